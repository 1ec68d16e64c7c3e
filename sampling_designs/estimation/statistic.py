"""The protocol of a statistic: a value, and a score.

The score is the value's derivative with respect to each row's weight. To first order the statistic
varies as the weighted total of its score does, so every design, weighting and variance serves it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arguments.types import Variance
from ..arrays import Array, Codes, Flags, Floats, frozen, tally
from ..errors import DesignError
from ..notes import Note
from ..replication.replicate_weights import ReplicateWeights
from ..variance.estimator import VarianceEstimator
from ..variance.scores import Score, by_domain_total, on_rows
from .choosing import chosen_variance
from .intervals import Interval, StudentT
from .linearized import Linearized


class WeightedRows:
    """What a statistic sees of a sample: weights, and sums in every domain at once.

    Attributes:
        weights: one a row; zero for the rows that `where` or a gap leaves out.
        domains: how many there are. Without `by`, there is one.

    >>> def mean(rows: sd.WeightedRows, y):
    ...     return rows.total(y) / rows.count
    """

    def __init__(
        self,
        variance: VarianceEstimator,
        groups: Codes | None,
        member: Flags | None,
        weights: Floats | None = None,
    ) -> None:
        self._weights = variance.lineage.weights if weights is None else weights
        self._variance, self._groups, self._member = variance, groups, member
        self.domains = 1 if groups is None else groups.size

    @property
    def weights(self) -> Floats:
        return frozen(self._weights) if self._member is None else self._weights * self._member

    @property
    def counted(self) -> Flags:
        """The rows that `where` and the gaps leave in."""
        return np.ones(len(self._weights), bool) if self._member is None else frozen(self._member)

    def total(self, values: Floats) -> Floats:
        """The weighted sum of one value a row, in each domain."""
        if self._member is not None:  # whatever the other rows hold, even NaN
            values = np.where(self._member, values, 0.0)
        if self._groups is None:
            return np.array([np.einsum("i,i", self._weights, values)])
        return by_domain_total(self._weights * values, self._groups)

    def each(self, of_domains: Array) -> Array:
        """For each row, its own domain's value."""
        return on_rows(of_domains, self._groups)

    @cached_property
    def count(self) -> Floats:
        """The sum of the weights in each domain."""
        return frozen(by_domain_total(self.weights, self._groups))

    @cached_property
    def observations(self) -> Floats:
        """The number of rows in each domain."""
        if self._member is not None:
            return by_domain_total(self._member, self._groups)
        if self._groups is None:
            return np.array([float(len(self._weights))])
        return 1.0 * tally(*self._groups)

    @cached_property
    def df(self) -> Floats:
        return self._variance.df(self._groups, self._member)

    @property
    def cluster_df(self) -> Floats:
        """Ultimate clusters less their strata, whatever the later phases."""
        return self._variance.cluster_df(self._groups, self._member)

    @property
    def replicated(self) -> bool:
        """Whether the variance comes from replicate weights."""
        return self._variance.replicates is not None

    @property
    def like_a_jackknife(self) -> bool:
        """Whether each replicate moves a statistic by much less than its standard error."""
        return self.replicated and self._replicates.like_a_jackknife

    @property
    def _replicates(self) -> ReplicateWeights:
        assert self._variance.replicates is not None
        return self._variance.replicates

    def replicates(self) -> Iterator[WeightedRows]:
        """The same rows, under each replicate's weights."""
        for weights in self._replicates.each:
            rows = WeightedRows(self._variance, self._groups, self._member, 1.0 * weights)
            rows.observations = self.observations
            yield rows

    def replicate_totals(self, values: Floats) -> Floats:
        """`total` under each replicate's weights, with one row a replicate."""
        return self._replicates.totals(self.score(values).z, self._groups)

    @cached_property
    def replicate_counts(self) -> Floats:
        return self.replicate_totals(np.ones(len(self._weights)))

    def under(self, method: Variance) -> WeightedRows:
        """The same rows, for another variance estimator."""
        return WeightedRows(
            chosen_variance(self._variance.lineage, method), self._groups, self._member
        )

    def score(self, z: Floats) -> Score:
        """`z` as a score in these domains, with zeros for the rows left out."""
        z = z if self._member is None else np.where(self._member, z, 0.0)
        return Score(z, self._groups, self._member)

    def standard_error(self, z: Floats) -> Floats:
        """Of the total of `z` in each domain."""
        variance = self._variance.variances(self.score(z))
        return np.sqrt(np.where(variance < 0, np.nan, variance))


def total_of(rows: WeightedRows, y: Floats) -> Linearized:
    """The weighted total of `y` in each domain, from which other statistics are built."""
    return Linearized(rows.total(y), y, rows.each, lambda: rows.replicate_totals(y))


def mean_of(rows: WeightedRows, y: Floats) -> Linearized:
    """The total of `y`, over the total of 1."""
    count = Linearized(rows.count, 1.0, rows.each, lambda: rows.replicate_counts)
    return total_of(rows, y) / count


class Finding(NamedTuple):
    """A linearized value, with anything else that its table should know."""

    linearized: Linearized
    interval: Interval = StudentT()
    notes: tuple[Note, ...] = ()
    no_variance: Flags | None = None  # the domains where the score means nothing
    own_caveat: Flags | None = None  # the domains where `notes` explain an interval of no width
    df_spent: int = 0  # on other coefficients of a model


class Statistic(ABC):
    """Subclass it for a statistic of your own, and pass an instance to `sample.estimate`.

    >>> class GeometricMean(sd.Statistic):
    ...     def linearize(self, rows, y):
    ...         mean = rows.total(np.log(y)) / rows.count
    ...         slope = np.exp(mean) / rows.count
    ...         return np.exp(mean), rows.each(slope) * (np.log(y) - rows.each(mean))
    >>> sample.estimate(GeometricMean(), "area").kind
    'linearized'
    """

    #: Why its variance is linearized, as a clause; empty for a multiple of a total.
    nonlinear: ClassVar[str] = "the statistic is not a total"

    @abstractmethod
    def linearize(
        self, rows: WeightedRows, *columns: Any
    ) -> tuple[Floats, Floats] | Linearized | Finding:
        """The value in each domain, and the score of each row. Each column is an array."""

    def on_replicates(self, rows: WeightedRows, *columns: Any) -> Floats:
        """The value under each set of replicate weights. Override it only to be quicker."""
        return np.array(
            [finding(self, each, columns).linearized.value for each in rows.replicates()]
        )


def finding(statistic: Statistic, rows: WeightedRows, columns: Sequence[Any]) -> Finding:
    """What a statistic's `linearize` gives, checked, whichever of its three forms that has."""
    with np.errstate(all="ignore"):  # in an empty domain, or a row that is left out
        given = statistic.linearize(rows, *columns)
    if isinstance(given, Finding | Linearized):
        return given if isinstance(given, Finding) else Finding(given)
    pair = given[:2] if isinstance(given, tuple) and len(given) >= 2 else ((), ())
    value, score = (np.asarray(part, float) for part in pair)
    if value.shape != (rows.domains,) or score.shape != rows.counted.shape:
        raise DesignError(
            f"{type(statistic).__name__}.linearize() must give one value a domain, and "
            "one score a row. Build them with rows.total() and rows.each()."
        )
    return Finding(Linearized(value, score, rows.each))
