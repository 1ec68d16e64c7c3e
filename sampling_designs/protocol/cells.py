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
from ..errors import DesignError, NeedsSizeError
from .grouping import Grouping

BLANK_WEIGHT = "Fill in a number: its weight, or zero for a row that should not count."


class Divided(NamedTuple):
    """How `certainty=` split each of a stage's cells in two: its certainty units, and the rest.

    The arrays have an entry for each cell after the split.
    """

    whole: Cells  # the cells before the split
    parent: Ints  # the number of the cell that it came from
    certain: Flags  # it is the half with the certainty units
    room: Flags  # its parent's n is large enough to leave the other units a chance

    def take(self, which: Ints) -> Divided:
        return Divided(
            whole=self.whole,
            parent=self.parent[which],
            certain=self.certain[which],
            room=self.room[which],
        )


class Cells:
    """Every cell of one stage at once. The library builds it, and hands it to a stage's methods.

    To draw, the units are sorted by cell, in order of appearance, so cell `c` holds
    `starts[c]:starts[c] + counts[c]`. To read a sample, they are the sampled units, unsorted.

    In the examples, `cells` is `sampling_designs.examples.example_cells()`: two towns with four and
    three shops, and n = 2 in each.

    Attributes
    ----------
    counts : ndarray of int
        The number of units in each cell.
    population : ndarray
        The number of units that each cell's sample is drawn from; NaN where unknown.
    provisional : bool
        Earlier stages will still change `counts`, as when a frame is being checked.
    all_reached : bool
        No earlier stage is still to choose among the cells.
    complete : bool
        No cell of the population is absent.
    replicate : ndarray of int or None
        When many samples are drawn together, the one that each cell belongs to.
    divided : Divided or None
        If `certainty=` has split each cell in two, its `certain` flags the take-all halves.
    grouping : Grouping
        The rows behind the units. It is the library's own, and may change.

    Examples
    --------
    >>> len(cells), cells.counts, cells.n
    (2, array([4, 3]), array([2, 2]))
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
        self._flags: dict[str, Flags] = {}  # columns that a `Cell` has read, for the other cells

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def n(self) -> Array:
        """The sample size of each cell.

        Returns
        -------
        ndarray
            Whole numbers; or expected sizes, for a stage of random size.

        Raises
        ------
        DesignError
            If the stage was given none. See `sized`.

        Examples
        --------
        >>> cells.n
        array([2, 2])
        """
        if self._n is None:
            raise NeedsSizeError("it needs n, or fraction=, to draw. Give one of them.")
        return self._n

    @n.setter
    def n(self, sizes: Array) -> None:
        self._n = sizes

    @property
    def sized(self) -> bool:
        """Whether the cells have an `n`.

        Returns
        -------
        bool
            False for a stage of random size that was given none.

        Examples
        --------
        >>> cells.sized
        True
        """
        return self._n is not None

    @property
    def nominal(self) -> Array:
        """Each cell's `n` or, where the stage has none, its number of units.

        Returns
        -------
        ndarray
            One a cell.

        Examples
        --------
        >>> cells.nominal
        array([2, 2])
        """
        return self.counts if self._n is None else self._n

    @property
    def cell(self) -> Ints:
        """The cell of each unit.

        Returns
        -------
        ndarray of int
            `of_cells[cells.cell]` repeats each cell's value for its units.

        Examples
        --------
        >>> cells.cell
        array([0, 0, 0, 0, 1, 1, 1])
        """
        return self.grouping.cell

    @property
    def starts(self) -> Ints:
        """The number of each cell's first unit, in a draw.

        Returns
        -------
        ndarray of int
            One a cell.

        Examples
        --------
        >>> cells.starts
        array([0, 4])
        """
        return self.grouping.starts

    @property
    def position(self) -> Ints:
        """Each unit's first row in the table that the stage acts on.

        Returns
        -------
        ndarray of int
            One a unit.

        Examples
        --------
        >>> cells.position
        array([0, 1, 2, 3, 4, 5, 6])
        """
        return self.grouping.row_of_units()

    @property
    def frame_order(self) -> Ints:
        """Numbers that sort the units as the frame did, whatever earlier stages did to the rows.

        Returns
        -------
        ndarray of int
            One a unit. Break ties by them, so that a draw does not depend on the rows' order.

        Examples
        --------
        >>> cells.frame_order
        array([0, 1, 2, 3, 4, 5, 6])
        """
        return self.grouping.frame_order()

    def cell_of(self, units: Ints) -> Ints:
        """The cell of some units, in a draw. It is cheaper than `cell[units]` when they are few.

        Parameters
        ----------
        units : ndarray of int
            The units' numbers.

        Returns
        -------
        ndarray of int
            One for each of them.

        Examples
        --------
        >>> cells.cell_of(np.array([0, 3, 4]))
        array([0, 0, 1])
        """
        units = np.asarray(units)
        if units.ndim == 1 and len(units) > 8 * len(self) and (units[1:] >= units[:-1]).all():
            return owners(np.diff(np.searchsorted(units, self.starts), append=len(units)))
        return np.searchsorted(self.starts, units, "right") - 1

    def total(self, values: Array) -> Floats:
        """Add up over each cell's units.

        Parameters
        ----------
        values : ndarray
            One a unit.

        Returns
        -------
        ndarray
            One a cell.

        Examples
        --------
        >>> cells.total(cells.values("floor"))
        array([10.,  4.])
        """
        return sums(self.cell, values, len(self))

    def require(self, ok: Flags, problem: str, remedy: str) -> None:
        """Refuse the frame unless every unit passes a test, naming the first that fail.

        Parameters
        ----------
        ok : ndarray of bool
            One a unit, or one a cell.
        problem : str
            What is wrong, with no full stop.
        remedy : str
            What to do, as a sentence.

        Raises
        ------
        DesignError
            Unless all of `ok` is true.

        Examples
        --------
        >>> cells.require(cells.values("floor") < 4, "a shop is too large", "Divide it.")
        Traceback (most recent call last):
        sampling_designs.errors.DesignError: a shop is too large (...). Divide it.
        """
        if len(ok) == len(self) != self.counts.sum():
            self.require_cells(ok, problem, remedy)
        elif not ok.all():
            rows = self.grouping.rows
            where = rows.table.describe(np.unique(self.position[~ok]), rows.unit_columns)
            raise DesignError(f"{problem} ({where}). {remedy}")

    def require_cells(self, ok: Flags, problem: str, remedy: str) -> None:
        """Refuse the frame unless every cell passes a test, naming the first that fail.

        Parameters
        ----------
        ok : ndarray of bool
            One a cell.
        problem : str
            What is wrong, with no full stop.
        remedy : str
            What to do, as a sentence.

        Raises
        ------
        DesignError
            Unless all of `ok` is true.

        Examples
        --------
        >>> cells.require_cells(cells.counts > 3, "a town is too small", "Merge it.")
        Traceback (most recent call last):
        sampling_designs.errors.DesignError: a town is too small (town='b'). Merge it.
        """
        if not ok.all():
            rows, failing = self.grouping.rows, np.unique(self.grouping.row_of_cells()[~ok])
            where = rows.cell_columns and f" ({rows.table.describe(failing, rows.cell_columns)})"
            raise DesignError(f"{problem}{where or ''}. {remedy}")

    def values(self, size: Size) -> Floats:
        """Read a number for each unit.

        Parameters
        ----------
        size : str, Sum or Count
            A column that is constant within each unit, the `Sum` of one over its rows, or their
            `Count`.

        Returns
        -------
        ndarray
            One a unit. It is shared with other callers, so do not change it.

        Raises
        ------
        DesignError
            If a value is missing, or a plain column varies within a unit.

        Examples
        --------
        >>> cells.values("floor")
        array([1., 2., 3., 4., 1., 1., 2.])
        """
        return self._per_unit(
            ("values", size), lambda cells: np.asarray(cells._values(size), float)
        )

    def sizes(self, size: Size | None) -> Floats:
        """Read a size for each unit, which must be positive.

        Parameters
        ----------
        size : str, Sum, Count or None
            As in `values`. None gives every unit the same size.

        Returns
        -------
        ndarray
            One a unit.

        Examples
        --------
        >>> cells.sizes("floor")
        array([1., 2., 3., 4., 1., 1., 2.])
        """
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
        """Each unit's share of its cell's total size.

        Parameters
        ----------
        size : str, Sum, Count or None
            As in `values`. None gives every unit the same size.

        Returns
        -------
        ndarray
            One a unit, adding up to 1 in each cell.

        Examples
        --------
        >>> cells.shares("floor")
        array([0.1 , 0.2 , 0.3 , 0.4 , 0.25, 0.25, 0.5 ])
        """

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
        """Inclusion probabilities in proportion to size.

        A unit whose probability would reach 1 is certain. The others share what is left of `n`,
        which may make more of them certain.

        Parameters
        ----------
        size : str, Sum, Count or None
            As in `values`. None gives every unit the same size.

        Returns
        -------
        ndarray
            One a unit, adding up to `n` in each cell.

        Examples
        --------
        >>> cells.inclusion("floor")
        array([0.2, 0.4, 0.6, 0.8, 0.5, 0.5, 1. ])
        """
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
        """Read a probability for each unit.

        Parameters
        ----------
        column : str
            Its values must be above 0, and at most 1.

        Returns
        -------
        ndarray
            One a unit.

        Examples
        --------
        >>> cells.probabilities("pi")
        array([0.2, 0.4, 0.6, 0.8, 0.5, 0.5, 1. ])
        """
        values = self.values(column)
        problem = f"column {column!r} is outside (0, 1]"
        self.require((values > 0) & (values <= 1), problem, "Give probabilities, not weights.")
        return values

    def flags(self, column: str, needed: Flags | None = None) -> Flags:
        """Read a yes or a no for each unit.

        Parameters
        ----------
        column : str
            It must be constant within each unit.
        needed : ndarray of bool, optional
            The units that must have an answer; by default all. Another's blank reads as no.

        Returns
        -------
        ndarray of bool
            One a unit.

        Examples
        --------
        >>> cells.flags("open")
        array([ True,  True, False, False,  True, False,  True])
        """

        def read(cells: Cells) -> Floats:
            values = np.nan_to_num(cells.grouping.rows.table[column].flags(column), nan=-1.0)
            return cells._constant(values, column, "Give each unit one value.")

        values = self._per_unit(("flags", column), read)
        known = values >= 0 if needed is None else (values >= 0) | ~needed
        self.require(known, f"column {column!r} is missing", "Fill it in as true or false.")
        return np.equal(values, 1)

    def ranks(self, column: str) -> Ints:
        """Integers that sort the units as a column's labels do, whatever their type.

        Parameters
        ----------
        column : str
            It must be constant within each unit.

        Returns
        -------
        ndarray of int
            One a unit. Equal labels have equal ranks.

        Examples
        --------
        >>> cells.ranks("town")
        array([0, 0, 0, 0, 1, 1, 1])
        """

        def read(cells: Cells) -> Ints:
            cells.grouping.rows.table.groups(column)
            ranks = cells.grouping.rows.table[column].ranks().codes
            return cells._constant(ranks, column, "Give each unit one value.")

        return self._per_unit(("ranks", column), read)

    def per_cell(self, column: str) -> Floats:
        """Read a number for each cell.

        Parameters
        ----------
        column : str
            It must be constant within each cell.

        Returns
        -------
        ndarray
            One a cell.

        Examples
        --------
        >>> cells.per_cell("rent")
        array([9., 5.])
        """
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
        """Each cell's value of a flag by which the stage divides its cells.

        Parameters
        ----------
        column : str
            One of those that the stage's `splits` names.

        Returns
        -------
        ndarray of bool
            One a cell.

        Examples
        --------
        >>> class OpenInFull(sd.SRSWOR):
        ...     def splits(self):
        ...         return ("open",)
        ...     def sizes(self, cells):
        ...         return np.where(cells.split("open"), cells.counts, 2)
        >>> len(OpenInFull().draw({"open": [True] * 5 + [False] * 5}, rng=1))
        7
        """
        if self.grouping.source is not None:
            return Cells(self.grouping.source).split(column)[self.grouping.source_cells]
        return spread(self.cell, self.flags(column), len(self))

    def row_weights(self, column: str | float) -> Floats:
        """Read a weight for each row of the table, for the `row_weight` of a `Weighing`.

        Parameters
        ----------
        column : str or float
            A column, or one number for all rows.

        Returns
        -------
        ndarray
            One a row, not a unit. A row of weight zero still counts towards `n`.

        Examples
        --------
        >>> cells.row_weights("rent")
        array([9., 9., 9., 9., 5., 5., 5.])
        """
        if not isinstance(column, str):
            return np.full(len(self.grouping.rows.table), float(column))
        weights = self.grouping.rows.table.numbers(column)
        bad = self.grouping.unit_totals(~(abs(weights) < 1e50))
        self.require(bad == 0, f"column {column!r} is missing or infinite", BLANK_WEIGHT)
        return weights

    def derived(self, key: Hashable, compute: Callable[[Cells], Array]) -> Array:
        """Work out something costly once, and keep it for later calls with the same cells and `n`.

        In a simulation, `compute` sees each distinct cell once, and not once a draw.

        Parameters
        ----------
        key : hashable
            A name for the result. Include every keyword that it depends on.
        compute : function
            It takes a `Cells`, and returns one value a unit.

        Returns
        -------
        ndarray
            One a unit.

        Examples
        --------
        >>> cells.derived(("roots", "floor"), lambda some: np.sqrt(some.shares("floor"))).round(2)
        array([0.32, 0.45, 0.55, 0.63, 0.5 , 0.5 , 0.71])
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
        """Each unit's weight from the stages before this one.

        Returns
        -------
        ndarray
            One a unit: the mean over its rows. At a first stage they are 1.

        Examples
        --------
        >>> cells.earlier_weights()
        array([1., 1., 1., 1., 1., 1., 1.])
        """

        def mean(cells: Cells) -> Floats:
            rows = cells.grouping.rows
            totals = cells.grouping.unit_totals(rows.weights() * rows.table.multiplicity())
            return np.divide(totals, cells.values(Count()))

        return self._per_unit("weights", mean)

    def _per_unit(self, key: Hashable, compute: Callable[[Cells], Array]) -> Array:
        """`compute`'s value for each unit, kept under `key`. It cannot depend on `n`."""
        return self.grouping.per_unit(key, lambda grouping: compute(Cells(grouping)))

    def _constant(self, of_rows: Array, name: str, remedy: str) -> Array:
        """The value that each unit's rows share in the column `name`. They must agree."""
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
    """The cells numbered `which`, with their sample sizes, in any order and any number of times.

    `replicate` says which of many simulated samples each copy belongs to.
    """
    copied = Cells(cells.grouping.copies(which))
    copied.replicate, copied.provisional = replicate, cells.provisional
    if cells.divided is not None:
        copied.divided = cells.divided.take(which)
    if cells.sized:
        copied.n = cells.n[which]
    return copied


