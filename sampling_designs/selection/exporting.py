"""The design columns that go out with a sample's rows, and come back on a field sheet."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Floats
from ..errors import few
from ..tables.column import Column
from ..tables.joins import disagreements
from ..tables.sheets import same_dates
from ..tables.table import Table, free_name
from .record import Record

_WEIGHT = re.compile(r"(design_)?weight(_\d+)?")
_STAGE = re.compile(r"stage\d+_(n|population|weight|(group_)?probability|inclusion|draw|visit)")


def design_columns(record: Record, calibrated: Floats | None = None) -> dict[str, Column]:
    """`weight`, then each stage's columns, under their own names."""
    columns = {"weight": Column(record.weights if calibrated is None else calibrated)}
    if calibrated is not None:
        columns["design_weight"] = Column(record.weights)
    for place, selection in record.done:
        values: dict[str, Array] = {"n": selection.n[selection.cell]}
        if np.isfinite(selection.population).all():
            values["population"] = selection.population.astype(np.int64)[selection.cell]
        values |= {"weight": selection.weight, **selection.columns}
        for name, of_units in values.items():
            column = Column(np.asarray(of_units))
            lifted = column if selection.unit is None else column.take_or_null(selection.unit)
            columns[f"stage{place.number + 1}_{name}"] = lifted
        if selection.row_weight is not None:
            own = selection.lift(selection.weight, np.nan) * selection.row_weight
            columns[f"stage{place.number + 1}_weight"] = Column(own)
    return columns


def beside(table: Table, ours: dict[str, Column]) -> dict[str, Column]:
    """Our columns, renamed where the table has taken the name."""
    taken = [*table.names, *ours]
    return {free_name(name, taken) if name in table else name: c for name, c in ours.items()}


def _earlier_weights(record: Record) -> list[Floats]:
    """What `weight` was after each step."""
    steps = range(1, len(record.selections) + 1)
    return [record.replace(selections=record.selections[:done]).weights for done in steps]


def _is_among(column: Column, weights: Sequence[Floats], rounded: bool) -> bool:
    """Whether it holds one of these sets of weights, perhaps `rounded` as a sheet showed them."""
    digits = range(1, 7) if rounded else ()
    forms = (form for w in weights for form in (w, *(w.round(places) for places in digits)))
    return any(not disagreements(Column(form), column).any() for form in forms)


def new_columns(
    record: Record, table: Table, keys: Sequence[str], calibrated: Floats | None = None
) -> tuple[dict[str, Column], tuple[str, ...]]:
    """The columns of a table, row for row with the record, but for our own export come back.

    Values are left out only where we can work them out again. Also returns notes.
    """
    own, ours = record.table, beside(record.table, design_columns(record, calibrated))
    echoes = {n for n in ours if n in table and not disagreements(ours[n], table[n]).any()}
    exported = any(_STAGE.fullmatch(name) for name in echoes)
    was_calibrated = exported and "design_weight" in table and "design_weight" not in own
    weight = next(iter(ours))
    columns, stale, notes = {}, [], []
    for name in (name for name in table.names if name not in (*keys, *echoes)):
        column = table[name]
        if name in own and same_dates(own[name], column):
            continue
        doubtful = name in table.from_index or _WEIGHT.fullmatch(name)
        clashes = doubtful and name in own and disagreements(own[name], column).any()
        if clashes and name in table.from_index:
            continue
        if (
            _WEIGHT.fullmatch(name)
            and (clashes or name not in own)
            and (exported or name in ours)
            and _is_among(column, _earlier_weights(record), exported)
        ):
            stale.append(name)
        elif name not in own and (
            (exported and _STAGE.fullmatch(name))
            or (name == weight and (was_calibrated or _from_later_steps(record, table, column)))
        ):
            columns[kept := free_name(f"sheet_{name}", [*own.names, *table.names])] = column
            notes.append(f"The table's {name!r} is not this sample's; it is kept as {kept!r}.")
        else:
            columns[name] = column
    if stale:
        notes.append(
            f"Left out the table's {few(map(repr, stale))}, from an earlier export. "
            "The design columns are this sample's own."
        )
    return columns, tuple(notes)


def _from_later_steps(record: Record, table: Table, column: Column) -> bool:
    """Whether it is the product of the stage weights beside it, as a subsample exports them."""
    stages = [table[name] for name in table.names if re.fullmatch(r"stage\d+_weight", name)]
    if len(stages) <= len(record.selections):
        return False
    product = np.nanprod([stage.numbers("a stage's weight") for stage in stages], axis=0)
    return _is_among(column, [product], False)
