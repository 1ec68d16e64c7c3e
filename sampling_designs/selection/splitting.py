"""A sample's units, dealt at random into groups that are each a simple random subsample."""

from __future__ import annotations

import numpy as np

from ..arrays import Ints
from ..errors import blame
from ..protocol.results import Picks
from .arranging import arrange
from .drawing import advance
from .record import Record


def take_groups(record: Record, k: int, groups: Ints, rng: np.random.Generator) -> Record:
    """Take the record's next stage as having kept these of `k` groups.

    The deal goes round the groups in turn, and on from cell to cell. So their sizes differ by at
    most one, in each cell and in all, and owe nothing to chance. If the stage has `certainty=`,
    those units are a cell apart, which every group takes whole.
    """
    place = record.layout[len(record.selections)]
    with blame("split"):
        cells = arrange(record, place, ordered=True)
        whole = np.zeros(len(cells), bool) if cells.divided is None else cells.divided.certain
        to_deal = " that are not certain" if whole.any() else ""
        cells.require_cells(
            whole | (cells.counts >= k),
            f"a cell has fewer than {k} units ({place.noun}){to_deal}, "
            "so some group would have none",
            "Use fewer groups, a coarser unit=, or coarser strata= (() for none).",
        )
        kept = whole[cells.cell]
        dealt = np.flatnonzero(~kept)
        shuffled = dealt[np.lexsort((rng.random(len(dealt)), cells.cell[dealt]))]
        kept[shuffled] = np.isin(np.arange(len(dealt)) % k, groups)
        cells.n = cells.total(kept).astype(np.intp)
        return advance(record, place, cells, Picks(np.flatnonzero(kept)))
