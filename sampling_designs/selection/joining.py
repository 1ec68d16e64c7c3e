"""Joining a listing to the units above it.

The join is made once, on the whole frame, where it is checked. A draw then takes from it the rows
of the units that it selected.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arguments.types import Label
from ..arrays import (
    Codes,
    Flags,
    Ints,
    combine,
    firsts,
    members,
    owners,
    ranges,
    shared,
    spread,
    starts_of,
    tally,
)
from ..errors import DesignError, few, plural, warn
from ..notes import Kind, Note
from ..tables.joins import disagreements, essence, filled, shared_keys
from ..tables.sheets import restored
from ..tables.table import Table, free_name, unknown
from .exporting import new_columns
from .layout import Place
from .record import Record

OUTSIDE = Kind("Ignored {rows:#row} of the listing, outside the selected units.")
_EMPTY = Kind("Empty, and counted as zero: {units}.")
_RENAMED = Kind("Both tables have {name!r}; the earlier one's is now {renamed!r}.")
_REPLACED = Kind("A later table replaced the rows that held {what}.")


class _Keys(NamedTuple):
    """The key of each row of two tables, numbered alike in `range(size)`."""

    ours: Ints  # the record's
    theirs: Ints  # the listing's
    size: int

    def only_theirs(self) -> Ints:
        """The listing's rows whose key the record lacks."""
        return np.flatnonzero(tally(self.ours, self.size)[self.theirs] == 0)


class Join:
    """A listing, joined to the record's units on the labels that both tables have.

    Attributes
    ----------
    whole : Record
        The record with the listing's rows, as it is if every unit is kept. `narrow` gives the part
        of it that a draw selected.
    """

    def __init__(
        self,
        record: Record,
        listing: Table,
        places: Sequence[Place],
        same_units: bool,
        empty: tuple[Label, ...] | bool | None,
        done: int,
        excused: Flags | None = None,
    ) -> None:
        """Make the join on the whole record, and check it.

        Parameters
        ----------
        places : sequence of Place
            The stages whose columns can be keys.
        same_units : bool
            Whether the next stage subsamples units that were drawn before. A listing with one row
            for each then only adds columns.
        empty : tuple, bool or None
            The units that the user has declared to have nothing to list.
        done : int
            How many stages were drawn before this listing came. If any were, it may list units that
            were not selected.
        excused : ndarray of bool, optional
            The rows that need not be listed, as no stage will look inside them.
        """
        self._keys, partial = _keys(record, listing, places)
        listing, self._notes = restored(record.table, listing, self._keys)
        key = _Keys(*shared_keys(record.table, listing, self._keys))
        listed = tally(key.theirs, key.size)

        # A listing replaces a unit's rows, unless it only describes units, as by who responded.
        self._replaces = not (same_units and listed.max(initial=0) <= 1)
        units = self._units(record, Codes(key.ours, key.size))
        rows = np.arange(len(record)) if units is None else firsts(*units)
        kept = record.table.names
        kept = kept if units is None else constant_columns(record.table, kept, units)
        self._notes += _left_behind(record, {*kept, *listing.names}, self._keys)

        strangers = listing.take(key.only_theirs())
        if excused is not None and units is None:
            unlisted = (tally(key.ours[excused], key.size) > 0) & (listed == 0)
            listing, key = _with_blank_rows(listing, key, np.flatnonzero(unlisted))
            listed = listed + unlisted
        counts = listed[key.ours[rows]]
        _require_declared_empty(record.table, rows[counts == 0], self._keys, empty)
        limits.within(counts.sum(), limits.ROWS, "rows in the join", "Check its keys.")
        self._notes += _strangers(record, strangers, self._keys, partial, done)

        whole = self._joined(record, listing, key, rows, kept)
        copied = record.copied_down | set(kept if counts.max(initial=0) > 1 else ())
        renamed = set(whole.table.names) - {*kept, *listing.names} if copied else set()
        self.whole = whole.replace(copied_down=(copied - set(listing.names)) | renamed)
        self._index(record, key, units, counts)

    def _joined(
        self, record: Record, listing: Table, key: _Keys, rows: Ints, kept: Sequence[str]
    ) -> Record:
        """Each of the record's `rows`, repeated beside every row of the listing with its key."""
        right, counts = members(key.theirs, key.size, key.ours[rows])
        joined, notes = _side_by_side(
            record, rows[owners(counts)], kept, listing, right, self._keys
        )
        self._notes += notes
        return joined.noting(*self._notes, *self._empty_note(record.table, rows[counts == 0]))

    def _index(self, record: Record, key: _Keys, units: Codes | None, counts: Ints) -> None:
        """Keep, for `narrow`, each earlier row's key and the joined rows that its unit became.

        A row is looked up by its position in the table that it was read from.
        """
        origin = record.table.origin(np.arange(len(record)))
        stretch = np.arange(len(record)) if units is None else units.codes
        length = int(origin.max(initial=-1)) + 1
        self._key = Codes(spread(origin, key.ours, length), key.size)
        self._starts = spread(origin, starts_of(counts)[stretch], length)
        self._counts = spread(origin, counts[stretch], length)

    def narrow(self, record: Record) -> Record:
        """The joined rows of a record that has only some of the earlier rows, or has repeats."""
        origin = record.table.origin(np.arange(len(record)))
        units = self._units(record, Codes(self._key.codes[origin], self._key.size))
        rows = np.arange(len(record)) if units is None else firsts(*units)
        starts, counts = self._starts[origin[rows]], self._counts[origin[rows]]
        joined = ranges(starts, counts)
        position = self.whole.position
        assert position is not None
        narrowed = record.at(rows[owners(counts)])
        narrowed = narrowed.replace(
            table=self.whole.table.take(joined),
            position=position[joined],
            copied_down=self.whole.copied_down,
        )
        return narrowed.noting(*self._notes, *self._empty_note(record.table, rows[counts == 0]))

    def _units(self, record: Record, key: Codes) -> Codes | None:
        """The units whose rows the listing replaces; None if every row stands for itself."""
        if not self._replaces:
            return None
        units = combine([key, *(selection.units() for selection in record.selections)], len(record))
        return units if units.size < len(record) else None

    def _empty_note(self, table: Table, rows: Ints) -> tuple[Note, ...]:
        """A note that names the units of these rows as empty, if there are any."""
        if not len(rows):
            return ()
        where = table.describe(_one_a_key(table, rows, self._keys), self._keys)
        return (_EMPTY(units=where),)


