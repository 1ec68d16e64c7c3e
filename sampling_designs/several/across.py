"""The variance estimator of a sample that rests on others: it was joined, or calibrated to them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import cast

import numpy as np

from ..arguments.types import ReplicateMethod, Seed, Variance
from ..arrays import Codes, Flags, Floats, divide, sums, tally
from ..forms.sparse import Sparse, spread_out
from ..forms.strips import Strips
from ..forms.vectors import Shared
from ..lineage.chain import Lineage
from ..lineage.other_samples import Control
from ..lineage.reweighting import Reweighting
from ..lineage.uncertain import Added
from ..lineage.way_back import WayBack
from ..notes import Note
from ..protocol.shipped import JoinsSamples
from ..replication.making import Made, MakesReplicates
from ..replication.own_replicates import FromDesign
from ..variance.by_form import steps_claim
from ..variance.claims import Claim
from ..variance.estimator import Leg, Take, VarianceEstimator
from ..variance.scores import Score
from ..variance.workings import Working, step_workings
from .joint_replicates import joint_replicates
from .legs import Sum, covariance_of, takes_of
from .moving import as_shared, moved, on_the_stack

#: From a lineage and the name of a variance: its estimator, leaving out any estimated totals.
Chooser = Callable[[Lineage, Variance], VarianceEstimator]


class Across(VarianceEstimator, MakesReplicates):
    """Takes a score to the samples that were drawn, and adds up their variances and covariances."""

    df_depend_on_scores = True

    def __init__(self, lineage: Lineage, name: Variance, alone: Chooser) -> None:
        super().__init__(lineage)
        self.name, self._alone = name, alone
        self._way_back = lineage.shared(WayBack)
        self._own = None if lineage.members else alone(lineage, name)
        self._members = [self._of(member.lineage, name) for member in lineage.members]
        self._controls = [
            (step, control, self._of(control.lineage, control.variance))
            for step in lineage.reweightings
            for control in step.controls
        ]
        self._sums: dict[int, tuple[Score, Sum]] = {}  # of the latest scores, by their z

    def _of(self, lineage: Lineage, name: Variance) -> VarianceEstimator:
        if not lineage.rests_on_others:
            return self._alone(lineage, name)
        return lineage.shared(maker_of(name, self._alone))

    # From a score to its legs.

    def legs(self, score: Score, variances: Floats) -> list[Leg]:
        found = self._sum(score)
        if score.added or found.beside or not found.legs:  # those variances are this sample's own
            return [Leg(self, score)]
        return [leg._replace(own=own) for leg, own in zip(found.legs, found.own, strict=True)]

    def drawn_legs(self, leg: Leg, beside: list[Score]) -> Iterator[Leg]:
        score, lineage = leg.score._replace(added=(), parts=()), self.lineage
        if self._own is not None:
            yield Leg(self._own, leg.score._replace(added=()), leg.name or _OWN, leg.on)
        else:
            on = leg.on or cast("JoinsSamples", lineage.joined).on
            joined = self._on_joined_rows(score._replace(shared=_in_member(score, None)), beside)
            for k, (member, variance) in enumerate(
                zip(lineage.members, self._members, strict=True)
            ):
                name = ", ".join(filter(None, [leg.name, member.name]))
                theirs = moved(joined, member.shares)
                theirs = theirs._replace(shared=[*theirs.shared, *_in_member(score, k)])
                yield from variance.drawn_legs(Leg(variance, theirs, name, on), beside)
        for step, control, variance in self._controls:
            own = Leg(variance, self._in_control(score, step, control), _CONTROLS, leg.on)
            yield from variance.drawn_legs(own, beside)

    def _on_joined_rows(self, score: Score, beside: list[Score]) -> Score:
        """The score as it is on the rows that were joined, before any step that came after."""
        from scipy import sparse

        lineage, stack = self.lineage, self._way_back.stack
        if not lineage.reweighted:
            return score
        first = lineage.reweightings[0].given
        if not lineage.fitted:
            return moved(
                score,
                sparse.diags_array(lineage.known_factors * np.ones(len(score.z)), format="csr"),
            )
        weighted = on_the_stack(self._way_back, score)
        beside += self._response(weighted)
        rows = np.concatenate([_ancestors(own) for own in stack.samples])
        return moved(
            weighted,
            spread_out(divide(1.0, first.weights)[rows], Codes(rows, len(first.record))).T.tocsr(),
        )

    def _response(self, weighted: Score) -> Iterator[Score]:
        """Nonresponse after the join adds sum((1 - p) U**2 / w), over the units that responded.

        U is a unit's weighted residual, and w the weight that it had. The samples' own variances
        hold all the rest of it, as they do for noise.
        """
        steps = [step for step in self.lineage.reweightings if step.chance_count]
        responses = [own for source, own in self._way_back.stack.chances.done if source.is_response]
        for step, response in zip(steps, responses, strict=True):
            units, count = response.units(), len(response.cell)
            own = step.chances(step.record, lambda: None)[0].selection.units()
            w = divide(sums(own.codes, step.incoming, count), tally(own.codes, count))
            adding: Sparse = spread_out(1.0 * response.reached(), Codes(units.codes % count, count))
            totals = moved(weighted, adding.T.tocsr())
            diagonal = response.form.diagonal / np.maximum(w, 1)
            yield totals._replace(added=[Added("nonresponse", diagonal, totals.z, totals.shared)])

    def _in_control(self, score: Score, step: Reweighting, control: Control) -> Score:
        """x'B in the sample that estimated a calibration's totals."""
        slopes = self._way_back.slopes(step, score.z, score.domains)
        for values, classes, coefficients, origin in _in_member(score, None):
            start = origin.step.after if origin else self.lineage
            if step in start.reweightings:
                slopes = slopes + start.shared(WayBack).slopes(step, values, classes) @ coefficients
        x, rows = step.in_control(control), len(control.lineage.record)
        if score.domains is None:
            return Score(x @ slopes[:, 0])
        nowhere = Codes(np.zeros(rows, np.intp), score.size)
        shared = as_shared(Strips.of(x), slopes, rows)
        return Score(np.zeros(rows), nowhere, np.zeros(rows, bool), shared=shared)

    def _sum(self, score: Score) -> Sum:
        kept = self._sums.get(id(score.z))
        if kept is None or kept[0].domains is not score.domains:
            self._sums = dict(list(self._sums.items())[-3:])
            kept = self._sums[id(score.z)] = score, Sum([Leg(self, score)])
        return kept[1]

    @cached_property
    def _every_leg(self) -> list[Leg]:
        """A leg in each sample that was drawn. Only its rows that count mean anything."""
        return list(self._rows_that_count(Leg(self, Score(np.ones(len(self.lineage.record))))))

    def _rows_that_count(self, leg: Leg) -> Iterator[Leg]:
        """`drawn_legs` without the weighting steps, for what does not depend on the score."""
        lineage, score = self.lineage, leg.score
        if self._own is not None:
            yield leg._replace(variance=self._own, name=leg.name or _OWN)
        else:
            joined, width = score, lineage.members[0].shares.shape[1]
            if (rows := lineage.ancestors(0)) is not None:
                joined = moved(score, spread_out(np.ones(len(rows)), Codes(rows, width)).T.tocsr())
            on = leg.on or cast("JoinsSamples", lineage.joined).on
            for member, variance in zip(lineage.members, self._members, strict=True):
                name = ", ".join(filter(None, [leg.name, member.name]))
                yield from _counting(Leg(variance, moved(joined, member.shares), name, on))
        for _, control, variance in self._controls:
            nothing = Score(np.zeros(len(control.lineage.record)))
            yield from _counting(Leg(variance, nothing, _CONTROLS, leg.on))

    # Variances.

    def variances(self, score: Score) -> Floats:
        return self._sum(score).variances.copy()

    def covariance(self, scores: Sequence[Score]) -> Floats:
        return covariance_of([self._sum(score) for score in scores])

    def components(self, score: Score) -> Floats:
        return self._sum(score).components(self.sources)

    @cached_property
    def sources(self) -> list[str]:
        return [take.source for take in self.takes]

    @property
    def takes(self) -> list[Take]:
        names = list(dict.fromkeys(leg.name for leg in self._every_leg))
        return takes_of(names, self._is_adjusted_after_joining)

    @property
    def _is_adjusted_after_joining(self) -> bool:
        inner = (*self._members, *(own[2] for own in self._controls))
        here = self._own is None and any(step.chance_count for step in self.lineage.reweightings)
        return here or any(isinstance(x, Across) and x._is_adjusted_after_joining for x in inner)

    def workings(self, score: Score) -> list[Working]:
        steps = step_workings(self._way_back, score.z) if self._own is None else []
        return [*steps, *self._sum(score).workings()]

    def df(self, domains: Codes | None, member: Flags | None, z: Floats | None = None) -> Floats:
        """With no score, those of the sample that has most, which errs low."""
        if z is not None:
            kept = self._sums.get(id(z))
            return self._sum(kept[0] if kept else Score(z, domains, member)).df
        return self._most(lambda own, *rows: own.df(*rows), domains, member)

    def cluster_df(self, domains: Codes | None, member: Flags | None) -> Floats:
        return self._most(lambda own, *rows: own.cluster_df(*rows), domains, member)

    def _most(
        self, of_one: Callable[..., Floats], domains: Codes | None, member: Flags | None
    ) -> Floats:
        """The most df that any of the samples has in each domain, leaving out any census."""
        rows = Leg(self, Score(np.ones(len(self.lineage.record)), domains, member))
        own = (leg for leg in self._rows_that_count(rows) if leg.name != _CONTROLS)
        each = np.array([of_one(leg.variance, leg.score.domains, leg.score.member) for leg in own])
        finite = np.where(np.isinf(each), -1, each).max(axis=0)
        return np.where((finite <= 0) & np.isinf(each).any(axis=0), np.inf, finite)

    # What may be said.

    @cached_property
    def claim(self) -> Claim:
        """What holds before it is known which samples a statistic reaches."""
        own = [leg.variance.whole_claim for leg in self._every_leg]
        return self._with_steps(Claim.of_all(own)._replace(never_negative=False))

    def _with_steps(self, claim: Claim) -> Claim:
        """The claim with that of the steps after each join."""
        claims = [claim, steps_claim(self.lineage)]
        inner = (
            own
            for own in (*self._members, *(c[2] for c in self._controls))
            if isinstance(own, Across)
        )
        return Claim.of_all([*claims, *(own._with_steps(Claim()) for own in inner)])

    def claim_for(self, scores: Sequence[Score]) -> Claim:
        return self._with_steps(Claim.of_all([self._sum(score).claim for score in scores]))

    def complaints(self, member: Flags | None) -> list[Note]:
        if not any(leg.variance.complaints(None) for leg in self._every_leg):
            return []
        member = None if self.lineage.fitted else member
        legs = self._rows_that_count(
            Leg(self, Score(np.ones(len(self.lineage.record)), None, member))
        )
        reached = (leg for leg in legs if leg.score.member is None or leg.score.member.any())
        return [note for leg in reached for note in leg.variance.complaints(leg.score.member)]

    def warnings_for(self, score: Score) -> list[Note]:
        return self._sum(score).warnings

    @property
    def in_words(self) -> str:
        return "Each sample keeps its own variance, and the covariances between them are added."

    # Replicates.

    @property
    def has_scores(self) -> bool:
        """Whether every step has them, here and in the other samples."""
        inner = (*self._members, *(own[2] for own in self._controls), self._own)
        return all(step.has_scores for step in self.lineage.reweightings) and not any(
            isinstance(own, FromDesign) or (isinstance(own, Across) and not own.has_scores)
            for own in inner
        )

    def replicates_by(
        self, method: ReplicateMethod, count: int | None, rng: Seed, most: int | None
    ) -> Made:
        made = joint_replicates(self.lineage, self._every_leg, method, count, rng, most)
        # A file has one df for all its estimates, and some rest on the estimated totals alone.
        each = (self, *(own[2] for own in self._controls))
        df = min(float(own.df(None, own.observed)[0]) for own in each)
        claim = Claim.of_all([made.claim, self._with_steps(Claim())])._replace(linearized=())
        return made._replace(df=min(df, made.df), claim=claim)


_OWN, _CONTROLS = "this sample", "the estimated totals"


def _in_member(score: Score, number: int | None) -> list[Shared]:
    """The shared parts that start in one member, as that sample sees them; or those in none."""
    if number is None:
        return [own for own in score.shared if not (own.origin and own.origin.members)]
    return [
        own._replace(origin=own.origin._replace(members=own.origin.members[1:]))
        for own in score.shared
        if own.origin and own.origin.members[:1] == (number,)
    ]


def _counting(leg: Leg) -> Iterator[Leg]:
    if isinstance(leg.variance, Across):
        return leg.variance._rows_that_count(leg)
    return iter([leg])


def _ancestors(lineage: Lineage) -> np.ndarray:
    """Each row's place among those of the lineage's first step."""
    rows = lineage.ancestors(0)
    return np.arange(len(lineage.record)) if rows is None else rows


@cache
def maker_of(name: Variance, alone: Chooser) -> Callable[[Lineage], Across]:
    """One maker for each kind, since a lineage shares what it has made by its maker."""
    return lambda lineage: Across(lineage, name, alone)


def across(lineage: Lineage, name: Variance, alone: Chooser) -> VarianceEstimator:
    """The estimator of such a sample: by its scores, or by replicates if some step gives none."""
    found = lineage.shared(maker_of(name, alone))
    return found if found.has_scores else FromDesign(found)
