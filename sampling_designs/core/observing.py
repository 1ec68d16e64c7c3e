"""Reading a sample that was drawn elsewhere into the same record that a draw gives."""

from __future__ import annotations

import numpy as np

from ..arrays import Flags, Floats, Ints, combine, shared, spread, sums, tally
from ..errors import DesignError, blame, plural
from .arranging import Arranged, arrange, branch_rows
from .cells import Cells
from .layout import Layout, Place, finest, overlap
from .record import Record, empty_step, make_step, present, widened
from .sizes import stated_sizes


def observe(record: Record) -> Record:
    if not len(record) and all(place.stage.fixed_size for place in record.layout):
        raise DesignError("the table has no rows, which a fixed-size design cannot give. Check it.")
    record = record.replace(table=record.table.detached())
    counted: set[int] = set()  # steps whose n was only counted from the rows that remain
    for place in record.layout:
        with blame(place.title):
            record = observe_step(record, place, counted)
    return record


def observe_step(record: Record, place: Place, counted: set[int]) -> Record:
    stage, complete = place.stage, place.layer == 0
    record = _without_placeholders(record, place)
    of_rows = None
    if stage.selected is not None and len(record):
        record, of_rows = _keep_chosen(record, place)
    if not len(record):
        return record.then(empty_step(0))
    hits = getattr(stage, "draw_column", None)
    if stage.replace and place.phases and place.unit is None:
        raise DesignError("it cannot tell which rows repeat a unit. Give both stages a unit=.")
    arranged = arrange(record, place, ordered=False, complete=complete, hits=hits)
    cells, inside = arranged
    if not len(cells):
        return record.then(empty_step(len(record)))

    if stage.population is not None:
        cells.population = _given_population(place, cells)
    elif of_rows is not None:
        if erasers := _erasers(record.layout, place):
            raise DesignError(
                f"stage {erasers[0].number + 1} removed rows, so selected= cannot count the "
                "population. Give that stage selected= too, or give this one population=."
            )
        cells.population = spread(cells._cell_of_rows(), of_rows, len(cells))
    elif place.phases and not stage.takes_all:
        cells.population = _from_earlier_n(record, place, arranged, counted)
    else:
        cells.population = np.full(len(cells), np.nan)
    cells.n, expected = _sizes(record.layout, place, cells, counted)

    weighing = stage.read(cells)
    step = make_step(place, cells, cells.cell, cells.n, weighing)
    if (expected > cells.n).any():  # right only for a short cell, which is taken whole
        _require_all(place, cells, (expected == cells.n) | (cells.total(step.random()) == 0))
    if step.row_weight is not None:
        step = step._replace(row_weight=widened(step.row_weight, inside, len(record), 1.0))
    step = step._replace(unit=widened(cells._unit_of_rows(), inside, len(record), -1))
    return record.then(step).noting(*(f"{place.title}: {note}" for note in weighing.notes))


def _without_placeholders(record: Record, place: Place) -> Record:
    """Drop the lone row that stands for an empty unit by giving it a population of 0."""
    column = place.stage.population
    if not isinstance(column, str) or not place.within or column not in record.table:
        return record
    zero = record.table.numbers(column) == 0
    if not zero.any():
        return record
    inside = branch_rows(record, place, False)
    parent = combine([record.steps[k].units() for k in place.above], len(record))
    zero &= tally(*parent)[parent.codes] == 1
    if inside is not None:
        zero &= spread(inside, np.ones(len(inside), bool), len(record))
    if not zero.any():
        return record
    note = (
        f"{place.title}: {plural(int(zero.sum()), 'unit')} with a population of 0 counted as empty."
    )
    return record.at(np.flatnonzero(~zero)).noting(note)


def _keep_chosen(record: Record, place: Place) -> tuple[Record, Floats]:
    """Drop the rows that the stage left out, and count the units it chose among."""
    cells, inside = arrange(record, place, ordered=False)
    chosen = place.stage.chosen(cells)
    assert chosen is not None
    if place.stage.fixed_size:
        cells.require_cells(
            cells.total(chosen) > 0,
            f"column {place.stage.selected!r} selects no unit in a cell that has some",
            "Nothing can stand for them: select some, or draw across cells with pooled=True.",
        )
    unit = cells._unit_of_rows()
    kept: Flags = chosen if unit is None else chosen[unit]
    everywhere = widened(kept, inside, len(record), True)
    assert everywhere is not None
    return record.at(np.flatnonzero(everywhere)), cells.population[cells._cell_of_rows()[kept]]


