"""A record with its final weights: all that an estimate needs to know of a sample."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arguments.types import Variance
from ..arguments.variables import Domains
from ..arrays import Flags, Floats
from ..selection.record import Record
from ..tables.table import Table
from ..variance.claims import Claim, Risk, risks, sample_claim
from ..variance.estimator import Estimator, Repairable
from ..variance.nonnegative import NonNegative
from ..variance.scores import Score, by_domain_total
from ..variance.ultimate_cluster import ultimate_estimator
from .step import WeightingStep


class WeightedSample:
    """Gives the variance of any score's weighted total. Its estimators are built once, and kept."""

    def __init__(self, record: Record, weighting: WeightingStep | None = None) -> None:
        self.record, self.weighting = record, weighting
        self._estimators: dict[tuple[Variance, int], Repairable] = {}
        self._claims: dict[Variance, tuple[Claim, list[Risk]]] = {}
        self.latest_domains: Domains | None = None  # the next table often wants them again

    def __reduce__(self) -> tuple[type, tuple[Record, WeightingStep | None]]:
        return WeightedSample, (self.record, self.weighting)

    @property
    def weights(self) -> Floats:
        return self.record.weights if self.weighting is None else self.weighting.weights

    @cached_property
    def observed(self) -> Flags | None:
        """The rows that can count in a domain: those of nonzero weight. None stands for all."""
        return None if self.record.weights.all() else self.record.weights != 0

    @cached_property
    def relative(self) -> bool:
        """Whether the weights look scaled, so that they do not add up to the population's size."""
        given = any(selection.row_weight is not None for selection in self.record.selections)
        weights = self.weights[self.weights > 0] if given or self.weighting else np.zeros(0)
        if not len(weights):
            return False
        if self.weighting is not None:
            return bool(weights.mean() <= 1 + 1e-9 and weights.min() < 1 - 1e-9)
        return bool(weights.mean() <= 1 + 1e-9 or (weights.min() < 1 and weights.mean() < 2))

    def claim(self, method: Variance) -> tuple[Claim, list[Risk]]:
        """What holds for every estimate, and the lonely cells that spoil it for some."""
        if method not in self._claims:
            claim, found = sample_claim(self.record, method), risks(self.record, method)
            if self.weighting is not None:
                claim = claim._replace(linearized=(self.weighting.linearized,))
            if method == "ultimate_cluster" and len(self.record):
                found = [
                    Risk(repair.place, Table({}, 1)) for repair in self.estimator(method).repairs
                ]
            self._claims[method] = claim, found
        return self._claims[method]

    def estimator(self, method: Variance, first: int = 0) -> Repairable:
        """The estimator of the variance from stage `first` on."""
        if (method, first) not in self._estimators:
            self._estimators[method, first] = self._built(method, first)
        return self._estimators[method, first]

    def _built(self, method: Variance, first: int) -> Repairable:
        record = self.record
        if method == "ultimate_cluster":
            return ultimate_estimator(record, first)
        if method == "nonnegative":
            return NonNegative(record.done[first:], len(record), record.replicate)
        return Estimator(record.done[first:], len(record))

    def variance(self, score: Score, method: Variance, first: int = 0) -> Floats:
        """The variance of the score's weighted total in each domain."""
        if not len(score.z) or first >= len(self.record.selections):
            return np.zeros(score.size)
        estimator = self.estimator(method, first)
        if self.weighting is None:
            variance = estimator.variance(self.weights, score)
        else:
            variance = self.weighting.variance(estimator, score)
        if (variance < 0).any():
            rounding = (1e-14 if method == "unbiased" else 1e-9) * by_domain_total(
                (self.weights * score.z) ** 2, score.domains
            )
            variance[(variance < 0) & (variance > -rounding)] = 0.0
        for rows in self.unknown(method, score.member, first).values():
            reached = by_domain_total(rows, score.domains) > 0
            variance[reached | (self.weighting is not None)] = np.nan
        return variance

    def unknown(self, method: Variance, member: Flags | None, first: int = 0) -> dict[int, Flags]:
        """For each stage with lonely units that an estimate needs: their rows."""
        unknown = self.estimator(method, first).unknown if len(self.record) else {}
        if member is None or self.weighting is not None:  # its scores reach every row
            return unknown
        return {k: rows & member for k, rows in unknown.items() if (rows & member).any()}

    def components(self, score: Score, method: Variance) -> Floats:
        """Each stage's part, with one row a domain: the variance from it on, less from the next."""
        parts = np.zeros((score.size, len(self.record.selections)))
        later = np.zeros(score.size)
        for first, selection in reversed(list(enumerate(self.record.selections))):
            if selection.random().any():
                from_here = self.variance(score, method, first)
                parts[:, first], later = from_here - later, from_here
        return parts

    def covariance(self, scores: Sequence[Score], method: Variance) -> Floats:
        """Between every score's total in every domain, ordered by score first."""
        if not len(self.record):
            return np.zeros((scores[0].size * len(scores),) * 2)
        if self.weighting is None:
            return self.estimator(method).covariance(self.weights, scores)
        return self.weighting.covariance(self.estimator(method), scores)