def narrowed(record: Record, joins: Sequence[Join]) -> Record:
    """Replace a drawn record's rows by their listed ones, through each of the `joins`."""
    for join in joins:
        record = join.narrow(record)
    return record


def _with_blank_rows(listing: Table, key: _Keys, more: Ints) -> tuple[Table, _Keys]:
    """The listing with one row of nulls for each of these keys."""
    if not len(more):
        return listing, key
    rows = np.append(np.arange(len(listing)), np.full(len(more), -1))
    return listing.take_or_null(rows), key._replace(theirs=np.append(key.theirs, more))


def _side_by_side(
    record: Record, left: Ints, kept: Sequence[str], listing: Table, right: Ints, keys: list[str]
) -> tuple[Record, tuple[Note, ...]]:
    """The record's rows `left`, with the columns `kept`, beside the listing's rows `right`."""
    joined = record.at(left)
    columns = joined.table.only(kept).columns()
    new, notes = new_columns(joined, listing.take(right), keys)
    for name, column in new.items():
        if name in columns and disagreements(columns[name], column).any():
            renamed = free_name(f"{keys[-1]}_{name}", [*columns, *listing.names])
            columns[renamed] = columns.pop(name)
            notes += (_RENAMED(name=name, renamed=renamed),)
        columns[name] = filled(columns[name], column) if name in columns else column
    # Units keep the frame's order, and the rows inside each come in the listing's.
    assert joined.position is not None
    earlier = Codes(joined.position, int(joined.position.max(initial=0)) + 1)
    position = combine([earlier, Codes(right, len(listing))], len(joined)).codes
    return joined.replace(table=Table(columns, len(joined)), position=position), notes


