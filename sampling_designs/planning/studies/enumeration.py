"""Every possible sample of a design, held as the replicates of one record.

Each stage replaces a sample so far by one for every combination of its cells' outcomes. The cells
draw independently, so P(new sample) = P(sample so far) * the product of P(each cell's outcome).
"""

from __future__ import annotations

import numpy as np

from ... import limits
from ...arguments.types import TableLike
from ...arrays import (
    Codes,
    Floats,
    Ints,
    members,
    owners,
    ranges,
    running,
    spread,
    sums,
    tally,
)
from ...errors import blame
from ...protocol.cells import Cells
from ...protocol.results import Picks
from ...selection.checking import whole_frame
from ...selection.drawing import advance, branched, select
from ...selection.foresight import foresee, with_foresight
from ...selection.layout import Layout, Place
from ...selection.record import Record
from ...selection.stage_frame import StageFrame
from .cutting import of_samples
from .outcomes import REMEDY, Outcomes, list_outcomes


class Enumeration:
    """All the samples that a design can draw from a frame.

    Attributes
    ----------
    record : Record
        Their rows, end to end, with the sample's number as the replicate.
    probabilities : array
        One for each sample.
    """

    def __init__(self, layout: Layout, frame: TableLike) -> None:
        stage_frames = whole_frame(layout, frame)
        start = stage_frames[0].record
        _refuse_early(start)
        rows = np.arange(len(start))
        table = start.table.detached().take(rows)
        self.record = start.replace(table=table, replicate=Codes(0 * rows, 1))
        self.probabilities: Floats = np.ones(1)
        self._ancestors: list[Ints] = []  # each sample's number after each stage
        for place in layout:
            with blame(place.title):
                self._add_stage(place)
        self.record = with_foresight(self.record.replace(notes=start.notes), foresee(stage_frames))
        assert self.record.replicate is not None
        self._rows, counts = members(*self.record.replicate, np.arange(len(self.probabilities)))
        self._ends = np.cumsum(np.append(0, counts))

    def _add_stage(self, place: Place) -> None:
        """Replace each sample so far by its children: one for each combination of outcomes."""
        sample_count = len(self.probabilities)
        cells = StageFrame(self.record, place).cells
        if not len(cells):
            self.record = advance(self.record, place, cells, Picks(np.zeros(0, np.intp)))
            self._ancestors.append(np.arange(sample_count))
            return
        _limit_before_listing(place, cells, sample_count)
        outcomes = list_outcomes(self.record.layout, place, cells)
        children, strides = _combinations(cells, outcomes.counts, sample_count)
        _limit_children(self.record, cells, children)

        parents = owners(children)
        copies = branched(self.record, cells, parents)
        assert copies.replicate is not None
        chosen = _chosen_outcomes(outcomes, copies, children, strides)
        self.record = advance(self.record, place, copies, outcomes.joined(chosen, copies), parents)
        self._ancestors = [*(own[parents] for own in self._ancestors), np.arange(len(parents))]
        self.probabilities = self.probabilities[parents]
        np.multiply.at(self.probabilities, copies.replicate, outcomes.probabilities[chosen])

    def sample(self, index: int) -> Record:
        """One of the samples, as if it had been drawn alone."""
        record = self.record.at(self._rows[self._ends[index] : self._ends[index + 1]])
        # A later stage's cells are numbered by the samples of its own time, not the final ones.
        selections = [
            of_samples(selection, self._ancestors[k][index], 1)._replace(replicate=None)
            for k, selection in enumerate(record.selections)
        ]
        return record.replace(selections=tuple(selections), replicate=None)


def _combinations(cells: Cells, outcome_counts: Ints, sample_count: int) -> tuple[Ints, Ints]:
    """How many children each sample has, and each cell's stride.

    A sample has the product of its cells' counts. A cell's stride is that product over the cells
    before it. Both are found as sums of logarithms.
    """
    assert cells.replicate is not None
    order, cells_per_sample = members(cells.replicate, sample_count, np.arange(sample_count))
    logs = np.log(outcome_counts[order])
    children = np.exp(sums(owners(cells_per_sample), logs, sample_count)).round().astype(np.intp)
    strides = np.exp(running(logs, cells_per_sample) - logs).round().astype(np.intp)
    return children, spread(order, strides, len(cells))


def _chosen_outcomes(outcomes: Outcomes, copies: Cells, children: Ints, strides: Ints) -> Ints:
    """In a sample's child number j, a cell has its outcome number (j // stride) % count."""
    assert copies.replicate is not None
    cell = copies.grouping.source_cells
    j = ranges(0 * children, children)[copies.replicate]
    chosen: Ints = outcomes.first[cell] + j // strides[cell] % outcomes.counts[cell]
    return chosen


def _limit_before_listing(place: Place, cells: Cells, sample_count: int) -> None:
    """Refuse too many samples from the counts that the stage declares, before any is listed."""
    assert cells.replicate is not None
    logs = sums(cells.replicate, _log_counts(place, cells), sample_count)
    _limit_samples(np.exp(logs.clip(max=200)).sum().round())


def _limit_children(record: Record, cells: Cells, children: Ints) -> None:
    """Refuse too many samples, or too many rows in them, before the rows are copied."""
    assert record.replicate is not None
    _limit_samples(children.sum())
    if cells.grouping.rows.inside is not None or cells.grouping.has_clusters:
        rows = children @ tally(*record.replicate)
        limits.within(rows, 4 * limits.ENUMERATED_ROWS, "rows in the possible samples", REMEDY)


def _limit_samples(count: float) -> None:
    limits.within(count, limits.SAMPLES, "possible samples", REMEDY)


def _log_counts(place: Place, cells: Cells) -> Floats:
    """The logarithm of the number of outcomes that the stage declares for each cell."""
    counts = np.nan_to_num(place.stage.count_outcomes(cells), nan=1e300)
    return np.asarray(np.log(counts.clip(1, 1e300)))


def _refuse_early(record: Record) -> None:
    """Count the branches along one drawn path, to refuse a hopeless case before any work."""
    log = 0.0
    rng = np.random.default_rng(0)
    for place in record.layout:
        with blame(place.title):
            cells = StageFrame(record, place).cells
            log += _log_counts(place, cells).sum() if len(cells) else 0
            if log > np.log(30 * limits.SAMPLES):
                _limit_samples(np.exp(min(log, 200)))
            if place.number + 1 < len(record.layout):
                record = advance(record, place, cells, select(place, cells, rng))
