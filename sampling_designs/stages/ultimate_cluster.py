"""Public files, which give strata, first-stage units and a final weight, and no more."""

from __future__ import annotations

from typing import ClassVar, NoReturn

import attrs
import numpy as np

from ..api.design import Stage
from ..arrays import Array
from ..core.cells import Cells
from ..core.scheme import Picks, Weighing
from ..core.values import column_field
from ..errors import DesignError
from ..moments.form import SecondMoment


def _cannot_draw() -> NoReturn:
    raise DesignError("it only reads a sample. Use observe(), or draw with another stage.")


@attrs.frozen
class UltimateCluster(Stage):
    """Reads a sample from its final `weight`, treating the units as drawn with replacement.

    `population`, if given, adds a finite-population correction.

    >>> design = sd.UltimateCluster(unit="block", weight="weight")
    >>> design.observe(sample.to_dict()).total("area").kind
    'approximate'
    """

    weight: str | None = column_field()
    approximation: ClassVar[str] = "the units are treated as drawn with replacement"
    replace: ClassVar[bool] = True
    draws: ClassVar[bool] = False

    def sizes(self, cells: Cells) -> Array:
        _cannot_draw()

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        _cannot_draw()

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        _cannot_draw()

    def read(self, cells: Cells) -> Weighing:
        weights = cells.row_weights(self.needs("weight", "to read a sample"))
        problem = f"population={self.population!r} is below the number of units in the table"
        cells.require_cells(~(cells.population < cells.n), problem, "Check it.")
        unsampled = 1 - np.nan_to_num(cells.n / cells.population)
        form = SecondMoment.about_mean(cells.cell, cells.n, unsampled)
        return Weighing(np.ones(len(cells.cell)), form, row_weight=weights)
