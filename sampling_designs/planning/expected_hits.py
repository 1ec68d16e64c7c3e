"""How often each row of a frame is expected to be in the sample."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arguments.values import Count
from ..arrays import Floats, divide, sums
from ..protocol.rules import Rule, SharedTotal
from ..selection.stage_frame import StageFrame


def expected_hits(frames: Sequence[StageFrame], rows: int) -> list[Floats]:
    """After each step, how often each row is expected to be in the sample.

    Exact for fixed sizes and known inclusion probabilities, and close otherwise.
    """
    factors: list[Floats] = []
    for frame in frames:
        place, cells, stage = frame.place, frame.cells, frame.stage
        outer, ours = (
            np.prod([np.ones(rows), *(factors[k] for k in steps)], axis=0)
            for steps in (place.within, (*place.above, *place.phases))
        )
        available = frame.of_units(ours / outer)
        population = cells.total(available)
        if isinstance(stage.n, SharedTotal) and place.layer:
            n = population * stage.n.total / (population @ frame.of_cells(outer))
        else:
            weights = 1 / outer if isinstance(stage.n, Rule) and place.layer else None
            n = frame.resized(np.maximum(population.round(), 1), weights).n
        shares = stage.shares(cells)
        if shares is None or stage.takes_all:
            hits = (n / np.maximum(population.round(), 1))[cells.cell]
        else:
            hits = shares * divide(n, cells.total(shares * available))[cells.cell]
            for _ in range(0 if stage.replace else 50):
                if hits.max() <= 1:
                    break
                full = hits >= 1
                left = n - cells.total(available * full)
                rest = sums(cells.cell, available * hits * ~full, len(cells))
                hits = np.where(full, 1, hits * divide(left, rest, 1)[cells.cell].clip(min=1))
        factors.append(frame.to_rows(hits if stage.replace else np.minimum(hits, 1), 1.0))
    return list(np.cumprod(factors, axis=0))


def unit_count(frame: StageFrame, hits: Floats) -> float:
    """How many of the step's units that many hits of each row come to."""
    return float((frame.unit_totals(hits) / frame.cells.values(Count())).sum())
