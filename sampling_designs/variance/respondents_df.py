"""The degrees of freedom that imputation leaves. A value that was filled in is no observation."""

from __future__ import annotations

import numpy as np

from ..arrays import Codes, Floats, distinct, tally, varies
from ..lineage.uncertain import Gaps
from .estimator import VarianceEstimator
from .scores import Score, by_domain_total


def respondents_df(variance: VarianceEstimator, score: Score) -> Floats:
    """In each domain, the most df that the respondents to its imputed columns can give."""
    each = [_of_one(variance, score, added.gaps) for added in score.added if added.gaps]
    return np.asarray(np.min([np.full(score.size, np.inf), *each], axis=0))


def _of_one(variance: VarianceEstimator, score: Score, gaps: Gaps) -> Floats:
    """Those of the domain's own respondents; or of all, if it borrows a model from other rows."""
    counted = gaps.weights > 0
    member = counted if score.member is None else counted & score.member
    domain = np.where(member, 0 if score.domains is None else score.domains.codes, -1)
    classes = Codes(gaps.classes.codes[counted], gaps.classes.size)
    reaches_outside = varies(classes, domain[counted]).take(gaps.classes.codes)
    has_gaps = by_domain_total(gaps.filled & member, score.domains) > 0
    borrows = by_domain_total(gaps.filled & member & reaches_outside, score.domains) > 0
    df = _of_rows(variance, score._replace(member=member & ~gaps.filled), gaps.classes)
    if borrows.any():
        everyone = Score(score.z, None, counted & ~gaps.filled)
        df = np.where(borrows, _of_rows(variance, everyone, gaps.classes), df)
    return np.where(has_gaps, df, np.inf)


def _of_rows(variance: VarianceEstimator, score: Score, classes: Codes) -> Floats:
    """The design's df for a score's rows. In a census, their number less that of their classes."""
    domains, rows = score.domains, score.member
    assert rows is not None
    # A joined sample remembers a score by its z, so these other rows need a copy.
    df = variance.df(domains, rows, score.z.copy() if variance.lineage.joined else None)
    if np.isfinite(df).all():
        return df
    domain = 0 if domains is None else domains.codes[rows]
    pairs = distinct(classes.codes[rows] * len(df) + domain, classes.size * len(df))
    left = by_domain_total(rows, domains) - tally(pairs % len(df), len(df))
    return np.where(np.isinf(df), left, df)
