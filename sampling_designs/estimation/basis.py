"""What every estimate from one sample rests on: its weights and its variance estimators."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Codes, Flags, Floats, sums
from ..core.claims import Claim, Risk, risks, sample_claim
from ..core.record import Record
from ..tables.table import Table
from .estimator import Estimator
from .ultimate import ultimate

if TYPE_CHECKING:
    from .calibration import Calibration

METHODS = ("unbiased", "ultimate_cluster")


class Basis:
    def __init__(self, record: Record, calibration: Calibration | None = None) -> None:
        self.record, self.calibration = record, calibration
        self._estimators: dict[tuple[str, int], Estimator] = {}
        self._claims: dict[str, tuple[Claim, list[Risk]]] = {}
        self.last_by: Any = None  # the latest domains, which the next table often wants again

    def __reduce__(self) -> tuple[Any, ...]:
        return Basis, (self.record, self.calibration)

    @property
    def weights(self) -> Floats:
        return self.record.weights if self.calibration is None else self.calibration.weights

    @cached_property
    def observed(self) -> Flags | None:
        """The rows that can count in a domain: those of nonzero weight. None stands for all."""
        given = any(step.row_weight is not None for step in self.record.steps)
        return self.record.weights != 0 if given and not self.record.weights.all() else None

    @cached_property
    def relative(self) -> bool:
        """Whether the weights look scaled, so that they do not add up to the population's size."""
        given = self.calibration or any(s.row_weight is not None for s in self.record.steps)
        weights = self.weights[self.weights > 0] if given else np.zeros(0)
        if not len(weights):
            return False
        if self.calibration is not None:
            return bool(weights.mean() <= 1 + 1e-9 and weights.min() < 1 - 1e-9)
        return bool(weights.mean() <= 1 + 1e-9 or (weights.min() < 1 and weights.mean() < 2))

    def claim(self, method: str) -> tuple[Claim, list[Risk]]:
        """What holds for every estimate, and the lonely cells that spoil it for some."""
        if method not in self._claims:
            claim = sample_claim(self.record, method)
            if self.calibration is not None:
                claim = claim._replace(linearized=("it uses the calibration's residuals",))
            found = risks(self.record, method)
            if method != "unbiased" and len(self.record):
                found = [Risk(p, Table({}, 1)) for p, *_ in self.estimator(method).repairs]
            self._claims[method] = claim, found
        return self._claims[method]

    def estimator(self, method: str, first: int = 0) -> Estimator:
        """The estimator of the variance from step `first` on."""
        if (method, first) not in self._estimators:
            done = self.record.done if method == "unbiased" else ultimate(self.record)
            self._estimators[method, first] = Estimator(done[first:], len(self.record))
        return self._estimators[method, first]

    def variance(
        self,
        z: Floats,
        domains: Codes | None,
        member: Flags | None,
        method: str,
        first: int = 0,
        u: Floats | None = None,
    ) -> Floats:
        """The variance of the weighted total of `z` in each domain. `u` is `z` weighted."""
        size = 1 if domains is None else domains.size
        if not len(z) or first >= len(self.record.steps):
            return np.zeros(size)
        estimator = self.estimator(method, first)
        u = self.weights * z if u is None else u
        if self.calibration is None:
            variance = estimator.variance(u, domains, member)
        else:
            variance = self.calibration.variance(estimator, z, domains)
        codes = np.zeros(0, np.intp) if domains is None else domains.codes
        if (variance < 0).any():
            variance[(variance < 0) & (variance > -1e-14 * sums(codes, u * u, size))] = 0.0
        for rows in self.unknown(method, member, first).values():
            variance[(sums(codes, rows, size) > 0) | (self.calibration is not None)] = np.nan
        return variance

    def unknown(self, method: str, member: Flags | None, first: int = 0) -> dict[int, Flags]:
        """For each step with lonely units that an estimate needs: their rows."""
        unknown = self.estimator(method, first).unknown if len(self.record) else {}
        if member is None or self.calibration is not None:  # residuals reach every row
            return unknown
        return {k: rows & member for k, rows in unknown.items() if (rows & member).any()}

    def components(
        self, z: Floats, domains: Codes | None, member: Flags | None, method: str
    ) -> Floats:
        """Each step's part of the variance, with one row a domain."""
        steps = self.record.steps
        tails = [np.zeros(1 if domains is None else domains.size)]
        parts = []
        for first in range(len(steps))[::-1]:
            random = bool(steps[first].random().any())
            if random:
                tails.append(self.variance(z, domains, member, method, first))
            parts.append(tails[-1] - tails[-2] if random else tails[0])
        return np.array(parts[::-1]).T

    def covariance(
        self,
        scores: Sequence[Floats],
        domains: Codes | None,
        members: Sequence[Flags | None],
        method: str,
    ) -> Floats:
        """Between every variable's total in every domain, ordered by variable first."""
        from ..moments.sparse import side_by_side

        if not len(self.record):
            return np.zeros(((1 if domains is None else domains.size) * len(scores),) * 2)
        estimator, weighted = self.estimator(method), [self.weights * z for z in scores]
        if self.calibration is None:
            return estimator.covariance(weighted, domains, members)
        slopes, cross, inner = self.calibration.regression(estimator, side_by_side(scores, domains))
        out = estimator.gram(weighted, domains)
        out += slopes.T @ inner @ slopes - slopes.T @ cross - cross.T @ slopes
        return out
