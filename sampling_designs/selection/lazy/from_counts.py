"""An equal-probability stage on very many units, drawn from the number in each cell.

The stage picks places in each cell's sorted list of units, and the engine says which units are
there. It works through the frame in slices of the unit's labels, so that it never sorts them all.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Ints, firsts, starts_of, sums, tally
from ...display.progress import progress
from ...errors import blame
from ...protocol.cells import Cells
from ...protocol.grouping import Grouping
from ...tables.collected import (
    Collected,
    as_table,
    distinct,
    multiplicity,
    paired,
    stacked,
    standing_for,
)
from ...tables.lazy import UNITS, Register
from ..arranging import arrange
from ..checking import too_many
from ..drawing import noting_short_cells
from ..layout import Layout, Place
from ..record import Record, make_selection
from ..stage_frame import set_sizes
from .agreement import changed, require_every_row
from .needs import needs
from .reached import Reached


class Counts(NamedTuple):
    """How many units each cell has in each slice of the frame.

    An entry is one cell in one slice. Entries are listed slice by slice.
    """

    slices: list[Register]  # the frame, cut by ranges of the unit's label
    labels: list[str]  # the columns that name a cell
    cells: Collected  # one row each, in order, with its number of rows
    cell: Ints  # of each entry
    part: Ints  # the slice of each entry
    units: Ints  # the number of units in each entry


def counted(register: Register, places: Sequence[Place]) -> Counts:
    """Have the engine count the units in each cell of the last of these stages."""
    unit = str(places[-1].unit)
    labels = [name for name in needs(register, places).order if name != unit]
    slices, found = register.slices(unit), []
    with progress("Counting units", len(slices)) as advance:
        for own in slices:
            found.append(own.unit_counts(labels, unit))
            advance(1)
    entries = stacked(found)
    cells = distinct(entries, labels)
    ours, theirs = paired(cells, entries, labels)
    cell = firsts(ours, theirs.size)[theirs.codes]
    cells = standing_for(cells, sums(cell, multiplicity(entries), len(cells)))
    part = np.repeat(np.arange(len(slices)), list(map(len, found)))
    return Counts(
        slices=slices,
        labels=labels,
        cells=cells,
        cell=cell,
        part=part,
        units=entries[UNITS].to_numpy().astype(np.intp),
    )


def first_cells(register: Register, layout: Layout, counts: Counts) -> Record:
    """A record with one row for each cell of the first stage."""
    require_every_row(register, counts.cells)
    record = Record(layout, as_table(counts.cells), position=np.arange(len(counts.cells)))
    record.table.warn_of_lookalikes(counts.labels)
    return record


def sized_cells(record: Record, place: Place, counts: Counts) -> tuple[Cells, Array, Ints]:
    """Size a stage's cells from their `counts`, given a record with one row a cell.

    The result is the cells, the n that was asked for in each, and each one's row in the record.
    """
    cells = arrange(record, place._replace(unit=None), ordered=True, complete=not place.number)
    rows = cells.grouping.row_of_cells()
    which = rows if record.position is None else record.position[rows]
    cells.population = sums(counts.cell, counts.units, len(counts.cells))[which]
    cells.counts = cells.population.astype(np.intp)
    requested = set_sizes(place.stage, cells)
    if not place.number and (requested > cells.n).all():
        raise too_many(requested, cells)
    return cells, requested, rows


def draw_counted(
    register: Register, layout: Layout, reached: Reached | None, rng: np.random.Generator
) -> Reached:
    """Draw the next stage from counts alone, and then fetch the labels of the units picked.

    `reached` is the draw so far, and None for the first stage.
    """
    place = layout[0 if reached is None else len(reached.record.selections)]
    counts = counted(register, layout[: place.number + 1])
    if reached is None:
        record = first_cells(register, layout, counts)
    else:
        earlier = needs(register, layout[: place.number])
        if earlier.described or earlier.summed:  # counts would not show a change in these
            reached.matched(earlier.summary(register))
        record = reached.then(counts.cells, counts.labels).record
    with blame(place.title):
        sized, requested, rows = sized_cells(record, place, counts)
        cells = Cells(Grouping(sized.grouping.rows, sized.counts))
        cells.n = sized.n
        picks, weighing = place.stage.draw_from_counts(cells, rng)
        cell = cells.cell_of(picks.units)
        selection = make_selection(place, cells, cell, tally(cell, len(cells)), weighing)
    record = record.at(rows[cell]).then(selection)
    assert record.position is not None
    found, position = _units(
        counts, str(place.unit), record.position, picks.units - cells.starts[cell]
    )
    record = record.replace(table=as_table(found).take(position), position=position)
    record = noting_short_cells(record, place, requested > cells.n)
    return Reached(record, found, [*counts.labels, str(place.unit)])


def _units(counts: Counts, unit: str, cell: Ints, rank: Ints) -> tuple[Collected, Ints]:
    """Fetch the units at these ranks in these cells.

    The result has each of them once, in order, and for each pick its row among them.
    """
    by_cell = np.lexsort((counts.part, counts.cell))
    starts = starts_of(counts.units[by_cell])
    totals = sums(counts.cell, counts.units, len(counts.cells)).astype(np.intp)
    wanted, row = np.unique(starts_of(totals)[cell] + rank, return_inverse=True)
    at = np.searchsorted(starts, wanted, "right") - 1
    entry = by_cell[at]
    # Entries come slice by slice, each in the engine's order, which gives the place in a slice.
    before = starts_of(counts.units)
    before = before - before[firsts(counts.part, len(counts.slices))[counts.part]]
    place, part = before[entry] + wanted - starts[at], counts.part[entry]
    found, order = [], np.lexsort((place, part))
    with progress("Finding the units", len(used := np.unique(part))) as advance:
        for k in used:
            found.append(_units_at(counts, k, unit, np.sort(place[part == k])))
            advance(1)
    units = stacked([stacked(found)[np.argsort(order).tolist()]])
    ours, theirs = paired(counts.cells, units, counts.labels)
    if not np.array_equal(ours[counts.cell[entry]], theirs.codes):
        raise changed("the units that were drawn are not in the cells where they were counted")
    return units, row


def _units_at(counts: Counts, part: int, unit: str, places: Ints) -> Collected:
    """Fetch the units at these `places` in one slice.

    Its last place and the next are asked for too, to check that it still ends where it did.
    """
    count = counts.units[counts.part == part].sum()
    asked = np.union1d(places, [count - 1, count])
    found = counts.slices[part].units_at(counts.labels, unit, asked)
    if len(found) != len(asked) - 1:
        raise changed("it no longer has the number of units that was counted")
    return found.head(len(places))
