"""Drawing: select one step at a time, once the whole frame is checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Codes, Ints, members, owners, tally
from ..errors import DesignError, blame, plural
from ..tables.readers import read_table
from .arranging import Arranged
from .cells import Cells
from .foresight import foresee, with_foresight
from .layout import Place
from .listings import Listings
from .record import Record, Step, empty_step, make_step
from .scheme import Picks
from .surveying import cleaned, sized, survey
from .values import expect

_BYTES_A_HIT, _BYTES_A_ROW = 48, 32  # at the least


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        wanted = "None, a whole number from 0 up, or a NumPy Generator"
        raise DesignError(f"rng must be {wanted}, not {rng!r}.") from None


def draw(record: Record, tables: Sequence[Any], rng: Any, stages: Any, empty: Any) -> Record:
    """The next `stages` steps. On a record with steps, the first table lists its units."""
    first, left = len(record.steps), len(record.layout) - len(record.steps)
    ok = stages is None or (isinstance(stages, int | np.integer) and 1 <= stages <= left)
    expect(ok, "draw", "stages", stages, f"a whole number from 1 to {left}, the steps left")
    stop, rng = first + (left if stages is None else stages), generator(rng)
    if any(isinstance(table, int | np.integer | np.random.Generator) for table in tables):
        raise DesignError("a seed was passed where a table goes. Name it: rng=1.")
    read = [cleaned(record.layout, read_table(table)) for table in tables]
    record = record.noting(*(note for _, notes in read for note in notes))
    listings = [table for table, _ in read]

    surveys = list(survey(record, Listings(listings, empty, first, checking=True), stop, True))
    opening, foreseen = surveys[0], foresee(surveys)
    del surveys
    source = Listings(listings, empty, first)
    for place in record.layout[first:stop]:
        with blame(place.title):
            record = source.before(record, place)
            arranged, requested = opening.arranged, opening.requested
            if place.number > first:
                arranged, requested = sized(record, place)
            record = advance(record, place, arranged, select(place, arranged, rng))
            if short := int((requested > arranged.cells.n).sum()):
                cells = plural(short, "cell")
                record = record.noting(
                    f"{place.title}: {cells} had fewer than n units, taken whole."
                )
    record = with_foresight(source.after(record), foreseen)
    return record.replace(table=record.table.detached())


def select(place: Place, arranged: Arranged, rng: np.random.Generator) -> Picks:
    cells = arranged.cells
    if not len(cells):
        return Picks(np.zeros(0, np.intp))
    remedy = "Lower n, or draw the strata separately."
    limits.within(cells.n.sum(), limits.ROWS, "units to draw", remedy)
    if place.stage.replace:
        rows = cells.n.sum() * len(cells._rows.table) / (cells._source or cells).counts.sum()
        limits.within(rows, limits.ROWS, "rows to draw", remedy)
        per_row = _BYTES_A_ROW + 4 * len(cells._rows.table.names)
        limits.within_memory(_BYTES_A_HIT * cells.n.sum() + per_row * rows, "the draw", remedy)
    return place.stage.select(cells, rng)


def branched(record: Record, arranged: Arranged, parents: Ints) -> Arranged:
    """The cells again for each new replicate, which continues the replicate in `parents`."""
    cells = arranged.cells
    size = 1 if record.replicate is None else record.replicate.size
    family = np.zeros(len(cells), np.intp) if cells.replicate is None else cells.replicate
    ids, counts = members(family, size, parents)
    return arranged._replace(cells=cells._copies(ids, owners(counts)))


def _take(place: Place, cells: Cells, picks: Picks) -> tuple[Ints, Step, tuple[str, ...]]:
    """The rows of the picked units, their step, and the stage's notes."""
    stage, units = place.stage, np.asarray(picks.units)
    if units.dtype.kind not in "iu" or not ((units >= 0) & (units < cells.counts.sum())).all():
        raise DesignError("it picked something that is not a unit's number. Mend the stage.")
    cell = cells.cell_of(units)
    n = tally(cell, len(cells))
    if stage.fixed_size and not np.array_equal(n, cells.n):
        raise DesignError("it did not pick n units. Mend it, or set fixed_size = False.")
    weighing = stage.weigh(cells, picks)
    rows, unit = cells._rows_of(units, cell)
    return rows, make_step(place, cells, cell, n, weighing)._replace(unit=unit), weighing.notes


def advance(
    record: Record, place: Place, arranged: Arranged, picks: Picks, parents: Ints | None = None
) -> Record:
    """The record after one more step. With `parents`, the cells come from `branched`."""
    cells, inside = arranged
    rows, step = np.zeros(0, np.intp), empty_step(0)
    if len(cells):
        rows, step, notes = _take(place, cells, picks)
        record = record.noting(*(f"{place.title}: {note}" for note in notes))
    replicate = None
    if parents is not None:
        of_cell = np.zeros(0, np.intp) if cells.replicate is None else cells.replicate
        replicate = step.lift(of_cell[step.cell], 0)
    if inside is not None:
        outside = np.delete(np.arange(len(record)), inside)
        if parents is not None and replicate is not None:
            family = record.replicate or Codes(np.zeros(len(record), np.intp), 1)
            kept, counts = members(family.codes[outside], family.size, parents)
            outside, replicate = outside[kept], np.append(owners(counts), replicate)
        unit = np.append(np.full(len(outside), -1), step.units().codes)
        rows, step = np.append(outside, inside[rows]), step._replace(unit=unit)
    record = record.at(rows).then(step)
    if parents is not None and replicate is not None:
        return record.replace(replicate=Codes(replicate, len(parents)))
    return record
