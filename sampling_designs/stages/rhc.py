"""Rao, Hartley and Cochran (1962), JRSS B 24, 482-491, in Chaudhuri and Saha's symbols.

The N units fall at random into n groups of sizes N_g. Each gives one unit, with probability p / Q,
where Q is the group's total p.

    w = Q / p
    v = B * sum(Q * (u / Q - sum(u))**2),    B = (sum(N_g**2) - N) / (N**2 - sum(N_g**2))
    V = A * sum(p * (z / p - Z)**2),         A = (sum(N_g**2) - N) / (N * (N - 1))
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import ClassVar, Self

import attrs
import numpy as np

from ..authoring import (
    Array,
    Cell,
    Cells,
    Floats,
    Formulas,
    Ints,
    Picks,
    Quantity,
    SampleSize,
    SecondMoment,
    Size,
    Stage,
    StageMoments,
    Weighing,
    column_field,
    divide,
    expect,
    is_count,
    known_population,
    owners,
    pick_one,
    plain,
    ranges,
    size_field,
    stable_order,
    starts_of,
    sum_over,
    sums,
    symbols,
    warn,
)


@attrs.frozen
class RHC(Stage):
    """Rao, Hartley and Cochran's method: n random groups, and one unit from each by size.

    To read a sample it needs `probability`, `group_probability` and `population`.

    Parameters
    ----------
    size : str, Sum or Count
        To draw: each unit's size, as a column, the `Sum` of one over its rows, or their `Count`.
    groups : list of int, optional
        The number of units in each of the n groups. By default they are as equal as possible.
    probability : str, optional
        To read a sample: the column with each unit's share p of its cell's size.
    group_probability : str, optional
        To read a sample: the column with the total Q of p over the unit's group.
    (and the inherited keywords)

    Examples
    --------
    >>> sample = sd.RHC(6, unit="block", size=sd.Sum("population")).draw(frame, rng=1)
    >>> len(set(sample["block"]))
    6
    """

    size: Size | None = size_field()
    groups: Sequence[int] | None = attrs.field(default=None, kw_only=True, converter=plain)
    probability: str | None = column_field()
    group_probability: str | None = column_field()
    any_row_order: ClassVar[bool] = True
    described_as: ClassVar[str] = "the random-group method (Rao, Hartley and Cochran 1962)"
    sum_of_squares: ClassVar[bool] = True
    reads_only_named: ClassVar[bool] = True
    declared_law = "effective size"

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.groups is not None:
            ok = isinstance(self.groups, tuple) and self.groups and all(map(is_count, self.groups))
            expect(ok, self, "groups", self.groups, "a list of positive whole sizes")
            ok = self.fraction is None and self.n in (None, len(self.groups))
            expect(
                ok, self, "n", self.n or self.fraction, f"{len(self.groups)}, the number of groups"
            )

    def sizes(self, cells: Cells) -> Array:
        return (
            super().sizes(cells) if self.groups is None else np.full(len(cells), len(self.groups))
        )

    def resized(self, n: SampleSize = None, fraction: float | None = None) -> Self:
        size = self.size or self.probability
        return attrs.evolve(self, n=n, fraction=fraction, size=size, groups=None)

    def shares(self, cells: Cells) -> Floats:
        return cells.shares(self.needs("size", "to draw"))

    def effective_size(self, N: Floats, n: Floats) -> Floats:
        small, larger = np.divmod(N, n)
        return np.asarray(N**2 / (larger * (small + 1) ** 2 + (n - larger) * small**2))

    def unit_hits(self, cells: Cells) -> Floats | None:
        # Known only with one group, with one unit in each, or with equal sizes.
        p, N = self.shares(cells), cells.counts
        alike = (cells.n >= N) | (cells.total(p != p[cells.starts][cells.cell]) == 0)
        if not (alike | (cells.n == 1)).all():
            return None
        return np.where(alike[cells.cell], (cells.n / N)[cells.cell], p)

    def least_weights(self, cells: Cells) -> Floats:
        p = self.shares(cells)
        mates = np.minimum.reduceat(self._group_sizes(cells), starts_of(cells.n)) - 1
        return np.asarray(1 + (mates * np.minimum.reduceat(p, cells.starts))[cells.cell] / p)

    def check(self, cells: Cells) -> None:
        self.shares(cells)
        if not cells.provisional:
            self._group_sizes(cells)

    def _group_sizes(self, cells: Cells) -> Ints:
        """N_g for every group of every cell."""
        N, n = cells.population.astype(np.int64), cells.n
        if self.groups is None:
            cell = owners(n)
            return np.add((N // n)[cell], ranges(0 * n, n) < (N % n)[cell])
        fits = (sum(self.groups) == N) & (n == len(self.groups))
        problem = f"groups={list(self.groups)} does not divide all the units into n groups"
        cells.require_cells(fits, problem, "Make them add up to the cell's units, or leave it out.")
        return np.tile(np.array(self.groups, np.int64), len(cells))

    def _squares(self, cells: Cells) -> Floats:
        """sum(N_g**2), for each cell."""
        return sums(owners(cells.n), self._group_sizes(cells).astype(float) ** 2, len(cells))

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        order = rng.permutation(len(cells.cell))
        order = order[stable_order(cells.cell[order], len(cells))]
        p, sizes = self.shares(cells)[order], self._group_sizes(cells)
        Q = sums(owners(sizes), p, len(sizes))
        at = pick_one(p / np.repeat(Q, sizes), sizes, np.arange(len(Q)), rng.random(len(Q)))
        listed = np.argsort(order[at])
        return Picks(order[at][listed], extra={"Q": Q[listed]})

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        p = self.shares(cells)[picks.units]
        return self._weighing(cells, cells.cell_of(picks.units), p, picks.extra["Q"].clip(max=1))

    def read(self, cells: Cells) -> Weighing:
        p = cells.probabilities(self.needs("probability", "to read a sample"))
        Q = cells.probabilities(self.needs("group_probability", "to read a sample"))
        problem = f"{self.probability!r} is above {self.group_probability!r}"
        cells.require(
            p <= Q * (1 + 1e-12), problem, "A unit is part of its group: are they swapped?"
        )
        known_population(cells)
        total = cells.total(Q)
        if ((total > 1.02) | ((total < 0.98) & (cells.counts == cells.n))).any():
            warn(
                f"RHC: a cell's {self.group_probability!r} should add up to 1, and does "
                "not. Check it."
            )
        return self._weighing(cells, cells.cell, p, Q)

    def _weighing(self, cells: Cells, cell: Ints, p: Floats, Q: Floats) -> Weighing:
        N, squares = cells.population, self._squares(cells)
        B = np.where(squares == N, 0.0, divide(squares - N, N**2 - squares, np.nan))
        # v expands to B * sum(u**2 / Q) - B * sum(u)**2, since the Q add up to 1.
        columns = {"probability": p, "group_probability": Q}
        return Weighing(Q / p, SecondMoment(diagonal=B[cell] / Q, constant=-B), columns=columns)

    def count_outcomes(self, cells: Cells) -> Floats:
        from scipy.special import gammaln

        sizes, cell = self._group_sizes(cells), owners(cells.n)
        # Groups of one size are interchangeable, and each then gives any of its units.
        kinds, repeats = np.unique(np.stack([cell, sizes]), axis=1, return_counts=True)
        log = gammaln(cells.counts + 1) - sums(cell, gammaln(sizes), len(cells))
        log -= sums(kinds[0], gammaln(repeats + 1), len(cells))
        return np.asarray(np.exp(log.clip(max=600)))

    def outcomes(self, cell: Cell) -> Iterator[tuple[float, Picks]]:
        p = self.shares(cell.alone)
        groupings = list(_groupings(tuple(range(cell.N)), sorted(self._group_sizes(cell.alone))))
        for groups in groupings:
            Q = np.array([p[list(group)].sum() for group in groups])
            for units in map(np.array, product(*groups)):
                listed = np.argsort(units)  # as a draw lists them
                picks = Picks(units[listed], extra={"Q": Q[listed]})
                yield float(np.prod(p[units] / Q)) / len(groupings), picks

    def formulas(self) -> Formulas:
        N, z, Z, t = symbols.N, symbols.z, symbols.Z, symbols.t
        p = Quantity("p", "the unit's share of the size", lambda cell, _: self.shares(cell.alone))
        Q = Quantity("Q", "the total p of its group", lambda _, s: s.extra["Q"], of="selected")
        sizes = Quantity(
            "N", "a random group's size", lambda cell, _: self._group_sizes(cell.alone), of="group"
        )
        squares = sum_over("groups", sizes**2)
        A = Quantity("A", "", (squares - N) / (N * (N - 1)), of="cell")
        B = Quantity("B", "", (squares - N) / (N**2 - squares), of="cell")
        return Formulas(
            weight=Q / p,
            same_unit=1 + B - B / Q,
            two_units=1 + B,
            estimator=B * (sum_over("sample", Q * (z / p) ** 2) - t**2),
            variance=A * (sum_over("cell", z**2 / p) - Z**2),
            squared_weight=A / p + 1 - A,
            source="Rao, Hartley and Cochran (1962)",
        )

    def pair_chances_in_cell(self, cell: Cell) -> Floats | None:
        if np.ptp(self.shares(cell.alone)):
            return None
        N, n = cell.N, cell.n  # with equal sizes, every set of n units is equally likely
        return np.asarray(np.where(np.eye(N), n / N, n * (n - 1) / (N * (N - 1))))

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments:
        p, N, cell = self.shares(cells), cells.population, cells.cell
        A = divide(self._squares(cells) - N, N * (N - 1))
        spread = cells.total(p * (z / p - cells.total(z)[cell]) ** 2)
        return StageMoments(variance=A * spread, squared_weight=A[cell] / p + 1 - A[cell])


def _groupings(units: tuple[int, ...], sizes: list[int]) -> Iterator[list[tuple[int, ...]]]:
    """Every way to split the units into unordered groups of these sizes, which are sorted."""
    if not sizes or sizes[-1] == 1:
        yield [(unit,) for unit in units]
        return
    for size in dict.fromkeys(sizes):
        others = list(sizes)
        others.remove(size)
        for mates in combinations(units[1:], size - 1):
            for rest in _groupings(tuple(k for k in units[1:] if k not in mates), others):
                yield [(units[0], *mates), *rest]
