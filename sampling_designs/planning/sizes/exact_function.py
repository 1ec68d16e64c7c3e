"""Any design's variance and units as functions of its sizes, from the closed form of `moments`.

A stage's part depends only on its own size and those of the stages before it on the same rows. So
each part is worked out once, however many candidates share it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from ...arrays import Floats, sums
from ...errors import DesignError, blame
from ...protocol.rules import Rule, SelfWeighting, SharedTotal
from ...selection.certainty import require_room
from ...selection.layout import overlap
from ...selection.stage_frame import StageFrame
from ..moments.closed_form import contribution
from ..moments.contributions import Contribution, Contributions
from ..moments.expected_hits import reach, stage_hits
from .stage_sizes import StageSize

if TYPE_CHECKING:
    from ...stage import Stage

#: One for each stage that has a size. A part needs only those up to its own.
Sizes = Sequence[float]
_Key = tuple[float, ...]


class Part(NamedTuple):
    variance: float  # infinite if the stage cannot have this size
    keeps_all: bool


class _Rows(NamedTuple):
    frame: StageFrame
    hits: Floats  # the stage's factor on each row's expected hits
    units: float  # how many it is expected to select


def size_of(frame: StageFrame) -> StageSize | None:
    """What can be chosen of a stage. A plugin's rule, or given probabilities, stay as they are."""
    place, stage, cells = frame.place, frame.stage, frame.cells
    whole = cells if cells.divided is None else cells.divided.whole
    if stage.takes_all or stage.goes_without_n() or not len(cells):
        return None
    largest, units = float(whole.counts.max()), float(whole.counts.sum())
    room = 100.0 if stage.replace else 1.0
    if isinstance(stage.n, SharedTotal):
        least, most = (float(x.sum()) for x in stage.n.bounds(whole, room * whole.population))
        return StageSize(place, "total", 1.0, least, most, math.inf, 1.0)
    if isinstance(stage.n, SelfWeighting):
        step = 10.0 ** math.floor(math.log10(1 / units))
        return StageSize(place, "rate", step, step, 1.0, math.inf, 1.0)
    if isinstance(stage.n, Rule):
        return None
    if stage.fractions(cells) is not None:
        step = min(10.0 ** math.floor(math.log10(1 / largest)), 0.01)
        return StageSize(place, "fraction", step, step, 1.0, math.inf, 1.0)
    least = 1.0
    if cells.divided is not None:
        certain = sums(cells.divided.parent, cells.counts * cells.divided.certain, len(whole))
        least = float(np.minimum(certain + 1, whole.counts).max())
    first_cap = math.inf if stage.replace or place.phases else float(whole.counts.min())
    return StageSize(place, "count", 1.0, least, room * largest, first_cap, 1.0)


def resized(size: StageSize, value: float) -> Stage:
    stage = size.place.stage
    if size.kind == "fraction":
        return stage.resized(fraction=value)
    if size.kind == "rate":
        return stage.resized(SelfWeighting(value))
    whole = int(value) if value == int(value) else value
    return stage.resized(attrs.evolve(stage.n, total=whole) if size.kind == "total" else whole)  # type: ignore[misc]


class ExactFunction:
    """Attributes: passes, how many times it has gone through the frame's rows."""

    def __init__(self, frames: Sequence[StageFrame], z: Floats, sizes: Sequence[StageSize]) -> None:
        self.frames, self.z, self.sizes, self.passes = frames, z, sizes, 0
        self._own = {size.place.number: k for k, size in enumerate(sizes)}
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
        self._rows: dict[int, tuple[_Key, _Rows]] = {}
        self._contributions: dict[int, tuple[_Key, Contribution]] = {}

    def _key(self, stage: int, sizes: Sizes) -> _Key:
        return (stage, *(sizes[k] for k in self._needs[stage]))

    def _rows_of(self, stage: int, sizes: Sizes) -> _Rows:
        key = self._key(stage, sizes)
        if stage not in self._rows or self._rows[stage][0] != key:
            frame = self.frames[stage]
            if stage in self._own:
                k = self._own[stage]
                frame = frame.with_stage(resized(self.sizes[k], sizes[k]))
            hits, units = stage_hits(frame, self._factors(stage, sizes), len(self.z))
            self._rows[stage] = key, _Rows(frame, hits, float(units.sum()))
            self.passes += 1
        return self._rows[stage][1]

    def _factors(self, stage: int, sizes: Sizes) -> list[Floats]:
        place, nothing = self.frames[stage].place, np.zeros(0)
        needed = {*place.above, *place.phases}
        return [self._rows_of(k, sizes).hits if k in needed else nothing for k in range(stage)]

    def contribution(self, stage: int, sizes: Sizes) -> Contribution:
        key = self._key(stage, sizes)
        if stage not in self._contributions or self._contributions[stage][0] != key:
            frame = self._rows_of(stage, sizes).frame
            require_room(frame.cells)
            frame.stage.check(frame.cells)
            earlier = Contributions(frame.record.layout, self.frames, self.z)
            needed = earlier.before(frame.place)
            known = {k: self.contribution(k, sizes) for k in needed}
            earlier.by_stage = known  # type: ignore[assignment]
            self._contributions[stage] = key, contribution(frame, earlier)
        return self._contributions[stage][1]

    def require_closed_form(self, sizes: Sizes) -> None:
        for frame in self.frames:
            with blame(frame.place.title):
                self.contribution(frame.place.number, sizes)

    def part(self, stage: int, sizes: Sizes) -> Part:
        key = self._key(stage, sizes)
        if key not in self._parts:
            try:
                own = self.contribution(stage, sizes)
                self._parts[key] = Part(
                    float(own.variance.sum()), bool((own.squared_weight == 1).all())
                )
            except DesignError:
                self._parts[key] = Part(math.inf, False)
        return self._parts[key]

    def variance(self, sizes: Sizes) -> float:
        return sum(self.part(stage, sizes).variance for stage in range(len(self.frames)))

    def units(self, k: int, sizes: Sizes) -> float:
        """How many units size k is charged for. A count is charged in full in every cell."""
        size = self.sizes[k]
        stage, counted = size.place.number, size.kind == "count"
        key = self._key(stage, sizes)[: -1 if counted else None]
        if key not in self._units:
            try:
                self._units[key] = (self._cells if counted else self._selected)(stage, sizes)
            except DesignError:
                self._units[key] = math.inf
        return self._units[key] * (sizes[k] if counted else 1.0)

    def _cells(self, stage: int, sizes: Sizes) -> float:
        frame = self.frames[stage]
        reached = frame.of_cells(
            reach(self._factors(stage, sizes), frame.place.within, len(self.z))
        )
        if (divided := frame.cells.divided) is not None:
            reached = reached[np.unique(divided.parent, return_index=True)[1]]
        return float(reached.sum())

    def _selected(self, stage: int, sizes: Sizes) -> float:
        """Of a follow-up, only those followed up."""
        rows = self._rows_of(stage, sizes)
        frame = rows.frame
        if not frame.stage.follows:
            return rows.units
        units = stage_hits(frame, self._factors(stage, sizes), len(self.z))[1]
        return float(frame.cells.total(units)[frame.stage.fractions(frame.cells)].sum())
