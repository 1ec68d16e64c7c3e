"""`Design`: what users hold first, and the ways to compose one.

`a >> b` chains two designs, `Stratified` gives each stratum its own, `Only` confines one to some
units, and a subclass names a recipe.

The methods import what does their work, for two reasons: a sample holds its design, and
importing it all would make `import sampling_designs` half as slow again.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Literal, cast

import attrs

from .arguments.calls import public
from .arguments.types import ByCell, Columns, Empty, Label, Seed, TableLike, Variable, Variance
from .arguments.values import Keyed, expect, plain
from .arrays import Floats
from .display.report import Report
from .display.shown import Shown, Summary
from .errors import DesignError
from .selection.layout import Branch, Layout, Scope, lay_out

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from .planning.moments.design_moments import Moments
    from .planning.planned_statistic import Planned
    from .planning.sizes.costs import Cost
    from .planning.sizes.plan import Plan
    from .planning.sizes.several_targets import Allocated
    from .planning.studies.simulation import Simulation
    from .sample import Sample
    from .stage import Stage
    from .statistics.applying import AnyStatistic


class Design(Shown, ABC):
    """A way to draw a sample: compared by value, and holding no data.

    >>> design = sd.PPSWR(4, unit="block", size=sd.Sum("population")) >> sd.SRSWOR(3)
    >>> len(design.stages), len(design.draw(frame, rng=1))
    (2, 12)

    To name a recipe of your own, subclass it and define `compose`.

    >>> class TwoStage(sd.Design):
    ...     def __init__(self, blocks):
    ...         self.blocks = blocks
    ...     def compose(self):
    ...         return sd.SRSWOR(self.blocks, unit="block") >> sd.SRSWOR(5)
    >>> TwoStage(4) >> sd.HansenHurwitz("responded", k=2)
    TwoStage(blocks=4) >> HansenHurwitz('responded', k=2)
    """

    __slots__ = ()

    @abstractmethod
    def compose(self) -> Design:
        """The stages that this design stands for, joined by `>>` and `Stratified`."""

    def __rshift__(self, other: Design) -> Design:
        if isinstance(other, type) and issubclass(other, Design):
            raise DesignError(f"{other.__name__} is a class. Call it: {other.__name__}(...).")
        if not isinstance(other, Design):
            return NotImplemented
        return Chain((*_links(self), *_links(other)))

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The steps in order. Those of a `Stratified` come branch by branch."""
        return tuple(stage for stage, _ in _scoped_stages(self, ()))

    # Taking a sample.

    @public
    def draw(
        self, *tables: TableLike, rng: Seed = None, stages: int | None = None, empty: Empty = None
    ) -> Sample:
        """Draw from one table for all levels, or from one table a level.

        `stages=k` stops after k steps. `empty` names the units that a later table rightly lacks.
        """
        from .sample import draw

        return draw(self, tables, rng, stages, empty)

    @public
    def observe(self, table: TableLike) -> Sample:
        """Read a sample that was drawn elsewhere."""
        from .sample import observe

        return observe(self, table)

    # Studying the design on a whole frame.

    @public
    def enumerate(self, frame: TableLike) -> Sequence[tuple[float, Sample]]:
        """Every possible sample, with its probability."""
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
        """The expectation and variance of the "total" or "mean" of `y`, or its "ratio" to `x`.

        Stages that have no closed form are simulated, with `replicates` and `rng`.
        """
        from .planning.moments.design_moments import moments

        return moments(layout_of(self), frame, y, statistic, x, replicates, rng)

    @public
    def expected_hits(self, frame: TableLike) -> Floats:
        """For each row of the frame; without replacement, its inclusion probability."""
        from .planning.moments.exact_hits import exact_hits

        return exact_hits(layout_of(self), frame)

    @public
    def plan(
        self,
        frame: TableLike,
        y: Variable | None = None,
        *,
        statistic: Planned = "total",
        x: Variable | None = None,
    ) -> Plan:
        """The variance as a function of the stage sizes: from a frame, or from `sd.Assumed`."""
        from .planning.sizes.making_plans import planned

        return planned(layout_of(self), partial(with_stages, self), frame, y, statistic, x)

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
    ) -> Allocated:
        """The cheapest first-stage sizes that meet each column's target `cv` in every domain.

        overall: further targets, for the whole population.
        cost: of a first-stage unit: a number, a mapping by stratum, a column or an `sd.Cost`.

        >>> sd.SRSWOR(strata="zone").allocate(frame, {"area": 0.1}, by="zone").sizes
        {'hills': 32, 'plain': 36}
        """
        from .planning.sizes.several_targets import allocate

        targets, bounds = (cv, by, overall, statistic), (minimum, maximum)
        return allocate(layout_of(self), partial(with_stages, self), frame, targets, cost, bounds)

    @public
    def simulate(
        self,
        frame: TableLike,
        y: Variable,
        replicates: int = 1000,
        rng: Seed = None,
        *,
        statistic: Literal["total", "mean"] | AnyStatistic = "total",
        variance: Variance = "unbiased",
        level: float = 0.95,
        quantile: Literal["t", "normal"] = "t",
        executor: Executor | None = None,
    ) -> Simulation:
        """Draw many times, and estimate the "total" or "mean" of `y` from each draw.

        `statistic` can also be whatever `Sample.estimate` takes, and `y` then a list of columns.
        `quantile="normal"` replaces the t intervals. An `executor` shares out the work, and
        changes no result.
        """
        from .planning.studies.simulation import simulate

        return simulate(
            layout_of(self),
            frame,
            y,
            replicates,
            rng,
            statistic=statistic,
            variance=variance,
            level=level,
            quantile=quantile,
            executor=executor,
        )

    def summary(self, frame: TableLike = None) -> Summary:
        """The chain as a tree; given a frame, with what each step will find in it."""
        return Summary(self._report(frame))

    def _report(self, frame: TableLike = None) -> Report:
        from .summaries import design_report

        recipe = None if repr(written_out(self)) == repr(self) else repr(self)
        return design_report(layout_of(self), frame, recipe)

    # A recipe's defaults. `Stage`, `Chain` and `Stratified` have their own.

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
    """A different design for each label of `column`, at any point in a chain.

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
    """A design for the rows whose flag `column` is true. The others pass on as they are.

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
    return design.parts if isinstance(design, Chain) else (design,)


