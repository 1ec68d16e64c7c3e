"""Bringing in more tables: a listing of the units selected so far, or their measurements."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .. import limits
from ..arrays import Ints, combine, firsts, members, owners, shared, spread, tally
from ..errors import DesignError, blame, few, plural, warn
from ..tables.column import Column
from ..tables.joins import disagreements, essence, filled, shared_keys
from ..tables.table import Table, free_name, unknown
from .exporting import echoes
from .layout import Place
from .record import Record
from .values import Count, expect


class Listings:
    """The tables that a draw has not reached yet. Each joins when a step first needs it."""

    def __init__(
        self,
        tables: Sequence[Table],
        empty: Any = None,
        resumed: bool = False,
        checking: bool = False,
    ) -> None:
        ok = empty is None or isinstance(empty, bool | Iterable)
        expect(
            ok and not isinstance(empty, str), "draw", "empty", empty, "a list of labels, or True"
        )
        self.remain, self._due = list(tables), resumed
        self._resumed, self._checking = resumed, checking
        self._empty = empty if empty is None or isinstance(empty, bool) else list(empty)

    def before(self, record: Record, place: Place) -> Record:
        while self.remain and (self._due or self._needed(record.table, place)):
            # A size such as Count() looks down into the next table before its own unit is drawn.
            ahead = not self._due and place.unit is not None and place.unit in record.table
            record = self._join(record, len(record.steps) + ahead, bool(place.phases))
        return record

    def after(self, record: Record) -> Record:
        while self.remain:
            with blame("The last table"):
                record = self._join(record, len(record.steps), False)
        return record

    def _needed(self, table: Table, place: Place) -> bool:
        fields = attrs.asdict(place.stage, recurse=False).values()
        if (place.unit is None and not place.phases) or any(isinstance(x, Count) for x in fields):
            return True
        absent = [name for name in place.mentions() if name not in table]
        return any(name in later for name in absent for later in self.remain)

    def _join(self, record: Record, through: int, same_units: bool) -> Record:
        listing, self._due = self.remain.pop(0), False
        keys, partial = _keys(record, listing, record.layout[:through])
        ours, theirs, size = shared_keys(record.table, listing, keys)
        leaves = combine([step.units() for step in record.steps], len(record))
        if through > len(record.steps):
            leaves = combine([leaves, (record.table[keys[-1]].groups)], len(record))
        rows, left = np.arange(len(record)), record.table.names
        listed = tally(theirs, size)
        if same_units and listed.max(initial=0) <= 1:
            pass  # a table about the units themselves, such as who responded
        elif through == len(record.steps) and leaves.size < len(record):
            rows = firsts(*leaves)  # the listing replaces whatever rows the units had
            left = [
                n
                for n in left
                if shared(leaves.codes, record.table[n].groups.codes, leaves.size) is not None
            ]
        notes = self._absent(record.table, rows[listed[ours[rows]] == 0], keys)
        limits.within(listed[ours[rows]].sum(), limits.ROWS, "rows in the join", "Check its keys.")
        strangers = np.flatnonzero(tally(ours, size)[theirs] == 0)
        if len(strangers):
            notes += self._strangers(listing, strangers, keys, partial)
        right, counts = members(theirs, size, ours[rows])
        joined = record.at(rows[owners(counts)])
        columns = joined.table.only(left).columns()
        level = next((p.unit for p in record.layout[:through][::-1] if p.unit), "earlier")
        for name, column in _new_columns(joined, listing.take(right), keys).items():
            if name in columns and disagreements(columns[name], column).any():
                renamed = free_name(f"{level}_{name}", [*columns, *listing.names])
                columns[renamed] = columns.pop(name)
                notes += (f"Both tables have {name!r}; the earlier one's is now {renamed!r}.",)
            columns[name] = filled(columns[name], column) if name in columns else column
        return joined.replace(table=Table(columns, len(joined))).noting(*notes)

    def _strangers(
        self, listing: Table, rows: Ints, keys: list[str], partial: bool
    ) -> tuple[str, ...]:
        found = f"{plural(len(rows), 'row')} of the listing ({listing.describe(rows, keys)})"
        if self._checking and not self._resumed:
            raise DesignError(
                f"{found} belong to no unit of the table before it, so they could never be drawn. "
                "Add those units, or remove the rows."
            )
        note = f"Ignored {found} outside the selected units."
        if self._checking and partial:
            warn(f"{note} It omits part of their path, so make sure that labels do not repeat.")
        return (note,) if self._resumed else ()

    def _absent(self, table: Table, rows: Ints, keys: list[str]) -> tuple[str, ...]:
        if not len(rows):
            return ()
        rows = rows[firsts(*combine([table.take(rows)[k].groups for k in keys], len(rows)))]
        if self._empty is not True:
            said = {_plain_key(label) for label in self._empty or ()}
            paths = zip(*(table[name].labels(rows) for name in keys), strict=True)
            known = [not said.isdisjoint((_plain_key(p), _plain_key(p[-1]))) for p in paths]
            if not all(known):
                raise DesignError(
                    f"the listing has no rows for {table.describe(rows[~np.array(known)], keys)}. "
                    "Add them. If a unit is truly empty, name it in empty=[...]; "
                    "if it could not be listed, declare it with sample.lost()."
                )
        return (f"Empty, and counted as zero: {table.describe(rows, keys)}.",)


def _plain_key(label: Any) -> Any:
    return tuple(map(essence, label)) if isinstance(label, tuple | list) else (essence(label),)


def _keys(record: Record, listing: Table, places: Sequence[Place]) -> tuple[list[str], bool]:
    """The columns to join on, and whether they fall short of the units' whole path."""
    table = record.table
    if not places or any(place.unit is None for place in places):
        raise DesignError(
            "the table cannot be joined to units that are unnamed rows. Give the earlier stage a "
            "unit=, or use sample.attach(table, on=...) and then sample.resume()."
        )
    path = list(dict.fromkeys(name for place in places for name in place.unit_columns))
    deepest = max(places, key=lambda place: len(place.above))
    if deepest.unit not in listing:
        raise DesignError(
            f"the listing must name its units, but {unknown(deepest.unit, listing.names)}"
        )
    keys = [name for name in path if name in listing]
    if len(keys) < len(path):
        short = combine([table[name].groups for name in keys], len(table))
        whole = combine([table[name].groups for name in path], len(table))
        if short.size < whole.size:
            absent = few([repr(name) for name in path if name not in keys])
            raise DesignError(
                f"the labels of {deepest.unit!r} repeat, so the listing cannot tell the units "
                f"apart. Add the rest of their path to it: {absent}."
            )
    return keys, len(keys) < len(path)


