"""Chromy's sequential method, with minimum replacement.

The sorted units form a loop, entered at a unit chosen by size. With I + F the running total of the
expected hits e = n p, the hits so far are always I, or I + 1 ("ahead") with probability F:

    where F rises from F',    a count that is not ahead gets ahead with chance (F - F') / (1 - F');
    where F falls from F',    a count that is ahead stays so with chance F / F'.

So each unit is hit e times on average, rounded up or down. With f the fractional part of e,

    w = 1 / e,    v = mean(c) * n / (2 (n - 1)) * sum((u[k + 1] - u[k])**2),    c = f (1 - f) / e
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import ClassVar

import attrs
import numpy as np

from ..authoring import (
    Cell,
    Cells,
    Flags,
    Floats,
    Ints,
    Picks,
    Sequential,
    divide,
    owners,
    pick_one,
    ranges,
    running,
    sorted_units,
    starts_of,
)


class _Loops:
    """Chromy's walk round each of several loops of units, which lie end to end.

    `fractions` are the fractional parts of the units' expected hits, from each loop's entry on, and
    `counts` the loops' lengths. `whole` is I, the whole part of their running total.
    """

    def __init__(self, fractions: Floats, counts: Ints) -> None:
        self._starts = starts_of(counts)
        last = self._starts + counts - 1
        total = running(fractions, counts)
        wanted = total[last].round()
        total = np.minimum(total, np.repeat(wanted, counts))
        total[last] = wanted  # whatever the rounding, so that no walk ends ahead
        self.whole = total.astype(np.intp)
        now = total - self.whole
        before = np.roll(now, 1)
        #: The chance of being ahead after each unit, if the count was not ahead before, or was.
        self.gets_ahead = np.maximum(now - before, 0) / (1 - before)
        self.stays_ahead = np.minimum(divide(now, before, 1.0), 1) * (now > 0)

    def walk(self, chance: Floats) -> Ints:
        """Each unit's hits, from one uniform number a unit.

        A number either forces the state or keeps it, so the state is the last one to be forced.
        """
        ahead = chance < self.gets_ahead
        forced = ahead | (chance >= self.stays_ahead)
        last_forced = np.maximum.accumulate(np.arange(len(forced)) * forced)
        so_far = self.whole + ahead[last_forced]
        hits: Ints = np.diff(so_far, prepend=0)
        hits[self._starts] = so_far[self._starts]
        return hits

    def chances(self, hits: Flags) -> Floats:
        """The probability of each walk giving these hits, which have one row a walk."""
        lead = hits.cumsum(axis=1).ravel() - self.whole
        ahead = np.where(np.roll(lead, 1) == 1, self.stays_ahead, self.gets_ahead)
        steps = (lead == 1) * ahead + (lead == 0) * (1 - ahead)
        steps[steps < 1e-12] = 0.0  # only rounding allows these
        return np.asarray(steps.reshape(hits.shape).prod(axis=1))


@attrs.frozen
class Chromy(Sequential):
    """Chromy's sequential selection in proportion to size, spread evenly along a sort order.

    A unit is hit n p times on average, rounded up or down, so only a large unit can repeat. The
    variance, from successive differences, is approximate. To read a sample it needs `probability`
    and `draw`; if nothing repeats, `inclusion` or `population` will do.

    Parameters
    ----------
    certainty : None
        Not allowed, since units can repeat.
    (and the inherited keywords)

    Examples
    --------
    >>> design = sd.Chromy(20, size="population", order=sd.Serpentine("zone", "population"))
    >>> design.draw(frame, rng=1).total("area").kind
    'approximate'
    """

    replace: ClassVar[bool] = True
    described_as: ClassVar[str] = "sequential selection with minimum replacement (Chromy 1979)"
    sum_of_squares: ClassVar[bool] = True
    reads_only_named: ClassVar[bool] = True

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        order = sorted_units(cells, self.order)
        expected = self.unit_hits(cells)[order]
        hits = expected.astype(np.intp)
        entry = pick_one(expected, cells.counts, np.arange(len(cells)), rng.random(len(cells)))
        loop = _round_from(entry, cells.starts, cells.counts)
        hits[loop] += _Loops((expected - hits)[loop], cells.counts).walk(rng.random(len(loop)))
        return Picks(np.repeat(order, hits))

    def count_outcomes(self, cells: Cells) -> Floats:
        from scipy.special import binom

        fractions = self.unit_hits(cells) % 1
        count = binom(cells.total(fractions > 0), cells.total(fractions).round())
        # Each outcome sums over every entry to the loop, so in a large cell it counts as several.
        return np.asarray(count * np.maximum(cells.counts**2 / 1000, 1))

    def outcomes(self, cell: Cell) -> Iterator[tuple[float, Picks]]:
        order = sorted_units(cell.alone, self.order)
        expected = self.unit_hits(cell.alone)[order]
        fractions, units, counts = expected % 1, np.arange(cell.N), np.full(cell.N, cell.N)
        loop = _round_from(units, 0 * units, counts)
        loops = _Loops(fractions[loop], counts)
        for chosen in combinations(np.flatnonzero(fractions), round(fractions.sum())):
            extra = np.isin(units, chosen)
            chance = loops.chances(extra[loop].reshape(cell.N, cell.N)) @ expected / cell.n
            yield float(chance), Picks(np.repeat(order, expected.astype(np.intp) + extra))


def _round_from(entry: Ints, starts: Ints, counts: Ints) -> Ints:
    """The places of each segment, from its `entry` to its end and on from its start."""
    places, segment = ranges(entry, counts), owners(counts)
    return np.asarray(places - counts[segment] * (places >= (starts + counts)[segment]))
