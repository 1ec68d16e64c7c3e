"""The skewness of estimates, and Hall's interval, which allows for it.

With kappa and gamma from `variance/third_moments.py`, a = (3 gamma - kappa) / (6 se**3) and
b = kappa / (6 se**3). Hall's (1992) cubic transformation of the t statistic is nearly symmetric.
Its inverse h gives the limits:

    value - se h(t) and value - se h(-t),    h(x) = (cbrt(1 + 3 a (x - b)) - 1) / a
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Flags, Floats, divide
from ..several.legs import Sum
from ..several.moving import support
from ..variance.by_form import ByForm
from ..variance.estimator import Leg
from ..variance.third_moments import Moments, shows_skewness, third_moments
from .intervals import Figures, t_quantile

_PLAINLY = 0.4  # an estimate's skewness; it nears 1 where one cluster makes all the variance
_LEAST_DF = 10  # with fewer, symmetric data often look that skewed

_BY_REPLICATES = (
    "replicate weights do not show the clusters' third moments. It needs a design, such as "
    "sd.UltimateCluster with a file's strata and clusters, and scores for the statistic and steps"
)
_RELATED = (
    "the samples are related, so their third moments do not add. For a change, attach both values "
    "to one sample, and estimate from their difference"
)
_PAIRS = (
    "no stratum has the three first-stage units that show skewness. Join some with merge_strata()"
)


class Skewness(NamedTuple):
    """One statistic's moments in every domain."""

    moments: Moments
    unknown: Array  # of text: why they cannot be had in a domain, or "" where they can


def skewness(legs: Sequence[Leg], roughly: bool = False) -> Skewness:
    """The moments of a statistic with these legs. Those of independent samples add up."""
    size = legs[0].score.size
    moments, unknown = np.zeros((3, size)), np.full(size, "", object)
    reach = [np.ones(size, bool)]
    if len(legs) > 1 or legs[0].variance.lineage.rests_on_others:
        whole = Sum(legs)
        legs, reach = whole.legs, [support(leg.score) for leg in whole.legs]
        for j, k, related in whole.pairs:
            if related.kin.rule != "independent":
                unknown[reach[j] & reach[k]] = _RELATED
    for (variance, score, *_), reached in zip(legs, reach, strict=True):
        if not isinstance(variance, ByForm):
            unknown[reached] = _BY_REPLICATES
        elif len(score.z) and not shows_skewness(variance):
            unknown[reached] = _PAIRS
        elif len(score.z) and (reached & (unknown == "")).any():
            moments += np.where(reached, third_moments(variance, score, roughly), 0.0)
    return Skewness(Moments(*moments), unknown)


def is_plain(legs: Sequence[Leg], figures: Figures) -> Flags:
    """The domains whose scores are plainly skewed.

    Where the estimated variance is low by chance, the clusters' own takes its place.
    """
    varies = figures.se > 1e-8 * abs(figures.value)  # a calibrated total has only rounding left
    judged: Flags = varies & (figures.df >= _LEAST_DF)
    if not judged.any():
        return judged
    moments, unknown = skewness(legs, roughly=True)
    se = np.maximum(figures.se, np.sqrt(abs(moments.variance)))
    return np.asarray(judged & (unknown == "") & (abs(moments.gamma) > _PLAINLY * se**3))


class Hall(NamedTuple):
    """The skewed interval. On each side it keeps the farther of Hall's limit and Student's."""

    a: Floats
    b: Floats

    @classmethod
    def of(cls, moments: Moments, se: Floats) -> Hall:
        scale = 6 * se**3
        return cls(divide(3 * moments.gamma - moments.kappa, scale), divide(moments.kappa, scale))

    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        t = t_quantile(level, figures.df)
        below, above = np.maximum(self._h(t), t), np.minimum(self._h(-t), -t)
        return figures.value - figures.se * below, figures.value - figures.se * above

    def _h(self, x: Floats) -> Floats:
        """h(x), with (c - 1) = (c**3 - 1) / (c**2 + c + 1) so that a can be zero."""
        c = np.cbrt(1 + 3 * self.a * (x - self.b))
        return np.asarray(3 * (x - self.b) / (c**2 + c + 1))
