"""Poisson sampling: each unit enters independently.

w = 1 / pi,    v = sum((1 - pi) * u**2),    V = sum((1 / pi - 1) * z**2)
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import ClassVar

import attrs
import numpy as np

from ..authoring import (
    BySize,
    Cell,
    Cells,
    Flags,
    Floats,
    Formulas,
    Picks,
    Quantity,
    SecondMoment,
    StageMoments,
    Weighing,
    column_field,
    random_numbers,
    start_field,
    sum_over,
    symbols,
)


@attrs.frozen
class Poisson(BySize):
    """Poisson sampling: each unit enters independently, so the sample size is random.

    `n` is the expected size, and need not be whole.

    Parameters
    ----------
    inclusion : str, optional
        The column of inclusion probabilities. It is needed to read a sample. With no `n` or
        `fraction`, the stage also draws with them.
    prn : str, optional
        A column of permanent random numbers in [0, 1), which then decide the draw.
    start : float, default 0
        The point in [0, 1) from which those numbers are read, round the circle. Moving it from one
        wave to the next rotates the sample.
    (and the inherited keywords)

    Examples
    --------
    >>> sd.Poisson(50, size="population").draw(frame, rng=1).total("area").kind
    'unbiased'
    """

    prn: str | None = column_field()
    start: float = start_field()
    fixed_size: ClassVar[bool] = False
    any_row_order: ClassVar[bool] = True
    described_as: ClassVar[str] = "Poisson sampling"
    sum_of_squares: ClassVar[bool] = True
    reads_only_named: ClassVar[bool] = True

    def check(self, cells: Cells) -> None:
        self.unit_hits(cells)
        random_numbers(cells, self.prn, None)

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        U = random_numbers(cells, self.prn, rng, self.permanent_start())
        return Picks(np.flatnonzero(U < self.unit_hits(cells)))

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        return _weighing(self.unit_hits(cells)[picks.units])

    def read(self, cells: Cells) -> Weighing:
        return _weighing(cells.probabilities(self.needs("inclusion", "to read a sample")))

    def count_outcomes(self, cells: Cells) -> Floats:
        return np.exp2(np.minimum(cells.total(self.unit_hits(cells) < 1), 900))

    def outcomes(self, cell: Cell) -> Iterator[tuple[float, Picks]]:
        pi = self.unit_hits(cell.alone)
        for taken in product(*([True] if p == 1 else [False, True] for p in pi)):
            yield float(np.where(taken, pi, 1 - pi).prod()), Picks(np.flatnonzero(taken))

    def unit_hits(self, cells: Cells) -> Floats:
        if self.inclusion is None or not self.goes_without_n():
            return cells.derived(("inclusion", self.size), lambda few: few.inclusion(self.size))
        pi = cells.probabilities(self.inclusion)
        # With no n to fill it, the cell that `certainty=` sets apart is not whole by itself.
        return pi if cells.divided is None else np.where(cells.divided.certain[cells.cell], 1.0, pi)

    def certain(self, cells: Cells) -> Flags:
        return np.equal(self.unit_hits(cells), 1)

    def least_weights(self, cells: Cells) -> Floats:
        return 1 / self.unit_hits(cells)

    def formulas(self) -> Formulas:
        meaning, z = "the unit's inclusion probability", symbols.z
        pi = Quantity("pi", meaning, lambda cell, _: self.unit_hits(cell.alone))
        return Formulas(
            weight=1 / pi,
            same_unit=pi,
            two_units=1,
            estimator=sum_over("sample", (1 - pi) * (z / pi) ** 2),
            variance=sum_over("cell", (1 / pi - 1) * z**2),
            squared_weight=1 / pi,
            source="Horvitz and Thompson (1952)",
        )

    def pair_chances_in_cell(self, cell: Cell) -> Floats:
        pi = self.unit_hits(cell.alone)
        return np.where(np.eye(cell.N), pi, np.outer(pi, pi))

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments:
        weight = 1 / self.unit_hits(cells)
        return StageMoments(
            variance=cells.total((weight - 1) * z**2), squared_weight=weight, weight=weight
        )


def _weighing(pi: Floats) -> Weighing:
    return Weighing(1 / pi, SecondMoment(1 - pi), columns={"inclusion": pi})
