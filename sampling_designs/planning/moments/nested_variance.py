"""The exact variance that a nested stage adds:

    sum over its cells of r_i V_i

V_i is the scheme's own variance in cell i, from `Stage.exact_moments`. r_i is the expected squared
weight of the unit that encloses the cell, which is 1 at the first stage.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...protocol.cells import Cells
from ...protocol.rules import Rule
from ...selection.stage_frame import StageFrame
from .contributions import Contribution, Contributions, no_closed_form


def nested_contribution(stage_frame: StageFrame, earlier: Contributions) -> Contribution:
    """sum(r_i V_i), for a stage whose cells do not depend on the earlier draws."""
    stage = stage_frame.stage
    cells = sized_cells(stage_frame, earlier)
    if not stage.exact_weights:
        raise no_closed_form("this scheme's weights are only approximately unbiased")
    own = stage.exact_moments(cells, stage_frame.unit_totals(earlier.y))
    if own is None:
        raise no_closed_form("this scheme supplies no exact moments")
    r = stage_frame.of_cells(earlier.squared_weight(stage_frame.place.above))
    weight = np.full(len(cells.cell), np.nan) if own.weight is None else own.weight
    return Contribution(
        variance=stage_frame.on_one_row(own.variance * r),
        squared_weight=stage_frame.to_rows(own.squared_weight, 1.0),
        weight=stage_frame.to_rows(weight, 1.0),
        cell=stage_frame.to_rows(cells.cell, -1),
        n=cells.n if stage.fixed_size else None,
        simple=stage.simple,
    )


def sized_cells(stage_frame: StageFrame, earlier: Contributions) -> Cells:
    """The stage's cells, with the n that each gets when it is reached.

    A rule such as `SelfWeighting` takes n from the earlier weights, which must then not be random.
    """
    rule = stage_frame.stage.n
    above = stage_frame.place.above
    if (
        isinstance(rule, Rule)
        and not rule.cell_by_cell
        and earlier.before(stage_frame.place)
        and _breaks_a_tie(stage_frame)
    ):
        raise no_closed_form("its sizes depend on the order that earlier stages leave the cells in")
    if not isinstance(rule, Rule) or earlier.take_everything(above):
        return stage_frame.cells
    weights = np.prod([earlier.by_stage[k].weight for k in above], axis=0) * earlier.weight_so_far
    if not rule.cell_by_cell or np.isnan(stage_frame.of_cells(weights)).any():
        raise no_closed_form("its sizes depend on the earlier draw")
    return stage_frame.resized(weights=weights)


def _breaks_a_tie(stage_frame: StageFrame) -> bool:
    """Whether a spare unit of a shared total goes to a cell only because that cell comes first."""
    rows = np.arange(len(stage_frame.record))[::-1]
    backwards = stage_frame.reordered(rows)
    ours, theirs = (f.to_rows(f.cells.n[f.cells.cell], 0) for f in (stage_frame, backwards))
    return not np.array_equal(ours, theirs[::-1])


def depends_on_row_order(stage_frame: StageFrame, y: Floats) -> bool:
    """Whether the stage's variance changes when the frame's rows are shuffled."""
    stage = stage_frame.stage
    rows = np.random.default_rng(0).permutation(len(y))
    shuffled = stage_frame.reordered(rows)
    before = stage.exact_moments(stage_frame.cells, stage_frame.unit_totals(y))
    after = stage.exact_moments(shuffled.cells, shuffled.unit_totals(y[rows]))
    return bool(before and after and not np.isclose(before.variance.sum(), after.variance.sum()))
