"""What an object has to say, apart from where it is shown."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..notation.expressions import Expression

LONGEST = 24  # rows of a table shown in full


class Grid(NamedTuple):
    """A table. The first `labels` columns are words, the rest are numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    tails: Sequence[int] = ()  # columns that read on from the one before, as "of 14" does from "8"
    bars: Sequence[float] = ()  # a share for each row, drawn in the last column

    def with_bars(self, shares: Sequence[float], header: str = "") -> Grid:
        """The same table, with a bar after each row's last figure."""
        return self._replace(
            header=[*self.header, header],
            rows=[[*row, ""] for row in self.rows],
            tails=(*self.tails, len(self.header)),
            bars=shares,
        )


class Facts(NamedTuple):
    """A list of names, each with its value as text."""

    rows: Sequence[tuple[str, str]]


class Node(NamedTuple):
    """One node of a tree: a title, some lines under it, and the nodes that hang from it."""

    title: str
    lines: Sequence[str]
    children: list[Node]


class Statement(NamedTuple):
    """A formula, with a label before it and its meaning after it. Either may be empty."""

    label: str
    formula: Expression
    meaning: str = ""


class Passage(NamedTuple):
    """A section of a derivation: a heading, a paragraph in sentences, and some formulas."""

    title: str
    text: Sequence[str] = ()
    lines: Sequence[Statement] = ()


class Report(NamedTuple):
    """All that an object shows, as plain text in parts, for a terminal or a notebook to lay out."""

    title: str
    parts: Sequence[Grid | Facts | Node | Passage] = ()
    notes: Sequence[str] = ()  # what is good to know
    warnings: Sequence[str] = ()  # what a reader must see before using the figures
    answer: str = ""  # the figure that was asked for, which goes with the title
    beside: Sequence[tuple[str, str]] = ()  # a few more figures by name, such as its error


def visible(count: int) -> list[int | None]:
    """The rows of a long table to show; None stands for those left out."""
    if count <= LONGEST:
        return list(range(count))
    return [*range(10), None, *range(count - 5, count)]


def gap(count: int, columns: int) -> list[str]:
    """The row that stands for those that `visible` leaves out of a table of `count` rows."""
    return [f"... {count - 15:,} more", *[""] * (columns - 1)]


def shortened(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Grid:
    """A table of those of the rows that are `visible`."""
    count = len(rows)
    return Grid(header, [gap(count, len(header)) if k is None else rows[k] for k in visible(count)])


def number(value: float, error: float = math.nan, digits: int = 4) -> str:
    """Format a number for reading, with thousands separated.

    It is given to the place of the third significant digit of its standard `error`, or without one
    to `digits` significant digits. Digits before the point are never rounded away, but a very large
    or small number takes an exponent.
    """
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else str(value)
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    measured = math.isfinite(error) and error > 1e-12 * abs(value)
    decimals = 2 - math.floor(math.log10(error)) if measured else digits - 1 - magnitude
    if magnitude >= 9 or (magnitude < -5 and decimals > 8):
        return f"{value:.{min(max(decimals + magnitude + 1, 3), 9)}g}"
    text = f"{value:,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text and not measured else text


def percent(share: float) -> str:
    """A share as a percentage, to one decimal place, or to two digits if it is under 1%."""
    if not math.isfinite(share):
        return "NaN"
    return f"{100 * share:.2g}%" if 0 < abs(share) < 0.01 else f"{100 * share + 0:,.1f}%"


def span(low: float, high: float) -> str:
    """A range as "low to high", or as one number if both ends print alike."""
    ends = number(float(low)), number(float(high))
    return ends[0] if ends[0] == ends[1] else " to ".join(ends)


def label(value: object) -> str:
    """A label as text. A tuple's parts are joined with commas, and None is "(missing)"."""
    if isinstance(value, tuple):
        return ", ".join(map(label, value))
    return "(missing)" if value is None else str(value)


def standard_error(se: float, value: float) -> str:
    """A standard error to three digits. One that is only the rounding of its `value` is 0."""
    return "0" if se <= 1e-14 * abs(value) else number(se, se)


def precision(value: float, se: float) -> list[tuple[str, str]]:
    """The standard error and the CV, to go beside a value. A CV that is NaN is left out."""
    error = standard_error(se, value)
    if not (value and math.isfinite(se / value)):
        return [("SE", error)]
    return [("SE", error), ("CV", percent(0 if error == "0" else se / abs(value)))]


def with_shares(grid: Grid, components: Sequence[float]) -> Grid:
    """A table of stages, with each one's share of the variance, if that is positive."""
    total = sum(components)
    if not total > 0 or len(components) < 2:
        return grid
    shares = [part / total for part in components]
    rows = [[*row, f"{share:z,.1%}"] for row, share in zip(grid.rows, shares, strict=True)]
    return grid._replace(header=[*grid.header, "share"], rows=rows).with_bars(shares, "of variance")


def with_variances(grid: Grid, components: Sequence[float]) -> Grid:
    """A table of stages, with the variance that each one adds."""
    large = max(map(abs, components), default=0) >= 1e9  # then one notation for all
    rows = [
        [*row, f"{part:.3e}" if large else number(part)]
        for row, part in zip(grid.rows, components, strict=True)
    ]
    return grid._replace(header=[*grid.header, "variance"], rows=rows)


def bar_lengths(shares: Sequence[float]) -> list[float]:
    """Each bar's length, from 0 to 1. A negative share has none, and can push another past 100%."""
    lengths = [share if 0 < share < math.inf else 0.0 for share in shares]
    whole = max([1.0, *lengths])
    return [length / whole for length in lengths]


def fraction_digits(cells: Sequence[str]) -> list[int]:
    """How many characters each figure has from its point on, by which a column is lined up.

    All are 0 in a column that has an exponent or a range in it, whose points mark no one place.
    """
    found = [_DECIMAL.fullmatch(cell) for cell in cells]
    if not all(found):
        return [0] * len(cells)
    return [len(match[1] or "") for match in found if match]


_DECIMAL = re.compile(r"-?[\d,]+((?:\.\d+)?%?)|NaN|-?inf|")
