"""Everything that one stage can select in each of its cells, with the probabilities."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arrays import Floats, Ints, ranges, starts_of
from ...errors import DesignError, ProtocolError
from ...protocol.cells import Cell, Cells
from ...protocol.results import Picks
from ...protocol.rules import Rule
from ...selection.layout import Layout, Place, overlap

REMEDY = "Use a smaller frame, or design.simulate()."


class Outcomes(NamedTuple):
    """The outcomes of all the cells, end to end. Identical cells share theirs."""

    probabilities: Floats
    picks: list[Picks]
    first: Ints  # each cell's first outcome
    counts: Ints  # how many each cell has

    def joined(self, chosen: Ints, cells: Cells) -> Picks:
        """The picks of all these cells, when each has its `chosen` outcome."""
        lengths = np.array([len(picks.units) for picks in self.picks])
        _limit_units(lengths[chosen].sum())
        at = ranges(starts_of(lengths)[chosen], lengths[chosen])
        units = np.concatenate([np.asarray(picks.units, np.intp) for picks in self.picks])[at]
        extra = {
            name: np.concatenate([picks.extra[name] for picks in self.picks])[at]
            for name in self.picks[0].extra
        }
        return Picks(units + np.repeat(cells.starts, lengths[chosen]), extra)


def list_outcomes(layout: Layout, place: Place, cells: Cells) -> Outcomes:
    """Ask the stage for the outcomes of each distinct cell, and keep those that can happen."""
    in_order = _order_matters(layout, place)
    possible: list[tuple[float, Picks]] = []
    spans: dict[tuple[float, bytes], tuple[int, int]] = {}
    keys = list(_cell_keys(cells))
    listed = 0
    for index, key in enumerate(keys):
        if key in spans:
            continue
        start = len(possible)
        for probability, picks in _cell_outcomes(place, Cell(cells, index), in_order):
            listed += len(picks.units) + 1
            _limit_units(listed)
            if probability != 0:
                possible.append((probability, picks))
        spans[key] = start, len(possible) - start
    return _gathered(cells, possible, [spans[key] for key in keys])


def _gathered(
    cells: Cells, possible: list[tuple[float, Picks]], spans: list[tuple[int, int]]
) -> Outcomes:
    """The outcomes as one record. `spans` has each cell's first place in `possible`, and count."""
    first, count = np.array(spans).T
    try:
        cells.require_cells(count > 0, "it lists no outcome for a cell", "Mend its outcomes().")
    except DesignError as error:
        raise ProtocolError(*error.args) from None
    probabilities = np.array([probability for probability, _ in possible])
    return Outcomes(
        probabilities=probabilities,
        picks=[picks for _, picks in possible],
        first=first,
        counts=count,
    )


def _cell_keys(cells: Cells) -> Iterator[tuple[float, bytes]]:
    """A key for each cell, equal for those with the same n and the same rows in the same units."""
    rows, unit = cells.grouping.rows_of(np.arange(len(cells.cell)), cells.cell)
    unit = np.arange(len(rows)) if unit is None else unit
    frame_rows = cells.grouping.rows.table.origin(rows)
    content = np.stack([frame_rows, unit - cells.starts[cells.cell[unit]]], axis=1)
    ends = np.searchsorted(unit, np.append(cells.starts, len(cells.cell))).tolist()
    for index, n in enumerate(cells.nominal.tolist()):
        yield n, content[ends[index] : ends[index + 1]].tobytes()


def _cell_outcomes(place: Place, cell: Cell, in_order: bool) -> Iterator[tuple[float, Picks]]:
    """One cell's outcomes, each with its probability.

    With `in_order`, an outcome's probability is shared equally among its orderings.
    """
    for probability, picks in place.stage.outcomes(cell):
        if in_order and place.stage.replace:
            orders = math.factorial(len(picks.units))
            limits.within(orders, limits.SAMPLES, "orders of the hits", REMEDY)
        orderings = place.stage.orderings(picks) if in_order or not place.stage.replace else [picks]
        yield from ((probability / len(orderings), each) for each in orderings)


def _order_matters(layout: Layout, place: Place) -> bool:
    """Whether a later stage can be affected by the order in which this one lists its units."""
    for later in layout[place.number + 1 :]:
        sees_several = place.number not in later.within and not later.stage.any_row_order
        # A shared total gives its spare units, in a tie, to the cells that come first.
        breaks_ties = isinstance(later.stage.n, Rule) and not later.stage.n.cell_by_cell
        if overlap(later.scope, place.scope) and (sees_several or breaks_ties):
            return True
    return False


def _limit_units(count: int) -> None:
    limits.within(count, limits.ENUMERATED_ROWS, "units in the possible samples", REMEDY)
