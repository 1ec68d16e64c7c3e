"""A sample's units, dealt at random into groups that are each a simple random subsample."""

from __future__ import annotations

import numpy as np

from ..arrays import Ints, spread
from ..errors import blame
from ..protocol.results import Picks
from .arranging import arrange
from .drawing import advance
from .record import Record


def take_groups(record: Record, k: int, groups: Ints, rng: np.random.Generator) -> Record:
    """Take the record's next stage as having kept these of `k` groups.

    The deal goes round the groups in turn, and on from cell to cell. So their sizes differ by at
    most one, in each cell and in all, and owe nothing to chance.
    """
    place = record.layout[len(record.selections)]
    with blame("split"):
        cells = arrange(record, place, ordered=True)
        cells.require_cells(
            cells.counts >= k,
            f"a cell has fewer than {k} units ({place.noun}), so some group would have none",
            "Use fewer groups, a coarser unit=, or coarser strata= (() for none).",
        )
        units = len(cells.cell)
        shuffled = np.lexsort((rng.random(units), cells.cell))
        kept = np.isin(spread(shuffled, np.arange(units) % k, units), groups)
        cells.n = cells.total(kept).astype(np.intp)
        return advance(record, place, cells, Picks(np.flatnonzero(kept)))
