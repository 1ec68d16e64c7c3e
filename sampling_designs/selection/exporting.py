"""The design columns that go out with a sample's rows, and come back on a field sheet."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Floats, divide
from ..errors import DesignError, few
from ..notes import Kind, Note
from ..tables.column import Column
from ..tables.joins import disagreements
from ..tables.sheets import same_dates
from ..tables.table import Table, free_name
from .record import Record

_WEIGHT = re.compile(r"(design_|step\d+_)?weight(_\d+)?")
_STAGE = re.compile(
    r"stage\d+_(n|population|weight|(group_)?probability|inclusion|draw|visit)|step\d+_weight"
)
_KEPT_APART = Kind("The table's {name!r} is not this sample's; it is kept as {kept!r}.")
_STALE = Kind(
    "Left out the table's {columns}, from an earlier export. The design columns are this sample's "
    "own."
)


def is_design_column(name: str) -> bool:
    """Whether an export could have given a stage's column this name."""
    return bool(_STAGE.fullmatch(name))


def design_columns(record: Record) -> dict[str, Column]:
    """`weight`, then each weighting step's and each stage's columns, under their own names."""
    stepped = record.step_weights
    columns = {"weight": Column(stepped[-1] if stepped else record.weights)}
    if stepped:
        columns["design_weight"] = Column(record.weights)
    columns |= {f"step{k}_weight": Column(weights) for k, weights in enumerate(stepped, 1)}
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
    """The design's columns, `ours`, with new names for any that the table already uses."""
    taken = [*table.names, *ours]
    return {free_name(name, taken) if name in table else name: c for name, c in ours.items()}


def _earlier_weights(record: Record) -> list[Floats]:
    """Every set of values that an earlier export of these rows could have had as `weight`."""
    stages = range(1, len(record.selections) + 1)
    so_far = [record.replace(selections=record.selections[:done]).weights for done in stages]
    factors = [1.0, *(divide(weights, record.weights) for weights in record.step_weights)]
    return [weights * factor for weights in so_far for factor in factors]


def _is_among(column: Column, weights: Sequence[Floats], rounded: bool) -> bool:
    """Whether it holds one of these sets of weights, perhaps `rounded` as a sheet showed them."""
    if any(not disagreements(Column(own), column).any() for own in weights):
        return True
    return rounded and any(_is_rounded(column, own) for own in weights)


def _is_rounded(column: Column, exact: Floats) -> bool:
    """Whether it is these numbers cut to some decimal places, or to three or more digits."""
    try:
        shown = column.numbers("")
    except DesignError:
        return False
    known = np.isfinite(shown) & np.isfinite(exact)
    shown, off = shown[known], abs(shown - exact)[known]
    places = next((k for k in range(10) if np.allclose(shown, shown.round(k), 1e-7, 0)), 10)
    return bool((off < np.maximum(10.0**-places, 5e-3 * abs(shown))).all())


def new_columns(
    record: Record, table: Table, keys: Sequence[str]
) -> tuple[dict[str, Column], tuple[Note, ...]]:
    """The columns that a table adds to a record, with notes on any that were set aside.

    The table is already matched to the record, row for row. It may be the sample's own export come
    back, whose design columns are not new data. Those are dropped only if they can be worked out
    again, and are otherwise kept under another name.
    """
    sheet = _Sheet(record, table)
    columns: dict[str, Column] = {}
    stale: list[str] = []
    notes: list[Note] = []
    for name in table.names:
        if name in keys or sheet.adds_nothing(name):
            continue
        if sheet.is_earlier_weight(name):
            stale.append(name)
        elif sheet.is_from_another_sample(name):
            kept = free_name(f"sheet_{name}", [*record.table.names, *table.names])
            columns[kept] = table[name]
            notes.append(_KEPT_APART(name=name, kept=kept))
        else:
            columns[name] = table[name]
    if stale:
        notes.append(_STALE(columns=few(map(repr, stale))))
    return columns, tuple(notes)


class _Sheet:
    """A table that comes in, row for row with a record, and may have begun as its export."""

    def __init__(self, record: Record, table: Table) -> None:
        self.record = record
        self.table = table
        self.design = beside(record.table, design_columns(record))
        #: The design columns that came back unchanged.
        self.echoes = {
            name
            for name, column in self.design.items()
            if name in table and not disagreements(column, table[name]).any()
        }
        self.was_exported = any(_STAGE.fullmatch(name) for name in self.echoes)

    def adds_nothing(self, name: str) -> bool:
        """Whether it is a design column, the sample's own dates, or an index that has changed."""
        if name in self.echoes:
            return True
        if name not in self.record.table:
            return False
        if same_dates(self.record.table[name], self.table[name]):
            return True
        return name in self.table.from_index and self._differs(name)

    def is_earlier_weight(self, name: str) -> bool:
        """Whether it is a design column that a sheet rounded, or the weight at an earlier time."""
        ours = self.design.get(name)
        fractional = ours is not None and ours.values.dtype.kind == "f"
        if fractional and _is_rounded(self.table[name], self.design[name].numbers(name)):
            return True
        if not _WEIGHT.fullmatch(name) or (name in self.record.table and not self._differs(name)):
            return False
        if not (self.was_exported or name in self.design):
            return False
        return _is_among(self.table[name], _earlier_weights(self.record), True)

    def is_from_another_sample(self, name: str) -> bool:
        """Whether it is a design column of, say, a subsample or a calibration of this sample."""
        own = self.record.table
        if name in own:
            return False
        if self.was_exported and _STAGE.fullmatch(name):
            return True
        if name != next(iter(self.design)):  # the final weight
            return False
        calibrated = (
            self.was_exported and "design_weight" in self.table and "design_weight" not in own
        )
        return calibrated or _from_later_stages(self.record, self.table, self.table[name])

    def _differs(self, name: str) -> bool:
        """Whether the table's column disagrees with the record's column of that name."""
        return bool(disagreements(self.record.table[name], self.table[name]).any())


def _from_later_stages(record: Record, table: Table, column: Column) -> bool:
    """Whether it is the product of the stage weights beside it, as a subsample exports them."""
    stages = [table[name] for name in table.names if re.fullmatch(r"stage\d+_weight", name)]
    if len(stages) <= len(record.selections):
        return False
    product = np.nanprod([stage.numbers("a stage's weight") for stage in stages], axis=0)
    return _is_among(column, [product], False)
