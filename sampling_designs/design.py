"""`Design`: what users hold first, and the ways to compose one.

`a >> b` chains two designs, `Stratified` gives each stratum its own, `Only` confines one to some
units, and a subclass names a recipe.

The methods import what does their work, for two reasons: a sample holds its design, and
importing it all would make `import sampling_designs` half as slow again.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, cast

import attrs

from .arguments.mistakes import public
from .arguments.types import (
    ByCell,
    Columns,
    Empty,
    IntervalMethod,
    Label,
    Seed,
    TableLike,
    Variable,
    Variance,
)
from .arguments.values import Keyed, expect, plain
from .arrays import Floats
from .display.report import Report
from .display.shown import Shown, Summary
from .errors import DesignError
from .selection.layout import Branch, Layout, Scope, lay_out

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from .explaining.explanation import Explanation
    from .planning.moments.design_moments import Moments
    from .planning.planned_statistic import Planned
    from .planning.sizes.costs import Cost
    from .planning.sizes.plan import Plan
    from .planning.sizes.several_targets import Allocated
    from .planning.studies.simulation import Simulation
    from .sample import Sample
    from .stage import Stage
    from .statistics.applying import AnyStatistic
    from .step import Step


def _of_any_type(method: Callable[..., Any]) -> Callable[..., Any]:
    """For a method whose name stages also use for a hook, which type checkers must still accept."""
    return method


class Design(Shown, ABC):
    """A way to draw a sample: immutable, compared by value, and holding no data.

    A stage is a design, and `a >> b` joins any two. To name a recipe of your own, subclass this and
    define `compose`.

    Examples
    --------
    >>> design = sd.PPSWR(4, unit="block", size=sd.Sum("population")) >> sd.SRSWOR(3)
    >>> len(design.stages), len(design.draw(frame, rng=1))
    (2, 12)

    >>> class TwoStage(sd.Design):
    ...     def __init__(self, blocks):
    ...         self.blocks = blocks
    ...     def compose(self):
    ...         return sd.SRSWOR(self.blocks, unit="block") >> sd.SRSWOR(5)
    >>> TwoStage(4) >> sd.HansenHurwitz("responded", k=2)
    TwoStage(blocks=4) >> HansenHurwitz('responded', k=2)
    """

    __slots__ = ()
    _selects: ClassVar[bool] = True  # False for a `Step`

    @abstractmethod
    def compose(self) -> Design:
        """The design that a recipe stands for. A subclass defines it.

        Returns
        -------
        Design
            Stages, joined by `>>`, `Stratified` and `Only`. Each of those returns itself.

        Examples
        --------
        >>> class Villages(sd.Design):
        ...     def compose(self):
        ...         return sd.SRSWOR(4, unit="block") >> sd.SRSWOR(5)
        >>> Villages().stages
        (SRSWOR(4, unit='block'), SRSWOR(5))
        """

    def __rshift__(self, other: Design) -> Design:
        if isinstance(other, type) and issubclass(other, Design):
            raise DesignError(f"{other.__name__} is a class. Call it: {other.__name__}(...).")
        if not isinstance(other, Design):
            return NotImplemented
        return Chain((*_links(self), *_links(other)))

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The stages in order, with every recipe written out.

        Returns
        -------
        tuple of Stage
            Those of a `Stratified` come branch by branch.

        Examples
        --------
        >>> (sd.SRSWOR(4, unit="block") >> sd.SRSWOR(5)).stages
        (SRSWOR(4, unit='block'), SRSWOR(5))
        """
        return tuple(stage for stage, _ in _scoped_stages(self, ()))

    # Taking a sample.

    @public
    def draw(
        self, *tables: TableLike, rng: Seed = None, stages: int | None = None, empty: Empty = None
    ) -> Sample:
        """Draw a sample. The whole frame is checked first.

        Parameters
        ----------
        *tables : table
            One table for all levels, or one a level. Each is a dataframe, eager or lazy, a mapping
            of columns, a structured array or a list of rows.
        rng : int or numpy.random.Generator, optional
            A seed gives the same sample from any table with the same rows in the same order.
        stages : int, optional
            Stop after this many stages, as when the next frame is still to be listed.
            `Sample.resume` goes on.
        empty : list of labels or True, optional
            The selected units that a later table rightly lacks, or True for all that it lacks. They
            count as zeros.

        Returns
        -------
        Sample
            The selected rows, with their weights and all that their variance needs.

        Raises
        ------
        DesignError
            If the design cannot be drawn from these tables.

        Examples
        --------
        >>> design = sd.SRSWOR(4, unit="block") >> sd.SRSWOR(5)
        >>> len(design.draw(frame, rng=1))
        20
        """
        from .sample import draw

        return draw(self, tables, rng, stages, empty)

    @public
    def observe(self, table: TableLike) -> Sample:
        """Read a sample that was drawn elsewhere by this design.

        Each stage names the counts or probabilities that it needs, such as `population`. Its sample
        size is counted from the table, unless `n` states it.

        Parameters
        ----------
        table : table
            The sampled rows.

        Returns
        -------
        Sample
            It estimates as a drawn one does.

        Examples
        --------
        >>> sd.SRSWOR(population=30).observe({"y": [4, 7, 1]}).total("y").value
        120.0
        """
        from .sample import observe

        return observe(self, table)

    # Studying the design on a whole frame.

    @public
    def enumerate(self, frame: TableLike) -> Sequence[tuple[float, Sample]]:
        """Every possible sample from a small frame, with its probability.

        Parameters
        ----------
        frame : table
            The whole population, with a row for each of the last stage's units.

        Returns
        -------
        sequence of (float, Sample)
            The probabilities add up to 1.

        Raises
        ------
        DesignError
            If there are too many samples, or a stage cannot list its outcomes.

        Examples
        --------
        >>> samples = sd.SRSWOR(2).enumerate({"y": [4, 7, 1]})
        >>> len(samples), round(sum(p * each.total("y").value for p, each in samples), 9)
        (3, 12.0)
        """
        from .sample import Samples

        return Samples(self, frame)

    @public
    def moments(
        self,
        frame: TableLike,
        y: Variable,
        *,
        statistic: Planned = "total",
        x: Variable | None = None,
        replicates: int | None = None,
        rng: Seed = 0,
    ) -> Moments:
        """The true expectation and variance of an estimator, over all the design's samples.

        They are exact where the stages have a closed form. Other stages are simulated.

        Parameters
        ----------
        frame : table
            The whole population, with a row for each of the last stage's units.
        y : str or array
            The study variable: a column, or one value a row.
        statistic : {"total", "mean", "ratio"}, default "total"
            A mean, and the ratio of `y` to `x`, are linearized.
        x : str or array, optional
            The denominator of a ratio.
        replicates : int, optional
            The number of draws, if some stages are simulated.
        rng : int or numpy.random.Generator, default 0
            The seed of those draws.

        Returns
        -------
        Moments
            With `expectation`, `variance`, its `components` by stage, and whether they are `exact`.

        Examples
        --------
        >>> moments = sd.SRSWOR(2).moments({"y": [4, 7, 1]}, "y")
        >>> round(moments.expectation, 9), round(moments.variance, 9)
        (12.0, 13.5)
        """
        from .planning.moments.design_moments import moments

        found = moments(layout_of(self), frame, y, statistic, x, replicates, rng)
        found.notes += tuple(left_out := _left_out(self))
        found.exact &= not left_out
        return found

    @public
    def expected_hits(self, frame: TableLike) -> Floats:
        """How often each row of the frame is expected to be in the sample.

        Parameters
        ----------
        frame : table
            The whole population, with a row for each of the last stage's units.

        Returns
        -------
        ndarray
            One a row. Without replacement, it is the row's inclusion probability.

        Raises
        ------
        DesignError
            If the design has no closed form for them.

        Examples
        --------
        >>> sd.Sampford(2, size="x").expected_hits({"x": [1, 2, 3, 4]})
        array([0.2, 0.4, 0.6, 0.8])
        """
        from .planning.moments.exact_hits import exact_hits

        return exact_hits(layout_of(self), frame)

    @_of_any_type
    @public
    def joint_probabilities(self, frame: TableLike) -> Floats:
        """The chance that two of the frame's rows are both in the sample. It is never approximate.

        With replacement, a row is in the sample if it is there at least once.

        Parameters
        ----------
        frame : table
            The whole population, with a row for each of the last stage's units.

        Returns
        -------
        ndarray
            With a row and a column for each of the frame's rows, and their inclusion probabilities
            on the diagonal.

        Raises
        ------
        DesignError
            Past 3,000 rows, or if the design has no closed form for them.

        Examples
        --------
        >>> sd.SRSWOR(2).joint_probabilities({"y": [4, 7, 1, 5, 2]})[0]
        array([0.4, 0.1, 0.1, 0.1, 0.1])
        """
        from .planning.moments.joint_chances import joint_chances

        return joint_chances(layout_of(self), frame)

    @public
    def plan(
        self,
        frame: TableLike,
        y: Variable | None = None,
        *,
        statistic: Planned = "total",
        x: Variable | None = None,
    ) -> Plan:
        """The variance as a function of the stages' sample sizes, from which to choose them.

        The stages need no sizes yet.

        Parameters
        ----------
        frame : table or Assumed
            The whole population, or a guess at its mean, spread and clustering.
        y : str or array, optional
            The study variable, which a table needs.
        statistic : {"total", "mean", "ratio"}, default "total"
            A mean, and the ratio of `y` to `x`, are linearized.
        x : str or array, optional
            The denominator of a ratio.

        Returns
        -------
        Plan
            Its `variance` evaluates the function, and `optimize` finds the best sizes.

        Examples
        --------
        >>> plan = (sd.SRSWOR(unit="block") >> sd.SRSWOR()).plan(frame, "area")
        >>> plan.variance(8, 5) < plan.variance(4, 10)
        True
        """
        from .planning.sizes.making_plans import planned

        plan = planned(layout_of(self), partial(with_stages, self), frame, y, statistic, x)
        plan.notes += tuple(_left_out(self))
        return plan

    @public
    def allocate(
        self,
        frame: TableLike,
        cv: Mapping[Label, ByCell],
        *,
        by: Columns | None = None,
        cost: ByCell | Cost = None,
        overall: Mapping[Label, float] | None = None,
        statistic: Literal["total", "mean"] = "total",
        minimum: ByCell = 2,
        maximum: ByCell = None,
        budget: float | None = None,
        response: ByCell = None,
    ) -> Allocated:
        """The cheapest first-stage sizes by stratum that meet several targets at once.

        This is Bethel's and Chromy's problem. Later stages keep their sizes.

        Parameters
        ----------
        frame : table
            The whole population, with a row for each of the last stage's units.
        cv : mapping
            For each column, the coefficient of variation wanted in every domain: a number, or a
            mapping by domain.
        by : str or list of str, optional
            The domains, which may cross the strata. By default there is one, the population.
        cost : float, str, mapping or Cost, optional
            That of a first-stage unit: a number, a column or a mapping by stratum. A `Cost` covers
            all the stages.
        overall : mapping, optional
            Further targets by column, for the whole population.
        statistic : {"total", "mean"}, default "total"
            What the targets are for.
        minimum : int, str or mapping, default 2
            The least size of each stratum.
        maximum : int, str or mapping, optional
            The greatest. By default, all its units.
        budget : float, optional
            The most to spend; without `cost`, a number of units. The CVs are then the least that
            it buys, and `cv` and `overall` give only their proportions.
        response : float, str or mapping, optional
            The share of rows expected to respond: a number, a mapping by stratum, or a column,
            whose mean in each stratum is taken. Sizes, bounds and costs count the units
            approached, and the CVs are approximate.

        Returns
        -------
        Allocated
            With the `sizes`, the resized `design`, its `cost`, and each `cv` reached.

        Examples
        --------
        >>> sd.SRSWOR(strata="zone").allocate(frame, {"area": 0.1}, by="zone").sizes
        {'hills': 32, 'plain': 36}
        >>> found = sd.SRSWOR(strata="zone").allocate(frame, {"area": 1}, budget=90, response=0.8)
        >>> sum(found.sizes.values()), round(sum(found.respondents.values()))
        (90, 72)
        """
        from .planning.sizes.several_targets import allocate

        found = allocate(
            layout_of(self),
            partial(with_stages, self),
            frame,
            cv=cv,
            by=by,
            overall=overall,
            statistic=statistic,
            cost=cost,
            minimum=minimum,
            maximum=maximum,
            budget=budget,
            response=response,
        )
        return attrs.evolve(found, notes=(*found.notes, *_left_out(self)))

    @public
    def simulate(
        self,
        frame: TableLike,
        y: Variable,
        replicates: int = 1000,
        rng: Seed = None,
        *,
        statistic: str | AnyStatistic = "total",
        variance: Variance = "unbiased",
        level: float = 0.95,
        quantile: Literal["t", "normal"] = "t",
        executor: Executor | None = None,
        interval: IntervalMethod | None = None,
    ) -> Simulation:
        """Draw many samples, and see how an estimator and its intervals behave.

        Parameters
        ----------
        frame : table
            The whole population, with a row for each of the last stage's units.
        y : str, array or list of str
            The study variable; several, for a statistic that takes several.
        replicates : int, default 1000
            The number of samples.
        rng : int or numpy.random.Generator, optional
            The seed.
        statistic : {"total", "mean"}, function or Statistic, default "total"
            What to estimate from each sample: also whatever `Sample.estimate` takes.
        variance : {"unbiased", "nonnegative", "ultimate_cluster"}
            The variance estimator, as for `Sample.total`.
        level : float, default 0.95
            The nominal coverage of the intervals.
        quantile : {"t", "normal"}, default "t"
            The distribution that gives their width.
        executor : concurrent.futures.Executor, optional
            It shares out the work, and changes no result.
        interval : {"standard", "skewed", "logit"}, optional
            The intervals to measure, as `Sample.using` would set them. By default they are the
            value plus or minus t standard errors, whatever the statistic.

        Returns
        -------
        Simulation
            With each sample's estimate, and their `bias`, `variance` and coverage (`acp`).

        Examples
        --------
        >>> len(sd.SRSWOR(30).simulate(frame, "area", 20, rng=1).values)
        20
        """
        from .studying import simulate_design

        return simulate_design(
            self,
            frame,
            y,
            replicates,
            rng,
            statistic=statistic,
            variance=variance,
            level=level,
            quantile=quantile,
            executor=executor,
            interval=interval,
        )

    def explain(self) -> Explanation:
        """Derive the design's estimator of a total, and its variance estimator.

        It gives each stage's weight, conditional expectation, conditional variance and second
        moment, and what they assemble into, with a key and sources.

        Returns
        -------
        Explanation
            It prints as text, is typeset in a notebook, and has `to_latex()` for a paper.

        Examples
        --------
        >>> print((sd.SRSWOR(8, unit="block") >> sd.SRSWOR(6)).explain())
        Derivation for a design of 2 stages
        ...
        """
        from .explaining.of_design import explain_design

        steps = [(after, repr(step), step._effect()) for after, step in steps_of(self)]
        return explain_design(layout_of(self), steps)

    def summary(self, frame: TableLike = None) -> Summary:
        """The design as a tree of its stages, to print.

        Parameters
        ----------
        frame : table, optional
            With it, the tree also says what each stage will find: its cells, and its expected size.

        Returns
        -------
        Summary
            It prints in a terminal and in a notebook.

        Examples
        --------
        >>> sd.SRSWOR(5, strata="zone").summary()
        Design of 1 stage
        population
        └── 1. SRSWOR of rows
            n = 5
            strata: zone; exact variance
        """
        return Summary(self._report(frame))

    def _report(self, frame: TableLike = None) -> Report:
        from .summaries import design_report, with_steps

        recipe = None if repr(written_out(self)) == repr(self) else repr(self)
        if not self.stages:
            return Report(repr(self))
        return with_steps(design_report(layout_of(self), frame, recipe), steps_of(self))

    # A recipe's defaults. `Stage`, `Chain` and `Stratified` have their own.

    def _effect(self) -> str:
        """For a step: what it does to the variance, in words."""
        return ""

    def _flattened(self) -> tuple[Design, ...]:
        """The stages and `Stratified` designs in turn, with every recipe written out."""
        made = self.compose()
        ok = isinstance(made, Design) and all(link is not self for link in _links(made))
        expect(ok, self, "what compose() returns", made, "other designs, joined by >>")
        try:
            return made._flattened()
        except RecursionError:
            raise DesignError(
                f"{type(self).__name__}: compose() leads back to itself. Build it from stages."
            ) from None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design):
            return NotImplemented
        return self._flattened() == other._flattened()

    def __hash__(self) -> int:
        parts = self._flattened()
        return hash(parts[0] if len(parts) == 1 else parts)

    def __repr__(self) -> str:
        given = getattr(self, "__dict__", {}).items()
        shown = (f"{name}={value!r}" for name, value in given if not name.startswith("_"))
        return f"{type(self).__name__}({', '.join(shown)})"


