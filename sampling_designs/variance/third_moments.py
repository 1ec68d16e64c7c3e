"""The third moments of a score's total, by ultimate cluster, from which its skewness follows.

Let d be a cluster's weighted score less its stratum's mean, after any weighting steps, and f the
stratum's sampling fraction. With m3 = n**2 / ((n - 1) (n - 2)) sum(d**3) in each stratum,

    kappa = sum((1 - f) (1 - 2 f) m3)    the third cumulant of the estimate
    gamma = sum((1 - f)**2 m3)           its covariance with its own variance estimate

A stratum of fewer than three clusters shows no skewness, and adds nothing. Where the sample size is
random, as in Poisson sampling, d is the weighted score itself, and each cluster has its own f.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .. import limits
from ..arrays import Codes, Flags, Floats, Ints, combine, compact, divide, spread, sums, tally
from ..forms.low_rank import LowRank
from ..forms.sparse import Sparse
from ..forms.strips import Either, Strip, Strips, as_array
from ..lineage.chances import Chances, Source
from ..selection.record import Selection, let_through
from .by_form import ByForm
from .scores import Score
from .ultimate_form import with_clusters

_FEW = 4  # domains, up to which one pass each is as quick
_AT_ONCE = 500_000  # deviations, of clusters times domains


class Moments(NamedTuple):
    """The moments of a total, as its ultimate clusters show them. Each has one entry a domain."""

    variance: Floats
    kappa: Floats
    gamma: Floats


class _Clusters:
    """One stage's ultimate clusters, numbered from 0. Its sums have one row for each moment."""

    def __init__(self, chances: Chances, source: Source, own: Selection) -> None:
        self._rows: Ints | slice = slice(None)  # those that are in a cluster
        self._cluster: Codes | None = None  # of each of those; None if each row is one
        self._size, self._centred = len(chances), source.fixed_size
        # A later phase thins the same clusters, so its fraction counts too.
        tier = (s for p, s in chances.done if p is source or source.number in p.phases)
        cell, f = own.cell, np.prod([let_through(s).clip(0, 1) for s in tier], axis=0)
        if own.unit is not None:
            self._rows = np.flatnonzero(own.unit >= 0)
            unit = own.unit[self._rows]
            self._cluster = codes, size = combine([Codes(unit, len(cell))], len(unit))
            cell, f = spread(codes, cell[unit], size), spread(codes, f[self._rows], size)
        self._cell, self._n = Codes(cell, len(own.n)), own.n.astype(float)
        # The clusters of a stratum of fixed size share their f, which is their mean.
        self._f = divide(sums(cell, f, len(own.n)), tally(*self._cell)) if self._centred else f
        self.shows_skewness = bool(own.n.max(initial=0) >= (3 if self._centred else 1))

    def _factors(self, corrected: bool) -> Floats:
        """What multiplies d**2, d**3 and d**3: in each stratum, or for each independent cluster."""
        f, n = self._f * corrected, self._n
        square = divide(n, n - 1) if self._centred else 1.0
        cube = divide(n**2, (n - 1) * (n - 2)) if self._centred else 1.0
        return np.array([(1 - f) * square, (1 - f) * (1 - 2 * f) * cube, (1 - f) ** 2 * cube])

    def of_confined(self, u: Floats, domains: Codes | None, corrected: bool) -> Floats:
        """The moments of `u` in each domain, where it is zero outside that domain's rows."""
        totals, factors = u[self._rows], self._factors(corrected)
        size = 1 if domains is None else domains.size
        domain = np.zeros(len(totals), np.intp) if domains is None else domains.codes[self._rows]
        cluster: Ints | slice = slice(None)
        if self._cluster is not None:  # one total for each cluster in each domain that it reaches
            pair, pairs = combine([self._cluster, Codes(domain, size)], len(totals))
            cluster, domain = spread(pair, self._cluster.codes, pairs), spread(pair, domain, pairs)
            totals = sums(pair, totals, pairs)
        if not self._centred:
            terms = factors[:, cluster] * _powers(totals)
            return np.array([sums(domain, each, size) for each in terms])

        cell = self._cell.codes[cluster]
        part, parts = combine([Codes(cell, self._cell.size), Codes(domain, size)], len(cell))
        cell, domain = spread(part, cell, parts), spread(part, domain, parts)
        mean = divide(sums(part, totals, parts), self._n[cell])
        d = totals - mean.take(part)
        squares = d * d
        squares, cubes = sums(part, squares, parts), sums(part, squares * d, parts)
        outside = self._n[cell] - tally(part, parts)  # these clusters have a total of zero
        terms = factors[:, cell] * (np.array([squares, cubes, cubes]) + outside * _powers(-mean))
        return np.array([sums(domain, each, size) for each in terms])

    def of_residuals(self, columns: LowRank, corrected: bool) -> Floats:
        """The moments of columns that fill every row, as many domains' residuals do."""
        from scipy import sparse

        cell, factors = self._cell.codes, self._factors(corrected)
        inside, codes = np.zeros(self._size), np.zeros(self._size, np.intp)
        inside[self._rows] = 1.0
        codes[self._rows] = np.arange(len(cell)) if self._cluster is None else self._cluster.codes
        adding = Strips([Strip(inside, Codes(codes, len(cell)))], len(cell))
        own, fitted = (sparse.csr_array(adding.cross(part)) for part in columns[:2])
        slopes, found = columns.slopes, np.zeros((3, columns.own.width))
        left = np.arange(columns.own.width)
        if 4 * columns.fitted.width**2 < len(left):
            found, kept = self._expanded(own, fitted.toarray(), as_array(slopes), factors)
            left = np.flatnonzero(~kept)
            own, slopes = own[:, left], slopes[:, left]
        if len(left):
            remedy = "Ask for fewer domains at a time with where=, or use the standard interval."
            limits.within(
                len(cell) * len(left),
                5 * limits.PASSES,
                "clusters times domains for the skewed interval",
                remedy,
            )
            found[:, left] = self._written_out(own, fitted, slopes, factors)
        return found

    def _expanded(self, own: Sparse, F: Floats, B: Floats, factors: Floats) -> tuple[Floats, Flags]:
        """The moments of own + F B, by the binomial theorem; and which have kept their digits.

        With g = F B and m the mean of `own`, both taken in strata, d = g - m in a cluster outside
        the domain. The sums of its powers over all the clusters need only the moments of F. The few
        clusters inside the domain are then put right.
        """
        (cell, cells), size, inside = self._cell, B.shape[1], own.tocoo()
        i, domain, s = inside.row.astype(np.intp), inside.col.astype(np.intp), inside.data
        found, m, times = np.zeros((3, size)), np.zeros(len(s)), np.ones(len(cell))
        if self._centred:
            # A stratum's clusters that have no rows are one more, which counts so many times.
            means = (
                np.array([divide(sums(cell, f, cells), self._n) for f in F.T]).reshape(-1, cells).T
            )
            times = np.append(times, self._n - tally(cell, cells))
            F, cell = np.vstack([F - means[cell], -means]), np.append(cell, np.arange(cells))
            pair, met = compact(cell[i] * size + domain, cells * size)
            h, of = np.divmod(met, size)
            mean, squares = divide(sums(pair, s, len(met)), self._n[h]), np.zeros(len(met))
            for a, b in np.ndindex(len(B), len(B)):  # the sum of g**2 in each stratum
                squares += sums(cell, times * F[:, a] * F[:, b], cells)[h] * B[a, of] * B[b, of]
            terms = self._n[h] * _powers(-mean) - 3 * np.outer([0, 1, 1], mean * squares)
            found += [sums(of, each, size) for each in factors[:, h] * terms]
            m, factors = mean[pair], factors[:, cell]
        weighted = factors * times
        found[0] += ((F.T * weighted[0]) @ F @ B * B).sum(axis=0)
        for k, a in product((1, 2), range(len(B))):
            found[k] += B[a] * ((F.T * (weighted[k] * F[:, a])) @ F @ B * B).sum(axis=0)
        gross = found[0].copy()
        outside = sum((f.take(i) * b.take(domain) for f, b in zip(F.T, B, strict=True)), -m)
        terms = factors[:, i] * (_powers(outside + s) - _powers(outside))
        found += [sums(domain, each, size) for each in terms]
        return found, found[0] >= 1e-3 * gross

    def _written_out(self, own: Sparse, fitted: Sparse, slopes: Either, factors: Floats) -> Floats:
        """The same moments, from the totals of some clusters at a time in all the domains."""
        from scipy import sparse

        (cell, cells), found = self._cell, np.zeros((3, own.shape[1]))
        order, step = np.argsort(cell, kind="stable"), max(_AT_ONCE // own.shape[1], 1)

        def written_out(own: Sparse, fitted: Sparse) -> Floats:
            return np.asarray(own.toarray() + as_array(fitted @ slopes))

        def add(d: Floats, factors: Floats) -> None:
            squares = d * d
            found[0] += np.einsum("i,ij", factors[0], squares)
            found[1:] += np.einsum("ki,ij->kj", factors[1:], np.multiply(squares, d, out=squares))

        shares = divide(1.0, self._n)[cell], (cell, np.arange(len(cell)))
        averaging = sparse.csr_array(shares, shape=(cells, len(cell)))
        own_means, fitted_means = averaging @ own, averaging @ fitted
        for start in range(0, len(cell), step):
            at = order[start : start + step]
            d = written_out(own[at], fitted[at])
            if self._centred:
                strata, place = np.unique(cell[at], return_inverse=True)
                d -= written_out(own_means[strata], fitted_means[strata])[place]
            add(d, factors[:, cell[at] if self._centred else at])
        emptied = (self._n - tally(cell, cells)) * self._centred  # no rows, so a total of zero
        for start in range(0, np.count_nonzero(emptied), step):
            at = np.flatnonzero(emptied)[start : start + step]
            add(-written_out(own_means[at], fitted_means[at]), factors[:, at] * emptied[at])
        return found


def _powers(d: Floats) -> Floats:
    squares = d * d
    cubes = squares * d
    return np.array([squares, cubes, cubes])


_KEPT: WeakKeyDictionary[ByForm, list[_Clusters]] = WeakKeyDictionary()


def _clusters_of(variance: ByForm) -> list[_Clusters]:
    """Each stage's clusters, which are kept for as long as the estimator is."""
    if variance not in _KEPT:
        chances = variance.chances
        stages = with_clusters(chances)
        _KEPT[variance] = [_Clusters(chances, p, own) for p, own in stages if own.n.any()]
    return _KEPT[variance]


def shows_skewness(variance: ByForm) -> bool:
    """Whether a stratum has the three clusters that a third moment needs, or it is a census."""
    stages = _clusters_of(variance)
    return not stages or any(own.shows_skewness for own in stages)


def third_moments(variance: ByForm, score: Score, roughly: bool = False) -> Moments:
    """The moments at the top of this file, in each of the score's domains.

    After weighting, each domain has residuals in every row. `roughly` counts only those in its own
    rows where the domains are many, which takes one pass and is enough to spot a skewed one.
    """
    way_back, corrected = variance.way_back, not variance.with_replacement
    stages, found = _clusters_of(variance), np.zeros((3, score.size))
    vectors = way_back.vectors([score.z], score.domains, way_back.phases.parts[0], [score.shared])
    if vectors.through is None:
        for own in stages:
            found += own.of_confined(vectors.variables[0], vectors.groups, corrected)
    elif score.size <= _FEW or (columns := vectors.together()) is None:
        for k, u in enumerate(vectors.one_by_one()):
            found[:, k] = sum(own.of_confined(u, None, corrected)[:, 0] for own in stages)
    elif roughly:
        u, domains = _in_own_rows(columns, len(variance.chances))
        for own in stages:
            found += own.of_confined(u, domains, corrected)
    else:
        for own in stages:
            found += own.of_residuals(columns, corrected)
    return Moments(*found)


def _in_own_rows(columns: LowRank, rows: int) -> tuple[Floats, Codes]:
    """Each row's residual for its own domain, and that domain."""
    u, domain = np.zeros(rows), np.zeros(rows, np.intp)
    for own in columns.own.strips:
        u[own.rows], domain[own.rows] = own.values, own.columns.codes
        for strip in (s.within(own.start, own.rows.stop) for s in columns.fitted.strips):
            if len(strip.values):
                at = strip.first + strip.columns.codes, domain[strip.rows]
                u[strip.rows] += strip.values * np.asarray(columns.slopes[at]).ravel()
    return u, Codes(domain, columns.own.width)
