"""The numbers behind one call: some statistics in some domains.

This is where a statistic meets a variance. A `Measure` is evaluated to a value and a score, and the
query's `VarianceEstimator` turns the score into a variance. `Estimate` and `Estimates` only show
what a `Tabulation` holds.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from numbers import Real
from typing import NamedTuple, Protocol

import numpy as np

from .. import limits
from ..arguments.types import Label, Variance
from ..arguments.values import expect
from ..arrays import Array, Flags, Floats, Ints, divide
from ..display.report import number
from ..errors import SHOWN, DesignError, few, warn
from ..notes import Kind, Note, fixed
from ..variance.added import added_covariance, added_variances, with_added
from ..variance.claims import Claim
from ..variance.estimator import Leg, Take
from ..variance.respondents_df import respondents_df
from ..variance.scores import Score, in_one_domain
from ..variance.workings import Working
from .choosing import chosen_variance
from .intervals import NORMAL_DF, Averages, Figures, OwnInterval, StudentT, check_level
from .no_variation import NO_VARIATION, is_known
from .query import Query
from .skewness import Skewness, is_plain, skewness
from .slopes import DISTORTED, UNTRACED, imputed_again, with_uncertainty
from .statistic import Finding, Statistic, WeightedRows, finding
from .within_domains import covariances_within

RELATIVE = fixed(
    "The weights look scaled to an average near 1, so a total is not the population's, and the "
    "design effect is against sampling with replacement.",
    warns=True,
)
NOTHING_TO_AVERAGE = fixed(
    "A variance is NaN: its domain lies wholly in lonely cells, so lonely='average' has nothing "
    "to average. Use lonely='center' or 'collapse'."
)
UNDEFINED = fixed(
    "An estimate is NaN: its domain has no rows with a value, or its denominator is zero."
)

NO_SCORE = fixed(
    "A variance is NaN: the statistic's score is not finite in some row. Check its values."
)
LEFT_OUT = Kind(
    "An estimate has no value in {count} of the replicates, as where a domain has few clusters or "
    "a model separates. They are left out, so its variance is too low, or NaN. Use larger domains, "
    "or fewer terms."
)
_KEPT_SCORES = 20_000_000  # values; past this, scores are worked out again when needed
NEGATIVE = Kind(
    "The unbiased variance estimate is negative, as it can be in small samples, so the standard "
    "error is NaN. With variance='nonnegative' it is {errors}."
)
_PAUSED = Kind("Only {drawn} of {stages} stages are drawn so far.", warns=True)


class Evaluated(NamedTuple):
    """A measure's value and score, ready for a variance estimator."""

    value: Floats  # one a domain; NaN where it is undefined
    score: Score  # with zeros in the rows that do not count
    finding: Finding  # all else that the statistic said, such as its kind of interval


class Measure(NamedTuple):
    """A statistic with the data to apply it to, such as the mean of one variable."""

    key: tuple[Label, ...]  # its label in a table, without the domain
    statistic: Statistic
    rows: WeightedRows  # the weights, the domains and the rows that count
    columns: Sequence[Array]  # the variables, as `linearize` takes them
    names: Sequence[str | None] = ()  # the column of each, where it is read as numbers

    @property
    def nonlinear(self) -> str:
        return self.statistic.nonlinear

    def under(self, method: Variance) -> Measure:
        """The same measure, for another variance estimator."""
        return self._replace(rows=self.rows.under(method))

    def evaluate(self) -> Evaluated:
        """Work out the value in each domain, and the score of each row.

        A domain with no finite value gets NaN, and scores of zero. Where the variance is by
        replication, the score also carries each replicate's deviation from the value.
        """
        found = finding(self.statistic, self.rows, self.columns)
        value, z = found.linearized.value, np.asarray(found.linearized.score)
        if not np.isfinite(value).all():
            value = np.where(np.isfinite(value), value, np.nan)
            z = np.where(self.rows.each(np.isnan(value)), 0.0, z)
        score = self.rows.score(z)._replace(shared=found.shared)
        score, warnings = with_uncertainty(
            score, self.statistic, self.rows, self.names, self.columns
        )
        found = found._replace(warnings=tuple(warnings))
        if self.rows.replicated:
            afresh = partial(self.statistic.on_replicates, self.rows, *self.columns)
            with np.errstate(all="ignore"):
                fixed_values = found.linearized.on_replicates or afresh
                again = imputed_again(
                    self.statistic, self.rows, self.names, self.columns, fixed_values
                )
                deviations = again - value
            deviations[abs(deviations) <= 1e-13 * abs(value)] = 0.0  # rounding alone
            score = score._replace(deviations=deviations)
        return Evaluated(value, score, found)


