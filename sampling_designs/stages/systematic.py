"""Systematic sampling, with equal probabilities or proportional to size.

The expected hits e lie end to end; a random start in [0, 1) and steps of 1 pick the units. No
unbiased variance estimator exists, so it uses successive differences:

    w = 1 / e,    v = mean(c) * n / (2 (n - 1)) * sum((u[k + 1] - u[k])**2)

Here c = 1 - pi, or where units repeat, f (1 - f) / e, with f the fractional part of e.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from ..authoring import (
    Cell,
    Cells,
    Floats,
    Ints,
    Picks,
    Sequential,
    StageMoments,
    Weighing,
    behaves_as,
    expect,
    owners,
    plain,
    ranges,
    running,
    sorted_units,
    sums,
    tally,
)

_STRETCH = 1_000_000  # units


class _Line:
    """Each cell's units laid end to end in `order`, each as long as its expected hits.

    Whole hits are `certain`, and are set aside. That leaves the `units` with a fraction of a hit,
    the point at which each `ends`, and `n` steps to take in each cell.
    """

    def __init__(self, cells: Cells, expected: Floats, order: Ints) -> None:
        large = np.flatnonzero(expected >= 1)
        self.order, self.certain = order, np.repeat(large, expected[large].astype(np.intp))
        self.n = cells.n - tally(cells.cell_of(self.certain), len(cells))
        self.units, self.cell, self.counts = order, cells.cell, cells.counts
        fraction = expected.take(order)
        if len(large):
            fraction %= 1
            left = fraction > 0
            self.units, self.cell, fraction = order[left], cells.cell[left], fraction[left]
            self.counts = tally(self.cell, len(cells))
        self.ends = running(fraction, self.counts)

    def picks(self, start: Floats) -> Ints:
        """The certain hits, then the units under the points start, start + 1, ... of each cell."""
        cell, last = owners(self.n), np.cumsum(self.counts) - 1
        step = ranges(0 * self.n, self.n)
        at = np.searchsorted(self.cell + 1j * self.ends, cell + 1j * (start[cell] + step), "right")
        at = np.minimum(at, last[cell] - (self.n[cell] - 1 - step))  # rounding at the far end
        return np.concatenate([self.certain, self.units[at]])

    def in_order(self, units: Ints) -> Ints:
        """The same hits, sorted as the units lie on the line."""
        return np.repeat(self.order, tally(units, len(self.order))[self.order])

    def jumps(self, u: Floats) -> tuple[Ints, Floats, Floats]:
        """As the start slides past the end of a unit, the next one replaces it in the total.

        For each such jump, in turn: its cell, the start at which it comes, and its size.
        """
        inner = np.flatnonzero(self.cell[1:] == self.cell[:-1])
        inner = inner[np.lexsort((self.ends[inner] % 1, self.cell[inner]))]
        return self.cell[inner], self.ends[inner] % 1, np.diff(u[self.units])[inner]


@attrs.frozen
class Systematic(Sequential):
    """Every k-th unit from a random start, or every k-th part of the cumulative `size`.

    No variance estimator is unbiased, so it uses successive differences. To read a sample it needs
    `population` or `inclusion`, and `order` unless the rows are in order.

    Parameters
    ----------
    repeat : bool, default False
        By default a unit larger than the interval is taken once, with certainty. If true, it is hit
        as often as the steps land on it; such a sample is read from `probability` and `draw`.
    (and the inherited keywords)

    Examples
    --------
    >>> sd.Systematic(50, order="population").draw(frame, rng=1).total("area").kind
    'approximate'
    >>> sd.Systematic(4, size="x", repeat=True).draw({"x": [10, 30]}, rng=1)["x"].tolist()
    [10, 30, 30, 30]
    """

    repeat: bool = attrs.field(default=False, kw_only=True, converter=plain)
    described_as: ClassVar[str] = "systematic sampling"
    sum_of_squares: ClassVar[bool] = True
    reads_only_named: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        expect(isinstance(self.repeat, bool), self, "repeat", self.repeat, "True or False")
        super().__attrs_post_init__()

    @property
    def replace(self) -> bool:  # type: ignore[override]
        """Whether a unit can be hit more than once.

        Returns
        -------
        bool
            The keyword `repeat`.

        Examples
        --------
        >>> sd.Systematic(4, repeat=True).replace
        True
        """
        return self.repeat

    def _line(self, cells: Cells) -> _Line:
        return _Line(cells, self.unit_hits(cells), sorted_units(cells, self.order))

    def _picks(self, line: _Line, start: Floats) -> Ints:
        return line.in_order(line.picks(start)) if self.repeat else line.picks(start)

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        units = self._picks(self._line(cells), rng.random(len(cells)))
        return Picks(units[np.argsort(cells.cell_of(units), kind="stable")])

    def counts_suffice(self) -> bool:
        return behaves_as(self, Systematic) and not (self.size or self.order or self.repeat)

    def draw_from_counts(self, cells: Cells, rng: np.random.Generator) -> tuple[Picks, Weighing]:
        start, end, found = rng.random(len(cells)), 0.0, []
        expected = np.ones(len(cells))
        for c, (N, n) in enumerate(zip(cells.counts.tolist(), cells.n.tolist(), strict=True)):
            at = np.arange(n)
            if n < N:
                expected[c], at, end = _along_equal_units(N, start[c] + at, end, len(cells) == 1)
            found.append(cells.starts[c] + at)
        cell = owners(cells.n)
        weighing = self.weighing(cell, cells.n, expected[cell], np.arange(len(cell)))
        return Picks(np.concatenate(found)), weighing

    def count_outcomes(self, cells: Cells) -> Floats:
        line = self._line(cells)
        breaks = np.unique(line.cell + 1j * (line.ends.round(9) % 1).round(9))
        return np.maximum(tally(breaks.real.astype(np.intp), len(cells)), 1.0)

    def outcomes(self, cell: Cell) -> Iterator[tuple[float, Picks]]:
        line = self._line(cell.alone)
        breaks = np.sort(np.append(line.ends % 1, [0.0, 1.0]))
        for low, width in zip(breaks, np.diff(breaks), strict=False):
            if width > 1e-12:
                yield float(width), Picks(self._picks(line, np.array([low + width / 2])))

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments:
        weight = 1 / self.unit_hits(cells)
        cell, at, jump = self._line(cells).jumps(z * weight)
        return StageMoments(
            variance=_variance_of_steps(cell, at, jump, len(cells)),
            squared_weight=weight,
            weight=weight,
        )


def _along_equal_units(
    N: int, points: Floats, before: float, alone: bool
) -> tuple[float, Ints, float]:
    """Step along one cell of N equal units, without holding an array of N.

    `points` are the start and its steps, and `before` is where the earlier cells' line ended.
    `alone` says that there is no other cell. Returns a unit's expected hits, the units under the
    points, and where the line now ends.

    It adds up as `_Line` does, to the last digit, so that a seed gives the same sample.
    """

    def ends(step: float, end: float) -> Iterator[Floats]:
        for done in range(0, N, _STRETCH):
            steps = np.full(min(_STRETCH, N - done), step)
            steps[0] += end
            stretch = np.cumsum(steps)
            end = stretch[-1]
            yield stretch

    n = len(points)
    whole = np.broadcast_to(1 / N, N).sum() if alone else max(x[-1] for x in ends(1 / N, 0.0))
    expected, at = float(1 / N * (n / whole)), np.zeros(n, np.intp)
    for stretch in ends(expected, before):
        at += np.searchsorted(stretch - before, points, "right")
    return expected, np.minimum(at, N - n + np.arange(n)), float(stretch[-1])


def _variance_of_steps(cell: Ints, at: Floats, jump: Floats, cells: int) -> Floats:
    """Each cell's variance of its estimated total, over a uniform start in [0, 1).

    The total is a step function of the start, with a `jump` at each point `at`.
    """
    level = running(jump, tally(cell, cells))
    is_last = np.diff(cell, append=cells) > 0
    width = np.where(is_last, 1.0, np.roll(at, -1)) - at
    width_at_zero = 1 - sums(cell, width, cells)
    mean = sums(cell, width * level, cells)
    after_jumps = sums(cell, width * (level - mean[cell]) ** 2, cells)
    return np.asarray(after_jumps + width_at_zero * mean**2)
