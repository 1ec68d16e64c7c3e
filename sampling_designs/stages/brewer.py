"""Brewer's method: n units, one at a time, with inclusion probabilities proportional to size.

With `left` draws to go, and m = n - the sum of pi over the units selected so far, the chance of
each of the others is proportional to

    pi (m - pi) / (m - pi * left).

Two draws have the joint probabilities

    pi_ij = pi_i pi_j (a_i + a_j) / K,    a = 1 / (1 - pi),    K = 2 + sum(pi a),

and so Sen, Yates and Grundy's variance. More draws have Hajek's. Certainty units are set aside.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import ClassVar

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
    StageMoments,
    Unequal,
    Weighing,
    divide,
    free_pairs,
    hajek,
    inclusion_formulas,
    owners,
    pick_one,
    ranges,
    starts_of,
    sums,
    tally,
    yates_grundy,
)

_TRIES = 4  # proposals for one draw, before every unit's chance is worked out


def _ratio(pi: Floats, slack: Array, left: Array | int) -> Floats:
    """The factor by which a unit's chance at the next draw differs from pi, up to a constant.

    It is (m - pi) / (m - pi * left), where m = left + slack. It rises with pi.
    """
    return np.asarray((slack + left - pi) / (slack + left * (1 - pi)))


def _draws(cells: Cells, pi: Floats) -> Ints:
    """How many units each cell leaves to chance."""
    return np.asarray(cells.n - tally(cells.cell[pi == 1], len(cells)))


class _Urn:
    """A draw in progress, in every cell at once."""

    def __init__(self, cells: Cells, pi: Floats, rng: np.random.Generator) -> None:
        self.cells, self.pi, self.rng = cells, pi, rng
        self.taken, self.left = pi == 1, _draws(cells, pi)
        self.slack = np.zeros(len(cells))  # the sum of 1 - pi over the units drawn
        shares = pi * ~self.taken
        self._largest = np.maximum.reduceat(shares, cells.starts)
        # Proposals go by pi whatever has been drawn, so all are made at once: a row for each draw.
        cell = owners(self.left * _TRIES)
        proposals = pick_one(shares, cells.counts, cell, rng.random(len(cell)))
        self._proposals, self._first_row = proposals.reshape(-1, _TRIES), starts_of(self.left)

    def draw(self, active: Ints) -> None:
        """One more unit from each of these cells."""
        units = self._by_rejection(active)
        if (pending := units < 0).any():
            units[pending] = self._directly(active[pending])
        self.taken[units] = True
        self.slack[active] += 1 - self.pi[units]
        self.left[active] -= 1

    def _by_rejection(self, active: Ints) -> Ints:
        """Each cell's first proposal to be accepted, or -1."""
        tried = self._proposals[self._first_row[active] + self.left[active] - 1]
        slack, left = self.slack[active, None], self.left[active, None]
        pi = self.pi[tried] * ~self.taken[tried]
        height = self.rng.random(tried.shape) * _ratio(self._largest[active, None], slack, left)
        accepted = (pi > 0) & (height < _ratio(pi, slack, left))
        return np.where(accepted.any(1), tried[np.arange(len(active)), accepted.argmax(1)], -1)

    def _directly(self, active: Ints) -> Ints:
        """One unit from each of these cells, from every remaining unit's exact chance."""
        counts = self.cells.counts[active]
        units, at = ranges(self.cells.starts[active], counts), owners(counts)
        units, at = units[~self.taken[units]], at[~self.taken[units]]
        pi, size = self.pi[units], len(active)
        mass = pi * _ratio(pi, self.slack[active][at], self.left[active][at])
        shares = mass / sums(at, mass, size)[at]
        chosen = pick_one(shares, tally(at, size), np.arange(size), self.rng.random(size))
        return np.asarray(units[chosen])


