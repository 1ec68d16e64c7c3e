"""The stacked rows, when a subsample comes after a weighting step.

A subsample makes no difference to the part of a score that was known before it. So its own variance
is of the later rows' scores alone, while the earlier stages' is of the whole score. That one is
estimated from the units that the subsample kept, as in any two-phase sample: the earlier rows go
through the subsample with their units (Sarndal, Swensson and Wretman, section 9.7).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, Ints, combine, firsts, members, owners, spread, tally
from ..forms.sparse import Sparse, spread_out
from ..selection.record import Selection, present
from .chances import Chances, Source
from .stack import Stack


class Part(NamedTuple):
    """A run of consecutive sources whose variance is of one and the same score.

    A sample is one part, unless a subsample follows a weighting step. Each such subsample starts
    another.
    """

    first: int  # the number of its first source
    stop: int | None  # that of the next part's first; None for the last part
    scores: Sparse | None  # from a score on the stack's rows to one on the form's, if they differ


class Phases:
    """The rows on which variances are worked out, and the sources of variance in parts.

    Attributes:
        chances: the stack's, with the earlier rows taken through each later subsample.
        parts: the sources, cut at each such subsample.
        rows: each of those rows' place in the stack; None if they are the stack's own.
        untraced: whether some earlier rows were left out, as their subsampled units have no rows.
    """

    def __init__(self, stack: Stack) -> None:
        self.chances, self.untraced = stack.chances, False
        self.parts = [Part(0, None, None)]
        self.rows: Ints | None = None
        subsamples = [
            p for p in stack.chances.sources if p.phases and min(stack.depths) <= p.number
        ]
        if not subsamples:
            return
        self._rows = np.arange(len(stack))
        self._depth = np.repeat(stack.depths, stack.counts)
        self._weight: Floats = np.ones(len(stack))
        cuts = [source.number for source in subsamples if self._carry(source)]
        if cuts:
            self.rows = self._rows
            rows = Codes(self._rows, len(stack))
            self.parts = [
                Part(first, stop, spread_out(self._weight * (self._depth > first), rows))
                for first, stop in zip([0, *cuts], [*cuts, None], strict=True)
            ]

    def _carry(self, source: Source) -> bool:
        """Take the stack's earlier rows through a subsample, as if they had been there for it.

        The earlier rows of a unit that it kept join that unit, and take its weight. Those of a unit
        that it dropped leave. The result says whether a new part starts at this subsample.
        """
        chances, k = self.chances, source.number
        selection = chances.selections[k]
        earlier = self._depth <= k
        drawn = [j for j in (*source.above, *source.phases) if _names_units(chances.sources[j])]
        key = combine([chances.selections[j].units() for j in drawn], len(chances))
        offered = earlier & self._offered(source, key, earlier)
        if not offered.any():
            return False

        unit = _unit(selection)
        later = np.flatnonzero(unit >= 0)
        if source.keeps_all:  # the earlier rows only join their units, and no part ends here
            joined = spread(key.codes[later], unit[later] + 1, key.size)[key.codes] - 1
            own = selection._replace(unit=np.where(offered, joined, unit))
            every = (*chances.selections[:k], own, *chances.selections[k + 1 :])
            self.chances = Chances(chances.sources, every, chances.table)
            return False

        # Each selected unit takes the earlier rows that have its key.
        self.untraced |= self._loses_track(source)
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

    def _loses_track(self, source: Source) -> bool:
        """Whether some of a subsample's units have no rows by which to find their earlier ones.

        That does not matter for those that the next phase dropped, as it passed their weight on.
        """
        selection = self.chances.selections[source.number]
        if present(selection).sum() == len(selection.cell):
            return False
        later = self.chances.sources[source.number + 1 :]
        emptying = next((p for p in later if p.empties(source) and not p.keeps_all), None)
        return emptying is None or source.number not in emptying.phases

    def _offered(self, source: Source, key: Codes, earlier: Flags) -> Flags:
        """Which rows belong to a unit that the subsample could have taken.

        That leaves out units drawn after those rows, units that had not responded, and those
        outside its branch. `key` identifies each row's unit, and `earlier` flags the rows from
        before the subsample.
        """
        selections = self.chances.selections
        unit = _unit(selections[source.number])

        def among(rows: Flags) -> Flags:
            return np.asarray((tally(key.codes[rows], key.size) > 0)[key.codes])

        has_the_unit = np.any([_unit(selections[j]) >= 0 for j in source.phases], axis=0)
        still_there = among(self._depth == self._depth[earlier].max())
        outside = among(~earlier & (unit < 0)) & ~among(unit >= 0)
        return np.asarray(has_the_unit & still_there & ~outside)


def _names_units(source: Source) -> bool:
    """Whether it tells units apart. A phase that keeps them all could only cut one in two."""
    return not source.is_response and not (source.keeps_all and source.phases)


def _unit(selection: Selection) -> Ints:
    assert selection.unit is not None  # as in any stack of several levels
    return selection.unit
