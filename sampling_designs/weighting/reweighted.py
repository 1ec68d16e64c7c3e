"""A sample with weighting steps: its scores go back to the design, and its replicates forward."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..arguments.types import Variance
from ..arrays import Flags, Floats, divide
from ..protocol.shipped import ShipsReplicates
from ..selection.record import Record
from ..variance import low_rank
from ..variance.claims import Claim, sample_claim
from ..variance.cluster_kinds import between_clusters, clusters_by_kind
from ..variance.degrees_of_freedom import DegreesOfFreedom
from ..variance.estimator import Form, Repair, Repairable
from ..variance.lonely import Done, complaint
from ..variance.scores import Score
from .backward import Backward, Link
from .phases import Part, Phases
from .replicated_sample import PublicFile
from .stack import Stack, depth
from .step import Weighted
from .weighted_sample import WeightedSample

_FEW = 4  # columns, up to which one pass each is as quick, and keeps every digit
_UNTRACED = "some subsampled units have no rows, so their part in an earlier weighting is left out"
_CROSSED = "nonresponse cuts across a stage's units, so the non-negative form may err upwards"


def weighted_sample(sample: Weighted) -> WeightedSample:
    if isinstance(stage := sample.record.layout[0].stage, ShipsReplicates):
        return PublicFile(sample, stage)
    return WeightedSample(sample.record) if sample.step is None else Reweighted(sample)


class Reweighted(WeightedSample):
    reweighted = True

    def __init__(self, sample: Weighted) -> None:
        super().__init__(sample.record)
        self.sample, self.steps = sample, sample.steps
        self._backwards: dict[int, Backward] = {}

    @property
    def weights(self) -> Floats:
        return self.sample.weights

    @cached_property
    def stack(self) -> Stack:
        return Stack(self.sample)

    @cached_property
    def phases(self) -> Phases:
        return Phases(self.stack)

    @cached_property
    def stacked(self) -> WeightedSample:
        """For its estimators."""
        return WeightedSample(self.phases.record)

    @property
    def done(self) -> Done:
        return self.stack.record.done

    @property
    def design_record(self) -> Record:
        return self.stack.final

    # What may be said.

    def _claim(self, method: Variance) -> Claim:
        claim, steps = sample_claim(self.record, method, self.phases.record), self.sample.steps
        assumed = (assumption for step in steps for assumption in step.assumptions)
        return claim._replace(
            linearized=tuple(dict.fromkeys(step.linearized for step in steps)),
            assumptions=tuple(dict.fromkeys((*claim.assumptions, *assumed))),
        ).also(
            *(why for step in steps for why in step.approximations),
            *[_UNTRACED] * self.phases.untraced,
            *[_CROSSED] * (method == "nonnegative" and self.stack.crossed),
        )

    def repairs(self, method: Variance) -> list[Repair]:
        return [repair for _, _, form in self._forms(method, 0) for repair in form.repairs]

    def complaints(self, method: Variance, member: Flags | None) -> list[str]:
        unknown = self._unknown(method, None) if len(self.record) else {}
        return [complaint(self.phases.record, *item) for item in unknown.items()]

    def _unknown(self, method: Variance, member: Flags | None, first: int = 0) -> dict[int, Flags]:
        return {k: v for _, _, form in self._forms(method, first) for k, v in form.unknown.items()}

    @cached_property
    def _df(self) -> DegreesOfFreedom:
        return DegreesOfFreedom(self.stack.final, reweighted=True)

    @cached_property
    def _cluster_forms(self) -> list[Form]:
        record = self.phases.record
        kinds = clusters_by_kind(record)
        return [between_clusters(record, kinds.get(kind, [])) for kind in self._df.kinds]

    def _between_clusters(self, score: Score) -> list[Floats]:
        part = self.phases.parts[0]
        if score.domains is None:
            return [form(self._score(part, score.z)) for form in self._cluster_forms]
        columns = self._backward(part).in_domains([score.z], score.domains).through(part.scores)
        return [low_rank.variances(form, columns)[0] for form in self._cluster_forms]

    # Variances.

    @cached_property
    def _links(self) -> list[Link]:
        return [Link(self.stack, step) for step in self.sample.steps]

    def _backward(self, part: Part) -> Backward:
        """An earlier phase's variance is of the score itself, whatever a later one's factors."""
        if part.first not in self._backwards:
            plain = [
                link
                for link in self._links
                if link.step.source is not None and part.stop is not None
                if part.first < depth(link.step.source) <= part.stop < depth(link.step.given)
            ]
            self._backwards[part.first] = Backward(self.stack, self._links, plain)
        return self._backwards[part.first]

    def _forms(self, method: Variance, first: int) -> Iterator[tuple[Part, float, Repairable]]:
        """Forms with their signs, which add up to each part's components from stage `first` on."""
        for part in self.phases.parts:
            start = max(first, part.first)
            if part.stop is not None and start >= part.stop:
                continue
            if method != "unbiased":  # the stages before a part still discount its terms
                yield part, 1.0, self.stacked.estimator(method, first, self.stages_of(part))
                continue
            yield part, 1.0, self.stacked.estimator(method, start)
            if part.stop is not None:
                yield part, -1.0, self.stacked.estimator(method, part.stop)

    def stages_of(self, part: Part) -> range:
        return range(part.first, len(self.done) if part.stop is None else part.stop)

    def _score(self, part: Part, z: Floats) -> Floats:
        u = self._backward(part)(z)
        return u if part.scores is None else np.asarray(part.scores @ u)

    def _variance(self, score: Score, method: Variance, first: int) -> Floats:
        if self._unknown(method, None, first):
            return np.full(score.size, np.nan)
        forms = list(self._forms(method, first))
        variance, gross = np.zeros(score.size), np.full(score.size, np.inf)
        if score.domains is not None and score.size > _FEW:
            gross[:] = 0
            for part, sign, form in forms:
                columns = self._backward(part).in_domains([score.z], score.domains)
                net, size = low_rank.variances(form, columns.through(part.scores))
                variance, gross = variance + sign * net, gross + size
        for k in np.flatnonzero(abs(variance) < 1e-6 * gross):  # too few digits, or none yet
            z = _in_domain(score, int(k))
            variance[k] = sum(sign * form(self._score(part, z))[0] for part, sign, form in forms)
        return variance

    def _covariance(self, scores: Sequence[Score], method: Variance) -> Floats:
        domains, count = scores[0].domains, scores[0].size * len(scores)
        out = np.zeros((count, count))
        for part, sign, form in self._forms(method, 0):
            if domains is None or count <= _FEW:
                each = (_in_domain(score, k) for score in scores for k in range(score.size))
                out += sign * form.gram([self._score(part, z) for z in each], None)
                continue
            columns = self._backward(part).in_domains([score.z for score in scores], domains)
            out += sign * low_rank.covariance(form, columns.through(part.scores))
        return out

    # Replicates.

    def repeated(self, factors: Floats) -> Floats:
        """The final weights, when the design weights of the stack's rows are times `factors`."""
        design = self.stack.design * factors
        so_far: list[Floats] = []  # after each step: its weights over the design's

        def weights(sample: Weighted, rows: Weighted) -> Floats:
            own, done = design[self.stack.rows_of(rows)], len(sample.steps)
            return own * so_far[done - 1][sample.record.origin] if done else own

        for step in self.sample.steps:
            source = None if step.source is None else weights(step.source, step.source)
            presence = factors[self.stack.rows_of(step.after)]
            new = step.repeated(weights(step.before, step.after), source, presence)
            so_far.append(divide(new, design[self.stack.rows_of(step.after)]))
        return weights(self.sample, self.sample)


def _in_domain(score: Score, k: int) -> Floats:
    return score.z if score.domains is None else score.z * (score.domains.codes == k)
