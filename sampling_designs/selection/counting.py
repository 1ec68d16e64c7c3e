"""The n and the population of each cell, in a sample that was drawn elsewhere.

A table shows only the units that still have rows. So counting them gives n only if no later stage
could have removed a unit. Throughout, `counted` holds the numbers of the stages whose n was just
counted from the table, and not stated.
"""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ..arguments.values import Keyed
from ..arrays import Flags, Floats, Ints, shared, sums
from ..errors import DesignError, warn
from ..protocol.cells import Cells
from ..protocol.sizes import by_cell, rounded, stated_sizes
from .certainty import less_certain
from .latest_phase import latest
from .layout import Layout, Place, empties
from .record import Record, present, widened

if TYPE_CHECKING:
    from ..stage import Stage


def populations(
    record: Record, place: Place, cells: Cells, counted: set[int], marked: Floats | None
) -> tuple[Floats, list[str]]:
    """Each cell's population, and a clause for anything that finding it assumes.

    It comes from `population=` if that is given; or else from the units that `selected=` chose
    among, whose count is `marked`; or else, for a subsample, from the earlier phase's n. It is NaN
    if it is unknown.
    """
    stage = place.stage
    later = erasers(record.layout, place)
    if stage.population is not None:
        given = _given_population(place, cells)
        if place.phases:
            _check_population(record, place, cells, counted, given, None if later else marked)
        return given, []
    if marked is not None and not later:
        return marked, []
    if not stage.reads_population() or (marked is None and not place.phases):
        return np.full(len(cells), np.nan), []
    if marked is not None:
        raise DesignError(
            f"stage {later[0].number + 1} removed rows, so selected= cannot count the "
            "population. Give that stage selected= too, or give this one population=."
        )
    population, notes = _from_earlier_n(record, place, cells, counted)
    # With ten survivors or so a cell, it is most unlikely that another has none.
    if notes and cells.counts.sum() < 10 * len(record.selections[place.phases[-1]].n):
        warn(
            f"{place.title}: its population assumes that {notes[0]}. "
            "If that may be false, give it population=."
        )
    return population, notes


def _given_population(place: Place, cells: Cells) -> Floats:
    """Read the stage's `population=` for each cell, and check that it is a count."""
    given = place.stage.population
    assert given is not None
    population = less_certain(cells, rounded(by_cell(given, cells, "population")))
    whole = (population >= 1) & (population < 2**53) & (population == np.floor(population))
    problem = f"population={given!r} is not a count"
    cells.require_cells(whole, problem, "Give the number of units, never a sampling fraction.")
    if not place.stage.replace:
        problem = f"population={given!r} is below the number of units in the table"
        cells.require_cells(population >= cells.counts, problem, "Check it, and unit= and strata=.")
    return population


def _from_earlier_n(
    record: Record, place: Place, cells: Cells, counted: set[int]
) -> tuple[Floats, list[str]]:
    """A subsample's population, and what it assumes.

    N = sum(n), over the cells of the earlier phase that make up each of ours.
    """
    if any(record.layout[k].scope and not len(record.selections[k].n) for k in place.phases):
        raise _no_population("an earlier branch has no rows left")
    ours = widened(cells.grouping.cell_of_rows(), cells.grouping.rows.inside, len(record), -1)
    assert ours is not None
    theirs = {k: record.selections[k].lift(record.selections[k].cell, -1) for k in place.phases}
    population = np.zeros(len(cells))
    notes = []
    for number, own in latest(theirs, ours):
        earlier = record.layout[number]
        _require_known_n(record.layout, earlier, place, counted)
        target = _containing_cells(record, earlier, place, theirs[number], own)
        if _cells_may_be_missing(record, earlier, place, counted):
            notes.append(f"every cell of stage {number + 1} still has rows")
        population += sums(target, record.selections[number].n, len(cells) + 1)[1:]
    return population, notes


def _no_population(why: str) -> DesignError:
    """The error for a subsample whose population cannot be worked out, and `why`."""
    remedy = "Give it population=, or keep the earlier sample in the table and give selected=."
    return DesignError(f"it cannot work out its population, because {why}. {remedy}")


def _require_known_n(layout: Layout, earlier: Place, place: Place, counted: set[int]) -> None:
    """The earlier phase's n must be stated, and all those units must reach this stage."""
    number = earlier.number
    if number in counted or not earlier.stage.fixed_size:
        raise _no_population(f"stage {number + 1} has no stated, fixed n")
    between = [p for p in layout[number + 1 : place.number] if number not in p.phases]
    if any(empties(p, earlier) for p in between):
        raise _no_population(f"some units of stage {number + 1} may have been emptied since")


def _containing_cells(
    record: Record, earlier: Place, place: Place, theirs: Ints, ours: Ints
) -> Ints:
    """For each cell of the `earlier` phase, the cell of this subsample that holds it.

    `theirs` and `ours` give each row's cell in the two stages. The result counts from 1, with 0 for
    none. It is an error if the subsample's cells divide the earlier ones.
    """
    rows = theirs >= 0
    target = shared(theirs[rows], ours[rows] + 1, len(record.selections[earlier.number].n))
    # The rows show whether our cells divide theirs, unless a later stage took some away.
    unseen = any(p.number > place.number for p in erasers(record.layout, earlier))
    finer = place.cell_columns if unseen else [branch.column for branch in place.scope]
    if target is None or not set(finer) <= set(earlier.cell_columns):
        raise _no_population(f"its cells divide those of stage {earlier.number + 1}")
    return target


