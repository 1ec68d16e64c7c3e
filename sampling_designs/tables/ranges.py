"""Counting a lazy frame's units in short ranges of their labels, with no sort in the engine.

A range is the whole numbers with one quotient, or the texts with one beginning, so ranges are in
the order of their labels. An entry is one cell's part of one range. The length of a range is
guessed from a few units: it decides how long the work takes, but never the result.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Ints
from . import engines
from .aliases import original
from .collected import Collected, paired, stacked
from .engines import HASH
from .series import narwhals
from .table import ROWS

RANGE = "__range__"
_PLACE = "__place__"
_THINNER = 8  # one unit is looked at for about this many entries
_WIDEST = 2**28  # beyond which the numbers of two entries' units may well overlap


class Ranges(NamedTuple):
    """A lazy frame of the columns `cells` and `unit`, cut into ranges. Names are aliases."""

    frame: Any
    cells: list[str]
    unit: str
    rows: int
    length: int  # how many numbers a range has, or how many letters its texts share
    repeats: bool  # whether some unit is known to have several rows

    def _is_text(self) -> bool:
        return bool(self.frame.collect_schema()[self.unit] == narwhals().String)

    def _is_unsigned(self) -> bool:
        return bool(self.frame.collect_schema()[self.unit] == narwhals().UInt64)

    def labelled(self) -> Any:
        """The frame, with each row's `RANGE` and, for a number, its `_PLACE` there."""
        if not self._is_text():
            return engines.divided(self.frame, self.unit, self.length, RANGE, _PLACE)
        beginning = narwhals().col(self.unit).str.slice(0, self.length)
        return self.frame.with_columns(beginning.alias(RANGE))

    def _hashed(self) -> Any:
        """The frame, with each row's `RANGE` and the `HASH` of its entry."""
        return engines.with_hash(self.labelled(), [*self.cells, RANGE])

    def entries(self) -> Collected:
        """Each entry's cell, `RANGE`, `HASH` and number of `ROWS`, in the engine's order."""
        nw, by = narwhals(), [*self.cells, RANGE]

        def counted(rows: Any) -> Any:
            return engines.with_hash(rows.group_by(*by).agg(nw.len().alias(ROWS)), by)

        if not self.frame.implementation.is_polars():
            return engines.collected(engines.ascending(counted(self.labelled()), by))
        # polars holds the rows of so many groups until it has seen them all.
        lots = _lots(engines.with_hash(self.labelled(), [RANGE]), self.rows)
        return stacked([engines.collected(counted(lot)) for lot in lots]).sort(*by)

    def only(self, hashes: Ints) -> Any:
        """The rows of the entries that have these hashes."""
        return engines.having_hash(self._hashed(), hashes).select(*self.cells, self.unit)

    def units_in(self, entries: Collected) -> Ints | None:
        """The exact number of units in each entry, or None if that needs the engine's own count."""
        nw, rows = narwhals(), entries[ROWS].to_numpy().astype(np.intp)
        hashes, total = entries[HASH].to_numpy(), int(rows.sum())
        order = np.argsort(hashes)
        is_narrow = self.length <= _WIDEST and not (self._is_text() or self._is_unsigned())
        if is_narrow and (np.diff(hashes[order]) > 2 * self.length).all():
            # Its entry's hash, plus its place in the range, gives each unit a number of its own.
            numbers = self._hashed().select(nw.col(HASH) + nw.col(_PLACE))
            units = np.zeros(len(rows), np.intp)
            for own in _different(numbers, total):
                starts = np.searchsorted(own, hashes[order] - self.length)
                units[order] += np.diff(starts, append=len(own))
            return units if ((units > 0) & (units <= rows)).all() else None
        if self.repeats:
            return None
        # If no two rows have the same hash, then no two are of the same unit.
        hashed = engines.with_hash(self.frame, [*self.cells, self.unit]).select(HASH)
        return rows if sum(map(len, _different(hashed, total))) == total else None


def ranges_of(frame: Any, cells: Sequence[str], unit: str, rows: int) -> Ranges | None:
    """Cut a frame of that many `rows` into ranges, or give None if no length suits its labels."""
    nw, path = narwhals(), [*cells, unit]
    # Short ranges are slow to count, and long ones are slow to fetch.
    units_each = max(math.isqrt(rows) // 40, 4 * rows // limits.SLICE, 8)
    thinning, most = _THINNER * units_each, limits.SLICE // 2
    hashed = engines.with_hash(frame, path)
    few = hashed.filter(nw.col(HASH) < engines.HASHES // thinning)
    seen = engines.collected(few.group_by(*path).agg(nw.len().alias(ROWS))).sort(*path)
    cell = paired(seen, seen.head(0), [*map(original, cells)])[0]
    labels = seen[unit].to_list()
    neighbours = [(labels[k], labels[k + 1]) for k in np.flatnonzero(cell[1:] == cell[:-1])]
    neighbours = [pair for pair in neighbours if None not in pair]
    step = max(most // 1_000, 1)
    for length in _lengths(neighbours):
        ranges = Ranges(frame, [*cells], unit, rows, length, repeats=seen[ROWS].max() > 1)
        if not isinstance(neighbours[0][0], str):
            # A gap has no more entries than ranges, nor than units. That often saves a pass.
            between = sum(min((after - before) / length, thinning) for before, after in neighbours)
            if between + thinning * (len(seen) - len(neighbours)) <= most / 2:
                return ranges
        if step * engines.thinned_count(ranges.labelled().select(*cells, RANGE), step) <= most:
            return ranges
    return None


def _lengths(neighbours: list[tuple[Any, Any]]) -> list[int]:
    """Lengths of a range to try, the finest first, from neighbours among the units looked at."""
    if not neighbours:
        return []
    if isinstance(neighbours[0][0], str):
        shared = sorted(len([*takewhile(bool, map(operator.eq, *pair))]) for pair in neighbours)
        letters = shared[len(shared) * 2 // 3] + 1  # which tell most neighbours apart
        return [length for length in (letters, letters - 1, letters - 2) if length > 0]
    # A low quantile, since a few great gaps say nothing of how close most labels are.
    gap = sorted(after - before for before, after in neighbours)[len(neighbours) // _THINNER]
    return [min(gap * wider, 2**62) for wider in (1, 8, 64)]


def _lots(frame: Any, rows: int) -> list[Any]:
    """Split a frame of that many `rows` by its `HASH`, into lots that fit in memory."""
    count, hashes = -(-rows // limits.HASHED), narwhals().col(HASH)
    cuts = [engines.HASHES * k // count for k in range(1, count)]
    lots = [frame, *(frame.filter(hashes >= cut) for cut in cuts)]
    return [*(lot.filter(hashes < cut) for lot, cut in zip(lots, cuts, strict=False)), lots[-1]]


def _different(numbers: Any, rows: int) -> Iterator[Ints]:
    """Yield the different values in a frame's one column, `HASH`, in sorted lots that fit memory.

    NumPy sorts whole numbers several times faster than an engine finds which of them differ.
    """
    for lot in _lots(numbers, rows):
        values = np.require(engines.collected(lot)[HASH].to_numpy(), requirements="W")
        values.sort()
        is_new = np.append(True, values[1:] != values[:-1])[: len(values)]
        values = values if is_new.all() else values[is_new]
        yield values
        del values  # before the next lot comes
