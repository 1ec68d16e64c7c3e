"""A variance as a quadratic form in the weighted score: v = u'Qu.

`WayBack` takes the statistic's score back through any weighting steps, which gives u. A subclass in
`kinds.py` supplies Q, from what each stage and each adjustment for nonresponse left to chance.
Those are the "sources" of variance, numbered in order from 0; "stage" here means any of them.

To follow a standard error, start at `ByForm.variances`.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats
from ..lineage.chain import Lineage
from ..lineage.chances import Chances
from ..lineage.phases import Part
from ..lineage.way_back import WayBack
from ..notes import Note, fixed
from .claims import Claim, Risk, risks, sample_claim
from .degrees_of_freedom import DegreesOfFreedom
from .estimator import Take, VarianceEstimator
from .lonely import complaint
from .repairs import RepairedForm
from .scores import Score, by_domain_total
from .workings import Working, form_workings

_UNTRACED = fixed(
    "some subsampled units have no rows, so their part in an earlier weighting is left out"
)


class Piece(NamedTuple):
    """One of the forms that add up to a variance.

    Most samples have one. There are several if a subsample follows a weighting step, because the
    stages before and after the subsample then see different scores.
    """

    part: Part  # the stages that it is for, which decide the score that it takes
    form: RepairedForm  # their Q
    sign: float = 1.0  # -1 if it is to be subtracted


class ByForm(VarianceEstimator):
    """The base class of the estimators that apply a quadratic form to the weighted score.

    A new kind defines `_built`, `_qualified` and `in_words`, and is listed in `kinds.py`. This
    class does the rest: weighting steps, domains, components and degrees of freedom.
    """

    #: A variance below zero by less than this share of the squared scores is rounding error.
    _rounding: ClassVar[float] = 1e-9
    #: Whether its form is plainly a sum of squares, and so has a square root.
    is_sum_of_squares: ClassVar[bool] = True
    #: Whether a stage's term is its own estimator, plus what its M carries up from later stages.
    is_recursion: ClassVar[bool] = False
    #: Whether it takes the ultimate clusters as drawn with replacement, as a jackknife does.
    with_replacement: ClassVar[bool] = False

    def __init__(self, lineage: Lineage) -> None:
        super().__init__(lineage)
        self._forms: dict[tuple[int, range | None], RepairedForm] = {}

    @cached_property
    def way_back(self) -> WayBack:
        """Takes a score on the final rows to the vector u that a form is applied to."""
        return self.lineage.shared(WayBack)

    @cached_property
    def chances(self) -> Chances:
        """The rows and selections that the forms are built on."""
        return self.way_back.phases.chances

    # What a kind defines.

    @staticmethod
    @abstractmethod
    def _built(chances: Chances, first: int, terms_of: range | None) -> RepairedForm:
        """Build Q for the stages from number `first` on, taking the earlier ones as fixed.

        With `terms_of`, Q has the terms of those stages alone, as one `Piece` needs. A kind whose
        form has no term a stage ignores it, and overrides `pieces` instead, as `Unbiased` does.
        """

    @abstractmethod
    def _qualified(self, claim: Claim) -> Claim:
        """Add this kind's own approximations and assumptions to the `claim` of the design."""

    def pieces(self, first: int = 0) -> Iterator[Piece]:
        """The forms that add up to the variance from stage `first` on: one for each part."""
        for part in self.way_back.phases.parts:
            stop = len(self.chances.selections) if part.stop is None else part.stop
            if first < stop:  # the stages before a part still discount its terms
                yield Piece(part, self.form(first, range(part.first, stop)))

    @classmethod
    def terms(cls, chances: Chances, sources: range) -> list[tuple[RepairedForm, float]]:
        """The forms, each with its sign, that add up to some sources' terms for any `chances`."""
        return [(cls._built(chances, 0, sources), 1.0)]

    def form(self, first: int, terms_of: range | None = None) -> RepairedForm:
        """The form that `_built` gives for these arguments, kept for the next estimate."""
        if (first, terms_of) not in self._forms:
            self._forms[first, terms_of] = self._built(self.chances, first, terms_of)
        return self._forms[first, terms_of]

    # Variances.

    def variances(self, score: Score, first: int = 0) -> Floats:
        """u'Qu in each domain, where u is the score, weighted and taken back through the steps.

        It is NaN where a lonely unit with no rule leaves it unknown. With `first`, it is the
        variance from that stage on, given all that came before.
        """
        found, weights = np.zeros(score.size), self.lineage.weights
        if not len(score.z):
            return found
        for part, form, sign in self.pieces(first):
            if self.lineage.fitted or score.shared:
                vectors = self.way_back.vectors([score.z], score.domains, part, [score.shared])
                found += np.nan if form.unknown else sign * form.variances(vectors)
                continue
            # The score stays in its domain, so a lonely unit elsewhere does not matter.
            found += sign * form.variances_by_domain(weights, score)
            for rows in self._unknown(score.member, first).values():
                found[by_domain_total(rows, score.domains) > 0] = np.nan
        if (found < 0).any():
            rounding = self._rounding * by_domain_total((weights * score.z) ** 2, score.domains)
            found[(found < 0) & (found > -rounding)] = 0.0
        return found

    def covariance(self, scores: Sequence[Score]) -> Floats:
        """u'Qv for every two of these scores in any two domains, ordered by score first."""
        out = np.zeros((scores[0].size * len(scores),) * 2)
        for part, form, sign in self.pieces() if len(scores[0].z) else ():
            shared = [score.shared for score in scores]
            if not (self.lineage.fitted or any(shared)):
                return form.covariance_by_domain(self.lineage.weights, scores)
            vectors = self.way_back.vectors([s.z for s in scores], scores[0].domains, part, shared)
            out += sign * form.covariance(vectors)
        return out

    def components(self, score: Score) -> Floats:
        """Each stage's part is the variance from it on, less the variance from the next on."""
        parts = np.zeros((score.size, len(self.chances.selections)))
        later = np.zeros(score.size)
        for first, selection in reversed(list(enumerate(self.chances.selections))):
            if selection.random().any():
                from_here = self.variances(score, first)
                parts[:, first], later = from_here - later, from_here
        return parts

    def workings(self, score: Score) -> list[Working]:
        from_here = partial(self.variances, score)
        z, earlier = score.z, []
        for own in score.shared:
            if own.origin and self.lineage.has_changed_since(own.origin.step):
                earlier.append(own)
            else:
                z = z + own.combined(np.ones(1))
        return form_workings(self.way_back, z, earlier, from_here, self.is_recursion, self.in_words)

    @property
    def sources(self) -> list[str]:
        return [source.label for source, _ in self.chances.done]

    @property
    def takes(self) -> list[Take]:
        return [
            Take(
                source=source.short_label,
                unit=source.unit or "row",
                taken=int(selection.n.sum()),
                out_of=float(selection.population.sum()),
                repeats=source.repeats,
            )
            for source, selection in self.chances.done
        ]

    # Degrees of freedom.

    @cached_property
    def _df(self) -> DegreesOfFreedom:
        return self.lineage.shared(DegreesOfFreedom)

    @property
    def df_depend_on_scores(self) -> bool:  # type: ignore[override]
        return self._df.depend_on_scores

    def df(self, domains: Codes | None, member: Flags | None, z: Floats | None = None) -> Floats:
        return self._df(domains, member, z)

    def cluster_df(self, domains: Codes | None, member: Flags | None) -> Floats:
        return self._df.of_clusters(domains, member)

    # What may be said.

    @cached_property
    def claim(self) -> Claim:
        """The design's claim, qualified by the kind of form and then by each weighting step."""
        own = self._qualified(sample_claim(self.lineage.record))
        if not self.lineage.reweighted:
            return own
        claim = Claim.of_all([own, steps_claim(self.lineage)])
        claim = claim._replace(never_negative=own.never_negative)
        return claim.also(*[_UNTRACED] * self.way_back.phases.untraced)

    @cached_property
    def risks(self) -> list[Risk]:
        return risks(self.lineage.record)

    def complaints(self, member: Flags | None) -> list[Note]:
        return [complaint(self.chances, *item) for item in self._unknown(member).items()]

    def _unknown(self, member: Flags | None, first: int = 0) -> dict[int, Flags]:
        """Map each stage whose lonely units leave the variance unknown to those units' rows.

        Only the units that affect an estimate over the rows in `member` are counted.
        """
        pieces = self.pieces(first) if len(self.lineage.record) else ()
        unknown = {k: rows for piece in pieces for k, rows in piece.form.unknown.items()}
        if member is None or self.lineage.fitted:  # residuals reach every row
            return unknown
        return {k: rows & member for k, rows in unknown.items() if (rows & member).any()}


def steps_claim(lineage: Lineage) -> Claim:
    """What a lineage's weighting steps add to the claim of its design."""
    steps = lineage.reweightings
    return Claim(
        approximate=tuple(why for step in steps for why in step.approximations),
        linearized=tuple(dict.fromkeys(step.why_linearized for step in steps if step.is_fitted)),
        assumptions=tuple(assumption for step in steps for assumption in step.assumptions),
    )