class Cell:
    """One cell, for code that takes them one at a time. Its units are numbered from 0.

    Parameters
    ----------
    cells : Cells
        All the cells of the stage.
    index : int
        The cell's number among them.

    Attributes
    ----------
    N : int
        How many units it has.

    Examples
    --------
    >>> cell = sd.Cell(cells, 0)
    >>> cell.N, cell.n
    (4, 2)
    """

    def __init__(self, cells: Cells, index: int) -> None:
        self._all, self._index = cells, index
        self.N, start = int(cells.counts[index]), int(cells.grouping.starts[index])
        self._units = slice(start, start + self.N)

    @cached_property
    def n(self) -> Any:  # an int, unless the size is random and its expectation is not whole
        """How many units to select.

        Returns
        -------
        int or float
            A float only if the size is random, and its expectation is not whole.

        Examples
        --------
        >>> cell.n
        2
        """
        n = self._all.n.item(self._index)
        return int(n) if n == int(n) else n

    def values(self, size: Size) -> Floats:
        """Read a number for each unit.

        Parameters
        ----------
        size : str, Sum or Count
            A column that is constant within each unit, the `Sum` of one over its rows, or their
            `Count`.

        Returns
        -------
        ndarray
            N numbers.

        Examples
        --------
        >>> cell.values("floor")
        array([1., 2., 3., 4.])
        """
        return self._all.values(size)[self._units].copy()

    def sizes(self, size: Size | None) -> Floats:
        """Read a size for each unit, which must be positive.

        Parameters
        ----------
        size : str, Sum, Count or None
            As in `values`. None gives every unit the same size.

        Returns
        -------
        ndarray
            N sizes.

        Examples
        --------
        >>> cell.sizes(None)
        array([1., 1., 1., 1.])
        """
        return np.ones(self.N) if size is None else self._all.sizes(size)[self._units].copy()

    def inclusion(self, size: Size | None) -> Floats:
        """Inclusion probabilities in proportion to size, with large units capped at 1.

        Parameters
        ----------
        size : str, Sum, Count or None
            As in `values`. None gives every unit the same size.

        Returns
        -------
        ndarray
            N probabilities, which add up to `n`.

        Examples
        --------
        >>> cell.inclusion("floor")
        array([0.2, 0.4, 0.6, 0.8])
        """
        grouping = self._all.grouping
        if size is None:  # then cells with the same N and n have the same probabilities
            original = grouping if grouping.source is None else grouping.source
            equal = "equal inclusion", self.N, self.n
            return original.per_unit(equal, lambda _: self.alone.inclusion(None)).copy()
        if grouping.source is None:
            return self.alone.inclusion(size)
        # A simulation asks again for each copy of the cell.
        key = "inclusion", size, int(grouping.source_cells[self._index]), self.n
        return grouping.source.per_unit(key, lambda _: self.alone.inclusion(size)).copy()

    def flags(self, column: str) -> Flags:
        """Read a yes or a no for each unit.

        Parameters
        ----------
        column : str
            It must be constant within each unit.

        Returns
        -------
        ndarray of bool
            N flags.

        Examples
        --------
        >>> cell.flags("open")
        array([ True,  True, False, False])
        """
        known = self._all._flags
        if column not in known:
            known[column] = self._all.flags(column)
        return known[column][self._units].copy()

    @cached_property
    def alone(self) -> Cells:
        """This cell as a `Cells`, for a method that was written for all cells at once.

        Returns
        -------
        Cells
            With one cell.

        Examples
        --------
        >>> cell.alone.shares("floor")
        array([0.1, 0.2, 0.3, 0.4])
        """
        return copies(self._all, np.array([self._index]))
