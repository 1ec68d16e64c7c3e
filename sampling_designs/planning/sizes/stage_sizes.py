"""What a stage's size means, the range that it can take, and the n that it gives each cell.

n = scale * clip(size, floor, cap)

kind of size                              scale
count      units a cell                   1
total      units in all                   the cell's share of the allocation
fraction   of each cell                   N
rate       of a self-weighting stage      N / (the cell's expected hits)
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import attrs
import numpy as np

from ...arrays import Flags, Floats, divide
from ...errors import DesignError
from ...protocol.rules import SelfWeighting, SharedTotal
from ...selection.layout import Place
from .cell_facts import CellFacts

if TYPE_CHECKING:
    from ...stage import Stage

Kind = Literal["count", "total", "fraction", "rate"]

_MEANINGS = {
    "count": "units a cell",
    "total": "units in all",
    "fraction": "fraction",
    "rate": "rate",
}


class PiecewiseLinear(NamedTuple):
    """A function through these points, which grows in proportion past the last."""

    x: Floats
    y: Floats

    def __call__(self, at: Floats) -> Floats:
        return np.asarray(np.interp(at, self.x, self.y) * np.maximum(at / self.x[-1], 1))


class CellSizes(NamedTuple):
    """How the stage's size sets each cell's n. The arrays have one value a cell."""

    kind: Kind
    scale: Floats
    floor: Floats  # below this size the cell keeps its least n
    cap: Floats  # above this size it is taken whole
    sampled: Flags  # False if it is kept whole at any size, as respondents are in a follow-up
    finite: Flags  # whether it has a finite population correction


class StageSize(NamedTuple):
    """A size that can be chosen."""

    place: Place
    kind: Kind
    increment: float  # the search tries its multiples
    least: float
    most: float
    first_cap: float  # past this size some cell is taken whole
    units: float  # selected, per unit of the product of the sizes so far
    # For a total: the size that the cells between their bounds act as if it were.
    nominal_size: PiecewiseLinear | None = None
    # For a fraction or a rate: the size that costs as much, given at least one unit a cell.
    charged_size: PiecewiseLinear | None = None

    @property
    def meaning(self) -> str:
        return "fraction followed up" if self.place.stage.follows else _MEANINGS[self.kind]

    def held_at(self, share: float | None) -> StageSize:
        """A subsample whose only size is this fraction."""
        if share is None:
            return self
        return self._replace(kind="fraction", increment=share, least=share, most=share)


def cell_sizes(facts: CellFacts, hits: Floats) -> CellSizes:
    """`hits` is how often each cell is reached when every earlier size is one."""
    kind, scale = _kind_and_scale(facts, hits)
    if np.isnan(scale).any():
        raise DesignError(f"{facts.place.title}: to plan a fraction, the pilot needs population=.")
    sampled = np.ones(len(facts.N), bool) if facts.fractions is None else facts.fractions
    finite = np.isfinite(facts.N) & (not facts.place.stage.replace)
    cap = np.where(finite & sampled, facts.N / scale, np.inf)
    least_n = {"count": 0.0, "total": 2.0}.get(kind, 0.0 if facts.place.phases else 1.0)
    floor = np.minimum(least_n / scale, cap) * sampled
    return CellSizes(kind, scale, floor, cap, sampled, finite)


def _kind_and_scale(facts: CellFacts, hits: Floats) -> tuple[Kind, Floats]:
    if facts.allocation is not None:
        claims = np.maximum(facts.allocation, 1e-9 * (facts.allocation.max() or 1))
        if facts.place.phases:  # double sampling: a fraction in all, which the rule shares out
            return "fraction", claims * (hits @ facts.N) / (hits @ claims)
        return "total", claims / claims.sum()
    if isinstance(facts.place.stage.n, SelfWeighting):
        return "rate", divide(facts.N, hits, 1.0)
    if facts.fractions is not None:
        return "fraction", facts.N
    return "count", np.ones(len(facts.N))


def stage_size(facts: CellFacts, cells: CellSizes, hits: Floats) -> StageSize:
    """The stage's size with its range. `hits` is as for `cell_sizes`."""
    weight = facts.stands_for * hits * cells.sampled
    caps = cells.cap[weight > 0] if weight.any() else np.ones(1)
    size = StageSize(
        facts.place,
        cells.kind,
        increment=1.0,
        least=1.0,
        most=float(caps.max()),
        first_cap=float(caps.min()),
        units=float(weight @ cells.scale),
    )
    if cells.kind == "count":
        return size
    return _as_total(size, cells) if cells.kind == "total" else _as_fraction(size, cells, weight)


def _as_total(size: StageSize, cells: CellSizes) -> StageSize:
    """total = sum(scale * clip(nominal size, floor, cap)), solved for the nominal size."""
    nominal, totals = _clipped_sum(cells.scale, cells.floor, cells.cap)
    most = float(round(totals[-1])) if np.isfinite(cells.cap).all() else np.inf
    return size._replace(
        least=float(round(totals[0])),
        most=most,
        first_cap=most,
        nominal_size=PiecewiseLinear(totals, nominal),
    )


def _as_fraction(size: StageSize, cells: CellSizes, weight: Floats) -> StageSize:
    """A fraction or a rate moves by a hundredth of a unit a cell, or less."""
    mean_n = size.units / weight.sum() if size.units else 1.0
    increment = min(10.0 ** np.floor(np.log10(0.01 / mean_n)), 0.001)
    if size.place.phases:
        return size._replace(increment=increment, least=increment, most=min(size.most, 1.0))
    no_cap = np.full(len(cells.cap), np.inf)
    charged = _clipped_sum(weight * cells.scale / size.units, cells.floor, no_cap)
    return size._replace(increment=increment, least=1 / mean_n, charged_size=charged)


def _clipped_sum(weight: Floats, floor: Floats, cap: Floats) -> PiecewiseLinear:
    """The sum over cells of `weight * clip(size, floor, cap)`, as the size varies."""
    finite = np.isfinite(cap)
    corners = np.append(floor, cap[finite])
    change_of_slope = np.append(weight, -weight[finite])
    order = np.argsort(corners)
    x = corners[order]
    slope = np.cumsum(change_of_slope[order])
    return PiecewiseLinear(x, weight @ floor + np.append(0, np.cumsum(slope[:-1] * np.diff(x))))


def resized_stages(stage_sizes: Sequence[StageSize], sizes: Sequence[float]) -> dict[int, Stage]:
    """The stages at these sizes, by their number in the design."""
    stages = {}
    for k, (stage_size, size) in enumerate(zip(stage_sizes, sizes, strict=True)):
        stage = stage_size.place.stage
        if stage_size.kind == "fraction" and isinstance(stage.n, SharedTotal):
            units = math.floor(math.prod(sizes[: k + 1]) * stage_size.units + 1e-9)
            resized = stage.resized(attrs.evolve(stage.n, total=max(units, 1)))
        elif stage_size.kind == "fraction":
            resized = stage.resized(fraction=size)
        elif stage_size.kind == "rate":
            resized = stage.resized(SelfWeighting(math.prod(sizes[: k + 1])))
        elif isinstance(stage.n, SharedTotal):
            resized = stage.resized(attrs.evolve(stage.n, total=int(size)))
        else:
            resized = stage.resized(size)
        stages[stage_size.place.number] = resized
    return stages
