"""Objects that print well, wherever they are shown."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..prompt import shows_colour
from .report import Report
from .screen import Screen

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions, RenderableType


class Shown:
    """Reads well under `rich.print`, `print`, a bare prompt, IPython and Jupyter."""

    __slots__ = ()

    def _report(self) -> Report:
        raise NotImplementedError

    def __rich_console__(
        self, console: Console, options: ConsoleOptions
    ) -> Iterator[RenderableType]:
        from .terminal import for_rich

        return for_rich(self._report(), Screen(options.max_width, options.encoding))

    def __repr__(self) -> str:
        from .terminal import plain

        return plain(self._report(), Screen.of_stdout())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """What IPython shows in a terminal."""
        from .terminal import coloured, plain

        write = coloured if shows_colour() else plain
        for k, line in enumerate(write(self._report(), Screen.of_stdout()).split("\n")):
            if k:
                printer.break_()
            printer.text(line)

    def _repr_html_(self) -> str:
        from .html import page  # its table of entities is slow to load

        return page(self._report())


class Summary(Shown):
    """A report to read, from `Design.summary` or `Sample.summary`.

    It shows as text under `print` or at a prompt, in colour in IPython or under `rich.print`, and
    as HTML in a notebook. Its wording may change, so programs should not parse it.

    Examples
    --------
    >>> print(sample.summary())
    Sample of 48 rows
    ...
    """

    def __init__(self, report: Report) -> None:
        self._content = report

    def _report(self) -> Report:
        return self._content
