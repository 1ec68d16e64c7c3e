"""The protocol of a statistic: a value, and a score.

The score is the value's derivative with respect to each row's weight. To first order the statistic
varies as the weighted total of its score does, so every design, weighting and variance serves it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from ..arguments.types import Variance
from ..arrays import Array, Codes, Flags, Floats, frozen, tally
from ..errors import DesignError, plural
from ..forms.vectors import Shared
from ..lineage.chain import Lineage
from ..notes import Note
from ..replication.repeating import Refits
from ..replication.replicate_weights import ReplicateWeights
from ..variance.estimator import VarianceEstimator
from ..variance.scores import Score, by_domain_total, on_rows
from .choosing import chosen_variance
from .intervals import OwnInterval, StudentT
from .linearized import Linearized


class WeightedRows:
    """What a `Statistic` sees of a sample: its weights, and sums in every domain at once.

    `total` takes one value a row to one a domain, and `each` goes the other way. A statistic that
    is written with those two and `count` needs no loop over domains, and no code for `by`, `where`
    or missing values. The other members serve special intervals and replicate weights.

    Attributes
    ----------
    weights : ndarray
        One a row. It is zero in the rows that `where` or a missing value leaves out.
    domains : int
        The number of domains. Without `by`, there is one.
    count : ndarray
        The sum of the weights in each domain.

    Examples
    --------
    A statistic is handed its rows. These are those of `sample`, with `by="zone"`.

    >>> (rows.total(sample["area"]) / rows.count).round(1).tolist()
    [104.9, 119.2]
    """

    def __init__(
        self,
        variance: VarianceEstimator,
        groups: Codes | None,
        member: Flags | None,
        weights: Floats | None = None,
        whole: WeightedRows | None = None,
    ) -> None:
        """Take the rows of the sample that `variance` is for.

        `groups` gives each row's domain, and is None for one domain. `member` flags the rows that
        count, and is None for all. `weights` takes the place of the sample's, for a replicate.
        """
        self._weights = variance.lineage.weights if weights is None else weights
        self._variance, self._groups, self._member = variance, groups, member
        self._whole = whole
        self.domains = 1 if groups is None else groups.size

    @property
    def weights(self) -> Floats:
        """The final weights, with zero in the rows that `where` or a missing value leaves out.

        Returns
        -------
        ndarray
            One number for each row of the sample.

        Examples
        --------
        >>> rows.weights.shape
        (48,)
        """
        return frozen(self._weights) if self._member is None else self._weights * self._member

    @property
    def counted(self) -> Flags:
        """Which rows count: those that pass `where`, and have a value.

        Returns
        -------
        ndarray of bool
            One flag for each row of the sample.

        Examples
        --------
        >>> int(rows.counted.sum())
        48
        """
        return np.ones(len(self._weights), bool) if self._member is None else frozen(self._member)

    def total(self, values: Floats) -> Floats:
        """The weighted sum of a variable in each domain.

        Parameters
        ----------
        values : ndarray
            One number a row. Rows that do not count are ignored, even if they hold NaN.

        Returns
        -------
        ndarray
            One total a domain.

        Examples
        --------
        >>> rows.total(sample["area"]).shape
        (2,)
        """
        if self._member is not None:  # whatever the other rows hold, even NaN
            values = np.where(self._member, values, 0.0)
        if self._groups is None:
            return np.array([np.einsum("i,i", self._weights, values)])
        return by_domain_total(self._weights * values, self._groups)

    def each(self, of_domains: Array) -> Array:
        """Give each row its own domain's value, as a score needs.

        Parameters
        ----------
        of_domains : ndarray
            One value a domain.

        Returns
        -------
        ndarray
            One value a row. Without `by` it may be the single value, which broadcasts.

        Examples
        --------
        >>> means = rows.total(sample["area"]) / rows.count
        >>> (sample["area"] - rows.each(means)).shape
        (48,)
        """
        return on_rows(of_domains, self._groups)

    @property
    def whole(self) -> WeightedRows:
        """All the sample's rows as one domain, whatever `by` and `where` say.

        It is for a statistic that sets `uses_whole_sample`, as a rate below a national line does.

        Returns
        -------
        WeightedRows
            With the same weights.

        Examples
        --------
        >>> class Share(sd.Statistic):
        ...     uses_whole_sample = True
        ...
        ...     def linearize(self, rows, y):
        ...         whole = rows.whole.total(y)
        ...         share = rows.total(y) / whole
        ...         return share, y / whole, rows.through(y, -share / whole)
        >>> shares = sample.estimate(Share(), "area", by="zone")
        >>> round(sum(share.value for share in shares.values()), 9)
        1.0
        """
        if self._whole is None:
            raise DesignError("rows.whole needs uses_whole_sample = True. Set it in the class.")
        return self._whole

    def through(self, score: Floats, slopes: Floats) -> Any:
        """Say that each domain's value also depends on an estimate from the `whole` sample.

        Parameters
        ----------
        score : ndarray
            That estimate's own score, with one value a row.
        slopes : ndarray
            For each domain, the derivative of its value in that estimate.

        Returns
        -------
        object
            For `linearize` to return after the value and the score. It can return several.

        Examples
        --------
        >>> class AboveTheMean(sd.Statistic):
        ...     uses_whole_sample = True
        ...
        ...     def linearize(self, rows, y):
        ...         own = rows.total(y) / rows.count
        ...         overall = rows.whole.total(y) / rows.whole.count
        ...         score = (y - rows.each(own)) / rows.each(rows.count)
        ...         return own - overall, score, rows.through((y - overall) / rows.whole.count, -1)
        >>> len(sample.estimate(AboveTheMean(), "area", by="zone"))
        2
        """
        values = np.where(self.whole.counted, score, 0.0)
        slopes = np.broadcast_to(np.asarray(slopes, float), self.domains)
        return Shared(values, None, np.where(np.isfinite(slopes), slopes, 0.0)[None])

    @cached_property
    def count(self) -> Floats:
        """The estimated size of each domain: the sum of its weights.

        Returns
        -------
        ndarray
            One number a domain.

        Examples
        --------
        >>> round(float(rows.count.sum()))
        532
        """
        return frozen(by_domain_total(self.weights, self._groups))

    @cached_property
    def observations(self) -> Floats:
        """The number of sample rows that count in each domain.

        Returns
        -------
        ndarray
            One number a domain, as a float.

        Examples
        --------
        >>> rows.observations.tolist()
        [18.0, 30.0]
        """
        if self._member is not None:
            return by_domain_total(self._member, self._groups)
        if self._groups is None:
            return np.array([float(len(self._weights))])
        return 1.0 * tally(*self._groups)

    @cached_property
    def df(self) -> Floats:
        """The degrees of freedom of a variance in each domain, before any score is known.

        Returns
        -------
        ndarray
            One number a domain.

        Examples
        --------
        >>> rows.df.tolist()
        [2.0, 4.0]
        """
        return self._variance.df(self._groups, self._member)

    @property
    def cluster_df(self) -> Floats:
        """The ultimate clusters less their strata, in each domain.

        Returns
        -------
        ndarray
            One number a domain. Unlike `df`, it is not lowered for a later phase.

        Examples
        --------
        >>> rows.cluster_df.tolist()
        [2.0, 4.0]
        """
        return self._variance.cluster_df(self._groups, self._member)

    @property
    def replicated(self) -> bool:
        """Whether the variance comes from replicate weights, as in a public file.

        Returns
        -------
        bool
            Only if it is true can `replicates`, `replicate_totals` and `replicate_counts` be used.

        Examples
        --------
        >>> rows.replicated, replicated_rows.replicated
        (False, True)
        """
        return self._variance.replicates is not None

    @property
    def like_a_jackknife(self) -> bool:
        """Whether each replicate moves a statistic by much less than its standard error.

        Returns
        -------
        bool
            If it is true, a statistic with jumps, such as a quantile, should not be computed again
            on each replicate. It is false where there are no replicates.

        Examples
        --------
        >>> replicated_rows.like_a_jackknife
        False
        """
        return self.replicated and self._replicates.like_a_jackknife

    @property
    def _replicates(self) -> ReplicateWeights:
        assert self._variance.replicates is not None
        return self._variance.replicates

    def replicates(self) -> Iterator[WeightedRows]:
        """The same rows and domains, under each set of replicate weights in turn.

        Yields
        ------
        WeightedRows
            One for each replicate.

        Examples
        --------
        >>> [each.count.shape for each in replicated_rows.replicates()]
        [(2,), (2,), (2,), (2,)]
        """
        for weights in self._replicates.each:
            yield self._with_weights(1.0 * weights)

    def _with_weights(self, weights: Floats, copies: int = 1) -> WeightedRows:
        """The same rows and domains, so many times over, under other weights."""
        groups, member = self._groups, self._member
        if copies > 1:
            groups = groups and Codes(np.tile(groups.codes, copies), groups.size)
            member = None if member is None else np.tile(member, copies)
        whole = self._whole and self._whole._with_weights(weights, copies)
        rows = WeightedRows(self._variance, groups, member, weights, whole)
        rows.observations = self.observations
        return rows

    def replicate_totals(self, values: Floats) -> Floats:
        """The `total` of a variable under every set of replicate weights at once.

        Parameters
        ----------
        values : ndarray
            One number a row.

        Returns
        -------
        ndarray
            One row a replicate, and one column a domain.

        Examples
        --------
        >>> replicated_rows.replicate_totals(sample["area"]).shape
        (4, 2)
        """
        return self._replicates.totals(self.score(values).z, self._groups)

    @cached_property
    def replicate_counts(self) -> Floats:
        """The `count` under every set of replicate weights.

        Returns
        -------
        ndarray
            One row a replicate, and one column a domain.

        Examples
        --------
        >>> replicated_rows.replicate_counts.shape
        (4, 2)
        """
        return self.replicate_totals(np.ones(len(self._weights)))

    def under(self, method: Variance) -> WeightedRows:
        """The same rows and domains, with another variance estimator.

        Parameters
        ----------
        method : {"unbiased", "nonnegative", "ultimate_cluster"}
            The estimator.

        Returns
        -------
        WeightedRows
            Its `standard_error` and `df` are that estimator's.

        Examples
        --------
        >>> rows.under("ultimate_cluster").standard_error(sample["area"]).shape
        (2,)
        """
        variance, whole = chosen_variance(self._variance.lineage, method), self._whole
        return WeightedRows(
            variance, self._groups, self._member, whole=whole and whole.under(method)
        )

    def score(self, z: Floats) -> Score:
        """Pair a variable with these rows' domains, in the form that a variance estimator takes.

        Parameters
        ----------
        z : ndarray
            One number a row.

        Returns
        -------
        Score
            Its `z` is the variable, with zeros in the rows that do not count.

        Examples
        --------
        >>> rows.score(sample["area"]).z.shape
        (48,)
        """
        z = z if self._member is None else np.where(self._member, z, 0.0)
        return Score(z, self._groups, self._member)

    def standard_error(self, z: Floats) -> Floats:
        """The standard error of a variable's weighted total, in each domain.

        Parameters
        ----------
        z : ndarray
            One number a row. If it is a statistic's score, the result is that statistic's standard
            error.

        Returns
        -------
        ndarray
            One number a domain. It is NaN where the variance is negative.

        Examples
        --------
        >>> hills, plain = rows.standard_error(sample["area"])
        >>> bool(np.isclose(hills, sample.total("area", where={"zone": "hills"}).se))
        True
        """
        variance = self._variance.variances(self.score(z))
        return np.sqrt(np.where(variance < 0, np.nan, variance))


def with_idle_copies(rows: WeightedRows, copies: int) -> WeightedRows:
    """The rows, followed by so many copies of them that have a weight of zero."""
    weights = np.pad(rows._weights, (0, copies * len(rows._weights)))
    return rows._with_weights(weights, copies + 1)


def lineage_behind(rows: WeightedRows) -> Lineage:
    return rows._variance.lineage


def refits_behind(rows: WeightedRows) -> Refits:
    """Each replicate's imputations. They are found along with its weights."""
    return rows._replicates.refits if len(rows._replicates.each) else ()


