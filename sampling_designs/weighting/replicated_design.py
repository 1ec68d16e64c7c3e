"""A design's own replicate weights, for a statistic that has no score."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arguments.types import Variance
from ..arrays import Array, Codes, Flags, Floats
from ..selection.record import Record
from ..variance.claims import Claim, Risk
from ..variance.scores import Score
from .replicated_sample import ReplicatedSample
from .replicates import for_a_function
from .weighted_sample import WeightedSample

_WEIGHTS = 40_000_000  # rows times replicates, past which there are fewer replicates
_FEWEST, _MOST = 100, 1_000


def replicated(sample: WeightedSample, method: Variance) -> WeightedSample:
    return sample if isinstance(sample, ReplicatedSample) else ReplicatedDesign(sample, method)


class ReplicatedDesign(ReplicatedSample):
    """Fay's replicates, from a fixed seed. The default's form can have no square root, so they
    take the non-negative one.
    """

    def __init__(self, sample: WeightedSample, method: Variance) -> None:
        super().__init__(sample.record)
        self._sample, self.steps, self.reweighted = sample, sample.steps, sample.reweighted
        self._method: Variance = "nonnegative" if method == "unbiased" else method
        self._replicates = np.full((1, len(sample.record)), np.nan)
        self.scale, self._most_df = np.ones(1), np.inf
        if len(sample.record):
            most = int(np.clip(_WEIGHTS // len(sample.record), _FEWEST, _MOST))
            made = for_a_function(sample, self._method, most)
            self._replicates = made.weights.T
            self.scale = np.full(len(made.names), made.scale)
            self._most_df = most - 1 if len(made.names) == most else np.inf

    @property
    def weights(self) -> Floats:
        return self._sample.weights

    @property
    def design_record(self) -> Record:
        return self._sample.design_record

    @property
    def replicates(self) -> Sequence[Array]:
        return list(self._replicates)

    def complaints(self, method: Variance, member: Flags | None) -> list[str]:
        return self._sample.complaints(self._method, member)

    def variance(self, score: Score, method: Variance, first: int = 0) -> Floats:
        """NaN in just the domains where a lonely unit leaves a total's variance unknown."""
        variance = super().variance(score, method)
        if self.complaints(method, score.member):
            ones = score._replace(z=np.ones(len(score.z)), deviations=None)
            variance[np.isnan(self._sample.variance(ones, self._method))] = np.nan
        return variance

    def claim(self, method: Variance) -> tuple[Claim, list[Risk]]:
        claim, risks = self._sample.claim(self._method)
        why = f"it comes from {len(self.scale):,} of Fay's replicates"
        if np.isfinite(self._most_df):
            why += f", which leave it a random error of up to {(2 / self._most_df) ** 0.5:.0%}"
        return claim._replace(linearized=()).also(why), risks

    def df(self, domains: Codes | None, member: Flags | None, z: Floats | None = None) -> Floats:
        return np.minimum(self._sample.df(domains, member), self._most_df)
