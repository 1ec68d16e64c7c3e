"""A draw's record, beside the summary of the lazy frame that its rows come from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Floats, Ints, combine, firsts, members, owners, sums
from ..errors import DesignError
from ..selection.record import Record
from ..tables.lazy import Collected, Register, as_table, paired
from ..tables.table import ROWS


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

    def then(self, finer: Collected, labels: list[str], counts_rows: bool = True) -> Reached:
        """With each row replaced by those of a finer summary, or of the frame, that it holds."""
        record, position = self.record, self.record.position
        assert position is not None
        ours, theirs = paired(self.found, finer, self.labels)
        self._require_all(finer, ours, theirs, counts_rows)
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

    def _require_all(self, finer: Collected, ours: Ints, theirs: Codes, counts_rows: bool) -> None:
        """Each selected unit must come back, with as many rows as were counted."""
        wanted = ours[self.record.position]
        rows = sums(theirs.codes, _rows(finer), theirs.size)[wanted]
        expected = sums(ours, _rows(self.found), theirs.size)[wanted]
        if (
            lost := rows != expected if counts_rows and ROWS in self.found.columns else rows == 0
        ).any():
            where = self.record.table.describe(np.flatnonzero(lost), self.labels)
            raise DesignError(
                f"the engine did not give back the rows of some selected units ({where}). Make "
                "their labels plain text or whole numbers, with no collation, in a table that "
                "does not change."
            )


def _rows(found: Collected) -> Floats:
    return (
        np.asarray(found[ROWS].to_numpy(), float) if ROWS in found.columns else np.ones(len(found))
    )
