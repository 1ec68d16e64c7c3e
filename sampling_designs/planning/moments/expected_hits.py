"""How often each row of a frame is expected to be in the sample.

That is the product, over the stages, of the expected hits of the row's unit given that the stage
reaches it: n / N with equal probabilities, and n p otherwise. Where the number of units in a cell
is random, its expectation stands in for N.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arguments.values import Count
from ...arrays import Floats, divide, sums
from ...protocol.cells import Cells
from ...protocol.rules import Rule, SharedTotal
from ...selection.stage_frame import StageFrame

_CAPPING_ROUNDS = 50


class StageHits(NamedTuple):
    """How often one stage is expected to select its units."""

    factor: Floats  # by row: the hits of the row's unit, given that the stage reaches it
    of_units: Floats  # by unit: its hits in the whole design, down to this stage


def expected_hits(stage_frames: Sequence[StageFrame], rows: int) -> list[Floats]:
    """After each stage, how often each row is expected to be in the sample.

    Exact for fixed sizes and known inclusion probabilities, and close otherwise.
    """
    factors: list[Floats] = []
    for stage_frame in stage_frames:
        factors.append(stage_hits(stage_frame, factors, rows).factor)
    return list(np.cumprod(factors, axis=0))


def stage_hits(stage_frame: StageFrame, earlier: Sequence[Floats], rows: int) -> StageHits:
    """One stage's expected hits, given the `factor` of each `earlier` stage."""
    place = stage_frame.place
    cell_hits = reach(earlier, place.within, rows)
    arriving = reach(earlier, (*place.above, *place.phases), rows)
    hits = _unit_hits(stage_frame, cell_hits, stage_frame.of_units(arriving / cell_hits))
    return StageHits(
        factor=stage_frame.to_rows(hits, 1.0), of_units=hits * stage_frame.of_units(arriving)
    )


def selected_units(stage_frames: Sequence[StageFrame]) -> list[Floats]:
    """For each stage, how often each of its units is expected to be selected, and so paid for.

    A follow-up counts only the units that it follows up.
    """
    factors: list[Floats] = []
    selected = []
    for frame in stage_frames:
        factor, hits = stage_hits(frame, factors, len(frame.record))
        factors.append(factor)
        followed = frame.stage.fractions(frame.cells) if frame.stage.follows else None
        selected.append(hits if followed is None else hits * followed[frame.cells.cell])
    return selected


def reach(factors: Sequence[Floats], stages: Sequence[int], rows: int) -> Floats:
    """How often each row is expected to come through these stages: their factors' product."""
    return np.asarray(np.prod([np.ones(rows), *(factors[k] for k in stages)], axis=0))


def _unit_hits(stage_frame: StageFrame, cell_hits: Floats, present: Floats) -> Floats:
    """n / N or n p for each unit, given that the stage reaches it.

    `cell_hits` is how often each row's cell is reached, and `present` how often a unit is in it.
    """
    cells = stage_frame.cells
    stage = stage_frame.stage
    N = cells.total(present)
    if not (stage.fixed_size and cells.divided is None) and not isinstance(stage.n, Rule):
        return _hits_by_the_scheme(stage_frame, N)
    n = _expected_sizes(stage_frame, N, cell_hits)
    p = stage.shares(cells)
    hits: Floats
    if p is None or stage.takes_all:
        hits = (n / np.maximum(N.round(), 1))[cells.cell]
    else:
        hits = p * divide(n, cells.total(p * present))[cells.cell]
        if not stage.replace:
            hits = _with_certainty_units(cells, hits, n, present)
    return hits if stage.replace else np.minimum(hits, 1)


def _hits_by_the_scheme(stage_frame: StageFrame, N: Floats) -> Floats:
    """Each unit's hits as the scheme gives them, if it has a random size or certainty units.

    Those are for the whole cell, so they are scaled to the N units that are expected to reach it.
    """
    stage, cells = stage_frame.stage, stage_frame.cells
    hits = stage.unit_hits(cells)
    if hits is None:
        hits = (stage.expected_size(cells) / cells.counts)[cells.cell]
    if cells.sized:  # with fewer units to choose from, each has a greater chance
        n = stage_frame.resized(np.maximum(N.round(), 1)).n
        hits = hits * (n / cells.n * cells.counts / np.maximum(N, 1))[cells.cell]
    return hits if stage.replace else np.minimum(hits, 1)


def _expected_sizes(stage_frame: StageFrame, N: Floats, cell_hits: Floats) -> Floats:
    """Each cell's n, if it holds N units.

    After the first stage, a rule's total is taken to be shared in proportion to N.
    """
    rule = stage_frame.stage.n
    is_later = stage_frame.place.layer > 0
    if isinstance(rule, SharedTotal) and is_later:
        return np.asarray(N * rule.total / (N @ stage_frame.of_cells(cell_hits)))
    weights = 1 / cell_hits if isinstance(rule, Rule) and is_later else None
    return stage_frame.resized(np.maximum(N.round(), 1), weights).n


def _with_certainty_units(cells: Cells, hits: Floats, n: Floats, present: Floats) -> Floats:
    """Cap the hits at 1, and scale up the other units' so that the cell still takes n."""
    for _ in range(_CAPPING_ROUNDS):
        if hits.max() <= 1:
            break
        certain = hits >= 1
        wanted = n - cells.total(present * certain)
        others = sums(cells.cell, present * hits * ~certain, len(cells))
        hits = np.where(certain, 1, hits * divide(wanted, others, 1)[cells.cell].clip(min=1))
    return hits


def unit_count(stage_frame: StageFrame, hits: Floats) -> float:
    """The expected number of the stage's units in a sample, given each row's expected hits."""
    hits = hits * stage_frame.record.table.multiplicity()
    return float((stage_frame.unit_totals(hits) / stage_frame.cells.values(Count())).sum())
