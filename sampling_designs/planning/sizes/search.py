"""The integer optimum, by branch and bound.

Variance falls and cost rises with every size. So over a box of sizes, no point beats one with the
cost of its low corner and the variance of its high corner, and most boxes can be discarded whole.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ... import limits
from ...arrays import Flags, Floats, Ints

Measure = Callable[[Ints], Floats]  # one value for each row of sizes


def _first_true(holds: Callable[[Ints], Flags], low: int, high: int, count: int) -> Ints:
    """For each of `count` cases, the least n for which `holds` is true; `high + 1` if none."""
    below, above = np.full(count, low - 1), np.full(count, high + 1)
    while (open_ := above - below > 1).any():
        middle = np.maximum((below + above) // 2, low)
        true = holds(middle)
        below, above = np.where(open_ & ~true, middle, below), np.where(open_ & true, middle, above)
    return above


def best_sizes(
    variance: Measure, cost: Measure, low: Ints, high: Ints, limit: float, budgeted: bool
) -> Ints:
    """The least variance with cost within `limit`, or else the least cost with variance within it.

    The problem must have a solution. Given the other sizes, bisection finds the first.
    """
    limit *= 1 + 1e-12

    def solve(cheap: Ints, precise: Ints) -> tuple[Ints, Floats]:
        def with_first(n: Ints, rest: Ints) -> Ints:
            return np.column_stack([n.clip(low[0], high[0]), rest])

        if budgeted:
            n = (
                _first_true(
                    lambda n: cost(with_first(n, cheap)) > limit, low[0], high[0], len(cheap)
                )
                - 1
            )
            return n, np.where(n >= low[0], variance(with_first(n, precise)), np.inf)
        n = _first_true(
            lambda n: variance(with_first(n, precise)) <= limit, low[0], high[0], len(cheap)
        )
        return n, np.where(n <= high[0], cost(with_first(n, cheap)), np.inf)

    lows, highs = low[None, 1:], high[None, 1:]
    best, score = low, np.inf
    while len(lows):
        limits.within(
            len(lows), 1_000_000, "candidate sizes", "Narrow them with minimum= or maximum=."
        )
        middles = (
            np.sqrt(lows * (highs + 0.0)).astype(np.int64).clip(lows, np.maximum(highs - 1, lows))
        )
        n, scores = solve(middles, middles)
        if scores.min() < score:
            at = int(scores.argmin())
            best, score = np.append(n[at], middles[at]), scores[at]
        bounds = solve(lows, highs)[1]
        open_ = (highs > lows).any(1) & (bounds * (1 + 1e-13) < score)
        if not open_.any():
            break
        lows, highs, middles = lows[open_], highs[open_], middles[open_]
        side = np.arange(len(lows)), (highs / lows).argmax(1)
        upper_lows, lower_highs = lows.copy(), highs.copy()
        lower_highs[side], upper_lows[side] = middles[side], middles[side] + 1
        lows, highs = np.concatenate([lows, upper_lows]), np.concatenate([lower_highs, highs])
    return _without_waste(variance, best, low)


def _without_waste(variance: Measure, sizes: Ints, low: Ints) -> Ints:
    """Lower each size that buys no precision."""
    reached = float(variance(sizes[None])[0])
    for k in range(len(sizes)):
        at = np.arange(len(sizes)) == k

        def as_good(n: Ints, at: Flags = at, sizes: Ints = sizes) -> Flags:
            return variance(np.where(at, n[:, None], sizes)) <= reached + 1e-14 * abs(reached)

        sizes = np.where(at, min(_first_true(as_good, low[k], sizes[k], 1)[0], sizes[k]), sizes)
    return sizes


def continuous_sizes(
    objective: Measure, constraint: Measure, limit: float, start: Floats, low: Floats, high: Floats
) -> Floats:
    """The optimum over real sizes, found in logarithms from the integer one."""
    from scipy.optimize import minimize

    scale = abs(objective(start[None])[0])
    if not scale or not limit:
        return start
    found = minimize(  # type: ignore[call-overload]
        lambda x: objective(np.exp(x)[None])[0] / scale,
        np.log(start),
        method="SLSQP",
        jac="3-point",
        bounds=list(zip(np.log(low), np.log(high), strict=True)),
        constraints={"type": "ineq", "fun": lambda x: 1 - constraint(np.exp(x)[None])[0] / limit},
        options={"ftol": 1e-15, "maxiter": 500},
    )
    sizes: Floats = np.exp(found.x)
    for bound in (low, high):
        sizes = np.where(abs(sizes / bound - 1) < 1e-9, bound, sizes)
    better = found.fun <= 1 + 1e-9 and constraint(sizes[None])[0] <= limit * (1 + 1e-7)
    return sizes if better else start
