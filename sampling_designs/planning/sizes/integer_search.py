"""The integer optimum, by branch and bound.

Variance falls and cost rises with every size. So over a box of sizes, no point beats one with the
cost of its low corner and the variance of its high corner, and most boxes can be discarded whole.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arrays import Flags, Floats, Ints

Measure = Callable[[Ints], Floats]  # one value for each row of sizes


def _first_true(holds: Callable[[Ints], Flags], low: int, high: int, count: int) -> Ints:
    """For each of `count` cases, the least n for which `holds` is true; `high + 1` if none."""
    below = np.full(count, low - 1)
    above = np.full(count, high + 1)
    while (open_ := above - below > 1).any():
        middle = np.maximum((below + above) // 2, low)
        true = holds(middle)
        below = np.where(open_ & ~true, middle, below)
        above = np.where(open_ & true, middle, above)
    return above


class SizeProblem(NamedTuple):
    """If `budgeted`, the least variance with cost within `limit`; otherwise the reverse."""

    variance: Measure
    cost: Measure
    low: Ints
    high: Ints
    limit: float
    budgeted: bool


def best_sizes(problem: SizeProblem) -> Ints:
    """The solution, which must exist.

    The boxes span all the sizes but the first, which bisection finds given the others. Each round
    tries the middle of every box, drops the boxes that cannot beat the best, and halves the rest.
    """
    lows = problem.low[None, 1:]
    highs = problem.high[None, 1:]
    best = problem.low
    best_score = np.inf
    while True:
        limits.within(
            len(lows), 1_000_000, "candidate sizes", "Narrow them with minimum= or maximum=."
        )
        middles = _middles(lows, highs)
        first, scores = _best_first_size(problem, cheap=middles, precise=middles)
        if scores.min() < best_score:
            at = int(scores.argmin())
            best = np.append(first[at], middles[at])
            best_score = scores[at]
        bounds = _best_first_size(problem, cheap=lows, precise=highs)[1]
        promising = (highs > lows).any(1) & (bounds * (1 + 1e-13) < best_score)
        if not promising.any():
            return _without_waste(problem.variance, best, problem.low)
        lows, highs = _halved(lows[promising], highs[promising], middles[promising])


def _best_first_size(problem: SizeProblem, cheap: Ints, precise: Ints) -> tuple[Ints, Floats]:
    """The best first size, and the variance or cost that it attains: infinite if none will do.

    The other sizes are charged as `cheap`, and give the variance of `precise`.
    """
    low, high = problem.low[0], problem.high[0]
    limit = problem.limit * (1 + 1e-12)

    def cost(n: Ints) -> Floats:
        return problem.cost(np.column_stack([n.clip(low, high), cheap]))

    def variance(n: Ints) -> Floats:
        return problem.variance(np.column_stack([n.clip(low, high), precise]))

    if problem.budgeted:
        first = _first_true(lambda n: cost(n) > limit, low, high, len(cheap)) - 1
        return first, np.where(first >= low, variance(first), np.inf)
    first = _first_true(lambda n: variance(n) <= limit, low, high, len(cheap))
    return first, np.where(first <= high, cost(first), np.inf)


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


def _without_waste(variance: Measure, sizes: Ints, low: Ints) -> Ints:
    """Lower each size that buys no precision."""
    reached = float(variance(sizes[None])[0])
    for k in range(len(sizes)):
        at = np.arange(len(sizes)) == k

        def as_good(n: Ints, at: Flags = at, sizes: Ints = sizes) -> Flags:
            return variance(np.where(at, n[:, None], sizes)) <= reached + 1e-14 * abs(reached)

        sizes = np.where(at, min(_first_true(as_good, low[k], sizes[k], 1)[0], sizes[k]), sizes)
    return sizes
