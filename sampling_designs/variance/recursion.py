"""The variance estimator of any chain, from each stage's second moment.

With D = 1 - M for each stage, and * the elementwise product,

    variance = u' (1 - M_1 * ... * M_S) u = the sum over s of u' (M_1 * ... * M_(s-1) * D_s) u

Stage s's component is the variance from stage s on, less the variance from stage s + 1 on. That
is u' (D_s * M_(s+1) * ... * M_S) u, another way to split the same sum.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Ints
from ..forms.partitions import Lattice, Partition
from ..forms.terms import Blocks, Matrix, Pairs, Scale, Term, merged, one_minus, product
from ..protocol.second_moment import SecondMoment, rank_ones


class Level:
    """One stage's units and cells, as partitions of the sample's final rows.

    Attributes
    ----------
    units, cells : Partition
        Those that still have rows.
    unit_ids, cell_ids : ndarray
        The stage's own number for each of those. `unit_ids` is None if each row is a unit.
    """

    def __init__(self, lattice: Lattice, unit: Ints | None, cell: Codes) -> None:
        """`unit` gives each row's unit (None if each row is one); `cell` gives each unit's cell."""
        self._total = len(cell.codes)
        self.units, self.unit_ids = lattice.rows, None
        if unit is not None:
            self.units, self.unit_ids = lattice.add(Codes(unit, self._total))
            cell = Codes(cell.codes[self.unit_ids], cell.size)
        self.cells, self.cell_ids = lattice.add(cell, self.units)

    def lifted(self, form: SecondMoment) -> Matrix:
        """Carry a stage's 1 - M from its units to the rows: two rows get their units' entry."""
        ids = slice(None) if self.unit_ids is None else self.unit_ids
        terms: list[Term] = [Blocks(self.units, form.diagonal[ids])]
        for constant, values in rank_ones(form):
            scale = None if values is None else Scale(self.units, values[ids])
            terms.append(Blocks(self.cells, constant[self.cell_ids], scale))
        if form.pairs is not None:
            place = np.full(self._total, -1)
            place[ids] = np.arange(self.units.size)
            i, j, value = place[form.pairs[0]], place[form.pairs[1]], form.pairs[2]
            kept = (i >= 0) & (j >= 0)
            terms.append(Pairs(on=self.units, value=value[kept], i=i[kept], j=j[kept]))
        return merged(terms)


class Link(NamedTuple):
    """One stage of the chain: its 1 - M, which is zero between different `cells`."""

    matrix: Matrix
    cells: Partition


def share(lattice: Lattice, link: Link, others: Matrix) -> Matrix:
    """One stage's term in the sum above: its 1 - M, times the product of some other stages' M.

    `others` is the variance form of those stages, which is 1 less that product.
    """
    if not others:
        return link.matrix
    return product(lattice, one_minus(others, link.cells), link.matrix)


def accumulate(lattice: Lattice, links: Iterable[Link]) -> list[Matrix]:
    """Run the recursion. Entry s of the result is the variance form of the first s stages.

    So the first is empty, and the last is the whole chain's.
    """
    forms: list[Matrix] = [[]]
    for link in links:
        forms.append(merged([*forms[-1], *share(lattice, link, forms[-1])]))
    return forms
