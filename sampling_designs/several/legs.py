"""An estimate as a sum of legs, each a score in one sample, and the variance of that sum.

    variance = the sum of each leg's own variance + twice the covariance of each two legs

A leg in a sample that was joined from others, or calibrated to their estimates, first gives way to
legs in the samples that were drawn.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Flags, Floats, divide
from ..errors import DesignError, plural
from ..notes import Note, fixed
from ..replication.by_replication import ByReplication
from ..replication.own_replicates import FromDesign
from ..variance.added import added_covariance, added_variances
from ..variance.by_form import ByForm
from ..variance.claims import Claim
from ..variance.estimator import Leg, Take, VarianceEstimator
from ..variance.scores import Score
from ..variance.workings import Working
from .bridges import Bridge
from .kinship import SAME_SEED, Kin, kinship, kinship_of_sources
from .later_numbers import with_later_numbers
from .matched import matched
from .moving import summed, support
from .one_draw import counts_overlap, one_draw
from .unit_totals import column_products

INDEPENDENT = "the samples that share no draw or random numbers were drawn independently"
BETWEEN, _AFTER_JOINING = "between them", "nonresponse after joining"
_OWN_RESPONSE = "a unit's response in one sample is independent of its response in the other"
_MISSING = fixed("the covariance of two samples that are not independent is left out")
_RULES = {
    "one draw": "They come from one draw, so it is that draw's form, with a score on each side.",
    "replicates": "It is from their replicates, taken in pairs.",
    "independent": "They are taken as independent.",
}
_MATCHED = (
    "Each unit in common adds the product of its two weighted scores, each less its cell's mean, "
    "times a finite population correction and a correction for estimating those means."
)


class Relation:
    """Two samples' kinship, with their bridge once it is needed."""

    def __init__(self, a: VarianceEstimator, b: VarianceEstimator, on: tuple[str, ...]) -> None:
        # A design's replicates stand for all the samples that it rests on, in a single leg.
        whole = any(isinstance(own, FromDesign) and own.lineage.rests_on_others for own in (a, b))
        pair = a.lineage, b.lineage
        self.kin: Kin = kinship_of_sources(*pair) if whole else kinship(*pair, on)
        self._on, self._bridge = on, cast("Bridge | None", None)

    def bridge(self, a: VarianceEstimator, b: VarianceEstimator) -> Bridge:
        if not (isinstance(a, ByForm) and isinstance(b, ByForm)):
            raise DesignError(
                "two of the samples are related, but one has its variance from replicates and the "
                "other has not the same ones. Join the samples with sd.waves, and estimate from "
                "that; for two files of replicate weights, give it on='replicate'."
            )
        if self._bridge is None:
            kin, later, outer = self.kin, list(self.kin.later), Bridge([], Claim())
            if kin.rule == "one draw":
                outer = one_draw(a, b, kin.shared)
                later = [own for own in later if not counts_overlap(a, b, kin.shared, own)]
            elif kin.rule != "later":
                outer = matched(a, b, kin, self._on * (kin.rule == "labels"))
            self._bridge = with_later_numbers(outer, a, b, later)
        return self._bridge


def relation(a: Leg, b: Leg) -> Relation:
    """The relation between two legs' samples, which is kept for as long as both are."""
    on = a.on if a.on == b.on else ()
    known = a.variance.relations.setdefault(b.variance, {})
    if on not in known:
        known[on] = Relation(a.variance, b.variance, on)
    return cast("Relation", known[on])


def merged(legs: Iterable[Leg]) -> list[Leg]:
    """The legs, with those in one sample added up. If one is by replicates, so is their sum."""
    found: list[Leg] = []
    for leg in legs:
        for k, other in enumerate(found):
            if (both := _as_one(other, leg)) is not None:
                found[k] = both
                break
        else:
            found.append(leg)
    return found


