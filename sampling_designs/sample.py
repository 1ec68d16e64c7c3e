"""`Sample`: what users hold. It is a facade over a `Lineage`, the chain of steps that made it.

A method reads its keywords and hands over: to `fieldwork` or to a `Step` for one more step,
or to a statistic in `statistics/` for an estimate.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial, wraps
from typing import Any, Literal, TypeAlias, TypeVar, Unpack, cast, overload

import numpy as np

from . import fieldwork, surveying, topping_up
from .arguments.mistakes import public
from .arguments.types import (
    ByCell,
    Columns,
    Empty,
    IntervalMethod,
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
from .combined.weight_share import linked
from .design import Design, layout_of, steps_of, written_out
from .display import plots
from .display.report import Report
from .display.shown import Shown, Summary
from .errors import DesignError, blame, warn
from .estimation.arithmetic import columns_named_by, pooled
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
from .notes import Kind, Note
from .planning.planned_statistic import Planned
from .planning.sizes.making_plans import from_pilot
from .planning.sizes.plan import Plan
from .planning.studies.enumeration import Enumeration
from .plugins import statistic_named
from .protocol.rules import SampleSize
from .replication.exported import Replicates, replicate_weights
from .selection.exporting import beside, design_columns
from .selection.intake import read_tables
from .standard_steps import Adjust, Calibrate, Trim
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
from .steps.merged_strata import merge_strata
from .steps.several_imputations import not_columns
from .storage.designs import decode_ahead, encode_ahead
from .storage.files import read, write
from .storage.lineages import (
    decode_lineage,
    decode_whole,
    encode_lineage,
    encode_whole,
    version_for,
)
from .summaries import sample_report, weights_by_step
from .surveying import Ahead, Progress
from .tables.column import Column
from .tables.head import Head
from .tables.readers import read_table
from .tables.table import UnknownColumnError, unknown
from .tables.writers import Export
from .variance import matrices
from .variance.estimator import VarianceEstimator
from .variance.kinds import kind_named

_AHEAD = Kind("The design's steps are still to come ({steps}): go on with resume().", warns=True)
_Names: TypeAlias = "list[str] | tuple[str, ...]"
_Method = TypeVar("_Method", bound=Callable[..., Any])
_Rule: TypeAlias = Literal["lower", "midpoint"]


class _Quantiles(Options, total=False):
    """The shared keywords for type checkers, with a quantile's own `rule`."""

    rule: _Rule


def _statistic(method: _Method) -> _Method:
    """Mark a statistic. If it uses a variable with several imputations, it is run on each."""

    @wraps(method)
    def on_each_imputation(self: Sample, *given: Any, **named: Any) -> Any:
        first, multiples = method(self, *given, **named), self._lineage.multiples
        if not multiples or not (used := columns_named_by(first) & multiples.keys()):
            return first
        later = range(1, len(multiples[used.pop()]))
        return pooled([first, *(method(self._as_imputed(k), *given, **named) for k in later)])

    return cast("_Method", statistic(on_each_imputation))


