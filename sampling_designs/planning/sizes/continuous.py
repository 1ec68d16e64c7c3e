"""The optimum if sizes could be any real number.

Let u = (n, n m, ...), V = constant + sum(A / u) and C = fixed + sum(c u). By Cauchy-Schwarz, the
best u is in proportion to sqrt(A / c):

    for a budget C    u = sqrt(A / c) (C - fixed) / sum(sqrt(A c))
    for a target V    u = sqrt(A / c) sum(sqrt(A c)) / (V - constant)

With a cost of travel, at a bound, or for a variance of another form, it is found numerically.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from .size_problem import Goal, SizeProblem


class Accuracy(NamedTuple):
    """How closely SciPy's SLSQP is asked to solve a problem, and what is accepted from it."""

    gap: Callable[[float], float]  # how far a ratio is above 1, on the scale that the solver sees
    derivatives: str | None  # SciPy's `jac`
    options: dict[str, float]
    over_limit: float  # by what share the answer may break the limit
    over_start: float  # by what gap it may be worse than the start


#: For a formula, which can be solved to the last digits.
SMOOTH = Accuracy(
    gap=lambda ratio: ratio - 1,
    derivatives="3-point",
    options={"ftol": 1e-15, "maxiter": 500},
    over_limit=1e-7,
    over_start=1e-9,
)
#: For an interpolation, which has a kink at each grid point and is dear to evaluate.
KINKED = Accuracy(
    gap=lambda ratio: np.log(ratio + 1e-9),
    derivatives=None,
    options={"ftol": 1e-8, "maxiter": 60, "eps": 1e-6},
    over_limit=1e-3,
    over_start=math.inf,
)


class Relaxation(NamedTuple):
    """A problem's variance and cost at any real point, in the units of its grid."""

    variance: Callable[[Floats], float]
    cost: Callable[[Floats], float]
    accuracy: Accuracy


def continuous_optimum(problem: SizeProblem, goal: Goal, best_grid: Ints) -> Floats:
    """The best real sizes: by formula if that holds, or else numerically from the best whole."""
    increments = problem.surface.increments
    low, high = problem.low * increments, problem.high * increments
    sizes = problem.surface.textbook_optimum(problem.cost, goal)
    if sizes is not None and ((sizes >= low) & (sizes <= high)).all():
        return sizes
    return np.asarray(numerical_optimum(problem, goal, best_grid) * increments)


def square_root_rule(
    constant: float, A: Floats, fixed: float, c: Floats, goal: Goal
) -> Floats | None:
    """The best u by the formulas at the top, or None if they have no positive solution."""
    if not (min(*A, *c) > 0 and goal.limit > (0 if goal.budgeted else constant)):
        return None
    root = np.sqrt(A * c).sum()
    scale = (goal.limit - fixed) / root if goal.budgeted else root / (goal.limit - constant)
    return np.asarray(scale * np.sqrt(A / c))


def numerical_optimum(problem: SizeProblem, goal: Goal, start: Ints) -> Floats:
    """The best real point near `start`, in the units of the grid; `start` if the solver fails.

    The solver moves the logarithms of the sizes, which puts counts and fractions on one scale.
    """
    from scipy.optimize import minimize

    relaxed, low, high = problem.surface.relaxed(problem), problem.low, problem.high
    accuracy = relaxed.accuracy
    objective, constraint = goal.roles(relaxed.variance, relaxed.cost)
    at_start = abs(objective(np.exp(np.log(start))))
    if not (0 < at_start < math.inf and 0 < goal.limit < math.inf):
        return 1.0 * start
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Values in x were outside bounds"
        )  # older SciPy clips them
        found = minimize(  # type: ignore[call-overload]
            lambda x: accuracy.gap(objective(np.exp(x)) / at_start),
            np.log(start),
            method="SLSQP",
            jac=accuracy.derivatives,
            bounds=list(zip(np.log(low), np.log(high), strict=True)),
            constraints={
                "type": "ineq",
                "fun": lambda x: -accuracy.gap(constraint(np.exp(x)) / goal.limit),
            },
            options=accuracy.options,
        )
    point: Floats = np.exp(found.x)
    for bound in (low, high):
        point = np.where(abs(point / bound - 1) < 1e-9, bound, point)
    failed = not np.isfinite(point).all() or found.fun > accuracy.over_start
    usable = not failed and constraint(point) <= goal.limit * (1 + accuracy.over_limit)
    return point if usable else 1.0 * start


def interpolated(function: Callable[[Ints], float], point: Floats, power: int) -> float:
    """A function of whole numbers, at a real point: linear in `point**power` between them.

    A variance is nearly linear in 1 / n (power -1), and a cost in n (power 1). Of the corners of
    the box around the point, only those along one path are evaluated: k + 1 of the 2**k.
    """
    corner = np.maximum(np.floor(point + 1e-9), 1)
    along = ((point**power - corner**power) / ((corner + 1) ** power - corner**power)).clip(0, 1)
    grid = corner.astype(np.int64)
    value = last = function(grid)
    for k in np.argsort(-along)[: np.count_nonzero(along > 1e-9)]:
        grid[k] += 1
        reached = function(grid)
        value, last = value + along[k] * (reached - last), reached
    return float(value)
