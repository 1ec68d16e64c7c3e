"""Each row's exact expected hits: without replacement, its inclusion probability.

It is the product over the stages of the unit's expected hits, given that the stage reaches it. That
holds under the conditions of the exact variance, so their bookkeeping serves, with 1 / hits for r.
"""

from __future__ import annotations

import numpy as np

from ...arguments.types import TableLike
from ...arrays import Floats, divide, spread
from ...errors import DesignError, blame
from ...protocol.cells import Cells
from ...selection.checking import whole_frame
from ...selection.layout import Layout
from ...selection.stage_frame import StageFrame
from ...tables.readers import read_table
from .contributions import (
    Contribution,
    Contributions,
    NoClosedFormError,
    keeping_all,
    no_closed_form,
)
from .nested_variance import sized_cells
from .subsample_variance import subsample_hits


def exact_hits(layout: Layout, frame: TableLike) -> Floats:
    """The work of `Design.expected_hits`: one value for each row of the frame."""
    table = read_table(frame)
    stage_frames = whole_frame(layout, table)
    record = stage_frames[0].record
    earlier = Contributions(layout, stage_frames, np.zeros(len(record)))
    for stage_frame in stage_frames:
        with blame(stage_frame.place.title):
            try:
                earlier.by_stage[stage_frame.place.number] = _inverse_hits(stage_frame, earlier)
            except NoClosedFormError as error:
                raise DesignError(
                    f"the expected hits have no closed form here, because {error.why}. "
                    "Count them over design.enumerate(frame) on a small frame, or over many draws."
                ) from None
    hits = 1 / earlier.squared_weight(range(len(layout)))
    return spread(record.table.origin(np.arange(len(record))), hits, len(table))  # 0 if left out


def _inverse_hits(stage_frame: StageFrame, earlier: Contributions) -> Contribution:
    """The stage's contribution, with 1 / (each unit's expected hits) in place of r."""
    stage, ones = stage_frame.stage, np.ones(len(earlier.y))
    if stage.takes_all and stage_frame.place.phases:
        return keeping_all(len(ones))
    if earlier.is_subsample(stage_frame.place):
        return subsample_hits(stage_frame, earlier)
    cells = sized_cells(stage_frame, earlier)
    hits = stage.unit_hits(cells)
    if hits is None:
        raise no_closed_form("this scheme does not supply them")
    return from_unit_hits(stage_frame, cells, hits)


def from_unit_hits(stage_frame: StageFrame, cells: Cells, hits: Floats) -> Contribution:
    """That contribution for a nested stage, from the expected `hits` of its units."""
    stage, ones = stage_frame.stage, np.ones(len(stage_frame.record))
    inverse = stage_frame.to_rows(divide(1.0, hits, np.inf), 1.0)
    # A later rule may need the weights, which are these only if they are not random.
    fixed = cells.sized and np.allclose(stage.least_weights(cells) * hits, 1)
    return Contribution(
        variance=0 * ones,
        squared_weight=inverse,
        weight=inverse if fixed else ones * np.nan,
        cell=stage_frame.to_rows(cells.cell, -1),
        n=cells.n if stage.fixed_size else None,
        simple=stage.simple,
    )