def total_of(rows: WeightedRows, y: Floats) -> Linearized:
    """The weighted total of `y` in each domain, from which other statistics are built."""
    return Linearized(
        value=rows.total(y), score=y, each=rows.each, on_replicates=lambda: rows.replicate_totals(y)
    )


def mean_of(rows: WeightedRows, y: Floats) -> Linearized:
    """The weighted mean of `y` in each domain: its total over the estimated count.

    The division gives it the score (y - mean) / count.
    """
    count = Linearized(
        value=rows.count, score=1.0, each=rows.each, on_replicates=lambda: rows.replicate_counts
    )

    def with_the_counts() -> Floats:
        if rows._groups is None or "replicate_counts" in vars(rows):
            return rows.replicate_totals(y)
        both = rows._replicates.totals_and_counts(rows.score(y).z, 1.0 * rows.counted, rows._groups)
        rows.replicate_counts = both[1]
        return np.asarray(both[0])

    return attrs.evolve(total_of(rows, y), on_replicates=with_the_counts) / count


class Finding(NamedTuple):
    """What a built-in statistic's `linearize` can return, to say more than a value and a score."""

    linearized: Linearized
    interval: OwnInterval = StudentT()  # how its confidence limits are formed
    notes: tuple[Note, ...] = ()  # for the reader of the estimate
    no_variance: Flags | None = None  # the domains where the score means nothing
    own_caveat: Flags | None = None  # the domains where `notes` explain an interval of no width
    df_spent: int = 0  # degrees of freedom used up by a model's other coefficients
    warnings: tuple[Note, ...] = ()  # why the estimate may be wrong
    shared: tuple[Shared, ...] = ()  # more of the score, from estimates of the whole sample
    variance: Floats | None = None  # that of the score, if the statistic has had to work it out


