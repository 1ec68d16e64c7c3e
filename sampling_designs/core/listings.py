"""Drawing from several tables, each of which lists what is inside the units of the one before."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from .. import limits
from ..arrays import Codes, Flags, Ints, combine, firsts, members, owners, shared, tally
from ..errors import DesignError, blame, few, plural, warn
from ..tables.joins import disagreements, essence, filled, shared_keys
from ..tables.sheets import restored
from ..tables.table import Table, free_name, unknown
from .exporting import new_columns
from .layout import Place
from .record import Record
from .values import Count, expect, listed


class Listings:
    """The tables that a draw has not reached yet. Each joins when a step first needs it."""

    def __init__(
        self, tables: Sequence[Table], empty: Any = None, done: int = 0, checking: bool = False
    ) -> None:
        """`done` counts the steps that were drawn before these tables came."""
        empty = listed(empty)
        expect(
            empty is None or isinstance(empty, bool | tuple),
            "draw",
            "empty",
            empty,
            "a list of labels, or True",
        )
        self.remain, self._empty, self._done, self._checking = list(tables), empty, done, checking
        self._repeated: set[str] = set()  # columns whose values a join copied down

    def before(self, record: Record, place: Place) -> Record:
        if self.remain and 0 < self._done == place.number and self._relists(record, place):
            record = self._join(record, record.layout[: self._done], bool(place.phases))
        while self.remain and self._needed(record.table, place):
            record = self._join(record, record.layout, bool(place.phases))
        self._refuse_repeated_sums(place)
        return record

    def after(self, record: Record) -> Record:
        with blame("The last table"):
            while self.remain:
                record = self._join(record, record.layout, False)
        for place in record.layout[len(record.steps) :]:
            with blame(place.title):
                self._refuse_repeated_sums(place)
        return record

    def _relists(self, record: Record, place: Place) -> bool:
        """Whether the first table can replace the rows that the selected units had."""
        units = combine([step.units() for step in record.steps], len(record))
        ours = [n for n in place.mentions() if n in record.table and n not in self.remain[0]]
        return bool(place.phases) or len(_constant(record.table, ours, units)) == len(ours)

    def _needed(self, table: Table, place: Place) -> bool:
        fields = attrs.asdict(place.stage, recurse=False).values()
        if (place.unit is None and not place.phases) or any(isinstance(x, Count) for x in fields):
            return True
        absent = [name for name in place.mentions() if name not in table]
        return any(name in later for name in absent for later in self.remain)

    def _refuse_repeated_sums(self, place: Place) -> None:
        for value in attrs.asdict(place.stage, recurse=False).values():
            if getattr(value, "column", None) in self._repeated:
                raise DesignError(
                    f"{value!r} would count each value once for every row of a later table. "
                    "Put the column in the last table, or give each unit's total as a column."
                )

    def _join(self, record: Record, places: Sequence[Place], same_units: bool) -> Record:
        """Join the next table, on the labels of these steps that both tables have."""
        listing = self.remain.pop(0)
        keys, partial = _keys(record, listing, places)
        listing, notes = restored(record.table, listing, keys)
        ours, theirs, size = shared_keys(record.table, listing, keys)
        rows, left, found = np.arange(len(record)), record.table.names, tally(theirs, size)
        units = combine([Codes(ours, size), *(step.units() for step in record.steps)], len(record))
        about_units = same_units and found.max(initial=0) <= 1  # such as who responded
        if units.size < len(record) and not about_units:
            rows, left = firsts(*units), _constant(record.table, left, units)
        notes += self._left_behind(record, set(left) | set(listing.names), keys)
        notes += self._absent(record.table, rows[found[ours[rows]] == 0], keys)
        limits.within(found[ours[rows]].sum(), limits.ROWS, "rows in the join", "Check its keys.")
        strangers = np.flatnonzero(tally(ours, size)[theirs] == 0)
        if len(strangers):
            notes += self._strangers(record, listing.take(strangers), keys, partial)
        right, counts = members(theirs, size, ours[rows])
        joined = record.at(rows[owners(counts)])
        if counts.max(initial=0) > 1:  # the rows inside a unit come in the listing's order
            earlier = rows[owners(counts)] if joined.position is None else joined.position
            order = [Codes(earlier, int(earlier.max()) + 1), Codes(right, len(listing))]
            joined = joined.replace(position=combine(order, len(joined)).codes)
        columns = joined.table.only(left).columns()
        self._repeated |= set(left) if counts.max(initial=0) > 1 else set()
        self._repeated -= set(listing.names)
        new, left_out = new_columns(joined, listing.take(right), keys)
        notes += left_out
        for name, column in new.items():
            if name in columns and disagreements(columns[name], column).any():
                renamed = free_name(f"{keys[-1]}_{name}", [*columns, *listing.names])
                columns[renamed] = columns.pop(name)
                notes += (f"Both tables have {name!r}; the earlier one's is now {renamed!r}.",)
            columns[name] = filled(columns[name], column) if name in columns else column
        return joined.replace(table=Table(columns, len(joined))).noting(*notes)

    def _left_behind(self, record: Record, kept: set[str], keys: list[str]) -> tuple[str, ...]:
        dropped = [name for name in record.table.names if name not in kept]
        what = f"{few(map(repr, dropped))}, which varied within {', '.join(keys)}"
        later = {name for place in record.layout[len(record.steps) :] for name in place.mentions()}
        if later.intersection(dropped):
            raise DesignError(
                f"the next table would replace the rows that hold {what}, and a later stage needs "
                "them. Put those columns in it, or give one row a unit."
            )
        return (f"A later table replaced the rows that held {what}.",) if dropped else ()

    def _strangers(
        self, record: Record, table: Table, keys: list[str], partial: bool
    ) -> tuple[str, ...]:
        """Rows of a listing that match nothing are fine only outside the selected units."""
        rows = np.arange(len(table))
        if self._checking:
            stranded = (
                rows if not self._done else rows[_in_selected(record, table, keys, self._done)]
            )
            if len(stranded):
                raise DesignError(
                    f"{plural(len(stranded), 'row')} of the listing "
                    f"({table.describe(stranded, keys)}) "
                    "belong to no unit of the table before it, so they could never be drawn. "
                    "Add those units, or remove the rows."
                )
        note = f"Ignored {plural(len(rows), 'row')} of the listing, outside the selected units."
        if self._checking and partial:
            warn(f"{note} It omits part of their path, so make sure that labels do not repeat.")
        return (note,) if self._done else ()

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


def _constant(table: Table, names: Sequence[str], units: Codes) -> list[str]:
    """The columns that have one value in each unit."""
    return [n for n in names if shared(units.codes, table[n].groups.codes, units.size) is not None]


def _in_selected(record: Record, table: Table, keys: list[str], done: int) -> Flags:
    """Which rows lie in a selected unit whose path is shorter than the keys."""
    inside, pending = np.zeros(len(table), bool), np.ones(len(record), bool)
    for place, step in sorted(record.done[:done], key=lambda item: -len(item[0].above)):
        rows = pending & step.lift(np.ones(len(step.cell), bool), False)
        pending &= ~rows
        path = [name for name in place.unit_columns if name in keys]
        if rows.any() and len(path) < len(keys):
            ours, theirs, size = shared_keys(record.table.take(np.flatnonzero(rows)), table, path)
            inside |= tally(ours, size)[theirs] > 0
    return inside


def _keys(record: Record, listing: Table, places: Sequence[Place]) -> tuple[list[str], bool]:
    """The columns to join on, and whether they fall short of the units' whole path."""
    table = record.table
    named = [place for place in places if place.unit in table]
    if not named or any(place.unit is None for place, _ in record.done):
        raise DesignError(
            "the table cannot be joined to units that are unnamed rows. Give the earlier stage a "
            "unit=, or use sample.attach(table, on=...) and then sample.resume()."
        )
    path = list(dict.fromkeys(n for place in named for n in place.unit_columns if n in table))
    deepest = max(named, key=lambda place: len(place.above))
    if deepest.unit not in listing:
        raise DesignError(
            f"the listing must name its units, but {unknown(deepest.unit, listing.names)}"
        )
    keys = [name for name in path if name in listing]
    short = combine([table[name].groups for name in keys], len(table))
    if absent := set(path) - set(keys) - set(_constant(table, path, short)):
        raise DesignError(
            f"the labels of {deepest.unit!r} repeat, so the listing cannot tell the units "
            f"apart. Add the rest of their path to it: {few(map(repr, sorted(absent)))}."
        )
    return keys, len(keys) < len(path)
