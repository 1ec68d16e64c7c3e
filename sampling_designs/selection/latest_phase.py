"""Which earlier phase a subsample draws from, when that differs between branches."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..arrays import Ints


def latest(cells: Mapping[int, Ints], ours: Ints) -> Iterator[tuple[int, Ints]]:
    """Each phase that is the last for some of our rows, with our cell for those rows alone.

    `cells` gives each phase's cell by row, and `ours` the subsample's. Both use -1 for no cell.
    """
    pending = ours >= 0
    for number in sorted(cells, reverse=True):
        rows = pending & (cells[number] >= 0)
        pending &= ~rows
        if rows.any():
            yield number, np.where(rows, ours, -1)
