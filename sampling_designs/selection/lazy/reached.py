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
    """How far a lazy draw has come: its record, and the summary that the record's rows are from."""

    record: Record  # whose `position` is each row's place in `found`
    found: Collected  # the engine's latest summary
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
        """Go one level down: replace each row by the rows of `finer` that lie inside it.

        `finer` is a finer summary, or the frame's own rows, and `labels` are the columns that tell
        its rows apart.
        """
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
        """Number the units alike in this summary and a `finer` one, and give both numberings.

        It is an error if a selected unit has changed between the two.
        """
        ours, theirs = paired(self.found, finer, self.labels)
        selected = tally(ours[self.record.position], theirs.size) > 0
        require_same_units(self.found, finer, self.labels, (ours, theirs, selected))
        return ours, theirs
