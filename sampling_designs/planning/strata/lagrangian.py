"""The cuts and whole sizes with the least n + multiplier * V, and the bound that this gives.

That sum splits by stratum. A stratum's best size is the least n with n (n + 1) >= multiplier * A,
or all of it; so dynamic programming over the places finds the best cuts. No design has a smaller
sum, so any with V <= T has n >= sum - multiplier * T. The multiplier with the highest such bound is
where the lines of two designs cross, one on each side of the target.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, owners, ranges, tally
from .candidates import Strata

_BAND = 64  # rows of the arrays that are worked on at once, which stay in cache


class Goal(NamedTuple):
    """What is wanted: so many strata, with either a variance to meet or a sample size to spend."""

    strata: int
    minimum: int  # to draw in each
    variance: float | None  # the squared CV
    n: int | None

    @property
    def least_rows(self) -> int:
        return max(self.minimum, 2)


class Cut(NamedTuple):
    """One design."""

    cuts: Ints  # numbers of places, from the first to the last
    sizes: Floats
    variance: float

    @property
    def n(self) -> int:
        return int(self.sizes.sum())


def with_sizes(strata: Strata, cuts: Ints, sizes: Floats) -> Cut:
    N, A = strata.of(cuts)
    return Cut(cuts, sizes, float(A @ ((N - sizes) / (N * sizes))))


def best_sizes(N: Floats, A: Floats, multiplier: float, minimum: int) -> Floats:
    n = np.ceil(np.sqrt(multiplier * A + 0.25) - 0.5)
    return np.asarray(np.minimum(np.maximum(n, minimum), N))


def least_sums(strata: Strata, multiplier: float, minimum: int) -> Floats:
    """Each possible stratum's least n + multiplier * V."""
    out = np.full(strata.N.shape, np.inf)
    for start in range(0, len(out), _BAND):
        band = np.s_[start : start + _BAND, start:]
        N, A = strata.N[band], strata.A[band]
        n = best_sizes(N, A, multiplier, minimum)
        out[band] = n + multiplier * A * (N - n) / (N * n) + strata.barred[band]
    return out


def to_the_end(sums: Floats, count: int) -> Floats:
    """Row k has, for each place, the least sum of k strata that cover all from there on."""
    best = np.full((count + 1, len(sums)), np.inf)
    best[0, -1] = 0.0
    for k in range(count):
        for start in range(0, len(sums), _BAND):
            band = slice(start, start + _BAND)
            best[k + 1, band] = (sums[band, start:] + best[k, start:]).min(axis=1)
    return best


def _best_for(strata: Strata, goal: Goal, multiplier: float) -> Cut | None:
    """The design with the least sum; None if the places allow no such strata."""
    sums = least_sums(strata, multiplier, goal.minimum)
    best, cuts = to_the_end(sums, goal.strata), [0]
    if np.isinf(best[-1, 0]):
        return None
    for left in best[-2::-1]:
        cuts.append(int((sums[cuts[-1]] + left).argmin()))
    at = np.array(cuts)
    return with_sizes(strata, at, best_sizes(*strata.of(at), multiplier, goal.minimum))


def _allocated(strata: Strata, cuts: Ints, goal: Goal, most: int) -> Cut | None:
    """The best sizes for given cuts, with at most `most` in each stratum; None if none will do.

    Each further unit goes where it lowers the variance most.
    """
    N, A = strata.of(cuts)
    steps = (np.minimum(N, most) - goal.minimum).astype(np.intp)
    stratum, before = owners(steps), ranges(np.full(len(N), goal.minimum), steps)
    gains = A[stratum] / (before * (before + 1.0))
    order = np.argsort(-gains, kind="stable")
    if goal.n is not None:
        taken = goal.n - goal.minimum * len(N)
    else:
        left = (
            np.cumsum(gains[order][::-1]) + with_sizes(strata, cuts, np.minimum(N, most)).variance
        )
        taken = int(np.count_nonzero(~meets(left, goal)))
    found = with_sizes(strata, cuts, goal.minimum + 1.0 * tally(stratum[order[:taken]], len(N)))
    return found if goal.variance is None or meets(found.variance, goal) else None


def meets(variance: Floats | float, goal: Goal) -> Floats:
    """Whether a variance is within the goal's, but for rounding."""
    return np.asarray(variance <= (goal.variance or 0.0) * (1 + 1e-12))


def merit(design: Cut) -> tuple[int, float]:
    return design.n, design.variance


class Searched(NamedTuple):
    best: Cut
    bound: float  # on n, if the goal is a variance; on the variance, if it is n
    multiplier: float


def searched(strata: Strata, goal: Goal) -> Searched | None:
    """The best design that the multipliers lead to; None if the places allow no such strata."""

    def is_small(design: Cut) -> bool:
        """Whether it is on the side of the goal that has the smaller samples."""
        return not meets(design.variance, goal) if goal.n is None else design.n <= goal.n

    # So small a multiplier buys no unit, and only chooses among the cuts.
    multiplier = 0.5 / (goal.strata * strata.A.max() + 1e-30)
    if (small := _best_for(strata, goal, multiplier)) is None:
        return None
    if not is_small(small):
        return Searched(small, small.n, multiplier)
    large, least = with_sizes(strata, small.cuts, strata.of(small.cuts)[0]), 0.0
    while small.variance > large.variance and small.n < large.n:
        multiplier = (large.n - small.n) / (small.variance - large.variance)
        found = _best_for(strata, goal, multiplier)
        assert found is not None
        least = found.n + multiplier * found.variance
        if least >= (small.n + multiplier * small.variance) * (1 - 1e-13):
            break
        small, large = (found, large) if is_small(found) else (small, found)
    each = (_allocated(strata, own.cuts, goal, large.n) for own in (small, large))
    best = min(filter(None, each), key=merit, default=large)
    if goal.n is not None:
        return Searched(
            best, max((least - goal.n) / multiplier, 0.0) * bool(best.variance), multiplier
        )
    bound = np.ceil(least * (1 - 1e-11) - multiplier * (goal.variance or 0.0))
    return Searched(best, max(bound, goal.strata * goal.minimum), multiplier)
