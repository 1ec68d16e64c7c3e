"""The exact variance of an estimated total, from a whole frame.

    V = the sum over the stages of E[the variance that the stage adds, given the earlier draws]

`nested_variance.py` has that term for a nested stage, and `subsample_variance.py` for a subsample.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...arguments.types import TableLike
from ...arrays import Floats
from ...errors import blame
from ...selection.checking import whole_frame
from ...selection.layout import Layout
from ...selection.stage_frame import StageFrame
from .contributions import Contribution, Contributions, keeping_all, no_closed_form
from .nested_variance import depends_on_row_order, nested_contribution
from .subsample_variance import subsample_contribution


def added_variances(stage_frames: Sequence[StageFrame], y: Floats) -> Iterator[Floats]:
    """For each stage in turn, what it adds to the variance of the total of `y`.

    Each array goes by row, with a cell's variance on one of its rows, so it can be summed by
    stratum. If some stages are drawn already, `stage_frames` has the later ones, `y` is times the
    weights so far, and the variances are conditional on that draw.
    """
    return (own.variance for own in contributions(stage_frames, y))


def contributions(stage_frames: Sequence[StageFrame], y: Floats) -> Iterator[Contribution]:
    """Each stage's whole contribution in turn, with the arguments of `added_variances`."""
    record, given = stage_frames[0].record, stage_frames[0].place.number
    frames = [*[stage_frames[0]] * given, *(frame.given(given) for frame in stage_frames)]
    earlier = Contributions(record.layout, frames, y, given)
    earlier.by_stage = dict.fromkeys(range(given), keeping_all(len(y)))
    earlier.weight_so_far = record.weights if given else 1.0
    for stage_frame in frames[given:]:
        with blame(stage_frame.place.title):
            own = contribution(stage_frame, earlier)
        earlier.by_stage[stage_frame.place.number] = own
        yield own


def contribution(stage_frame: StageFrame, earlier: Contributions) -> Contribution:
    """One stage's contribution, given those of the stages before it.

    It is a subsample's if an earlier draw decides which units its cells hold, and otherwise that of
    a nested stage.
    """
    place = stage_frame.place
    stage = stage_frame.stage
    if (stage.takes_all and place.phases) or not len(stage_frame.cells):
        return keeping_all(len(earlier.y))
    if earlier.is_subsample(place):
        return subsample_contribution(stage_frame, earlier)
    may_be_reordered = earlier.inside_cells(place) and not stage.any_row_order
    if may_be_reordered and depends_on_row_order(stage_frame, earlier.y):
        raise no_closed_form("an earlier stage changes the order that it draws in")
    return nested_contribution(stage_frame, earlier)


def exact_variance(layout: Layout, frame: TableLike, y: Floats) -> float:
    """The variance of the total of `y`. It raises `NoClosedFormError` if it has no closed form."""
    return sum(float(added.sum()) for added in added_variances(whole_frame(layout, frame), y))
