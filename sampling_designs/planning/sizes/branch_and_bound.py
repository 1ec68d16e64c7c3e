"""The best whole sizes, by branch and bound.

Variance falls and cost rises with every size. So over a box of sizes, no point beats one with the
cost of its low corner and the variance of its high corner, and most boxes can be discarded whole.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from ... import limits
from ...arrays import Flags, Floats, Ints
from .bisection import first_true
from .size_problem import Goal
from .surface import Found

Measure = Callable[[Ints], Floats]  # takes grid points as rows, and gives one value for each


@attrs.frozen(kw_only=True, eq=False)
class BranchAndBound:
    """Call it with a goal, which some point from `low` to `high` must meet."""

    variance: Measure
    cost: Measure
    low: Ints
    high: Ints

    def __call__(self, goal: Goal) -> Found:
        """The best grid point.

        The boxes span all the sizes but the first, which bisection finds given the others. Each
        round tries the middle of every box, drops those that cannot beat the best, and halves the
        rest.
        """
        lows, highs = self.low[None, 1:], self.high[None, 1:]
        best, best_score = self.low, np.inf
        while True:
            limits.within(
                len(lows), 1_000_000, "candidate sizes", "Narrow them with minimum= or maximum=."
            )
            middles = _middles(lows, highs)
            first, scores = self._best_first_size(goal, cheap=middles, precise=middles)
            if scores.min() < best_score:
                at = int(scores.argmin())
                best, best_score = np.append(first[at], middles[at]), scores[at]
            bounds = self._best_first_size(goal, cheap=lows, precise=highs)[1]
            promising = (highs > lows).any(1) & (bounds * (1 + 1e-13) < best_score)
            if not promising.any():
                return Found(grid=self._without_waste(best), proved=True)
            lows, highs = _halved(lows[promising], highs[promising], middles[promising])

    def _best_first_size(self, goal: Goal, cheap: Ints, precise: Ints) -> tuple[Ints, Floats]:
        """For each box, the best first size and the variance or cost that it attains.

        The other sizes are charged as `cheap`, and give the variance of `precise`. Where no first
        size meets the goal, what it attains is infinite.
        """
        low, high = np.full(len(cheap), self.low[0]), np.full(len(cheap), self.high[0])

        def cost(n: Ints) -> Floats:
            return self.cost(np.column_stack([n, cheap]))

        def variance(n: Ints) -> Floats:
            return self.variance(np.column_stack([n, precise]))

        if goal.budgeted:
            first = first_true(lambda n: cost(n) > goal.allowed, low, high) - 1
            return first, np.where(first >= low, variance(np.maximum(first, low)), np.inf)
        first = first_true(lambda n: variance(n) <= goal.allowed, low, high)
        return first, np.where(first <= high, cost(np.minimum(first, high)), np.inf)

    def _without_waste(self, grid: Ints) -> Ints:
        """The point with each size lowered as far as that costs no precision."""
        reached = float(self.variance(grid[None])[0])
        for k in range(len(grid)):
            at = np.arange(len(grid)) == k

            def as_good(n: int, at: Flags = at, grid: Ints = grid) -> bool:
                variance = float(self.variance(np.where(at, n, grid)[None])[0])
                return variance <= reached + 1e-14 * abs(reached)

            least = first_true(as_good, int(self.low[k]), int(grid[k]))
            grid = np.where(at, min(least, grid[k]), grid)
        return grid


def _middles(lows: Ints, highs: Ints) -> Ints:
    """The geometric mean of each box's corners, short of the high one so that it can be split."""
    means = np.sqrt(lows * highs.astype(float)).astype(np.int64)
    return np.asarray(means.clip(lows, np.maximum(highs - 1, lows)))


def _halved(lows: Ints, highs: Ints, middles: Ints) -> tuple[Ints, Ints]:
    """Split each box at its middle, across the side with the greatest ratio of high to low."""
    side = np.arange(len(lows)), (highs / lows).argmax(1)
    lower_highs = highs.copy()
    lower_highs[side] = middles[side]
    upper_lows = lows.copy()
    upper_lows[side] = middles[side] + 1
    return np.concatenate([lows, upper_lows]), np.concatenate([lower_highs, highs])
