"""A sample's first rows, for the screen."""

from __future__ import annotations

from collections.abc import Mapping

from ..display.report import Grid, Report, label, number
from ..display.shown import Shown
from ..errors import few, plural
from .column import Column
from .writers import Exportable

_WIDTH, _WIDEST = 78, 20  # characters, of the table and of a cell


class Head(Shown, Exportable):
    """The first rows of a sample, from `Sample.head`.

    It prints the weight, and as many of the first columns as fit the screen. Its exports have all
    the columns, and `len` gives its number of rows.

    Examples
    --------
    >>> print(sample.head(2))
    The first 2 of 48 rows
    ...
    """

    def __init__(self, columns: Mapping[str, Column], weight: str, rows: int) -> None:
        self._own, self._weight, self._rows = columns, weight, rows

    def _columns(self) -> Mapping[str, Column]:
        return self._own

    def __len__(self) -> int:
        return len(self._columns()[self._weight])

    def _report(self) -> Report:
        columns, shown, width = self._columns(), {}, 0
        for name in dict.fromkeys([self._weight, *columns]):
            cells = [_text(item) for item in [name, *columns[name].items()]]
            width += max(map(len, cells)) + 2
            if width > _WIDTH:
                break
            shown[name] = cells
        header, *rows = zip(*(shown[name] for name in columns if name in shown), strict=True)
        rest = [name for name in columns if name not in shown]
        title = f"The first {len(self):,} of {plural(self._rows, 'row')}"
        return Report(title, [Grid(header, rows, 0)], [f"Also: {few(rest)}."] if rest else [])


def _text(item: object) -> str:
    text = (
        "" if item is None else number(item, digits=6) if isinstance(item, float) else label(item)
    )
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 3]}..."