@attrs.frozen
class Brewer(Unequal):
    """Brewer's method: n different units, one at a time, with probability proportional to size.

    The variance is exact for two draws a cell, and Hajek's approximation for more. To read a sample
    it needs `inclusion`; without `joint` its variance is then approximate.

    Parameters
    ----------
    size : str, Sum or Count
        To draw: each unit's size, as a column, the `Sum` of one over its rows, or their `Count`.
    (and the inherited keywords)

    Examples
    --------
    >>> sd.Brewer(2, size="population", strata="zone").draw(frame, rng=1).total("area").kind
    'unbiased'
    """

    any_row_order: ClassVar[bool] = True
    described_as: ClassVar[str] = "Brewer's method without replacement (Brewer 1975)"
    sum_of_squares: ClassVar[bool] = True
    reads_only_named: ClassVar[bool] = True

    @property
    def approximation(self) -> str | None:  # type: ignore[override]
        """Why the variance estimator may be approximate, judging by `n` alone.

        Returns
        -------
        str or None
            None if no cell can have more than two draws.

        Examples
        --------
        >>> sd.Brewer(2).approximation is None, sd.Brewer(3).approximation is None
        (True, False)
        """
        stated = self.n.values() if isinstance(self.n, Mapping) else [self.n]
        if all(isinstance(n, int | float) and n <= 2 for n in stated):
            return None
        return "Hajek's formula stands in for the joint probabilities of more than two draws"

    def check(self, cells: Cells) -> None:
        cells.inclusion(self.needs("size", "to draw"))

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        urn = _Urn(cells, cells.inclusion(self.size), rng)
        active = np.arange(len(cells))
        while len(active := active[urn.left[active] > 0]):
            urn.draw(active)
        return Picks(np.flatnonzero(urn.taken))

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        every_pi, cell = cells.inclusion(self.size), cells.cell_of(picks.units)
        pi, is_exact = every_pi[picks.units], (_draws(cells, every_pi) <= 2)[cell]
        # Each form takes the other's units as certain, which leaves them out of it.
        exact = _of_two_draws(cell, cells.n, np.where(is_exact, pi, 1.0), _norm(cells, every_pi))
        if is_exact.all():
            return exact
        rest = hajek(cell, cells.n, np.where(is_exact, 1.0, pi)).moment
        form = rest._replace(
            diagonal=rest.diagonal + exact.moment.diagonal,
            pairs=exact.moment.pairs if is_exact.any() else None,
        )
        return Weighing(1 / pi, form, columns={"inclusion": pi})

    def count_outcomes(self, cells: Cells) -> Floats:
        from scipy.special import binom

        pi = cells.inclusion(self.size)
        free = cells.total(pi < 1)
        # `outcomes` passes through the samples of every smaller size too.
        return np.asarray(binom(free, np.minimum(_draws(cells, pi), free // 2)))

    def outcomes(self, cell: Cell) -> Iterator[tuple[float, Picks]]:
        pi = cell.inclusion(self.size)
        certain = np.flatnonzero(pi == 1).tolist()
        samples = {frozenset(certain): 1.0}
        for left in range(cell.n - len(certain), 0, -1):
            samples = _after_one_more(samples, pi, left)
        return ((chance, Picks(np.array(sorted(units)))) for units, chance in samples.items())

    def unit_hits(self, cells: Cells) -> Floats:
        return cells.inclusion(self.size)

    def formulas(self) -> Formulas:
        def inclusion(cell: Cell) -> Floats:
            return cell.inclusion(self.size)

        def joint(cell: Cell) -> Floats:
            pi = inclusion(cell)
            a, free, draws = divide(1.0, 1 - pi), pi < 1, _draws(cell.alone, pi)
            of_two = np.add.outer(a, a) / _norm(cell.alone, pi) * (draws == 2)
            return np.asarray(np.outer(pi, pi) * np.where(np.outer(free, free), of_two, 1.0))

        known = self.size is not None or self.joint is not None  # else it can only read a sample
        found = inclusion_formulas(inclusion, joint if known else None, source="Brewer (1975)")
        if self.approximation is None or self.size is None:
            return found
        return Formulas(weight=found.weight, source="Brewer (1975)")  # the estimator varies by cell

    def pair_chances_in_cell(self, cell: Cell) -> Floats | None:
        pi = cell.inclusion(self.size)
        if _draws(cell.alone, pi)[0] > 2:
            return None
        a = divide(1.0, 1 - pi)
        joint = np.outer(pi, pi) * (a[:, None] + a) / _norm(cell.alone, pi)
        return np.where(np.eye(cell.N), pi, joint)

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments | None:
        # With u = z / pi, centred: V = sum(pi u**2), less 2 sum(a (pi u)**2) / K for two draws.
        pi = cells.inclusion(self.size)
        free, draws = pi < 1, _draws(cells, pi)
        if (draws > 2).any():
            return None
        u = free * (z / pi - divide(cells.total(z * free), draws)[cells.cell])
        pairs = 2 * cells.total(divide((pi * u) ** 2, 1 - pi)) / _norm(cells, pi)
        variance = cells.total(pi * u**2) - (draws == 2) * pairs
        return StageMoments(variance=np.maximum(variance, 0), squared_weight=1 / pi, weight=1 / pi)


def _norm(cells: Cells, pi: Floats) -> Floats:
    """The constant K of the joint probabilities of two draws, for each cell."""
    return 2 + cells.total(divide(pi, 1 - pi))


def _of_two_draws(cell: Ints, n: Ints, pi: Floats, K: Floats) -> Weighing:
    """The Sen-Yates-Grundy weighing of cells in which two units are left to chance."""
    i, j = free_pairs(cell, len(n), pi)
    joint = pi[i] * pi[j] * (1 / (1 - pi[i]) + 1 / (1 - pi[j])) / K[cell[i]]
    return yates_grundy(cell, n, pi, i, j, joint)


def _after_one_more(
    samples: dict[frozenset[int], float], pi: Floats, left: int
) -> dict[frozenset[int], float]:
    """The chance of each set of units after the next draw, which does not depend on their order."""
    larger: dict[frozenset[int], float] = defaultdict(float)
    for units, chance in samples.items():
        others = np.delete(np.arange(len(pi)), list(units))
        mass = pi[others] * _ratio(pi[others], (1 - pi[list(units)]).sum(), left)
        for unit, share in zip(others.tolist(), (mass / mass.sum()).tolist(), strict=True):
            larger[units | {unit}] += chance * share
    return larger
