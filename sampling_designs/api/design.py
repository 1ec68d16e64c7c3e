"""Designs, and the two ways to compose them.

Methods import what does their work, so that importing the package stays quick.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import partialmethod
from typing import TYPE_CHECKING, Any

import attrs

from ..core.calls import public
from ..core.layout import Branch, Layout, Scope, lay_out
from ..core.scheme import Scheme
from ..core.values import Keyed, expect, expression, plain
from ..display.report import Report, Shown, Summary
from ..errors import DesignError

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..planning.exact import Moments
    from ..planning.plan import Plan
    from ..planning.simulation import Comparison, Simulation
    from .sample import Sample


@attrs.frozen(repr=False, weakref_slot=False)
class Design(Shown, ABC):
    """A way to draw a sample: immutable, compared by value, and holding no data.

    >>> design = sd.PPSWR(4, unit="block", size=sd.Sum("population")) >> sd.SRSWOR(3)
    >>> len(design.stages), len(design.draw(frame, rng=1))
    (2, 12)
    """

    @abstractmethod
    def _steps(self, scope: Scope) -> Iterator[tuple[Stage, Scope]]:
        """Each stage, with the strata that it is confined to."""

    @abstractmethod
    def _encoded(self) -> Any:
        """The design as JSON values."""

    def _parts(self) -> tuple[Design, ...]:
        return (self,)

    def _layout(self) -> Layout:
        return lay_out(list(self._steps(())))

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The steps in order. Those of a `Stratified` come branch by branch."""
        return tuple(stage for stage, _ in self._steps(()))

    def __rshift__(self, other: Design) -> Design:
        if isinstance(other, type) and issubclass(other, Design):
            raise DesignError(f"{other.__name__} is a class. Call it: {other.__name__}(...).")
        if not isinstance(other, Design):
            return NotImplemented
        return Chain((*self._parts(), *other._parts()))

    def _inserting(self, other: Design, after: int) -> Design:
        """The design with `other` placed after its first `after` stages."""
        parts, count = self._parts(), 0
        for k, part in enumerate(parts, 1):
            count += len(part.stages)
            if count == after:
                return Chain((*parts[:k], *other._parts(), *parts[k:]))
        raise DesignError(
            "the draw is paused inside a Stratified. Resume it to that one's end first."
        )

    @public
    def draw(
        self, *tables: Any, rng: Any = None, stages: int | None = None, empty: Any = None
    ) -> Sample:
        """Draw from one table for all levels, or from one table a level.

        `stages=k` stops after k steps. `empty` names the units that a later table rightly lacks.
        """
        from ..core import drawing, surveying
        from .sample import Sample

        if not tables:
            raise DesignError("draw needs a frame: design.draw(frame, rng=1).")
        record = surveying.start(self._layout(), tables[0])
        return Sample(self, drawing.draw(record, tables[1:], rng, stages, empty))

    @public
    def observe(self, table: Any) -> Sample:
        """Read a sample that was drawn elsewhere."""
        from ..core import observing, surveying
        from .sample import Sample

        return Sample(self, observing.observe(surveying.start(self._layout(), table)))

    @public
    def enumerate(self, frame: Any) -> Sequence[tuple[float, Sample]]:
        """Every possible sample, with its probability."""
        from ..planning.enumeration import Enumeration
        from .sample import Samples

        return Samples(self, Enumeration(self._layout(), frame))

    @public
    def moments(self, frame: Any, y: Any) -> Moments:
        """The exact expectation and variance of the estimated total of `y`."""
        from ..planning.exact import moments

        return moments(self._layout(), frame, y)

    @public
    def plan(self, frame: Any, y: Any) -> Plan:
        """The variance of the total of `y`, as a function of the stage sizes."""
        from ..planning.plan import from_frame

        return from_frame(self._layout(), frame, y)

    @public
    def simulate(
        self,
        frame: Any,
        y: Any,
        replicates: int = 1000,
        rng: Any = None,
        *,
        statistic: str = "total",
        variance: str = "unbiased",
        level: float = 0.95,
        quantile: str = "t",
        executor: Executor | None = None,
    ) -> Simulation:
        """Draw many times, and estimate the "total" or "mean" of `y` from each draw.

        `quantile="normal"` replaces the t intervals. An `executor` shares out the work, and
        changes no result.
        """
        from ..planning.simulation import simulate

        options = {"statistic": statistic, "variance": variance, "quantile": quantile}
        return simulate(
            self._layout(), frame, y, replicates, rng, level=level, executor=executor, **options
        )

    def summary(self, frame: Any = None) -> Summary:
        """The chain as a tree; given a frame, with what each step will find in it."""
        return Summary(self._report(frame))

    def _report(self, frame: Any = None) -> Report:
        from .summaries import design_report

        return design_report(self._layout(), frame)


