"""Taking every unit."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from ..authoring import Array, Cells, Formulas, SecondMoment, Simple, Weighing, unused


@attrs.frozen
class Census(Simple):
    """Keep every unit: to name a level, to start a chain, or for a take-all stratum.

    Parameters
    ----------
    certainty : None
        Not allowed, since every unit is taken.
    (and the inherited keywords)

    Examples
    --------
    >>> sd.Census().draw(frame).total("area").se
    0.0
    """

    n: None = unused()
    fraction: None = unused()
    population: None = unused()
    selected: None = unused()
    takes_all: ClassVar[bool] = True
    reads_only_named: ClassVar[bool] = True

    def sizes(self, cells: Cells) -> Array:
        return cells.counts

    def formulas(self) -> Formulas:
        return Formulas(
            weight=1, same_unit=1, two_units=1, estimator=0, variance=0, squared_weight=1
        )

    def read(self, cells: Cells) -> Weighing:
        return Weighing(np.ones(len(cells.cell)), SecondMoment(np.zeros(len(cells.cell))))
