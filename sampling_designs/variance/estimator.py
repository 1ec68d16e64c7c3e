"""`VarianceEstimator`: one way to get the variance of any statistic, from one sample.

A statistic hands over its score. The estimator gives back variances, covariances and degrees of
freedom, and says what may be claimed of them. There are two families:

    by a quadratic form   `by_form.py`, with one small class a kind in `kinds.py`
    by replication        `replication/by_replication.py`

A user's `variance=` becomes one of these in `estimation/choosing.py`, and no statistic looks at the
name. A function with no score gets replicates made from the chosen form: `Query.by_replicates`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple
from weakref import WeakKeyDictionary

from ..arguments.types import Variance
from ..arrays import Codes, Flags, Floats
from ..lineage.cautions import cautions, look_scaled
from ..lineage.chain import Lineage
from ..notes import Note
from .claims import Claim, Risk
from .scores import Score
from .workings import Working

if TYPE_CHECKING:
    from ..replication.replicate_weights import ReplicateWeights


class Take(NamedTuple):
    """How many units one source of variance took, for a reader."""

    source: str  # as in "2 RHC"
    unit: str
    taken: int  # negative for a source that takes no units, such as noise
    out_of: float  # the units of the cells that it drew in; not finite if that is unknown
    repeats: bool  # whether `taken` counts hits, of which a unit can have several


class Leg(NamedTuple):
    """A statistic's score in one of the samples that it rests on."""

    variance: VarianceEstimator  # of that sample
    score: Score
    name: str = ""  # of that sample, for a reader
    on: tuple[str, ...] = ()  # the columns that match its units with those of other waves
    own: Floats | None = None  # the score's variances, if they have been worked out already

    def with_score(self, score: Score) -> Leg:
        return self if score is self.score else self._replace(score=score, own=None)

    def times(self, factors: Floats) -> Leg:
        """The leg of the statistic times a factor in each domain."""
        if (factors == 1).all():
            return self
        own = None if self.own is None else self.own * factors**2
        return self._replace(score=self.score.times(factors), own=own)


class VarianceEstimator(ABC):
    """The base class of every way to estimate variances, bound to one sample's `lineage`.

    Results have one entry for each of a score's domains. Where a method takes `domains` and
    `member`, they are a score's: each row's domain, and flags for the rows that count.
    """

    #: What a user calls this kind of variance.
    name: Variance = "unbiased"
    #: The replicate weights that it works from. A score must then bring its `deviations`.
    replicates: ReplicateWeights | None = None
    #: Whether `df` can give two statistics of one domain different degrees of freedom.
    df_depend_on_scores: bool = False
    #: What a reader of any estimate for a part of the population should know.
    notes_on_domains: ClassVar[tuple[Note, ...]] = ()

    def __init__(self, lineage: Lineage) -> None:
        self.lineage = lineage
        #: What `several/` has worked out of this sample together with others.
        self.relations: WeakKeyDictionary[VarianceEstimator, Any] = WeakKeyDictionary()

    @abstractmethod
    def variances(self, score: Score) -> Floats:
        """The variance of the statistic with this score; NaN where it is unknown."""

    @abstractmethod
    def covariance(self, scores: Sequence[Score]) -> Floats:
        """The covariance matrix of these statistics in all their domains, ordered by score."""

    @abstractmethod
    def components(self, score: Score) -> Floats:
        """The variance in parts: one row a domain, and one column for each of `sources`."""

    @abstractmethod
    def workings(self, score: Score) -> list[Working]:
        """How the variance of a score with one domain comes about, step by step, for `explain`."""

    @property
    @abstractmethod
    def sources(self) -> list[str]:
        """The name of each of the `components`, such as "2 SRSWOR row"."""

    @property
    def takes(self) -> list[Take]:
        """What each of `sources` took; empty if they are not selections."""
        return []

    @abstractmethod
    def df(self, domains: Codes | None, member: Flags | None, z: Floats | None = None) -> Floats:
        """The degrees of freedom in each domain: for the score `z`, or without it a typical one."""

    def cluster_df(self, domains: Codes | None, member: Flags | None) -> Floats:
        """The ultimate clusters less their strata, whatever came after their draw."""
        return self.df(domains, member)

    @property
    @abstractmethod
    def claim(self) -> Claim:
        """What holds for the variance of a total, in a domain that none of `risks` reaches."""

    def claim_for(self, scores: Sequence[Score]) -> Claim:
        """The `claim` for statistics with these scores, which decide what samples they reach."""
        return self.claim

    def warnings_for(self, score: Score) -> list[Note]:
        """What must be said of the samples that a statistic with this score combines."""
        return []

    def legs(self, score: Score, variances: Floats) -> list[Leg]:
        """A statistic with this score and these variances, as legs for arithmetic."""
        return [Leg(self, score, own=None if score.added else variances)]

    def drawn_legs(self, leg: Leg, beside: list[Score]) -> Iterator[Leg]:
        """A leg in this sample, as legs in the samples that were drawn: as a rule, itself.

        A variance that belongs to none of those is put `beside` them.
        """
        yield leg

    @property
    def risks(self) -> list[Risk]:
        """The cells whose lonely units make the variance approximate in any domain they reach."""
        return []

    @property
    def whole_claim(self) -> Claim:
        """What holds for a total over the whole population."""
        return self.claim.also(*(risk.reason for risk in self.risks))

    def complaints(self, member: Flags | None) -> list[Note]:
        """Why lonely units leave a variance over the rows in `member` unknown, if they do."""
        return []

    @property
    @abstractmethod
    def in_words(self) -> str:
        """How it works, as a sentence for a report's methods."""

    @cached_property
    def observed(self) -> Flags | None:
        """The rows that can count in a domain: those of nonzero weight. None stands for all."""
        weights = self.lineage.record.weights
        weights = weights * self.lineage.known_factors if self.lineage.reweighted else weights
        return None if weights.all() else weights != 0

    @cached_property
    def weights_look_scaled(self) -> bool:
        """Whether the weights average about 1, so that a total is not the population's."""
        return look_scaled(self.lineage)

    @cached_property
    def cautions(self) -> list[Note]:
        """Notes on the weights, for every estimate."""
        return cautions(self.lineage)


def estimator_of(sample: object) -> VarianceEstimator:
    """The estimator that a user's `Sample` gives to a call that names none."""
    found = getattr(sample, "_estimator", None)
    assert isinstance(found, VarianceEstimator)
    return found
