"""A sample whose variance comes from replicate weights.

v = sum(scale * (replicate's value - full sample's value)**2)
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arguments.types import Variance
from ..arrays import Array, Codes, Flags, Floats, Ints, blocks, divide, members, starts_of
from ..errors import blame, plural
from ..protocol.shipped import ShipsReplicates
from ..threads import each_of
from ..variance.claims import Claim, Risk
from ..variance.estimator import Repair
from ..variance.scores import Score
from ..variance.sparse import spread_out
from .classical import require_memory
from .step import Weighted
from .weighted_sample import WeightedSample


class ReplicatedSample(WeightedSample, ABC):
    """Attributes: scale, one a replicate; and replicates, each one's final weights."""

    scale: Floats

    @property
    @abstractmethod
    def replicates(self) -> Sequence[Array]: ...

    @property
    def components_of(self) -> list[str]:
        return ["replicates"]

    @property
    def like_a_jackknife(self) -> bool:
        """Whether a replicate moves a statistic by under a third of its standard error.

        That fraction is 1 / sqrt(sum(scale)): 1 for the bootstrap and BRR, and 1 / 2 for SDR.
        """
        return bool(self.scale.sum() > 9)

    def totals(self, values: Floats, domains: Codes | None) -> Floats:
        """The weighted total of `values`, with one row a replicate and one column a domain."""
        if domains is None:
            return np.array([np.einsum("i,i", values, w) for w in self.replicates])[:, None]
        adding = spread_out(values, domains).T
        return np.array(each_of(adding.__matmul__, self.replicates, len(values))).reshape(
            -1, domains.size
        )

    def _scaled(self, score: Score) -> Floats:
        """sqrt(scale) times the deviations. A replicate with no value is left out."""
        deviations = score.deviations
        if deviations is None:
            full = spread_out(score.z, score.domains).T @ self.weights
            deviations = self.totals(score.z, score.domains) - full
        undefined = ~np.isfinite(deviations)
        scaled = np.sqrt(self.scale)[:, None] * np.where(undefined, 0.0, deviations)
        # If the others all agree, as in a domain of one cluster, they say nothing of the variance.
        scaled[:, undefined.any(axis=0) & ~scaled.any(axis=0)] = np.nan
        return np.asarray(scaled)

    def variance(self, score: Score, method: Variance, first: int = 0) -> Floats:
        return np.asarray((self._scaled(score) ** 2).sum(axis=0))

    def components(self, score: Score, method: Variance) -> Floats:
        return self.variance(score, method)[:, None]

    def covariance(self, scores: Sequence[Score], method: Variance) -> Floats:
        scaled = np.hstack([self._scaled(score) for score in scores])
        return np.asarray(scaled.T @ scaled)

    def repairs(self, method: Variance) -> list[Repair]:
        return []

    def complaints(self, method: Variance, member: Flags | None) -> list[str]:
        return []

    @property
    def df_depend_on_scores(self) -> bool:
        return False

    def cluster_df(self, domains: Codes | None, member: Flags | None) -> Floats:
        return self.df(domains, member)