@attrs.frozen(repr=False, eq=False)
class Chain(Design):
    """What `>>` returns."""

    parts: tuple[Design, ...]

    def compose(self) -> Design:
        return self

    def _flattened(self) -> tuple[Design, ...]:
        return tuple(piece for part in self.parts for piece in part._flattened())

    def __repr__(self) -> str:
        return " >> ".join(map(repr, self.parts))


def _by_label(designs: Mapping[Label, Design]) -> Mapping[Label, Design]:
    return cast("Mapping[Label, Design]", plain(designs))


@attrs.frozen(repr=False)
class Stratified(Design):
    """A different design for each label of a column, at any point in a chain.

    For one design with a size for each stratum, a stage's `strata` is enough.

    Parameters
    ----------
    column : str
        The column whose labels divide the rows.
    designs : mapping
        A design for every label. Their stages are numbered branch by branch.

    Examples
    --------
    >>> design = sd.Stratified("zone", {"hills": sd.Census(), "plain": sd.SRSWOR(20)})
    >>> design.draw(frame, rng=1).total("area").components[0]
    0.0
    """

    column: str
    designs: Mapping[Label, Design] = attrs.field(converter=_by_label)

    def __attrs_post_init__(self) -> None:
        expect(isinstance(self.column, str), self, "column", self.column, "a column name")
        branches = list(self.designs.values()) if isinstance(self.designs, Keyed) else []
        ok = branches and all(isinstance(branch, Design) for branch in branches)
        expect(ok, self, "designs", self.designs, "a mapping from each label to a design")

    def compose(self) -> Design:
        return self

    def _flattened(self) -> tuple[Design, ...]:
        branches = {label: written_out(design) for label, design in self.designs.items()}
        return (Stratified(self.column, branches),)

    def __repr__(self) -> str:
        return f"Stratified({self.column!r}, {self.designs!r})"


