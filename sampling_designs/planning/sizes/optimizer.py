"""Choosing the sizes: the bounds, the goal, and what to say about the answer.

The optimum itself comes from `integer_search.py` and `continuous.py`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...arguments.values import expect, is_number, plain
from ...arrays import Flags, Floats, Ints
from ...display.report import number, percent
from ...errors import DesignError, warn
from ...selection.layout import Layout
from .continuous import numerical_optimum, square_root_rule
from .costs import Cost, total_cost
from .integer_search import SizeProblem, best_sizes
from .optimum import Optimum
from .stage_sizes import resized_stages
from .variance_function import VarianceFunction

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


class Optimizer:
    """A plan with its costs and bounds.

    It searches a grid of whole numbers, each of which counts the increments of one size. `low`
    and `high` are the grid's corners.
    """

    def __init__(
        self,
        layout: Layout,
        variance: VarianceFunction,
        total: float,
        cost: Cost,
        minimum: Bound = None,
        maximum: Bound = None,
    ) -> None:
        count = len(variance.stage_sizes)
        ok = isinstance(cost, Cost) and len(cost.per_unit) == count
        expect(ok, "optimize", "cost", cost, f"an sd.Cost with {count} per_unit costs")
        self.layout = layout
        self.total = total
        self.cost = cost
        self.stage_sizes = variance.stage_sizes
        self.variance, self.negative = variance.without_negatives()
        self.increments = np.array([stage_size.increment for stage_size in self.stage_sizes])
        self.low, self.high = self._corners(minimum, maximum)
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
            each = [each if stage_size.increment == 1 else None for stage_size in self.stage_sizes]
        ok = len(each) == len(self.stage_sizes) and all(
            x is None or (is_number(x) and x > 0) for x in each
        )
        expect(
            ok, "optimize", name, given, f"a positive number, or {len(self.stage_sizes)} of them"
        )
        return np.array(each, float)

    def _sizes(self, grid: Ints) -> tuple[float, ...]:
        pairs = zip(grid.tolist(), self.stage_sizes, strict=True)
        return tuple(
            k if stage_size.increment == 1 else float(f"{k * stage_size.increment:.12g}")
            for k, stage_size in pairs
        )

    def _cost_of(self, sizes: Floats) -> Floats:
        return total_cost(self.cost, self.stage_sizes, sizes)

    def cost_at(self, grid: Ints) -> float:
        return float(self._cost_of((grid * self.increments)[None])[0])

    def variance_at(self, grid: Ints) -> float:
        return max(float(self.variance.at((grid * self.increments)[None])[0]), 0.0)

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
        sizes = self._sizes(grid)
        variance = self.variance_at(grid) if true is None else true
        continuous = self._continuous(grid, limit, budgeted)
        notes = [*self._thin_follow_up(sizes), *self._remarks(sizes, grid == self.high), *caveats]
        if true is not None:
            notes.append("The variance shown is this design's own, from moments().")
        return Optimum(
            sizes=sizes,
            design=self._design(grid),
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
        grid = self._search(limit, budgeted)
        true = true_variance(self._design(grid))
        misses = 0
        while not budgeted and true is not None and true > limit * (1 + 1e-9):
            if (grid == self.high).all():
                raise self._out_of_reach(true)
            # Aim lower by as much as the plan fell short, and a little more after each miss.
            aim = self.variance_at(grid) * limit / true * 0.999 ** (misses**2)
            reachable = aim > self.variance_at(self.high) and misses < 60
            grid = self._search(aim, budgeted=False) if reachable else self.high
            true = true_variance(self._design(grid))
            misses += 1
        return grid, true

    def _search(self, limit: float, budgeted: bool) -> Ints:
        problem = SizeProblem(
            variance=lambda grid: self.variance.at(grid * self.increments),
            cost=lambda grid: self._cost_of(grid * self.increments),
            low=self.low,
            high=self.high,
            limit=limit,
            budgeted=budgeted,
        )
        return best_sizes(problem)

    def _design(self, grid: Ints) -> Design:
        resized = resized_stages(self.stage_sizes, self._sizes(grid))
        stages: list[Design] = [resized.get(place.number, place.stage) for place in self.layout]
        return reduce(operator.rshift, stages)

    def _cv(self, variance: float) -> float:
        return math.sqrt(variance) / abs(self.total) if self.total else math.nan

    def _out_of_reach(self, variance: float) -> DesignError:
        return DesignError(
            "optimize: the target is out of reach. The best that can be had is a variance of "
            f"{number(variance)} (CV {percent(self._cv(variance))}), at sizes "
            f"{self._sizes(self.high)}."
        )

    def _refuse_impossible(self, limit: float, budgeted: bool) -> None:
        variance = self.variance_at(self.high)
        cheapest = self.cost_at(self.low)
        if budgeted and cheapest > limit:
            raise DesignError(
                f"optimize: the smallest design, of sizes {self._sizes(self.low)}, costs "
                f"{number(_rounded_up(cheapest), digits=6)}. Raise the budget to at least that."
            )
        if not budgeted and variance > limit:
            raise self._out_of_reach(variance)

    def _continuous(self, grid: Ints, limit: float, budgeted: bool) -> Floats:
        """By the sqrt(A / c) rule if that holds; else numerically, from the integer optimum."""
        low = self.low * self.increments
        high = self.high * self.increments
        sizes = square_root_rule(self.variance, self.cost, limit, budgeted)
        if sizes is not None and ((sizes >= low) & (sizes <= high)).all():
            return sizes
        variance = partial(self.variance.at, smooth=True)
        start = grid * self.increments
        if budgeted:
            return numerical_optimum(variance, self._cost_of, limit, start, low, high)
        return numerical_optimum(self._cost_of, variance, limit, start, low, high)

    def _thin_follow_up(self, sizes: Sequence[float]) -> Iterator[str]:
        """The rule that rounds a follow-up upward is no small thing in small cells."""
        units = np.cumprod(sizes) * [stage_size.units for stage_size in self.stage_sizes]
        for k, stage_size in enumerate(self.stage_sizes):
            outer = [
                j
                for j, other in enumerate(self.stage_sizes)
                if other.place.number in stage_size.place.within
            ]
            each = units[k] / (units[outer[-1]] if outer else 1)
            if stage_size.place.phases and each < 5 and sizes[k] < 1:
                note = (
                    f"{stage_size.place.title} would take only {number(each, digits=2)} units "
                    "a cell, and must round up, so the real cost is well above that shown. "
                    "Check it with simulate(), or take more units in fewer cells."
                )
                warn(note)
                yield note

    def _remarks(self, sizes: Sequence[float], at_upper_bound: Flags) -> Iterator[str]:
        terms = self.variance.terms()
        for k, (stage_size, size) in enumerate(zip(self.stage_sizes, sizes, strict=True)):
            title = stage_size.place.title
            if k in self.negative:
                yield f"{title}: negative estimates of its variance are treated as zero."
            if k and terms.get(tuple(range(k)), 0.0) <= 0 and k - 1 not in self.negative:
                yield (
                    f"{title}: the units above it differ no more than chance would make them, "
                    "so it pays to take more in each."
                )
            if at_upper_bound[k]:
                yield f"{title}: the size is at its upper bound."
            if size > stage_size.first_cap and stage_size.kind == "count":
                yield f"{title}: some cells are taken whole, so the real cost is lower than shown."
            if size == 1 and stage_size.kind == "count" and stage_size.most > 1:
                yield f"{title}: one unit a cell cannot estimate its variance. Consider minimum=2."
