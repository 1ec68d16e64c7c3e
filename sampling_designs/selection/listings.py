"""Drawing from several tables, each of which lists what is inside the units of the one before."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from ..arguments.types import Empty
from ..arguments.values import Count, expect, listed
from ..arrays import Flags, combine
from ..errors import DesignError, blame
from ..tables.table import Table
from .arranging import branch_rows
from .joining import Join, constant_columns
from .layout import Place
from .record import Record


class Listings:
    """The tables that a draw has not reached yet. Each joins when a step first needs it."""

    def __init__(self, tables: Sequence[Table], empty: Empty = None, done: int = 0) -> None:
        """`done` counts the stages that were drawn before these tables came."""
        labels = listed(empty)
        ok = labels is None or isinstance(labels, bool | tuple)
        expect(ok, "draw", "empty", labels, "a list of labels, or True")
        self.remain, self._empty, self._done = list(tables), labels, done
        self._repeated: set[str] = set()  # columns whose values a join copied down

    def before(self, record: Record, place: Place, stop: int) -> tuple[Record, list[Join]]:
        """The record with the listings that this stage needs, and their joins."""
        joins, ahead = [], record.layout[place.number : stop]
        if self.remain and 0 < self._done == place.number and self._relists(record, place):
            joins.append(self._join(record, record.layout[: self._done], ahead))
            record = joins[-1].whole
        while self.remain and self._needed(record.table, place):
            joins.append(self._join(record, record.layout, ahead))
            record = joins[-1].whole
        self._refuse_repeated_sums(place)
        return record, joins

    def after(self, record: Record) -> list[Join]:
        """The joins of the listings that no stage needed."""
        joins = []
        with blame("The last table"):
            while self.remain:
                joins.append(self._join(record, record.layout, ()))
                record = joins[-1].whole
        for place in record.layout[len(record.selections) :]:
            with blame(place.title):
                self._refuse_repeated_sums(place)
        return joins

    def _join(self, record: Record, places: Sequence[Place], ahead: Sequence[Place]) -> Join:
        """Join the next listing. `ahead` has the stages yet to be drawn, from its own on."""
        listing, same_units = self.remain.pop(0), bool(ahead and ahead[0].phases)
        excused = _outside(record, ahead[:1] if self.remain else ahead)
        join = Join(record, listing, places, same_units, self._empty, self._done, excused)
        self._repeated = set(join.whole.copied_down)
        return join

    def _relists(self, record: Record, place: Place) -> bool:
        """Whether the first table can replace the rows that the selected units had."""
        units = combine([selection.units() for selection in record.selections], len(record))
        ours = [n for n in place.mentions() if n in record.table and n not in self.remain[0]]
        return bool(place.phases) or len(constant_columns(record.table, ours, units)) == len(ours)

    def _needed(self, table: Table, place: Place) -> bool:
        """Whether the stage needs another listing before it can draw from `table`.

        It does if it names a column that only a later table has. It also does if it samples or
        counts single rows, since the last table has those.
        """
        fields = attrs.asdict(place.stage, recurse=False).values()
        if (place.unit is None and not place.phases) or any(isinstance(x, Count) for x in fields):
            return True
        absent = [name for name in place.mentions() if name not in table]
        return any(name in later for name in absent for later in self.remain)

    def _refuse_repeated_sums(self, place: Place) -> None:
        """Refuse a `Sum`, or the like, of a column that a join repeated on several rows."""
        for value in attrs.asdict(place.stage, recurse=False).values():
            if getattr(value, "column", None) in self._repeated:
                raise DesignError(
                    f"{value!r} would count each value once for every row of a later table. "
                    "Put the column in the last table, or give each unit's total as a column."
                )


def _outside(record: Record, places: Sequence[Place]) -> Flags | None:
    """The rows that none of these stages samples. None if some stage may sample any row."""
    if not places or not places[0].scope:
        return None
    outside = np.ones(len(record), bool)
    for place in places:
        if place.stage.takes_all and place.phases:
            continue
        if not place.scope or any(branch.column not in record.table for branch in place.scope):
            return None
        outside[branch_rows(record, place, False, None)] = False
    return outside
