"""What `enumerate` and `check_stage` ask of a stage."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from ...arrays import Floats
from ...errors import DesignError
from ..cells import Cell, Cells
from ..results import Picks
from .scheme import Scheme


class ForEnumerating(Scheme):
    """Listing every possible sample. Define `outcomes`; the rest seldom need to change."""

    __slots__ = ()

    #: No sample's probability depends on the order in which earlier stages leave the units.
    any_row_order: ClassVar[bool] = False

    def outcomes(self, cell: Cell) -> Iterable[tuple[float, Picks]]:
        """Every result that `select` can give in one cell, with its probability.

        Parameters
        ----------
        cell : Cell
            One cell, whose units are numbered from 0.

        Returns
        -------
        iterable of (float, Picks)
            The probabilities add up to 1.

        Raises
        ------
        DesignError
            By default: a stage must define this to be enumerated.

        Examples
        --------
        >>> [(round(p, 3), picks.units.tolist()) for p, picks in sd.SRSWOR(2).outcomes(cell)][:2]
        [(0.167, [0, 1]), (0.167, [0, 2])]
        """
        raise DesignError("this stage does not list its outcomes. Give it an outcomes() method.")

    def count_outcomes(self, cells: Cells) -> Floats:
        """How many outcomes each cell has, so that too large an enumeration is refused at once.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage.

        Returns
        -------
        ndarray
            One a cell, and no fewer than `outcomes` yields. By default, the number of sets of n
            units, or of all sets if the size is random.

        Examples
        --------
        >>> sd.SRSWOR(2).count_outcomes(cells)
        array([6., 3.])
        """
        from scipy.special import binom

        if not self.fixed_size:
            return np.asarray(np.exp2(np.minimum(cells.counts, 1000)))
        count: Floats = binom(cells.counts, cells.n)
        if self.replace:
            count = binom(cells.counts + cells.n - 1, cells.n)
        return count

    def orderings(self, picks: Picks) -> list[Picks]:
        """The equally likely orders in which `select` can list the units of one outcome.

        They matter only to a later stage whose draw depends on the order of its rows.

        Parameters
        ----------
        picks : Picks
            One outcome of one cell.

        Returns
        -------
        list of Picks
            By default, just the order given.

        Examples
        --------
        >>> [each.units.tolist() for each in sd.SRSWR(2).orderings(sd.Picks(np.array([0, 3])))]
        [[0, 3], [3, 0]]
        """
        return [picks]
