"""The protocol of a weighting step: weights forward, scores backward.

A step turns weights w into w'. The estimate sum(w' z) is then a function of w, and its derivative
is a score on the design weights, to which the design's own variance form applies. So a step needs
to know nothing of the design.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from ..arrays import Floats
from ..variance.estimator import Form
from ..variance.scores import Score


class WeightingStep(ABC):
    """A change of weights, fitted to one sample.

    Attributes:
        before, weights: the sample's weights on the way in, and on the way out.
        linearized: why variances are linearized after it, as a clause.
    """

    before: Floats
    weights: Floats
    linearized: ClassVar[str]

    @abstractmethod
    def forward(self, weights: Floats) -> Floats:
        """The step repeated from other weights, such as a replicate's."""

    @abstractmethod
    def backward(self, z: Floats) -> Floats:
        """The score before the step: the derivative of sum(w' z) with respect to w."""

    @abstractmethod
    def describe(self) -> str:
        """A sentence for the sample's notes."""

    # These follow from `backward`, one domain at a time. A step overrides them for speed.

    def variance(self, form: Form, score: Score) -> Floats:
        """The variance in each domain."""
        return np.array([form(u)[0] for u in self._weighted(score)])

    def covariance(self, form: Form, scores: Sequence[Score]) -> Floats:
        """Between every score in every domain, ordered by score first."""
        return form.gram([u for score in scores for u in self._weighted(score)], None)

    def _weighted(self, score: Score) -> Iterator[Floats]:
        for k in range(score.size):
            own = score.z if score.domains is None else score.z * (score.domains.codes == k)
            yield self.before * self.backward(own)
