"""What a draw from a lazy frame asks of a stage."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from ..cells import Cells
from ..results import Picks, Weighing
from .scheme import Scheme


class ForLazyFrames(Scheme):
    """Drawing without a list of the units, so that a large frame can stay in its engine."""

    __slots__ = ()

    def counts_suffice(self) -> bool:
        """Whether the stage can draw from the number of units in each cell alone.

        Returns
        -------
        bool
            If true, `draw_from_counts` is called, and only the selected units are fetched.

        Examples
        --------
        >>> sd.SRSWOR(2).counts_suffice(), sd.RHC(2, size="floor").counts_suffice()
        (True, False)
        """
        return False

    def draw_from_counts(self, cells: Cells, rng: np.random.Generator) -> tuple[Picks, Weighing]:
        """Select and weigh without reading any unit. A seed must give the same sample as `select`.

        Parameters
        ----------
        cells : Cells
            Only their `counts`, `starts`, `population` and `n` may be used.
        rng : numpy.random.Generator
            The only source of randomness, so that a seed gives one sample.

        Returns
        -------
        picks : Picks
            By default, from `select`.
        weighing : Weighing
            By default, from `weigh`.

        Examples
        --------
        >>> picks, weighing = sd.SRSWOR(2).draw_from_counts(cells, np.random.default_rng(1))
        >>> weighing.weight
        array([2. , 2. , 1.5, 1.5])
        """
        stage = cast("Any", self)
        picks = stage.select(cells, rng)
        return picks, stage.weigh(cells, picks)
