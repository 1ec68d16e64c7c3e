"""Which rows make up each unit, and which units each cell."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import (
    Array,
    Flags,
    Floats,
    Ints,
    firsts,
    members,
    owners,
    ranges,
    spread,
    starts_of,
    sums,
)
from ..errors import DesignError
from ..tables.table import Table


class Rows(NamedTuple):
    """How a table's rows make up the units."""

    table: Table
    unit: Ints | None  # of each row; None when every row is a unit
    order: Ints | None  # then the row of each unit; None when they are in table order
    unit_columns: Sequence[str]
    cell_columns: Sequence[str]
    key_columns: Sequence[str]  # what a mapping of n is keyed by
    weights: Callable[[], Floats]  # of each row, from the earlier stages
    position: Ints | None  # of each row in the frame; None if they are in that order


class Grouping:
    """The bookkeeping under `Cells`. Names with an underscore are for this package, not plugins."""

    n: Array
    _ids: Ints  # for a copy: each cell's number in the source
    provisional = False
    all_reached = True  # no earlier stage is still to choose among the cells
    complete = False  # no cell of the population is absent
    replicate: Ints | None = None  # of each cell, when many samples are drawn together

    def __init__(self, rows: Rows, counts: Ints, cell: Ints | None = None) -> None:
        self._rows, self.counts = rows, counts
        self.population: Floats = counts.astype(float)
        self._cache: dict[Hashable, Array] = {} if cell is None else {"cell": cell}
        self._source: Self | None = None

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def cell(self) -> Ints:
        if "cell" not in self._cache:
            self._cache["cell"] = owners(self.counts)
        return self._cache["cell"]

    @cached_property
    def starts(self) -> Ints:
        return starts_of(self.counts)

    def cell_of(self, units: Ints) -> Ints:
        """The cell of some units; cheaper than `cell[units]` when they are few."""
        return np.searchsorted(self.starts, units, "right") - 1

    def total(self, values: Array) -> Floats:
        """The sum over each cell's units."""
        return sums(self.cell, values, len(self))

    @property
    def position(self) -> Ints:
        """Each unit's first row in the table."""

        def first(cells: Grouping) -> Ints:
            unit, order = cells._rows.unit, cells._rows.order
            if unit is not None:
                return firsts(unit, len(cells.cell))
            return np.arange(len(cells.cell)) if order is None else order

        return self._per_unit("position", first)

    @property
    def frame_order(self) -> Ints:
        """Numbers that sort the units as the frame did, whatever earlier stages did to the rows."""

        def earliest(cells: Grouping) -> Ints:
            unit, position = cells._rows.unit, cells._rows.position
            if position is None:
                return cells.position
            if unit is None:
                return position[cells.position]
            first = np.full(len(cells.cell), np.iinfo(np.intp).max)
            np.minimum.at(first, unit, position)
            return first

        return self._per_unit("frame order", earliest)

    def require(self, ok: Flags, problem: str, remedy: str) -> None:
        """Raise a `DesignError` that names the first units, or cells, for which `ok` is false."""
        if len(ok) == len(self) != self.counts.sum():
            self.require_cells(ok, problem, remedy)
        elif not ok.all():
            rows = np.unique(self.position[~ok])
            where = self._rows.table.describe(rows, self._rows.unit_columns)
            raise DesignError(f"{problem} ({where}). {remedy}")

    def require_cells(self, ok: Flags, problem: str, remedy: str) -> None:
        """The same, with one flag a cell."""
        if not ok.all():
            rows = np.unique(self._cell_rows()[~ok])
            columns = self._rows.cell_columns
            where = f" ({self._rows.table.describe(rows, columns)})" if columns else ""
            raise DesignError(f"{problem}{where}. {remedy}")

    def _per_unit(self, key: Hashable, compute: Callable[[Self], Array]) -> Array:
        if key not in self._cache:
            if self._source is None:
                self._cache[key] = compute(self)
            else:
                origin = ranges(self._source.starts[self._ids], self.counts)
                self._cache[key] = self._source._per_unit(key, compute).take(origin)
        return self._cache[key]

    def _summed(self, values: Array) -> Floats:
        """The total of each unit's rows."""
        unit, order = self._rows.unit, self._rows.order
        if unit is not None:
            return sums(unit, values, len(self.cell))
        return values if order is None else values.take(order)

    def _cell_rows(self) -> Ints:
        """A row of each cell."""
        if self._source is not None:
            return self._source._cell_rows()[self._ids]
        return spread(self.cell, self.position, len(self))

    def _unit_of_rows(self) -> Ints | None:
        unit, order = self._rows.unit, self._rows.order
        if unit is not None or order is None:
            return unit
        return spread(order, np.arange(len(order)), len(order))

    def _cell_of_rows(self) -> Ints:
        unit = self._unit_of_rows()
        return self.cell if unit is None else self.cell.take(unit)

    def _rows_of(self, units: Ints, cell: Ints) -> tuple[Ints, Ints | None]:
        """The rows of some units, end to end, and which of them each row belongs to."""
        if self._source is not None:
            shift = self._source.starts[self._ids] - self.starts
            return self._source._rows_of(units + shift[cell], cell)
        if self._rows.unit is None:
            return self.position[units], None
        rows, counts = members(self._rows.unit, len(self.cell), units)
        return rows, owners(counts)

    def _copies(self, ids: Ints, replicate: Ints | None = None) -> Self:
        """Some cells, in any order and any number of times, without copying their units."""
        view = type(self)(self._rows, self.counts[ids])
        view._source = self if self._source is None else self._source
        view._ids = ids if self._source is None else self._ids[ids]
        view.replicate, view.provisional = replicate, self.provisional
        if hasattr(self, "n"):
            view.n = self.n[ids]
        return view

    def _with(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed
