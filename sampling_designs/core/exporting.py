"""The design columns that go out with a sample's rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Floats
from ..tables.column import Column
from ..tables.joins import disagreements
from ..tables.table import Table, free_name
from .record import Record


def design_columns(record: Record, calibrated: Floats | None = None) -> dict[str, Column]:
    """`weight`, then each stage's columns, under their own names."""
    columns = {"weight": Column(record.weights if calibrated is None else calibrated)}
    if calibrated is not None:
        columns["design_weight"] = Column(record.weights)
    for place, step in record.done:
        values: dict[str, Array] = {"n": step.n[step.cell]}
        if np.isfinite(step.population).all():
            values["population"] = step.population.astype(np.int64)[step.cell]
        values |= {"weight": step.weight, **step.columns}
        for name, of_units in values.items():
            column = Column(np.asarray(of_units))
            lifted = column if step.unit is None else column.take_or_null(step.unit)
            columns[f"stage{place.number + 1}_{name}"] = lifted
        if step.row_weight is not None:
            own = step.lift(step.weight, np.nan) * step.row_weight
            columns[f"stage{place.number + 1}_weight"] = Column(own)
    return columns


def beside(table: Table, ours: dict[str, Column]) -> dict[str, Column]:
    """Our columns, renamed where the table has taken the name."""
    taken = [*table.names, *ours]
    return {free_name(name, taken) if name in table else name: c for name, c in ours.items()}


def new_columns(record: Record, table: Table, keys: Sequence[str]) -> dict[str, Column]:
    """The columns of a table, row for row with the record, but for our own export come back."""
    ours = beside(record.table, design_columns(record))
    echoes = [n for n in ours if n in table and not disagreements(ours[n], table[n]).any()]
    return {name: table[name] for name in table.names if name not in (*keys, *echoes)}
