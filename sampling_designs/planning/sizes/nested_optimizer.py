"""The best sizes for a polynomial plan, from `integer_search.py` and `continuous.py`."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats, Ints
from ...display.report import number
from ...errors import warn
from ...selection.layout import Layout
from .continuous import numerical_optimum, square_root_rule
from .costs import Cost, total_cost
from .integer_search import SizeProblem, best_sizes
from .optimizer import Bound, Optimizer
from .stage_sizes import resized_stages
from .variance_function import VarianceFunction

if TYPE_CHECKING:
    from ...design import Design


class NestedOptimizer(Optimizer):
    def __init__(
        self,
        layout: Layout,
        variance: VarianceFunction,
        total: float,
        cost: Cost,
        bounds: tuple[Bound, Bound],
    ) -> None:
        super().__init__(variance.stage_sizes, total, cost, bounds)
        self.layout = layout
        self.variance, self.negative = variance.without_negatives()

    def _cost_of(self, sizes: Floats) -> Floats:
        return total_cost(self.cost, self.stage_sizes, sizes)

    def cost_at(self, grid: Ints) -> float:
        return float(self._cost_of((grid * self.increments)[None])[0])

    def variance_at(self, grid: Ints) -> float:
        return max(float(self.variance.at((grid * self.increments)[None])[0]), 0.0)

    def search(self, limit: float, budgeted: bool) -> Ints:
        problem = SizeProblem(
            variance=lambda grid: self.variance.at(grid * self.increments),
            cost=lambda grid: self._cost_of(grid * self.increments),
            low=self.low,
            high=self.high,
            limit=limit,
            budgeted=budgeted,
        )
        return best_sizes(problem)

    def design_at(self, grid: Ints) -> Design:
        resized = resized_stages(self.stage_sizes, self.sizes_at(grid))
        stages: list[Design] = [resized.get(place.number, place.stage) for place in self.layout]
        return reduce(operator.rshift, stages)

    def continuous(self, grid: Ints, limit: float, budgeted: bool) -> Floats:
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

    def remarks(self, sizes: Sequence[float]) -> Iterator[str]:
        yield from self._thin_follow_up(sizes)
        terms = self.variance.terms()
        for k, stage_size in enumerate(self.stage_sizes):
            title = stage_size.place.title
            if k in self.negative:
                yield f"{title}: negative estimates of its variance are treated as zero."
            if k and terms.get(tuple(range(k)), 0.0) <= 0 and k - 1 not in self.negative:
                yield (
                    f"{title}: the units above it differ no more than chance would make them, "
                    "so it pays to take more in each."
                )
