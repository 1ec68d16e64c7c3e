"""What a stage sees of a table: units, grouped into cells."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arguments.values import Count, Size, Sum
from ..arrays import (
    Array,
    Flags,
    Floats,
    Ints,
    owners,
    ranges,
    shared,
    spread,
    sums,
    tally,
)
from ..errors import DesignError
from .grouping import Grouping

BLANK_WEIGHT = "Fill in a number: its weight, or zero for a row that should not count."


class Divided(NamedTuple):
    """How cells came from splitting each into its certainty units and the rest."""

    whole: Cells  # before the split
    parent: Ints  # each cell's number there
    certain: Flags  # whether it is the certainty units'
    room: Flags  # whether n leaves the others a chance

    def take(self, which: Ints) -> Divided:
        return Divided(self.whole, self.parent[which], self.certain[which], self.room[which])


class Cells:
    """Every cell of one stage at once.

    To draw, the units are sorted by cell, in order of appearance, so cell `c` holds
    `starts[c]:starts[c] + counts[c]`. To read a sample, they are the sampled units, unsorted.

    Attributes:
        cell: the cell of each unit.
        counts: the number of units in each cell.
        n: the sample size of each cell.
        population: the number of units it is drawn from; NaN where unknown.
        provisional: True if earlier stages will still change `counts`.
        grouping: the rows behind the units. It is the library's own, and may change.

    >>> def select_first(cells: Cells):
    ...     return cells.starts  # the first unit of every cell
    """

    divided: Divided | None = None  # if `certainty=` has split each cell in two
    provisional = False
    all_reached = True  # no earlier stage is still to choose among the cells
    complete = False  # no cell of the population is absent
    replicate: Ints | None = None  # of each cell, when many samples are drawn together

    def __init__(self, grouping: Grouping) -> None:
        self.grouping, self.counts = grouping, grouping.counts
        self.population: Floats = self.counts.astype(float)
        self._n: Array | None = None

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def n(self) -> Array:
        if self._n is None:
            raise DesignError("it needs n, or fraction=, to draw. Give one of them.")
        return self._n

    @n.setter
    def n(self, sizes: Array) -> None:
        self._n = sizes

    @property
    def sized(self) -> bool:
        """False for a stage of random size that was given no n."""
        return self._n is not None

    @property
    def nominal(self) -> Array:
        """`n`, or without one, all that the cell has."""
        return self.counts if self._n is None else self._n

    @property
    def cell(self) -> Ints:
        return self.grouping.cell

    @property
    def starts(self) -> Ints:
        return self.grouping.starts

    @property
    def position(self) -> Ints:
        """Each unit's first row in the table."""
        return self.grouping.row_of_units()

    @property
    def frame_order(self) -> Ints:
        """Numbers that sort the units as the frame did, whatever earlier stages did to the rows."""
        return self.grouping.frame_order()

    def cell_of(self, units: Ints) -> Ints:
        """The cell of some units; cheaper than `cell[units]` when they are few."""
        units = np.asarray(units)
        if units.ndim == 1 and len(units) > 8 * len(self) and (units[1:] >= units[:-1]).all():
            return owners(np.diff(np.searchsorted(units, self.starts), append=len(units)))
        return np.searchsorted(self.starts, units, "right") - 1

    def total(self, values: Array) -> Floats:
        """The sum over each cell's units."""
        return sums(self.cell, values, len(self))

    def require(self, ok: Flags, problem: str, remedy: str) -> None:
        """Raise a `DesignError` that names the first units, or cells, for which `ok` is false."""
        if len(ok) == len(self) != self.counts.sum():
            self.require_cells(ok, problem, remedy)
        elif not ok.all():
            rows = self.grouping.rows
            where = rows.table.describe(np.unique(self.position[~ok]), rows.unit_columns)
            raise DesignError(f"{problem} ({where}). {remedy}")

    def require_cells(self, ok: Flags, problem: str, remedy: str) -> None:
        """The same, with one flag a cell."""
        if not ok.all():
            rows, failing = self.grouping.rows, np.unique(self.grouping.row_of_cells()[~ok])
            where = rows.cell_columns and f" ({rows.table.describe(failing, rows.cell_columns)})"
            raise DesignError(f"{problem}{where or ''}. {remedy}")

    def values(self, size: Size) -> Floats:
        """A number for each unit: a column that is constant within it, a `Sum` or a `Count`."""
        return self._per_unit(
            ("values", size), lambda cells: np.asarray(cells._values(size), float)
        )

    def sizes(self, size: Size | None) -> Floats:
        """Like `values`, for sizes, which must be positive. None gives equal ones."""
        if size is None:
            return np.ones(len(self.cell))

        def checked(cells: Cells) -> Floats:
            values = cells.values(size)
            remedy = "Such a unit could never be drawn: give it a positive size, or remove it."
            cells.require(values > 0, f"the size {size!r} is zero or negative", remedy)
            cells.require(values < 1e200, f"the size {size!r} is above 1e200", "Rescale it.")
            return values

        return self._per_unit(("sizes", size), checked)

    def shares(self, size: Size | None) -> Floats:
        """Each unit's share of its cell's total size."""

        def normed(cells: Cells) -> Floats:
            values = cells.sizes(size)
            shares: Floats = values / cells.total(values).take(cells.cell)
            remedy = (
                "Cap the largest sizes, or raise the smallest, so that every unit has a chance."
            )
            cells.require(shares > 1e-300, f"the size {size!r} leaves a unit no chance", remedy)
            return shares

        return self._per_unit(("shares", size), normed)

    def inclusion(self, size: Size | None) -> Floats:
        """Probabilities proportional to size that sum to `n`, with large units capped at 1."""
        shares, cell = self.shares(size), self.cell
        certain = (self.n >= self.counts)[cell]
        while True:
            left = self.n - tally(cell[certain], len(self))
            rest = self.total(np.where(certain, 0.0, shares))
            inclusion = np.where(certain, 1.0, shares * (left / np.where(rest, rest, 1))[cell])
            reached = ~certain & (inclusion >= 1 - 1e-12)
            if not reached.any():
                break
            certain |= reached
        problem = f"the largest units by {size!r} are certain and fill n, leaving no chance"
        self.require(inclusion > 0, problem, "Raise n, or put them in a stratum of their own.")
        return inclusion

    def probabilities(self, column: str) -> Floats:
        """A column of probabilities, one a unit."""
        values = self.values(column)
        problem = f"column {column!r} is outside (0, 1]"
        self.require((values > 0) & (values <= 1), problem, "Give probabilities, not weights.")
        return values

    def flags(self, column: str, needed: Flags | None = None) -> Flags:
        """A yes-or-no column. It may be blank, and reads as no, for units that are not `needed`."""

        def read(cells: Cells) -> Floats:
            values = np.nan_to_num(cells.grouping.rows.table[column].flags(column), nan=-1.0)
            return cells._constant(values, column, "Give each unit one value.")

        values = self._per_unit(("flags", column), read)
        known = values >= 0 if needed is None else (values >= 0) | ~needed
        self.require(known, f"column {column!r} is missing", "Fill it in as true or false.")
        return np.equal(values, 1)

    def ranks(self, column: str) -> Ints:
        """Integers in the order of a column's labels, one a unit."""

        def read(cells: Cells) -> Ints:
            cells.grouping.rows.table.groups(column)
            ranks = cells.grouping.rows.table[column].ranks().codes
            return cells._constant(ranks, column, "Give each unit one value.")

        return self._per_unit(("ranks", column), read)

    def per_cell(self, column: str) -> Floats:
        """A numeric column that is constant within each cell."""
        if self.grouping.source is not None:
            return Cells(self.grouping.source).per_cell(column)[self.grouping.source_cells]
        remedy = "Give each cell one value, or add the column that tells them apart to strata=."
        values = self._values(column, remedy)
        out = shared(self.cell, values, len(self))
        if out is None:
            out = spread(self.cell, values, len(self))
            same = self.total(out[self.cell] != values) == 0
            self.require_cells(same, f"column {column!r} varies within a cell", remedy)
        return out.astype(float)

    def split(self, column: str) -> Flags:
        """Each cell's value of a flag that the stage `splits` its cells by."""
        if self.grouping.source is not None:
            return Cells(self.grouping.source).split(column)[self.grouping.source_cells]
        return spread(self.cell, self.flags(column), len(self))

    def row_weights(self, column: str | float) -> Floats:
        """A column of weights, or one for every row. A row of weight zero counts towards `n`."""
        if not isinstance(column, str):
            return np.full(len(self.grouping.rows.table), float(column))
        weights = self.grouping.rows.table.numbers(column)
        bad = self.grouping.unit_totals(~(abs(weights) < 1e50))
        self.require(bad == 0, f"column {column!r} is missing or infinite", BLANK_WEIGHT)
        return weights

    def derived(self, key: Hashable, compute: Callable[[Cells], Array]) -> Array:
        """`compute(cells)`, a value for each unit, worked out once for each `key` and `n`.

        Use it for costly things. In a simulation, it sees each cell once, not once a draw.
        """
        source = self.grouping.source
        if source is None:
            return self.grouping.per_unit((key, self.n.tobytes()), lambda _: compute(self))
        pairs = self.grouping.source_cells + 1j * self.n
        distinct, first, which = np.unique(pairs, return_index=True, return_inverse=True)
        few = copies(self, first)
        values = source.per_unit((key, "copies", distinct.tobytes()), lambda _: compute(few))
        return values[ranges(few.starts[which], self.counts)]

    def earlier_weights(self) -> Floats:
        """Each unit's weight from the stages before this one."""

        def mean(cells: Cells) -> Floats:
            rows = cells.grouping.rows
            totals = cells.grouping.unit_totals(rows.weights() * rows.table.multiplicity())
            return np.divide(totals, cells.values(Count()))

        return self._per_unit("weights", mean)

    def _per_unit(self, key: Hashable, compute: Callable[[Cells], Array]) -> Array:
        return self.grouping.per_unit(key, lambda grouping: compute(Cells(grouping)))

    def _constant(self, of_rows: Array, name: str, remedy: str) -> Array:
        values, agree = self.grouping.unit_values(of_rows)
        if agree is not None:
            self.require(agree, f"column {name!r} varies within a unit", remedy)
        return values

    def _values(self, size: Size, remedy: str | None = None) -> Array:
        if isinstance(size, Count):
            return self.grouping.unit_totals(self.grouping.rows.table.multiplicity())
        name, table = size.column if isinstance(size, Sum) else size, self.grouping.rows.table
        values = table.addends(name) if isinstance(size, Sum) else table[name].unconverted(name)
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            problem = f"column {name!r} is missing or infinite"
            self.require(
                self.grouping.unit_totals(~np.isfinite(values)) == 0, problem, "Fill in a number."
            )
        if isinstance(size, Sum):
            return self.grouping.unit_totals(values)
        remedy = remedy or f"Give each unit one value; as a size, sd.Sum({name!r}) adds its rows."
        return self._constant(values, name, remedy)


