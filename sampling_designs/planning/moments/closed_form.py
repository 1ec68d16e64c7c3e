"""The exact variance of an estimated total, from a whole frame.

    V = the sum over the stages of E[the variance that the stage adds, given the earlier draws]

`nested_variance.py` has that term for a nested stage, and `subsample_variance.py` for a subsample.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...arguments.types import TableLike
from ...arrays import Floats
from ...errors import blame
from ...selection.checking import whole_frame
from ...selection.layout import Layout
from ...selection.stage_frame import StageFrame
from .contributions import Contribution, Contributions, no_closed_form
from .nested_variance import depends_on_row_order, nested_contribution
from .subsample_variance import subsample_contribution


def added_variances(stage_frames: Sequence[StageFrame], y: Floats) -> Iterator[Floats]:
    """What each stage adds, laid on the rows of its cells.

    If some stages are drawn already, these are the later ones, and `y` is times the weights.
    """
    record, given = stage_frames[0].record, stage_frames[0].place.number
    frames = [*[stage_frames[0]] * given, *(frame.given(given) for frame in stage_frames)]
    earlier = Contributions(record.layout, frames, y, given)
    earlier.by_stage += [_keeping_all(len(y))] * given
    earlier.weight_so_far = record.weights if given else 1.0
    for stage_frame in frames[given:]:
        with blame(stage_frame.place.title):
            earlier.by_stage.append(contribution(stage_frame, earlier))
        yield earlier.by_stage[-1].variance


def _keeping_all(rows: int) -> Contribution:
    """It changes nothing, so later subsamples look past it to the phase before."""
    ones = np.ones(rows)
    return Contribution(0 * ones, ones, ones, cell=np.full(rows, -1), n=None, simple=True)


def contribution(stage_frame: StageFrame, earlier: Contributions) -> Contribution:
    """A stage counts as nested unless an earlier draw decides which units its cells hold."""
    place = stage_frame.place
    stage = stage_frame.stage
    if (stage.takes_all and place.phases) or not len(stage_frame.cells):
        return _keeping_all(len(earlier.y))
    inside_cells = [k for k in earlier.before(place) if k not in place.within]
    if not (stage.takes_all or earlier.take_everything(inside_cells)):
        return subsample_contribution(stage_frame, earlier)
    if inside_cells and not stage.any_row_order and depends_on_row_order(stage_frame, earlier.y):
        raise no_closed_form("an earlier stage changes the order that it draws in")
    return nested_contribution(stage_frame, earlier)


def exact_variance(layout: Layout, frame: TableLike, y: Floats) -> float:
    """Raises `NoClosedFormError` if there is none."""
    return sum(float(added.sum()) for added in added_variances(whole_frame(layout, frame), y))
