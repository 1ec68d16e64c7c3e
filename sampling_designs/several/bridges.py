"""The covariance of two samples' weighted scores, as a bilinear form on their units' totals."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Codes, Floats, Ints
from ..forms.fitted_products import Totals, products
from ..forms.strips import Either, Strip, Strips, as_array, beside
from ..lineage.chain import Lineage
from ..lineage.phases import Part
from ..variance.by_form import ByForm
from ..variance.claims import Claim
from ..variance.scores import Score
from .moving import FEW
from .unit_totals import column_products, unit_totals


class Pier(NamedTuple):
    """One sample's side of a span: which of its scores counts, and how its rows add up to units."""

    part: Part
    adding: Strip  # each of the form's rows, times a factor, goes to one unit


class Kernel(Protocol):
    def __call__(self, left: Either, right: Either) -> Iterator[tuple[Either, Either]]:
        """Pairs (a, b) whose products a'b add up to X'KY.

        X and Y are the units' totals in the two samples; a has the columns of X, and b those of Y.
        """


class Span(NamedTuple):
    """One bilinear form between two samples."""

    left: Pier
    right: Pier
    kernel: Kernel


class Bridge(NamedTuple):
    """The covariance of two samples is the sum of some spans."""

    spans: Sequence[Span]
    claim: Claim

    def covariance(self, a: ByForm, x: Sequence[Score], b: ByForm, y: Sequence[Score]) -> Floats:
        """Between each score `x` of the first sample in each domain, and each `y` of the second."""
        out = np.zeros((sum(score.size for score in x), sum(score.size for score in y)))
        for left, right, kernel in self.spans:
            (X, C), (Y, D) = _totals(a, x, left), _totals(b, y, right)
            each = (as_array(p.T @ q) for p, q in kernel(X, Y))
            out += C.T @ sum(each, np.zeros((len(C), len(D)))) @ D
        return out

    def by_domain(self, a: ByForm, x: Score, b: ByForm, y: Score) -> Floats:
        """The diagonal of `covariance` for one score in each sample, without the rest of it."""
        out, size = np.zeros(x.size), x.size
        for left, right, kernel in self.spans:
            (S, B), (T, C) = _columns(a, x, left.part), _columns(b, y, right.part)
            for p, q in kernel(unit_totals(left.adding, S), unit_totals(right.adding, T)):
                if not B.shape[0] and not C.shape[0]:
                    out += column_products(p, q)
                    continue
                ours, theirs = (Totals(t[:, :size], t[:, size:], b) for t, b in ((p, B), (q, C)))
                out += sum(column_products(*pair) for pair in products(ours, theirs))
        return out


def _totals(sample: ByForm, scores: Sequence[Score], pier: Pier) -> tuple[Either, Floats]:
    """The units' totals of the weighted scores, as a product T C."""
    from scipy import linalg

    columns, slopes = zip(*(_columns(sample, own, pier.part) for own in scores), strict=True)
    coefficients = (np.vstack([np.eye(own.shape[1]), as_array(own)]) for own in slopes)
    return unit_totals(pier.adding, beside(columns)), linalg.block_diag(*coefficients)


def _columns(sample: ByForm, score: Score, part: Part) -> tuple[Strips, Either]:
    """A weighted score on the form's rows: a column for each domain, and then some that they share.

    A domain's score is its own column, plus the shared ones times its slopes, which come second.
    """
    vectors = sample.way_back.vectors([score.z], score.domains, part, [score.shared])
    none = np.zeros((0, score.size))
    if vectors.through is None and score.domains is not None:
        return Strips([Strip(vectors.variables[0], score.domains)], score.size), none
    if score.size <= FEW or (together := vectors.together()) is None:
        each = list(vectors.one_by_one(kept=True))
        one = Codes(np.zeros(len(each[0]), np.intp), 1)
        return beside(Strips([Strip(u, one)], 1) for u in each), none
    return beside(together[:2]), together.slopes


def part_of(sample: ByForm, source: int) -> Part:
    """The part that holds this source, whose score its variance is of."""
    return next(part for part in reversed(sample.way_back.phases.parts) if part.first <= source)


def on_form_rows(sample: ByForm, of_rows: Callable[[Lineage], Ints]) -> Ints:
    """A value for each row of a variance form, from those of each sample in its stack."""
    way_back = sample.way_back
    stacked = np.concatenate([of_rows(own) for own in way_back.stack.samples])
    return stacked if way_back.phases.rows is None else stacked.take(way_back.phases.rows)
