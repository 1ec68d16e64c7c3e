"""The variance surface of any design with a closed form, worked out as `moments` does.

A stage's part depends only on its own size and those of the stages before it on the same rows. So
each part is worked out once, however many candidates share it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arguments.values import expect
from ...arrays import Floats, Ints, sums
from ...display.report import Grid, Report, number
from ...errors import DesignError, blame
from ...protocol.rules import Rule, SelfWeighting, SharedTotal
from ...selection.certainty import require_room
from ...selection.layout import overlap
from ...selection.stage_frame import StageFrame
from ..moments.closed_form import contribution
from ..moments.contributions import Contribution, Contributions
from ..moments.expected_hits import reach, stage_hits
from .continuous import KINKED, Relaxation, interpolated
from .size_problem import SizeProblem
from .stage_sizes import StageSize, nothing_to_plan
from .stagewise_search import StagewiseSearch
from .surface import Search, Shares, Surface

#: One for each stage that has a size. A part needs only those up to its own.
Sizes = Sequence[float]
_Key = tuple[float, ...]  # a stage's number, and the sizes that its part depends on

_ROOM = 100.0  # with replacement, a size can be so many times the number of units


class Part(NamedTuple):
    """What one stage adds to the variance, at given sizes."""

    variance: float  # infinite if the stage cannot have this size
    keeps_all: bool  # whether it takes every unit, so that a larger size changes nothing


class _Resized(NamedTuple):
    """One stage on the frame, at given sizes."""

    frame: StageFrame
    hits: Floats  # the stage's factor on each row's expected hits
    units: float  # how many it is expected to select


def closed_form_surface(frames: Sequence[StageFrame], z: Floats) -> ClosedFormSurface:
    """The surface for the total of `z`. It refuses a design that has no closed form."""
    sizes = [size for size in map(_size_of, frames) if size is not None]
    if not sizes:
        raise nothing_to_plan()
    surface = ClosedFormSurface(frames, z.copy(), sizes)
    surface.require_closed_form([size.least for size in sizes])
    return surface


def _size_of(frame: StageFrame) -> StageSize | None:
    """What can be chosen of a stage. A plugin's rule, or given probabilities, stay as they are."""
    place, stage, cells = frame.place, frame.stage, frame.cells
    whole = cells if cells.divided is None else cells.divided.whole
    if stage.takes_all or stage.goes_without_n() or not len(cells):
        return None
    largest, units = float(whole.counts.max()), float(whole.counts.sum())
    room = _ROOM if stage.replace else 1.0
    if isinstance(stage.n, SharedTotal):
        least, most = (float(x.sum()) for x in stage.n.bounds(whole, room * whole.population))
        return StageSize(place=place, kind="total", increment=1.0, least=least, most=most)
    if isinstance(stage.n, SelfWeighting):
        step = 10.0 ** math.floor(math.log10(1 / units))
        return StageSize(place=place, kind="rate", increment=step, least=step, most=1.0)
    if isinstance(stage.n, Rule):
        return None
    if stage.fractions(cells) is not None:
        step = min(10.0 ** math.floor(math.log10(1 / largest)), 0.01)
        return StageSize(place=place, kind="fraction", increment=step, least=step, most=1.0)
    least = 1.0
    if cells.divided is not None:  # one more than the certainty units
        certain = sums(cells.divided.parent, cells.counts * cells.divided.certain, len(whole))
        least = float(np.minimum(certain + 1, whole.counts).max())
    first_cap = math.inf if stage.replace or place.phases else float(whole.counts.min())
    return StageSize(
        place=place,
        kind="count",
        increment=1.0,
        least=least,
        most=room * largest,
        first_cap=first_cap,
    )


