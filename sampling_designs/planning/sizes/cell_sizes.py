"""How the one size of a nested stage gives each of its cells an n.

n = scale * clip(size, floor, cap)

kind of size    scale
count           1
total           the cell's share of the allocation
fraction        N
rate            N / (the cell's expected hits)
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, divide
from ...errors import DesignError
from ...protocol.rules import SelfWeighting
from .cell_facts import CellFacts
from .stage_sizes import Kind, PiecewiseLinear, StageSize


class CellSizes(NamedTuple):
    """How the stage's size sets each cell's n. The arrays have one value a cell."""

    kind: Kind
    scale: Floats
    floor: Floats  # below this size the cell keeps its least n
    cap: Floats  # above this size it is taken whole
    sampled: Flags  # False if it is kept whole at any size, as respondents are in a follow-up
    finite: Flags  # whether it has a finite population correction


def cell_sizes(facts: CellFacts, hits: Floats) -> CellSizes:
    """The scale, floor and cap of each cell.

    `hits` is how often each cell is expected to be reached when every earlier size is one.
    """
    kind, scale = _kind_and_scale(facts, hits)
    if np.isnan(scale).any():
        raise DesignError(f"{facts.place.title}: to plan a fraction, the pilot needs population=.")
    sampled = np.ones(len(facts.N), bool) if facts.fractions is None else facts.fractions
    finite = np.isfinite(facts.N) & (not facts.place.stage.replace)
    cap = np.where(finite & sampled, facts.N / scale, np.inf)
    least_n = {"count": 0.0, "total": 2.0}.get(kind, 0.0 if facts.place.phases else 1.0)
    floor = np.minimum(least_n / scale, cap) * sampled
    return CellSizes(kind=kind, scale=scale, floor=floor, cap=cap, sampled=sampled, finite=finite)


def _kind_and_scale(facts: CellFacts, hits: Floats) -> tuple[Kind, Floats]:
    """What the stage's size means, and each cell's n when that size is one."""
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
    is_double_sampling = cells.kind == "fraction" and facts.allocation is not None
    size = StageSize(
        place=facts.place,
        kind=cells.kind,
        increment=1.0,
        least=1.0,
        most=float(caps.max()),
        first_cap=float(caps.min()),
        units=float(weight @ cells.scale),
        is_relative=cells.kind == "rate" or is_double_sampling,
    )
    if cells.kind == "count":
        return size
    return _as_total(size, cells) if cells.kind == "total" else _as_fraction(size, cells, weight)


def _as_total(size: StageSize, cells: CellSizes) -> StageSize:
    """The size with the range of a total, and the way back from a total to the formula's size.

    Cells at a floor or a cap do not take their share, so the others act as if the total were a
    nominal one, which solves total = sum(scale * clip(nominal, floor, cap)).
    """
    nominal, totals = _clipped_sum(cells.scale, cells.floor, cells.cap)
    most = float(round(totals[-1])) if np.isfinite(cells.cap).all() else np.inf
    return size._replace(
        least=float(round(totals[0])),
        most=most,
        first_cap=most,
        nominal_size=PiecewiseLinear(x=totals, y=nominal),
    )


def _as_fraction(size: StageSize, cells: CellSizes, weight: Floats) -> StageSize:
    """The size with the range of a fraction or a rate, and what it is charged for.

    Its increment is a hundredth of a unit a cell, or less. `weight` is how many of the sample's
    cells each cell is expected to make.
    """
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
    return PiecewiseLinear(x=x, y=weight @ floor + np.append(0, np.cumsum(slope[:-1] * np.diff(x))))
