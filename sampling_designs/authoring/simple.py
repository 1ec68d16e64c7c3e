"""What every scheme shares that takes a simple random sample of each cell.

w = N / n,    v = (1 - n / N) * n / (n - 1) * sum((u - mean(u))**2),    V = N**2 (1/n - 1/N) S**2
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from math import comb
from typing import ClassVar

import attrs
import numpy as np

from ..arguments.later_keywords import added_keywords
from ..arrays import Floats, Ints, divide, owners, ranges, tally
from ..errors import DesignError
from ..protocol.cells import Cell, Cells
from ..protocol.formulas import Formulas
from ..protocol.results import Picks, StageMoments, Weighing
from ..protocol.second_moment import SecondMoment
from ..stage import Stage
from .draws import random_numbers
from .textbook import simple_random_formulas


def known_population(cells: Cells) -> Floats:
    """Each cell's N, for a `read` that cannot do without it.

    Parameters
    ----------
    cells : Cells
        The cells of a sample that is being read.

    Returns
    -------
    ndarray
        One a cell.

    Raises
    ------
    DesignError
        If the user gave no `population`.

    Examples
    --------
    >>> known_population(cells)
    array([4., 3.])
    """
    if np.isnan(cells.population).any():
        raise DesignError(
            "it needs population= to read a sample: the number of units that each cell had, as a "
            "number or a column. If you have only weights, use sd.UltimateCluster."
        )
    return cells.population


@attrs.frozen
class Simple(Stage):
    """A base class for schemes that take a simple random sample of each cell.

    It draws, weighs, reads, enumerates and has exact moments. A subclass usually only defines
    `sizes`.

    Parameters
    ----------
    (and the inherited keywords)

    Examples
    --------
    >>> class Half(Simple):
    ...     def sizes(self, cells):
    ...         return cells.counts // 2
    >>> len(Half().draw(frame, rng=1))
    255
    """

    simple: ClassVar[bool] = True
    any_row_order: ClassVar[bool] = True

    def check(self, cells: Cells) -> None:
        super().check(cells)
        random_numbers(cells, added_keywords(self).get("prn"), None)

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        if prn := added_keywords(self).get("prn"):
            order = np.lexsort(
                (random_numbers(cells, prn, None, self.permanent_start()), cells.cell)
            )
            return Picks(np.sort(order[ranges(cells.starts, cells.n)]))
        # Draw with replacement until n are different: the work follows n, not N. Past one half
        # we draw those to leave out, so each round finishes at least half of what remains.
        invert = 2 * cells.n > cells.counts
        needed = np.where(invert, cells.counts - cells.n, cells.n)
        taken, rounds = np.zeros(cells.counts.sum(), bool), [np.zeros(0, np.intp)]
        narrow = np.int32 if len(taken) < 2**31 else np.intp  # for a quicker sort
        while needed.any():
            cell = owners(needed)
            starts, N = np.repeat(cells.starts, needed), np.repeat(cells.counts, needed)
            units = np.sort((starts + rng.integers(N)).astype(narrow)).astype(np.intp)
            new = ~taken.take(units)
            new[1:] &= units[1:] != units[:-1]
            taken[units] = True
            rounds.append(units[new])
            needed = tally(cell[~new], len(cells))
        if invert.any():
            return Picks(np.flatnonzero(taken ^ np.repeat(invert, cells.counts)))
        return Picks(np.sort(np.concatenate(rounds), kind="stable"))

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        return _weighing(cells.cell_of(picks.units), cells.n, cells.population)

    def read(self, cells: Cells) -> Weighing:
        return _weighing(cells.cell, cells.n, known_population(cells))

    def outcomes(self, cell: Cell) -> Iterator[tuple[float, Picks]]:
        for units in combinations(range(cell.N), cell.n):
            yield 1 / comb(cell.N, cell.n), Picks(np.array(units))

    def formulas(self) -> Formulas:
        return simple_random_formulas()

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments:
        N, n = cells.counts, cells.n
        S2 = divide(cells.total((z - (cells.total(z) / N)[cells.cell]) ** 2), N - 1)
        weight = (N / n)[cells.cell]
        return StageMoments(variance=N / n * (N - n) * S2, squared_weight=weight, weight=weight)


def _weighing(cell: Ints, n: Ints, N: Floats) -> Weighing:
    return Weighing((N / n).take(cell), SecondMoment.about_mean(cell, n, (N - n) / N))