class PublicFile(ReplicatedSample):
    """The file's own replicates, each taken through any further weighting."""

    def __init__(self, sample: Weighted, stage: ShipsReplicates) -> None:
        super().__init__(sample.record)
        self.sample, self.steps, self.reweighted = sample, sample.steps, sample.step is not None
        self._table = (sample.steps[0].given if sample.steps else sample).record.table
        self.names, self.scale, self._stated_df, self._most_df = stage.shipped(self._table)
        self._is_jackknife = stage.is_jackknife()

    @property
    def weights(self) -> Floats:
        return self.sample.weights

    @property
    def like_a_jackknife(self) -> bool:
        return self._is_jackknife or super().like_a_jackknife

    @cached_property
    def observed(self) -> Flags | None:
        """A row of weight zero counts if some replicate weighs it."""
        rows = np.flatnonzero(self.weights == 0)
        if not len(rows):
            return None
        observed = np.ones(len(self.weights), bool)
        observed[rows] = np.any([w[rows] != 0 for w in self.replicates], axis=0)
        return None if observed.all() else observed

    @cached_property
    def _given(self) -> list[Array]:
        return [self._table[name].unconverted(name) for name in self.names]

    @cached_property
    def replicates(self) -> Sequence[Array]:
        given = self._given
        if not self.reweighted:
            return given
        require_memory(len(given), len(self.weights))
        return [self._repeated(name, w) for name, w in zip(self.names, given, strict=True)]

    def _repeated(self, name: str, weights: Array) -> Floats:
        so_far = [weights.astype(float)]
        presence = self._presence(so_far[0])
        with blame(f"Replicate {name!r}"):
            for step in self.sample.steps:
                source = None if step.source is None else so_far[len(step.source.steps)]
                own = so_far[-1] if step.kept is None else so_far[-1][step.kept]
                presence = presence if step.kept is None else presence[step.kept]
                so_far.append(step.repeated(own, source, presence))
        return so_far[-1]

    def _presence(self, replicate: Floats) -> Floats:
        """How many times each row counts in a replicate: its weight there, over the file's own.

        A weight that was calibrated to near zero says nothing of that, so it counts once if at all.
        """
        if all(step.lifted is None for step in self.sample.steps):
            return replicate  # no step asks
        ratio = divide(replicate, self.sample.steps[0].given.weights)
        return np.where(self._steady, ratio, replicate != 0)

    @cached_property
    def _steady(self) -> Flags:
        """The rows whose own weight has a CV of at most 3. By the design alone it is about 1."""
        full = self.sample.steps[0].given.weights
        squares = (
            scale * (w - full) ** 2 for scale, w in zip(self.scale, self._given, strict=True)
        )
        return np.asarray(sum(squares) <= 9 * full**2)

    def _claim(self, method: Variance) -> Claim:
        steps = self.sample.steps
        why = f"it comes from the file's {plural(len(self.names), 'replicate weight')}"
        why += ", on which each weighting step is repeated" if steps else ""
        assumed = dict.fromkeys(a for step in steps for a in step.assumptions)
        return Claim((why, *(a for step in steps for a in step.approximations)), (), tuple(assumed))

    def claim(self, method: Variance) -> tuple[Claim, list[Risk]]:
        return self._claim(method), []

    def df(self, domains: Codes | None, member: Flags | None, z: Floats | None = None) -> Floats:
        """As given; or else the rank of the domain's replicate weights, less one."""
        codes, size = domains or Codes(np.zeros(len(self.weights), np.intp), 1)
        if self._stated_df is not None:
            return np.full(size, float(self._stated_df))
        counted = codes if member is None else np.where(member, codes, size)
        rows, counts = members(counted, size + 1, np.arange(size))
        for step in reversed(self.sample.steps):  # further weighting adds no information
            rows = rows if step.kept is None else step.kept[rows]
        ranks = [self._rank(own) for own in np.split(rows, starts_of(counts)[1:])]
        return np.array([min(max(rank - 1, 0), self._most_df) for rank in ranks], float)

    def _rank(self, rows: Ints) -> int:
        given = self._given
        few = rows[:: max(len(rows) // (3 * len(given)), 1)]  # usually enough to show a full rank
        rank = _rank(given, few)
        return rank if rank == len(given) or len(few) == len(rows) else _rank(given, rows)


def _rank(columns: Sequence[Array], rows: Ints) -> int:
    gram = np.zeros((len(columns),) * 2)
    for block in blocks(len(rows)):
        part = np.array([column.take(rows[block]) for column in columns], float)
        gram += part @ part.T
    unit = divide(1.0, np.sqrt(gram.diagonal()))
    return int(np.count_nonzero(np.linalg.eigvalsh(gram * np.outer(unit, unit)) > 1e-10))
