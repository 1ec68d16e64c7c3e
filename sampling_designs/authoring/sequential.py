"""What schemes share that go through the units in a sort order. Each hit is a unit.

With e a unit's expected number of hits, and f the fractional part of e:

    w = 1 / e,    v = mean(c) * n / (2 (n - 1)) * sum((u[k + 1] - u[k])**2),    c = f (1 - f) / e

Below one hit, c = 1 - pi. Hits with c = 0 are certain, and take no part in v or in its n.
"""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from ..arguments.values import column_field, column_name, expect
from ..arrays import Flags, Floats, Ints, divide, running, sums, tally
from ..notation.expressions import Quantity
from ..protocol.cells import Cells
from ..protocol.formulas import Formulas
from ..protocol.orders import Order, order_field, sorted_units
from ..protocol.results import Picks, Weighing
from ..protocol.second_moment import SecondMoment
from .by_size import BySize, lonely_units
from .simple import known_population


@attrs.frozen
class Sequential(BySize):
    """A base class for schemes that go through the units in order, as systematic sampling does.

    It estimates the variance by successive differences. A subclass defines `select`, which must
    list each cell's picks in that order. With `replace`, a unit is hit n p times on average,
    rounded up or down; without, large units are capped at one hit.

    Parameters
    ----------
    order : str, Descending, Serpentine or a list of them, optional
        What to sort by. Ties, and no `order`, keep the frame's order.
    probability : str, optional
        To read a sample in which units can repeat: each one's share p of its cell's size.
    draw : str, optional
        To read such a sample: the column that numbers the hits.
    (and the inherited keywords)

    Examples
    --------
    >>> issubclass(sd.Systematic, Sequential)
    True
    """

    order: Order = order_field()
    probability: str | None = column_field()
    draw_column: str | None = attrs.field(
        default=None, kw_only=True, alias="draw", validator=column_name
    )
    approximation: ClassVar[str] = "successive differences stand in for an unbiased estimator"
    any_row_order: ClassVar[bool] = True  # it sorts the units itself

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        for name, given in (("probability", self.probability), ("draw", self.draw_column)):
            wanted = "left out, unless a unit can be hit more than once"
            expect(self.replace or given is None, self, name, given, wanted)

    def check(self, cells: Cells) -> None:
        self.unit_hits(cells)
        sorted_units(cells, self.order)

    def unit_hits(self, cells: Cells) -> Floats:
        if not self.replace:
            return cells.derived(("inclusion", self.size), lambda few: few.inclusion(self.size))
        return _without_rounding(cells.n[cells.cell] * cells.shares(self.size))

    def certain(self, cells: Cells) -> Flags:
        return np.asarray(self.unit_hits(cells) % 1 == 0)

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        expected = self.unit_hits(cells)[picks.units]
        cell = cells.cell_of(picks.units)
        return self.weighing(cell, cells.n, expected, np.arange(len(cell)))

    def formulas(self) -> Formulas:
        meaning = "the unit's expected number of hits"
        e = Quantity("e", meaning, lambda cell, _: self.unit_hits(cell.alone))
        return Formulas(weight=1 / e, squared_weight=1 / e)

    def hits(self) -> str | None:
        return self.draw_column

    def reads_population(self) -> bool:
        return self.inclusion is None and self.probability is None

    def read(self, cells: Cells) -> Weighing:
        expected, order = self._given_hits(cells), sorted_units(cells, self.order)
        weighing = self.weighing(cells.cell, cells.n, expected, order)
        by_inclusion = self.probability is None and self.inclusion is not None
        if not (self.replace and by_inclusion and (expected == 1).any()):
            return weighing
        problem = "an inclusion of 1 does not say how many hits were expected"
        remedy = "Give probability=, each unit's share of its cell's size."
        cells.require((expected < 1) | (self.draw_column is None), problem, remedy)
        return weighing._replace(notes=("each unit with an inclusion of 1 is read as hit once.",))

    def _given_hits(self, cells: Cells) -> Floats:
        """Each unit's expected hits, in a sample drawn elsewhere."""
        if self.inclusion is not None and self.probability is None:
            return cells.probabilities(self.inclusion)
        if self.size is None and self.probability is None:
            return np.asarray((cells.n / known_population(cells))[cells.cell])
        keyword = "probability" if self.replace else "inclusion"
        p = cells.probabilities(self.needs(keyword, "to read a sample drawn by size"))
        return _without_rounding(cells.n[cells.cell] * p)

    def weighing(self, cell: Ints, n: Ints, expected: Floats, order: Ints) -> Weighing:
        """The weights of some hits, with the variance from their successive differences.

        Parameters
        ----------
        cell : ndarray of int
            The cell of each hit.
        n : ndarray of int
            The sample size of each cell.
        expected : ndarray
            The expected number of hits of each one's unit.
        order : ndarray of int
            The hits' positions, cell by cell in the order drawn.

        Returns
        -------
        Weighing
            The weights are 1 / `expected`.

        Examples
        --------
        >>> cell, expected = np.array([0, 0]), np.array([0.25, 0.5])
        >>> sd.Systematic(2).weighing(cell, np.array([2]), expected, np.arange(2)).weight
        array([4., 2.])
        """
        fraction = expected % 1
        settled = np.where(expected < 1, expected, 1 - fraction * (1 - fraction) / expected)
        form, approximation = _successive_differences(cell, n, settled, order)
        columns = {"inclusion": np.minimum(expected, 1)}
        if self.replace:
            number = np.empty(len(cell), np.int64)
            number[order] = running(np.ones(len(cell)), tally(cell, len(n)))
            columns = {"draw": number, "probability": expected / n[cell]} | columns
        return Weighing(1 / expected, form, columns=columns, approximation=approximation)


def _without_rounding(expected: Floats) -> Floats:
    """The expected hits, made whole where only rounding error keeps them from it."""
    nearest = expected.round()
    return np.where(abs(expected - nearest) <= 1e-12 * nearest, nearest, expected)


def _successive_differences(
    cell: Ints, n: Ints, settled: Floats, order: Ints
) -> tuple[SecondMoment, str | None]:
    """The variance estimator at the top of this file, for hits drawn in this `order`.

    `settled` is each hit's 1 - c, which below one hit is its inclusion probability. If some hits
    are no longer in the table, Hajek's form stands in, and the second result says why.
    """
    order = order[settled[order] < 1]
    free = tally(cell[order], len(n))
    if (free < n - tally(cell[settled == 1], len(n))).any():
        # The neighbours of units no longer in the table are unknown.
        return SecondMoment.hajek(cell, n, settled), "the order of the units is ignored"
    correction = 1 - divide(sums(cell[order], settled[order], len(n)), free)
    factor = correction * divide(free, 2.0 * (free - 1))
    neighbours = cell[order[1:]] == cell[order[:-1]]
    i, j = order[:-1][neighbours], order[1:][neighbours]
    form = SecondMoment.differences(len(cell), i, j, factor[cell[i]])
    form.diagonal[lonely_units(cell, n, settled)] = np.nan
    return form, None
