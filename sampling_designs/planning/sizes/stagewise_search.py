"""The best whole sizes, where more units can add variance.

That happens with a larger first phase before a subsample of fixed size, or with systematic
sampling, so no box of sizes can be judged by its corners. The search has three steps:

1. Round the continuous optimum.
2. Improve on that by exchanges between sizes.
3. Try all the sizes that could still be better, stage by stage. A stage can only add to the
   variance and the cost of those before it, so a start that is already too dear or too
   imprecise is dropped with everything that follows from it.

If the third step takes too long, it stops, and the answer is not proved to be the best.
"""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Ints
from .bisection import first_true
from .continuous import numerical_optimum
from .size_problem import Goal, SizeProblem
from .surface import Found

if TYPE_CHECKING:
    from .closed_form_surface import ClosedFormSurface

_MOST_CANDIDATES = 100_000
_MOST_ROWS = 60_000_000  # of the frame, over all the passes through it
_ROWS_A_PASS = 2_500  # the overhead of one pass, as so many rows
_PARTNERS = 6  # the nearest sizes, with which one size is exchanged


class _TooManyError(Exception):
    """The search has used up its allowance of work."""


class StagewiseSearch:
    """Call it with a goal. All its calls share one allowance of work."""

    def __init__(self, problem: SizeProblem, surface: ClosedFormSurface) -> None:
        self._problem, self._surface = problem, surface
        self._tried = 0
        self._last_pass = surface.passes + _MOST_ROWS // (surface.rows + _ROWS_A_PASS)

    def __call__(self, goal: Goal) -> Found:
        low, high = self._problem.low, self._problem.high
        feasible = low if goal.budgeted else high
        if not goal.budgeted and self._surface.variance_at(high) > goal.limit:
            feasible = self(Goal(limit=math.inf, budgeted=True)).grid
        self._goal, self._limit = goal, goal.allowed
        self._best, self._objective, self._constraint = feasible.copy(), math.inf, math.inf
        self._offer(feasible)

        modest = np.sqrt(low * np.minimum(high, 100.0 * low)).astype(np.int64)
        real = numerical_optimum(self._problem, goal, modest).round(6)
        self._exchange_from((np.floor if goal.budgeted else np.ceil)(real).astype(np.int64))
        while self._exchange_from(self._best):
            pass
        try:
            self._try_all(low.copy(), 0, 0.0)
        except _TooManyError:
            return Found(grid=self._best, proved=False)
        return Found(grid=self._best, proved=True)

    def _offer(self, grid: Ints) -> bool:
        """Keep the point if it is within the limit and the best so far, and say whether it was.

        Of two points that tie, the better is that which leaves more of the limit unused.
        """
        cost, variance = self._problem.cost_at(grid), self._surface.variance_at(grid)
        objective, constraint = self._goal.roles(variance, cost)
        if math.isclose(objective, self._objective, rel_tol=1e-12):
            better = constraint < self._constraint * (1 - 1e-12)
        else:
            better = objective < self._objective
        if better and constraint <= self._limit:
            self._best, self._objective, self._constraint = grid.copy(), objective, constraint
            return True
        return False

    # Exchanges.

    def _exchange_from(self, start: Ints) -> bool:
        """Move each size by one, and fit each other to the limit. Say whether the best improved.

        A phase is moved alone, and also together with its subsamples, which it would else cramp.
        """
        problem, improved = self._problem, self._offer(start)
        sizes = problem.stage_sizes
        for k, sign in itertools.product(range(len(sizes)), (-1, 1)):
            number, alone = sizes[k].place.number, np.arange(len(sizes)) == k
            tier = alone | [number in s.place.phases and s.kind == "count" for s in sizes]
            for moving in (alone, tier) if tier.sum() > 1 else (alone,):
                base = self._best if improved else start
                moved = (base + sign * moving).clip(problem.low, problem.high)
                improved |= self._offer(moved)
                others = np.flatnonzero(~moving)
                for j in others[np.argsort(abs(others - k), kind="stable")[:_PARTNERS]]:
                    improved |= self._offer(self._fitted(moved, int(j)))
        return improved

    def _fitted(self, grid: Ints, k: int) -> Ints:
        """The point with size k as large as the budget allows, or as small as the target does."""
        if self._goal.budgeted:
            return self._most_affordable(grid, k, self._limit)
        return self._least_sufficient(grid, k, self._limit, int(self._problem.high[k]))

    def _most_affordable(self, grid: Ints, k: int, budget: float) -> Ints:
        """The point with size k as large as the budget allows; at its least if none will do."""
        problem, trial = self._problem, grid.copy()
        low, high = int(problem.low[k]), int(problem.high[k])

        def too_dear(n: int) -> bool:
            trial[k] = n
            return not problem.cost_at(trial) <= budget

        trial[k] = max(first_true(too_dear, low, high, guess=int(grid[k])) - 1, low)
        return trial

    def _least_sufficient(self, grid: Ints, k: int, target: float, high: int) -> Ints:
        """The point with size k as small as the target allows; at `high` if none will do."""
        trial, low = grid.copy(), int(self._problem.low[k])

        def enough(n: int) -> bool:
            trial[k] = n
            return self._surface.variance_at(trial) <= target

        trial[k] = min(first_true(enough, low, high, guess=int(grid[k])), high)
        return trial

    # The full search.

    def _try_all(self, grid: Ints, k: int, variance: float) -> None:
        """Try every value of the sizes from k on. Those before k are set, and add `variance`."""
        problem, surface = self._problem, self._surface
        if k == len(grid):
            self._offer(grid)
            return
        size, *later = problem.stage_sizes[k:]
        if not later and not size.place.stage.approximation:
            self._try_the_last(grid, k)
            return
        most_variance, most_cost = self._to_beat()
        # The stages that size k settles: its own, and any without a size that come next.
        stages = range(size.place.number, later[0].place.number if later else size.place.number + 1)
        for n in range(problem.low[k], problem.high[k] + 1):
            grid[k] = n
            self._count_a_candidate()
            if problem.cost_at(grid, k + 1) > most_cost:
                break
            parts = [surface.part(stage, surface.sizes_at(grid)) for stage in stages]
            so_far = variance + sum(part.variance for part in parts)
            if so_far <= most_variance:
                self._try_all(grid, k + 1, so_far)
                most_variance, most_cost = self._to_beat()
            if parts[0].keeps_all and not size.place.stage.replace:
                break

    def _try_the_last(self, grid: Ints, k: int) -> None:
        """Set the last size by bisection, since more of an exact last stage adds no variance."""
        most_variance, most_cost = self._to_beat()
        grid[:] = self._most_affordable(grid, k, most_cost)  # in place: the next call's guess
        reached = self._surface.variance_at(grid)
        if reached <= most_variance:
            target = reached * (1 + 1e-12) if self._goal.budgeted else most_variance
            self._offer(self._least_sufficient(grid, k, target, int(grid[k])))

    def _to_beat(self) -> tuple[float, float]:
        """The most variance, and the most cost, that a better point can have."""
        best = self._objective * (1 + 1e-12)
        return (best, self._limit) if self._goal.budgeted else (self._limit, best)

    def _count_a_candidate(self) -> None:
        self._tried += 1
        if self._tried > _MOST_CANDIDATES or self._surface.passes > self._last_pass:
            raise _TooManyError
