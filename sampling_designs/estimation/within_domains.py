"""The covariances of some measures within each domain, without those between domains.

A variance estimator that is quadratic in the score gives them from variances alone:

    cov(a, b) = (var(a + b) - var(a) - var(b)) / 2

So each pair of measures takes one pass over the rows, however many the domains are.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from .. import limits
from ..arrays import Floats, divide
from ..replication.by_replication import ByReplication
from ..several.moving import summed
from ..variance.added import added_variances
from ..variance.estimator import VarianceEstimator
from ..variance.scores import Score


def covariances_within(
    estimator: VarianceEstimator, scores: Sequence[Score], variances: Floats
) -> Floats:
    """One matrix for each domain. The scores' own `variances` have one row a score."""
    if isinstance(estimator, ByReplication):
        scaled = np.transpose([estimator.scaled(score) for score in scores], (2, 0, 1))
        found: Floats = scaled @ scaled.transpose(0, 2, 1)
    else:
        found = _from_sums(estimator.variances, scores, variances)
    if any(score.added for score in scores):
        found += _from_sums(_added, scores, variances)
    return found


def _added(score: Score) -> Floats:
    return np.asarray(added_variances(score, [own.source for own in score.added]).sum(axis=1))


def _from_sums(
    variance: Callable[[Score], Floats], scores: Sequence[Score], variances: Floats
) -> Floats:
    """The formula at the top of this file. Scores are standardized, so that none swamps another."""
    count, rows = len(scores), max(len(score.z) for score in scores)
    remedy = "Test one domain at a time, with where=."
    limits.within(rows * count**2 / 2, limits.PASSES, "rows times pairs of estimates", remedy)
    se = np.sqrt(np.where(abs(variances) > 0, abs(variances), 1.0))
    standard = [score.times(divide(1.0, own)) for score, own in zip(scores, se, strict=True)]
    own = [variance(score) for score in standard]
    found = np.zeros((scores[0].size, count, count))
    found[:, range(count), range(count)] = np.transpose(own)
    for a, b in combinations(range(count), 2):
        of_sum = variance(summed(standard[a], standard[b]))
        found[:, a, b] = found[:, b, a] = (of_sum - own[a] - own[b]) / 2
    return np.asarray(found * se.T[:, :, None] * se.T[:, None, :])
