"""The stacked rows, when a subsample comes after a weighting step.

A subsample makes no difference to the part of a score that was known before it. So its own variance
is of the later rows' scores alone, while the earlier stages' is of the whole score. That one is
estimated from the units that the subsample kept, as in any two-phase sample: the earlier rows go
through the subsample with their units (Sarndal, Swensson and Wretman, section 9.7).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, Ints, combine, firsts, members, owners, tally
from ..forms.sparse import Sparse, spread_out
from ..selection.record import Selection
from .chances import Chances, Source
from .stack import Stack


class Part(NamedTuple):
    """Consecutive stages whose variance is of one score."""

    first: int
    stop: int | None  # None for the last part
    scores: Sparse | None  # from a score on the stack's rows to one on the form's, if they differ


class Phases:
    """The rows on which variances are worked out, and the sources of variance in parts.

    Attributes:
        chances: the stack's, with the earlier rows taken through each later subsample.
        parts: the sources, cut at each such subsample.
        untraced: whether some earlier rows were left out, as their subsampled units have no rows.
    """

    def __init__(self, stack: Stack) -> None:
        self.chances, self.untraced = stack.chances, False
        self.parts = [Part(0, None, None)]
        subsamples = [
            p
            for p in stack.chances.sources
            if p.phases and min(stack.depths) <= p.number and not p.keeps_all
        ]
        if not subsamples:
            return
        self._rows = np.arange(len(stack))
        self._depth = np.repeat(stack.depths, stack.counts)
        self._weight: Floats = np.ones(len(stack))
        cuts = [source.number for source in subsamples if self._carry(source)]
        if cuts:
            rows = Codes(self._rows, len(stack))
            self.parts = [
                Part(first, stop, spread_out(self._weight * (self._depth > first), rows))
                for first, stop in zip([0, *cuts], [*cuts, None], strict=True)
            ]

    def _carry(self, source: Source) -> bool:
        """Take the earlier rows through a subsample. False if it is of none of their units."""
        chances, k = self.chances, source.number
        selection = chances.selections[k]
        earlier = self._depth <= k
        drawn = [j for j in (*source.above, *source.phases) if not chances.sources[j].is_response]
        key = combine([chances.selections[j].units() for j in drawn], len(chances))
        offered = earlier & self._offered(source, key, earlier)
        if not offered.any():
            return False

        # Each selected unit takes the earlier rows that have its key.
        unit = _unit(selection)
        later = np.flatnonzero(unit >= 0)
        traced = np.flatnonzero(tally(unit[later], len(selection.cell)))
        if len(traced) < len(selection.cell):  # no loss if a later phase passed their weight on
            later_stages = [
                p for p in chances.sources[k + 1 :] if p.empties(source) and not p.keeps_all
            ]
            self.untraced |= not later_stages or any(k not in p.phases for p in later_stages)
        # A loss takes all the hits of a unit, so a unit can have several keys.
        keys = [Codes(unit[later], len(selection.cell)), Codes(key.codes[later], key.size)]
        pairs = later[firsts(*combine(keys, len(later)))]
        found, counts = members(key.codes[offered], key.size, key.codes[pairs])
        their_units = unit[pairs][owners(counts)]
        staying = np.flatnonzero(~offered)
        rows = np.append(staying, np.flatnonzero(offered)[found])
        selections = list(chances.at(rows).selections)
        selections[k] = selection._replace(unit=np.append(unit[staying], their_units))
        self.chances = Chances(chances.sources, tuple(selections), chances.table.take(rows))
        self._rows, self._depth = self._rows[rows], self._depth[rows]
        self._weight = self._weight[rows]
        self._weight[len(staying) :] *= selection.weight[their_units]
        return True

    def _offered(self, source: Source, key: Codes, earlier: Flags) -> Flags:
        """The rows whose unit the subsample could have taken.

        That leaves out units drawn after those rows, units that had not responded, and those
        outside its branch.
        """
        selections = self.chances.selections
        unit = _unit(selections[source.number])

        def among(rows: Flags) -> Flags:
            return np.asarray((tally(key.codes[rows], key.size) > 0)[key.codes])

        has_the_unit = np.any([_unit(selections[j]) >= 0 for j in source.phases], axis=0)
        still_there = among(self._depth == self._depth[earlier].max())
        outside = among(~earlier & (unit < 0)) & ~among(unit >= 0)
        return np.asarray(has_the_unit & still_there & ~outside)


def _unit(selection: Selection) -> Ints:
    assert selection.unit is not None  # as in any stack of several levels
    return selection.unit
