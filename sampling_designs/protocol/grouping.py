"""Which rows make up each unit, and which units each cell: the bookkeeping under `Cells`."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import (
    Array,
    Codes,
    Flags,
    Floats,
    Ints,
    combine,
    firsts,
    members,
    owners,
    ranges,
    shared,
    spread,
    starts_of,
    sums,
)
from ..tables.table import Table


class Rows(NamedTuple):
    """The rows that a stage acts on."""

    table: Table
    inside: Ints | None  # where they are in the record; None if they are all its rows
    position: Ints | None  # where they were in the frame; None if they are in that order
    weights: Callable[[], Floats]  # from the earlier stages
    unit_columns: Sequence[str]
    cell_columns: Sequence[str]
    key_columns: Sequence[str]  # what a mapping of n is keyed by


class Grouping:
    """Rows grouped into units, and units into cells.

    To draw many samples at once, the same cells are needed many times over. Such `copies` hold no
    units of their own: they look each one up in their `source`.

    Parameters
    ----------
    rows : Rows
        The rows.
    counts : ndarray of int
        The number of units in each cell.
    cell : ndarray of int, optional
        Each unit's cell. Leave it out if the units are sorted by cell.
    unit : ndarray of int, optional
        Each row's unit. Leave it out if every row is a unit.
    order : ndarray of int, optional
        If every row is a unit: each unit's row. Leave it out if they are in the table's order.
    """

    def __init__(
        self,
        rows: Rows,
        counts: Ints,
        *,
        cell: Ints | None = None,
        unit: Ints | None = None,
        order: Ints | None = None,
    ) -> None:
        self.rows, self.counts, self._unit, self._order = rows, counts, unit, order
        self._known: dict[Hashable, Array] = {} if cell is None else {"cell": cell}
        self.source: Grouping | None = None
        self.source_cells: Ints = np.zeros(0, np.intp)  # of a copy: each cell's number there

    def __len__(self) -> int:
        return len(self.counts)

    def copies(self, cells: Ints) -> Grouping:
        """Some cells, in any order and any number of times."""
        copied = Grouping(self.rows, self.counts[cells], unit=self._unit, order=self._order)
        copied.source = self if self.source is None else self.source
        copied.source_cells = cells if self.source is None else self.source_cells[cells]
        return copied

    def weighted(self, weights: Floats) -> Grouping:
        """The same cells, as if earlier stages had given the rows these weights."""
        rows = self.rows._replace(weights=weights.copy)
        return Grouping(rows, self.counts, cell=self.cell, unit=self._unit, order=self._order)

    def per_unit(self, key: Hashable, compute: Callable[[Grouping], Array]) -> Array:
        """A value for each unit, computed once, and on the source if this is a copy."""
        if key not in self._known:
            if self.source is None:
                self._known[key] = compute(self)
            else:
                originals = ranges(self.source.starts[self.source_cells], self.counts)
                self._known[key] = self.source.per_unit(key, compute).take(originals)
        return self._known[key]

    @property
    def cell(self) -> Ints:
        if "cell" not in self._known:
            self._known["cell"] = owners(self.counts)
        return self._known["cell"]

    @cached_property
    def starts(self) -> Ints:
        return starts_of(self.counts)

    @property
    def has_clusters(self) -> bool:
        """Whether some unit has several rows."""
        return self._unit is not None

    @property
    def rows_a_unit(self) -> float:
        """The mean number of rows in a unit."""
        units = (self if self.source is None else self.source).counts.sum()
        return float(len(self.rows.table) / units)

    def row_of_units(self) -> Ints:
        """Each unit's first row."""
        return self.per_unit("first row", Grouping._first_rows)

    def _first_rows(self) -> Ints:
        if self._unit is not None:
            return firsts(self._unit, len(self.cell))
        return np.arange(len(self.cell)) if self._order is None else self._order

    def frame_order(self) -> Ints:
        """Each unit's earliest place in the frame."""
        return self.per_unit("frame order", Grouping._earliest_places)

    def _earliest_places(self) -> Ints:
        position = self.rows.position
        if position is None:
            return self.row_of_units()
        if self._unit is None:
            return position[self.row_of_units()]
        earliest = np.full(len(self.cell), np.iinfo(np.intp).max)
        np.minimum.at(earliest, self._unit, position)
        return earliest

    def row_of_cells(self) -> Ints:
        """A row of each cell."""
        if self.source is not None:
            return self.source.row_of_cells()[self.source_cells]
        return spread(self.cell, self.row_of_units(), len(self))

    def unit_of_rows(self) -> Ints | None:
        """Each row's unit; None if row k is unit k."""
        if self._unit is not None or self._order is None:
            return self._unit
        return spread(self._order, np.arange(len(self._order)), len(self._order))

    def cell_of_rows(self) -> Ints:
        """Each row's cell."""
        return self.to_rows(self.cell)

    def to_rows(self, of_units: Array) -> Array:
        """Each unit's value, repeated for its rows."""
        unit = self.unit_of_rows()
        return of_units if unit is None else of_units.take(unit)

    def unit_totals(self, of_rows: Array) -> Floats:
        """The total of a value over each unit's rows."""
        if self._unit is not None:
            return sums(self._unit, of_rows, len(self.cell))
        return of_rows if self._order is None else of_rows.take(self._order)

    def unit_values(self, of_rows: Array) -> tuple[Array, Flags | None]:
        """Each unit's value, taken from one of its rows; and a flag for the units whose rows agree.

        The flags are None if every unit's rows do.
        """
        if self._unit is None:
            return self.unit_totals(of_rows), None
        if (values := shared(self._unit, of_rows, len(self.cell))) is not None:
            return values, None
        values = spread(self._unit, of_rows, len(self.cell))
        return values, self.unit_totals(values[self._unit] != of_rows) == 0

    def rows_of(self, units: Ints, cell: Ints) -> tuple[Ints, Ints | None]:
        """The rows of some `units`, which lie in these cells, unit after unit.

        Also each row's place in `units`, or None if every unit is one row.
        """
        if self.source is not None:
            shift = self.source.starts[self.source_cells] - self.starts
            return self.source.rows_of(units + shift[cell], cell)
        if self._unit is None:
            return self.row_of_units()[units], None
        rows, counts = members(self._unit, len(self.cell), units)
        return rows, owners(counts)

    def in_record(self, rows: Ints) -> Ints:
        """Where some of our rows are in the record."""
        return rows if self.rows.inside is None else self.rows.inside[rows]

    def keys(self) -> tuple[Codes, list[Any]]:
        """Each cell's key in a mapping of n, as codes and distinct labels."""
        table = self.rows.table.take(self.row_of_cells())
        columns = [table[name] for name in self.rows.key_columns]
        keys = combine([column.groups for column in columns], len(self))
        labels = [column.labels(firsts(*keys)) for column in columns]
        return keys, labels[0] if len(labels) == 1 else list(zip(*labels, strict=True))