class ClosedFormSurface(Surface):
    """The exact variance of the total of `z`, found by resizing the stages on the frame.

    Attributes
    ----------
    rows : int
        Of the frame.
    passes : int
        How many times it has gone through them, by which a search limits its work.
    """

    monotone = False

    def __init__(self, frames: Sequence[StageFrame], z: Floats, sizes: Sequence[StageSize]) -> None:
        super().__init__(sizes)
        self._frames, self._z, self.rows, self.passes = frames, z, len(z), 0
        self._own = {size.place.number: k for k, size in enumerate(sizes)}  # by stage, its size
        self._needs: list[list[int]] = []  # for each stage, the sizes that its part depends on
        for place in (frame.place for frame in frames):
            earlier = (
                f.place for f in frames[: place.number] if overlap(f.place.scope, place.scope)
            )
            needs = {k for other in earlier for k in self._needs[other.number]}
            own = [self._own[place.number]] if place.number in self._own else []
            self._needs.append([*sorted(needs), *own])
        self._parts: dict[_Key, Part] = {}
        self._units: dict[_Key, float] = {}
        # These hold values for every row, so each stage keeps only its latest.
        self._rows: dict[int, tuple[_Key, _Resized]] = {}
        self._contributions: dict[int, tuple[_Key, Contribution]] = {}

    def variance(self, sizes: Sizes) -> float:
        """Between whole numbers of units it is interpolated. A subsample's size can be a share."""
        shares = [
            x
            if size.place.phases and size.kind == "count" and isinstance(x, float) and x <= 1
            else None
            for size, x in zip(self.stage_sizes, sizes, strict=True)
        ]
        surface = self.for_optimizing(shares)
        whole = np.array([size.counts_units for size in surface.stage_sizes])
        wanted = "at least 1, where they count units"
        expect(np.array(sizes)[whole].min(initial=1) >= 1, "variance", "the sizes", sizes, wanted)

        def at(counts: Ints) -> float:
            own = np.where(whole, counts, sizes).tolist()
            if math.isinf(variance := surface._sum_of_parts(own)):
                surface.require_closed_form(own)
            return variance

        return interpolated(at, np.where(whole, sizes, 1.0), power=-1)

    def report(self, title: str, notes: Sequence[str]) -> Report:
        rows = [
            [
                size.place.label,
                size.meaning,
                "none" if size.place.stage.replace else number(size.most),
            ]
            for size in self.stage_sizes
        ]
        return Report(title, [Grid(["stage", "size", "limit"], rows, 2)], notes)

    def remarks(self, sizes: Sizes) -> Iterator[str]:
        if any(size.kind == "fraction" for size in self.stage_sizes):
            yield "A fraction is rounded to whole units in each cell, as in a draw."

    # Optimizing.

    def for_optimizing(self, shares: Shares) -> ClosedFormSurface:
        if not any(shares):
            return self  # with all that it has worked out already
        return ClosedFormSurface(self._frames, self._z, self.held_sizes(shares))

    def variance_at(self, grid: Ints) -> float:
        return self._sum_of_parts(self.sizes_at(grid))

    def units_at(self, grid: Ints, count: int) -> Sequence[float]:
        sizes = self.sizes_at(grid)
        return [self._charged(k, sizes) for k in range(count)]

    def search(self, problem: SizeProblem) -> Search:
        return StagewiseSearch(problem, self)

    def relaxed(self, problem: SizeProblem) -> Relaxation:
        low, high = problem.low, problem.high
        return Relaxation(
            variance=lambda point: interpolated(self.variance_at, point.clip(low, high), power=-1),
            cost=lambda point: interpolated(problem.cost_at, point.clip(low, high), power=1),
            accuracy=KINKED,
        )

    # The variance, stage by stage.

    def _key(self, stage: int, sizes: Sizes) -> _Key:
        return (stage, *[sizes[k] for k in self._needs[stage]])

    def _resized(self, stage: int, sizes: Sizes) -> _Resized:
        """The stage on the frame at these sizes, with its expected hits."""
        key = self._key(stage, sizes)
        if stage not in self._rows or self._rows[stage][0] != key:
            frame = self._frames[stage]
            if stage in self._own:
                k = self._own[stage]
                frame = frame.with_stage(self.stage_sizes[k].resized(sizes[: k + 1]))
            hits = stage_hits(frame, self._factors(stage, sizes), self.rows)
            self._rows[stage] = (
                key,
                _Resized(frame=frame, hits=hits.factor, units=float(hits.of_units.sum())),
            )
            self.passes += 1
        return self._rows[stage][1]

    def _factors(self, stage: int, sizes: Sizes) -> list[Floats]:
        """Each earlier stage's factor on the rows' expected hits; empty where it is not needed."""
        place, nothing = self._frames[stage].place, np.zeros(0)
        needed = {*place.above, *place.phases}
        return [self._resized(k, sizes).hits if k in needed else nothing for k in range(stage)]

    def _contribution(self, stage: int, sizes: Sizes) -> Contribution:
        """The stage's contribution at these sizes. It raises if the stage cannot have them."""
        key = self._key(stage, sizes)
        if stage not in self._contributions or self._contributions[stage][0] != key:
            frame = self._resized(stage, sizes).frame
            require_room(frame.cells)
            frame.stage.check(frame.cells)
            earlier = Contributions(frame.record.layout, self._frames, self._z)
            needed = earlier.before(frame.place)
            earlier.by_stage = {k: self._contribution(k, sizes) for k in needed}
            self._contributions[stage] = key, contribution(frame, earlier)
        return self._contributions[stage][1]

    def require_closed_form(self, sizes: Sizes) -> None:
        """Raise the error that says why, if the variance cannot be worked out at these sizes."""
        for frame in self._frames:
            with blame(frame.place.title):
                self._contribution(frame.place.number, sizes)

    def part(self, stage: int, sizes: Sizes) -> Part:
        """What the stage with this number adds to the variance, at these sizes."""
        key = self._key(stage, sizes)
        if key not in self._parts:
            try:
                own = self._contribution(stage, sizes)
                self._parts[key] = Part(
                    variance=float(own.variance.sum()),
                    keeps_all=bool((own.squared_weight == 1).all()),
                )
            except DesignError:
                self._parts[key] = Part(variance=math.inf, keeps_all=False)
        return self._parts[key]

    def _sum_of_parts(self, sizes: Sizes) -> float:
        return sum(self.part(stage, sizes).variance for stage in range(len(self._frames)))

    # The units that are paid for.

    def _charged(self, k: int, sizes: Sizes) -> float:
        """How many units size k is charged for. A count is charged in full in every cell."""
        size = self.stage_sizes[k]
        stage, counted = size.place.number, size.kind == "count"
        key = self._key(stage, sizes)[: -1 if counted else None]
        if key not in self._units:
            try:
                self._units[key] = (self._cells if counted else self._selected)(stage, sizes)
            except DesignError:
                self._units[key] = math.inf
        return self._units[key] * (sizes[k] if counted else 1.0)

    def _cells(self, stage: int, sizes: Sizes) -> float:
        """How many of the stage's cells a sample is expected to reach."""
        frame = self._frames[stage]
        reached = frame.of_cells(reach(self._factors(stage, sizes), frame.place.within, self.rows))
        if (divided := frame.cells.divided) is not None:
            reached = reached[np.unique(divided.parent, return_index=True)[1]]
        return float(reached.sum())

    def _selected(self, stage: int, sizes: Sizes) -> float:
        """How many units the stage is expected to select; of a follow-up, those followed up."""
        rows = self._resized(stage, sizes)
        frame = rows.frame
        if not frame.stage.follows:
            return rows.units
        units = stage_hits(frame, self._factors(stage, sizes), self.rows).of_units
        return float(frame.cells.total(units)[frame.stage.fractions(frame.cells)].sum())