@attrs.frozen(repr=False)
class Only(Design):
    """A design for some of the rows. The others pass on as they are.

    Parameters
    ----------
    column : str
        A flag, true for the rows that the design applies to.
    design : Design
        A stage, or a chain of them.

    Examples
    --------
    >>> villages = frame | {"large": frame["block"] == 4}
    >>> len((sd.Census(unit="block") >> sd.Only("large", sd.SRSWOR(9))).draw(villages, rng=1))
    450
    """

    column: str
    design: Design

    def __attrs_post_init__(self) -> None:
        expect(isinstance(self.column, str), self, "column", self.column, "a flag column's name")
        expect(isinstance(self.design, Design), self, "design", self.design, "a stage or a design")

    def compose(self) -> Design:
        return self

    def _flattened(self) -> tuple[Design, ...]:
        return (Only(self.column, written_out(self.design)),)

    def __repr__(self) -> str:
        return f"Only({self.column!r}, {self.design!r})"


def _links(design: Design) -> tuple[Design, ...]:
    """The designs that `>>` joined to make this one; itself, if it is no chain."""
    return design.parts if isinstance(design, Chain) else (design,)


def written_out(design: Design) -> Design:
    """The same design, with each recipe replaced by the stages that it stands for."""
    parts = design._flattened()
    return parts[0] if len(parts) == 1 else Chain(parts)


