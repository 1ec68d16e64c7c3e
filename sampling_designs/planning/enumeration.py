"""Every possible sample of a design, held as the replicates of one record."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import limits
from ..arrays import (
    Codes,
    Floats,
    Ints,
    members,
    owners,
    ranges,
    running,
    spread,
    starts_of,
    sums,
    tally,
)
from ..errors import blame
from ..protocol.cells import Cell, Cells
from ..protocol.results import Picks
from ..protocol.rules import SharedTotal
from ..protocol.second_moment import restricted
from ..selection.checking import whole_frame
from ..selection.drawing import advance, branched, select
from ..selection.foresight import foresee, with_foresight
from ..selection.layout import Layout, Place, overlap
from ..selection.record import Record, Selection
from ..selection.stage_frame import StageFrame

_REMEDY = "Use a smaller frame, or design.simulate()."


class Enumeration:
    def __init__(self, layout: Layout, frame: Any) -> None:
        frames = whole_frame(layout, frame)
        record = frames[0].record
        _refuse_early(record)
        rows = np.arange(len(record))
        table = record.table.detached().take(rows)
        self.record = record.replace(table=table, replicate=Codes(0 * rows, 1))
        self.probabilities: Floats = np.ones(1)
        self._ancestors: list[Ints] = []  # each sample's number after each step
        for place in layout:
            with blame(place.title):
                self._branch(place)
        self.record = with_foresight(self.record.replace(notes=record.notes), foresee(frames))
        assert self.record.replicate is not None
        self._rows, counts = members(*self.record.replicate, np.arange(len(self.probabilities)))
        self._ends = np.cumsum(np.append(0, counts))

    def _branch(self, place: Place) -> None:
        """Replace each sample so far by one for every combination of its cells' outcomes."""
        record, worlds = self.record, len(self.probabilities)
        cells = StageFrame(record, place).cells
        assert cells.replicate is not None and record.replicate is not None
        if not len(cells):
            self.record = advance(record, place, cells, Picks(np.zeros(0, np.intp)))
            self._ancestors.append(np.arange(worlds))
            return
        logs = sums(cells.replicate, _log_counts(place, cells), worlds)
        limits.within(
            np.exp(logs.clip(max=200)).sum().round(), limits.SAMPLES, "possible samples", _REMEDY
        )
        outcomes, first, count = _outcomes(place, cells, _order_matters(record.layout, place))

        order, per_world = members(cells.replicate, worlds, np.arange(worlds))
        logs = np.log(count[order])
        stride = spread(
            order, np.exp(running(logs, per_world) - logs).round().astype(np.intp), len(cells)
        )
        children = np.exp(sums(owners(per_world), logs, worlds)).round().astype(np.intp)
        limits.within(children.sum(), limits.SAMPLES, "possible samples", _REMEDY)
        rows = children @ tally(*record.replicate)
        if cells.grouping.rows.inside is not None or cells.grouping.has_clusters:
            limits.within(rows, 4 * limits.ENUMERATED_ROWS, "rows in the possible samples", _REMEDY)
        parents = owners(children)
        copies = branched(record, cells, parents)
        ids = copies.grouping.source_cells
        assert copies.replicate is not None
        chosen = (
            first[ids]
            + ranges(0 * children, children)[copies.replicate] // stride[ids] % count[ids]
        )

        lengths = np.array([len(picks.units) for _, picks in outcomes])
        limits.within(
            lengths[chosen].sum(), limits.ENUMERATED_ROWS, "units in the possible samples", _REMEDY
        )
        at = ranges(starts_of(lengths)[chosen], lengths[chosen])
        units = np.concatenate([np.asarray(picks.units, np.intp) for _, picks in outcomes])[at]
        extra = {
            k: np.concatenate([p.extra[k] for _, p in outcomes])[at] for k in outcomes[0][1].extra
        }
        picks = Picks(units + np.repeat(copies.starts, lengths[chosen]), extra)
        self.record = advance(record, place, copies, picks, parents)
        self._ancestors = [*(own[parents] for own in self._ancestors), np.arange(len(parents))]
        self.probabilities = self.probabilities[parents]
        np.multiply.at(
            self.probabilities, copies.replicate, np.array([p for p, _ in outcomes])[chosen]
        )

    def sample(self, index: int) -> Record:
        record = self.record.at(self._rows[self._ends[index] : self._ends[index + 1]])
        # A later step's cells are numbered by the samples of its own time, not the final ones.
        selections = [
            _alone(selection, self._ancestors[k][index])
            for k, selection in enumerate(record.selections)
        ]
        return record.replace(selections=tuple(selections), replicate=None)


