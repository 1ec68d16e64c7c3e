"""Drawing: check every step on the whole frame, then select one step at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array, Codes, Ints, members, owners, tally
from ..errors import DesignError, blame, plural
from ..moments.form import SecondMoment
from ..tables.readers import read_table
from ..tables.table import Table, unknown
from .arranging import Arranged, arrange
from .cells import Cells
from .layout import Layout, Place
from .listings import Listings
from .record import Record, Step, empty_step, make_step, widened
from .scheme import Picks, Scheme
from .sizes import Rule
from .values import expect


class Survey(NamedTuple):
    """One step as it finds the frame when every earlier step keeps everything."""

    place: Place
    arranged: Arranged
    requested: Ints  # each cell's size, before short cells are capped
    record: Record


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        wanted = "None, a whole number from 0 up, or a NumPy Generator"
        raise DesignError(f"rng must be {wanted}, not {rng!r}.") from None


def start(layout: Layout, data: Any) -> Record:
    """A record of no steps, on the first table."""
    table, notes = cleaned(layout, read_table(data))
    return Record(layout, table, notes=notes)


def cleaned(layout: Layout, table: Table) -> tuple[Table, tuple[str, ...]]:
    labels = dict.fromkeys(name for p in layout for name in (*p.unit_columns, *p.stage.strata))
    table, notes = table.without_empty_rows([name for p in layout for name in p.mentions()])
    table.warn_of_lookalikes(labels)
    return table, notes


def sized(
    record: Record, place: Place, complete: bool = False, ahead: bool = False
) -> tuple[Arranged, Array]:
    """The step's cells with their sizes. `ahead` says that earlier steps are yet to be drawn."""
    cells, inside = arrange(record, place, ordered=True, complete=complete)
    stage = place.stage
    cells.provisional = ahead and (bool(place.phases) or stage.pooled or isinstance(stage.n, Rule))
    return Arranged(cells, inside), set_sizes(stage, cells)


def set_sizes(stage: Scheme, cells: Cells) -> Array:
    """Give the cells their `n`. Returns what was asked for, before short cells were capped."""
    requested = stage.sizes(cells) if len(cells) else np.zeros(0)
    n = requested if stage.replace else np.minimum(requested, cells.population)
    remedy = "Lower n, or draw the strata separately."
    limits.within(0 if cells.provisional else n.sum(), limits.ROWS, "units to draw", remedy)
    cells.n = n.astype(np.intp) if stage.fixed_size else n.astype(float)
    return requested


def survey(record: Record, listings: Listings, stop: int) -> Iterator[Survey]:
    """Check the steps up to `stop` against all the data, so that no error depends on the seed."""
    fresh, first = not record.steps, len(record.steps)
    if fresh and not len(record):
        raise DesignError("the frame has no rows. Give it one row a unit.")
    short: list[bool] = []
    for place in record.layout[first:stop]:
        with blame(place.title):
            record = listings.before(record, place)
            ahead = place.number > first and place.layer > 0
            for name in (place.unit, *place.stage.splits()) if ahead else ():
                if name is not None and name not in record.table:
                    raise DesignError(
                        f"{unknown(name, record.table.names)} If it will be known only later, "
                        f"stop here with stages={place.number - first}, and then resume()."
                    )
            arranged, requested = sized(record, place, fresh, ahead)
            cells = arranged.cells
            if len(cells):
                place.stage.check(cells)
            if place.layer == 0:
                short.append(bool((requested > cells.n).all()))
                if all(short) and len(short) == sum(p.layer == 0 for p in record.layout):
                    raise DesignError(
                        f"n is {requested.max():,.0f}, but no cell has that many units (the most "
                        f"is {cells.counts.max():,}). Lower n, check unit=, or use sd.Census()."
                    )
        yield Survey(place, arranged, requested, record)
        if place.number + 1 < stop or listings.remain:
            unit = widened(cells._unit_of_rows(), arranged.inside, len(record), -1)
            ones = np.ones(len(cells.cell))
            everything = SecondMoment(0 * ones)
            record = record.then(
                Step(unit, cells.cell, cells.counts, cells.population, ones, everything)
            )
    listings.after(record)


def surveyed(layout: Layout, frame: Any) -> list[Survey]:
    record = start(layout, frame)
    if any(place.scope for place in layout):
        remedy = "Study each branch on its own rows, or use strata= in place of Stratified."
        limits.within(len(layout) * len(record), limits.BRANCHED_ROWS, "stages times rows", remedy)
    return list(survey(record, Listings([]), len(layout)))


def draw(record: Record, tables: Sequence[Any], rng: Any, stages: Any, empty: Any) -> Record:
    """The next `stages` steps. On a record with steps, the first table lists its units."""
    first, left = len(record.steps), len(record.layout) - len(record.steps)
    ok = stages is None or (isinstance(stages, int | np.integer) and 1 <= stages <= left)
    expect(ok, "draw", "stages", stages, f"a whole number from 1 to {left}, the steps left")
    stop, rng = first + (left if stages is None else stages), generator(rng)
    read = [cleaned(record.layout, read_table(table)) for table in tables]
    record = record.noting(*(note for _, notes in read for note in notes))
    listings = [table for table, _ in read]

    checks = survey(record, Listings(listings, empty, first, checking=True), stop)
    opening = next(checks)
    for _ in checks:
        pass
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
    record = source.after(record)
    return record.replace(table=record.table.detached())


def select(place: Place, arranged: Arranged, rng: np.random.Generator) -> Picks:
    cells = arranged.cells
    if not len(cells):
        return Picks(np.zeros(0, np.intp))
    remedy = "Lower n, or draw the strata separately."
    limits.within(cells.n.sum(), limits.ROWS, "units to draw", remedy)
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
    if stage.replace:
        per_unit = len(cells._rows.table) / (cells._source or cells).counts.sum()
        limits.within(len(units) * per_unit, limits.ROWS, "rows to draw", "Lower n.")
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