def _as_one(a: Leg, b: Leg) -> Leg | None:
    if a.variance.lineage is not b.variance.lineage:
        return None
    replicated = [own for own in (a.variance, b.variance) if isinstance(own, ByReplication)]
    if not replicated and a.variance is not b.variance:
        raise DesignError("the estimates have different kinds of variance. Give both the same.")
    x, y = a.score, b.score
    if replicated:
        x, y = (own._replace(deviations=replicated[0].deviations(own)) for own in (x, y))
    return a._replace(variance=[*replicated, a.variance][0], score=summed(x, y), own=None)


class Pair(NamedTuple):
    """Two legs that both have a score in some domain."""

    first: int
    second: int
    relation: Relation


class Sum:
    """One statistic in every domain, as the legs in the samples that were drawn.

    Attributes
    ----------
    legs : list of Leg
        Those whose score is not zero throughout.
    beside : list of Score
        Scores that only carry an added variance, as for nonresponse after a join.
    """

    def __init__(self, legs: Sequence[Leg]) -> None:
        self.size = legs[0].score.size
        self.beside: list[Score] = []
        drawn = merged(
            own for leg in merged(legs) for own in leg.variance.drawn_legs(leg, self.beside)
        )
        drawn = [leg._replace(name=_named(leg, k)) for k, leg in enumerate(drawn)]
        self.names = list(dict.fromkeys(leg.name for leg in drawn))
        self.every, supports = drawn, [support(leg.score) for leg in drawn]
        kept = [k for k, own in enumerate(supports) if own.any()]
        self.legs, self._supports = [drawn[k] for k in kept], [supports[k] for k in kept]

    @cached_property
    def pairs(self) -> list[Pair]:
        return [
            Pair(j, k, relation(self.legs[j], self.legs[k]))
            for j, k in combinations(range(len(self.legs)), 2)
            if (self._supports[j] & self._supports[k]).any()
        ]

    @cached_property
    def own(self) -> Floats:
        """Each leg's own variance, with one row a leg."""
        each = [
            np.where(inside, leg.variance.variances(leg.score) if leg.own is None else leg.own, 0.0)
            for leg, inside in zip(self.legs, self._supports, strict=True)
        ]
        return np.reshape(each, (len(self.legs), self.size))

    @cached_property
    def between(self) -> Floats:
        """Twice each pair's covariance, with one row a pair."""
        each = [2 * _by_domain(self.legs[j], self.legs[k]) for j, k, _ in self.pairs]
        return np.reshape(each, (len(self.pairs), self.size))

    @cached_property
    def extra(self) -> Floats:
        each = (added_variances(s, [a.source for a in s.added]).sum(axis=1) for s in self.beside)
        return sum(each, np.zeros(self.size))

    @cached_property
    def variances(self) -> Floats:
        found = self.own.sum(axis=0) + self.between.sum(axis=0) + self.extra
        cancelled = abs(found) < 1e-12 * abs(self.own).sum(axis=0)  # as in an estimate less itself
        return np.where(cancelled, 0.0, found)

    @property
    def warnings(self) -> list[Note]:
        return [note for pair in self.pairs for note in pair.relation.kin.warnings]

    @property
    def claim(self) -> Claim:
        own = [leg.variance.whole_claim for leg in self.legs or self.every]
        return Claim.of_all([*own, self.claim_between])

    @property
    def claim_between(self) -> Claim:
        """What holds of the covariances."""
        claims = [Claim()]
        for j, k, related in self.pairs:
            a, b, kin = self.legs[j].variance, self.legs[k].variance, related.kin
            if SAME_SEED in kin.warnings:
                claims.append(Claim().also(_MISSING))
            if kin.rule == "independent":
                claims.append(Claim(assumptions=(INDEPENDENT,)))
            elif kin.rule != "replicates":
                claims.append(related.bridge(a, b).claim)
                own = (sample.lineage.chances[kin.shared :] for sample in (a, b))
                if all(any(chance.place is None for chance in later) for later in own):
                    claims.append(Claim(assumptions=(_OWN_RESPONSE,)))
        return Claim.of_all(claims)

    @cached_property
    def df(self) -> Floats:
        """Satterthwaite's rule, in which samples that are related count as one.

        Their df are the harmonic mean of their own, as if they had every unit in common.
        """
        group = list(range(len(self.legs)))
        for j, k, related in self.pairs:
            if related.kin.rule != "independent":
                group = [group[j] if own == group[k] else own for own in group]
        each = np.reshape([_df_of(leg) for leg in self.legs], self.own.shape)
        counted = np.reshape(self._supports, self.own.shape)
        parts = self._parts()
        parts = np.where(parts.sum(axis=0) > 0, parts, 1.0 * counted)
        noise = np.zeros(self.size)
        for own in set(group):
            rows = np.equal(group, own)
            noise += parts[rows].sum(axis=0) * divide(parts[rows], each[rows]).sum(axis=0)
        df = divide(parts.sum(axis=0) ** 2, noise, np.inf).round(9)
        df = np.where(((each == 0) & (parts > 0)).any(axis=0), 0.0, df)
        idle = ~counted.any(axis=0)  # a score of zero says nothing of which samples count
        return (
            np.where(idle, np.max([_df_of(leg) for leg in self.every], axis=0), df)
            if idle.any()
            else df
        )

    def _parts(self) -> Floats:
        """How much each leg counts towards the df: as a rule, its own variance.

        Copies of one sample, as from two files, count for the variance of their sum, just as they
        would if they were one leg.
        """
        parts, copy_of = np.nan_to_num(abs(self.own)), np.arange(len(self.legs))
        for j, k, related in self.pairs:
            depths = {self.legs[own].variance.lineage.depth for own in (j, k)}
            if depths == {related.kin.shared}:
                copy_of[k] = copy_of[j]
        for first in np.flatnonzero(np.bincount(copy_of) > 1):
            rows = copy_of == first
            inside = [rows[j] and rows[k] for j, k, _ in self.pairs]
            together = self.own[rows].sum(axis=0) + self.between[inside].sum(axis=0)
            left = divide(np.nan_to_num(abs(together)), parts[rows].sum(axis=0))
            parts[rows] *= np.where(left < 1e-12, 0.0, left)
        return np.asarray(parts)

    def components(self, sources: Sequence[str]) -> Floats:
        """The variance in parts, with one column for each of the sources that `takes_of` lists."""
        found, rest = np.zeros((self.size, len(sources))), sources.index(BETWEEN)
        for leg, own in zip(self.legs, self.own, strict=True):
            found[:, sources.index(leg.name) if leg.name in sources else rest] += own
        if self.beside:
            found[:, sources.index(_AFTER_JOINING)] = self.extra
        found[:, rest] += self.variances - found.sum(axis=1)
        return found

    def workings(self) -> list[Working]:
        """For one domain: each sample's own workings, and then the covariances."""
        found = [
            own._replace(title=f"{leg.name[0].upper()}{leg.name[1:]}. {own.title}")
            for leg in self.legs
            for own in leg.variance.workings(leg.score)
        ]
        figures = [(leg.name, self.own[k, 0]) for k, leg in enumerate(self.legs)]
        for (j, k, related), value in zip(self.pairs, self.between[:, 0], strict=True):
            title = f"The covariance of {self.legs[j].name} and {self.legs[k].name}"
            text = _RULES.get(related.kin.rule, _MATCHED)
            found.append(Working(title, text, figures=[("twice the covariance", value)]))
        figures += [("the covariances", self.between.sum())] * bool(self.pairs)
        figures += [("steps after the samples were joined", self.extra[0])] * bool(self.beside)
        title = f"The sum over {plural(len(self.legs), 'sample')}"
        return [*found, Working(title, "", figures=figures, so_far=float(self.variances[0]))]