def _cells_may_be_missing(record: Record, earlier: Place, place: Place, counted: set[int]) -> bool:
    """Whether an earlier cell could have lost every row unnoticed. Refuses if one surely has."""
    crossed = set(earlier.within) - set(place.within)  # the stages whose units we pool
    outer = [record.selections[k] for k in crossed]
    keyed = earlier.stage.n if isinstance(earlier.stage.n, Keyed) and not earlier.layer else ()
    fewer_than_named = len(record.selections[earlier.number].n) < len(keyed)
    if fewer_than_named or any((present(s) < s.n).any() for s in outer):
        raise _no_population(f"some cells of stage {earlier.number + 1} have no rows left")
    unlisted_strata = {name for k in crossed for name in record.layout[k].stage.strata}
    if not keyed:
        unlisted_strata |= set(earlier.stage.strata)
    return bool(unlisted_strata - set(place.cell_columns) or crossed & counted)


def _check_population(
    record: Record,
    place: Place,
    cells: Cells,
    counted: set[int],
    given: Floats,
    known: Floats | None,
) -> None:
    """A subsample's given population must be the earlier phase's size, where that is known."""
    if known is None:
        with suppress(DesignError):  # it is not known, which is why the population is given
            sizes, assumptions = _from_earlier_n(record, place, cells, counted)
            known = None if assumptions else sizes
    if known is not None:
        problem = f"population={place.stage.population!r} is not the size of the earlier phase"
        remedy = (
            "A subsample's population is the sample that it was drawn from. Mend it, or "
            "leave it out."
        )
        cells.require_cells(given == known, problem, remedy)


def erasers(layout: Layout, place: Place) -> list[Place]:
    """The later stages that can leave one of this stage's units with no row in the table."""
    later = layout[place.number + 1 :]
    return [p for p in later if p.stage.selected is None and empties(p, place)]


def sample_sizes(
    layout: Layout, place: Place, cells: Cells, counted: set[int]
) -> tuple[Ints, Ints]:
    """Each cell's n, and the n that the design led us to expect.

    The two differ only where a cell has fewer units than its stated n and no known population; the
    caller checks that such a cell was taken whole. If n has to be counted from the table, the
    stage's number is added to `counted`.
    """
    stage = place.stage
    counts = cells.counts
    later = erasers(layout, place)
    stated = stated_sizes(stage.n, cells, True) if stage.fixed_size else None
    if cells.divided is not None and later:
        raise DesignError(
            f"stage {later[0].number + 1} may have removed certainty units, so they cannot be "
            "counted. Give that stage selected=, or make them a stratum in place of certainty=."
        )
    stated = None if stated is None else less_certain(cells, stated)
    if stated is None and later and stage.fixed_size and not stage.takes_all:
        stated = _from_later_population(place, later[0], cells)
    if stated is None:
        if stage.selected is None:
            counted.add(place.number)
        return counts, counts
    hint = ", and give draw= if a cluster was hit twice" if numbers_hits(stage) else ""
    problem = "the table has more units than the stated n"
    cells.require_cells(counts <= stated, problem, f"Check n, unit= and strata={hint}.")
    if not stage.replace:
        problem = "the table has more units than its population"
        cells.require_cells(~(cells.population < counts), problem, "Check the earlier stage's n.")
        if later and not place.layer and (cells.population < stated).all():
            raise DesignError(f"population={stage.population!r} is below n. Check them both.")
        stated = np.fmin(stated, cells.population)
    n = stated.astype(np.intp)
    if later:
        return n, n
    require_all(place, cells, (counts == n) | (np.isnan(cells.population) & (not stage.replace)))
    return counts, n


def _from_later_population(place: Place, later: Place, cells: Cells) -> Floats:
    """A stage's n, where it is not stated: the population of its `later` subsample."""
    same_cells = later.within == place.within and set(later.stage.strata) == set(place.stage.strata)
    if place.number in later.phases and same_cells and later.stage.population is not None:
        return _given_population(later, cells)
    raise DesignError(
        f"stage {later.number + 1} can leave its units with no rows, so n cannot be counted from "
        f"the table. State n as a number, column or mapping, or give stage {later.number + 1} "
        "selected= and keep the rows that it left out."
    )


def numbers_hits(stage: Stage) -> bool:
    """Whether the stage takes `draw=`."""
    return stage.takes_draw_keyword()


def require_all(place: Place, cells: Cells, ok: Flags) -> None:
    """Refuse the cells that are not `ok`, for having fewer units in the table than n."""
    keywords = [] if place.unit is None else [f"unit={place.unit!r}"]
    keywords += [f"strata={list(place.stage.strata)!r}"] if place.stage.strata else []
    keywords += ["pooled=True"] if place.stage.pooled else []
    remedy = f"If the others were lost at random, add >> sd.SRSWOR({', '.join(keywords)}) after it."
    if not place.stage.draws:
        remedy = "If the weights already allow for the others, leave n out."
    if numbers_hits(place.stage):
        remedy += " If a unit was hit twice, name the column that numbers the hits in draw=."
    cells.require_cells(ok, "the table has fewer units than the stated n", remedy)
