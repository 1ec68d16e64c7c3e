"""Reading a sample that was drawn elsewhere into the same record that a draw gives."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Flags, Floats, Ints, combine, spread, tally
from ..errors import DesignError, blame, warn
from ..notes import SAID, Kind
from ..protocol.cells import Cells
from ..protocol.results import Weighing
from .arranging import arrange, branch_rows
from .counting import erasers, populations, require_all, sample_sizes
from .hits import assumed_hits
from .layout import Place
from .record import Record, Selection, empty_selection, make_selection, widened

_EMPTY_UNITS = Kind("{units:#unit} with a population of 0 counted as empty.")
_ASSUMED = Kind("its population assumes that {what}.")


def observe_stages(record: Record) -> Record:
    """Read every stage's selection from the record's table, as `Design.observe` does."""
    if not len(record) and all(place.stage.fixed_size for place in record.layout):
        raise DesignError("the table has no rows, which a fixed-size design cannot give. Check it.")
    record = record.replace(table=record.table.detached())
    counted: set[int] = set()  # stages whose n was only counted from the rows that remain
    for place in record.layout:
        with blame(place.title):
            record = _observe_stage(record, place, counted)
    empty = _placeholders(record, record.layout)
    if empty is None:
        return record
    note = _EMPTY_UNITS(units=int(empty.sum()))
    return record.at(np.flatnonzero(~empty)).noting(note)


def _observe_stage(record: Record, place: Place, counted: set[int]) -> Record:
    """The record with one more selection, read from the table."""
    stage = place.stage
    # An empty unit's row stays for subsamples of that unit, and is passed over by finer stages.
    levels = [record.layout[k] for k in (*place.above, *place.phases, place.number)]
    of_rows = None  # the population of each row's cell, if selected= lets it be counted
    if stage.selected is not None and len(record):
        record, of_rows = _keep_chosen(record, place, _placeholders(record, levels))
    if not len(record):
        return record.then(empty_selection(0))
    cells = _observed_cells(record, place, _placeholders(record, levels))
    if not len(cells):
        return record.then(empty_selection(len(record)))

    marked = None if of_rows is None else spread(cells.grouping.cell_of_rows(), of_rows, len(cells))
    cells.population, assumed = populations(record, place, cells, counted, marked)
    cells.n, expected = sample_sizes(record.layout, place, cells, counted)

    weighing = stage.read(cells)
    if cells.divided is not None:
        agrees = ~cells.divided.certain[cells.cell] | np.isclose(weighing.weight, 1)
        remedy = "Set their probabilities to 1, as an export's inclusion column has them."
        cells.require(agrees, "certainty= names units whose probability is below 1", remedy)
    selection = _on_all_rows(record, cells, _selection_of(place, cells, weighing, expected))
    _warn_of_a_second_weight(record, place, selection)
    selection = selection._replace(
        assumption=", and ".join([*assumed, *assumed_hits(record.layout, place, cells)])
    )
    notes = [_ASSUMED(place.name, what=each) for each in assumed]
    notes += [SAID(place.name, text=note) for note in weighing.notes]
    return record.then(selection).noting(*notes)


def _observed_cells(record: Record, place: Place, skip: Flags | None) -> Cells:
    """The stage's cells, holding the units that the table still has."""
    stage = place.stage
    repeated = [record.layout[k] for k in (*place.above, *place.phases)]
    if stage.replace and any(earlier.unit is None for earlier in repeated):
        raise DesignError("it cannot tell which rows repeat a unit. Give both stages a unit=.")
    complete = not place.layer and all(
        set(place.cell_columns) <= set(later.cell_columns) and later.stage.fixed_size
        for later in erasers(record.layout, place)
    )
    return arrange(record, place, ordered=False, complete=complete, hits=stage.hits(), skip=skip)


def _selection_of(place: Place, cells: Cells, weighing: Weighing, expected: Ints) -> Selection:
    """The selection of every unit in the cells, which should each hold the `expected` number."""
    selection = make_selection(place, cells, cells.cell, cells.n, weighing)
    if (expected > cells.n).any():  # right only for a short cell, which is taken whole
        require_all(place, cells, (expected == cells.n) | (cells.total(selection.random()) == 0))
    return selection


def _on_all_rows(record: Record, cells: Cells, selection: Selection) -> Selection:
    """Extend a selection to all the record's rows, including those outside its branch."""
    inside = cells.grouping.rows.inside
    row_weight = selection.row_weight
    if row_weight is not None:
        row_weight = widened(row_weight, inside, len(record), 1.0)
    unit = widened(cells.grouping.unit_of_rows(), inside, len(record), -1)
    return selection._replace(unit=unit, row_weight=row_weight)


def _warn_of_a_second_weight(record: Record, place: Place, selection: Selection) -> None:
    """Warn if a stage multiplies a given weight, which is usually final already."""
    for number in place.above:
        pair = [(record.layout[number], record.selections[number]), (place, selection)]
        for (given, own), (other, theirs) in (pair, pair[::-1]):
            weighs = theirs.row_weight is not None or (theirs.weight != 1).any()
            later_phase = other is place and (place.phases or place.is_loss or place.stage.selected)
            if own.row_weight is not None and weighs and not later_phase:
                warn(
                    f"{other.title} multiplies the weights that {given.title} reads. If those are "
                    f"final weights, that counts it twice: use {type(given.stage).__name__} alone."
                )
                return


def _placeholders(record: Record, places: Sequence[Place]) -> Flags | None:
    """Flag the rows that only stand for an empty unit; None if there are none.

    Such a row is its unit's only one, and has a population of 0 at one of these stages.
    """
    found = None
    for place in places:
        column = place.stage.population
        if not (isinstance(column, str) and place.within and column in record.table):
            continue
        rows = branch_rows(record, place, False, found)
        table = record.table if rows is None else record.table.take(rows)
        zero = widened(table[column].unconverted(column) == 0, rows, len(record), False)
        if zero is not None and zero.any():
            parent = combine([record.selections[k].units() for k in place.above], len(record))
            zero = zero & (tally(*parent)[parent.codes] == 1)
            found = zero if found is None else found | zero
    return found if found is not None and found.any() else None


def _keep_chosen(record: Record, place: Place, skip: Flags | None) -> tuple[Record, Floats]:
    """Apply `selected=`: give the record without the rows that the stage left out.

    With it comes, for each row that the stage kept, the number of units that its cell chose among.
    """
    cells = arrange(record, place, ordered=False, skip=skip)
    chosen = place.stage.chosen(cells)
    assert chosen is not None
    if place.stage.fixed_size:
        cells.require_cells(
            cells.total(chosen) > 0,
            f"column {place.stage.selected!r} selects no unit in a cell that has some",
            "Nothing can stand for them: select some, or "
            + (
                "merge the strata." if place.stage.strata else "draw across cells with pooled=True."
            ),
        )
    kept = cells.grouping.to_rows(chosen)
    everywhere = widened(kept, cells.grouping.rows.inside, len(record), True)
    assert everywhere is not None
    population = cells.population[cells.grouping.cell_of_rows()[kept]]
    return record.at(np.flatnonzero(everywhere)), population
