"""A whole frame, as each step of a design would find it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, Floats, divide, spread, sums
from ..core.cells import Cells
from ..core.record import widened
from ..core.sizes import Rule, SharedTotal
from ..core.surveying import Survey, set_sizes
from ..core.values import Count
from ..errors import DesignError, plural
from ..estimation.arguments import one_a_row, quantities
from ..tables.table import Table


def study_variable(table: Table, y: Any) -> tuple[str, Floats]:
    name, column = one_a_row(table, y, "y")
    values = quantities(column, name)
    bad = np.flatnonzero(~(abs(values) < 1e100))
    if len(bad):
        raise DesignError(
            f"column {name!r} is missing or infinite in {plural(len(bad), 'row')} "
            f"({table.describe(bad, ())}). Fill them in, or remove those rows."
        )
    return name, values


class View:
    """One step's units and cells, with ways to move values between them and the frame's rows."""

    def __init__(self, survey: Survey) -> None:
        self.place, (self.cells, self._inside) = survey.place, survey.arranged
        self.stage, self.record, self._length = (
            survey.place.stage,
            survey.record,
            len(survey.record),
        )

    def _own(self, values: Array) -> Array:
        return values if self._inside is None else values[self._inside]

    def unit_totals(self, values: Floats) -> Floats:
        return self.cells._summed(self._own(values))

    def of_units(self, values: Array) -> Array:
        """From a value for each row that is constant within units."""
        return self._own(values)[self.cells.position]

    def of_cells(self, values: Array) -> Array:
        return self._own(values)[self.cells._cell_rows()]

    def to_rows(self, of_units: Array, outside: Any) -> Array:
        unit = self.cells._unit_of_rows()
        values = widened(
            of_units if unit is None else of_units[unit], self._inside, self._length, outside
        )
        assert values is not None
        return values

    def on_one_row(self, of_cells: Floats) -> Floats:
        """Each cell's value on one of its rows, so that sums over rows add up cells."""
        rows = self.cells._cell_rows()
        return spread(rows if self._inside is None else self._inside[rows], of_cells, self._length)

    def resized(self, population: Floats | None = None, weights: Floats | None = None) -> Cells:
        """The cells, with the `n` that they would get at this population or these row weights."""
        cells = self.cells._with(provisional=True)
        if population is not None:
            cells.population = population
        if weights is not None:
            own: Callable[[], Floats] = self._own(weights).copy
            cells._rows, cells._cache = cells._rows._replace(weights=own), {"cell": cells.cell}
        set_sizes(self.stage, cells)
        return cells


def expected_hits(views: Sequence[View], rows: int) -> list[Floats]:
    """After each step, how often each row is expected to be in the sample.

    Exact for fixed sizes and known inclusion probabilities, and close otherwise.
    """
    factors: list[Floats] = []
    for view in views:
        place, cells, stage = view.place, view.cells, view.stage
        outer, ours = (
            np.prod([np.ones(rows), *(factors[k] for k in steps)], axis=0)
            for steps in (place.within, (*place.above, *place.phases))
        )
        available = view.of_units(ours / outer)
        population = cells.total(available)
        if isinstance(stage.n, SharedTotal) and place.layer:
            n = population * stage.n.total / (population @ view.of_cells(outer))
        else:
            weights = 1 / outer if isinstance(stage.n, Rule) and place.layer else None
            n = view.resized(np.maximum(population.round(), 1), weights).n
        shares = stage.shares(cells)
        if shares is None or stage.takes_all:
            hits = (n / np.maximum(population.round(), 1))[cells.cell]
        else:
            hits = shares * divide(n, cells.total(shares * available))[cells.cell]
            for _ in range(0 if stage.replace else 50):
                if hits.max() <= 1:
                    break
                full = hits >= 1
                left = n - cells.total(available * full)
                rest = sums(cells.cell, available * hits * ~full, len(cells))
                hits = np.where(full, 1, hits * divide(left, rest, 1)[cells.cell].clip(min=1))
        factors.append(view.to_rows(hits if stage.replace else np.minimum(hits, 1), 1.0))
    return list(np.cumprod(factors, axis=0))


def unit_count(view: View, hits: Floats) -> float:
    """How many of the step's units that many hits of each row come to."""
    return float((view.unit_totals(hits) / view.cells.values(Count())).sum())
