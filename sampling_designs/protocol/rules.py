"""Rules that work out the sample sizes from the frame."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar, TypeAlias

import attrs
import numpy as np

from ..arguments.types import ByCell
from ..arguments.values import (
    Keyed,
    Size,
    Sum,
    arguments,
    as_mapping,
    column_name,
    expect,
    expression,
    is_count,
    is_number,
    plain,
    size_field,
)
from ..arrays import Codes, Floats, Ints, divide, members, ranges, starts_of, sums, tally
from ..errors import DesignError
from .cells import Cells, copies
from .sizes import FOR_A_SHARE, by_cell


class Rule(ABC):
    """A way to work out sample sizes from the frame. Subclass it, and pass an instance as `n`.

    To be saved, it must be registered, and keep each argument in an attribute of the same name.

    Attributes
    ----------
    cell_by_cell : bool
        Set it if a cell's size depends on that cell alone, and not on which others were drawn.
    reads_only_named : bool
        Set it if the rule reads no column that its arguments do not name.

    Examples
    --------
    >>> class Root(sd.Rule):
    ...     def sizes(self, cells, most):
    ...         return np.sqrt(cells.counts)
    >>> len(sd.SRSWOR(Root(), strata="zone").draw(frame, rng=1))
    31
    """

    __slots__ = ()

    #: A cell's size depends on that cell alone, not on which others were drawn.
    cell_by_cell: ClassVar[bool] = False
    #: It reads no column that its arguments do not name. An override in a subclass ends this.
    reads_only_named: ClassVar[bool] = False

    @abstractmethod
    def sizes(self, cells: Cells, most: Floats) -> Floats:
        """The sample size of each cell.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage, which have no `n` yet.
        most : ndarray
            What each cell can take: its number of units, or infinity with replacement.

        Returns
        -------
        ndarray
            One a cell. A stage of fixed size rounds them, to at least 1.

        Examples
        --------
        >>> sd.Proportional(5).sizes(cells, cells.population)
        array([3., 2.])
        """

    def check(self, cells: Cells) -> None:  # noqa: B027 - optional
        """Refuse a frame that the rule cannot use, before anything is drawn.

        Parameters
        ----------
        cells : Cells
            Every cell that the stage could meet.

        Raises
        ------
        DesignError
            If it cannot size them. By default it accepts any.

        Examples
        --------
        >>> sd.Neyman(5, "floor").check(cells)
        """

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and arguments(other) == arguments(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in arguments(self).items())
        return f"{type(self).__name__}({', '.join(given)})"


def ruled_sizes(rule: Rule, cells: Cells, most: Floats) -> Floats:
    """Call a rule, and check its answer.

    The cells may be those of many simulated samples. A rule that compares cells then gets one
    sample at a time, unless it is a `SharedTotal`, which keeps them apart itself.
    """
    if cells.replicate is None or rule.cell_by_cell or isinstance(rule, SharedTotal):
        given = np.asarray(rule.sizes(cells, most.copy()))  # a copy, since a rule may edit it
        sizes = given.astype(float) if given.dtype.kind in "iuf" else np.array(np.nan)
        if sizes.shape not in ((), most.shape) or not (np.isfinite(sizes) & (sizes >= 0)).all():
            raise DesignError(f"{rule!r} must give each cell a finite size, from 0 up. Mend it.")
        return np.broadcast_to(np.maximum(sizes, 1e-9), most.shape)  # every unit needs a chance
    order, counts = members(
        cells.replicate, size := int(cells.replicate.max()) + 1, np.arange(size)
    )
    sizes = np.zeros(len(cells))
    for which in np.split(order, np.cumsum(counts[counts > 0])[:-1]):
        sizes[which] = ruled_sizes(rule, copies(cells, which), most[which])
    return sizes


@attrs.frozen(repr=False)
class SharedTotal(Rule):
    """A total sample size, shared among all of a stage's cells in proportion to their `claims`."""

    total: int = attrs.field(converter=plain)

    def __attrs_post_init__(self) -> None:
        remedy = FOR_A_SHARE if is_number(self.total) and 0 < self.total < 1 else ""
        expect(is_count(self.total), self, "total", self.total, "a positive whole number", remedy)

    @abstractmethod
    def claims(self, cells: Cells) -> Floats:
        """What each cell's sample size should be proportional to, before the bounds apply.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage.

        Returns
        -------
        ndarray
            One a cell, from 0 up.

        Examples
        --------
        >>> sd.Proportional(5).claims(cells)
        array([4., 3.])
        """

    def least_size(self, cells: float) -> float:
        """The sample size that every cell is sure to get, if it has that many units.

        Parameters
        ----------
        cells : float
            The number of cells that share the total.

        Returns
        -------
        float
            The minimum, if the total allows it in every cell; otherwise 1.

        Examples
        --------
        >>> sd.Proportional(5).least_size(2), sd.Proportional(5).least_size(3)
        (2.0, 1.0)
        """
        return 2.0 if self.total >= 2 * cells else 1.0

    def bounds(self, cells: Cells, most: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest sample size of each cell.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage.
        most : ndarray
            What each cell can take.

        Returns
        -------
        low : ndarray
            By default two units, so that the cell's variance can be estimated.
        high : ndarray
            By default `most`.

        Examples
        --------
        >>> sd.Proportional(5).bounds(cells, cells.population)
        (array([2., 2.]), array([4., 3.]))
        """
        return np.minimum(2, most), most

    def sizes(self, cells: Cells, most: Floats) -> Floats:
        family = np.zeros(len(cells), np.intp) if cells.replicate is None else cells.replicate
        count = int(family.max()) + 1
        if cells.complete and not cells.provisional:
            self._refuse_impossible(len(cells), most.sum())
        least, most = self.bounds(cells, most)
        least[(sums(family, least, count) > self.total)[family]] = 1
        claims = self.claims(cells)
        # A cell with no claim still takes its share of what the others cannot.
        claims = np.maximum(claims, 1e-12 * (claims.max() or 1) * cells.counts / cells.counts.max())
        exact = _in_proportion(
            claims / claims.max(), (least, most), Codes(family, count), self.total
        )
        return np.minimum(_largest_remainders(exact, family, count, self.total), most)

    def _refuse_impossible(self, cells: int, units: float) -> None:
        if self.total < cells:
            raise DesignError(
                f"{self!r} cannot give each of the {cells:,} cells a unit. "
                "Raise the total, or merge strata."
            )
        if self.total > units:
            raise DesignError(
                f"{self!r} asks for more than the {units:,.0f} units in the frame. "
                "Lower the total, or use sd.Census()."
            )


def _in_proportion(
    claims: Floats, bounds: tuple[Floats, Floats], sample: Codes, total: int
) -> Floats:
    """Sizes k * claims, clipped to their bounds, that add up to `total` in each sample.

    `sample` gives each cell's sample. Each sample's k is found by bisection on its logarithm.
    """
    low, high = np.full(sample.size, -80.0), np.full(sample.size, 80.0)
    for _ in range(64):
        log_k = (low + high) / 2
        sizes: Floats = (np.exp(log_k)[sample.codes] * claims).clip(*bounds)
        over = sums(sample.codes, sizes, sample.size) > total
        low, high = np.where(over, low, log_k), np.where(over, log_k, high)
    return sizes


def _largest_remainders(exact: Floats, family: Ints, count: int, total: int) -> Floats:
    """Round sizes down, then give each sample's spare units to its cells that lost the most."""
    whole: Floats = np.floor(exact + 1e-9)
    sizes = tally(family, count)
    spare = (total - sums(family, whole, count)).clip(0, sizes).astype(np.intp)
    order = np.lexsort(((whole - exact).round(9), family))
    whole[order[ranges(starts_of(sizes), spare)]] += 1
    return whole


@attrs.frozen(repr=False)
class Proportional(SharedTotal):
    """Share a total among the cells in proportion to their numbers of units.

    Every cell gets at least two units where the total allows it, and otherwise one.

    Parameters
    ----------
    total : int
        The sample size over all the stage's cells.

    Examples
    --------
    >>> len(sd.SRSWOR(sd.Proportional(100), strata="zone").draw(frame, rng=1))
    100
    """

    __repr__ = expression
    reads_only_named: ClassVar[bool] = True

    def claims(self, cells: Cells) -> Floats:
        return cells.counts.astype(float)


@attrs.frozen(repr=False)
class Neyman(SharedTotal):
    """Share a total in proportion to N times the standard deviation of the units' totals.

    The floor is that of `Proportional`. What a full cell cannot take goes to the others.

    Parameters
    ----------
    total : int
        The sample size over all the stage's cells.
    column : str
        The variable whose spread decides. For known standard deviations, use `Allocation`.

    Examples
    --------
    >>> len(sd.SRSWOR(sd.Neyman(100, "population"), strata="zone").draw(frame, rng=1))
    100
    """

    column: str = attrs.field(validator=column_name)
    __repr__ = expression
    reads_only_named: ClassVar[bool] = True

    def claims(self, cells: Cells) -> Floats:
        x = cells.values(Sum(self.column))
        cells.require(abs(x) < 1e100, f"column {self.column!r} is above 1e100", "Rescale it.")
        squares = cells.total((x - (cells.total(x) / cells.counts)[cells.cell]) ** 2)
        squares[squares <= 1e-24 * cells.total(x**2)] = 0.0  # rounding alone
        return np.multiply(cells.counts, np.sqrt(divide(squares, cells.counts - 1)))

    def check(self, cells: Cells) -> None:
        if len(cells) > 1 and cells.counts.max() > 1 and not self.claims(cells).any():
            floor = "" if self.total >= 2 * len(cells) else ", minimum=1"
            raise DesignError(
                f"column {self.column!r} is constant within every cell, so it has no spread to "
                "allocate by. If it holds known standard deviations, use "
                f"sd.Allocation({self.total}, spread={self.column!r}{floor})."
            )


@attrs.frozen(repr=False)
class Allocation(SharedTotal):
    """Share a total in proportion to (a cell's total `size`) ** `power` * `spread` / sqrt(`cost`).

    `spread`, `cost`, `minimum` and `maximum` are each a number, a mapping by stratum, or a column
    that is constant within cells.

    Parameters
    ----------
    total : int
        The sample size over all the stage's cells.
    size : str, Sum or Count, optional
        What to add up in each cell. By default it counts the units.
    power : float, default 1
        0.5 gives the square-root allocation, and 0 an equal one.
    spread : float, str or mapping, optional
        Known standard deviations.
    cost : float, str or mapping, optional
        The cost of one unit.
    minimum : int, str or mapping, default 2
        The least size. A cell with fewer units is taken whole.
    maximum : int, str or mapping, optional
        The greatest size.

    Examples
    --------
    >>> rule = sd.Allocation(60, spread={"hills": 3, "plain": 1})
    >>> sd.SRSWOR(rule, strata="zone").draw(frame, rng=1)["zone"].tolist().count("hills")
    40
    """

    size: Size | None = size_field()
    power: float = attrs.field(default=1, kw_only=True, converter=plain)
    spread: float | str | Keyed | None = attrs.field(
        default=None, kw_only=True, converter=as_mapping
    )
    cost: float | str | Keyed | None = attrs.field(default=None, kw_only=True, converter=as_mapping)
    minimum: float | str | Keyed | None = attrs.field(default=2, kw_only=True, converter=as_mapping)
    maximum: float | str | Keyed | None = attrs.field(
        default=None, kw_only=True, converter=as_mapping
    )
    __repr__ = expression
    reads_only_named: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        expect(is_number(self.power) and self.power >= 0, self, "power", self.power, "from 0 up")
        for name in ("spread", "cost", "minimum", "maximum"):
            given = getattr(self, name)
            counts = name in ("minimum", "maximum")
            each = given.values() if isinstance(given, Keyed) else [given]
            ok = all(is_count(x) if counts else is_number(x) and x >= 0 for x in each)
            wanted = f"a {'count' if counts else 'number from 0 up'}, a column or a mapping"
            expect(ok or given is None or isinstance(given, str), self, name, given, wanted)

    def _of_cells(self, name: str, cells: Cells, default: float) -> Floats:
        """Each cell's value of the keyword `name`, checked."""
        given = getattr(self, name)
        values = np.full(len(cells), default) if given is None else by_cell(given, cells, name)
        ok = values >= 0 if name == "spread" else values > 0
        if name in ("minimum", "maximum"):
            ok &= values == np.floor(values)
        cells.require_cells(ok, f"{name}={given!r} has a value that is out of range", "Mend it.")
        return values

    def claims(self, cells: Cells) -> Floats:
        size = Sum(self.size) if isinstance(self.size, str) else self.size
        totals = 1.0 * cells.counts if size is None else cells.total(cells.values(size))
        cells.require_cells(totals >= 0, f"size={self.size!r} adds up to less than 0", "Mend it.")
        spread, cost = self._of_cells("spread", cells, 1.0), self._of_cells("cost", cells, 1.0)
        return np.asarray((totals / (totals.max() or 1)) ** self.power * spread / np.sqrt(cost))

    def least_size(self, cells: float) -> float:
        least = self.minimum if isinstance(self.minimum, int | float) else 1
        return 1.0 if self.maximum == 1 or self.total < least * cells else float(least)

    def bounds(self, cells: Cells, most: Floats) -> tuple[Floats, Floats]:
        low, high = self._of_cells("minimum", cells, 1.0), self._of_cells("maximum", cells, np.inf)
        cells.require_cells(low <= high, "minimum= is above maximum=", "Mend one of them.")
        low, high = np.minimum(low, most), np.minimum(high, most)
        if cells.replicate is None and cells.complete and not cells.provisional:  # noqa: SIM102
            if not low.sum() <= self.total <= high.sum():
                raise DesignError(
                    f"{self!r} cannot meet its bounds, which allow a total from {low.sum():,.0f} "
                    f"to {high.sum():,.0f}. Change the total, or minimum= and maximum=."
                )
        return low, high


@attrs.frozen(repr=False)
class SelfWeighting(Rule):
    """Take as many units in each cell as gives every one the same overall weight.

    Sizes are rounded, and are at least one; weights use the size drawn.

    Parameters
    ----------
    rate : float
        The overall sampling rate, through all the stages so far. The weight is `1 / rate`.

    Examples
    --------
    >>> design = sd.SRSWOR(2, unit="street") >> sd.SRSWOR(sd.SelfWeighting(0.05))
    >>> streets = {"street": [1] * 20 + [2] * 30 + [3] * 50 + [4] * 80}
    >>> set(design.draw(streets, rng=1).weights.tolist())
    {20.0}
    """

    rate: float = attrs.field(converter=plain)
    cell_by_cell: ClassVar[bool] = True
    __repr__ = expression
    reads_only_named: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        expect(is_number(self.rate) and self.rate > 0, self, "rate", self.rate, "a positive number")

    def sizes(self, cells: Cells, most: Floats) -> Floats:
        return self.rate * cells.total(cells.earlier_weights())


SampleSize: TypeAlias = "ByCell | Rule"
