"""Bounds on one stage's sizes over all samples, and the cells that they can leave lonely."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arguments.values import Count, Keyed, Sum
from ..arrays import Codes, Flags, Floats, Ints, combine, firsts, spread, sums, tally
from ..errors import blame
from ..protocol.cells import Cells
from ..protocol.rules import Rule, SharedTotal
from ..tables.table import Table
from .layout import empties, labelling_columns, overlap
from .stage_frame import StageFrame

_NEGLIGIBLE = 1e-9


class Outlook:
    """Bounds on what one stage can meet over all samples, judged from the whole frame.

    The question is whether any sample can leave a cell with a lonely unit. That depends on how few
    of a cell's units the earlier stages can let through (`fewest`), and on the n that it then gets
    (`least_n`). Arrays have a value for each of the stage's cells. `before` has the earlier stages'
    outlooks, by number.
    """

    def __init__(self, frame: StageFrame, before: dict[int, Outlook]) -> None:
        self.frame = frame
        self.place = frame.place
        self.record = frame.record
        self.stage = frame.stage
        self.cells = frame.cells
        self.earlier = {k: o for k, o in before.items() if overlap(o.place.scope, self.place.scope)}
        #: The earlier stages that decide which of a cell's units reach this one.
        self.thinning = {
            k: o for k, o in self.earlier.items() if k not in self.place.within and not o.keeps_all
        }
        self.repeats = any(o.stage.replace for o in self.thinning.values())
        #: Those of them that select inside our units.
        coarser = (*self.place.above, *self.place.phases)
        self._finer = [o.place for k, o in self.thinning.items() if k not in coarser]

    @cached_property
    def keeps_all(self) -> bool:
        """Whether the stage keeps every unit that reaches it, in every sample."""
        sized_by_draw = self.stage.replace or isinstance(self.stage.n, Rule) or self.repeats
        whole = (
            self.stage.whole_when_short()
            and not sized_by_draw
            and bool((self.cells.n >= self.cells.counts).all())
        )
        return self.place.keeps_all or whole

    def approximation(self) -> str:
        """Why the stage's variance is approximate in some sample; empty if it is in none."""
        if self.pair_apart:
            return "some pairs of units are never selected together, so no estimator is unbiased"
        return "" if self.keeps_all else self.stage.approximation or ""

    def assumption(self) -> str:
        """What must be assumed, if the stage could not check its pairs; otherwise empty."""
        words = f"any two units of a cell can be selected together at stage {self.place.number + 1}"
        return words if self.pair_apart is None else ""

    @cached_property
    def pair_apart(self) -> bool | None:
        """Whether two units of a cell are never selected together; None if that is unknown."""
        if self.stage.approximation or self.keeps_all:
            return False
        with blame(self.place.title):
            return self.stage.keeps_a_pair_apart(self.cells)

    def at_risk(self) -> Table | None:
        """The labels of the cells that some sample can leave with a lonely unit, or None."""
        stage = self.stage
        if not stage.lonely_at_one() or self.keeps_all:
            return None
        stated = stage.n.values() if isinstance(stage.n, Keyed) else [stage.n]
        two_or_more = all(isinstance(n, int | float) and n >= 2 for n in stated)
        if two_or_more and (stage.replace or stage.simple) and self.cells.divided is None:
            return None
        lonely = self._can_be_lonely() & ~self._inside_a_hit()
        if not lonely.any():
            return None
        table = self.cells.grouping.rows.table.take(self.cells.grouping.row_of_cells()[lonely])
        return table.only(
            n for n in labelling_columns(self.record.layout, self.place) if n in table
        )

    def _can_be_lonely(self) -> Flags:
        """Flag the cells in which just one unit, out of several, can be left to chance."""
        cells = self.cells
        several = (cells.counts > 1) | self.repeats
        if cells.divided is not None:
            several &= ~cells.divided.certain
        n = self._least_n(np.maximum(self.fewest, 2))
        if not self.stage.fixed_size:  # its certain units do not use up n
            return np.asarray(several & (n == 1))
        if not self.thinning and not isinstance(self.stage.n, Rule):
            certain = tally(cells.cell[self.stage.certain(cells)], len(cells))
            return np.asarray(several & (n - certain == 1) & ((n < cells.counts) | (n == 1)))
        lonely: Flags = several & (n == 1)
        if self.stage.certain_by_size(cells):
            for size in (n, self._most_n(n)):
                lonely |= self._all_but_one_certain(size.astype(np.intp))
        return lonely

    def _all_but_one_certain(self, n: Ints) -> Flags:
        """Flag the cells in which n - 1 units can be certain by their size, leaving one.

        That happens if they outweigh the fewest and smallest other units that may reach the cell.
        """
        cells = self.cells
        p = self.stage.shares(cells)
        assert p is not None
        pool = np.maximum(self.fewest, n + 1)
        ascending = p[np.lexsort((p, cells.cell))]
        last = cells.starts + cells.counts - 1
        if self.repeats:
            return np.asarray(ascending[last] >= (pool - n + 1) * ascending[cells.starts])
        rank = np.arange(len(p)) - cells.starts[cells.cell]
        rest = cells.total(ascending * (rank <= (pool - n)[cells.cell]))
        large = ascending[np.clip(last - n + 2, cells.starts, last)]
        size = self.stage.size_measure()
        if self._finer and isinstance(size, Sum | Count):  # it can shrink to that of one row
            least = (
                cells.grouping.rows.table.numbers(size.column).min()
                if isinstance(size, Sum)
                else 1.0
            )
            rest = (pool - n + 1) * least / cells.total(cells.sizes(size))
        return np.asarray((pool <= cells.counts) & (large >= rest * (1 - 1e-9)))

    def _inside_a_hit(self) -> Flags:
        """Flag the cells inside units drawn with replacement, where lonely units do no harm.

        The variance between hits needs nothing from inside them, provided that there are two or
        more.
        """
        inside = np.zeros(len(self.cells), bool)
        for k in self.place.within:
            stage = self.record.layout[k].stage
            if stage.replace and not stage.approximation:
                selection = self.record.selections[k]
                n = self.earlier[k].least_n if k in self.earlier else selection.n
                inside |= selection.lift(n[selection.cell] > 1, False)[
                    self._rows[self.cells.grouping.row_of_cells()]
                ]
        return inside

    @cached_property
    def _rows(self) -> Ints:
        """The numbers of the record's rows that are in the stage's branch."""
        return self.frame.own(np.arange(len(self.record)))

    @cached_property
    def least_n(self) -> Floats:
        """The smallest n that each cell can get in any sample that reaches it."""
        return self._least_n(self.fewest)

    def _sized(self, population: Floats) -> Cells:
        """The cells with the n that they get at this `population`, and at the least weights."""
        if not isinstance(self.stage.n, Rule):
            return self.frame.resized(population)
        weights = self._least_row_weights()
        if self.thinning:  # a cell's weights add up to at least its count times the least of them
            least = _smallest(
                self.cells.grouping.cell_of_rows(), self.frame.own(weights), len(self.cells)
            )
            weights = self.frame.to_rows(
                (least * population / self.cells.counts)[self.cells.cell], 1.0
            )
        return self.frame.resized(population, weights)

    def _least_n(self, population: Floats) -> Floats:
        """A lower bound on each cell's n, when `population` of its units reach it."""
        rule = self.stage.n
        if isinstance(rule, SharedTotal) and self.earlier:
            floor = rule.least_size(self._most_cells())
            return (
                np.full(len(population), floor) if self.stage.replace else population.clip(0, floor)
            )
        if isinstance(rule, Rule) and not rule.cell_by_cell and self.earlier:
            return np.ones(len(population))  # it may depend on anything that was drawn
        if (divided := self.cells.divided) is not None:  # all the certainty units may come
            population = np.where(divided.certain, self.cells.counts, population)
            if self.repeats or (self.thinning and self.stage.fraction is not None):
                return np.ones(len(population))
        return self._sized(population).nominal * float(self.cells.sized)

    def _most_n(self, least: Floats) -> Floats:
        """The size of a cell that all its units reach, short of taking it whole."""
        most = self._sized(self.cells.counts).nominal
        return np.asarray(np.maximum(np.minimum(most, self.cells.counts - 1), least))

    def _least_row_weights(self) -> Floats:
        """A lower bound on each row's weight from the earlier stages, for rules that use it."""
        weights = self.record.weights.copy()
        for k, outlook in self.earlier.items():
            cells = outlook.cells
            if not outlook.thinning and cells.sized and not isinstance(outlook.stage.n, Rule):
                least = outlook.stage.least_weights(outlook.cells)
            elif outlook.stage.simple:
                least = np.maximum(outlook.fewest / outlook._most_n(outlook.least_n), 1)[cells.cell]
            else:
                least = np.full(len(cells.cell), 0.0 if outlook.stage.replace else 1.0)
            weights *= self.record.selections[k].lift(np.where(outlook.keeps_all, 1.0, least), 1.0)
        return weights

    def _most_cells(self) -> float:
        """How many of the stage's cells one sample can reach."""
        holders = [self.earlier[k] for k in self.place.within if k in self.earlier]
        hits = np.prod([o.cells.nominal.max() for o in holders if o.stage.replace])
        most = len(self.cells) * float(hits)
        if any(o.place.scope or isinstance(o.stage.n, Rule) for o in holders):
            return most
        fans = {
            o.place.unit: o._most_in_a_parent(o.cells.n if o.stage.fixed_size else o.cells.counts)
            for o in holders
        }
        return min(most, float(np.prod([*fans.values()])) * self._most_in_a_parent(None))

    def _most_in_a_parent(self, counts: Ints | None) -> float:
        """The largest sum of the cells' `counts` (by default 1) in one enclosing unit."""
        rows = self._rows[self.cells.grouping.row_of_cells()]
        units = [self.record.selections[k].units() for k in self.place.within if k in self.earlier]
        parent = combine([Codes(codes[rows], size) for codes, size in units], len(rows))
        return float(np.bincount(parent.codes, counts).max())

    @cached_property
    def fewest(self) -> Floats:
        """How few units a cell can have, given that it has any."""
        place = self.place
        if not self.thinning:
            return self.cells.counts.astype(float)
        levels = [self.record.layout[k] for k in place.phases]
        branched = any(o.place.scope not in ((), place.scope) for o in self.thinning.values())
        if branched or any(empties(p, level) for p in self._finer for level in levels):
            return np.ones(len(self.cells))
        level = [k for k in place.phases if k in self.thinning]
        outer = [k for k in place.above if k in self.thinning]
        if not level and not outer:
            return self.cells.counts.astype(float)
        last = max(level or outer)
        source = self.earlier[last]
        if any(k > last for k in outer):
            return np.ones(len(self.cells))
        if level:
            return np.maximum(self._selected_by(source), 1)
        # Each enclosing unit brings all that it has of the cell.
        cell, _, counts = self._overlaps(self.record.selections[last].units(), self._own_units())
        return _smallest(cell, counts, len(self.cells)) * np.maximum(self._selected_by(source), 1)

    def _own_units(self) -> Codes:
        """The stage's unit for each row of its branch."""
        unit = self.cells.grouping.unit_of_rows()
        return Codes(np.arange(len(self._rows)) if unit is None else unit, len(self.cells.cell))

    def _overlaps(self, groups: Codes, units: Codes) -> tuple[Ints, Ints, Floats]:
        """List each pair of one of our cells and one of `groups` that share rows.

        The result is three parallel arrays: the cell, the group, and how many `units` they share.
        """
        ours = Codes(self.cells.grouping.cell_of_rows(), len(self.cells))
        theirs = Codes(groups.codes[self._rows], groups.size)
        meeting = combine([ours, theirs], len(self._rows))
        rows = firsts(*combine([meeting, units], len(self._rows)))
        first = firsts(*meeting)
        return (
            ours.codes[first],
            theirs.codes[first],
            1.0 * tally(meeting.codes[rows], meeting.size),
        )

    def _selected_by(self, source: Outlook) -> Floats:
        """The fewest units that an earlier stage selects among those that reach each cell."""
        selection = self.record.selections[source.place.number]
        size = len(self.cells)
        unit = Codes(selection.units().codes[self._rows], selection.units().size)
        groups = Codes(selection.lift(selection.cell, 0), len(selection.n))
        cell, theirs, shared = self._overlaps(groups, unit)
        sure = source.surely_selects(theirs, shared)
        crossed = [k for k in source.place.within if k in self.thinning]
        if crossed:
            parents = self._selected_by(self.earlier[max(crossed)])
            return np.multiply(_smallest(cell, sure, size), np.maximum(parents, 1))
        if source.thinning:  # any one of its cells may be all that is left
            return _smallest(cell, sure, size)
        return np.maximum(sums(cell, sure, size), self._almost_surely(source, unit))

    def surely_selects(self, cell: Ints, m: Floats) -> Floats:
        """Of `m` given units in each `cell`, the fewest that the stage can select.

        Without replacement that is n - (N - m), in a cell of N.
        """
        N, n = self.cells.counts[cell], self.least_n[cell]
        if self.stage.replace or self.repeats:
            sure = np.where(m == N, n, 0.0)
        else:
            sure = np.maximum(n - (N - m), 0.0)
        # A certainty unit that does not come leaves its place to another, which may lie elsewhere.
        return sure * (self.stage.fixed_size and not (self.cells.divided and self.thinning))

    def _almost_surely(self, source: Outlook, unit: Codes) -> Floats:
        """How many units `source` selects in each of our cells, but for a negligible chance.

        It is a Poisson quantile, which is safe because the true count has the lighter tail.
        """
        from scipy.special import pdtrik

        cells = source.cells
        p = source.stage.shares(cells)
        hits = source.least_n[cells.cell] * ((1 / cells.counts)[cells.cell] if p is None else p)
        ours = Codes(self.cells.grouping.cell_of_rows(), len(self.cells))
        rows = firsts(*combine([ours, unit], len(self._rows)))
        expected = sums(ours.codes[rows], np.minimum(hits, 1)[unit.codes[rows]], ours.size)
        return np.asarray(np.floor(np.nan_to_num(pdtrik(_NEGLIGIBLE, expected))))


def _smallest(group: Ints, values: Floats, size: int) -> Floats:
    """The least of the values in each group."""
    smallest = spread(group, values, size)
    np.minimum.at(smallest, group, values)
    return smallest
