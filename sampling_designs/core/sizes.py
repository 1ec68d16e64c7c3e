"""Every way to say how many units to select."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np

from ..arrays import Array, Floats, Ints, divide, ranges, starts_of, sums, tally
from ..errors import DesignError, few
from .cells import Cells
from .values import Keyed, Sum, column_name, expect, expression, is_count, is_number, plain


class Rule(ABC):
    """Sample sizes that are worked out from the frame."""

    __slots__ = ()

    @abstractmethod
    def sizes(self, cells: Cells, most: Floats) -> Floats:
        """The size for each cell, which can take `most`. Fractions are rounded afterwards."""

    def check(self, cells: Cells) -> None:  # noqa: B027 - optional
        """Refuse a frame before anything is drawn."""


@attrs.frozen(repr=False)
class Allocation(Rule):
    """A total, shared among all of a stage's cells."""

    total: int = attrs.field(converter=plain)

    def __attrs_post_init__(self) -> None:
        expect(is_count(self.total), self, "total", self.total, "a positive whole number")

    @abstractmethod
    def claims(self, cells: Cells) -> Floats:
        """What each cell's size should be proportional to."""

    def least_size(self, cells: float) -> float:
        """What each of that many cells is sure to get, if it has the units."""
        return 2.0 if self.total >= 2 * cells else 1.0

    def sizes(self, cells: Cells, most: Floats) -> Floats:
        family = np.zeros(len(cells), np.intp) if cells.replicate is None else cells.replicate
        count = int(family.max()) + 1
        if cells.complete and not cells.provisional:
            if self.total < len(cells):
                raise DesignError(
                    f"{self!r} cannot give each of the {len(cells):,} cells a unit. "
                    "Raise the total, or merge strata."
                )
            if self.total > most.sum():
                raise DesignError(
                    f"{self!r} asks for more than the {most.sum():,.0f} units in the frame. "
                    "Lower the total, or use sd.Census()."
                )
        # Two units a cell where the total allows it, so that the variance can be estimated.
        least = np.minimum(2, most)
        least[(sums(family, least, count) > self.total)[family]] = 1
        claims = self.claims(cells)
        claims = np.maximum(claims, 1e-12 * (claims.max() or 1) * cells.counts / cells.counts.max())
        low, high = np.full(count, -80.0), np.full(count, 80.0)
        claims /= claims.max()
        for _ in range(64):
            middle = (low + high) / 2
            exact = (np.exp(middle)[family] * claims).clip(least, most)
            over = sums(family, exact, count) > self.total
            low, high = np.where(over, low, middle), np.where(over, middle, high)
        return np.minimum(_largest_remainders(exact, family, count, self.total), most)


def _largest_remainders(exact: Floats, family: Ints, count: int, total: int) -> Floats:
    whole: Floats = np.floor(exact + 1e-9)
    sizes = tally(family, count)
    spare = (total - sums(family, whole, count)).clip(0, sizes).astype(np.intp)
    order = np.lexsort(((whole - exact).round(9), family))
    whole[order[ranges(starts_of(sizes), spare)]] += 1
    return whole


@attrs.frozen(repr=False)
class Proportional(Allocation):
    """Share `total` among the cells in proportion to their numbers of units.

    Every cell gets at least two units where the total allows it, and otherwise one.

    >>> len(sd.SRSWOR(sd.Proportional(100), strata="zone").draw(frame, rng=1))
    100
    """

    __repr__ = expression

    def claims(self, cells: Cells) -> Floats:
        return cells.counts.astype(float)


@attrs.frozen(repr=False)
class Neyman(Allocation):
    """Share `total` in proportion to N times the standard deviation of the units' totals.

    The floor is that of `Proportional`. What a full cell cannot take goes to the others.

    >>> len(sd.SRSWOR(sd.Neyman(100, "population"), strata="zone").draw(frame, rng=1))
    100
    """

    column: str = attrs.field(validator=column_name)
    __repr__ = expression

    def claims(self, cells: Cells) -> Floats:
        x = cells.values(Sum(self.column))
        cells.require(abs(x) < 1e100, f"column {self.column!r} is above 1e100", "Rescale it.")
        squares = cells.total((x - (cells.total(x) / cells.counts)[cells.cell]) ** 2)
        squares[squares <= 1e-24 * cells.total(x**2)] = 0.0  # rounding alone
        return np.multiply(cells.counts, np.sqrt(divide(squares, cells.counts - 1)))

    def check(self, cells: Cells) -> None:
        if len(cells) > 1 and cells.counts.max() > 1 and not self.claims(cells).any():
            raise DesignError(
                f"column {self.column!r} is constant within every cell, so it has no spread to "
                "allocate by. If it holds known standard deviations, use "
                f"sd.Allocation({self.total}, spread={self.column!r})."
            )


@attrs.frozen(repr=False)
class SelfWeighting(Rule):
    """Take as many units as gives each the overall sampling `rate`, so a weight of `1 / rate`.

    Sizes are rounded, and are at least one; weights use the size drawn.

    >>> design = sd.SRSWOR(2, unit="street") >> sd.SRSWOR(sd.SelfWeighting(0.05))
    >>> streets = {"street": [1] * 20 + [2] * 30 + [3] * 50 + [4] * 80}
    >>> set(design.draw(streets, rng=1).weights.tolist())
    {20.0}
    """

    rate: float = attrs.field(converter=plain)
    __repr__ = expression

    def __attrs_post_init__(self) -> None:
        expect(is_number(self.rate) and self.rate > 0, self, "rate", self.rate, "a positive number")

    def sizes(self, cells: Cells, most: Floats) -> Floats:
        return self.rate * cells.total(cells._earlier_weights())


def as_sizes(value: Any) -> Any:
    """A pandas Series of sizes is a mapping too."""
    return plain(value.to_dict() if hasattr(value, "to_dict") else value)


def stated_sizes(n: object, cells: Cells, whole: bool) -> Array | None:
    """The sizes that a number, a column or a mapping gives; None for anything else."""
    if isinstance(n, int | float):
        return np.full(len(cells), float(n))
    if isinstance(n, Keyed):
        return _looked_up(n, cells)
    if not isinstance(n, str):
        return None
    sizes = cells.per_cell(n)
    ok = (sizes > 0) & (sizes < 2**53) & ((sizes % 1 == 0) | (not whole))
    problem = f"column {n!r} must give n as a positive {'whole ' if whole else ''}number"
    cells.require_cells(ok, problem, "Every cell needs a chance to be in the sample.")
    return sizes


def _looked_up(n: Keyed, cells: Cells) -> Floats:
    columns = cells._rows.key_columns
    if not columns:
        raise DesignError("n is a mapping, but there is nothing to key it by. Add strata=.")
    keys, labels = cells._keys()
    by = " and ".join(map(repr, columns))
    if absent := [repr(label) for label in labels if label not in n]:
        raise DesignError(
            f"n has no entry for these labels of {by}: {few(absent)}. "
            f"Add them; its keys are {few(map(repr, n))}."
        )
    if cells.complete and len(labels) < len(n):
        found = set(labels)
        strangers = few([repr(key) for key in n if key not in found])
        raise DesignError(f"n names labels that {by} does not have: {strangers}. Remove them.")
    return np.array([n[label] for label in labels], float)[keys.codes]