class Statistic(ABC):
    """The base class for a statistic of your own, with a linearized variance.

    Define `linearize`, and pass an instance to `Sample.estimate`. The statistic then takes `by`,
    `where`, `missing` and `variance`, under any design and weighting.

    Attributes
    ----------
    nonlinear : str
        Why the variance is linearized, as a clause for the estimate's first note. Set it to "" only
        if the statistic is a fixed multiple of a total.

    Examples
    --------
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
    #: Whether `linearize` needs `rows.whole`. Its columns then have values outside the domains too.
    uses_whole_sample: ClassVar[bool] = False

    @abstractmethod
    def linearize(
        self, rows: WeightedRows, *columns: Any
    ) -> tuple[Floats, Floats, *tuple[Any, ...]] | Linearized | Finding:
        """Give the statistic's value in each domain, and the score of each row.

        A row's score is the derivative of its domain's value with respect to that row's weight. It
        is taken on trust, so check it with `testing.check_statistic`.

        Parameters
        ----------
        rows : WeightedRows
            The weights and the domains.
        *columns : ndarray
            The variables that were passed to `Sample.estimate`, each with one number a row. They
            hold zero in the rows that do not count.

        Returns
        -------
        value : ndarray
            One number a domain.
        score : ndarray
            One number a row.

        Examples
        --------
        >>> class Mean(sd.Statistic):
        ...     def linearize(self, rows, y):
        ...         mean = rows.total(y) / rows.count
        ...         return mean, (y - rows.each(mean)) / rows.each(rows.count)
        >>> bool(np.isclose(sample.estimate(Mean(), "area").se, sample.mean("area").se))
        True
        """

    def on_replicates(self, rows: WeightedRows, *columns: Any) -> Floats:
        """Give the statistic's value under each set of replicate weights.

        It is called only where the variance comes from replicates. By default it calls `linearize`
        on each of them, so override it only to be quicker.

        Parameters
        ----------
        rows : WeightedRows
            The full sample's weights and domains, which also hold the replicates.
        *columns : ndarray
            The variables, as for `linearize`.

        Returns
        -------
        ndarray
            One row a replicate, and one column a domain.

        Examples
        --------
        >>> class Total(sd.Statistic):
        ...     def linearize(self, rows, y):
        ...         return rows.total(y), y
        ...     def on_replicates(self, rows, y):
        ...         return rows.replicate_totals(y)
        >>> Total().on_replicates(replicated_rows, sample["area"]).shape
        (4, 2)
        """
        return np.array(
            [finding(self, each, columns).linearized.value for each in rows.replicates()]
        )


class OfFixedColumns:
    """A built-in statistic that users can ask for by name, and so give too many columns."""

    column_count: ClassVar[int] = 1


def finding(statistic: Statistic, rows: WeightedRows, columns: Sequence[Any]) -> Finding:
    """Call a statistic's `linearize`, and give its result as a `Finding`.

    It may return a `Finding`, a `Linearized`, or a plain value and score as a user's statistic
    does. The shapes of that pair are checked.
    """
    if isinstance(statistic, OfFixedColumns) and len(columns) != statistic.column_count:
        raise DesignError(
            f"{type(statistic).__name__} takes {plural(statistic.column_count, 'column')}, not "
            f"{len(columns)}. For several variables, make a call for each."
        )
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
    shared = tuple(more for more in given[2:] if isinstance(more, Shared))
    return Finding(Linearized(value, score, rows.each), shared=shared)
