"""Joining measurements to a sample's rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Codes, Ints, firsts, spread, tally, varies
from ..errors import DesignError, warn
from ..notes import Kind, Note
from ..tables.column import Column
from ..tables.joins import disagreements, filled, shared_keys
from ..tables.sheets import restored, with_our_headers
from ..tables.table import Table
from .exporting import new_columns
from .record import Record
from .repeats import field_rows

_UNMATCHED = Kind("attach: {rows:#row} of the sample found no match, and got no values ({which}).")
_UNUSED = Kind("attach: {rows:#row} of the table matched no sampled row ({which}).")


def attach(record: Record, table: Table, keys: Sequence[str]) -> Record:
    """Join one row of measurements to each key. Values already there are never replaced."""
    table, notes = with_our_headers(record.table, table).without_empty_rows(keys)
    for name in keys:
        table.groups(name)  # a missing key would match any other missing key
    table, respelt = restored(record.table, table, keys)
    match, unused = _match(record.table, table, keys)
    new, left_out = new_columns(record, table.take_or_null(match), keys)
    columns = _filled_in(record.table, new, keys)

    unmatched = np.flatnonzero(match < 0)
    notes += respelt + left_out
    notes += _warned(record.table, unmatched, keys, _UNMATCHED)
    notes += _warned(table, unused, keys, _UNUSED)
    added = {name for name in new if name not in record.table}
    repeated = record.attached_down | (added if _of_larger_units(record, match) else set())
    after = record.replace(table=record.table.replacing(columns), attached_down=repeated)
    return after.noting(*notes)


def _of_larger_units(record: Record, match: Ints) -> bool:
    """Whether a row of the table went to several of the sample's, other than hits of one row."""
    rows = np.flatnonzero(match >= 0)
    matched = Codes(match[rows], int(match.max(initial=0)) + 1)
    if tally(*matched).max() < 2:
        return False
    copies = field_rows(record)
    return copies is None or bool(varies(matched, copies.codes[rows]).any())


def _match(sample: Table, table: Table, keys: Sequence[str]) -> tuple[Ints, Ints]:
    """The table's row for each of the sample's, or -1; and the table's rows that go unused."""
    ours, theirs, size = shared_keys(sample, table, keys)
    counts = tally(theirs, size)
    if counts.max(initial=0) > 1:
        twice = firsts(theirs, size)[counts > 1]
        raise DesignError(
            f"the table has more than one row for {table.describe(twice, keys)}. "
            "Remove the duplicates, or add the rest of the key to on=."
        )
    match = spread(theirs, np.arange(len(table)) + 1, size)[ours] - 1
    return match, np.flatnonzero(tally(ours, size)[theirs] == 0)


def _filled_in(sample: Table, new: dict[str, Column], keys: Sequence[str]) -> dict[str, Column]:
    """The sample's columns with the `new` ones added.

    A new column with the name of an old one fills that one's gaps. It is an error if they disagree.
    """
    columns = sample.columns()
    for name, column in new.items():
        if name not in columns:
            columns[name] = column
            continue
        clashes = np.flatnonzero(disagreements(columns[name], column))
        if len(clashes):
            raise DesignError(
                f"the sample already has other values of {name!r} "
                f"({sample.describe(clashes, keys)}). Rename or drop that column."
            )
        columns[name] = filled(columns[name], column)
    return columns


def _warned(table: Table, rows: Ints, keys: Sequence[str], kind: Kind) -> tuple[Note, ...]:
    """Warn of these rows, if there are any, and return the same as a note."""
    if not len(rows):
        return ()
    note = kind(rows=len(rows), which=table.describe(rows, keys))
    warn(str(note))
    return (note,)