def copies(cells: Cells, which: Ints, replicate: Ints | None = None) -> Cells:
    """Some cells with their sizes, in any order and any number of times."""
    copied = Cells(cells.grouping.copies(which))
    copied.replicate, copied.provisional = replicate, cells.provisional
    if cells.divided is not None:
        copied.divided = cells.divided.take(which)
    if cells.sized:
        copied.n = cells.n[which]
    return copied


class Cell:
    """One cell, for code that takes them one at a time. Its units are numbered from 0.

    Attributes:
        N: how many units it has.
        n: how many to select.

    >>> def shares(cell: Cell):
    ...     return cell.sizes("size") / cell.sizes("size").sum()
    """

    def __init__(self, cells: Cells, index: int) -> None:
        self._all, self._index = cells, index
        self.N = int(cells.counts[index])
        self._units = slice(cells.starts[index], cells.starts[index] + self.N)

    @cached_property
    def n(self) -> Any:  # an int, unless the size is random and its expectation is not whole
        n = self._all.n[self._index].item()
        return int(n) if n == int(n) else n

    def values(self, size: Size) -> Floats:
        """A number for each unit: a column that is constant within it, a `Sum` or a `Count`."""
        return self._all.values(size)[self._units].copy()

    def sizes(self, size: Size | None) -> Floats:
        """Like `values`, for sizes, which must be positive. None gives equal ones."""
        return np.ones(self.N) if size is None else self._all.sizes(size)[self._units].copy()

    def inclusion(self, size: Size | None) -> Floats:
        """Probabilities proportional to size that sum to `n`, with large units capped at 1."""
        return self.alone.inclusion(size)

    def flags(self, column: str) -> Flags:
        """A yes-or-no column."""
        return self._all.flags(column)[self._units]

    @cached_property
    def alone(self) -> Cells:
        """This cell in the all-at-once form."""
        return copies(self._all, np.array([self._index]))
