"""One stage as it finds the whole frame, when every earlier stage keeps everything."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING

import numpy as np

from .. import limits
from ..arrays import Array, Floats, Ints, spread
from ..protocol.cells import Cells
from ..protocol.rules import Rule
from ..protocol.second_moment import SecondMoment
from .arranging import arrange
from .certainty import split_sizes
from .layout import Place
from .record import Record, Selection, widened

if TYPE_CHECKING:
    from ..stage import Stage


class StageFrame:
    """One stage's cells on a record, with their sizes.

    Its methods move values between the record's rows and the stage's units and cells.

    Attributes
    ----------
    cells : Cells
        What the stage sees.
    requested : ndarray
        Each cell's n as it was asked for, before short cells were capped.
    """

    def __init__(self, record: Record, place: Place, complete: bool = False, ahead: bool = False):
        """Arrange the record for the stage at `place`, and size its cells.

        `complete` says that the record has every cell of the population. `ahead` says that earlier
        stages are still to be drawn, so that the record has more than any one sample will.
        """
        self.record, self.place, self.stage = record, place, place.stage
        self._arranged_as = place
        self.cells = cells = arrange(record, place, ordered=True, complete=complete)
        random_count = bool(place.phases) or self.stage.pooled or isinstance(self.stage.n, Rule)
        cells.provisional, cells.all_reached = ahead and random_count, not ahead
        self.requested = set_sizes(self.stage, cells)
        self._grouping, self._inside = cells.grouping, cells.grouping.rows.inside

    def own(self, of_rows: Array) -> Array:
        """From a value for each row of the record, those of the rows in the stage's branch."""
        return of_rows if self._inside is None else of_rows[self._inside]

    def unit_totals(self, of_rows: Floats) -> Floats:
        """From a value for each row of the record, the total in each unit."""
        return self._grouping.unit_totals(self.own(of_rows))

    def of_units(self, of_rows: Array) -> Array:
        """From a value for each row that is constant within units, each unit's value."""
        return of_rows[self._grouping.in_record(self._grouping.row_of_units())]

    def of_cells(self, of_rows: Array) -> Array:
        """From a value for each row that is constant within cells, each cell's value."""
        return of_rows[self._grouping.in_record(self._grouping.row_of_cells())]

    def to_rows(self, of_units: Array, outside: float) -> Array:
        """Repeat each unit's value for its rows. Rows outside the branch get `outside`."""
        values = widened(self._grouping.to_rows(of_units), self._inside, len(self.record), outside)
        assert values is not None
        return values

    def on_one_row(self, of_cells: Floats) -> Floats:
        """Each cell's value on one of its rows, so that sums over rows add up cells."""
        rows = self._grouping.in_record(self._grouping.row_of_cells())
        return spread(rows, of_cells, len(self.record))

    def resized(self, population: Floats | None = None, weights: Floats | None = None) -> Cells:
        """The cells, with the `n` that they would get at this population or these row weights."""
        grouping = self._grouping if weights is None else self._grouping.weighted(self.own(weights))
        cells = Cells(grouping)
        cells.provisional, cells.divided = True, self.cells.divided
        cells.population = self.cells.population if population is None else 1.0 * population
        set_sizes(self.stage, cells)
        return cells

    def with_stage(self, stage: Stage) -> StageFrame:
        """The same cells, for the stage at another size."""
        other = copy.copy(self)
        other.stage, other.place = stage, self.place._replace(stage=stage)
        other.cells = copy.copy(self.cells)
        other.requested = set_sizes(stage, other.cells)
        return other

    def given(self, drawn: int) -> StageFrame:
        """This stage, as if the first `drawn` stages were fixed and no part of the design."""
        other, place = copy.copy(self), self.place
        above, phases = (tuple(k for k in own if k >= drawn) for own in (place.above, place.phases))
        other.place = place._replace(above=above, phases=phases)
        return other

    def reordered(self, rows: Ints) -> StageFrame:
        """The stage arranged afresh, on the record's rows in this order."""
        return StageFrame(self.record.at(rows), self._arranged_as._replace(stage=self.stage))

    def keeping_all(self) -> Record:
        """The record if this stage too kept every unit."""
        cells, ones = self.cells, np.ones(len(self.cells.cell))
        unit = widened(self._grouping.unit_of_rows(), self._inside, len(self.record), -1)
        kept = Selection(
            unit=unit,
            cell=cells.cell,
            n=cells.counts,
            population=cells.population,
            weight=ones,
            form=SecondMoment(0 * ones),
        )
        return self.record.then(kept)


def set_sizes(stage: Stage, cells: Cells) -> Array:
    """Give the cells their `n`. Returns what was asked for, before short cells were capped."""
    if stage.goes_without_n():
        return cells.counts
    if not len(cells):
        requested = np.zeros(0)
    else:
        requested = stage.sizes(cells) if cells.divided is None else split_sizes(cells, stage.sizes)
    n = requested if stage.replace else np.minimum(requested, cells.population)
    remedy = "Lower n, or draw the strata separately."
    limits.within(0 if cells.provisional else n.sum(), limits.ROWS, "units to draw", remedy)
    cells.n = n.astype(np.intp) if stage.fixed_size else n.astype(float)
    return requested
