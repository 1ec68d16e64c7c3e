"""A draw's record, beside the summary of the lazy frame that its rows come from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Codes, Ints, combine, firsts, members, owners, tally
from ...tables.collected import Collected, as_table, paired
from ...tables.lazy import Register
from ..record import Record
from .agreement import require_same_units


class Reached(NamedTuple):
    record: Record  # whose `position` is each row's place in `found`
    found: Collected
    labels: list[str]  # the columns that tell its rows apart
    whole: bool = False  # whether it has every unit, so that keeping them all needs no filter

    def inside(self, register: Register) -> Register:
        """The frame's rows that are in the selected units; maybe more."""
        assert self.record.position is not None
        kept = np.unique(self.record.position, return_index=True)[1]
        if self.whole and len(kept) == len(self.found):
            return register
        return register.like(self.record.table.take(kept), self.labels)

    def then(self, finer: Collected, labels: list[str]) -> Reached:
        """With each row replaced by those of a finer summary, or of the frame, that it holds."""
        record, position = self.record, self.record.position
        assert position is not None
        ours, theirs = self.matched(finer)
        units = combine([selection.units() for selection in record.selections], len(record))
        distinct = combine([units, Codes(ours[position], theirs.size)], len(record))
        rows = np.sort(firsts(*distinct))
        inner, counts = members(*theirs, ours[position[rows]])
        outer = rows[owners(counts)]
        # A unit's rows stay in the frame's order, even where it had several rows here.
        run = np.cumsum(np.diff(units.codes[outer], prepend=-1) != 0)
        order = np.lexsort((inner, run))
        table = as_table(finer).take(inner[order])
        return Reached(
            record.at(outer[order]).replace(table=table, position=inner[order]), finer, labels
        )

    def matched(self, finer: Collected) -> tuple[Ints, Codes]:
        """The unit of each row here and in a later result, which must agree on those selected."""
        ours, theirs = paired(self.found, finer, self.labels)
        selected = tally(ours[self.record.position], theirs.size) > 0
        require_same_units(self.found, finer, self.labels, (ours, theirs, selected))
        return ours, theirs
