"""The cheapest sizes that meet several targets: Bethel's and Chromy's problem.

    the least sum(c n), with sum over strata of A / n at most 1 for every target

At the real optimum n = sqrt(sum(lambda A) / c), within its bounds, with one multiplier a target.
They come from the dual problem, and whole numbers from an integer program around that optimum.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Codes, Flags, Floats, Ints, owners, ranges, tally
from .bisection import first_true

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NODES = 200  # of one integer program
_STRATA = 200  # in one, past which rounding up has to do
_PROGRAMS = 1_000  # separate ones, past which rounding up has to do
_DENSE = 1_000_000  # targets times strata, in a problem that is solved by itself
_ROUNDS = 300  # of Chromy's iteration
_STEPS = 2**36  # between the least and the greatest factor on its sizes
_MET = 1 + 1e-12  # the greatest sum that meets a target


class Problem(NamedTuple):
    """Sizes n from `low` to `high` are wanted, with the least `cost @ n` and `A @ (1 / n) <= 1`."""

    A: Floats  # one row a target, one column a stratum
    cost: Floats
    low: Floats
    high: Floats  # which must meet every target

    def meets(self, n: Floats) -> bool:
        """Whether these sizes meet every target."""
        return bool((self.A @ (1 / n) <= _MET).all())


def cheapest(
    A: csr_array,
    cost: Floats,
    low: Floats,
    high: Floats,
    programs: int = _PROGRAMS,
    looser: Floats | None = None,
) -> Floats:
    """The cheapest whole sizes that meet every target, for a `Problem` whose A is sparse.

    Strata that share no target, as in different regions, are separate problems. One stratum alone
    has a closed form. The others each get an integer program, if there are at most `programs` of
    them. What is too much for that is solved side by side, and rounded up.

    `looser` has the cheapest sizes for looser targets. Where they meet these too, they are kept.
    """
    A = A.copy()
    A.eliminate_zeros()
    groups, of_targets = _separate_problems(A)
    group, count = groups
    unmet = tally(of_targets[A @ (1 / low) > _MET], count) > 0
    strata, targets = tally(group, count), tally(of_targets, count)
    joint = unmet & (strata > 1)
    singly = joint & (strata * targets <= _DENSE)
    singly &= singly.sum() <= programs

    # A target that rests on one stratum only asks that its n be at least A.
    n, alone = low.copy(), A[np.flatnonzero(np.diff(A.indptr) == 1)]
    np.maximum.at(n, alone.indices, np.ceil(alone.data / _MET))
    n = np.minimum(n, high)
    if len(rest := np.flatnonzero((joint & ~singly)[group])):
        shared = np.flatnonzero((joint & ~singly)[of_targets] & (np.diff(A.indptr) > 1))
        n[rest] = _side_by_side(A[shared][:, rest], cost[rest], n[rest], high[rest])
    if looser is not None:
        kept = singly & (tally(of_targets[A @ (1 / looser) > _MET], count) == 0)
        n, singly = np.where(kept[group], looser, n), singly & ~kept
    for k in np.flatnonzero(singly):
        own = np.flatnonzero(group == k)
        dense = A[np.flatnonzero(of_targets == k)][:, own].toarray()
        problem = Problem(A=dense, cost=cost[own], low=low[own], high=high[own])
        n[own] = _whole(problem, _real(problem))
    return n


def _separate_problems(A: csr_array) -> tuple[Codes, Ints]:
    """The problem that each stratum belongs to, and each target. An entry of A joins the two."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    targets, strata = A.shape
    links = strata + owners(np.diff(A.indptr)), A.indices
    graph = sparse.csr_matrix((np.ones(A.nnz), links), (strata + targets,) * 2)
    count, group = connected_components(graph, directed=False)
    return Codes(group[:strata].astype(np.intp), count), group[strata:].astype(np.intp)


def _side_by_side(A: csr_array, cost: Floats, low: Floats, high: Floats) -> Floats:
    """Whole sizes for any number of problems at once, by Chromy's iteration.

    Each multiplier starts as if its target were the only one, which is Neyman's allocation, and is
    then multiplied by the square of its target's sum. At the end each problem's real sizes are
    scaled by the least factor at which, rounded up, they meet its targets.
    """
    by_stratum = A.T.tocsr()
    multipliers = alone = (A.sqrt() @ np.sqrt(cost)) ** 2
    for _ in range(_ROUNDS):
        real = np.sqrt(by_stratum @ multipliers / cost)
        excess = A @ (1 / real.clip(low, high))
        multipliers = (multipliers * excess**2).clip(1e-12 * alone, 1e12 * alone)
    (group, count), of_targets = _separate_problems(A)

    def sizes(step: Ints) -> Floats:
        """The factor runs from exp(-32) to exp(32), as the step does from 0 to `_STEPS`."""
        return np.asarray(np.ceil(real * np.exp(64 * step / _STEPS - 32)[group]).clip(low, high))

    def meet(step: Ints) -> Flags:
        return np.asarray(tally(of_targets[A @ (1 / sizes(step)) > _MET], count) == 0)

    return sizes(first_true(meet, np.zeros(count, np.int64), np.full(count, _STEPS)))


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
