"""An equal-probability stage on very many units, drawn from the number in each cell.

The stage picks places in each cell's sorted list of units, and the engine says which units are
there. It never sorts them all. It counts them in short ranges of their labels, and sorts only the
ranges that hold a pick. Where ranges cannot be had, it works through the frame in large slices.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arrays import Array, Ints, firsts, starts_of, sums, tally
from ...display.progress import progress
from ...errors import blame
from ...protocol.cells import Cells
from ...protocol.grouping import Grouping
from ...tables.aliases import alias
from ...tables.collected import (
    Collected,
    as_table,
    distinct,
    multiplicity,
    paired,
    stacked,
    standing_for,
)
from ...tables.engines import HASH
from ...tables.lazy import UNITS, Register
from ...tables.ranges import RANGE, Ranges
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
    """How many units each cell has in each slice of the frame, or in each short range.

    An entry is one cell in one slice or range. Entries are listed slice by slice, and there in
    order. With `ranges`, the whole frame is the only slice.
    """

    slices: list[Register]  # the frame, cut by ranges of the unit's label
    labels: list[str]  # the columns that name a cell
    cells: Collected  # one row each, in order, with its number of rows
    cell: Ints  # of each entry
    part: Ints  # the slice of each entry
    units: Ints  # the number of units in each entry
    ranges: Ranges | None = None
    hashes: Ints | None = None  # by which the `ranges` know each entry


def counted(register: Register, places: Sequence[Place]) -> Counts:
    """Have the engine count the units in each cell of the last of these stages."""
    unit = str(places[-1].unit)
    labels = [name for name in needs(register, places).order if name != unit]
    if (ranges := register.ranges(labels, unit)) is not None:
        with progress("Counting units"):
            entries = ranges.entries()
        if multiplicity(entries).max(initial=0) <= limits.SLICE:  # or one is too long to sort
            units = _units_in(register, ranges, entries, labels, unit)
            counts = _counts([register], labels, [entries], units)
            return counts._replace(ranges=ranges, hashes=entries[HASH].to_numpy())
    slices = register.slices(unit)
    found = _counted_in(slices, labels, unit, None)
    return _counts(slices, labels, found, stacked(found)[UNITS].to_numpy().astype(np.intp))


def _counted_in(
    slices: list[Register], labels: list[str], unit: str, ranges: Ranges | None
) -> list[Collected]:
    """The engine's own count of the units in each slice."""
    found = []
    with progress("Counting units", len(slices)) as advance:
        for own in slices:
            found.append(own.unit_counts(labels, unit, ranges))
            advance(1)
    return found


def _units_in(
    register: Register, ranges: Ranges, entries: Collected, labels: list[str], unit: str
) -> Ints:
    """The number of units in each of the `entries` of these ranges."""
    with progress("Counting units"):
        if (units := ranges.units_in(entries)) is not None:
            return units
    found = stacked(_counted_in(register.slices(unit), labels, unit, ranges))
    named = (own.rename({RANGE: alias(RANGE)}) for own in (entries, found))
    ours, (theirs, size) = paired(next(named), next(named), [*labels, RANGE])
    rows = sums(ours, multiplicity(entries), size)
    if not np.array_equal(rows, sums(theirs, multiplicity(found), size)):
        raise changed("it no longer has the rows that were counted")
    return sums(theirs, found[UNITS].to_numpy().astype(float), size)[ours].astype(np.intp)


def _counts(
    slices: list[Register], labels: list[str], found: list[Collected], units: Ints
) -> Counts:
    """Gather the entries that were `found` in each slice into cells."""
    entries = stacked(found).drop(RANGE, HASH, strict=False)
    cells = distinct(entries, labels)
    ours, theirs = paired(cells, entries, labels)
    cell = firsts(ours, theirs.size)[theirs.codes]
    cells = standing_for(cells, sums(cell, multiplicity(entries), len(cells)))
    part = np.repeat(np.arange(len(slices)), list(map(len, found)))
    return Counts(slices=slices, labels=labels, cells=cells, cell=cell, part=part, units=units)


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
    whole = counts.slices[0] if counts.ranges is not None else None
    if whole is not None:
        counts, entry = _narrowed(counts, entry)
    # Entries come slice by slice, each in the engine's order, which gives the place in a slice.
    before = starts_of(counts.units)
    before = before - before[firsts(counts.part, len(counts.slices))[counts.part]]
    place, part = before[entry] + wanted - starts[at], counts.part[entry]
    found, order = [], np.lexsort((place, part))
    with progress("Finding the units", len(used := np.unique(part))) as advance:
        for k in used:
            found.append(_units_at(counts, k, unit, np.sort(place[part == k])))
            advance(1)
    if whole is not None and (rows := whole.count_rows()) != whole.length:
        raise changed(f"it had {whole.length:,} rows, and then {rows:,}")
    units = stacked([stacked(found)[np.argsort(order).tolist()]])
    ours, theirs = paired(counts.cells, units, counts.labels)
    if not np.array_equal(ours[counts.cell[entry]], theirs.codes):
        raise changed("the units that were drawn are not in the cells where they were counted")
    return units, row


def _narrowed(counts: Counts, entry: Ints) -> tuple[Counts, Ints]:
    """Keep only these entries of the short ranges, gathered into slices that the engine can sort.

    The result has each one's new number too. An entry that shares a hash with one of them stays
    with it, since the engine cannot tell them apart.
    """
    assert counts.ranges is not None
    assert counts.hashes is not None
    kept = np.flatnonzero(np.isin(counts.hashes, counts.hashes[entry]))
    hashes, which = np.unique(counts.hashes[kept], return_inverse=True)
    lots = starts_of(sums(which, counts.units[kept], len(hashes))) // limits.SLICE
    lot = np.unique(lots[: len(hashes)], return_inverse=True)[1]
    whole = counts.slices[0]
    slices = [whole.in_entries(counts.ranges, hashes[lot == k]) for k in range(lot[-1] + 1)]
    order = np.argsort(lot[which], kind="stable")
    narrowed = Counts(
        slices=slices,
        labels=counts.labels,
        cells=counts.cells,
        cell=counts.cell[kept[order]],
        part=lot[which][order],
        units=counts.units[kept[order]],
    )
    return narrowed, np.argsort(order)[np.searchsorted(kept, entry)]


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