@attrs.frozen(repr=False)
class Stage(Scheme, Design):
    """One step of a design, and itself a one-step design. Subclass it for a vectorized scheme.

    Every stage takes `n` or `fraction`, and `unit`, `strata`, `pooled` and `lonely`. To read a
    sample drawn elsewhere, it may take `population` and `selected`.

    >>> isinstance(sd.SRSWOR(5, unit="block", strata="zone"), sd.Stage)
    True
    """

    __repr__ = expression

    def __init_subclass__(cls) -> None:
        # attrs keeps a __repr__ that a class defines, and would otherwise list every default.
        # Before attrs 24 it must also differ from the base's, hence a new object each time.
        if "__repr__" not in vars(cls):
            cls.__repr__ = partialmethod(expression)  # type: ignore[method-assign,assignment]

    def _steps(self, scope: Scope) -> Iterator[tuple[Stage, Scope]]:
        yield self, scope

    def _encoded(self) -> Any:
        from ..storage.records import encode_stage

        return encode_stage(self)


@attrs.frozen(repr=False)
class Chain(Design):
    """What `>>` returns."""

    parts: tuple[Design, ...]

    def _parts(self) -> tuple[Design, ...]:
        return self.parts

    def _steps(self, scope: Scope) -> Iterator[tuple[Stage, Scope]]:
        for part in self.parts:
            yield from part._steps(scope)

    def _encoded(self) -> Any:
        return {"chain": [part._encoded() for part in self.parts]}

    def __repr__(self) -> str:
        return " >> ".join(map(repr, self.parts))


@attrs.frozen(repr=False)
class Stratified(Design):
    """A different design for each label of `column`, at any point in a chain.

    >>> design = sd.Stratified("zone", {"hills": sd.Census(), "plain": sd.SRSWOR(20)})
    >>> design.draw(frame, rng=1).total("area").components[0]
    0.0
    """

    column: str
    designs: Mapping[Any, Design] = attrs.field(converter=plain)

    def __attrs_post_init__(self) -> None:
        expect(isinstance(self.column, str), self, "column", self.column, "a column name")
        designs = self.designs
        ok = (
            isinstance(designs, Keyed)
            and designs
            and all(isinstance(d, Design) for d in designs.values())
        )
        expect(ok, self, "designs", designs, "a mapping from each label to a design")

    def _steps(self, scope: Scope) -> Iterator[tuple[Stage, Scope]]:
        for label, design in self.designs.items():
            yield from design._steps((*scope, Branch(self.column, label, tuple(self.designs))))

    def _encoded(self) -> Any:
        from ..storage.values import encode

        branches = [[encode(label), design._encoded()] for label, design in self.designs.items()]
        return {"stratified": self.column, "designs": branches}

    def __repr__(self) -> str:
        return f"Stratified({self.column!r}, {self.designs!r})"


def compare(
    designs: Mapping[Any, Design] | Sequence[Design],
    frame: Any,
    y: Any,
    replicates: int = 1000,
    rng: Any = None,
    **options: Any,
) -> Comparison:
    """Simulate several designs on one frame. `options` are those of `Design.simulate`.

    >>> list(sd.compare([sd.SRSWOR(20), sd.SRSWR(20)], frame, "area", replicates=100, rng=1))
    ['SRSWOR(20)', 'SRSWR(20)']
    """
    from ..core.drawing import generator
    from ..planning.simulation import Comparison
    from ..tables.readers import read_table

    named = {repr(d): d for d in designs} if isinstance(designs, list | tuple) else designs
    ok = isinstance(named, Mapping) and named and all(isinstance(d, Design) for d in named.values())
    expect(ok, "compare", "designs", designs, "a list of designs, or a mapping from name to design")
    assert isinstance(named, Mapping)
    table, rng = read_table(frame), generator(rng)
    return Comparison(
        {k: d.simulate(table, y, replicates, rng, **options) for k, d in named.items()}
    )