def _named(leg: Leg, number: int) -> str:
    return leg.name or f"sample {number + 1}"


def _df_of(leg: Leg) -> Floats:
    score = leg.score
    if (
        score.domains is not None and score.shared
    ):  # a domain may be reached by its shared part alone
        own = leg.variance.df(score.domains, score.member, score.z)
        whole = leg.variance.df(None, leg.variance.observed)
        alone: Flags = support(score._replace(shared=()))
        return np.where(alone | (own > 0), own, whole)
    return leg.variance.df(score.domains, score.member, score.z)


def takes_of(names: Sequence[str], adjusted: bool, added: Sequence[str] = ()) -> list[Take]:
    """The rows of an estimate's table of components.

    They are the samples' `names`, their covariances, nonresponse if the samples were `adjusted`
    after they were joined, and the sources that are `added` by uncertain columns.
    """
    sources = (*names, BETWEEN, *[_AFTER_JOINING] * adjusted, *added)
    return [Take(source, "", -1, np.nan, False) for source in sources]


def between(ours: Sequence[Leg], theirs: Sequence[Leg]) -> Floats:
    """The covariances of some legs in one sample with some in another, domain by domain."""
    a, b = ours[0].variance, theirs[0].variance
    x, y = [leg.score for leg in ours], [leg.score for leg in theirs]
    related = relation(ours[0], theirs[0])
    if related.kin.rule == "independent":
        return np.zeros((sum(own.size for own in x), sum(own.size for own in y)))
    if related.kin.rule == "replicates":
        assert isinstance(a, ByReplication) and isinstance(b, ByReplication)
        require_paired(a, b)
        return np.asarray(np.hstack([*map(a.scaled, x)]).T @ np.hstack([*map(b.scaled, y)]))
    return related.bridge(a, b).covariance(cast("ByForm", a), x, cast("ByForm", b), y)


