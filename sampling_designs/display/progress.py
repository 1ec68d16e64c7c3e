"""A progress bar, shown only on a terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(title: str | None, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Show a progress bar while the block runs, and yield a function that advances it.

    Nothing is shown if `title` is None, or if standard error is not a terminal.
    """
    if title is None or not (sys.stderr and sys.stderr.isatty()):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=total)
        yield lambda done: bar.advance(task, done)
