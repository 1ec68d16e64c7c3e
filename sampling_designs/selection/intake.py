"""The first part of a draw: users' tables in, without their empty rows."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..arguments.types import TableLike
from ..errors import DesignError, blame, warn
from ..notes import Note
from ..protocol.shipped import classified
from ..tables.engines import is_lazy
from ..tables.lazy import Register
from ..tables.readers import read_table
from ..tables.sheets import with_our_headers
from ..tables.table import Table
from .layout import Layout
from .record import Record

_FEWEST_ADDED = 4  # other rows; with fewer, one can be their sum by chance


def read_frame(layout: Layout, data: TableLike) -> Record:
    """A record with nothing selected yet, on the first table."""
    table, notes = cleaned(layout, read_table(data), is_frame=True)
    return Record(layout, table, notes=notes)


def cleaned(layout: Layout, table: Table, is_frame: bool = False) -> tuple[Table, tuple[Note, ...]]:
    """A table without its wholly empty rows, and a note if it had any.

    It warns of labels that look alike, and of a last row that holds totals.
    """
    labels = dict.fromkeys(name for p in layout for name in (*p.unit_columns, *p.stage.strata))
    table, notes = table.without_empty_rows([name for p in layout for name in p.mentions()])
    for place in layout:
        with blame(place.title):
            table = classified(place.stage, table, is_frame and not place.layer)
    table.warn_of_lookalikes(labels)
    _warn_of_a_totals_row(layout, table)
    return table, notes


def with_classes_ahead(record: Record) -> Record:
    """A sample with any strata that the stages still to come work out from its own columns."""
    table = record.table
    for place in record.layout[len(record.selections) :]:
        with blame(place.title):
            table = classified(place.stage, table, False)
    return record if table is record.table else record.replace(table=table)


def _warn_of_a_totals_row(layout: Layout, table: Table) -> None:
    """Warn if a weight or size column ends in its own sum, as published tables often do."""
    given = ((p.stage.given_weight(), p.stage.size_measure_column()) for p in layout)
    for name in dict.fromkeys(name for pair in given for name in pair):
        if not (isinstance(name, str) and name in table and len(table) > _FEWEST_ADDED):
            continue
        with suppress(DesignError):  # the stage has its own words for what is no number
            values = table[name].unconverted(name)
            last = float(values[-1])
            rest = float(values.sum(dtype=float)) - last
            is_sum = 0 < last < np.inf and abs(rest - last) <= 1e-4 * last
            if is_sum and values[-2] < 0.49 * last:  # a series that doubles also ends in its sum
                warn(
                    f"The last row of column {name!r} holds the sum of all the others. If that is "
                    "a row of totals, remove it: it would double every total."
                )


def read_tables(given: Sequence[TableLike]) -> list[Table | Register]:
    """Read each of a call's tables, refusing a seed that was passed among them."""
    if any(isinstance(table, int | np.integer | np.random.Generator) for table in given):
        raise DesignError("a seed was passed where a table goes. Name it: rng=1.")
    return [read_any(table) for table in given]


def read_any(table: TableLike) -> Table | Register:
    """A user's table: as a `Register` if it is lazy, and otherwise as a `Table`."""
    return Register(table) if is_lazy(table) else read_table(table)


def read_listings(record: Record, given: Sequence[Table]) -> tuple[Record, list[Table]]:
    """Clean the listings of a draw. Give the record with any notes on them, and them."""
    read = [cleaned(record.layout, with_our_headers(record.table, table)) for table in given]
    return record.noting(*(note for _, notes in read for note in notes)), [t for t, _ in read]
