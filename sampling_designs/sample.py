"""`Sample`: what users hold. It is a facade over a `Lineage`, the chain of steps that made it.

A method reads its keywords and hands over: to `fieldwork` or `steps/weighting` for one more step,
or to a statistic in `statistics/` for an estimate.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, TypeAlias, Unpack, overload

import numpy as np

from . import fieldwork
from .arguments.mistakes import public
from .arguments.types import (
    ByCell,
    Columns,
    Empty,
    Label,
    Lonely,
    Missing,
    ReplicateMethod,
    Seed,
    TableLike,
    Values,
    Variable,
    Variance,
    Where,
)
from .arguments.values import are_names, expect, is_count, names, plain
from .arrays import Array, Floats, frozen
from .audit.paragraph import methods
from .audit.receipt import Receipt, receipt, verify
from .design import Design, layout_of, written_out
from .display import plots
from .display.report import Report
from .display.shown import Shown, Summary
from .errors import DesignError, blame, warn
from .estimation.choosing import chosen_variance
from .estimation.defaults import Defaults
from .estimation.estimate import Estimate
from .estimation.estimate_table import Estimates
from .estimation.keywords import Options, statistic
from .estimation.query import Query
from .estimation.tabulation import titled
from .lineage.cautions import cautions
from .lineage.chain import Lineage
from .lineage.draw import lineage_of, revised
from .notes import Note
from .planning.planned_statistic import Planned
from .planning.sizes.making_plans import from_pilot
from .planning.sizes.plan import Plan
from .planning.studies.enumeration import Enumeration
from .replication.exported import Replicates, replicate_weights
from .selection.exporting import beside, design_columns
from .selection.intake import read_tables
from .statistics.applying import AnyStatistic, as_statistic, of_all, of_each
from .statistics.crosstab import CrossTable, crosstab
from .statistics.function import title_of
from .statistics.proportion import proportions
from .statistics.quantile import quantiles
from .statistics.ratio import Mean, Ratio
from .statistics.regression import Regression, regress
from .statistics.smooth import Smooth
from .statistics.spread import StandardDeviation
from .statistics.total import MeanOverKnownCount, Total, known_counts
from .steps import weighting
from .steps.merged_strata import merge_strata
from .steps.targets import Targets
from .storage.designs import decode_design, encode_design
from .storage.files import read, write
from .storage.lineages import decode_lineage, encode_lineage
from .summaries import sample_report, weights_by_step
from .tables.column import Column
from .tables.head import Head
from .tables.table import unknown
from .tables.writers import Export
from .variance.estimator import VarianceEstimator
from .variance.kinds import kind_named

_Names: TypeAlias = "list[str] | tuple[str, ...]"
_Rule: TypeAlias = Literal["lower", "midpoint"]


class _Quantiles(Options, total=False):
    rule: _Rule


class Sample(Shown):
    """Selected rows, with the record of how they were selected. Methods return new samples.

    >>> sample = (sd.SRSWOR(6, unit="block") >> sd.SRSWOR(4)).draw(frame, rng=1)
    >>> len(sample), sample["area"].shape, sample.weights.shape
    (24, (24,), (24,))
    """

    __iter__ = None  # rows are not indexed by position

    def __init__(
        self,
        design: Design,
        lineage: Lineage,
        drawn_by: Design | None = None,
        defaults: Defaults | None = None,
    ) -> None:
        # A recipe can be changed later, so its stages are kept as they were.
        self._design, self._drawn_by = design, drawn_by or written_out(design)
        self._lineage, self._record = lineage, lineage.record
        self._defaults = defaults or Defaults()
        #: The lineage that estimates use, which has the default rule for lonely units.
        self._ruled = revised(lineage, self._defaults.applied(lineage.record))
        self._variances: dict[Variance, VarianceEstimator] = {}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Sample, (self._design, self._lineage, self._drawn_by, self._defaults)

    def _after(self, lineage: Lineage, design: Design | None = None) -> Sample:
        """The sample with one more step, and with a new `design` if that step added a stage."""
        drawn_by = None if design else self._drawn_by
        return Sample(design or self._design, lineage, drawn_by, self._defaults)

    def _extended(self, more: Design, call: str, name: str, wanted: str) -> Design:
        expect(isinstance(more, Design), call, name, more, wanted)
        return fieldwork.extended(self._lineage, self.design, more)

    def _variance(self, name: Variance) -> VarianceEstimator:
        """The estimator of that name. The sample holds on to it, and so to the forms it builds."""
        self._variances[name] = chosen = chosen_variance(self._ruled, name)
        return chosen

    def _query(
        self,
        by: Variable | None,
        where: Where | None,
        missing: Missing | None,
        variance: Variance | None,
    ) -> Query:
        missing = self._defaults.missing if missing is None else missing
        variance = self._defaults.variance if variance is None else variance
        return Query(self._variance(variance), by, where, missing)

    # What it holds.

    def __len__(self) -> int:
        return len(self._record)

    def __contains__(self, name: object) -> bool:
        return name in self._record.table or name in self._design_columns()

    def __getitem__(self, name: str) -> Array:
        """A copy of one of the table's columns, or of a design column."""
        table = self._record.table
        if isinstance(name, str) and name in table:
            return table[name].array()
        ours = self._design_columns()
        if not isinstance(name, str) or name not in ours:
            raise DesignError(unknown(name, [*table.names, *ours]))
        return ours[name].array()

    def _ipython_key_completions_(self) -> list[str]:
        return self.columns

    @property
    def columns(self) -> list[str]:
        """The names that `sample[name]` takes: the table's, then the design's."""
        return [*self._record.table.names, *self._design_columns()]

    def head(self, n: int = 5) -> Head:
        """The first rows, to look at. They have the three exports too."""
        expect(n == 0 or is_count(n), "head", "n", n, "a whole number from 0 up")
        first = self._record.at(np.arange(min(int(n), len(self))))
        ours = beside(first.table, design_columns(first))
        return Head(first.table.columns() | ours, next(iter(ours)), len(self))

    @property
    def design(self) -> Design:
        return self._design if written_out(self._design) == self._drawn_by else self._drawn_by

    @property
    def weights(self) -> Floats:
        """The final weight of each row."""
        return frozen(self._ruled.weights)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or noticed on the way."""
        return tuple(map(str, self._notes()))

    def _notes(self) -> list[Note]:
        steps = (step.note for step in self._lineage.reweightings)
        return [*self._record.notes, *self._defaults.notes, *steps, *cautions(self._lineage)]

    def summary(self) -> Summary:
        """Each step's units, the range of the weights, and the notes."""
        return Summary(self._report())

    def _report(self) -> Report:
        return sample_report(self._variance("unbiased"), self._notes())

    def _design_columns(self) -> dict[str, Column]:
        return beside(self._record.table, design_columns(self._record))

    def _columns(self) -> dict[str, Column]:
        ours = self._design_columns()
        if "weight" not in ours:
            warn(
                "Your column 'weight' is kept as it is; the sampling weight is "
                f"{next(iter(ours))!r}."
            )
        return self._record.table.columns() | ours

    def using(
        self,
        *,
        variance: Variance | None = None,
        missing: Missing | None = None,
        lonely: Lonely | None = None,
    ) -> Sample:
        """The same sample with other defaults. `lonely` reaches every stage that has no rule."""
        defaults = self._defaults.updated(variance, missing, lonely)
        return Sample(self._design, self._lineage, self._drawn_by, defaults)

    def plot(self, ax: Any = None) -> Any:
        """The spread of the weights, as drawn and after each weighting step."""
        return plots.weights(ax, *weights_by_step(self._lineage))

    def to_dict(self) -> dict[str, list[Any]]:
        """The rows with the design's columns, as a list for each column."""
        return Export(self._columns()).to_dict()

    def to_pandas(self) -> Any:
        """The same as a pandas DataFrame."""
        return Export(self._columns()).to_pandas()

    def to_polars(self) -> Any:
        """The same as a polars DataFrame."""
        return Export(self._columns()).to_polars()

    # Fieldwork. Each call returns a new sample.

    @public
    def resume(
        self, *tables: TableLike, rng: Seed = None, stages: int | None = None, empty: Empty = None
    ) -> Sample:
        """Draw the remaining steps, or `stages` of them, from a listing of the selected units.

        With no table, it goes on from its own rows. `empty` names the selected units that truly
        have nothing to list (labels, or tuples for whole paths; True for all that are absent).
        """
        return self._after(fieldwork.resume(self._lineage, self.design, tables, rng, stages, empty))

    @public
    def extend(
        self, design: Design, *tables: TableLike, rng: Seed = None, empty: Empty = None
    ) -> Sample:
        """Draw further stages that were not planned, from a new listing if one is given.

        In a paused draw, they come before the stages that remain.

        >>> blocks = sd.SRSWOR(4, unit="block").draw({"block": range(1, 15)}, rng=1)
        >>> len(blocks.extend(sd.SRSWOR(5, unit="village"), frame, rng=2))
        20
        """
        whole = self._extended(design, "extend", "design", "a stage or a design")
        return self._after(fieldwork.extend(self._lineage, whole, tables, rng, empty), whole)

    @public
    def subsample(self, stage: Design, *, rng: Seed = None) -> Sample:
        """Draw one more stage from the sample as it stands, as after a budget cut."""
        whole = self._extended(stage, "subsample", "stage", "a stage")
        return self._after(fieldwork.subsample(self._lineage, whole, rng), whole)

    @public
    def split(
        self,
        k: int,
        *,
        rng: Seed = None,
        unit: str | None = None,
        strata: Columns | None = None,
        lonely: Lonely | None = None,
    ) -> fieldwork.Groups[Sample]:
        """`k` disjoint samples, balanced within cells, each valid alone.

        It deals out the units of the last stage, within that stage's cells, unless `unit` and
        `strata` name others. `lonely` is the rule for a cell in which a group has one unit.

        >>> groups = sample.split(3, rng=1)
        >>> [len(group) for group in groups], len(groups.combined(0, 1))
        ([16, 16, 16], 32)
        """
        deal = fieldwork.Deal(self._lineage, self.design, k, rng, unit, strata, lonely)
        return fieldwork.groups_of(deal.size, partial(self._dealt, deal))

    def _dealt(self, deal: fieldwork.Deal, groups: Sequence[int]) -> Sample:
        return self._after(*deal.groups(groups))

    @public
    def attach(self, table: TableLike, on: Columns) -> Sample:
        """Join measurements by the key columns `on`. Rows with no match are reported."""
        return self._after(fieldwork.attach(self._lineage, table, on))

    @public
    def lost(
        self,
        where: Where,
        *,
        unit: str | None = None,
        strata: Columns = (),
        pooled: bool = False,
        lonely: Lonely | None = None,
    ) -> Sample:
        """Declare that the units of the rows `where` were lost at random within their cells.

        `where` is as in estimation, such as `{"block": [3, 7]}`. The others are reweighted as an
        SRSWOR of those selected, and the variance grows to match. `lonely` is the rule for a cell
        that is left with one unit.
        """
        loss = fieldwork.loss_stage(self._lineage, unit, strata, pooled, lonely)
        whole = fieldwork.extended(self._lineage, self.design, loss)
        return self._after(fieldwork.lose(self._lineage, whole, where), whole)

    def merge_strata(self, *groups: Sequence[Label], stage: int | None = None) -> Sample:
        """Treat each group of strata as one for the variance, as where one has a lonely unit.

        A group lists labels of the stage's `strata`. No weight changes, and units with the same
        label stay apart. `stage` counts from 1, and defaults to the first that has strata.
        """
        with blame("merge_strata"):
            merged = merge_strata(self._lineage.record, groups, stage)
        return self._after(revised(self._lineage, merged))

    # Weighting. The steps chain in any order, also between the stages of a draw.

    @public
    def adjust(
        self,
        responded: Where,
        *,
        by: Columns | None = None,
        model: Columns | None = None,
        eligible: Where | None = None,
        unit: Columns | None = None,
    ) -> Sample:
        """Pass nonrespondents' weight to respondents, and leave the respondents.

        responded: a flag column, one flag a row, or `{"column": label or labels}`.
        by: the classes, each of which keeps its sum; by default the first stage's strata.
        model: columns for a logistic model of the chance of responding, in place of classes.
        eligible: true, false, or blank for unknown. Ineligible units leave with their weight.
        unit: the level that responds, such as a household; by default each row.

        >>> len(sample.adjust("responded", by="zone")) == int(sample["responded"].sum())
        True
        """
        return self._after(weighting.adjust(self._lineage, responded, by, model, eligible, unit))

    @public
    def trim(self, high: float | None = None, low: float | None = None, by: Columns = ()) -> Sample:
        """Cap the weights, and scale the others in proportion until each class has its sum again.

        >>> float(sample.trim(high=15).weights.max())
        15.0
        """
        return self._after(weighting.trim(self._lineage, high, low, by))

    @public
    def calibrate(
        self,
        totals: Mapping[Label, ByCell] | Sequence[Label],
        *,
        population: float | None = None,
        method: Literal["linear", "raking", "logit"] = "linear",
        bounds: tuple[float, float] | None = None,
        weight_bounds: tuple[float | None, float | None] | None = None,
        unit: Columns | None = None,
        to: Sample | None = None,
    ) -> Sample:
        """New weights that reproduce known totals. Later variances use the residuals.

        totals: maps a numeric column to its total, and a column of labels (or a tuple of columns)
            to a count for each label. `population` adds the overall count.
        method: "linear" (GREG), "raking" or "logit".
        bounds: limits on the ratio of new to old weight; `weight_bounds`, on the new weights.
        unit: gives all the rows of a unit, such as a household, one factor.
        to: an earlier phase, which estimates the count and the totals. `totals` then lists columns.
        """
        expect(to is None or isinstance(to, Sample), "calibrate", "to", to, "an earlier sample")
        targets = Targets.asked(totals, population, method, bounds, unit, weight_bounds)
        return self._after(
            weighting.calibrate(self._lineage, targets, None if to is None else to._lineage)
        )

    @public
    def poststratify(self, by: Columns, counts: ByCell) -> Sample:
        """Calibrate to the population count of each cell of `by`, a column or several."""
        ok = isinstance(by, str | list | tuple) and by and are_names(names(by))
        expect(ok, "poststratify", "by", by, "a column name or a list of them")
        return self.calibrate({plain(by): counts})

    @public
    def rake(
        self, margins: Mapping[Label, ByCell], *, bounds: tuple[float, float] | None = None
    ) -> Sample:
        """Calibrate to several margins at once, each a mapping from label to count."""
        return self.calibrate(margins, method="raking", bounds=bounds)

    # Statistics. Each takes a column, a list of columns or one value a row.

    @overload
    def total(  # type: ignore[overload-overlap]
        self, y: _Names, *, by: Variable | None = None, **options: Unpack[Options]
    ) -> Estimates: ...
    @overload
    def total(self, y: Variable, *, by: None = None, **options: Unpack[Options]) -> Estimate: ...
    @overload
    def total(self, y: Variable, *, by: Variable, **options: Unpack[Options]) -> Estimates: ...
    @statistic
    def total(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """The total of `y`."""
        query = self._query(by, where, missing, variance)
        query.warn_if_copied_down(y)
        return of_each(query, Total(), titled("Total", y), y)

    @overload
    def mean(  # type: ignore[overload-overlap]
        self,
        y: _Names,
        *,
        by: Variable | None = None,
        population: ByCell = None,
        **options: Unpack[Options],
    ) -> Estimates: ...
    @overload
    def mean(
        self,
        y: Variable,
        *,
        by: None = None,
        population: ByCell = None,
        **options: Unpack[Options],
    ) -> Estimate: ...
    @overload
    def mean(
        self, y: Variable, *, by: Variable, population: ByCell = None, **options: Unpack[Options]
    ) -> Estimates: ...
    @statistic
    def mean(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
        population: ByCell = None,
    ) -> Estimate | Estimates:
        """The total over the estimated count, or a known `population` (with `by`, a mapping)."""
        query = self._query(by, where, missing, variance)
        mean = Mean() if population is None else MeanOverKnownCount(known_counts(query, population))
        return of_each(query, mean, titled("Mean", y), y)

    @overload
    def ratio(  # type: ignore[overload-overlap]
        self, y: _Names, x: Variable, *, by: Variable | None = None, **options: Unpack[Options]
    ) -> Estimates: ...
    @overload
    def ratio(
        self, y: Variable, x: Variable, *, by: None = None, **options: Unpack[Options]
    ) -> Estimate: ...
    @overload
    def ratio(
        self, y: Variable, x: Variable, *, by: Variable, **options: Unpack[Options]
    ) -> Estimates: ...
    @statistic
    def ratio(
        self,
        y: Variable,
        x: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """The total of `y` over the total of `x`."""
        title = titled("Ratio", y) + (f" to {x}" if isinstance(x, str) else "")
        return of_each(self._query(by, where, missing, variance), Ratio(), title, y, x)

    @statistic
    def proportion(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimates:
        """The share of each category of `y`, with intervals inside [0, 1]."""
        return proportions(self._query(by, where, missing, variance), y)

    @overload
    def quantile(  # type: ignore[overload-overlap]
        self, y: _Names, q: float, *, by: Variable | None = None, **options: Unpack[_Quantiles]
    ) -> Estimates: ...
    @overload
    def quantile(
        self, y: Variable, q: float, *, by: None = None, **options: Unpack[_Quantiles]
    ) -> Estimate: ...
    @overload
    def quantile(
        self, y: Variable, q: float, *, by: Variable, **options: Unpack[_Quantiles]
    ) -> Estimates: ...
    @overload
    def quantile(
        self, y: Variable, q: Values, *, by: Variable | None = None, **options: Unpack[_Quantiles]
    ) -> Estimates: ...
    @statistic
    def quantile(
        self,
        y: Variable,
        q: float | Values,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
        rule: _Rule = "lower",
    ) -> Estimate | Estimates:
        """The least `y` with the share `q` at or below it, with Woodruff's interval.

        rule: "midpoint" averages with the next value where that share is exactly `q`.
        """
        return quantiles(self._query(by, where, missing, variance), y, q, rule)

    @overload
    def median(  # type: ignore[overload-overlap]
        self, y: _Names, *, by: Variable | None = None, **options: Unpack[_Quantiles]
    ) -> Estimates: ...
    @overload
    def median(
        self, y: Variable, *, by: None = None, **options: Unpack[_Quantiles]
    ) -> Estimate: ...
    @overload
    def median(self, y: Variable, *, by: Variable, **options: Unpack[_Quantiles]) -> Estimates: ...
    @statistic
    def median(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
        rule: _Rule = "lower",
    ) -> Estimate | Estimates:
        """The quantile of `y` at one half. `rule="midpoint"` averages at a tie."""
        return quantiles(self._query(by, where, missing, variance), y, 0.5, rule)

    @overload
    def std(  # type: ignore[overload-overlap]
        self, y: _Names, *, by: Variable | None = None, **options: Unpack[Options]
    ) -> Estimates: ...
    @overload
    def std(self, y: Variable, *, by: None = None, **options: Unpack[Options]) -> Estimate: ...
    @overload
    def std(self, y: Variable, *, by: Variable, **options: Unpack[Options]) -> Estimates: ...
    @statistic
    def std(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """The standard deviation of `y` in the population."""
        query = self._query(by, where, missing, variance)
        return of_each(query, StandardDeviation(), titled("Standard deviation", y), y)

    @overload
    def count(self, *, by: None = None, **options: Unpack[Options]) -> Estimate: ...
    @overload
    def count(self, *, by: Variable, **options: Unpack[Options]) -> Estimates: ...
    @statistic
    def count(
        self,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """The number of rows in the population: the sum of the weights."""
        query = self._query(by, where, missing, variance)
        return of_each(query, Total(), "Count", np.ones(len(query.table)))

    @statistic
    def regress(
        self,
        y: Variable,
        x: Columns,
        family: Literal["gaussian", "binomial", "poisson"] = "gaussian",
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Regression:
        """The coefficients of `y` on the columns `x`, with `wald()` and `odds_ratios()`.

        family: "gaussian" is linear, "binomial" logistic, and "poisson" log-linear.
        A text or categorical column gives a term for each level but its first.
        """
        return regress(self._query(by, where, missing, variance), y, x, family)

    @statistic
    def crosstab(
        self,
        a: Variable,
        b: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> CrossTable:
        """The share of each pair of categories. Its `test` is Rao and Scott's, of independence."""
        return crosstab(self._query(by, where, missing, variance), a, b)

    @overload
    def smooth(
        self,
        function: Callable[..., float],
        *y: Variable,
        by: None = None,
        **options: Unpack[Options],
    ) -> Estimate: ...
    @overload
    def smooth(
        self,
        function: Callable[..., float],
        *y: Variable,
        by: Variable,
        **options: Unpack[Options],
    ) -> Estimates: ...
    @statistic
    def smooth(
        self,
        function: Callable[..., float],
        *y: Variable,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """`function` of the totals of the columns `y`, with its delta-method variance."""
        expect(callable(function), "smooth", "function", function, "a function of the totals")
        expect(y, "smooth", "y", y, "at least one column")
        name = title_of(function)
        return of_all(
            self._query(by, where, missing, variance), Smooth(function), f"{name} of the totals", y
        )

    @overload
    def estimate(
        self,
        function: AnyStatistic,
        *columns: Variable,
        by: None = None,
        **options: Unpack[Options],
    ) -> Estimate: ...
    @overload
    def estimate(
        self, function: AnyStatistic, *columns: Variable, by: Variable, **options: Unpack[Options]
    ) -> Estimates: ...
    @statistic
    def estimate(
        self,
        function: AnyStatistic,
        *columns: Variable,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """Any statistic: `function(weights, *columns)` gives a number.

        Its variance comes from replicate weights. An `sd.Statistic` is linearized, and quicker.
        """
        query, own = self._query(by, where, missing, variance), as_statistic(function, "function")
        return of_all(query, own, title_of(function), columns)

    # The audit trail, and what is published.

    @property
    def receipt(self) -> Receipt:
        """For each draw: the seed, the versions, and a fingerprint of each table that it read.

        >>> sample.receipt[0]["seed"], sample.verify(frame)
        (1, True)
        """
        return receipt(self._lineage)

    @public
    def verify(self, *tables: TableLike) -> bool:
        """Replay the receipt on the frame and the listings. True, or else a `DesignError`."""
        with blame("verify"):
            verify(self._lineage, read_tables(tables))
        return True

    def methods(self) -> str:
        """A Markdown paragraph on the design, the weighting and the variance, with sources."""
        return methods(self._variance(self._defaults.variance))

    @public
    def replicate_weights(
        self,
        method: ReplicateMethod = "fay",
        replicates: int | None = None,
        *,
        rng: Seed = None,
        variance: Variance | None = None,
        identifiers: bool = True,
    ) -> Replicates:
        """Weights for other software.

        "fay" and "bootstrap" take the sample's own variance form, in any number. "jackknife" and
        "brr" are the classical ones. `identifiers=False` exports none of the design's columns.
        """
        variance = self._defaults.variance if variance is None else variance
        kind = kind_named(variance, "replicate_weights")
        return replicate_weights(self._ruled, kind, method, replicates, rng, identifiers)

    # The next survey, and the file.

    def plan(self, y: Variable, *, statistic: Planned = "total", x: Variable | None = None) -> Plan:
        """Treat this as a pilot: the variance of a statistic of `y` as a function of the sizes."""
        if self._lineage.reweighted:
            raise DesignError(
                "a weighted sample cannot serve as a pilot. Start from the sample before "
                "weighting; declare its nonrespondents with lost()."
            )
        return from_pilot(self._record, y, statistic, x)

    @public
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one JSON file for `sd.load`. If it fails, an earlier file there is unharmed."""
        content = {"design": encode_design(self._drawn_by), **encode_lineage(self._lineage)}
        write(path, content | {"defaults": self._defaults._asdict()})


def draw(
    design: Design, tables: Sequence[TableLike], rng: Seed, stages: int | None, empty: Empty
) -> Sample:
    """What `Design.draw` gives."""
    drawn_by = written_out(design)
    return Sample(design, fieldwork.draw(drawn_by, tables, rng, stages, empty), drawn_by)


def observe(design: Design, table: TableLike) -> Sample:
    """What `Design.observe` gives."""
    drawn_by = written_out(design)
    return Sample(design, fieldwork.observe(drawn_by, table), drawn_by)


def load(path: str | os.PathLike[str]) -> Sample:
    """Open a file that `Sample.save` wrote.

    >>> sample.save("sample.json")
    >>> sd.load("sample.json").total("area").variance == sample.total("area").variance
    True
    """
    with read(path) as data:
        design = decode_design(data["design"])
        lineage = decode_lineage(data, layout_of(design))
        defaults = Defaults().updated(**data.get("defaults", Defaults()._asdict()))
    return Sample(design, lineage, None, defaults)


class Samples(Sequence[tuple[float, Sample]]):
    """Every possible sample with its probability. Each is built when it is asked for."""

    def __init__(self, design: Design, frame: TableLike) -> None:
        self._design, self._drawn_by = design, written_out(design)
        self._all = Enumeration(layout_of(self._drawn_by), frame)

    def __len__(self) -> int:
        return len(self._all.probabilities)

    @overload
    def __getitem__(self, index: int) -> tuple[float, Sample]: ...
    @overload
    def __getitem__(self, index: slice) -> list[tuple[float, Sample]]: ...
    def __getitem__(self, index: int | slice) -> tuple[float, Sample] | list[tuple[float, Sample]]:
        at = range(len(self))[index]
        if isinstance(at, range):
            return [self[k] for k in at]
        sample = Sample(self._design, lineage_of(self._all.sample(at)), self._drawn_by)
        return float(self._all.probabilities[at]), sample

    def __repr__(self) -> str:
        return f"<{len(self):,} (probability, sample) pairs of {self._design!r}>"