def _log_counts(place: Place, cells: Cells) -> Floats:
    counts = np.nan_to_num(place.stage.count_outcomes(cells), nan=1e300)
    return np.asarray(np.log(counts.clip(1, 1e300)))


def _refuse_early(record: Record) -> None:
    """Count the branches along one drawn path, to refuse a hopeless case before any work."""
    log, rng = 0.0, np.random.default_rng(0)
    for place in record.layout:
        with blame(place.title):
            cells = StageFrame(record, place).cells
            log += _log_counts(place, cells).sum() if len(cells) else 0
            if log > np.log(30 * limits.SAMPLES):
                limits.within(np.exp(min(log, 200)), limits.SAMPLES, "possible samples", _REMEDY)
            if place.number + 1 < len(record.layout):
                record = advance(record, place, cells, select(place, cells, rng))


def _order_matters(layout: Layout, place: Place) -> bool:
    """Whether a later stage can be affected by the order in which this one lists its units."""
    for later in layout[place.number + 1 :]:
        sees_several = place.number not in later.within and not later.stage.any_row_order
        # A shared total gives its spare units, in a tie, to the cells that come first.
        if overlap(later.scope, place.scope) and (
            sees_several or isinstance(later.stage.n, SharedTotal)
        ):
            return True
    return False


def _listed(place: Place, cell: Cell, in_order: bool) -> Iterator[tuple[float, Picks]]:
    for probability, picks in place.stage.outcomes(cell):
        if in_order and place.stage.replace:
            orders = math.factorial(len(picks.units))
            limits.within(orders, limits.SAMPLES, "orders of the hits", _REMEDY)
        orderings = place.stage.orderings(picks) if in_order else [picks]
        yield from ((probability / len(orderings), each) for each in orderings)


def _outcomes(
    place: Place, cells: Cells, in_order: bool
) -> tuple[list[tuple[float, Picks]], Ints, Ints]:
    """The outcomes of all distinct cells, end to end; then each cell's first, and its count."""
    rows, unit = cells.grouping.rows_of(np.arange(len(cells.cell)), cells.cell)
    unit = np.arange(len(rows)) if unit is None else unit
    frame_rows = cells.grouping.rows.table.origin(rows)
    content = np.stack([frame_rows, unit - cells.starts[cells.cell[unit]]], axis=1)
    ends = np.searchsorted(unit, np.append(cells.starts, len(cells.cell))).tolist()
    outcomes: list[tuple[float, Picks]] = []
    known: dict[tuple[float, bytes], tuple[int, int]] = {}
    spans, listed = [], 0
    for index, n in enumerate(cells.n.tolist()):
        key = n, content[ends[index] : ends[index + 1]].tobytes()
        if key not in known:
            start = len(outcomes)
            for probability, picks in _listed(place, Cell(cells, index), in_order):
                listed += len(picks.units) + 1
                limits.within(
                    listed, limits.ENUMERATED_ROWS, "units in the possible samples", _REMEDY
                )
                outcomes += [(probability, picks)] if probability != 0 else []
            known[key] = start, len(outcomes) - start
        spans.append(known[key])
    first, count = np.array(spans).T
    cells.require_cells(count > 0, "it lists no outcome for a cell", "Mend its outcomes().")
    return outcomes, first, count


def _alone(selection: Selection, index: int) -> Selection:
    """The step, without the units and cells of other samples."""
    assert selection.unit is not None
    units = np.zeros(0, np.intp)
    if selection.replicate is not None:  # a unit counts even if later steps left it no rows
        units = np.flatnonzero(selection.replicate[selection.cell] == index)
    cells, cell = np.unique(selection.cell[units], return_inverse=True)
    return Selection(
        np.where(selection.unit < 0, -1, np.searchsorted(units, selection.unit)),
        cell,
        selection.n[cells],
        selection.population[cells],
        selection.weight[units],
        restricted(selection.form, units, cells),
        None if selection.lonely is None else selection.lonely[units],
        {name: values[units] for name, values in selection.columns.items()},
        selection.approximation,
        at_risk=selection.at_risk,
    )
