"""From a goal to the best design: refuse the impossible, search, check, and explain."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ...arrays import Ints
from ...display.report import number, percent
from ...errors import DesignError
from .continuous import continuous_optimum
from .optimum import Optimum
from .size_problem import Goal, SizeProblem
from .stage_sizes import Rebuild, resized_stages
from .surface import Found

if TYPE_CHECKING:
    from ...design import Design

_MOST_MISSES = 60  # of a target, after which the largest design is tried


class Optimizer:
    """Finds the optimum of one problem, for any goal.

    Parameters
    ----------
    problem : SizeProblem
    total : float
        The value of the statistic, against which a CV is measured.
    rebuild : callable
        Gives the design with some of its stages replaced.
    """

    def __init__(self, problem: SizeProblem, total: float, rebuild: Rebuild) -> None:
        self.problem, self._total, self._rebuild = problem, total, rebuild
        self._surface = problem.surface
        self._search = problem.surface.search(problem)

    def best(self, goal: Goal, caveats: Sequence[str] = (), check: bool = True) -> Optimum:
        """The optimum, with the plan's `caveats` among its notes.

        With `check`, the optimum of an approximate surface is held to the design's true variance.
        """
        surface = self._surface
        self._refuse_impossible(goal)
        found, true = self._checked_search(goal) if check else (self._search(goal), None)
        grid = found.grid
        sizes, planned = surface.sizes_at(grid), surface.variance_at(grid)
        variance = planned if true is None else true
        warned = tuple(surface.warnings(sizes))
        notes = [*warned, *surface.remarks(sizes), *self._on_search(found), *caveats]
        if true is not None:
            notes.append("The variance shown is this design's own, from moments().")
            if true < 0.8 * planned:
                notes.append(
                    f"That is only {percent(true / planned)} of the plan's, so "
                    "other sizes may be better. Compare some with moments()."
                )
        return Optimum(
            sizes=sizes,
            design=self._design_at(grid),
            variance=variance,
            cv=self._cv(variance),
            cost=self.problem.cost_at(grid),
            continuous=tuple(continuous_optimum(self.problem, goal, grid).tolist()),
            notes=tuple(notes),
            warnings=warned,
            labels=tuple((size.place.label, size.meaning) for size in surface.stage_sizes),
        )

    def _design_at(self, grid: Ints) -> Design:
        surface = self._surface
        return self._rebuild(resized_stages(surface.stage_sizes, surface.sizes_at(grid)))

    def _cv(self, variance: float) -> float:
        return math.sqrt(variance) / abs(self._total) if self._total else math.nan

    def _checked_search(self, goal: Goal) -> tuple[Found, float | None]:
        """The optimum, and its true variance if the surface is only approximate.

        While that variance misses the target, search again for a stricter one.
        """
        surface, largest = self._surface, Found(grid=self.problem.high, proved=True)
        found = self._search(goal)
        true = surface.true_variance(self._design_at(found.grid))
        misses = 0
        while not goal.budgeted and true is not None and true > goal.limit * (1 + 1e-9):
            if (found.grid == largest.grid).all():
                raise self._out_of_reach(true, found.grid)
            # Aim lower by as much as the plan fell short, and a little more after each miss.
            aim = surface.variance_at(found.grid) * goal.limit / true * 0.999 ** (misses**2)
            reachable = aim > surface.variance_at(largest.grid) and misses < _MOST_MISSES
            found = self._search(Goal(limit=aim, budgeted=False)) if reachable else largest
            true = surface.true_variance(self._design_at(found.grid))
            misses += 1
        return found, true

    def _refuse_impossible(self, goal: Goal) -> None:
        problem, surface = self.problem, self._surface
        cheapest = problem.cost_at(problem.low)
        if goal.budgeted and cheapest > goal.allowed:
            raise DesignError(
                f"optimize: the smallest design, of sizes {surface.sizes_at(problem.low)}, costs "
                f"{number(_rounded_up(cheapest), digits=6)}. Raise the budget to at least that."
            )
        if not goal.budgeted and surface.variance_at(problem.high) > goal.allowed:
            any_cost = Goal(limit=math.inf, budgeted=True)
            most_precise = problem.high if surface.monotone else self._search(any_cost).grid
            if surface.variance_at(most_precise) > goal.allowed:
                raise self._out_of_reach(surface.variance_at(most_precise), most_precise)

    def _out_of_reach(self, variance: float, grid: Ints) -> DesignError:
        return DesignError(
            "optimize: the target is out of reach. The best that can be had is a variance of "
            f"{number(variance)} (CV {percent(self._cv(variance))}), at sizes "
            f"{self._surface.sizes_at(grid)}."
        )

    def _on_search(self, found: Found) -> Iterator[str]:
        """Notes on a search that was cut short, and on the bounds that it reached."""
        if not found.proved:
            yield (
                "There were too many sizes to try them all, so these are the best of their "
                "neighbours. To search in full, narrow them with minimum=, maximum= or share=."
            )
        problem = self.problem
        for size, n, high in zip(problem.stage_sizes, found.grid, problem.high, strict=True):
            title = size.place.title
            if n == high and size.least < size.most:
                yield f"{title}: the size is at its upper bound."
            if n > size.first_cap and size.kind == "count":
                yield f"{title}: some cells are taken whole, so the real cost is lower than shown."
            if n == 1 and size.kind == "count" and size.most > 1:
                yield f"{title}: one unit a cell cannot estimate its variance. Consider minimum=2."


def _rounded_up(cost: float) -> float:
    """The cost rounded up to six figures, so that a budget of what is printed is enough."""
    step = min(10.0 ** (math.floor(math.log10(cost)) - 5), 1.0) if cost < 1e9 else cost / 1e5
    return math.ceil(cost / step - 1e-7) * step