class Sample(Shown):
    """Selected rows with their weights, and the record of how they came to be selected.

    A sample comes from `Design.draw`, `Design.observe` or `load`, and never changes. Fieldwork
    (`attach`, `lost`, `subsample`) and weighting (`adjust`, `trim`, `calibrate`) each return a new
    sample with one more step. Statistics such as `total`, `mean` and `regress` return estimates
    whose variances allow for all the steps.

    `len(sample)` is the number of rows, and `sample["name"]` is a copy of one column as an array.

    Attributes
    ----------
    weights : ndarray
        The final weight of each row.
    columns : list of str
        The names of the table's columns and of the design's.
    design : Design
        The design, with any stages that were added after the draw.
    notes : tuple of str
        What was assumed or noticed on the way.
    receipt : Receipt
        The seed, versions and tables of each draw.

    Examples
    --------
    >>> sample = (sd.SRSWOR(6, unit="block") >> sd.SRSWOR(4)).draw(frame, rng=1)
    >>> len(sample), sample["area"].shape, sample.weights.shape
    (24, (24,), (24,))
    >>> sample.adjust("responded").calibrate({}, population=510).mean("area").kind
    'linearized'
    """

    __iter__ = None  # rows are not indexed by position
    _imputation = 0  # which its statistics use, of each variable that has several

    def __init__(
        self,
        design: Design,
        lineage: Lineage,
        drawn_by: Design | None = None,
        defaults: Defaults | None = None,
        ahead: tuple[Ahead, ...] = (),
    ) -> None:
        # A recipe can be changed later, so its stages are kept as they were.
        self._design, self._drawn_by = design, drawn_by or written_out(design)
        self._lineage, self._record = lineage, lineage.record
        self._defaults = defaults or Defaults()
        self._ahead = ahead  # the design's last steps, which it has still to go through
        #: The lineage that estimates use, which has the default rule for lonely units.
        self._ruled = revised(lineage, self._defaults.applied(lineage.record))
        self._variances: dict[Variance, VarianceEstimator] = {}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Sample, (self._design, self._lineage, self._drawn_by, self._defaults, self._ahead)

    def _after(self, lineage: Lineage, design: Design | None = None) -> Sample:
        """The sample with one more step, and with a new `design` if that step added a stage."""
        drawn_by = None if design else self._drawn_by
        return Sample(design or self._design, lineage, drawn_by, self._defaults, self._ahead)

    def _as_imputed(self, number: int) -> Sample:
        """The sample as one of the later imputations has it. They share their variance forms."""
        other = Sample.__new__(Sample)
        vars(other).update(vars(self), _imputation=number)
        return other

    def __rshift__(self, steps: Design) -> Sample:
        """The sample after a `Step`, or after several that `>>` has joined."""
        if isinstance(steps, type) and issubclass(steps, Design):
            raise DesignError(f"{steps.__name__} is a class. Call it: {steps.__name__}(...).")
        if not isinstance(steps, Design):
            return NotImplemented
        if steps.stages:
            raise DesignError(
                f"{steps.stages[0]!r} is a stage, which needs a seed or a listing. Use "
                "sample.subsample(stage, rng=) or sample.extend(design, rng=)."
            )
        ahead = [Ahead(own.step) for own in steps_of(steps)]
        return self._after(surveying.through(self._lineage, ahead))

    def _extended(self, more: Design, call: str, name: str, wanted: str) -> Design:
        """Check that the argument `more` is a design, and give this sample's with it added."""
        expect(isinstance(more, Design), call, name, more, wanted)
        if placed := steps_of(more):
            raise DesignError(
                f"{call}: {placed[0].step!r} is a step. Draw the stages alone, and apply it to the "
                "result with >>."
            )
        return fieldwork.extended(self._lineage, self.design, more, len(self._ahead))

    def _variance(self, name: Variance) -> VarianceEstimator:
        """The variance estimator that a user's `variance=` names.

        The sample holds on to it, so that later estimates reuse the forms that it builds.
        """
        self._variances[name] = chosen = chosen_variance(self._ruled, name)
        return chosen

    @property
    def _estimator(self) -> VarianceEstimator:
        return self._variance(self._defaults.variance)

    def _query(
        self,
        by: Variable | None,
        where: Where | None,
        missing: Missing | None,
        variance: Variance | None,
    ) -> Query:
        """Read the keywords that all statistics share, with this sample's defaults for the rest."""
        missing = self._defaults.missing if missing is None else missing
        variance = self._defaults.variance if variance is None else variance
        query = Query(self._variance(variance), by, where, missing, self._imputation)
        query.notes += self._still_ahead()
        query.conventions = self._defaults.conventions
        return query

    def _still_ahead(self) -> list[Note]:
        names = ", ".join(type(own.step).__name__ for own in self._ahead)
        return [_AHEAD(steps=names)] if names else []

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
            with not_columns(self._lineage.multiples):
                raise UnknownColumnError(unknown(name, [*table.names, *ours]), name)
        return ours[name].array()

    def _ipython_key_completions_(self) -> list[str]:
        return self.columns

    @property
    def columns(self) -> list[str]:
        """The names that `sample[name]` takes: the table's columns, then the design's.

        Returns
        -------
        list of str
            The design's are `weight` and each stage's own, such as `stage1_n` and `stage1_weight`.

        Examples
        --------
        >>> sample.columns[:3], sample.columns[-1]
        (['zone', 'block', 'village'], 'stage2_weight')
        """
        return [*self._record.table.names, *self._design_columns()]

    def head(self, n: int = 5) -> Head:
        """The first rows, to look at.

        Parameters
        ----------
        n : int, default 5
            How many rows.

        Returns
        -------
        Head
            It prints as a table, and has `to_dict`, `to_pandas` and `to_polars`.

        Examples
        --------
        >>> len(sample.head(3))
        3
        """
        expect(n == 0 or is_count(n), "head", "n", n, "a whole number from 0 up")
        first = self._record.at(np.arange(min(int(n), len(self))))
        ours = beside(first.table, design_columns(first))
        return Head(first.table.columns() | ours, next(iter(ours)), len(self))

    @property
    def design(self) -> Design:
        """The design of this sample, with any stages that were added after the draw.

        Returns
        -------
        Design
            `extend`, `subsample`, `split` and `lost` each add to it. Weighting does not.

        Examples
        --------
        >>> len(sample.design.stages), len(sample.subsample(sd.SRSWOR(3), rng=1).design.stages)
        (2, 3)
        """
        return self._design if written_out(self._design) == self._drawn_by else self._drawn_by

    @property
    def weights(self) -> Floats:
        """The final weight of each row: the stages' weights times the weighting steps' factors.

        Returns
        -------
        ndarray
            One number a row. It is read-only.

        Examples
        --------
        >>> round(float(sample.weights.sum()))
        532
        """
        return frozen(self._ruled.weights)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or noticed in the draw, the fieldwork and the weighting.

        Returns
        -------
        tuple of str
            Sentences to read before publishing. It is empty if there is nothing to say.

        Examples
        --------
        >>> sample.using(missing="drop").notes
        ("Estimates use missing='drop'.",)
        """
        return tuple(map(str, self._notes()))

    def _notes(self) -> list[Note]:
        steps = (step.note for step in self._lineage.reweightings)
        return [
            *self._record.notes,
            *self._defaults.notes,
            *steps,
            *cautions(self._lineage),
            *self._still_ahead(),
        ]

    def summary(self) -> Summary:
        """What each stage selected, what each weighting step did, and the notes.

        Returns
        -------
        Summary
            A report to print. Printing the sample shows the same.

        Examples
        --------
        >>> print(sample.summary())
        Sample of 48 rows
        ...
        """
        return Summary(self._report())

    def _report(self) -> Report:
        return sample_report(self._variance("unbiased"), self._notes())

    def _design_columns(self) -> dict[str, Column]:
        """The weights and stage columns of an export, renamed where the table has their names."""
        return beside(self._record.table, design_columns(self._record))

    def _columns(self) -> dict[str, Column]:
        """Every column of an export: the table's, then the design's."""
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
        interval: IntervalMethod | None = None,
        df: float | None = None,
    ) -> Sample:
        """The same sample with other defaults for its estimates.

        They last through later steps and saving, and a statistic's own argument still overrides
        them. A default that is not given stays as it was.

        Parameters
        ----------
        variance : {"unbiased", "nonnegative", "ultimate_cluster"}, optional
            The variance estimator. "nonnegative" is best for publication.
        missing : {"error", "drop"}, optional
            Whether a row with no value is an error, or is left out of the estimate.
        lonely : {"collapse", "center", "average", "certainty"}, optional
            The rule for the variance of a cell in which only one unit is left to chance. It reaches
            every stage that has no rule of its own.
        interval : {"standard", "skewed", "logit"}, optional
            The method of every interval, in reports, exports and plots too: see `Estimate.ci`. An
            estimate for which it has no meaning keeps the standard one, and says so.
        df : float, optional
            The degrees of freedom of every interval and test, as a publisher states them. They are
            not lowered for a domain or a model's terms. `math.inf` gives the normal distribution.

        Returns
        -------
        Sample
            The same rows and weights.

        Examples
        --------
        >>> sample.using(variance="nonnegative").total("area").notes[0]
        'The variance estimator is exactly unbiased. It is never negative.'
        """
        defaults = self._defaults.updated(variance, missing, lonely, interval, df)
        return Sample(self._design, self._lineage, self._drawn_by, defaults, self._ahead)

    def plot(self, ax: Any = None) -> Any:
        """Plot the spread of the weights, as drawn and after each weighting step.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            It has the weights' range, middle half and median at each step.

        Examples
        --------
        >>> sample.trim(high=15).plot().get_xlabel()
        'weight'
        """
        return plots.weights(ax, *weights_by_step(self._lineage))

    def to_dict(self) -> dict[str, list[Any]]:
        """The rows with their weights and the design's other columns, as plain Python values.

        Returns
        -------
        dict of str to list
            A list for each name in `columns`.

        Examples
        --------
        >>> len(sample.to_dict()["weight"])
        48
        """
        return Export(self._columns()).to_dict()

    def to_pandas(self) -> Any:
        """The rows with their weights and the design's other columns, for pandas.

        Returns
        -------
        pandas.DataFrame
            It has every name in `columns`, and can come back whole to `attach` or `resume`.

        Examples
        --------
        >>> sample.to_pandas().shape
        (48, 14)
        """
        return Export(self._columns()).to_pandas()

    def to_polars(self) -> Any:
        """The rows with their weights and the design's other columns, for polars.

        Returns
        -------
        polars.DataFrame
            It has every name in `columns`, and can come back whole to `attach` or `resume`.

        Examples
        --------
        >>> sample.to_polars().shape
        (48, 14)
        """
        return Export(self._columns()).to_polars()

    # Fieldwork. Each call returns a new sample.

    @public
    def resume(
        self, *tables: TableLike, rng: Seed = None, stages: int | None = None, empty: Empty = None
    ) -> Sample:
        """Go on with a draw that was paused by `stages=`.

        This is for a survey that lists units only inside the clusters it has selected. The variance
        is the same as if all the stages had been drawn at once.

        Parameters
        ----------
        *tables : table
            Listings of what the selected units hold, one for each level that remains. They join on
            the design's `unit` and `strata` columns. With none, the draw goes on from the sample's
            own rows.
        rng : int or numpy.random.Generator, optional
            The seed. By default one is chosen, and recorded in `receipt`.
        stages : int, optional
            How many more steps to draw. By default, all that remain.
        empty : list or bool, optional
            The selected units that truly have nothing to list, which then count as zeros: their
            labels, tuples for whole paths, or True for all that the listing lacks. Any other unit
            that it lacks is an error.

        Returns
        -------
        Sample
            The sample after those steps.

        Examples
        --------
        >>> design = sd.SRSWOR(4, unit="block") >> sd.SRSWOR(5, unit="village")
        >>> blocks = design.draw({"block": range(1, 15)}, rng=1, stages=1)
        >>> len(blocks), len(blocks.resume(frame, rng=2))
        (4, 20)
        """
        so_far = Progress(self._lineage, self._ahead)
        lineage, ahead = surveying.resume(so_far, self.design, tables, rng, stages, empty)
        return Sample(self._design, lineage, self._drawn_by, self._defaults, ahead)

    @public
    def extend(
        self, design: Design, *tables: TableLike, rng: Seed = None, empty: Empty = None
    ) -> Sample:
        """Draw further stages that the design did not plan.

        It is no top-up: a stage on a unit that was already sampled subsamples it. In a paused draw,
        the new stages come before those that remain.

        Parameters
        ----------
        design : Design
            The stage, or stages, to add.
        *tables : table
            Listings of what the selected units hold, as for `resume`. With none, the stages draw
            from the sample's own rows.
        rng : int or numpy.random.Generator, optional
            The seed. By default one is chosen, and recorded in `receipt`.
        empty : list or bool, optional
            The selected units that truly have nothing to list, as for `resume`.

        Returns
        -------
        Sample
            The sample after the new stages, which its `design` now includes.

        Examples
        --------
        >>> blocks = sd.SRSWOR(4, unit="block").draw({"block": range(1, 15)}, rng=1)
        >>> len(blocks.extend(sd.SRSWOR(5, unit="village"), frame, rng=2))
        20
        """
        whole = self._extended(design, "extend", "design", "a stage or a design")
        return self._after(fieldwork.extend(self._lineage, whole, tables, rng, empty), whole)

    @public
    def subsample(self, stage: Design, *, rng: Seed = None) -> Sample:
        """Draw one more stage from the sample as it stands, as after a budget cut.

        The units that are kept carry the weight of the others, and the variance gains a component.

        Parameters
        ----------
        stage : Stage
            How to subsample. Its `unit` may be one that an earlier stage selected.
        rng : int or numpy.random.Generator, optional
            The seed. By default one is chosen, and recorded in `receipt`.

        Returns
        -------
        Sample
            The rows that are kept.

        Examples
        --------
        >>> len(sample.subsample(sd.SRSWOR(6, unit="block"), rng=2))
        36
        """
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
        certainty: Literal["deal", "keep"] = "deal",
    ) -> fieldwork.Groups[Sample]:
        """Deal the sample at random into `k` disjoint samples, as reserves or rotation groups.

        Units are dealt evenly within each cell. Each group is a simple random subsample with its
        own weights and variance, so it is valid alone. A cell needs `k` units, and twice as many
        for a variance.

        Parameters
        ----------
        k : int
            The number of groups, from 2 up.
        rng : int or numpy.random.Generator, optional
            The seed. By default one is chosen, and recorded in each group's `receipt`.
        unit : str, optional
            The units to deal, such as whole clusters. By default, those of the last stage.
        strata : str or list of str, optional
            The cells to deal within. By default, those in which the units were selected.
        lonely : {"collapse", "center", "average", "certainty"}, optional
            The rule for the variance of a cell in which a group has only one unit.
        certainty : {"deal", "keep"}, default "deal"
            With "keep", units that were sure to be in the sample are in every group, with the
            weight that they had, and only the others are dealt. A new column, `certain`, flags them
            if there are any.

        Returns
        -------
        Groups
            A tuple of `k` samples, whose `combined` joins some of them.

        Examples
        --------
        >>> groups = sample.split(3, rng=1)
        >>> [len(group) for group in groups], len(groups.combined(0, 1))
        ([16, 16, 16], 32)
        """
        deal = fieldwork.Deal(
            self._lineage, self.design, k, rng, unit, strata, lonely, len(self._ahead), certainty
        )
        return fieldwork.groups_of(deal.size, partial(self._dealt, deal))

    def _dealt(self, deal: fieldwork.Deal, groups: Sequence[int]) -> Sample:
        """The sample that some of the groups of a split make together."""
        return self._after(*deal.groups(groups))

    @public
    def top_up(self, n: SampleSize, frame: TableLike, *, rng: Seed = None) -> Sample:
        """Grow a one-stage `SRSWOR` to `n` units, which are again a simple random sample.

        Its units stay, with the columns that were attached to them, and the new ones have blanks
        there. With `prn=`, the new units are those with the next numbers. Estimates are unbiased
        as for a single draw, unless `n` was chosen from the values in the sample.

        Parameters
        ----------
        n : int, str, mapping or Rule
            The new size in each cell, as for the stage. It counts the units already drawn.
        frame : table
            The one that the sample was drawn from, in memory.
        rng : int or numpy.random.Generator, optional
            The seed, which may be the first draw's. By default one is chosen, and recorded in the
            `receipt`.

        Returns
        -------
        Sample
            With new weights, and its rows in the order that a single draw would give.

        Examples
        --------
        >>> first = sd.SRSWOR(10, strata="zone").draw(frame, rng=1)
        >>> more = first.top_up(15, frame, rng=2)
        >>> len(more), more.design
        (30, SRSWOR(15, strata='zone'))
        """
        lineage, design = topping_up.top_up(self._lineage, self._drawn_by, n, frame, rng)
        return self._after(lineage, design)

    @public
    def attach(self, table: TableLike, on: Columns) -> Sample:
        """Join measurements from the field to the sample's rows.

        It warns of rows on either side that find no match. It fills gaps in a column that the
        sample already has, but refuses to change a value.

        Parameters
        ----------
        table : table
            The measurements, with at most one row for each key. It may be an export of this sample,
            filled in.
        on : str or list of str
            The key columns, which both must have.

        Returns
        -------
        Sample
            The same rows and weights, with the new columns.

        Examples
        --------
        >>> rain = {"zone": ["hills", "plain"], "rain": [1200, 800]}
        >>> sorted(set(sample.attach(rain, on="zone")["rain"].tolist()))
        [800, 1200]
        """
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
        """Declare that some units were lost at random after the draw.

        The units that remain are treated as a simple random sample of those selected in their cell.
        Their weights grow to match, and the variance gains a component. If the losses depend on
        what is measured, the estimates are biased; `adjust` can allow for that within classes.

        Parameters
        ----------
        where : str, mapping or array-like
            The rows of the lost units: a flag column, one flag a row, or labels such as
            `{"block": [3, 7]}`, in which None matches a blank.
        unit : str, optional
            The kind of unit that was lost. By default, the finest that the design has.
        strata : str or list of str, default ()
            Spread each loss only within these columns' cells, inside the enclosing unit.
        pooled : bool, default False
            Spread the losses across the enclosing units, and not within each.
        lonely : {"collapse", "center", "average", "certainty"}, optional
            The rule for the variance of a cell that is left with one unit.

        Returns
        -------
        Sample
            The rows that remain. Its `design` has the loss as one more stage.

        Examples
        --------
        >>> flooded = sample["block"][:1].tolist()
        >>> len(sample.lost({"block": flooded}, unit="block"))
        42
        """
        loss = fieldwork.loss_stage(self._lineage, unit, strata, pooled, lonely)
        whole = fieldwork.extended(self._lineage, self.design, loss, len(self._ahead))
        return self._after(fieldwork.lose(self._lineage, whole, where), whole)

    @public
    def link(
        self,
        links: TableLike,
        targets: TableLike,
        *,
        source: str,
        target: str,
        total: str | None = None,
        cluster: str | None = None,
    ) -> Sample:
        """Pass the weights on to other units by weight share, as from persons to their households.

        A target's weight is the sum of the weights of the sampled rows that are linked to it, over
        its number of links in the whole population. A total's variance stays as exact as it was.

        Parameters
        ----------
        links : table
            One row a link, with the columns `source` and `target`. It needs every link of the
            sample's rows, and without `total` every link of the population.
        targets : table
            One row a target, with the column `target` and the targets' variables.
        source, target : str
            The columns that name a row of this sample, and a target.
        total : str, optional
            A column of the targets, with each one's number of links in the whole population.
        cluster : str, optional
            A column of the targets. All those of one cluster then pool their links and get one
            weight, even if some have none. `targets` must list each cluster whole.

        Returns
        -------
        Sample
            Of the targets that the sample reaches.

        Examples
        --------
        >>> persons = {"person": [1, 2, 3, 4, 5, 6], "home": [1, 1, 2, 3, 3, 3]}
        >>> homes = {"home": [1, 2, 3], "rent": [700, 400, 900]}
        >>> drawn = sd.SRSWOR(3).draw(persons, rng=1)
        >>> drawn.link(persons, homes, source="person", target="home").total("rent").kind
        'unbiased'
        """
        for name, given in (("source", source), ("target", target)):
            expect(isinstance(given, str), "link", name, given, "a column name")
        for name, optional in (("total", total), ("cluster", cluster)):
            expect(
                optional is None or isinstance(optional, str),
                "link",
                name,
                optional,
                "a column name",
            )
        with blame("link"):
            tables = read_table(links), read_table(targets)
            lineage = linked(ready_to_join(self), *tables, (source, target), total, cluster)
        return joined_sample(lineage, [self])

    def merge_strata(self, *groups: Sequence[Label], stage: int | None = None) -> Sample:
        """Treat each group of strata as one stratum for the variance.

        Use it where a stratum has a single unit, and you know which strata are alike. No weight
        changes, and units with the same label in different strata stay apart.

        Parameters
        ----------
        *groups : list
            Each lists the labels of the strata that are to be merged.
        stage : int, optional
            The stage whose `strata` they are, counted from 1. By default, the first that has any.

        Returns
        -------
        Sample
            The same rows and weights.

        Examples
        --------
        >>> strata = sd.SRSWOR(4, strata="zone").draw(frame, rng=1)
        >>> strata.total("area").df, strata.merge_strata(["hills", "plain"]).total("area").df
        (6, 7)
        """
        self._lineage.require_alone(
            "merge_strata", "Merge strata in each of those, before joining."
        )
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
        """Adjust for nonresponse: pass the nonrespondents' weight to the respondents.

        This assumes that response is at random within the classes, or given the model. Later
        variances count response as one more random stage, with its own component.

        Parameters
        ----------
        responded : str, mapping or array-like
            Who responded: a flag column, one flag a row, or `{"column": label or labels}`.
        by : str or list of str, optional
            The weighting classes, each of which keeps its sum of weights. By default they are the
            first stage's strata, with certainty units apart; `()` is one class.
        model : str or list of str, optional
            Columns for a weighted logistic model of responding, in place of classes. A respondent's
            weight is divided by its fitted chance.
        eligible : str, mapping or array-like, optional
            True, false, or blank for unknown. The weight of the unknown is first shared among all
            the known. Then the ineligible leave with their weight. By default all are eligible.
        unit : str or list of str, optional
            The level that responds, such as the household where rows are persons. By default, each
            row.

        Returns
        -------
        Sample
            The respondents, with their new weights.

        Examples
        --------
        >>> adjusted = sample.adjust("responded", by="zone")
        >>> len(adjusted) == int(sample["responded"].sum()), round(float(adjusted.weights.sum()))
        (True, 532)
        """
        return self >> Adjust(responded, by=by, model=model, eligible=eligible, unit=unit)

    @public
    def trim(self, high: float | None = None, low: float | None = None, by: Columns = ()) -> Sample:
        """Cap the weights, and scale the others in proportion until each class has its sum again.

        Trimming trades variance for a bias that no interval shows.

        Parameters
        ----------
        high : float, optional
            The largest weight allowed.
        low : float, optional
            The smallest weight allowed. Give either limit, or both.
        by : str or list of str, default ()
            The classes that keep their sums of weights. By default the sample is one class. It is
            an error if a class's mean weight is outside the limits.

        Returns
        -------
        Sample
            The same rows, with their new weights.

        Examples
        --------
        >>> trimmed = sample.trim(high=15)
        >>> float(trimmed.weights.max()), round(float(trimmed.weights.sum()))
        (15.0, 532)
        """
        return self >> Trim(high, low, by)

    @public
    def calibrate(
        self,
        totals: Mapping[Label, ByCell | Estimate | Estimates] | Sequence[Label],
        *,
        population: float | Estimate | None = None,
        method: Literal["linear", "raking", "logit"] = "linear",
        bounds: tuple[float, float] | None = None,
        weight_bounds: tuple[float | None, float | None] | None = None,
        unit: Columns | None = None,
        to: Sample | None = None,
        variance: str | None = None,
    ) -> Sample:
        """Change the weights as little as possible, so that they reproduce known totals.

        Later variances use the residuals from a regression on the calibration variables, so they
        fall as far as those variables explain a statistic. A later step does not keep these totals,
        so calibrate last.

        Parameters
        ----------
        totals : mapping, or list of str
            Maps a numeric column to its total, and a column of labels (or a tuple of columns) to a
            count for each label. Any of those may be another sample's estimate, whose variance is
            then included. With `to`, it only lists the columns.
        population : float, optional
            The overall count. There is no intercept without this, a margin or `to`.
        method : {"linear", "raking", "logit"}, default "linear"
            The distance between old and new weights. "linear" gives the regression (GREG)
            estimator, and can give negative weights. "raking" is multiplicative. "logit" stays
            strictly inside `bounds` or `weight_bounds`, and needs one of them.
        bounds : (float, float), optional
            Limits on the ratio of new weight to old.
        weight_bounds : (float or None, float or None), optional
            Limits on the new weights themselves.
        unit : str or list of str, optional
            Give all the rows of a unit, such as a household, the same factor.
        to : Sample, optional
            An earlier phase that this sample came from, or any other sample. It estimates the count
            and the totals, and the variance allows for their being estimates.
        variance : str, optional
            A column to which the model's variance is proportional. With that column's total alone,
            it gives the ratio estimator. With `to`, the count is then left out.

        Returns
        -------
        Sample
            The same rows, with their new weights.

        Examples
        --------
        >>> greg = sample.calibrate({"households": frame["households"].sum()}, population=510)
        >>> round(float(greg.weights.sum())), greg.total("area").se < sample.total("area").se
        (510, True)
        """
        return self >> Calibrate(
            totals,
            population=population,
            method=method,
            bounds=bounds,
            weight_bounds=weight_bounds,
            unit=unit,
            to=to,
            variance=variance,
        )

    @public
    def poststratify(self, by: Columns, counts: ByCell) -> Sample:
        """Scale the weights in each cell, so that they add up to its known count.

        Parameters
        ----------
        by : str or list of str
            The column, or columns, whose labels make the cells.
        counts : mapping, pandas.Series or table
            The population count of each cell. With several columns, the labels are tuples.

        Returns
        -------
        Sample
            The same rows, with their new weights. Variances are as after `calibrate`.

        Examples
        --------
        >>> scaled = sample.poststratify("zone", {"hills": 200, "plain": 310})
        >>> round(scaled.count(where={"zone": "hills"}).value)
        200
        """
        ok = isinstance(by, str | list | tuple) and by and are_names(names(by))
        expect(ok, "poststratify", "by", by, "a column name or a list of them")
        return self.calibrate({plain(by): counts})

    @public
    def rake(
        self, margins: Mapping[Label, ByCell], *, bounds: tuple[float, float] | None = None
    ) -> Sample:
        """Calibrate to several margins at once, with factors that multiply.

        Use it where the counts of each variable are known, but not those of their cross-table. It
        is `calibrate` with `method="raking"`.

        Parameters
        ----------
        margins : mapping
            Maps each column to the population count of each of its labels. The margins must add up
            to the same total.
        bounds : (float, float), optional
            Limits on the ratio of new weight to old.

        Returns
        -------
        Sample
            The same rows, with their new weights.

        Examples
        --------
        >>> margins = {"zone": {"hills": 200, "plain": 310}, "responded": {True: 360, False: 150}}
        >>> round(sample.rake(margins).total("responded").value)
        360
        """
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
    @_statistic
    def total(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """Estimate the population total of `y`, by its weighted sum.

        Parameters
        ----------
        y : str, list of str or array-like
            A column, several columns, or one value a row. Flags count as 1 and 0.
        (and the shared keywords)

        Returns
        -------
        Estimate or Estimates
            A table if there are several columns, or with `by`.

        Examples
        --------
        >>> total = sample.total("area")
        >>> bool(np.isclose(total.value, sample.weights @ sample["area"])), total.kind
        (True, 'unbiased')
        """
        query = self._query(by, where, missing, variance)
        query.warn_if_copied_down(y)
        query.warn_if_over_waves()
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
    @_statistic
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
        """Estimate the population mean of `y`: its total over the estimated count.

        That is a ratio of two estimates, so its variance is linearized.

        Parameters
        ----------
        y : str, list of str or array-like
            A column, several columns, or one value a row. Flags count as 1 and 0.
        (and the shared keywords)
        population : float or mapping, optional
            A known count to divide by, in place of the estimated one. With `by`, it maps each
            domain's label to its count.

        Returns
        -------
        Estimate or Estimates
            A table if there are several columns, or with `by`.

        Examples
        --------
        >>> hills = sample.mean("area", by="zone")["hills"]
        >>> round(hills.value, 1), round(hills.se, 1)
        (104.9, 19.9)
        """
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
    @_statistic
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
        """Estimate the total of `y` over the total of `x`, with a linearized variance.

        Parameters
        ----------
        y : str, list of str or array-like
            The numerator: a column, several columns, or one value a row.
        x : str or array-like
            The denominator: a column, or one value a row.
        (and the shared keywords)

        Returns
        -------
        Estimate or Estimates
            A table if there are several numerators, or with `by`.

        Examples
        --------
        >>> round(sample.ratio("population", "households").value, 2)
        4.54
        """
        title = titled("Ratio", y) + (f" to {x}" if isinstance(x, str) else "")
        return of_each(self._query(by, where, missing, variance), Ratio(), title, y, x)

    @_statistic
    def proportion(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimates:
        """Estimate the share of the population in each category of `y`.

        The intervals are Korn and Graubard's, which stay inside [0, 1] and have a width even at a
        share of 0 or 1.

        Parameters
        ----------
        y : str, list of str or array-like
            A column of labels or flags, several such columns, or one label a row. Declared
            categories, and both answers of a flag, get an estimate even if no row has them.
        (and the shared keywords)

        Returns
        -------
        Estimates
            One for each category. With `by`, a label is (domain, category).

        Examples
        --------
        >>> shares = sample.proportion("responded")
        >>> list(shares), round(shares[True].value, 2)
        ([False, True], 0.75)
        """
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
    @_statistic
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
        """Estimate the least value of `y` that has the share `q` of the population at or below it.

        The interval is Woodruff's, and the standard error is the one that his 95% interval implies.

        Parameters
        ----------
        y : str, list of str or array-like
            A column, several columns, or one value a row.
        q : float or list of float
            The share, from 0 to 1, or several of them.
        (and the shared keywords)
        rule : {"lower", "midpoint"}, default "lower"
            Where the share at or below a value is exactly `q`, "lower" gives that value, and
            "midpoint" its average with the next.

        Returns
        -------
        Estimate or Estimates
            A table if `q` is a list, if there are several columns, or with `by`.

        Examples
        --------
        >>> quartiles = sample.quantile("area", [0.25, 0.75])
        >>> quartiles[0.25].value < quartiles[0.75].value
        True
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
    @_statistic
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
        """Estimate the median of `y`, which is its `quantile` at one half.

        Parameters
        ----------
        y : str, list of str or array-like
            A column, several columns, or one value a row.
        (and the shared keywords)
        rule : {"lower", "midpoint"}, default "lower"
            Where exactly half the weight is at or below a value, "lower" gives that value, and
            "midpoint" its average with the next.

        Returns
        -------
        Estimate or Estimates
            A table if there are several columns, or with `by`. Intervals are Woodruff's.

        Examples
        --------
        >>> sample.median("area").value == sample.quantile("area", 0.5).value
        True
        """
        return quantiles(self._query(by, where, missing, variance), y, 0.5, rule)

    @overload
    def std(  # type: ignore[overload-overlap]
        self, y: _Names, *, by: Variable | None = None, **options: Unpack[Options]
    ) -> Estimates: ...
    @overload
    def std(self, y: Variable, *, by: None = None, **options: Unpack[Options]) -> Estimate: ...
    @overload
    def std(self, y: Variable, *, by: Variable, **options: Unpack[Options]) -> Estimates: ...
    @_statistic
    def std(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """Estimate the standard deviation of `y` in the population.

        Its square is the weighted mean of the squared deviations, times n / (n - 1) for n rows.

        Parameters
        ----------
        y : str, list of str or array-like
            A column, several columns, or one value a row.
        (and the shared keywords)

        Returns
        -------
        Estimate or Estimates
            A table if there are several columns, or with `by`.

        Examples
        --------
        >>> round(sample.std("area").value, 1)
        89.9
        """
        query = self._query(by, where, missing, variance)
        return of_each(query, StandardDeviation(), titled("Standard deviation", y), y)

    @overload
    def count(self, *, by: None = None, **options: Unpack[Options]) -> Estimate: ...
    @overload
    def count(self, *, by: Variable, **options: Unpack[Options]) -> Estimates: ...
    @_statistic
    def count(
        self,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """Estimate the number of rows in the population, by the sum of the weights.

        Parameters
        ----------
        (and the shared keywords)

        Returns
        -------
        Estimate or Estimates
            A table with `by`.

        Examples
        --------
        >>> round(sample.count().value), list(sample.count(by="zone"))
        (532, ['hills', 'plain'])
        """
        query = self._query(by, where, missing, variance)
        query.warn_if_over_waves()
        return of_each(query, Total(), "Count", np.ones(len(query.table)))

    @_statistic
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
        """Fit a weighted regression of `y` on the columns `x`, with an intercept.

        The variances are linearized, as by Binder (1983). The degrees of freedom are the design's,
        plus 1, less the terms. With `by`, each domain has its own fit.

        Parameters
        ----------
        y : str or array-like
            The outcome: a column, or one value a row.
        x : str or list of str
            The predictors. A text or categorical column gives a term for each level but its first.
            For an interaction, attach its column.
        family : {"gaussian", "binomial", "poisson"}, default "gaussian"
            A linear, logistic or log-linear model.
        (and the shared keywords)

        Returns
        -------
        Regression
            A table of the coefficients, which also has `wald` and `odds_ratios`.

        Examples
        --------
        >>> list(sample.regress("area", ["population", "zone"]))
        ['intercept', 'population', 'zone=plain']
        """
        return regress(self._query(by, where, missing, variance), y, x, family)

    @_statistic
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
        """Estimate the two-way table of `a` and `b`, and test their independence.

        Parameters
        ----------
        a, b : str or array-like
            Each is a column of labels or flags, or one label a row.
        (and the shared keywords)

        Returns
        -------
        CrossTable
            The share of the population in each pair of categories. Its `test` is Rao and Scott's.

        Examples
        --------
        >>> list(sample.crosstab("zone", "responded"))
        [('hills', False), ('hills', True), ('plain', False), ('plain', True)]
        """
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
    @_statistic
    def smooth(
        self,
        function: Callable[..., float],
        *y: Variable,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """Estimate a smooth function of several totals, with its delta-method variance.

        Parameters
        ----------
        function : callable
            It takes one total for each of `y`, and returns a number. Its derivatives are found
            numerically.
        *y : str or array-like
            The variables to total. Each is a column, or one value a row.
        (and the shared keywords)

        Returns
        -------
        Estimate or Estimates
            A table with `by`.

        Examples
        --------
        >>> own = sample.smooth(lambda y, x: y / x, "population", "households")
        >>> bool(np.isclose(own.se, sample.ratio("population", "households").se))
        True
        """
        expect(callable(function), "smooth", "function", function, "a function of the totals")
        expect(y, "smooth", "y", y, "at least one column")
        name = title_of(function)
        return of_all(
            self._query(by, where, missing, variance), Smooth(function), f"{name} of the totals", y
        )

    @overload
    def estimate(
        self,
        function: AnyStatistic | str,
        *columns: Variable,
        by: None = None,
        **options: Unpack[Options],
    ) -> Estimate: ...
    @overload
    def estimate(
        self,
        function: AnyStatistic | str,
        *columns: Variable,
        by: Variable,
        **options: Unpack[Options],
    ) -> Estimates: ...
    @_statistic
    def estimate(
        self,
        function: AnyStatistic | str,
        *columns: Variable,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """Estimate a statistic of your own.

        A plain function is computed again on each of up to 1,000 of Fay's replicates, or on a
        public file's own. Fay's reproduce the non-negative variance in place of the unbiased one.
        Replicates serve a function with jumps poorly, such as a quantile. A `Statistic` gives its
        own score, and is much quicker.

        Parameters
        ----------
        function : callable, Statistic or str
            `function(weights, *columns)` is called with the rows of one domain, as arrays that it
            must not change, and returns a number. A name is looked up in `sd.registry.statistics`.
        *columns : str or array-like
            The variables to pass. Each is a column, or one value a row.
        (and the shared keywords)

        Returns
        -------
        Estimate or Estimates
            A table with `by`.

        Examples
        --------
        >>> own = sample.estimate(lambda weights, y: weights @ y, "area")
        >>> bool(np.isclose(own.se, sample.total("area").se))
        True
        """
        function = statistic_named(function) if isinstance(function, str) else function
        query, own = self._query(by, where, missing, variance), as_statistic(function, "function")
        return of_all(query, own, title_of(function), columns)

    # The audit trail, and what is published.

    @property
    def receipt(self) -> Receipt:
        """The record of each draw, from which `verify` can make it again.

        Returns
        -------
        Receipt
            A tuple with a dict for each draw: its seed, the versions of the software, and a
            fingerprint of each table that it read.

        Examples
        --------
        >>> sample.receipt[0]["call"], sample.receipt[0]["seed"]
        ('draw', 1)
        """
        return receipt(self._lineage)

    @public
    def verify(self, *tables: TableLike) -> bool:
        """Check that the recorded seeds give this sample again from these tables.

        It compares the tables' fingerprints, the rows drawn and the design weights. It cannot check
        attached measurements, or stages that were observed.

        Parameters
        ----------
        *tables : table
            The frame and each listing, in the order in which they were used. Leave out tables that
            were attached.

        Returns
        -------
        bool
            True. A failure is an error, so that it cannot pass unnoticed.

        Raises
        ------
        DesignError
            If a table has changed, the draw comes out otherwise, or the sample has no receipt.

        Examples
        --------
        >>> sample.verify(frame)
        True
        """
        with blame("verify"):
            verify(self._lineage, read_tables(tables))
        return True

    def methods(self) -> str:
        """Describe the design, the weighting and the variance, for the methods part of a report.

        Returns
        -------
        str
            One paragraph of Markdown, with sources.

        Examples
        --------
        >>> print(sample.methods())
        At stage 1, 8 of 14 block units were selected by ...
        """
        return methods(self._estimator)

    @public
    def second_moment(self, stage: int | None = None) -> Floats:
        """The matrix M on the rows, for which u'Mu estimates the square of the total.

        Here u is `y` times the design weights, and the unbiased variance is u'(1 - M)u. Rows of
        different cells, or outside a stage's branch, get 1. It warns if a stage is approximate, if
        weighting steps are left out, and of a lonely unit, whose entries are NaN under any rule.

        Parameters
        ----------
        stage : int, optional
            One stage, counted from 1. A loss is a stage. By default, the elementwise product of all
            that are drawn.

        Returns
        -------
        ndarray
            With a row and a column for each of the sample's rows.

        Raises
        ------
        DesignError
            Past 3,000 rows, or for a file of replicate weights.

        Examples
        --------
        >>> sd.SRSWOR(population=10).observe({"y": [4, 7]}).second_moment()
        array([[0.2, 1.8],
               [1.8, 0.2]])
        """
        return matrices.second_moment(self._lineage, stage)

    @public
    def variance_matrix(self, variance: Variance | None = None) -> Floats:
        """The matrix V for which `y @ V @ y` is the variance of the total of any `y`.

        It includes the weights, the weighting steps and the rules for lonely units. Where lonely
        units leave the variance unknown, it warns, and the rows that they affect are NaN.

        Parameters
        ----------
        variance : str, optional
            The variance estimator, as for `total`.

        Returns
        -------
        ndarray
            Symmetric, with a row and a column for each of the sample's rows.

        Raises
        ------
        DesignError
            Past 3,000 rows.

        Examples
        --------
        >>> sd.SRSWOR(population=10).observe({"y": [4, 7]}).variance_matrix()
        array([[ 20., -20.],
               [-20.,  20.]])
        """
        variance = self._defaults.variance if variance is None else variance
        return matrices.variance_matrix(self._variance(variance))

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
        """Make replicate weights, with which other software can estimate this sample's variances.

        Every weighting step is repeated on each replicate.

        Parameters
        ----------
        method : {"fay", "bootstrap", "jackknife", "brr"}, default "fay"
            "fay" (his generalized replication) and "bootstrap" take a square root of the sample's
            own variance form, so they suit any design. "jackknife" and "brr" are the classical
            methods, on first-stage units; "brr" needs two in each stratum.
        replicates : int, optional
            How many to make, for "fay" and "bootstrap". By default "fay" makes as many as it takes
            to give the variance of every total exactly, and "bootstrap" makes 500.
        rng : int or numpy.random.Generator, optional
            The seed, for replicates that are random.
        variance : {"unbiased", "nonnegative", "ultimate_cluster"}, optional
            The estimator to reproduce. The default is "unbiased", unless `using` has set another.
        identifiers : bool, default True
            If false, the export leaves out the columns that the design names, and the stages' own.
            That is not disclosure control: weights can still reveal clusters.

        Returns
        -------
        Replicates
            The weights, their scale and degrees of freedom, and the three exports.

        Examples
        --------
        >>> sample.replicate_weights("fay", 20, rng=1).weights.shape
        (48, 20)
        """
        variance = self._defaults.variance if variance is None else variance
        kind_named(variance, "replicate_weights")  # refuses an unknown one
        return replicate_weights(
            self._ruled,
            self._variance(variance),
            method,
            replicates,
            rng,
            identifiers,
            self._defaults.df,
        )

    # The next survey, and the file.

    def plan(self, y: Variable, *, statistic: Planned = "total", x: Variable | None = None) -> Plan:
        """Treat this sample as a pilot, and plan the sizes of the next survey.

        The sample must not have been through a weighting step.

        Parameters
        ----------
        y : str or array-like
            The variable to plan for: a column, or one value a row.
        statistic : {"total", "mean", "ratio"}, default "total"
            What the next survey will estimate.
        x : str or array-like, optional
            The denominator of a ratio.

        Returns
        -------
        Plan
            The statistic's variance as a function of the stages' sizes, which it can optimize.

        Examples
        --------
        >>> plan = sample.plan("area")
        >>> bool(plan.variance(10, 6) < plan.variance(8, 6))
        True
        """
        self._lineage.require_alone("plan", "Use one of those as the pilot.")
        if self._lineage.reweighted:
            raise DesignError(
                "a weighted sample cannot serve as a pilot. Start from the sample before "
                "weighting; declare its nonrespondents with lost()."
            )
        return from_pilot(self._record, y, statistic, x)

    @public
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the sample to one JSON file, which `load` opens in this and every later release.

        The file holds the rows, the design, every step and the defaults.

        Parameters
        ----------
        path : str or path-like
            Where to write. If the writing fails, an earlier file there is unharmed.

        Examples
        --------
        >>> sample.save("sample.json")
        >>> len(sd.load("sample.json"))
        48
        """
        content = {"design": encode_whole(self._drawn_by), **encode_lineage(self._lineage)}
        content |= {"defaults": self._defaults.saved(), **encode_ahead(self._ahead)}
        write(
            path, content, max(version_for(self._drawn_by, self._lineage), self._defaults.version)
        )


def draw(
    design: Design, tables: Sequence[TableLike], rng: Seed, stages: int | None, empty: Empty
) -> Sample:
    """What `Design.draw` gives."""
    drawn_by = written_out(design)
    lineage, ahead = surveying.draw(drawn_by, tables, rng, stages, empty)
    return Sample(design, lineage, drawn_by, None, ahead)


def ready_to_join(sample: Sample) -> Lineage:
    """The sample's lineage, with its rule for lonely units. It must be complete."""
    record = sample._record
    if sample._ahead or len(record.selections) < len(record.layout):
        raise DesignError("a sample's draw is paused. Finish it with resume() first.")
    return sample._ruled


def joined_sample(lineage: Lineage, samples: Sequence[Sample]) -> Sample:
    """The sample that these were joined into. It has the defaults that any of them has chosen."""
    defaults = Defaults()
    for name in ("variance", "missing", "interval", "df"):
        chosen = {getattr(own._defaults, name) for own in samples} - {getattr(Defaults(), name)}
        if len(chosen) > 1:
            raise DesignError(f"the samples use different kinds of {name}. Set one with using().")
        defaults = defaults._replace(
            **dict.fromkeys([name] * len(chosen), next(iter(chosen), None))
        )
    return Sample(lineage.record.layout[0].stage, lineage, None, defaults)


def observe(design: Design, table: TableLike) -> Sample:
    """What `Design.observe` gives."""
    drawn_by = written_out(design)
    return Sample(design, surveying.observe(drawn_by, table).lineage, drawn_by)


def load(path: str | os.PathLike[str]) -> Sample:
    """Open a sample that `Sample.save` wrote, in this or any earlier release.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    Sample
        It gives the same estimates as the one that was saved, and a paused draw can `resume`.

    Examples
    --------
    >>> sample.save("sample.json")
    >>> sd.load("sample.json").total("area").variance == sample.total("area").variance
    True
    """
    with read(path) as data:
        design = decode_whole(data["design"])
        lineage = decode_lineage(data, layout_of(design))
        defaults = Defaults.restored(data.get("defaults", {}))
        ahead = decode_ahead(data, design)
    return Sample(design, lineage, None, defaults, ahead)


class Samples(Sequence[tuple[float, Sample]]):
    """Every possible sample with its probability. Each is built when it is asked for."""

    def __init__(self, design: Design, frame: TableLike) -> None:
        self._design, self._drawn_by = design, written_out(design)
        self._all = Enumeration(layout_of(self._drawn_by), frame)
        self._steps = surveying.for_enumerating(self._drawn_by, frame)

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
        lineage = surveying.through(lineage_of(self._all.sample(at)), self._steps)
        sample = Sample(self._design, lineage, self._drawn_by)
        return float(self._all.probabilities[at]), sample

    def __repr__(self) -> str:
        return f"<{len(self):,} (probability, sample) pairs of {self._design!r}>"
