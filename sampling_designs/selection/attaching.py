"""Joining measurements to a sample's rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, firsts, spread, tally
from ..errors import DesignError, plural, warn
from ..tables.joins import disagreements, filled, shared_keys
from ..tables.sheets import restored
from ..tables.table import Table
from .exporting import new_columns
from .record import Record


def attach(
    record: Record, table: Table, keys: Sequence[str], calibrated: Floats | None = None
) -> Record:
    """Join one row of measurements to each key. Values already there are never replaced."""
    table, notes = table.without_empty_rows(keys)
    for name in keys:
        table.groups(name)  # a missing key would match any other missing key
    table, respelt = restored(record.table, table, keys)
    ours, theirs, size = shared_keys(record.table, table, keys)
    counts = tally(theirs, size)
    if counts.max(initial=0) > 1:
        twice = firsts(theirs, size)[counts > 1]
        raise DesignError(
            f"the table has more than one row for {table.describe(twice, keys)}. "
            "Remove the duplicates, or add the rest of the key to on=."
        )
    match = spread(theirs, np.arange(len(table)) + 1, size)[ours] - 1
    matched = {name: column.take_or_null(match) for name, column in table.columns().items()}
    incoming = Table(matched, len(record), from_index=table.from_index)
    columns = record.table.columns()
    new, left_out = new_columns(record, incoming, keys, calibrated)
    notes += respelt + left_out
    for name, column in new.items():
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
    return record.replace(table=record.table.replacing(columns)).noting(*notes)
