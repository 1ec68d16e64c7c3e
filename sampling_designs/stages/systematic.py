"""Systematic sampling, with equal probabilities or proportional to size.

The inclusion probabilities lie end to end; a random start in [0, 1) and steps of 1 pick the units.
No unbiased variance estimator exists, so it uses successive differences:

    v = (1 - mean(pi)) * n / (2 (n - 1)) * sum((u[k + 1] - u[k])**2)
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from ..authoring import (
    BySize,
    Cell,
    Cells,
    Floats,
    Ints,
    Order,
    Picks,
    SecondMoment,
    StageMoments,
    Weighing,
    divide,
    known_population,
    lonely_units,
    order_field,
    owners,
    ranges,
    running,
    sorted_units,
    sums,
    tally,
)


class _Line:
    """The units that are not certain, in order, and where each one's stretch ends."""

    def __init__(self, cells: Cells, pi: Floats, order: Ints) -> None:
        self.certain, self.units = np.flatnonzero(pi == 1), order[pi[order] < 1]
        self.cell = cells.cell[self.units]
        self.counts = tally(self.cell, len(cells))
        self.n = cells.n - tally(cells.cell[self.certain], len(cells))
        self.ends = running(pi[self.units], self.counts)

    def picks(self, start: Floats) -> Ints:
        cell, last = owners(self.n), np.cumsum(self.counts) - 1
        step = ranges(0 * self.n, self.n)
        at = np.searchsorted(self.cell + 1j * self.ends, cell + 1j * (start[cell] + step), "right")
        at = np.minimum(at, last[cell] - (self.n[cell] - 1 - step))  # rounding at the far end
        return np.concatenate([self.certain, self.units[at]])


@attrs.frozen
class Systematic(BySize):
    """Every k-th unit from a random start, or every k-th part of `size` if that is given.

    `order` names the columns to sort by; ties, and no `order`, keep the frame's order. To read a
    sample it needs `population` or `inclusion`, and `order` unless the rows are in order.

    >>> sd.Systematic(50, order="population").draw(frame, rng=1).total("area").kind
    'approximate'
    """

    order: Order = order_field()
    approximation: ClassVar[str] = "successive differences stand in for an unbiased estimator"
    any_row_order: ClassVar[bool] = True  # it sorts the units itself

    def _line(self, cells: Cells) -> _Line:
        return _Line(cells, cells.inclusion(self.size), sorted_units(cells, self.order))

    def check(self, cells: Cells) -> None:
        self._line(cells)

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        units = self._line(cells).picks(rng.random(len(cells)))
        return Picks(units[np.argsort(cells.cell_of(units), kind="stable")])

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        pi = cells.inclusion(self.size)[picks.units]
        return _weighing(cells.cell_of(picks.units), cells.n, pi, np.arange(len(pi)))

    def read(self, cells: Cells) -> Weighing:
        if self.inclusion is not None or self.size is not None:
            pi = cells.probabilities(self.needs("inclusion", "to read a sample drawn by size"))
        else:
            pi = (cells.n / known_population(cells))[cells.cell]
        return _weighing(cells.cell, cells.n, pi, sorted_units(cells, self.order))

    def count_outcomes(self, cells: Cells) -> Floats:
        line = self._line(cells)
        breaks = np.unique(line.cell + 1j * (line.ends.round(9) % 1).round(9))
        return np.maximum(tally(breaks.real.astype(np.intp), len(cells)), 1.0)

    def outcomes(self, cell: Cell) -> Iterator[tuple[float, Picks]]:
        line = self._line(cell.alone)
        breaks = np.sort(np.append(line.ends % 1, [0.0, 1.0]))
        for low, width in zip(breaks, np.diff(breaks), strict=False):
            if width > 1e-12:
                yield float(width), Picks(line.picks(np.array([low + width / 2])))

    def unit_hits(self, cells: Cells) -> Floats:
        return cells.inclusion(self.size)

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments:
        """As the start slides past the end of a unit, the next one replaces it in the total."""
        pi, line = cells.inclusion(self.size), self._line(cells)
        u, cell, size = (z / pi)[line.units], line.cell, len(cells)
        inner = np.flatnonzero(cell[1:] == cell[:-1])
        inner = inner[np.lexsort((line.ends[inner] % 1, cell[inner]))]
        at, cell = line.ends[inner] % 1, cell[inner]
        change = running(u[inner + 1] - u[inner], tally(cell, size))
        last = np.append(cell[1:] != cell[:-1], True)[: len(cell)]
        width = np.where(last, 1.0, np.roll(at, -1)) - at
        mean = sums(cell, width * change, size)
        variance = sums(cell, width * (change - mean[cell]) ** 2, size)
        return StageMoments(variance + (1 - sums(cell, width, size)) * mean**2, 1 / pi, 1 / pi)


def _weighing(cell: Ints, n: Ints, pi: Floats, order: Ints) -> Weighing:
    order = order[pi[order] < 1]
    free, drawn = tally(cell[order], len(n)), n - tally(cell[pi == 1], len(n))
    unsampled = 1 - divide(sums(cell[order], pi[order], len(n)), free)
    neighbours = cell[order[1:]] == cell[order[:-1]]
    i, j = order[:-1][neighbours], order[1:][neighbours]
    form = SecondMoment.differences(
        len(pi), i, j, (unsampled * divide(free, 2.0 * (free - 1)))[cell[i]]
    )
    if (free < drawn).any():  # the neighbours of units no longer in the table are unknown
        form = SecondMoment.hajek(cell, n, pi)
        return Weighing(1 / pi, form, {"inclusion": pi}, "the order of the units is ignored")
    form.diagonal[lonely_units(cell, n, pi)] = np.nan
    return Weighing(1 / pi, form, {"inclusion": pi})