def _scoped_stages(design: Design, scope: Scope) -> Iterator[tuple[Stage, Scope]]:
    """Each stage, with the branches that it is confined to."""
    for part in design._flattened():
        if isinstance(part, Stratified):
            labels = tuple(part.designs)
            for label, own in part.designs.items():
                branch = Branch(column=part.column, label=label, labels=labels)
                yield from _scoped_stages(own, (*scope, branch))
        elif isinstance(part, Only):
            branch = Branch(column=part.column, label=True, labels=())
            yield from _scoped_stages(part.design, (*scope, branch))
        elif part._selects:
            yield cast("Stage", part), scope
        elif scope:
            raise DesignError(
                f"{part!r} is inside a Stratified or an Only, but a step acts on the whole sample. "
                "Put it after them; to keep classes apart, use its by=."
            )


class Placed(NamedTuple):
    """A step in its design."""

    after: int  # how many stages come before it
    step: Step


def steps_of(design: Design) -> list[Placed]:
    """The design's steps, in order."""
    found, stages = [], 0
    parts = design._flattened()
    for part in parts if not all(part._selects for part in parts) else ():
        stages += len(part.stages)
        found += [] if part._selects else [Placed(stages, cast("Step", part))]
    return found


def stages_alone(design: Design) -> Design:
    """The design written out, without its steps."""
    parts = tuple(part for part in design._flattened() if part._selects)
    return parts[0] if len(parts) == 1 else Chain(parts)


