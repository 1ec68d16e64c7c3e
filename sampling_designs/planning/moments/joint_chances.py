"""The exact chance that two of a frame's rows are both in the sample.

It is worked out from the last stage to the first. With B the chances inside one hit of a stage's
units, a stage without replacement multiplies B by its own pi_ij. One with replacement repeats the
inner draw for each hit: see `cell_chances.py`. Rows of different cells are independent.

A subsample counts as part of the draw of the units that it subsamples, whatever was drawn inside
them in between. The conditions are those of the exact variance, whose bookkeeping serves here too.
"""

from __future__ import annotations

from collections.abc import Mapping, Sized
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arguments.types import TableLike
from ...arrays import Floats, Ints
from ...errors import DesignError, blame
from ...selection.checking import whole_frame
from ...selection.layout import Layout, Place, overlap
from ...selection.stage_frame import StageFrame
from ...tables.engines import is_lazy
from ...tables.readers import read_table
from ...tables.table import Table
from .cell_chances import CellDraw, Multinomial, Once, cell_draws, is_simple, simple_random
from .contributions import Contributions, NoClosedFormError, keeping_all, no_closed_form
from .exact_hits import from_unit_hits
from .nested_variance import sized_cells
from .subsample_chances import after_an_srswor
from .subsample_variance import arrivals, earlier_srswor, subsample_hits

_OF_HITS = "it subsamples repeated hits, other than the independent draws of one cell"


class _Cell(NamedTuple):
    """One cell's draw, and the rows that it acts on."""

    draw: CellDraw
    rows: Ints
    unit: Ints  # of each of those rows, numbered within the cell


def joint_chances(layout: Layout, frame: TableLike) -> Floats:
    """The work of `Design.joint_probabilities`."""
    table = _small_table(frame)
    stage_frames = whole_frame(layout, table)
    record = stage_frames[0].record
    draws = _Draws(Contributions(layout, stage_frames, np.zeros(len(record))))
    for stage_frame in stage_frames:
        with blame(stage_frame.place.title):
            try:
                draws.add(stage_frame)
            except NoClosedFormError as error:
                raise DesignError(
                    f"the joint probabilities have no closed form here, because {error.why}. "
                    "Count them over design.enumerate(frame) on a small frame, or over many draws."
                ) from None
    joint, rows = np.zeros((len(table),) * 2), record.table.origin(np.arange(len(record)))
    joint[np.ix_(rows, rows)] = draws.chances()  # an empty row is never drawn
    return joint


def _small_table(frame: TableLike) -> Table:
    """Read the frame, after counting its rows in whatever way reads none of them."""

    def limit(rows: int) -> None:
        remedy = "Take one stratum at a time, or one row for each cluster."
        limits.within(rows, limits.MATRIX_ROWS, "rows for a matrix", remedy)

    if is_lazy(frame):
        raise DesignError(
            f"the table is lazy, and a matrix is for a frame of at most {limits.MATRIX_ROWS:,} "
            "rows. Filter it, and call .collect() or .compute()."
        )
    for part in frame.values() if isinstance(frame, Mapping) else [frame]:
        if isinstance(part, Sized) and not isinstance(part, str) and getattr(part, "ndim", 1) > 0:
            limit(len(part))
    table = read_table(frame)
    limit(len(table))
    return table


