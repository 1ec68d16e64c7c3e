"""What a trip through a spreadsheet does to labels: dates respelt, and formulas guarded."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..arrays import combine, firsts
from ..errors import DesignError, few
from ..notes import Kind, Note
from .column import Column
from .table import Table

_GUARDED = tuple(f"'{start}" for start in "=+-@\t\r")
_ORDERS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y")
_NAMED = ("%d %b %Y", "%d %b %y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_SEPARATORS = re.compile(r"[-/.,\s]+|(?<=\d)T(?=\d)")
_RESPELT = Kind("The dates of {name!r} were respelt: {written!r} is read as {label}.")


def _moment(label: Any, pattern: str) -> dt.datetime:
    """A label as a time, reading text by `pattern`. It is a ValueError if it does not fit."""
    if isinstance(label, dt.datetime):
        return label
    if isinstance(label, dt.date):
        return dt.datetime.combine(label, dt.time())
    if not isinstance(label, str):
        raise ValueError(label)
    return dt.datetime.strptime(_SEPARATORS.sub(" ", label).strip(), pattern)


def _readings(labels: Sequence[Any]) -> Iterator[tuple[dt.datetime, ...]]:
    """The labels as times, under each spelling that fits them all."""
    if not any(isinstance(label, str) for label in labels):
        patterns = [""]
    else:
        patterns = [day + clock for day in (*_ORDERS, *_NAMED) for clock in _CLOCKS]
    for pattern in patterns:
        try:
            yield tuple(_moment(label, pattern) for label in labels)
        except ValueError:
            continue


def _starts_with_date(column: Column) -> bool:
    """Whether the first value could be a date, as a quick test before reading them all."""
    row = 0 if column.missing is None else np.argmin(column.missing)
    return len(column) > 0 and any(_readings(column.labels(np.array([row]))))


def _present(column: Column) -> list[Any]:
    """The column's different labels, without the missing one."""
    codes, size = combine([column.groups], len(column))
    return [label for label in column.labels(firsts(codes, size)) if label is not None]


def _relabelled(column: Column, new: dict[Any, Any]) -> Column:
    """The column with its text labels replaced as `new` maps them."""
    assert column.codes is not None
    labels = [new.get(x, x) if isinstance(x, str) else x for x in column.values]
    return Column.of(labels).take(column.codes)


def same_dates(ours: Column, theirs: Column) -> bool:
    """Whether one way of reading `theirs` gives our date in every row where it has one."""
    if not (_starts_with_date(ours) and _starts_with_date(theirs)):
        return False
    rows = firsts(*combine([ours.groups, theirs.groups], len(ours)))
    pairs = zip(ours.labels(rows), theirs.labels(rows), strict=True)
    given = [(a, b) for a, b in pairs if b is not None]
    mine = set(_readings([a for a, _ in given]))
    return bool(mine) and not mine.isdisjoint(_readings([b for _, b in given]))


def _key_dates(ours: Column, theirs: Column, name: str) -> dict[Any, Any]:
    """Map each date of the sheet's key, `theirs`, to our own label, if they were respelt."""
    if theirs.codes is None or not _starts_with_date(theirs):
        return {}
    known, labels = _present(ours), _present(theirs)
    mine = set(_readings(known))
    if len(mine) != 1 or not all(isinstance(x, str) for x in labels) or set(labels) & set(known):
        return {}
    label_at = dict(zip(mine.pop(), known, strict=True))
    readings = set(_readings(labels))
    if len(readings) > 1:  # day and month could be swapped, so only a full match is evidence
        readings = {r for r in readings if all(at in label_at for at in r)} or readings
    if len(readings) > 1:
        raise DesignError(
            f"the key {name!r} has dates that could be day first or month first: "
            f"{few(map(repr, labels))}. Read them as dates, or write them as year-month-day."
        )
    if not readings or len(label_at) < len(known):
        return {}
    return {x: label_at[at] for x, at in zip(labels, readings.pop(), strict=True) if at in label_at}


def _unguarded(ours: Column, theirs: Column) -> dict[Any, Any]:
    """Map each of the sheet's labels that has a guarding apostrophe to ours without it."""
    if ours.codes is None or theirs.codes is None:
        return {}
    guarded = [x for x in theirs.values if isinstance(x, str) and x.startswith(_GUARDED)]
    known = {x for x in ours.values if isinstance(x, str)} if guarded else set()
    return {x: x[1:] for x in guarded if x not in known and x[1:] in known}


def with_our_headers(ours: Table, sheet: Table) -> Table:
    """The sheet, without the apostrophes that kept our columns' names from becoming formulas."""
    guarded = {x for x in sheet.names if x.startswith(_GUARDED) and x not in ours}
    new = {x: x[1:] for x in guarded if x[1:] in ours and x[1:] not in sheet}
    return sheet.replacing({new.get(x, x): sheet[x] for x in sheet.names}) if new else sheet


def restored(ours: Table, sheet: Table, keys: Sequence[str]) -> tuple[Table, tuple[Note, ...]]:
    """The sheet with our own spelling of its keys and guarded labels, and notes of what changed."""
    changed, notes = {}, []
    for name in (name for name in sheet.names if name in ours):
        new = _unguarded(ours[name], sheet[name])
        if name in keys and not new and (new := _key_dates(ours[name], sheet[name], name)):
            written, label = next(iter(new.items()))
            if not str(label).startswith(written):
                notes.append(_RESPELT(name=name, written=written, label=label))
        if new:
            changed[name] = _relabelled(sheet[name], new)
    return (sheet.replacing(sheet.columns() | changed) if changed else sheet), tuple(notes)
