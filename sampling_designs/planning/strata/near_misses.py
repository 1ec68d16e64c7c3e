"""Closing the gap between the best design and its bound, by trying all that could be better.

A better design has a sum n + multiplier * V below a known limit, which is close to the least sum.
So few strata, and few sizes for each, can be part of one. Those are searched completely, keeping
for each place and each sample size so far the least variance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, members, owners, ranges, tally
from .candidates import Strata
from .lagrangian import Goal, Searched, least_sums, meets, merit, to_the_end, with_sizes

_MOST = 2_000_000  # partial designs at one time, past which the gap is left open


class _Partial(NamedTuple):
    """Designs for the first few strata."""

    place: Ints  # where each has got to
    n: Floats
    variance: Floats
    earlier: Ints  # which of the designs with one stratum fewer it extends


def closed(strata: Strata, goal: Goal, found: Searched) -> Searched:
    """The best of all designs, as its own bound; or `found`, if too many could be better."""
    best, bound, multiplier = found
    if bound >= (best.n if goal.n is None else best.variance * (1 - 1e-9)):
        return found
    n, variance = (best.n - 1, goal.variance) if goal.variance else (best.n, best.variance)
    limit = (n + multiplier * variance) * (1 + 1e-11)
    sums = least_sums(strata, multiplier, goal.minimum)
    start = np.zeros(1, np.intp)
    layers = [_Partial(start, np.zeros(1), np.zeros(1), start)]
    for rest in to_the_end(sums, goal.strata)[-2::-1]:
        extended = _extended(strata, layers[-1], sums, limit - rest, multiplier, goal.minimum)
        if extended is None:
            return found
        layers.append(extended)
    last = layers[-1]
    better = np.flatnonzero(meets(last.variance, goal) if goal.n is None else last.n == goal.n)
    if len(better):
        at, path = better[last.n[better].argmin()], []
        for layer in reversed(layers):
            path.append((layer.place[at], layer.n[at]))
            at = layer.earlier[at]
        cuts, so_far = map(np.array, zip(*reversed(path), strict=True))
        best = min(best, with_sizes(strata, cuts, np.diff(so_far)), key=merit)
    return Searched(best, best.n if goal.n is None else best.variance, multiplier)


def _extended(
    strata: Strata, so_far: _Partial, sums: Floats, allowed: Floats, multiplier: float, minimum: int
) -> _Partial | None:
    """Every way to add one stratum and stay within the limit; None if there are too many.

    `sums` has each stratum's least sum. `allowed` is the most that the sum may be on reaching each
    place, given the least that the remaining strata add.
    """
    count, spent = len(allowed), so_far.n + multiplier * so_far.variance
    least = np.full(count, np.inf)
    np.minimum.at(least, so_far.place, spent)
    i, j = np.nonzero(least[:, None] + sums <= allowed)
    if tally(i, count) @ tally(so_far.place, count) > _MOST:
        return None
    arc, counts = members(i, count, so_far.place)
    earlier, i, j = owners(counts), i[arc], j[arc]
    # The sizes with n + a / n <= room lie between the roots of a quadratic.
    N, A = strata.N[i, j], strata.A[i, j]
    half = (allowed[j] - spent[earlier] + multiplier * A / N) / 2
    reach = np.sqrt((half**2 - multiplier * A).clip(0))
    low, high = (
        np.maximum(np.ceil(half - reach - 1e-6), minimum),
        np.minimum(half + reach + 1e-6, N),
    )
    counts = (np.floor(high) - low + 1).clip(0).astype(np.intp)
    if counts.sum() > _MOST:
        return None
    way, size = owners(counts), ranges(low.astype(np.intp), counts)
    earlier, place, N = earlier[way], j[way], N[way]
    n, variance = (
        so_far.n[earlier] + size,
        so_far.variance[earlier] + A[way] * (N - size) / (N * size),
    )
    order = np.lexsort((variance, n, place))
    kept = order[(np.diff(place[order], prepend=-1) != 0) | (np.diff(n[order], prepend=-1) != 0)]
    return _Partial(place[kept], n[kept], variance[kept], earlier[kept])
