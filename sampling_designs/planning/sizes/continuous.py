"""The optimum if sizes could be any real number.

Let u = (n, n m, ...), V = constant + sum(A / u) and C = fixed + sum(c u). By Cauchy-Schwarz, the
best u is in proportion to sqrt(A / c):

    for a budget C    u = sqrt(A / c) (C - fixed) / sum(sqrt(A c))
    for a target V    u = sqrt(A / c) sum(sqrt(A c)) / (V - constant)

With a cost of travel, or at a bound, the optimum is found numerically.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from .costs import Cost
from .integer_search import Measure
from .variance_function import VarianceFunction


def square_root_rule(
    variance: VarianceFunction, cost: Cost, limit: float, budgeted: bool
) -> Floats | None:
    """The sizes by the formulas above, or None if V or C is not of that form."""
    terms = variance.textbook_terms()
    constant = terms[()]
    A = np.array(list(terms.values())[1:])
    c = np.array(cost.per_unit) * [size.units for size in variance.stage_sizes]
    has_the_form = not cost.travel and min(*A, *c) > 0 and set(variance.terms()) <= set(terms)
    if not (has_the_form and limit > (0 if budgeted else constant)):
        return None
    root = np.sqrt(A * c).sum()
    scale = (limit - cost.fixed) / root if budgeted else root / (limit - constant)
    u = scale * np.sqrt(A / c)
    sizes: Floats = u / np.append(1, u[:-1])
    # The formula is right where no cell is at a bound, and then the two variances agree.
    actual = variance.at(sizes[None], smooth=True)[0]
    return sizes if np.isclose(actual, constant + (A / u).sum(), rtol=1e-9, atol=0) else None


def numerical_optimum(
    objective: Measure, constraint: Measure, limit: float, start: Floats, low: Floats, high: Floats
) -> Floats:
    """The least `objective` with `constraint` within `limit`, sought in logs from `start`."""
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