class _Draws:
    """The draws of a design's cells, gathered a stage at a time."""

    def __init__(self, earlier: Contributions) -> None:
        self._earlier = earlier
        self._cells: dict[int, list[_Cell]] = {}  # by stage
        #: By the number of an SRSWOR, its subsamples that a random number of units reach.
        self._dependent: dict[int, list[StageFrame]] = {}

    def add(self, frame: StageFrame) -> None:
        """Take in the next stage. It raises if there is no closed form."""
        earlier, place = self._earlier, frame.place
        if frame.stage.takes_all and place.phases:
            earlier.by_stage[place.number] = keeping_all(len(earlier.y))
        elif earlier.is_subsample(place):
            self._add_subsample(frame)
        else:
            self._add_nested(frame)

    def _add_nested(self, frame: StageFrame) -> None:
        earlier, stage = self._earlier, frame.stage
        if earlier.inside_cells(frame.place) and not (stage.any_row_order or stage.simple):
            raise no_closed_form("it may depend on the order that earlier stages leave the rows in")
        cells = sized_cells(frame, earlier)
        draws = cell_draws(stage, cells) if len(cells) else []
        hits = np.concatenate([np.zeros(0), *(draw.hits for draw in draws)])
        own = from_unit_hits(frame, cells, hits)
        earlier.by_stage[frame.place.number] = own._replace(simple=is_simple(stage))
        if not stage.takes_all:
            self._cells[frame.place.number] = _on_rows(frame, draws)

    def _add_subsample(self, frame: StageFrame) -> None:
        earlier, place = self._earlier, frame.place
        sources, cell, n = arrivals(frame, earlier)
        if not is_simple(frame.stage):
            raise no_closed_form("it is a subsample other than an SRSWOR of a given size")
        self._require_its_place(place)
        own = earlier.by_stage[place.number] = subsample_hits(frame, earlier)
        repeating = [k for k in place.phases if earlier.layout[k].stage.replace]
        if n is None or own.n is None:
            source = next(k for k in place.phases if earlier.by_stage[k] is sources[0])
            if repeating:
                raise no_closed_form(_OF_HITS)
            self._dependent.setdefault(source, []).append(frame)
        elif repeating:
            self._keep_fewer_hits(repeating, cell, own.n)
        else:
            sizes = zip(frame.cells.counts, own.n, n, strict=True)
            self._cells[place.number] = _on_rows(frame, [Once(simple_random(*x)) for x in sizes])

    def _keep_fewer_hits(self, phases: list[int], cell: Ints, m: Floats) -> None:
        """An SRSWOR of m of a cell's independent draws is m independent draws."""
        covered = np.zeros(len(cell), bool)
        for cells in (self._cells[k] for k in phases):
            for k, (draw, rows, unit) in enumerate(cells):
                if (c := cell[rows[0]]) < 0:
                    continue
                if not isinstance(draw, Multinomial) or (cell == c).sum() != len(rows):
                    raise no_closed_form(_OF_HITS)
                cells[k], covered[rows] = _Cell(draw._replace(n=int(m[c])), rows, unit), True
        if (covered != (cell >= 0)).any():
            raise no_closed_form(_OF_HITS)

    def _position(self, number: int) -> tuple[int, int]:
        """Where a stage comes in the recursion: a subsample goes with its first phase."""
        place = self._earlier.layout[number]
        is_subsample = self._earlier.is_subsample(place)
        return min(place.phases) if is_subsample and place.phases else number, number

    def _require_its_place(self, place: Place) -> None:
        """A subsample must come inside just those draws with replacement that enclose it."""
        for other in self._earlier.layout[: place.number]:
            k = other.number
            if other.stage.replace and overlap(other.scope, place.scope) and k not in place.phases:
                is_inside = self._position(k) < self._position(place.number)
                if is_inside != (k in place.above):
                    raise no_closed_form(f"it cuts across the repeated hits of stage {k + 1}")

    def chances(self) -> Floats:
        """Run the recursion, from the innermost draws outwards."""
        joint = np.ones((len(self._earlier.y),) * 2)
        for k in sorted({*self._cells, *self._dependent}, key=self._position, reverse=True):
            if k in self._dependent:
                joint = _through(self._dependent_cells(k), joint)
            joint = _through(self._cells.get(k, []), joint)
        return np.asarray((joint + joint.T) / 2)

    def _dependent_cells(self, number: int) -> list[_Cell]:
        """The subsamples of one SRSWOR, as one draw for each of that SRSWOR's cells."""
        earlier, subsamples = self._earlier, self._dependent[number]
        source, frame = earlier.by_stage[number], earlier.stage_frames[number]
        unit = frame.to_rows(np.arange(len(frame.cells.cell)), -1)
        sizes: dict[int, tuple[float, float]] = {}  # n and N, in each cell that is subsampled
        for own in subsamples:
            cell = own.to_rows(own.cells.cell, -1)
            n, N = earlier_srswor(own, earlier, [source], cell)
            sizes |= dict(zip(own.of_cells(source.cell), zip(n, N, strict=True), strict=True))
        cells = []
        for c, (taken, count) in sizes.items():
            rows = np.flatnonzero(source.cell == c)
            stay = after_an_srswor(subsamples, rows, unit[rows], int(taken), int(count))
            cells.append(_Cell(Once(stay), rows, np.arange(len(rows))))
        return cells


def _on_rows(frame: StageFrame, draws: list[CellDraw]) -> list[_Cell]:
    """Each of a stage's draws, with the rows of its cell."""
    cells = frame.cells
    cell = frame.to_rows(cells.cell, -1)
    unit = frame.to_rows(np.arange(len(cells.cell)) - cells.starts[cells.cell], -1)
    return [_Cell(draw, np.flatnonzero(cell == c), unit[cell == c]) for c, draw in enumerate(draws)]


def _through(cells: list[_Cell], inner: Floats) -> Floats:
    """The chances after one stage's independent cells, from those `inner` to them."""
    blocks = [(np.ix_(cell.rows, cell.rows), cell) for cell in cells]
    within = [cell.draw.both(cell.unit, inner[block]) for block, cell in blocks]
    # Between cells, each row's chances change by the same factor as its own.
    factor = np.ones(len(inner))
    for cell, own in zip(cells, within, strict=True):
        before = inner.diagonal()[cell.rows]
        factor[cell.rows] = own.diagonal() / np.where(before > 0, before, 1)
    joint = inner * factor * factor[:, None]
    for (block, _), own in zip(blocks, within, strict=True):
        joint[block] = own
    return np.asarray(joint)
