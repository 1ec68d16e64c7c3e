"""A design with branches, as a plain chain: stages that act on different rows become one."""

from __future__ import annotations

import numpy as np

from ..arrays import Codes, Flags, Ints, starts_of
from ..lineage.chances import Done
from ..protocol.second_moment import SecondMoment, joined, scaled
from .recursion import Level, Link


class Layer:
    """Stages on different rows, joined into one. Rows that none acts on pass through.

    Attributes:
        done: the stages, each with its selection.
        unit: each row's unit; None if each row is one.
        cell: each unit's cell.
        cell_starts: where each stage's cells begin.
        form: the stages' 1 - M, end to end.
    """

    def __init__(self, done: Done, rows: int, earlier: Layer | None) -> None:
        """Join the stages `done` on a sample of so many `rows`. `earlier` is the layer before."""
        _, first = done[0]
        self.done = done
        self.unit = first.unit
        self.cell = Codes(first.cell, len(first.n))
        self.cell_starts: Ints = np.zeros(1, np.intp)
        self.form = first.form
        if len(done) > 1 or (first.unit is not None and first.unit.min() < 0):
            # Passing rows keep their earlier units, so that the layers still nest.
            passing = Codes(np.zeros(rows, np.intp), 1) if earlier is None else earlier.units(rows)
            self._join(passing)

    def _join(self, passing: Codes) -> None:
        """Number the stages' units and cells end to end, then the passing ones, as a census."""
        selections = [selection for _, selection in self.done]
        cells = [selection.cell for selection in selections] + [np.arange(passing.size)]
        cell_counts = [len(selection.n) for selection in selections] + [passing.size]

        unit_starts = starts_of(np.array([len(cell) for cell in cells]))
        self.unit = passing.codes + unit_starts[-1]
        for selection, start in zip(selections, unit_starts, strict=False):
            unit = np.arange(len(passing.codes)) if selection.unit is None else selection.unit
            np.add(unit, start, out=self.unit, where=unit >= 0)

        self.cell_starts = starts_of(np.array(cell_counts))
        shifted = [cell + start for cell, start in zip(cells, self.cell_starts, strict=True)]
        self.cell = Codes(np.concatenate(shifted), sum(cell_counts))

        census = SecondMoment(np.zeros(passing.size))
        self.form = joined([*(selection.form for selection in selections), census], cell_counts)

    def link(self, level: Level, number: int, cells: Flags) -> Link:
        """The form of stage `number` in some of its cells, and zero everywhere else."""
        start = self.cell_starts[[source.number for source, _ in self.done].index(number)]
        factor = np.zeros(self.cell.size)
        factor[start : start + len(cells)] = cells
        return Link(level.lifted(scaled(self.form, self.cell.codes, factor)), level.cells)

    def units(self, rows: int) -> Codes:
        """Each row's unit in this layer, as codes, even where each row is a unit of its own."""
        return Codes(np.arange(rows) if self.unit is None else self.unit, len(self.cell.codes))


def layers_of(done: Done, rows: int) -> list[Layer]:
    """The layers of these stages, from first to last."""
    layers: list[Layer] = []
    for depth in sorted({source.layer for source, _ in done}):
        stages = [(source, selection) for source, selection in done if source.layer == depth]
        layers.append(Layer(stages, rows, layers[-1] if layers else None))
    return layers
