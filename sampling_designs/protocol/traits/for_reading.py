"""What `observe` asks of a stage."""

from __future__ import annotations

from typing import Any, cast

import attrs

from ...arrays import Flags
from ...errors import DesignError
from ..cells import Cells
from ..results import Weighing
from .scheme import Scheme


class ForReading(Scheme):
    """Reading a sample that was drawn elsewhere. Define `read`; the rest say what it needs."""

    __slots__ = ()

    def read(self, cells: Cells) -> Weighing:
        """What `weigh` would have given, from the columns of a sample that was drawn elsewhere.

        Parameters
        ----------
        cells : Cells
            They hold only the sampled units, in no order of cell. `population` has each cell's N,
            or NaN. `counts` is below `n` where a later stage removed units from the table.

        Returns
        -------
        Weighing
            With an entry for every unit of `cells`.

        Raises
        ------
        DesignError
            By default: a stage must define this for `observe`.

        Examples
        --------
        >>> sd.Poisson(inclusion="pi").read(cells).weight.round(2)
        array([5.  , 2.5 , 1.67, 1.25, 2.  , 2.  , 1.  ])
        """
        raise DesignError("this stage cannot read a sample drawn elsewhere. Draw with it instead.")

    def reads_population(self) -> bool:
        """Whether `read` needs the number of units that each cell had.

        Returns
        -------
        bool
            By default true, unless the stage takes every unit.

        Examples
        --------
        >>> sd.SRSWOR().reads_population(), sd.PPSWR(probability="p").reads_population()
        (True, False)
        """
        return not self.takes_all

    def chosen(self, cells: Cells) -> Flags | None:
        """Which units the stage selected, in a table that also holds those that it left out.

        Parameters
        ----------
        cells : Cells
            They hold all the units in the table.

        Returns
        -------
        ndarray of bool or None
            One a unit: by default, the column `selected`. None if the table has only selected
            units.

        Examples
        --------
        >>> sd.SRSWOR(selected="open").chosen(cells)
        array([ True,  True, False, False,  True, False,  True])
        """
        return None if self.selected is None else cells.flags(self.selected)

    def hits(self) -> str | None:
        """The column that tells apart the hits of one unit, in a sample drawn with replacement.

        Returns
        -------
        str or None
            None, the default, if each unit is to be read as hit once.

        Examples
        --------
        >>> sd.SRSWR(population=14, draw="hit").hits()
        'hit'
        """
        return None

    def takes_draw_keyword(self) -> bool:
        """Whether a user can name the column of `hits` with `draw=`, so that a message may say so.

        Returns
        -------
        bool
            By default, true of a stage with replacement that has such a keyword.

        Examples
        --------
        >>> sd.SRSWR().takes_draw_keyword(), sd.UltimateCluster().takes_draw_keyword()
        (True, False)
        """
        keywords = attrs.fields(cast("Any", type(self)))
        return self.replace and any(field.alias == "draw" for field in keywords)
