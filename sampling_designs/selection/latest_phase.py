"""Which earlier phase a subsample draws from, when that differs between branches."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..arrays import Ints


def latest(cells: Mapping[int, Ints], ours: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each earlier phase that is the last one for some of a subsample's rows.

    `cells` maps each phase's number to its cell for each row, and `ours` has the subsample's. Both
    use -1 for no cell. Each phase comes with `ours` for just the rows that it is the last for.
    """
    pending = ours >= 0
    for number in sorted(cells, reverse=True):
        rows = pending & (cells[number] >= 0)
        pending &= ~rows
        if rows.any():
            yield number, np.where(rows, ours, -1)
