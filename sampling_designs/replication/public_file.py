"""The variance from a public file's own replicate weights, taken through any further weighting."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, cast

import numpy as np

from .. import limits
from ..arrays import Array, Codes, Flags, Floats, Ints, blocks, divide, members, starts_of
from ..errors import blame
from ..lineage.chain import Lineage
from ..notes import Kind, Note, fixed
from ..protocol.shipped import ShipsReplicates
from ..variance.claims import Claim
from .by_replication import ByReplication
from .classical import require_memory
from .repeating import Repetition, at_rows_of
from .replicate_weights import ReplicateWeights

_FEW_CLUSTERS = fixed(
    "Replicate weights may not show that a domain lies in few first-stage units, as a region does. "
    "Its df are then too many, and its interval too narrow: give ci(df=) those units less their "
    "strata."
)
_SHIPPED = Kind("it comes from the file's {count:#replicate weight}")
_REWEIGHTED = Kind(_SHIPPED.wording + ", on which each weighting step is repeated")


class _FileReplicates(ReplicateWeights):
    """The file's replicates, with each later weighting step repeated on them when first needed."""

    def __init__(self, lineage: Lineage) -> None:
        self._lineage = lineage
        self.record = (lineage.reweightings[0].given if lineage.reweightings else lineage).record
        stage = cast("ShipsReplicates", self.record.layout[0].stage)
        self.shipped = stage.shipped(self.record.table)
        super().__init__(self.shipped.scale, self.shipped.jackknife)

    @cached_property
    def given(self) -> list[Array]:
        """The replicate weights as the file has them."""
        return [self.record.table[name].unconverted(name) for name in self.shipped.names]

    @cached_property
    def each(self) -> Sequence[Array]:  # type: ignore[override]
        if not self._lineage.reweighted:
            return self.given
        require_memory(len(self.given), len(self._lineage.weights))
        pairs = zip(self.shipped.names, self.given, strict=True)
        each, self.refits = zip(
            *(self._repeated(n, w.astype(float)) for n, w in pairs), strict=True
        )
        return each

    def _repeated(self, name: str, weights: Floats) -> tuple[Floats, object]:
        """Take the file's replicate `weights`, from the column `name`, through every later step."""

        def presence(sample: Lineage) -> Floats:
            """Its weight over the file's own; or once if at all, where that ratio means nothing."""
            ratio = np.where(self._steady, divide(weights, self.record.weights), weights != 0)
            return at_rows_of(sample, ratio)

        with blame(f"Replicate {name!r}"):
            repetition = Repetition(lambda s: at_rows_of(s, weights), presence)
            return repetition.through(self._lineage), repetition.refits

    @cached_property
    def _steady(self) -> Flags:
        """The rows whose own weight has a CV of at most 3.

        By the design alone it is about 1. It is far more for a weight calibrated to near zero.
        """
        full, pairs = self.record.weights, zip(self.shipped.scale, self.given, strict=True)
        return np.asarray(sum(scale * (w - full) ** 2 for scale, w in pairs) <= 9 * full**2)


class FromFile(ByReplication):
    """The variance estimator of a sample that `Replicated` read: its file's replicate weights."""

    notes_on_domains: ClassVar[tuple[Note, ...]] = (_FEW_CLUSTERS,)

    def __init__(self, lineage: Lineage) -> None:
        super().__init__(lineage)
        self.replicates = self.file = _FileReplicates(lineage)
        self.shipped = self.file.shipped

    @cached_property
    def observed(self) -> Flags | None:
        """The rows with a weight in the full sample or in some replicate. None stands for all."""
        rows = np.flatnonzero(self.lineage.weights == 0)
        if not len(rows):
            return None
        observed = np.ones(len(self.lineage.weights), bool)
        observed[rows] = np.any([w[rows] != 0 for w in self.replicates.each], axis=0)
        return None if observed.all() else observed

    @cached_property
    def claim(self) -> Claim:
        """Always approximate, since the design behind a file's replicates cannot be checked."""
        steps = self.lineage.reweightings
        why = (_REWEIGHTED if steps else _SHIPPED)(count=len(self.shipped.names))
        assumed = dict.fromkeys(a for step in steps for a in step.assumptions)
        return Claim(assumptions=tuple(assumed)).also(
            why, *(a for step in steps for a in step.approximations)
        )

    def df(self, domains: Codes | None, member: Flags | None, z: Floats | None = None) -> Floats:
        """The df that were given; or else the rank of the domain's replicates, less one."""
        codes, size = domains or Codes(np.zeros(len(self.lineage.weights), np.intp), 1)
        if self.shipped.df is not None:
            return np.full(size, float(self.shipped.df))
        counted = codes if member is None else np.where(member, codes, size)
        if self._have_full_rank(counted, size):
            return np.full(size, min(len(self.shipped.names) - 1.0, self.shipped.most_df))
        rows, counts = members(counted, size + 1, np.arange(size))
        if self.lineage.reweighted:  # further weighting adds no information
            rows = at_rows_of(self.lineage, np.arange(len(self.file.record)))[rows]
        ranks = [self._rank(own) for own in np.split(rows, starts_of(counts)[1:])]
        return np.array([min(max(rank - 1, 0), self.shipped.most_df) for rank in ranks], float)

    def _have_full_rank(self, domain: Ints, size: int) -> bool:
        """Whether a few rows, spread over a large file, show that of every domain."""
        given = self.file.given
        step = len(domain) // (3 * len(given) * size)
        if step < 4 or len(given) > 500:
            return False
        few, counts = members(domain[::step], size + 1, np.arange(size))
        if counts.min() < len(given):
            return False
        rows = np.arange(0, len(domain), step)
        if self.lineage.reweighted:
            rows = at_rows_of(self.lineage, np.arange(len(self.file.record)))[rows]
        weights = np.array([column.take(rows) for column in given], float).T[few]
        grams = np.array([own.T @ own for own in np.split(weights, starts_of(counts)[1:])])
        try:  # which succeeds if no eigenvalue of the correlations is near zero
            np.linalg.cholesky(grams * (1 - 1e-9 * np.eye(len(given))))
        except np.linalg.LinAlgError:
            return False
        return True

    def _rank(self, rows: Ints) -> int:
        """The rank of the file's replicate weights on these rows, tried first on a few of them."""
        given = self.file.given
        few = rows[:: max(len(rows) // (3 * len(given)), 1)]  # usually enough to show a full rank
        rank = _rank(given, few)
        return rank if rank == len(given) or len(few) == len(rows) else _rank(given, rows)


def _rank(columns: Sequence[Array], rows: Ints) -> int:
    """The rank of some columns on these rows, from the eigenvalues of their cross-products."""
    remedy = "Give Replicated the df= that the file's documentation states."
    side = min(len(columns), len(rows))
    limits.within(side, limits.RANK, "replicate weights to find their degrees of freedom", remedy)
    if len(rows) < len(
        columns
    ):  # the rows' cross-products are fewer, and have the same eigenvalues
        part = np.array([column.take(rows) for column in columns], float)
        part *= divide(1.0, np.linalg.norm(part, axis=1))[:, None]
        return int(np.count_nonzero(np.linalg.eigvalsh(part.T @ part) > 1e-10))
    gram = np.zeros((len(columns),) * 2)
    for block in blocks(len(rows)):
        part = np.array([column.take(rows[block]) for column in columns], float)
        gram += part @ part.T
    unit = divide(1.0, np.sqrt(gram.diagonal()))
    return int(np.count_nonzero(np.linalg.eigvalsh(gram * np.outer(unit, unit)) > 1e-10))
