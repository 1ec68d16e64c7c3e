"""Long passes over many columns, shared among the processor's cores."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORTH_IT = 4_000_000  # values in all
_MOST = 4  # threads; more would only wait for memory


def each_of(work: Callable[[Item], Result], items: Sequence[Item], rows: int) -> list[Result]:
    """`work` on each item, in order. Each takes a pass over `rows` values, in NumPy or SciPy."""
    threads = min(os.cpu_count() or 1, _MOST, len(items)) if rows * len(items) >= _WORTH_IT else 1
    if threads < 2:
        return list(map(work, items))
    with ExitStack() as stack:
        try:
            from concurrent.futures import ThreadPoolExecutor

            # This only starts the work: an error in `work` itself comes with its result.
            results = stack.enter_context(ThreadPoolExecutor(threads)).map(work, items)
        except RuntimeError:  # the main thread has ended, or the system has no thread to spare
            results = map(work, items)
        return list(results)
