"""Looking through a stage's joint probabilities for a pair of units that is never drawn.

With pi_ij = 0, no sample says anything of y_i y_j, so no variance estimator is unbiased. The pairs
of the sample in hand cannot show it: they are all possible.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import isqrt

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints
from ..protocol.cells import Cell

_ENTRIES = 1_000_000  # of the matrices, over all the cells
_AT_LEAST = 30  # units of each cell


def has_impossible_pair(
    joint: Callable[[Cell, Ints], ArrayLike | None], cells: Sequence[Cell]
) -> bool | None:
    """Whether any of these cells has one; None if none was found, but not all pairs were seen."""
    fits = sum(cell.N**2 for cell in cells) <= _ENTRIES
    most = _ENTRIES if fits else max(isqrt(_ENTRIES // len(cells)), _AT_LEAST)
    all_seen = True
    for cell in cells:
        units = np.arange(min(cell.N, most))
        try:
            with np.errstate(all="ignore"):
                given = np.asarray(joint(cell, units), float)
            matrix = np.broadcast_to(given, (len(units), len(units)))
        except Exception:  # it may have been written for the units of a sample alone
            all_seen = False
            continue
        if (matrix <= 0).sum() > (matrix.diagonal() <= 0).sum():
            return True
        # One number stands for all the cell's pairs.
        all_seen &= (given.ndim == 0 or len(units) == cell.N) and not np.isnan(given).all()
    return False if all_seen else None
