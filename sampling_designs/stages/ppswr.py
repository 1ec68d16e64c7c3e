"""Probability proportional to size, with replacement, by cumulative sizes or Lahiri's method."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, Literal, Self

import attrs
import numpy as np

from ..authoring import (
    Cells,
    DesignError,
    Floats,
    Formulas,
    Ints,
    Picks,
    SampleSize,
    Size,
    Weighing,
    WithReplacement,
    column_field,
    expect,
    hits_weighing,
    is_number,
    owners,
    pick_one,
    plain,
    size_field,
)

_MOST_TRIALS = 100_000_000  # of Lahiri's method


@attrs.frozen
class PPSWR(WithReplacement):
    """Independent draws with probability proportional to size, with replacement.

    To read a sample it needs `probability`, and `draw` if a cluster was hit twice. The sample's
    `inclusion` column is 1 - (1 - p)**n.

    Parameters
    ----------
    size : str, Sum or Count
        To draw: each unit's size, as a column, the `Sum` of one over its rows, or their `Count`.
    method : {"cumulative", "lahiri"}, default "cumulative"
        By cumulative sizes, or by Lahiri's rejection. Both give the same design.
    numbers : list, optional
        Random numbers from a table, to replay a draw from one cell, with units in the frame's
        order. They are numbers up to the total size or, for "lahiri", pairs (unit from 1, size).
    probability : str, optional
        To read a sample: the column with each unit's probability p at one draw.
    (and the inherited keywords)

    Examples
    --------
    >>> shops = {"shop": ["A", "B", "C"], "floor": [100, 200, 700]}
    >>> sd.PPSWR(2, size="floor", numbers=[301, 100]).draw(shops)["shop"].tolist()
    ['C', 'A']
    """

    size: Size | None = size_field()
    method: Literal["cumulative", "lahiri"] = attrs.field(default="cumulative", kw_only=True)
    numbers: Sequence[float] | Sequence[Sequence[float]] | None = attrs.field(
        default=None, kw_only=True, converter=plain
    )
    probability: str | None = column_field()
    described_as: ClassVar[str] = (
        "unequal-probability sampling with replacement (Hansen and Hurwitz 1943)"
    )
    reads_only_named: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        ok = self.method in ("cumulative", "lahiri")
        expect(ok, self, "method", self.method, "'cumulative' or 'lahiri'")
        if self.numbers is not None:
            lahiri = self.method == "lahiri"
            ok = isinstance(self.numbers, tuple) and len(self.numbers) > 0
            if ok and lahiri:
                ok = all(
                    isinstance(x, tuple) and len(x) == 2 and all(map(is_number, x))
                    for x in self.numbers
                )
            elif ok:
                ok = all(map(is_number, self.numbers))
            expect(ok, self, "numbers", self.numbers, f"a list of {'pairs of ' * lahiri}numbers")

    def resized(self, n: SampleSize = None, fraction: float | None = None) -> Self:
        size = self.size or self.probability
        return attrs.evolve(self, n=n, fraction=fraction, size=size, numbers=None)

    def without_given_numbers(self) -> Self:
        return self if self.numbers is None else attrs.evolve(self, numbers=None)

    def shares(self, cells: Cells) -> Floats:
        return cells.shares(self.needs("size", "to draw"))

    def check(self, cells: Cells) -> None:
        p = self.shares(cells)
        if self.method == "lahiri" and self.numbers is None:
            trials = cells.n * cells.counts.astype(float) * np.maximum.reduceat(p, cells.starts)
            if trials.sum() > _MOST_TRIALS:
                raise DesignError(
                    f"too many expected trials: {trials.sum():,.0f}, and the limit is "
                    f"{_MOST_TRIALS:,}. Use method='cumulative'."
                )

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        if self.numbers is not None:
            return Picks(self._replayed(cells))
        p, cell = self.shares(cells), owners(cells.n)
        if self.method == "cumulative":
            return Picks(pick_one(p, cells.counts, cell, rng.random(len(cell))))
        largest = np.maximum.reduceat(p, cells.starts)
        units, pending, tries = np.empty(len(cell), np.intp), np.arange(len(cell)), 1
        while len(pending):
            at = cell[pending, None]
            unit = cells.starts[at] + rng.integers(cells.counts[at], size=(len(at), tries))
            accepted = rng.random(unit.shape) * largest[at] < p[unit]
            units[pending] = unit[np.arange(len(at)), accepted.argmax(1)]
            pending = pending[~accepted.any(1)]
            tries = max(1, min(2 * tries, 1_000_000 // (len(pending) + 1)))
        return Picks(units)

    def _replayed(self, cells: Cells) -> Ints:
        """The units that `numbers` select."""
        if len(cells) > 1:
            raise DesignError("numbers= replays one draw from one cell. Remove it, or the strata.")
        sizes, numbers, n = cells.sizes(self.size), np.array(self.numbers, float), cells.n[0]
        if self.method == "cumulative":
            total = np.cumsum(sizes)
            if len(numbers) != n or not ((numbers > 0) & (numbers <= total[-1])).all():
                raise DesignError(f"numbers= needs {n} numbers above 0 and up to {total[-1]:,g}.")
            return np.searchsorted(total, numbers)
        unit, height = numbers.T
        if not ((unit >= 1) & (unit <= len(sizes)) & (unit % 1 == 0) & (height > 0)).all():
            raise DesignError(f"numbers= needs pairs of a unit from 1 to {len(sizes)} and a size.")
        tried = unit.astype(np.intp) - 1
        units: Ints = tried[height <= sizes[tried]]
        if len(units) < n:
            raise DesignError(
                f"only {len(units)} of the pairs are accepted, and n is {n}. Add more."
            )
        return units[: int(n)]

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        return hits_weighing(cells.cell_of(picks.units), cells.n, self.shares(cells)[picks.units])

    def reads_population(self) -> bool:
        return False

    def formulas(self) -> Formulas:
        return WithReplacement.formulas(self)  # they hold for `weigh` as it is here

    def read(self, cells: Cells) -> Weighing:
        p = cells.probabilities(self.needs("probability", "to read a sample"))
        return hits_weighing(cells.cell, cells.n, p)
