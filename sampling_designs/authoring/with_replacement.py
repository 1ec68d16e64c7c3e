"""What sampling with replacement shares. Each hit is a unit.

w = 1 / (n p),    v = n / (n - 1) * sum((u - mean(u))**2),    V = sum(p (z / p - Z)**2) / n
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations_with_replacement, permutations
from math import lgamma
from typing import ClassVar

import attrs
import numpy as np

from ..arguments.values import column_name
from ..arrays import Floats, Ints, running, stable_order, tally
from ..protocol.cells import Cell, Cells
from ..protocol.formulas import Formulas
from ..protocol.results import Picks, StageMoments, Weighing
from ..protocol.second_moment import SecondMoment
from ..stage import Stage
from .textbook import independent_draws_formulas


@attrs.frozen
class WithReplacement(Stage):
    """A base class for n independent draws, with the probabilities `shares` or with equal ones.

    A subclass defines `select` and `weigh`, usually with `hits_weighing`. It then enumerates and
    has exact moments. Each hit is a unit of its own for later stages.

    Parameters
    ----------
    draw : str, optional
        To read a sample: the column that numbers the hits. It is needed if a cluster was hit twice.
    certainty : None
        Not allowed with replacement.
    (and the inherited keywords)

    Examples
    --------
    >>> issubclass(sd.PPSWR, WithReplacement)
    True
    """

    draw_column: str | None = attrs.field(
        default=None, kw_only=True, alias="draw", validator=column_name
    )
    replace: ClassVar[bool] = True
    hits_are_multinomial: ClassVar[bool] = True
    any_row_order: ClassVar[bool] = True
    declared_law = "textbook"

    def hits(self) -> str | None:
        return self.draw_column

    def effective_size(self, N: Floats, n: Floats) -> Floats:
        return n

    def _p(self, cells: Cells) -> Floats:
        """Each unit's probability at one draw."""
        shares = self.shares(cells)
        return (1 / cells.counts)[cells.cell] if shares is None else shares

    def weights_are_fixed(self) -> bool:
        return True

    def is_sum_of_squares(self) -> bool:
        return True

    def unit_hits(self, cells: Cells) -> Floats:
        return np.multiply(cells.n[cells.cell], self._p(cells))

    def outcomes(self, cell: Cell) -> Iterator[tuple[float, Picks]]:
        log_p = np.log(self._p(cell.alone))
        for hits in combinations_with_replacement(range(cell.N), cell.n):
            orders = lgamma(cell.n + 1) - sum(lgamma(hits.count(k) + 1) for k in set(hits))
            yield float(np.exp(orders + log_p[list(hits)].sum())), Picks(np.array(hits))

    def orderings(self, picks: Picks) -> list[Picks]:
        return [Picks(np.array(hits)) for hits in sorted(set(permutations(picks.units.tolist())))]

    def formulas(self) -> Formulas:
        equal = type(self).shares is Stage.shares
        return independent_draws_formulas(None if equal else lambda cell: self._p(cell.alone))

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments:
        p, cell = self._p(cells), cells.cell
        weight = 1 / (cells.n[cell] * p)
        spread = cells.total(p * (z / p - cells.total(z)[cell]) ** 2)
        return StageMoments(variance=spread / cells.n, squared_weight=weight, weight=weight)


def hits_weighing(cell: Ints, n: Ints, p: Floats) -> Weighing:
    """The weights 1 / (n p) of independent draws, with Hansen and Hurwitz's variance estimator.

    Parameters
    ----------
    cell : ndarray of int
        The cell of each hit.
    n : ndarray of int
        The number of draws in each cell.
    p : ndarray
        Each hit's probability at one draw.

    Returns
    -------
    Weighing
        It exports the columns "draw", "probability" and "inclusion".

    Examples
    --------
    >>> hits_weighing(np.array([0, 0]), np.array([2]), np.array([0.1, 0.25])).weight
    array([5., 2.])
    """
    alone = (n == 1) & (tally(cell[p == 1], len(n)) > 0)  # one drawn from one is certain
    draws = n.take(cell)
    number = np.empty(len(cell), np.int64)
    number[stable_order(cell, len(n))] = running(np.ones(len(cell)), tally(cell, len(n)))
    with np.errstate(divide="ignore"):
        inclusion = -np.expm1(draws * np.log1p(-p))
    columns = {"draw": number, "probability": p, "inclusion": inclusion}
    return Weighing(1 / (draws * p), SecondMoment.about_mean(cell, n, 1.0 - alone), columns=columns)