class _Measured(Protocol):
    """What a `Tabulation` needs of a `Measure`. A contrast or an odds ratio has it too."""

    @property
    def key(self) -> tuple[Label, ...]: ...
    @property
    def rows(self) -> WeightedRows: ...
    @property
    def nonlinear(self) -> str: ...
    @property
    def names(self) -> Sequence[str | None]: ...
    def evaluate(self) -> Evaluated: ...
    def under(self, method: Variance) -> _Measured: ...


class Tabulation:
    """The values, variances and other figures of some measures, in every domain of a query.

    Each array has one row a measure and one column a domain. Values and variances are worked out at
    once, and the warnings are given then. The costlier figures wait until they are asked for.

    Attributes
    ----------
    value, variance : ndarray
        The estimates and their variances.
    keys, labels : list
        The label of each measure, and of each domain. `labels` is None without `by`.
    listed : ndarray of bool
        The domains that a table shows.
    exposed : dict
        Maps each reason why lonely cells make a variance approximate to the domains that it
        reaches.
    notes, warnings, background : list of Note
        The first two are about these estimates, and the last about the sample's draw.
    """

    #: Whether a single estimate prints the test that it is zero, as a difference does.
    shows_p_value = False
    #: The last operator, if it was made by arithmetic.
    operator = ""
    #: What it was pooled from, if anything.
    imputations: tuple[Tabulation, ...] = ()

    def __init__(self, query: Query, title: str, measures: Sequence[_Measured]) -> None:
        self.title, self.listed, self.conventions = title, query.listed, query.conventions
        self.labels = query.domains.labels if query.domains else None
        self.keys = [measure.key for measure in measures]
        self.query: Query | None = query
        self.measures = list(measures)
        self.value, self.variance = np.zeros((2, len(measures), query.size))
        self._df_spent = np.zeros((len(measures), 1))
        self._caveats = np.zeros(self.value.shape, bool)
        self.notes: list[Note] = []
        self.warnings: list[Note] = []
        self.intervals: list[OwnInterval] = []
        self._added: dict[str, None] = {}  # the sources of variance besides the sampling
        self._claims: list[Claim] = []
        self._spreads = False  # whether a domain's score reaches other rows
        self._scores: list[Score] = []
        self.known_limits: dict[tuple[float, float | None, str], tuple[Floats, Floats]] = {}
        for k, measure in enumerate(measures):
            self._fill(k, *measure.evaluate())
        self._warn()
        self._state_claim()

    def _fill(self, k: int, value: Floats, score: Score, found: Finding) -> None:
        """Store measure `k`'s value, and get its variance from its score. Note why any is NaN."""
        query = self.live()
        self.value[k] = value
        self.variance[k] = (
            query.variance.variances(score) if found.variance is None else found.variance
        )
        if score.added:
            self.variance[k] += added_variances(score, [a.source for a in score.added]).sum(axis=1)
        self._added |= dict.fromkeys(added.source for added in score.added)
        self._spreads |= bool(score.shared)
        unknown = query.variance.complaints(None if score.shared else score.member)
        self.warnings += [*unknown, *found.warnings, *query.variance.warnings_for(score)]
        self._claims.append(query.variance.claim_for([score]))
        self._df_spent[k] = found.df_spent
        if score.deviations is not None:
            left_out = ~np.isfinite(score.deviations[:, np.isfinite(value)])
            most = int(left_out.sum(axis=0).max(initial=0))
            self.warnings += [LEFT_OUT(count=most)] if most and not unknown else []
        elif not unknown and np.isnan(self.variance[k]).any():
            finite = np.isfinite(score.z).all()
            self.warnings.append(NOTHING_TO_AVERAGE if finite else NO_SCORE)
        undefined = np.isnan(value) | (False if found.no_variance is None else found.no_variance)
        self.variance[k, undefined] = np.nan
        self.notes += found.notes
        self._caveats[k] = False if found.own_caveat is None else found.own_caveat
        self.intervals.append(found.interval)
        if len(self.measures) == 1 or len(self.measures) * len(score.z) <= _KEPT_SCORES:
            self._scores.append(score)

    def _warn(self) -> None:
        """Warn, once each, of negative variances, intervals of no width and undefined values."""
        self.negative = bool((negative := self.variance < 0).any())
        if self.negative:
            self.nonnegative_se = self._nonnegative_se(np.flatnonzero(negative.any(axis=1)))
            errors = [number(se, se) for se in self.nonnegative_se[negative][:SHOWN]]
            self.warnings.append(NEGATIVE(errors=few(errors, int(negative.sum()))))
        self.unvaried = self._without_variation()
        self.warnings += [NO_VARIATION] if self.unvaried.any() else []
        self.warnings += [UNDEFINED] if np.isnan(self.value[:, self.listed]).any() else []
        self.warnings += self._on_uncertain_columns()
        self.warnings = list(dict.fromkeys(self.warnings))
        for warning in self.warnings:
            warn(str(warning))

    def _on_uncertain_columns(self) -> list[Note]:
        """A warning for each one that picks rows or labels them, and so has no slope."""
        query = self.live()
        uncertain = query.lineage.uncertain
        read = {name for measure in self.measures for name in measure.names}
        others = (query.named - read | query.selecting) & set(uncertain) if uncertain else set()
        return [DISTORTED(name=name, state=uncertain[name].state) for name in sorted(others)]

    def _without_variation(self) -> Flags:
        """The estimates whose interval has no width, though their value is not known."""
        flat = (self.se <= 1e-12 * abs(self.value)) & self.listed & ~self._caveats
        for k in np.flatnonzero(flat.any(axis=1)).tolist():
            flat[k] &= ~is_known(self.live(), self.score(k), self.value[k])
        if not flat.any():
            return flat
        low, high = self.interval(0.95)
        return np.asarray(flat & (high - low <= 1e-10 * abs(self.value)))

    def _nonnegative_se(self, measures: Ints) -> Floats:
        """These measures' standard errors by the non-negative form, to offer in a warning."""
        se = np.full(self.value.shape, np.nan)
        other = chosen_variance(self.live().lineage, "nonnegative")
        for k in measures:
            found = other.variances(self.measures[k].under("nonnegative").evaluate().score)
            se[k] = np.sqrt(np.where(found < 0, np.nan, found))  # as between samples it can be
        return se

    def _state_claim(self) -> None:
        """Gather what may be claimed of the variances, and the notes that go with them.

        The estimator's claim is for a total. A statistic that is not one adds its reason for being
        linearized, unless replicates give the variance.
        """
        query = self.live()
        record, self.relative = query.lineage.record, query.variance.weights_look_scaled
        claim = Claim.of_all(list(dict.fromkeys(self._claims)) or [query.variance.claim])
        risks = query.variance.risks
        nonlinear = tuple(filter(None, dict.fromkeys(m.nonlinear for m in self.measures)))
        nonlinear = nonlinear if query.variance.replicates is None else ()
        self._claim = claim._replace(linearized=(*nonlinear, *claim.linearized))
        self.exposed = {risk.reason: query.may_hold(risk.cells) | self._spreads for risk in risks}
        for name, column in query.lineage.uncertain.items():
            if name in query.named:
                self._claim = self._claim.about(
                    column, DISTORTED(name=name, state=column.state) in self.warnings
                )
            elif query.has_arrays:
                self.notes.append(UNTRACED(name=name, state=column.state))
        self.notes = list(dict.fromkeys([*self.notes, *query.notes]))
        self.notes += query.variance.cautions
        self.notes += [RELATIVE] if self.relative else []
        self.notes += query.variance.notes_on_domains if query.of_a_part else ()
        if len(record.selections) < len(record.layout):
            self.notes.append(_PAUSED(drawn=len(record.selections), stages=len(record.layout)))
        self.stages = [*query.variance.sources, *self._added]
        self.background = record.notes

    def take_claim_from(self, table: Tabulation) -> None:
        """For a combination of a table's entries: all that is assumed of those holds of it too."""
        self._claim = Claim.of_all(list(dict.fromkeys([table._claim, self._claim])))
        self.warnings += [warning for warning in table.warnings if warning.kind is DISTORTED]

    def warnings_at(self, at: tuple[int, int]) -> list[Note]:
        """The table's warnings that are about one estimate. Most explain a NaN variance."""
        applies = {
            NEGATIVE: self.variance[at] < 0,
            UNDEFINED.kind: np.isnan(self.value[at]),
            NO_VARIATION.kind: self.unvaried[at],
            DISTORTED: True,
        }
        return [
            w
            for w in self.warnings
            if applies.get(w.kind, w.kind.warns or np.isnan(self.variance[at]))
        ]

    def claim(self, domains: int | Ints) -> Claim:
        """What holds for the variance in one domain, or in all of several."""
        return self._claim.also(*(why for why, at in self.exposed.items() if at[domains].any()))

    def __getstate__(self) -> dict[str, object]:
        """For pickling: work out the figures that wait, and leave the sample's rows behind."""
        if self.query is not None:
            wanted = ["df", "deff", "deft", "rows", "count", "components", "takes"]
            wanted += ["test_df", "are_shares", "plainly_skewed"]
            wanted += ["skewness"] * (
                self.value.size <= 200 or self.conventions.interval == "skewed"
            )
            for name in wanted + ["covariance"] * (self.value.size <= 2_000):
                getattr(self, name)
        return vars(self) | {"query": None, "measures": [], "_scores": []}

    def live(self) -> Query:
        """The query, which holds the sample's rows. It is an error after pickling."""
        if self.query is None:
            raise DesignError("a pickled estimate has no rows. Estimate again from the sample.")
        return self.query

    def score(self, k: int) -> Score:
        """The score of measure `k`. In a very large table it was not kept, and is found again."""
        return self._scores[k] if self._scores else self.measures[k].evaluate().score

    def legs(self, k: int) -> list[Leg]:
        """The score of measure `k`, with the sample that it is in."""
        return self.live().variance.legs(self.score(k), self.variance[k])

    def workings(self, at: tuple[int, int]) -> tuple[list[Working], str | None]:
        """One entry's workings, and why it is linearized: None if replicates serve instead."""
        variance, score = self.live().variance, in_one_domain(self.score(at[0]), at[1])
        nonlinear = self.measures[at[0]].nonlinear if score.deviations is None else None
        reasons = nonlinear and "; ".join(self.claim(at[1]).linearized)
        return with_added(variance.workings(score), score), reasons or nonlinear

    @property
    def most_df_spent(self) -> int:
        return int(self._df_spent.max())

    @property
    def se(self) -> Floats:
        return np.sqrt(np.where(self.variance < 0, np.nan, self.variance))

    @cached_property
    def own_df(self) -> Floats:
        """The degrees of freedom: the design's, but no more than imputation leaves."""
        if not self._added:
            return self._design_df()
        most = [respondents_df(self.live().variance, self.score(k)) for k in range(len(self.keys))]
        return np.asarray(np.minimum(self._design_df(), (most - self._df_spent).clip(0)))

    def _design_df(self) -> Floats:
        """The design's df in each domain, less any that a model used up."""
        variance, each = self.live().variance, [measure.rows.df for measure in self.measures]
        if variance.df_depend_on_scores:
            scores = map(self.score, range(len(each)))
            own = [variance.df(score.domains, score.member, score.z) for score in scores]
            # A model's terms use up clusters of every kind, not just those of the scarcest.
            left = np.subtract([m.rows.cluster_df for m in self.measures], self._df_spent)
            return np.minimum(own, left.clip(0)) if self._df_spent.any() else np.array(own)
        return np.subtract(each, self._df_spent).clip(0)

    def df_spent(self, measures: list[int]) -> int:
        """The most degrees of freedom that a model used up, in any of these measures."""
        return int(self._df_spent[measures].max())

    @cached_property
    def count(self) -> Floats:
        return np.array([measure.rows.count for measure in self.measures])

    @cached_property
    def rows(self) -> Floats:
        return np.array([measure.rows.observations for measure in self.measures])

    @cached_property
    def components(self) -> Floats:
        """Each variance in parts, with a third axis for the stages and adjustments in `stages`."""
        query = self.live()
        parts = [
            np.hstack([query.variance.components(score), added_variances(score, list(self._added))])
            for score in map(self.score, range(len(self.keys)))
        ]
        return np.where(np.isnan(self.value)[..., None], np.nan, parts)

    @cached_property
    def takes(self) -> list[Take]:
        """What each of the `stages` took, for the whole sample."""
        takes = self.live().variance.takes
        added = [Take(source, "", -1, np.nan, False) for source in self._added]
        return [*takes, *added] if takes else []

    @cached_property
    def deff(self) -> Floats:
        """The variance over that of an SRSWOR of the domain's n rows from N: N (N - n) S**2 / n."""
        unsampled = self.count if self.relative else self.count - self.rows
        return divide(self.se**2, np.maximum(unsampled * self._spread, 0), np.nan)

    @cached_property
    def deft(self) -> Floats:
        """The standard error over that of n draws with replacement, of variance N**2 S**2 / n."""
        return divide(self.se, np.sqrt(np.maximum(self.count * self._spread, 0)), np.nan)

    @cached_property
    def _spread(self) -> Floats:
        """N S**2 / n, where S**2 is the population variance of the score in a domain of N rows."""
        out = np.zeros(self.value.shape)
        for k, measure in enumerate(self.measures):
            rows, z = measure.rows, self.score(k).z
            squares = rows.total((z - rows.each(divide(rows.total(z), rows.count))) ** 2)
            out[k] = divide(squares, rows.observations - 1)
        return out

    @property
    def tested(self) -> Tabulation:
        """The estimates whose difference from zero a p-value tests."""
        return self

    @cached_property
    def p_value(self) -> Floats:
        """The p-value of the two-sided t test that each of the `tested` estimates is zero."""
        from scipy.special import stdtr

        size, se, df = abs(self.tested.value), self.tested.se, self.df
        t = divide(size, se, np.inf)
        known = (df > 0) & ((se > 0) | ((se == 0) & (size > 0)))
        return np.where(known, 2 * stdtr(np.clip(df, 1e-3, 1e15), -t), np.nan)

    @cached_property
    def covariance(self) -> Floats:
        """The covariance matrix of all the entries, ordered by measure and then by domain."""
        self.require_room_for_a_covariance()
        scores = self._scores_together()
        return self.with_own_diagonal(
            self.live().variance.covariance(scores) + added_covariance(scores)
        )

    def _scores_together(self) -> list[Score]:
        """Every measure's score. Where replicates say all, its rows are left out, to save room."""
        query, first = self.live(), self.score(0)
        if first.deviations is not None and not self._added:
            return [self.score(k)._replace(z=np.zeros(0)) for k in range(len(self.keys))]
        values, remedy = (
            len(self.keys) * len(query.table),
            "Use contrast(), or ask for less at once.",
        )
        limits.within(values, limits.REPLICATE_CELLS, "values", remedy)
        limits.within_memory(
            (40.0 if first.domains is None else 72.0) * values, "the covariance matrix", remedy
        )
        return [first, *map(self.score, range(1, len(self.keys)))]

    def covariance_in(self, domain: int) -> Floats:
        """The covariance matrix of the measures in one domain."""
        size = self.value.shape[1]
        if self.query is not None and size > 1 and not self._whole_is_quicker:
            return self.with_own_diagonal(self._within_domains[domain].copy(), domain)
        return self.covariance[domain::size, domain::size]

    @property
    def _whole_is_quicker(self) -> bool:
        """Whether the matrix of all the entries is small, and the domains few beside the rows."""
        few_domains = 4 * self.value.shape[1] ** 2 <= len(self.live().table)
        return bool(few_domains and self.value.size <= limits.COVARIANCE / 2)

    @cached_property
    def _within_domains(self) -> Floats:
        cells = self.value.size * len(self.keys)
        limits.within_memory(24.0 * cells, "the test", "Test fewer domains at once.")
        return covariances_within(self.live().variance, self._scores_together(), self.variance)

    def df_of_a_test(self, domain: int) -> float:
        """The degrees of freedom for a test of several measures in one domain."""
        return float(self.test_df[0, domain])

    def require_room_for_a_covariance(self) -> None:
        self.live()
        remedy = "Use contrast() for the comparisons you need."
        limits.within(self.value.size, limits.COVARIANCE, "estimates for a covariance", remedy)
        limits.within_memory(16.0 * self.value.size**2, "the covariance matrix", remedy)

    def with_own_diagonal(self, out: Floats, domain: int | None = None) -> Floats:
        """A covariance matrix with the entries' own variances, and NaN wherever those are.

        It is that of all the entries, or of those in one `domain`.
        """
        variances = self.variance.ravel() if domain is None else self.variance[:, domain]
        np.fill_diagonal(out, variances)
        unknown = np.isnan(variances)
        out[unknown] = out[:, unknown] = np.nan
        return out

    # Intervals. `confidence.py` chooses among them.

    @cached_property
    def df(self) -> Floats:
        """The degrees of freedom in use: any that `using` has set, except in a census."""
        given = self.conventions.df
        return self.own_df if given is None else np.where(np.isinf(self.own_df), np.inf, given)

    @cached_property
    def test_df(self) -> Floats:
        """The same, but infinite only in a census."""
        return np.where(np.isinf(self.own_df), self.df, np.minimum(self.df, NORMAL_DF))

    def figures(self, k: int, df: float | None = None) -> Figures:
        """What measure `k`'s interval is formed from. `df` takes the place of its own."""
        value, variance = self.value[k], self.variance[k]
        dfs = self.test_df[k] if df is None else np.full(len(value), min(df, NORMAL_DF))
        return Figures(value, np.sqrt(np.where(variance < 0, np.nan, variance)), dfs, self.rows[k])

    def interval(self, level: float, df: float | None = None) -> tuple[Floats, Floats]:
        """The lower and upper confidence limits, by each measure's own kind of interval.

        `df` takes the place of the estimates' degrees of freedom.
        """
        check_level(level)
        ok = df is None or (isinstance(df, Real) and df > 0)
        expect(ok, "ci", "df", df, "a positive number, or math.inf")
        if (key := (level, df, "standard")) not in self.known_limits:
            ends = [own.limits(self.figures(k, df), level) for k, own in enumerate(self.intervals)]
            low, high = np.array(ends).transpose(1, 0, 2)
            self.known_limits[key] = low, high
        return self.known_limits[key]

    @cached_property
    def are_shares(self) -> Flags:
        """The measures that are proportions, or means of a flag."""
        shares = np.array([own.bounds == (0, 1) for own in self.intervals])
        for k, measure in enumerate(self.measures):
            if isinstance(measure, Measure) and isinstance(measure.statistic, Averages):
                shares[k] = ((measure.columns[0] == 0) | (measure.columns[0] == 1)).all()
        return shares

    @cached_property
    def skewness(self) -> list[Skewness | None]:
        """Each measure's third moments; None if its interval has no use for them."""
        kinds = enumerate(self.intervals)
        return [skewness(self.legs(k)) if own.has_a_skewed_form else None for k, own in kinds]

    @cached_property
    def plainly_skewed(self) -> Flags:
        """The estimates that have a symmetric interval, though their scores are plainly skewed."""
        found = np.zeros(self.value.shape, bool)
        for k, own in enumerate(self.intervals):
            if isinstance(own, StudentT) and not self.are_shares[k]:
                figures = self.figures(k)._replace(df=self.own_df[k])
                found[k] = is_plain(self.legs(k), figures)
        return found


def titled(statistic: str, y: object) -> str:
    """A title such as "Mean of income", or just "Mean" if `y` is not one column's name."""
    return f"{statistic} of {y}" if isinstance(y, str) else statistic
