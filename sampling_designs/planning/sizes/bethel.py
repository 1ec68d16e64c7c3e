"""The cheapest sizes that meet several targets: Bethel's and Chromy's problem.

    the least sum(c n), with sum over strata of A / n at most 1 for every target

At the real optimum n = sqrt(sum(lambda A) / c), within its bounds, with one multiplier a target.
They come from the dual problem, and whole numbers from an integer program around that optimum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, members, owners, ranges, starts_of

_NODES = 200  # of one integer program
_STRATA = 200  # in one, past which rounding up has to do


class Problem(NamedTuple):
    """Sizes n from `low` to `high` are wanted, with the least `cost @ n` and `A @ (1 / n) <= 1`."""

    A: Floats  # one row a target, one column a stratum
    cost: Floats
    low: Floats
    high: Floats  # which must meet every target

    def meets(self, n: Floats) -> bool:
        """Whether these sizes meet every target."""
        return bool((self.A @ (1 / n) <= 1 + 1e-12).all())


def cheapest(problem: Problem) -> Ints:
    """The cheapest whole sizes that meet every target.

    Strata that share no target, as in different regions, are solved as separate problems.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    linked = sparse.csr_matrix(problem.A > 0, dtype=float)
    count, group = connected_components(linked.T @ linked, directed=False)
    order, counts = members(group, count, np.arange(count))
    n = problem.low.copy()
    for strata in np.split(order, starts_of(counts)[1:]):
        A = problem.A[:, strata]
        own = Problem(
            A=A[A.any(axis=1)],
            cost=problem.cost[strata],
            low=problem.low[strata],
            high=problem.high[strata],
        )
        n[strata] = own.low if own.meets(own.low) else _whole(own, _real(own))
    return n.astype(np.int64)


def _real(problem: Problem) -> Floats:
    """The cheapest real sizes, from the multipliers that maximize the Lagrangian dual.

    The targets are first scaled so that the multipliers are all of the order of one.
    """
    from scipy.optimize import minimize

    A, cost, low, high = problem
    alone = np.sqrt(A * cost).sum(axis=1) ** 2  # each target's multiplier, were it the only one
    A, cost = A * (alone / alone.max())[:, None], cost / alone.max()
    limit = alone / alone.max()

    def sizes(multipliers: Floats) -> Floats:
        return np.asarray(np.sqrt(multipliers @ A / cost).clip(low, high))

    def negated_dual(multipliers: Floats) -> tuple[float, Floats]:
        n = sizes(multipliers)
        excess = A @ (1 / n) - limit
        return -float(cost @ n + multipliers @ excess), -excess

    start, bounds = np.full(len(A), 1 / len(A)), [(0, None)] * len(A)
    options = {"ftol": 1e-15, "gtol": 1e-12, "maxiter": 2_000}
    found = minimize(
        negated_dual, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )  # type: ignore[call-overload]
    return sizes(found.x)


def _rounded_up(problem: Problem, real: Floats) -> Floats:
    """The real sizes rounded up, and raised further if the solver left a target just unmet."""
    n, factor = np.ceil(real - 1e-6), 1e-6
    while not problem.meets(n) and (n < problem.high).any():
        n, factor = np.minimum(np.ceil(real * (1 + factor) - 1e-6), problem.high), 2 * factor
    return n


def _whole(problem: Problem, real: Floats) -> Floats:
    """The cheapest whole sizes near the real ones, by a mixed integer linear program.

    A size is its least value plus a number of steps. The step from n to n + 1 lowers a target's
    sum by A / (n (n + 1)), which makes the targets linear in the steps. Each step gains less than
    the one before, so the solver takes them in order. If it fails, the real sizes are rounded up.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    A, cost, low, high = problem
    safe, strata = _rounded_up(problem, real), len(real)
    if strata == 1 or strata > _STRATA:
        return safe
    reach = min(48 // strata, 12)
    least, most = np.maximum(np.floor(real) - reach, low), np.minimum(safe + reach, high)
    counts = (most - least).astype(np.intp)
    stratum, before = owners(counts), ranges(least.astype(np.intp), counts)
    gains = A[:, stratum] / (before * (before + 1.0))
    unit = 1 / np.maximum(gains.max(axis=1, initial=0), 1e-9)  # tolerances are then of one step
    needed = (A @ (1 / least) - 1) * unit
    adding = sparse.csr_array(
        (np.ones(len(stratum)), (stratum, np.arange(len(stratum)))), (strata, len(stratum))
    )
    for margin in (0.0, 1e-5):
        found = milp(
            np.append(cost / cost.max(), np.zeros(len(stratum))),
            integrality=np.append(np.ones(strata, int), np.zeros(len(stratum), int)),
            bounds=Bounds(0, np.append(counts, np.ones(len(stratum)))),
            constraints=[
                LinearConstraint(
                    np.hstack([np.zeros(A.shape), gains * unit[:, None]]), needed + margin
                ),
                LinearConstraint(sparse.hstack([-sparse.eye(strata), adding]), 0, 0),
            ],
            options={"mip_rel_gap": 1e-9, "node_limit": _NODES},
        )
        n = safe if found.x is None else least + found.x[:strata].round()
        if problem.meets(n):
            return _most_precise(problem, n) if cost @ n <= cost @ safe else safe
    return safe


def _most_precise(problem: Problem, n: Floats) -> Floats:
    """Among the allocations that cost as much as `n`, a more precise one.

    Units move between strata of equal cost for as long as that helps the tightest target.
    """
    A, cost, low, high = problem
    while True:
        now = A @ (1 / n)
        gain, loss = A / (n * (n + 1)), A / np.maximum(n * (n - 1), 1)
        to, out = np.nonzero((cost[:, None] == cost) & (n < high)[:, None] & (n > low))
        worst = (now[:, None] - gain[:, to] + loss[:, out]).max(axis=0)
        if worst.min(initial=np.inf) >= now.max() * (1 - 1e-12):
            return n
        n = n.copy()
        n[to[worst.argmin()]] += 1
        n[out[worst.argmin()]] -= 1
