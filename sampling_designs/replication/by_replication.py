"""A variance from replicate weights.

v = sum(scale * (replicate's value - full sample's value)**2)
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Codes, Floats
from ..errors import DesignError
from ..forms.sparse import spread_out
from ..variance.estimator import VarianceEstimator
from ..variance.scores import Score
from ..variance.workings import Working, replicate_workings
from .replicate_weights import ReplicateWeights


class ByReplication(VarianceEstimator):
    """The base class of the estimators that work from replicate weights.

    A subclass supplies `replicates`, `df` and `claim`.
    """

    replicates: ReplicateWeights

    def variances(self, score: Score) -> Floats:
        return np.asarray((self.scaled(score) ** 2).sum(axis=0))

    def covariance(self, scores: Sequence[Score]) -> Floats:
        scaled = np.hstack([self.scaled(score) for score in scores])
        return np.asarray(scaled.T @ scaled)

    def components(self, score: Score) -> Floats:
        return self.variances(score)[:, None]

    def workings(self, score: Score) -> list[Working]:
        steps = self.lineage.reweightings
        terms = self.scaled(score)[:, 0] ** 2
        return replicate_workings(steps, self.replicates.scale, self.deviations(score)[:, 0], terms)

    @property
    def sources(self) -> list[str]:
        return ["replicates"]

    @property
    def in_words(self) -> str:
        return "Variances come from replicate weights."

    def deviations(self, score: Score) -> Floats:
        """Each replicate's value less the sample's. For a bare score, that of its total."""
        if score.deviations is not None:
            return score.deviations
        found = self._of_totals(score.z, score.domains)
        for values, classes, coefficients, origin in score.shared:
            if origin and self.lineage.fitted:
                raise DesignError(
                    "an estimate from imputed values cannot be combined with one that has its "
                    "variance from replicates. Write that one as an sd.Statistic, with a score."
                )
            found = found + self._of_totals(values, classes) @ coefficients
        return found

    def _of_totals(self, values: Floats, groups: Codes | None) -> Floats:
        full = spread_out(values, groups).T @ self.lineage.weights
        return np.asarray(self.replicates.totals(values, groups) - full)

    def scaled(self, score: Score) -> Floats:
        """sqrt(scale) times each replicate's deviation, with one column a domain.

        A score that brings no deviations is taken as a total's. A replicate in which the statistic
        has no value gets zero, which leaves it out.
        """
        deviations = self.deviations(score)
        undefined = ~np.isfinite(deviations)
        scaled = np.sqrt(self.replicates.scale)[:, None] * np.where(undefined, 0.0, deviations)
        # If the others all agree, as in a domain of one cluster, they say nothing of the variance.
        scaled[:, undefined.any(axis=0) & ~scaled.any(axis=0)] = np.nan
        return np.asarray(scaled)
