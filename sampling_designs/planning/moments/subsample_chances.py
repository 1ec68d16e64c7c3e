"""The chance that two units both stay in a subsample, given that both reach it.

If a fixed number n reach a cell and m stay, it is that of an SRSWOR: m (m - 1) / (n (n - 1)).

After an SRSWOR, a random number k can reach each cell, of which m stay. By symmetry it is then

    E[m (m - 1)] / E[k (k - 1)] within a cell,    E[m m'] / E[k k'] between two cells,

where the counts are multivariate hypergeometric. Cells that share an SRSWOR are not independent.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, divide
from ...selection.stage_frame import StageFrame
from .subsample_variance import sizes_at


class _Share(NamedTuple):
    """Some of the K units of an SRSWOR's cell, which a subsample treats alike."""

    rows: Ints
    K: int
    staying: Floats  # m, for each k from 0 to K


def after_an_srswor(
    subsamples: Sequence[StageFrame], rows: Ints, unit: Ints, n: int, N: int
) -> Floats:
    """The chances for the `rows` of one cell, where an SRSWOR took n of N units.

    `unit` has those rows' units. The `subsamples` are in different branches, and a unit that is in
    none of them stays.
    """
    shares, left = [], np.ones(len(rows), bool)
    for frame in subsamples:
        cell = frame.to_rows(frame.cells.cell, -1)[rows]
        left &= cell < 0
        for c in np.unique(cell[cell >= 0]):
            K, own = int(frame.cells.counts[c]), np.flatnonzero(cell == c)
            staying = sizes_at(frame, np.full(K, c), np.arange(1, K + 1))
            shares.append(_Share(own, K, np.append(0.0, staying)))
    if K := N - sum(share.K for share in shares):
        shares.append(_Share(np.flatnonzero(left), K, np.arange(K + 1.0)))
    of_rows = np.zeros(len(rows), np.intp)
    for k, share in enumerate(shares):
        of_rows[share.rows] = k
    single, pairs = _staying(shares, n, N)
    return np.where(unit[:, None] == unit, single[of_rows], pairs[np.ix_(of_rows, of_rows)])


def _staying(shares: Sequence[_Share], n: int, N: int) -> tuple[Floats, Floats]:
    """A unit's chance to stay, by share; and that of two different units, by their two shares."""
    from scipy.special import gammaln

    def log_choose(total: Ints | int, taken: Ints | int) -> Floats:
        possible = (taken >= 0) & (np.less_equal(taken, total))
        total, taken = np.where(possible, total, 0), np.where(possible, taken, 0)
        ways = gammaln(total + 1) - gammaln(taken + 1) - gammaln(total - taken + 1)
        return np.where(possible, ways, -np.inf)

    # One case for each share and each count k from 1 up.
    counts = [min(share.K, n) for share in shares]
    starts = np.cumsum([0, *counts[:-1]])
    K = np.repeat([share.K for share in shares], counts)
    k = np.concatenate([np.arange(1, count + 1) for count in counts])
    m = np.concatenate([s.staying[1 : count + 1] for s, count in zip(shares, counts, strict=True)])
    ways, samples = log_choose(K, k), log_choose(N, n)

    def ratio(chance: Floats, stay: Floats, reach: Ints) -> Floats:
        return divide(
            np.add.reduceat(chance * stay, starts), np.add.reduceat(chance * reach, starts)
        )

    chance = np.exp(ways + log_choose(N - K, n - k) - samples)
    within, pairs = ratio(chance, m * (m - 1), k * (k - 1)), np.zeros((len(shares),) * 2)
    for s, (start, count) in enumerate(zip(starts, counts, strict=True)):
        own = slice(start, start + count)
        logs = ways[own, None] + ways + log_choose(N - K[start] - K, n - k[own, None] - k)
        logs[:, own] = -np.inf
        together = np.exp(logs - samples)
        stay, reach = (np.add.reduceat(x[own] @ together * x, starts) for x in (m, k))
        pairs[s] = divide(stay, reach)
        pairs[s, s] = within[s]
    return ratio(chance, m, k), pairs
