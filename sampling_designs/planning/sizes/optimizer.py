"""Choosing the sizes: the bounds, the goal, and what to say about the answer.

The search itself is in `nested_optimizer.py` or `exact_optimizer.py`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...arguments.values import expect, is_number, plain
from ...arrays import Floats, Ints
from ...display.report import number, percent
from ...errors import DesignError
from .costs import Cost
from .optimum import Optimum
from .stage_sizes import StageSize

if TYPE_CHECKING:
    from ...design import Design

#: One entry a size, with None for no bound; or one number for every size that counts units.
Bound: TypeAlias = "float | Sequence[float | None] | Floats | None"
#: A design's true variance, if the plan's is approximate and that can be had.
TrueVariance: TypeAlias = "Callable[[Design], float | None]"

_UNBOUNDED = 10**9  # increments of a size that no population limits


def _rounded_up(cost: float) -> float:
    """To six figures, so that a budget of what is printed is enough."""
    step = min(10.0 ** (math.floor(math.log10(cost)) - 5), 1.0) if cost < 1e9 else cost / 1e5
    return math.ceil(cost / step - 1e-7) * step


class Optimizer(ABC):
    """A plan with its costs and bounds.

    It searches a grid of whole numbers, each of which counts the increments of one size. `low`
    and `high` are the grid's corners.
    """

    def __init__(
        self,
        stage_sizes: Sequence[StageSize],
        total: float,
        cost: Cost,
        bounds: tuple[Bound, Bound],
    ) -> None:
        count = len(stage_sizes)
        ok = isinstance(cost, Cost) and len(cost.per_unit) == count
        expect(ok, "optimize", "cost", cost, f"an sd.Cost with {count} per_unit costs")
        self.stage_sizes, self.total, self.cost = stage_sizes, total, cost
        self.increments = np.array([stage_size.increment for stage_size in stage_sizes])
        self.low, self.high = self._corners(*bounds)
        self._check_corners()

    def _corners(self, minimum: Bound, maximum: Bound) -> tuple[Ints, Ints]:
        """The population's own bounds, narrowed by the user's."""
        most = np.fmin(
            [stage_size.most for stage_size in self.stage_sizes], self._bound("maximum", maximum)
        )
        least = np.minimum([stage_size.least for stage_size in self.stage_sizes], most)
        least = np.fmax(least, self._bound("minimum", minimum))
        low = np.ceil(np.minimum(least / self.increments, 2 * _UNBOUNDED) - 1e-9)
        high = np.floor(np.minimum(most / self.increments, _UNBOUNDED) + 1e-9)
        return low.astype(np.int64), high.astype(np.int64)

    def _check_corners(self) -> None:
        for size, low, high in zip(self.stage_sizes, self.low, self.high, strict=True):
            if low > high or high < 1:
                raise DesignError(
                    f"optimize: minimum= and maximum= leave {size.place.title} no size. It can "
                    f"take from {number(size.least)} to {number(size.most)}."
                )
        for k, size in enumerate(self.stage_sizes):
            if self.high[k] == _UNBOUNDED and not any(self.cost.per_unit[k:]):
                raise DesignError(
                    f"optimize: {size.place.title} costs nothing and has no upper bound. "
                    "Give it a cost, or maximum=."
                )

    def _bound(self, name: str, given: Bound) -> Floats:
        """One number a size, with NaN for no bound."""
        each = plain(given)
        if not isinstance(each, tuple):
            each = [
                each if stage_size.kind in ("count", "total") else None
                for stage_size in self.stage_sizes
            ]
        ok = len(each) == len(self.stage_sizes) and all(
            x is None or (is_number(x) and x > 0) for x in each
        )
        expect(
            ok, "optimize", name, given, f"a positive number, or {len(self.stage_sizes)} of them"
        )
        return np.array(each, float)

    def sizes_at(self, grid: Ints) -> tuple[float, ...]:
        pairs = zip(grid.tolist(), self.stage_sizes, strict=True)
        return tuple(
            k
            if stage_size.kind in ("count", "total")
            else float(f"{k * stage_size.increment:.12g}")
            for k, stage_size in pairs
        )

    @abstractmethod
    def cost_at(self, grid: Ints) -> float: ...

    @abstractmethod
    def variance_at(self, grid: Ints) -> float: ...

    @abstractmethod
    def search(self, limit: float, budgeted: bool) -> Ints: ...

    @abstractmethod
    def continuous(self, grid: Ints, limit: float, budgeted: bool) -> Floats: ...

    @abstractmethod
    def design_at(self, grid: Ints) -> Design: ...

    @abstractmethod
    def remarks(self, sizes: Sequence[float]) -> Iterator[str]: ...

    def most_precise(self) -> Ints:
        return self.high

    def best(
        self,
        limit: float,
        budgeted: bool,
        caveats: Sequence[str] = (),
        true_variance: TrueVariance = lambda design: None,
    ) -> Optimum:
        """The optimum whose cost, if `budgeted`, or else whose variance, is within `limit`."""
        self._refuse_impossible(limit * (1 + 1e-12), budgeted)
        grid, true = self._checked_search(limit, budgeted, true_variance)
        sizes = self.sizes_at(grid)
        variance = self.variance_at(grid) if true is None else true
        continuous = self.continuous(grid, limit, budgeted)
        notes = [*self.remarks(sizes), *self._on_bounds(grid), *caveats]
        if true is not None:
            notes.append("The variance shown is this design's own, from moments().")
            if true < 0.8 * self.variance_at(grid):
                notes.append(
                    f"That is only {percent(true / self.variance_at(grid))} of the plan's, so "
                    "other sizes may be better. Compare some with moments()."
                )
        return Optimum(
            sizes=sizes,
            design=self.design_at(grid),
            variance=variance,
            cv=self._cv(variance),
            cost=self.cost_at(grid),
            continuous=tuple(continuous.tolist()),
            notes=tuple(notes),
            labels=tuple(
                (stage_size.place.label, stage_size.meaning) for stage_size in self.stage_sizes
            ),
        )

    def _checked_search(
        self, limit: float, budgeted: bool, true_variance: TrueVariance
    ) -> tuple[Ints, float | None]:
        """The optimum and its true variance. If that misses a target, search again."""
        grid = self.search(limit, budgeted)
        true = true_variance(self.design_at(grid))
        misses = 0
        while not budgeted and true is not None and true > limit * (1 + 1e-9):
            if (grid == self.high).all():
                raise self._out_of_reach(true, grid)
            # Aim lower by as much as the plan fell short, and a little more after each miss.
            aim = self.variance_at(grid) * limit / true * 0.999 ** (misses**2)
            reachable = aim > self.variance_at(self.high) and misses < 60
            grid = self.search(aim, budgeted=False) if reachable else self.high
            true = true_variance(self.design_at(grid))
            misses += 1
        return grid, true

    def _cv(self, variance: float) -> float:
        return math.sqrt(variance) / abs(self.total) if self.total else math.nan

    def _out_of_reach(self, variance: float, grid: Ints) -> DesignError:
        return DesignError(
            "optimize: the target is out of reach. The best that can be had is a variance of "
            f"{number(variance)} (CV {percent(self._cv(variance))}), at sizes "
            f"{self.sizes_at(grid)}."
        )

    def _refuse_impossible(self, limit: float, budgeted: bool) -> None:
        cheapest = self.cost_at(self.low)
        if budgeted and cheapest > limit:
            raise DesignError(
                f"optimize: the smallest design, of sizes {self.sizes_at(self.low)}, costs "
                f"{number(_rounded_up(cheapest), digits=6)}. Raise the budget to at least that."
            )
        if not budgeted and self.variance_at(self.high) > limit:
            grid = self.most_precise()
            if self.variance_at(grid) > limit:
                raise self._out_of_reach(self.variance_at(grid), grid)

    def _on_bounds(self, grid: Ints) -> Iterator[str]:
        at_upper_bound = (grid == self.high) & [size.least < size.most for size in self.stage_sizes]
        for k, (stage_size, size) in enumerate(zip(self.stage_sizes, grid, strict=True)):
            title = stage_size.place.title
            if at_upper_bound[k]:
                yield f"{title}: the size is at its upper bound."
            if size > stage_size.first_cap and stage_size.kind == "count":
                yield f"{title}: some cells are taken whole, so the real cost is lower than shown."
            if size == 1 and stage_size.kind == "count" and stage_size.most > 1:
                yield f"{title}: one unit a cell cannot estimate its variance. Consider minimum=2."