def written_out(design: Design) -> Design:
    """The design as its stages alone."""
    parts = design._flattened()
    return parts[0] if len(parts) == 1 else Chain(parts)


def _scoped_stages(design: Design, scope: Scope) -> Iterator[tuple[Stage, Scope]]:
    """Each stage, with the branches that it is confined to."""
    for part in design._flattened():
        if isinstance(part, Stratified):
            labels = tuple(part.designs)
            for label, branch in part.designs.items():
                yield from _scoped_stages(branch, (*scope, Branch(part.column, label, labels)))
        elif isinstance(part, Only):
            yield from _scoped_stages(part.design, (*scope, Branch(part.column, True, ())))
        else:
            yield cast("Stage", part), scope


def layout_of(design: Design) -> Layout:
    return lay_out(list(_scoped_stages(design, ())))


def inserted(design: Design, other: Design, after: int) -> Design:
    """The design with `other` placed after its first `after` stages."""
    for parts in (_links(design), design._flattened()):  # recipes keep their names if they can
        ends = list(itertools.accumulate(len(part.stages) for part in parts))
        if after in ends:
            k = ends.index(after) + 1
            return Chain((*parts[:k], *_links(other), *parts[k:]))
    raise DesignError(
        "the draw is paused inside a Stratified or Only. Resume it to that one's end first."
    )


def with_stages(design: Design, changed: Mapping[int, Stage]) -> Design:
    """The design with some stages replaced, by their numbers."""
    numbers = itertools.count()

    def rebuilt(part: Design) -> Design:
        if isinstance(part, Chain):
            return Chain(tuple(map(rebuilt, part.parts)))
        if isinstance(part, Stratified):
            return Stratified(part.column, {k: rebuilt(own) for k, own in part.designs.items()})
        if isinstance(part, Only):
            return Only(part.column, rebuilt(part.design))
        return changed.get(next(numbers), part)

    return rebuilt(written_out(design))