def _given_population(place: Place, cells: Cells) -> Floats:
    given = place.stage.population
    population = (
        cells.per_cell(given) if isinstance(given, str) else np.full(len(cells), given, float)
    )
    whole = (population >= 1) & (population < 2**53) & (population == np.floor(population))
    problem = f"population={given!r} is not a count"
    cells.require_cells(whole, problem, "Give the number of units, never a sampling fraction.")
    if not place.stage.replace:
        problem = f"population={given!r} is below the number of units in the table"
        cells.require_cells(population >= cells.counts, problem, "Check it, and unit= and strata=.")
    return population


def _from_earlier_n(record: Record, place: Place, arranged: Arranged, counted: set[int]) -> Floats:
    cells, inside = arranged
    part = record if inside is None else record.at(inside)
    ours, population = cells._cell_of_rows(), np.zeros(len(cells))
    remedy = "Give it population=, or keep the earlier sample in the table and give selected=."
    for number in finest(record.layout, place.phases, place.scope):
        earlier, step = record.layout[number], part.steps[number]
        if number in counted or not earlier.stage.fixed_size:
            raise DesignError(
                f"it subsamples stage {number + 1}, whose size is unknown. State that n. "
                f"Or: {remedy}"
            )
        theirs = step.lift(step.cell, -1)
        rows = theirs >= 0
        target = shared(theirs[rows], ours[rows] + 1, len(step.n))
        if target is None or not set(place.scope) <= set(earlier.scope):
            raise DesignError(f"its cells divide those of stage {number + 1}. {remedy}")
        for outer in set(earlier.within) - set(place.within):
            if (present(part.steps[outer]) < part.steps[outer].n).any():
                raise DesignError(f"some cells of stage {number + 1} have no rows left. {remedy}")
        population += sums(target, step.n, len(cells) + 1)[1:]
    return population


def _erasers(layout: Layout, place: Place) -> list[Place]:
    """The later steps that can leave one of this step's units with no row in the table."""

    def erases(later: Place) -> bool:
        if later.stage.selected is not None or later.stage.takes_all:
            return False
        if later.number in place.within or any(k in later.phases for k in place.within):
            return False  # it removes whole cells of ours, or none
        return place.number not in later.within or not later.stage.fixed_size

    return [p for p in layout[place.number + 1 :] if overlap(p.scope, place.scope) and erases(p)]


def _sizes(layout: Layout, place: Place, cells: Cells, counted: set[int]) -> tuple[Ints, Ints]:
    """Each cell's n, and what the design led us to expect."""
    stage, counts = place.stage, cells.counts
    erasers = _erasers(layout, place)
    stated = stated_sizes(stage.n, cells, True) if stage.fixed_size else None
    if stated is None and erasers and stage.fixed_size and not stage.takes_all:
        stated = _from_later_population(place, erasers[0], cells)
    if stated is None:
        if stage.selected is None:
            counted.add(place.number)
        return counts, counts
    hint = ", and give draw= if a cluster was hit twice" if stage.replace else ""
    problem = "the table has more units than the stated n"
    cells.require_cells(counts <= stated, problem, f"Check n, unit= and strata={hint}.")
    if not stage.replace:
        problem = "the table has more units than its population"
        cells.require_cells(~(cells.population < counts), problem, "Check the earlier stage's n.")
        if erasers and not place.layer and (cells.population < stated).all():
            raise DesignError(f"population={stage.population!r} is below n. Check them both.")
        stated = np.fmin(stated, cells.population)
    n = stated.astype(np.intp)
    if erasers:
        return n, n
    _require_all(place, cells, (counts == n) | (np.isnan(cells.population) & (not stage.replace)))
    return counts, n


def _from_later_population(place: Place, later: Place, cells: Cells) -> Floats:
    same_cells = later.within == place.within and set(later.stage.strata) == set(place.stage.strata)
    if place.number in later.phases and same_cells and later.stage.population is not None:
        return _given_population(later, cells)
    raise DesignError(
        f"stage {later.number + 1} can leave its units with no rows, so n cannot be counted from "
        f"the table. State n as a number, column or mapping, or give stage {later.number + 1} "
        "selected= and keep the rows that it left out."
    )


def _require_all(place: Place, cells: Cells, ok: Flags) -> None:
    keywords = [] if place.unit is None else [f"unit={place.unit!r}"]
    keywords += [f"strata={list(place.stage.strata)!r}"] if place.stage.strata else []
    keywords += ["pooled=True"] if place.stage.pooled else []
    remedy = f"If the others were lost at random, add >> sd.SRSWOR({', '.join(keywords)}) after it."
    if place.stage.replace:
        remedy += " If a unit was hit twice, name the column that numbers the hits in draw=."
    cells.require_cells(ok, "the table has fewer units than the stated n", remedy)
