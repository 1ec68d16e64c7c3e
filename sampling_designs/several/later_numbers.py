"""The covariance from permanent random numbers at an inner stage, as of dwellings in areas.

Within an outer unit that both samples have, the inner units are matched as in `matched.py`. The
outer stages' form has already counted that covariance once, times its own diagonal entry d for the
outer unit. So the inner term is multiplied by 1 - d, as a later stage's variance is in one sample.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Codes, Floats, Ints, divide, spread, tally
from ..forms.sparse import spread_out
from ..notes import fixed
from ..variance.by_form import ByForm
from ..variance.ultimate_form import with_clusters
from .bridges import Bridge, Span
from .matched import Units, keys_by_numbers, matched_span, pairs_of, unit_keys, windows_overlap
from .unit_totals import column_products

_MATCHED = fixed(
    "the covariance at an inner stage is that of its units with the same random numbers"
)


def with_later_numbers(
    outer: Bridge, a: ByForm, b: ByForm, sources: Sequence[tuple[int, int]]
) -> Bridge:
    """The `outer` bridge, with a span for each pair of `sources`, one of each sample."""
    spans = list(outer.spans)
    for first, second in sources:
        ours, theirs = _units(a, first), _units(b, second)
        keys, _ = keys_by_numbers(a, ours, b, theirs)
        i, j = pairs_of(unit_keys(a, ours, keys[0], ()), unit_keys(b, theirs, keys[1], ()))
        if len(i):
            counted = _diagonal(spans, _a_row(ours)[i], _a_row(theirs)[j])
            joint = windows_overlap(ours, theirs, i, j)
            spans.append(matched_span(a, ours, b, theirs, (i, j), 1 - counted, joint))
    return Bridge(spans, outer.claim.also(*[_MATCHED] * bool(sources)))


def _units(sample: ByForm, number: int) -> Units:
    """The units that one source drew at random."""
    source, own = sample.chances.done[number]
    place, random = sample.lineage.chances[number].place, own.random()
    assert place is not None
    unit = np.where(own.lift(random, False), own.units().codes, -1)
    share = divide(1.0 * source.fixed_size, own.n - tally(own.cell[~random], len(own.n)))
    pi = divide(1.0, own.weight).clip(0, 1)
    if sample.with_replacement:  # its variance takes nothing off for the ultimate clusters
        for clusters in (s for p, s in with_clusters(sample.chances) if p.number == number):
            pi = np.where(clusters.n[own.cell] > 0, 0.0, pi)
    start = np.full(len(pi), place.stage.permanent_start())
    return Units(unit, own.cell, share, pi, number, start)


def _a_row(units: Units) -> Ints:
    """One of the form's rows for each unit that has any."""
    rows = np.flatnonzero(units.unit >= 0)
    return spread(units.unit[rows], rows, len(units.cell))


def _diagonal(spans: Sequence[Span], ours: Ints, theirs: Ints) -> Floats:
    """The spans' entry for each pair of rows, one in each sample."""
    found = np.zeros(len(ours))
    for left, right, kernel in spans:
        X, Y = (
            spread_out(own.values[rows], Codes(own.columns.codes[rows], own.columns.size)).T.tocsr()
            for own, rows in ((left.adding, ours), (right.adding, theirs))
        )
        for p, q in kernel(X, Y):
            found += column_products(p, q)
    return found
