"""A sample's units, dealt at random into groups that are each a simple random subsample."""

from __future__ import annotations

import copy

import numpy as np

from ..arrays import Ints, tally
from ..errors import blame
from ..protocol.cells import Cells
from ..protocol.results import Picks
from .arranging import arrange
from .drawing import advance
from .layout import Place
from .record import Record


class Dealer:
    """Deals a record's units into groups, and keeps the deal for the next group that is asked for.

    The deal goes round the groups in turn, and on from cell to cell. So their sizes differ by at
    most one, in each cell and in all, and owe nothing to chance. If the stage has `certainty=`,
    those units are a cell apart, which every group takes whole.
    """

    def __init__(self) -> None:
        self._deal: tuple[Cells, Ints, Ints] | None = None

    def take(self, record: Record, k: int, groups: Ints, rng: np.random.Generator) -> Record:
        """Take the record's next stage as having kept these of `k` groups.

        All the calls to one dealer must differ only in which groups they name.
        """
        place = record.layout[len(record.selections)]
        with blame("split"):
            self._deal = cells, certain, shuffled = self._deal or _dealt(record, place, k, rng)
            kept = np.sort(np.concatenate([certain, *(shuffled[group::k] for group in groups)]))
            cells = copy.copy(cells)
            cells.n = tally(cells.cell.take(kept), len(cells))
            return advance(record, place, cells, Picks(kept))


def _dealt(
    record: Record, place: Place, k: int, rng: np.random.Generator
) -> tuple[Cells, Ints, Ints]:
    """The cells, the units that every group takes, and the others in the order of the deal."""
    cells = arrange(record, place, ordered=True)
    whole = np.zeros(len(cells), bool) if cells.divided is None else cells.divided.certain
    to_deal = " that are not certain" if whole.any() else ""
    cells.require_cells(
        whole | (cells.counts >= k),
        f"a cell has fewer than {k} units ({place.noun}){to_deal}, so some group would have none",
        "Use fewer groups, a coarser unit=, or coarser strata= (() for none).",
    )
    certain = whole[cells.cell]
    dealt = np.flatnonzero(~certain)
    shuffled = dealt[np.lexsort((rng.random(len(dealt)), cells.cell[dealt]))]
    return cells, np.flatnonzero(certain), shuffled
