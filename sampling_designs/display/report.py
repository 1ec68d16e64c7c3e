"""What an object has to say, apart from where it is shown."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

LONGEST = 24  # rows of a table shown in full


class Grid(NamedTuple):
    """A table. The first `labels` columns are words, the rest are numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


class Facts(NamedTuple):
    """A list of names, each with its value as text."""

    rows: Sequence[tuple[str, str]]


class Node(NamedTuple):
    """One node of a tree: a title, some lines under it, and the nodes that hang from it."""

    title: str
    lines: Sequence[str]
    children: list[Node]


class Report(NamedTuple):
    """All that an object shows, as plain text in parts, for a terminal or a notebook to lay out."""

    title: str
    parts: Sequence[Grid | Facts | Node] = ()
    notes: Sequence[str] = ()


def visible(count: int) -> list[int | None]:
    """The rows of a long table to show; None stands for those left out."""
    if count <= LONGEST:
        return list(range(count))
    return [*range(10), None, *range(count - 5, count)]


def gap(count: int, columns: int) -> list[str]:
    """The row that stands for those that `visible` leaves out of a table of `count` rows."""
    return [f"... {count - 15:,} more", *[""] * (columns - 1)]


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


def shares(titles: Sequence[str], components: Sequence[float]) -> Grid:
    """A table of each stage's component of a variance, with its share of the whole."""
    total = sum(components)
    large = max(map(abs, components), default=0) >= 1e9  # then one notation for all
    rows = [
        [
            title,
            f"{part:.3e}" if large else number(part),
            percent(part / total) if total > 0 else "",
        ]
        for title, part in zip(titles, components, strict=True)
    ]
    return Grid(["stage", "variance", "share"], rows)
