"""The second part of a draw: checking every stage against the whole frame.

An error that depended on the seed would invite a redraw, which biases the sample.
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import NamedTuple

from .. import limits
from ..arguments.types import TableLike
from ..arrays import Array
from ..errors import DesignError, blame
from ..protocol.cells import Cells
from ..protocol.rules import Rule
from ..tables.table import Table, unknown
from .certainty import require_room
from .intake import read_frame
from .joining import Join
from .layout import Layout, Place
from .listings import Listings
from .permanent_numbers import require_independent
from .record import Record
from .stage_frame import StageFrame


class CheckedFrame(NamedTuple):
    """What checking the whole frame leaves for the draw to use."""

    stages: list[StageFrame]  # each stage's cells, as if the stages before it kept everything
    joins: dict[int, list[Join]]  # by the number of the stage that they come before


def check_frame(record: Record, listings: Listings, stop: int, drawing: bool) -> CheckedFrame:
    """Check the record's next stages, up to `stop`, joining each listing when it is needed."""
    first, checked = len(record.selections), CheckedFrame([], {})
    if not first and not len(record):
        raise DesignError("the frame has no rows. Give it one row a unit.")
    for place in record.layout[first:stop]:
        with blame(place.title):
            record, checked.joins[place.number] = listings.before(record, place, stop)
            ahead = place.number > first and place.layer > 0
            if ahead and drawing:
                require_columns(place, record.table, place.number - first)
            frame = StageFrame(record, place, complete=not first, ahead=ahead)
            check_stage_frame(frame)
            checked.stages.append(frame)
            _refuse_an_accidental_census(checked.stages)
        if place.number + 1 < stop or listings.remain:
            record = frame.keeping_all()
    checked.joins[stop] = listings.after(record)
    return checked


def whole_frame(layout: Layout, frame: TableLike, partial: bool = False) -> list[StageFrame]:
    """Read and check a frame, and give every stage's cells on it, without drawing.

    Planning and summaries start here. With `partial`, it stops before a stage whose columns the
    frame lacks, since its listing is yet to come.
    """
    record = read_frame(layout, frame)
    if any(place.scope for place in layout):
        remedy = "Study each branch on its own rows, or use strata= in place of Stratified."
        limits.within(len(layout) * len(record), limits.BRANCHED_ROWS, "stages times rows", remedy)
    waiting = (p.number for p in layout if partial and p.layer and lacking(p, record.table))
    return check_frame(record, Listings([]), next(waiting, len(layout)), drawing=False).stages


def lacking(place: Place, table: Container[str]) -> str | None:
    """A column that the step needs to draw, and that the table does not have."""
    stage = place.stage
    needed = (place.unit, *stage.strata, *stage.splits(), stage.n, stage.size_measure_column())
    return next((name for name in needed if isinstance(name, str) and name not in table), None)


def require_columns(place: Place, table: Table, drawable: int) -> None:
    """Refuse a table that lacks a column of this stage's. `drawable` stages precede it."""
    if name := lacking(place, table):
        raise DesignError(
            f"{unknown(name, table.names)} If it will be known only later, "
            f"stop here with stages={drawable}, and then resume()."
        )


def check_stage_frame(frame: StageFrame) -> None:
    """Run every check of one stage on its cells: ours, the stage's, and its rule's."""
    if len(frame.cells):
        require_room(frame.cells)
        frame.stage.check(frame.cells)
        require_independent(frame.record, frame.place, frame.cells)
        if isinstance(frame.stage.n, Rule):
            frame.stage.n.check(frame.cells)


def _refuse_an_accidental_census(checked: Sequence[StageFrame]) -> None:
    """Refuse an n above the count of every first-stage cell, as that is surely a slip."""
    last = checked[-1]
    opening = [frame for frame in checked if frame.place.layer == 0]
    if last.place.layer or len(opening) < sum(p.layer == 0 for p in last.record.layout):
        return
    if all((frame.requested > frame.cells.nominal).all() for frame in opening):
        raise too_many(last.requested, last.cells)


def too_many(requested: Array, cells: Cells) -> DesignError:
    """The error for an n that is larger than every cell."""
    return DesignError(
        f"n is {requested.max():,.0f}, but no cell has that many units (the most is "
        f"{cells.counts.max():,}). Lower n, check unit=, or use sd.Census()."
    )
