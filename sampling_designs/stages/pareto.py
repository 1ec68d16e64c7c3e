"""Rosen's Pareto sampling: the n units with the smallest U (1 - pi) / (pi (1 - U))."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from ..authoring import (
    Cell,
    Cells,
    Formulas,
    Picks,
    Unequal,
    Weighing,
    column_field,
    divide,
    hajek,
    inclusion_formulas,
    random_numbers,
    ranges,
    stable_order,
    start_field,
    subsets,
)


@attrs.frozen
class Pareto(Unequal):
    """Rosen's Pareto sampling: n units, with probability very nearly proportional to size.

    It is quick at any n. Its total has a small bias that fades as n grows, and its variance is
    Hajek's approximation. It needs `size` to draw, and `inclusion` to read a sample.

    Parameters
    ----------
    size : str, Sum or Count
        To draw: each unit's size, as a column, the `Sum` of one over its rows, or their `Count`.
    prn : str, optional
        A column of permanent random numbers in [0, 1), which then decide the draw.
    start : float, default 0
        The point in [0, 1) from which those numbers are read, round the circle. Moving it from one
        wave to the next rotates the sample.
    (and the inherited keywords)

    Examples
    --------
    >>> sd.Pareto(20, size="population").draw(frame, rng=1).total("area").kind
    'approximate'
    """

    prn: str | None = column_field()
    start: float = start_field()
    approximation: ClassVar[str] = (
        "Hajek's formula stands in for the joint probabilities, "
        "and the inclusion probabilities are only targets"
    )
    exact_weights: ClassVar[bool] = False
    any_row_order: ClassVar[bool] = True
    described_as: ClassVar[str] = "Pareto sampling (Rosén 1997)"
    sum_of_squares: ClassVar[bool] = True
    reads_only_named: ClassVar[bool] = True

    def check(self, cells: Cells) -> None:
        cells.inclusion(self.needs("size", "to draw"))
        random_numbers(cells, self.prn, None)

    def formulas(self) -> Formulas:
        only_reads = self.size is None and self.joint is not None
        joint = (lambda cell: self.joint) if only_reads else None
        return inclusion_formulas(lambda c: c.inclusion(self.size), joint, source="Rosén (1997)")

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        pi = cells.inclusion(self.size)
        U = random_numbers(cells, self.prn, rng, self.permanent_start())
        order = np.argsort(np.where(pi < 1, U * (1 - pi) / (pi * (1 - U)), -1.0), kind="stable")
        order = order[stable_order(cells.cell[order], len(cells))]
        return Picks(np.sort(order[ranges(cells.starts, cells.n)]))

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        return hajek(
            cells.cell_of(picks.units), cells.n, cells.inclusion(self.size)[picks.units], None
        )

    def outcomes(self, cell: Cell) -> Iterator[tuple[float, Picks]]:
        pi = cell.inclusion(self.size)
        free = pi < 1
        if not free.any():
            yield 1.0, Picks(np.arange(cell.N))
            return
        # Integrate over the log of the largest selected rank; the trapezoid rule suits its tails.
        odds, step = divide(pi, 1 - pi)[free], 0.2 / max(1, np.sqrt(cell.n) / 2)
        logs = np.arange(-np.log(odds.max()) - 40, -np.log(odds.min()) + 40, step)
        above = 1 / (1 + odds[:, None] * np.exp(logs))
        for units in subsets(pi):
            taken = np.isin(np.flatnonzero(free), units)
            density = (1 - above[taken]).prod(0) * above[~taken].prod(0) * above[taken].sum(0)
            yield float(density.sum() * step), Picks(units)
