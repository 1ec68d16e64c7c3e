"""A draw: read the tables, check them whole, then select one stage at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import limits
from ..arguments.types import Empty, Seed
from ..arguments.values import expect, generator
from ..arrays import Codes, Flags, Ints, members, owners, tally
from ..errors import ProtocolError, blame
from ..notes import SAID, Kind
from ..protocol.cells import Cells, copies
from ..protocol.results import Picks
from ..tables.table import Table
from .batching import require_unit_numbers, select_in_batches, weigh_in_batches
from .checking import check_frame
from .foresight import foresee, with_foresight
from .intake import read_listings
from .joining import narrowed
from .layout import Layout, Place
from .listings import Listings
from .record import Record, Selection, empty_selection, make_selection
from .stage_frame import StageFrame

_BYTES_A_HIT, _BYTES_A_ROW = 48, 32  # at the least

_SHORT_CELLS = Kind("{cells:#cell} had fewer than n units, taken whole.")


def draw_stages(
    record: Record, tables: Sequence[Table], rng: Seed, stages: int | None, empty: Empty
) -> Record:
    """Draw the record's next `stages`, or all that remain, and give the record after them.

    Every stage is first checked on the whole frame, so that no error depends on the seed. `tables`
    are listings, each joined when a stage needs it. If some stages are drawn already, the first
    lists what their units hold.
    """
    first, stream = len(record.selections), generator(rng)
    stop = last_stage(record.layout, first, stages)

    record, listings = read_listings(record, tables)
    checked = check_frame(record, Listings(listings, empty, first), stop, drawing=True)
    opening, joins, foreseen = checked.stages[0], checked.joins, foresee(checked.stages)
    del checked  # the later stages' cells, on the whole frame, are large

    record = _selected(opening, stream)
    for place in record.layout[first + 1 : stop]:
        with blame(place.title):
            frame = StageFrame(narrowed(record, joins[place.number]), place)
        record = _selected(frame, stream)
    record = with_foresight(narrowed(record, joins[stop]), foreseen)
    return record.replace(table=record.table.detached())


def last_stage(layout: Layout, drawn: int, stages: int | None) -> int:
    """How many stages will have been drawn, after `stages` more."""
    left = len(layout) - drawn
    ok = stages is None or (isinstance(stages, int | np.integer) and 1 <= stages <= left)
    expect(ok, "draw", "stages", stages, f"a whole number from 1 to {left}, the steps left")
    return drawn + (left if stages is None else int(stages))


def _selected(frame: StageFrame, rng: np.random.Generator) -> Record:
    """Draw one stage from its cells, and give the record after it."""
    place, cells = frame.place, frame.cells
    with blame(place.title):
        record = advance(frame.record, place, cells, select(place, cells, rng))
    return noting_short_cells(record, place, frame.requested > cells.nominal)


def noting_short_cells(record: Record, place: Place, cells: Flags) -> Record:
    """Add a note if any of the `cells` is flagged as having fewer units than n."""
    if short := int(cells.sum()):
        note = _SHORT_CELLS(place.name, cells=short)
        return record.noting(note)
    return record


def select(place: Place, cells: Cells, rng: np.random.Generator) -> Picks:
    """Ask the stage to pick its units, once the sample is known to fit in memory."""
    if not len(cells):
        return Picks(np.zeros(0, np.intp))
    units, remedy = cells.nominal.sum(), "Lower n, or draw the strata separately."
    limits.within(units, limits.ROWS, "units to draw", remedy)
    if place.stage.replace:  # the sample can outgrow the frame
        rows, columns = units * cells.grouping.rows_a_unit, len(cells.grouping.rows.table.names)
        limits.within(rows, limits.ROWS, "rows to draw", remedy)
        needed = _BYTES_A_HIT * units + (_BYTES_A_ROW + 4 * columns) * rows
        limits.within_memory(needed, "the draw", remedy)
    return select_in_batches(place, cells, rng)


def branched(record: Record, cells: Cells, parents: Ints) -> Cells:
    """Copy the cells for each new sample of a batch, so that all are drawn at once.

    New sample k continues the record's sample number `parents[k]`, and gets a copy of its cells.
    """
    size = 1 if record.replicate is None else record.replicate.size
    family = np.zeros(len(cells), np.intp) if cells.replicate is None else cells.replicate
    which, counts = members(family, size, parents)
    return copies(cells, which, owners(counts))


def advance(
    record: Record, place: Place, cells: Cells, picks: Picks, parents: Ints | None = None
) -> Record:
    """The record after one more stage: the rows of the `picks`, with the stage's selection.

    Rows outside the stage's branch stay too. `parents` is for a batch whose `cells` came from
    `branched`.
    """
    rows, selection = np.zeros(0, np.intp), empty_selection(0)
    if len(cells):
        rows, selection, notes = _take(place, cells, picks)
        record = record.noting(*(SAID(place.name, text=note) for note in notes))

    # The rows outside the stage's branch stay, ahead of those that it selected.
    passing, their_samples = _passing_rows(record, cells.grouping.rows.inside, parents)
    if parents is not None:
        of_cells = np.zeros(0, np.intp) if cells.replicate is None else cells.replicate
        samples = np.append(their_samples, selection.lift(of_cells[selection.cell], 0))
    if cells.grouping.rows.inside is not None:
        selection = selection._replace(
            unit=np.append(np.full(len(passing), -1), selection.units().codes)
        )
        rows = np.append(passing, cells.grouping.in_record(rows))
    record = record.at(rows).then(selection)
    return record if parents is None else record.replace(replicate=Codes(samples, len(parents)))


def _passing_rows(record: Record, inside: Ints | None, parents: Ints | None) -> tuple[Ints, Ints]:
    """The rows outside a branch, once for each new sample that has them; and those samples."""
    none = np.zeros(0, np.intp)
    if inside is None:
        return none, none
    outside = np.delete(np.arange(len(record)), inside)
    if parents is None:
        return outside, none
    family = record.replicate or Codes(np.zeros(len(record), np.intp), 1)
    kept, counts = members(family.codes[outside], family.size, parents)
    return outside[kept], owners(counts)


def _take(place: Place, cells: Cells, picks: Picks) -> tuple[Ints, Selection, tuple[str, ...]]:
    """Check and weigh the picks. Give their rows, their `Selection`, and the stage's notes."""
    stage, units = place.stage, np.asarray(picks.units)
    require_unit_numbers(units, cells)
    cell = cells.cell_of(units)
    n = tally(cell, len(cells))
    if stage.fixed_size and not np.array_equal(n, cells.n):
        raise ProtocolError("it did not pick n units. Mend it, or set fixed_size = False.")
    if cells.divided is not None and (n < cells.counts)[cells.divided.certain].any():
        raise ProtocolError(
            "it left out a unit that certainty= names. Leave certainty= out, and give those units "
            "a Census with sd.Stratified."
        )
    weighing = weigh_in_batches(place, cells, picks)
    rows, unit = cells.grouping.rows_of(units, cell)
    return rows, make_selection(place, cells, cell, n, weighing)._replace(unit=unit), weighing.notes