def _left_out(design: Design) -> list[str]:
    """A note that a study of the stages alone leaves out the design's steps, if it has any."""
    steps = ", ".join(type(own.step).__name__ for own in steps_of(design))
    return [f"This leaves out the steps ({steps}). simulate() includes them."] * bool(steps)


def layout_of(design: Design) -> Layout:
    """Where each of the design's stages sits: what encloses it, and what it subsamples."""
    if not (stages := list(_scoped_stages(design, ()))):
        raise DesignError(
            f"{design!r} has no stage, so it selects nothing. Put it after a design or a sample, "
            "with >>."
        )
    return lay_out(stages)


def inserted(design: Design, other: Design, after: int, waiting: int = 0) -> Design:
    """The design with `other` after so many stages, and before its last `waiting` steps."""
    steps = len(steps_of(design)) - waiting
    for parts in (_links(design), design._flattened()):  # recipes keep their names if they can
        stages = itertools.accumulate(len(part.stages) for part in parts)
        ends = list(zip(stages, itertools.accumulate(len(steps_of(p)) for p in parts), strict=True))
        if (after, steps) in ends:
            k = ends.index((after, steps)) + 1
            return Chain((*parts[:k], *_links(other), *parts[k:]))
    raise DesignError(
        "the draw is paused inside a Stratified or Only. Resume it to that one's end first."
    )


def with_stages(design: Design, changed: Mapping[int, Stage]) -> Design:
    """The design with some stages replaced. `changed` is keyed by their positions, from 0."""
    numbers = itertools.count()

    def rebuilt(part: Design) -> Design:
        if isinstance(part, Chain):
            return Chain(tuple(map(rebuilt, part.parts)))
        if isinstance(part, Stratified):
            return Stratified(part.column, {k: rebuilt(own) for k, own in part.designs.items()})
        if isinstance(part, Only):
            return Only(part.column, rebuilt(part.design))
        return changed.get(next(numbers), part) if part._selects else part

    return rebuilt(written_out(design))