def _new_columns(record: Record, table: Table, keys: Sequence[str]) -> Mapping[str, Column]:
    """The columns of a table, row for row with the record, apart from our own come back."""
    ours = {*keys, *echoes(record, table)}
    return {name: table[name] for name in table.names if name not in ours}


def attach(record: Record, table: Table, keys: Sequence[str]) -> Record:
    """Join one row of measurements to each key. Values already there are never replaced."""
    table, notes = table.without_empty_rows(keys)
    ours, theirs, size = shared_keys(record.table, table, keys)
    counts = tally(theirs, size)
    if counts.max(initial=0) > 1:
        twice = firsts(theirs, size)[counts > 1]
        raise DesignError(
            f"the table has more than one row for {table.describe(twice, keys)}. "
            "Remove the duplicates, or add the rest of the key to on=."
        )
    match = spread(theirs, np.arange(len(table)) + 1, size)[ours] - 1
    incoming = Table({n: c.take_or_null(match) for n, c in table.columns().items()}, len(record))
    columns = record.table.columns()
    for name, column in _new_columns(record, incoming, keys).items():
        clashes = np.flatnonzero(disagreements(columns[name], column)) if name in columns else ()
        if len(clashes):
            raise DesignError(
                f"the sample already has other values of {name!r} "
                f"({record.table.describe(np.array(clashes), keys)}). Rename or drop that column."
            )
        columns[name] = filled(columns[name], column) if name in columns else column
    unmatched = (
        (
            record.table,
            np.flatnonzero(match < 0),
            "of the sample found no match, and got no values",
        ),
        (
            table,
            np.flatnonzero(tally(ours, size)[theirs] == 0),
            "of the table matched no sampled row",
        ),
    )
    for source, rows, outcome in unmatched:
        if len(rows):
            notes += (
                f"attach: {plural(len(rows), 'row')} {outcome} ({source.describe(rows, keys)}).",
            )
            warn(notes[-1])
    return record.replace(table=Table(columns, len(record))).noting(*notes)
