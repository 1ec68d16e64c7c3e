"""What `joint_probabilities` asks of a stage."""

from __future__ import annotations

from typing import ClassVar

from ...arrays import Floats
from ..cells import Cell
from .scheme import Scheme


class ForPairs(Scheme):
    """The chance that two units are both selected.

    A `simple` stage needs nothing here, nor does one whose `outcomes` are few. Neither member is
    trusted in a subclass that overrides `select`, unless that subclass repeats it.
    """

    __slots__ = ()

    #: It makes `n` independent draws in each cell, with the probabilities `shares` or equal ones.
    hits_are_multinomial: ClassVar[bool] = False

    def pair_chances_in_cell(self, cell: Cell) -> Floats | None:
        """The exact chance that two units are both selected, by a stage without replacement.

        Parameters
        ----------
        cell : Cell
            One cell, whose units are numbered from 0. It is never one that is taken whole.

        Returns
        -------
        ndarray or None
            N by N, with the inclusion probabilities on the diagonal. Those alone decide the pairs
            that have a certainty unit, so such entries are ignored. None, the default, if there is
            no exact formula.

        Examples
        --------
        >>> sd.Poisson(inclusion="pi").pair_chances_in_cell(cell)[0]
        array([0.2 , 0.08, 0.12, 0.16])
        """
        return None