def _by_domain(ours: Leg, theirs: Leg) -> Floats:
    """The diagonal of `between`, for two legs."""
    (a, x, *_), (b, y, *_), related = ours, theirs, relation(ours, theirs)
    if related.kin.rule == "independent":
        return np.zeros(x.size)
    if related.kin.rule == "replicates":
        assert isinstance(a, ByReplication) and isinstance(b, ByReplication)
        require_paired(a, b)
        return column_products(a.scaled(x), b.scaled(y))
    return related.bridge(a, b).by_domain(cast("ByForm", a), x, cast("ByForm", b), y)


def require_paired(a: ByReplication, b: ByReplication) -> None:
    ours, theirs = a.replicates.scale, b.replicates.scale
    if len(ours) != len(theirs) or not np.allclose(ours, theirs, 1e-9, 0):
        raise DesignError(
            f"the files' replicates cannot be paired: they have {len(ours):,} and {len(theirs):,}, "
            "or different scales. Leave on= out if the files are independent."
        )


def covariance_of(sums: Sequence[Sum]) -> Floats:
    """The covariance matrix of several statistics in all their domains, ordered by statistic."""
    size = sums[0].size
    out = np.zeros((size * len(sums),) * 2)
    samples: dict[VarianceEstimator, list[tuple[int, Leg]]] = {}
    for k, own in enumerate(sums):
        for leg in own.legs:
            samples.setdefault(leg.variance, []).append((k, leg))

    def places(found: list[tuple[int, Leg]]) -> Flags:
        return np.isin(np.arange(len(out)) // size, [k for k, _ in found])

    for variance, found in samples.items():
        out[np.ix_(places(found), places(found))] += _within(
            variance, [leg.score for _, leg in found]
        )
    for ours, theirs in combinations(samples.values(), 2):
        cross = between([leg for _, leg in ours], [leg for _, leg in theirs])
        out[np.ix_(places(ours), places(theirs))] += cross
        out[np.ix_(places(theirs), places(ours))] += cross.T
    for scores in zip(*(own.beside for own in sums), strict=True):
        out += added_covariance(list(in_common_domains(scores)))
    return out


def _within(variance: VarianceEstimator, scores: Sequence[Score]) -> Floats:
    return variance.covariance(list(in_common_domains(scores)))


def in_common_domains(scores: Sequence[Score]) -> Iterator[Score]:
    """The scores, each with the first one's domains, as a form's covariance needs them."""
    nothing = scores[0]._replace(z=0 * scores[0].z, member=None, parts=(), shared=(), added=())
    for score in scores:
        same = score.domains is None or score.deviations is not None
        same = same or np.array_equal(score.domains.codes, scores[0].domains.codes)  # type: ignore[union-attr]
        yield score if same else summed(nothing, score)
