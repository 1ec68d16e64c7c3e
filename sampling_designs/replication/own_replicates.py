"""A design's own replicate weights, for a statistic or a step that has no score."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Codes, Flags, Floats
from ..notes import Kind, Note
from ..variance.by_form import ByForm
from ..variance.claims import Claim, Risk
from ..variance.estimator import VarianceEstimator
from ..variance.kinds import NonNegative
from ..variance.scores import Score
from .by_replication import ByReplication
from .making import make_replicates
from .repeating import Refits
from .replicate_weights import ReplicateWeights

_WEIGHTS = 40_000_000  # rows times replicates, past which there are fewer replicates
_FEWEST, _MOST = 100, 1_000
_FAY = Kind("it comes from {count:,} of Fay's replicates")
_TOO_FEW = Kind(_FAY.wording + ", which leave it a random error of up to {error:.0%}")
_NO_SCORES = Kind("the step {name} gives no scores, so it is repeated on each replicate")


class FromDesign(ByReplication):
    """Fay's replicates of a form, from a fixed seed.

    The unbiased form can have no square root, so the non-negative one takes its place.
    """

    def __init__(self, form: VarianceEstimator) -> None:
        super().__init__(form.lineage)
        can_be_negative = isinstance(form, ByForm) and not form.is_sum_of_squares
        self.form = form.lineage.shared(NonNegative) if can_be_negative else form
        self.name = form.name

    @cached_property
    def _made(self) -> tuple[ReplicateWeights, float]:
        """The replicates, and the most df that they can have. A summary needs neither."""
        weights, scale, most_df = np.zeros((1, 0)), np.ones(1), np.inf
        refits: Refits = ()
        if rows := len(self.lineage.record):
            most = int(np.clip(_WEIGHTS // rows, _FEWEST, _MOST))
            made = make_replicates(self.form, "fay", None, 0, most)
            weights, scale = made.weights, np.full(len(made.weights), made.scale)
            most_df, refits = most - 1 if len(weights) == most else np.inf, made.refits
        replicates = ReplicateWeights(scale)
        replicates.each, replicates.refits = list(weights), refits
        return replicates, most_df

    @property
    def replicates(self) -> ReplicateWeights:  # type: ignore[override]
        return self._made[0]

    @property
    def _most_df(self) -> float:
        return self._made[1]

    def variances(self, score: Score) -> Floats:
        """NaN in just the domains where a lonely unit leaves a total's variance unknown."""
        found = super().variances(score)
        if self.complaints(score.member) and (
            self.lineage.fitted or self.lineage.rests_on_others
        ):  # residuals reach every row
            found[:] = np.nan
        elif self.complaints(score.member):
            ones = score._replace(z=np.ones(len(score.z)), deviations=None, shared=())
            found[np.isnan(self.form.variances(ones))] = np.nan
        return found

    def complaints(self, member: Flags | None) -> list[Note]:
        return self.form.complaints(member)

    def df(self, domains: Codes | None, member: Flags | None, z: Floats | None = None) -> Floats:
        return np.minimum(self.form.df(domains, member), self._most_df)

    @cached_property
    def claim(self) -> Claim:
        kind = _TOO_FEW if np.isfinite(self._most_df) else _FAY
        why = kind(count=len(self.replicates.scale), error=(2 / self._most_df) ** 0.5)
        unscored = (_NO_SCORES(name=s.title) for s in self.lineage.reweightings if not s.has_scores)
        return self.form.claim._replace(linearized=()).also(why, *unscored)

    @property
    def risks(self) -> list[Risk]:
        return self.form.risks
