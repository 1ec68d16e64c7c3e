"""A record with its final weights: all that an estimate needs to know of a sample."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ..arguments.types import Variance
from ..arguments.variables import Domains
from ..arrays import Codes, Flags, Floats
from ..errors import plural
from ..selection.record import Record
from ..tables.table import Table
from ..variance.claims import Claim, Risk, risks, sample_claim
from ..variance.cluster_kinds import between_clusters
from ..variance.degrees_of_freedom import DegreesOfFreedom
from ..variance.estimator import Estimator, Form, Repair, Repairable
from ..variance.lonely import Done, complaint
from ..variance.low_rank import domain_variances
from ..variance.nonnegative import NonNegative
from ..variance.scores import Score, by_domain_total
from ..variance.ultimate_cluster import ultimate_estimator
from .step import WeightingStep


class WeightedSample:
    """Gives the variance of any score's weighted total. Its estimators are built once, and kept.

    This one has design weights. `Reweighted` is for a sample with weighting steps.
    """

    #: Whether the weights have been through a step, after which a score reaches every row.
    reweighted = False
    steps: Sequence[WeightingStep] = ()

    def __init__(self, record: Record) -> None:
        self.record = record
        self._estimators: dict[tuple[Variance, int, range | None], Repairable] = {}
        self._claims: dict[Variance, tuple[Claim, list[Risk]]] = {}
        self.latest_domains: Domains | None = None  # the next table often wants them again

    @property
    def weights(self) -> Floats:
        return self.record.weights

    @cached_property
    def observed(self) -> Flags | None:
        """The rows that can count in a domain: those of nonzero weight. None stands for all."""
        return None if self.record.weights.all() else self.record.weights != 0

    @cached_property
    def relative(self) -> bool:
        """Whether the weights look scaled, so that they do not add up to the population's size."""
        given = any(selection.row_weight is not None for selection in self.record.selections)
        weights = self.weights[self.weights > 0] if given or self.reweighted else np.zeros(0)
        if not len(weights):
            return False
        if self.reweighted:  # a census is near 1 too, but no step shrinks its sum by much
            shrunk = given or self._shrunk_by_a_step()
            return bool(shrunk and weights.mean() <= 1 + 1e-9 and weights.min() < 1 - 1e-9)
        return bool(weights.mean() <= 1 + 1e-9 or (weights.min() < 1 and weights.mean() < 2))

    def _is_calibrated(self) -> bool:
        return any(step.source is None for step in self.steps)

    def _shrunk_by_a_step(self) -> bool:
        return any(step.weights.sum() < 0.75 * step.before.weights.sum() for step in self.steps)

    @cached_property
    def cautions(self) -> list[str]:
        """What is amiss with the final weights."""
        found = []
        if self.reweighted and (negative := int(np.count_nonzero(self.weights < 0))):
            found.append(
                f"{plural(negative, 'weight')} of {len(self.weights):,} "
                f"{'is' if negative == 1 else 'are'} negative, so a count or a share can be too. "
                "To avoid that, calibrate with method='raking', bounds= or weight_bounds=."
            )
        first = self.record.selections[0].row_weight if self.record.selections else None
        unweighted = first is not None and len(first) and first[0] == 1 and (first == 1).all()
        if unweighted and len(self.record.selections) == 1 and not self._is_calibrated():
            found.append("Every row started with a weight of 1, so a total is the sample's own.")
        return found

    @property
    def done(self) -> Done:
        """What the variance has components for."""
        return self.record.done

    @property
    def design_record(self) -> Record:
        """The final rows, with a selection for everything that was left to chance."""
        return self.record

    @property
    def calibrated_to(self) -> set[str]:
        """The columns whose totals a weighting step has fixed."""
        return {name for step in self.steps for name in step.fixes}

    @property
    def components_of(self) -> list[str]:
        return [place.label for place, _ in self.done]

    def claim(self, method: Variance) -> tuple[Claim, list[Risk]]:
        """What holds for every estimate, and the lonely cells that spoil it for some."""
        if method not in self._claims:
            found = risks(self.record, method)
            if method == "ultimate_cluster" and len(self.record):
                found = [Risk(repair.place, Table({}, 1)) for repair in self.repairs(method)]
            self._claims[method] = self._claim(method), found
        return self._claims[method]

    def _claim(self, method: Variance) -> Claim:
        return sample_claim(self.record, method)

    def whole_claim(self, method: Variance) -> Claim:
        """The claim for a total over the whole population."""
        return self._claim(method).also(*(risk.reason for risk in risks(self.record, method)))

    def repairs(self, method: Variance) -> list[Repair]:
        return self.estimator(method).repairs

    @cached_property
    def _df(self) -> DegreesOfFreedom:
        return DegreesOfFreedom(self.record)

    def df(self, domains: Codes | None, member: Flags | None, z: Floats | None = None) -> Floats:
        """The degrees of freedom in each domain: of the score `z`, or else of a typical one."""
        if z is None:
            return self._df(domains, member)
        return self._df(domains, member, partial(self._parts, Score(z, domains, member)))

    @property
    def df_depend_on_scores(self) -> bool:
        return self._df.depend_on_scores

    def _parts(self, score: Score) -> Floats:
        """Roughly, the score's variance from each kind of ultimate cluster."""
        u = self.weights * score.z
        floors = [form(u, score.domains) for form in self._df.floors]
        parts = np.maximum(self._between_clusters(score), floors)
        return np.where(parts > 1e-13 * by_domain_total(u**2, score.domains), parts, 0.0)

    def _between_clusters(self, score: Score) -> list[Floats]:
        return [form(self.weights * score.z, score.domains) for form in self._cluster_forms]

    @cached_property
    def _cluster_forms(self) -> list[Form]:
        return [between_clusters(self.record, kind) for kind in self._df.kinds.values()]

    def cluster_df(self, domains: Codes | None, member: Flags | None) -> Floats:
        return self._df.of_clusters(domains, member)

    def estimator(
        self, method: Variance, first: int = 0, terms_of: range | None = None
    ) -> Repairable:
        """The estimator of the variance from stage `first` on.

        A sum of squares has a term a stage, and can be confined to the stages in `terms_of`.
        """
        if (method, first, terms_of) not in self._estimators:
            self._estimators[method, first, terms_of] = self._built(method, first, terms_of)
        return self._estimators[method, first, terms_of]

    def _built(self, method: Variance, first: int, terms_of: range | None) -> Repairable:
        record = self.record
        if method == "ultimate_cluster":
            return ultimate_estimator(record, first, terms_of)
        if method == "nonnegative":
            return NonNegative(
                record.done[first:], len(record), record.replicate, terms_of=terms_of
            )
        return Estimator(record.done[first:], len(record))

    def variance(self, score: Score, method: Variance, first: int = 0) -> Floats:
        """The variance of the score's weighted total in each domain."""
        if not len(score.z) or first >= len(self.done):
            return np.zeros(score.size)
        variance = self._variance(score, method, first)
        if (variance < 0).any():
            rounding = (1e-14 if method == "unbiased" else 1e-9) * by_domain_total(
                (self.weights * score.z) ** 2, score.domains
            )
            variance[(variance < 0) & (variance > -rounding)] = 0.0
        return variance

    def _variance(self, score: Score, method: Variance, first: int) -> Floats:
        form, variance = self.estimator(method, first), None
        if score.domains is not None and not form.repairs:
            variance = domain_variances(form, self.weights, score.z, score.domains)
        variance = form.variance(self.weights, score) if variance is None else variance
        for rows in self._unknown(method, score.member, first).values():
            variance[by_domain_total(rows, score.domains) > 0] = np.nan
        return variance

    def _unknown(self, method: Variance, member: Flags | None, first: int = 0) -> dict[int, Flags]:
        """For each stage with lonely units that an estimate needs: their rows."""
        unknown = self.estimator(method, first).unknown if len(self.record) else {}
        if member is None:
            return unknown
        return {k: rows & member for k, rows in unknown.items() if (rows & member).any()}

    def complaints(self, method: Variance, member: Flags | None) -> list[str]:
        """Why lonely units leave the variance unknown, if they do."""
        return [complaint(self.record, *item) for item in self._unknown(method, member).items()]

    def components(self, score: Score, method: Variance) -> Floats:
        """Each stage's part, with one row a domain: the variance from it on, less from the next."""
        parts = np.zeros((score.size, len(self.done)))
        later = np.zeros(score.size)
        for first, (_, selection) in reversed(list(enumerate(self.done))):
            if selection.random().any():
                from_here = self.variance(score, method, first)
                parts[:, first], later = from_here - later, from_here
        return parts

    def covariance(self, scores: Sequence[Score], method: Variance) -> Floats:
        """Between every score's total in every domain, ordered by score first."""
        if not len(self.record):
            return np.zeros((scores[0].size * len(scores),) * 2)
        return self._covariance(scores, method)

    def _covariance(self, scores: Sequence[Score], method: Variance) -> Floats:
        return self.estimator(method).covariance(self.weights, scores)
