"""The variance that uncertain values add to any estimator's. See `lineage/uncertain.py`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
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


def added_variances(score: Score, sources: Sequence[str]) -> Floats:
    """What each of the `sources` adds: one row a domain, and one column a source."""
    found = np.zeros((score.size, len(sources)))
    for added in score.added:
        if added.shared:
            own = _form(added).variances(_vectors([added], score))
        else:
            own = by_domain_total(added.diagonal * added.slope**2, score.domains)
        found[:, sources.index(added.source)] += own
    return found


def added_covariance(scores: Sequence[Score]) -> Floats | float:
    """The same between every two of these scores in any two domains, ordered by score first."""
    total: Floats | float = 0.0
    for source, any_one in {a.source: a for score in scores for a in score.added}.items():
        absent = any_one._replace(slope=np.zeros(len(any_one.slope)), shared=())
        each = [next((a for a in s.added if a.source == source), absent) for s in scores]
        total = total + _form(any_one).covariance(_vectors(each, scores[0]))
    return total


def with_added(workings: list[Working], score: Score) -> list[Working]:
    """The workings of a score with one domain, with what each uncertain column adds at the end."""
    so_far = next(w.so_far for w in reversed(workings) if w.so_far is not None)
    formula = Summation("i", Symbol("w", "i") * Symbol("a", "i") ** 2 * Symbol("v", "i"))
    text = "A row's value has the variance v, and a is the slope of the row's score in that value."
    for added in score.added:
        own = float(added.diagonal @ added.slope**2)
        title, so_far = added.source[0].upper() + added.source[1:], so_far + own
        workings = [*workings, Working(title, text, formula, None, [("added", own)], so_far)]
    return workings