def _left_behind(record: Record, kept: set[str], keys: list[str]) -> tuple[Note, ...]:
    """A note on the columns that are not `kept`, because they vary within a listed unit.

    It is an error if a later stage needs one.
    """
    dropped = [name for name in record.table.names if name not in kept]
    what = f"{few(map(repr, dropped))}, which varied within {', '.join(keys)}"
    later = {name for place in record.layout[len(record.selections) :] for name in place.mentions()}
    if later.intersection(dropped):
        raise DesignError(
            f"the next table would replace the rows that hold {what}, and a later stage needs "
            "them. Put those columns in it, or give one row a unit."
        )
    return (_REPLACED(what=what),) if dropped else ()


def _strangers(
    record: Record, table: Table, keys: list[str], partial: bool, done: int
) -> tuple[Note, ...]:
    """Deal with `table`, the rows of a listing that match no unit of the record.

    Outside the units selected so far, they are ignored with a note. Anywhere else they are an
    error, as they could never be drawn. `partial` says that the keys omit part of the units' path.
    """
    rows = np.arange(len(table))
    stranded = rows[_in_selected(record, table, keys, done)] if done and len(rows) else rows
    if len(stranded):
        raise DesignError(
            f"{plural(len(stranded), 'row')} of the listing ({table.describe(stranded, keys)}) "
            "belong to no unit of the table before it, so they could never be drawn. "
            "Add those units, or remove the rows."
        )
    if not len(rows):
        return ()
    note = OUTSIDE(rows=len(rows))
    if partial:
        warn(f"{note} It omits part of their path, so make sure that labels do not repeat.")
    return (note,)


def _one_a_key(table: Table, rows: Ints, keys: list[str]) -> Ints:
    """The first of these rows for each value of the keys."""
    return rows[firsts(*combine([table.take(rows)[name].groups for name in keys], len(rows)))]


def _require_declared_empty(
    table: Table, rows: Ints, keys: list[str], empty: tuple[Label, ...] | bool | None
) -> None:
    """Refuse units that a listing lacks, given by these `rows`, unless `empty` names them."""
    if empty is True or not len(rows):
        return
    rows = _one_a_key(table, rows, keys)
    said = {_plain_key(label) for label in empty or ()}
    paths = zip(*(table[name].labels(rows) for name in keys), strict=True)
    known = [not said.isdisjoint((_plain_key(path), _plain_key(path[-1]))) for path in paths]
    if not all(known):
        raise DesignError(
            f"the listing has no rows for {table.describe(rows[~np.array(known)], keys)}. "
            "Add them. If a unit is truly empty, name it in empty=[...]; "
            "if it could not be listed, declare it with sample.lost()."
        )


def constant_columns(table: Table, names: Sequence[str], units: Codes) -> list[str]:
    """The columns that have one value in each unit."""
    return [n for n in names if shared(units.codes, table[n].groups.codes, units.size) is not None]


def _plain_key(label: Label) -> tuple[Label, ...]:
    """A label or a path of labels as a tuple, with their spelling and type set aside."""
    return tuple(map(essence, label)) if isinstance(label, tuple | list) else (essence(label),)


def _in_selected(record: Record, table: Table, keys: list[str], done: int) -> Flags:
    """Flag the rows of `table` that lie inside a selected unit, though their key is unknown.

    That can happen only for a unit that is coarser than the keys, such as a selected block where
    the keys name villages.
    """
    inside = np.zeros(len(table), bool)
    pending = np.ones(len(record), bool)
    for place, selection in sorted(record.done[:done], key=lambda item: -len(item[0].above)):
        rows = pending & selection.reached()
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
    if absent := set(path) - set(keys) - set(constant_columns(table, path, short)):
        raise DesignError(
            f"the labels of {deepest.unit!r} repeat, so the listing cannot tell the units "
            f"apart. Add the rest of their path to it: {few(map(repr, sorted(absent)))}."
        )
    flags = {branch.column for place in named for branch in place.scope if not branch.labels}
    return keys, bool(set(path) - set(keys) - flags)
