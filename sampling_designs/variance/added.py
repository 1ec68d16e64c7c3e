"""The variance that uncertain values add to any estimator's. See `lineage/uncertain.py`.

Two imputed columns often have their gaps in the same rows. With the response rates p and q, and r
for both at once, the response to them then has the covariance

    sum(w (1 - p q / r) a e a' e') over the rows that gave both

where a e is as in `steps/imputation.py`. The rates are those of each crossing of their classes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ..arrays import Floats, combine, divide, sums
from ..forms.form import Form
from ..forms.partitions import Lattice
from ..forms.terms import Blocks
from ..forms.vectors import Scaling, Vectors
from ..lineage.uncertain import Added
from ..notation.expressions import Summation, Symbol
from .scores import Score, by_domain_total
from .workings import Working


def _form(added: Added) -> Form:
    lattice = Lattice(len(added.diagonal))
    return Form(lattice, [Blocks(lattice.rows, added.diagonal)])


def _vectors(each: Sequence[Added], score: Score) -> Vectors:
    shared = [added.shared for added in each]
    through = Scaling(np.ones(len(score.z))) if any(shared) else None
    return Vectors([added.slope for added in each], score.domains, through, shared)


def _together(a: Added, b: Added) -> Floats | None:
    """The diagonal of the covariance of the response to two columns; None if they have none."""
    if a.gaps is None or b.gaps is None:
        return None
    (codes, size), w = combine([a.gaps.classes, b.gaps.classes], len(a.diagonal)), a.gaps.weights
    gave = ~a.gaps.filled, ~b.gaps.filled, ~(a.gaps.filled | b.gaps.filled)
    p, q, r = (divide(sums(codes, w * rows, size), sums(codes, w, size)) for rows in gave)
    # As a correlation, so that the two cannot add up to a negative variance.
    spread = np.sqrt(((1 - p) * (1 - q)).clip(0))
    correlation = divide(1 - divide(p * q, r), spread).clip(-1, 1).take(codes)
    diagonal = correlation * a.gaps.signs * b.gaps.signs * np.sqrt(abs(a.diagonal * b.diagonal))
    return diagonal if diagonal.any() else None


def _twice_the_product(a: Added, b: Added, diagonal: Floats) -> Iterator[tuple[Added, float]]:
    """2ab = (a + b)**2 - a**2 - b**2, as three squares with their signs."""
    both = a._replace(slope=a.slope + b.slope, shared=[*a.shared, *b.shared])
    for own, sign in ((both, 1.0), (a, -1.0), (b, -1.0)):
        yield own._replace(diagonal=diagonal), sign


def _variances(added: Added, score: Score) -> Floats:
    if added.shared:
        return _form(added).variances(_vectors([added], score))
    return by_domain_total(added.diagonal * added.slope**2, score.domains)


def added_variances(score: Score, sources: Sequence[str]) -> Floats:
    """What each of the `sources` adds: one row a domain, and one column a source.

    Two that have a covariance get half of it each.
    """
    found = np.zeros((score.size, len(sources)))
    for added in score.added:
        found[:, sources.index(added.source)] += _variances(added, score)
    for a, b in combinations(score.added, 2):
        if (diagonal := _together(a, b)) is not None:
            squares = _twice_the_product(a, b, diagonal)
            half = sum(sign * _variances(own, score) for own, sign in squares) / 2
            for added in (a, b):
                found[:, sources.index(added.source)] += half
    return found


def added_covariance(scores: Sequence[Score]) -> Floats | float:
    """The same between every two of these scores in any two domains, ordered by score first."""
    total: Floats | float = 0.0
    by_source = []
    for source, any_one in {a.source: a for score in scores for a in score.added}.items():
        absent = any_one._replace(slope=np.zeros(len(any_one.slope)), shared=())
        each = [next((a for a in s.added if a.source == source), absent) for s in scores]
        total = total + _form(any_one).covariance(_vectors(each, scores[0]))
        by_source.append(each)
    for first, second in combinations(by_source, 2):
        if (diagonal := _together(first[0], second[0])) is not None:
            squares = (_twice_the_product(*x, diagonal) for x in zip(first, second, strict=True))
            for square in zip(*squares, strict=True):
                each, sign = [own for own, _ in square], square[0][1]
                total = total + sign * _form(each[0]).covariance(_vectors(each, scores[0]))
    return total


def with_added(workings: list[Working], score: Score, sample: str = "") -> list[Working]:
    """The workings of a score with one domain, with what each uncertain column adds at the end.

    `sample` names the score's sample, if it is one of several.
    """
    so_far = next(w.so_far for w in reversed(workings) if w.so_far is not None)
    formula = Summation("i", Symbol("w", "i") * Symbol("a", "i") ** 2 * Symbol("v", "i"))
    text = "A row's value has the variance v, and a is the slope of the row's score in that value."
    totals = added_variances(score, [added.source for added in score.added])[0]
    for added, total in zip(score.added, totals.tolist(), strict=True):
        own = float(added.diagonal @ added.slope**2)
        amounts = [("added", own)]
        if abs(total - own) > 1e-9 * abs(own):
            amounts.append(("its covariance with other columns' response", total - own))
        title = ". ".join(own[0].upper() + own[1:] for own in (sample, added.source) if own)
        so_far += total
        workings = [*workings, Working(title, text, formula, None, amounts, so_far)]
    return workings
