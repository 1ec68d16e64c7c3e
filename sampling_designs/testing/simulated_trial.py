"""A stage alone on a frame whose outcomes cannot be listed: seeded draws stand in for them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, sums
from ..authoring.cell_stage import CellStage
from ..protocol.results import Picks
from ..protocol.second_moment import rank_ones
from ..selection import batching
from ..selection.drawing import select
from ..selection.record import Selection
from ..stage import Stage
from .budget import Metered, OverBudget
from .findings import NotProvedError
from .frames import Shape, Subject
from .monte_carlo import ENOUGH
from .trial import Results, Trial
from .work import Work, measured

#: The made-up variables: these few have a pattern, and the rest are independent noise.
PATTERNS, NOISE = slice(0, 4), slice(4, 36)

# What the draws of one trial may cost. Small cells get more lines, as they have no other check.
_DRAWS, _UNITS, _PAIRS, _BYTES = 4_000, 60_000, 200_000, 150_000_000
LINES, _SMALL_LINES, LINES_A_DRAW = 200_000, 250_000, 70_000
_PILOT, _AT_LEAST = 32, 2  # draws


def lists_outcomes(stage: Stage) -> bool:
    """Whether the stage can be enumerated."""
    kind = type(stage)
    if isinstance(stage, CellStage) and kind.outcomes is CellStage.outcomes:
        return getattr(kind, "probability", None) is not CellStage.probability
    return kind.outcomes is not Stage.outcomes


class SimulatedTrial(Trial):
    """A `Trial` whose outcomes are as many seeded draws as its budget allows, equally likely."""

    exhaustive = False

    def __init__(self, subject: Subject, shapes: Sequence[Shape], large: bool = False) -> None:
        super().__init__(subject, shapes)
        self.large, self._lines = large, LINES if large else _SMALL_LINES

    @property
    def count(self) -> float:
        return 1.0  # nothing is listed, so no cell has too many outcomes

    def draw(self, count: int, seed: int = 0) -> tuple[Picks, Selection]:
        """So many draws of all the cells, with their weights and second moment."""
        cells = self.copies(count)
        picks = select(self.frame.place, cells, np.random.default_rng(seed))
        picks = picks._replace(units=np.asarray(picks.units))
        return picks, self.batch(cells, picks).selections[-1]

    def rehearse(self) -> None:
        try:
            select(self.frame.place, self.cells, Metered(0))
        except OverBudget:
            return  # its checks report that
        self.draw(1)

    @cached_property
    def pilot(self) -> tuple[Work, int]:
        """The work of one draw, and the pairs in its second moment. It may raise `OverBudget`."""
        made: list[Selection] = []
        work = measured(lambda: made.append(self.draw(1)[1]), LINES_A_DRAW)
        pairs = made[-1].form.pairs
        return work, 0 if pairs is None else len(pairs[0])

    @cached_property
    def draws(self) -> int:
        """How many draws it can afford, from the work of one and then of a small batch."""
        units = len(self.cells.cell)
        in_a_batch = (batching.UNITS - 1) // units + 1
        try:
            one, pairs = self.pilot
        except OverBudget:
            raise NotProvedError(f"it draws {self.shapes[0]} too slowly to be simulated") from None
        lines, memory = float(one.lines), float(one.memory)  # for each draw
        if (count := min(_PILOT, in_a_batch, self._lines // (4 * one.lines))) > 1:
            with suppress(OverBudget):
                several = measured(lambda: self.draw(count), self._lines)
                own = max(several.lines - one.lines, 0) / (count - 1)  # a batch shares the rest
                lines, memory = own + max(one.lines - own, 0) / in_a_batch, several.memory / count
        most = min(
            _DRAWS, _UNITS / units, _PAIRS / (pairs + 1), self._lines / lines, _BYTES / (memory + 1)
        )
        return rounded_down(most) if most >= ENOUGH else _AT_LEAST

    @cached_property
    def _drawn(self) -> tuple[Picks, Selection]:
        return self.draw(self.draws, seed=1)

    @cached_property
    def probabilities(self) -> list[Floats]:
        return [np.full(self.draws, 1 / self.draws)] * len(self.cells)

    def outcomes_of(self, cell: int) -> list[Picks]:
        """The cell's first two draws."""
        (picks, selection), found = self._drawn, []
        for draw in range(_AT_LEAST):
            own = selection.cell == draw * len(self.cells) + cell
            units = picks.units[own] % len(self.cells.cell) - self.cells.starts[cell]
            found.append(Picks(units, {k: np.asarray(v)[own] for k, v in picks.extra.items()}))
        return found

    @cached_property
    def approximate(self) -> bool:
        return bool(self._drawn[1].approximation)

    @cached_property
    def variables(self) -> Floats:
        """One column a variable: noise, a constant, a trend, the size, and then more noise."""
        cells = self.cells
        y = 1 + 3 * np.random.default_rng(5).normal(size=(len(cells.cell), NOISE.stop))
        y[:, 1] = 1
        y[:, 2] = (np.arange(len(y)) - cells.starts[cells.cell]) / cells.counts[cells.cell] - 0.5
        sizes = cells.sizes(self.stage.size_measure())
        y[:, 3] = sizes / (cells.total(sizes) / cells.counts)[cells.cell] - 1
        y[:, NOISE] -= 1
        return y

    @cached_property
    def listed(self) -> list[Results]:
        picks, selection = self._drawn
        shape = self.draws, len(self.cells.cell)

        def table(values: Floats) -> Floats:
            return sums(picks.units, values, shape[0] * shape[1]).reshape(shape)

        inclusion = np.full(shape, np.nan)
        inclusion.flat[picks.units] = selection.columns.get("inclusion", np.nan)
        weight = selection.weight
        tables = table(np.ones(len(weight))), table(weight), table(weight**2), inclusion
        u = weight[:, None] * self.variables[picks.units % shape[1]]
        variances = _variances(selection, u, self.draws * len(self.cells))
        return [
            Results._make([*(t[:, self.units(c)] for t in tables), variances[c :: len(self.cells)]])
            for c in range(len(self.cells))
        ]

    @cached_property
    def declared_hits(self) -> Floats | None:
        """How often the stage expects to select each unit, if it says so exactly."""
        return self.stage.unit_hits(self.cells) if self.stage.exact_weights else None

    def inclusion_probabilities(self) -> Floats:
        """Those that the stage declares; NaN if it declares none."""
        known = self.declared_hits is not None and not self.stage.replace
        return np.asarray(self.declared_hits) if known else np.full(len(self.cells.cell), np.nan)


def rounded_down(count: float) -> int:
    """The count to one figure, so that a slight change in the work seldom changes the draws."""
    step = 10 ** (len(str(int(count))) - 1)
    return int(count // step * step)


def _variances(selection: Selection, u: Floats, cells: int) -> Floats:
    """Each cell's variance estimate for each column of weighted values; NaN if a unit is lonely."""
    from scipy.sparse import csr_array

    form, count = selection.form, len(u)
    unit: Ints = np.arange(count)
    by_cell = csr_array((np.ones(count), (selection.cell, unit)), shape=(cells, count))
    times_u = form.diagonal[:, None] * u
    if form.pairs is not None:
        times_u += 2 * (csr_array((form.pairs[2], form.pairs[:2]), shape=(count, count)) @ u)
    found: Floats = by_cell @ (u * times_u)
    for constant, scale in rank_ones(form):
        found += constant[:, None] * (by_cell @ (u if scale is None else scale[:, None] * u)) ** 2
    if selection.lonely is not None:
        found[selection.cell[selection.lonely]] = np.nan
    return found
