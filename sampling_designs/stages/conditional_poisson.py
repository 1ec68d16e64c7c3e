"""Conditional Poisson sampling: of all designs with n units and these pi, that of most entropy.

It is Poisson sampling with working probabilities p, given that the sample has n units. The p that
lead to the target pi are the fixed point of

    logit p += step * (logit pi - logit pi(p)),    step = 1 / (1 + max(d) / sum(d)),

with d = pi (1 - pi). Then w = 1 / pi, and v is Sen, Yates and Grundy's.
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
    Formulas,
    Ints,
    Picks,
    StageMoments,
    Unequal,
    Weighing,
    divide,
    free_pairs,
    inclusion_formulas,
    limit_pairs,
    owners,
    poisson_transform,
    ranges,
    subsets,
    yates_grundy,
)

_TOLERANCE, _ROUNDS = 2e-13, 200


@attrs.frozen
class ConditionalPoisson(Unequal):
    """The design of maximum entropy for n units with probability proportional to size.

    Its variance estimator is exactly unbiased. To read a sample it needs `inclusion`; without
    `joint` its variance is then approximate.

    Parameters
    ----------
    size : str, Sum or Count
        To draw: each unit's size, as a column, the `Sum` of one over its rows, or their `Count`.
    (and the inherited keywords)

    Examples
    --------
    >>> sd.ConditionalPoisson(20, size="population").draw(frame, rng=1).total("area").kind
    'unbiased'
    """

    any_row_order: ClassVar[bool] = True
    described_as: ClassVar[str] = "conditional Poisson sampling (Hájek 1964)"
    sum_of_squares: ClassVar[bool] = True
    reads_only_named: ClassVar[bool] = True

    def _log_odds(self, cells: Cells) -> Floats:
        """logit p for each unit's working probability, solved once for these cells."""
        key = "conditional Poisson", self.size
        return cells.derived(key, lambda few: working_log_odds(few, few.inclusion(self.size)))

    def check(self, cells: Cells) -> None:
        pi = cells.inclusion(self.needs("size", "to draw"))
        if not cells.provisional:
            free = cells.n - cells.total(pi == 1)
            # Below another stage, only some cells will be reached.
            limit_pairs(free if cells.all_reached else free.max(keepdims=True))

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        # The p sum to about n, so a trial has the right size about once in 2.5 sqrt(n) at worst.
        p, _ = _chances(self._log_odds(cells))
        taken, pending = np.zeros(len(p), bool), np.arange(len(cells))
        while len(pending):
            counts = cells.counts[pending]
            units = ranges(cells.starts[pending], counts)
            taken[units] = trial = rng.random(len(units)) < p[units]
            pending = pending[np.bincount(owners(counts), trial) != cells.n[pending]]
        return Picks(np.flatnonzero(taken))

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        pi, cell = cells.inclusion(self.size)[picks.units], cells.cell_of(picks.units)
        i, j = free_pairs(cell, len(cells), pi)
        joint = joint_probabilities(cells, self._log_odds(cells), picks.units[i], picks.units[j])
        return yates_grundy(cell, cells.n, pi, i, j, joint)

    def outcomes(self, cell: Cell) -> Iterator[tuple[float, Picks]]:
        log_odds = np.nan_to_num(self._log_odds(cell.alone), posinf=0.0)
        samples = list(subsets(cell.inclusion(self.size)))
        log_mass = np.array([log_odds[units].sum() for units in samples])
        mass = np.exp(log_mass - log_mass.max())
        return zip((mass / mass.sum()).tolist(), map(Picks, samples), strict=True)

    def unit_hits(self, cells: Cells) -> Floats:
        return cells.inclusion(self.size)

    def formulas(self) -> Formulas:
        def inclusion(cell: Cell) -> Floats:
            return cell.inclusion(self.size)

        def joint(cell: Cell) -> Floats:
            log_odds, (i, j) = self._log_odds(cell.alone), np.indices((cell.N, cell.N))
            both = joint_probabilities(cell.alone, log_odds, i.ravel(), j.ravel())
            return both.reshape(i.shape)

        known = self.size is not None or self.joint is not None  # else it can only read a sample
        return inclusion_formulas(inclusion, joint if known else None, source="Hájek (1964)")

    def pair_chances_in_cell(self, cell: Cell) -> Floats:
        # The sum in `joint_probabilities` for all pairs. A row is a point on the circle.
        points = poisson_transform(cell.alone, *_chances(self._log_odds(cell.alone)))
        G, present, _ = map(np.array, zip(*points, strict=True))
        joint = ((G * present).T @ present).real / G.real.sum()
        return np.where(np.eye(cell.N), cell.inclusion(self.size), joint)

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments:
        # V = sum(pi u**2) + the sum over i != j of pi_ij u_i u_j, with u = z / pi, centred.
        pi = cells.inclusion(self.size)
        free = pi < 1
        u = free * (z / pi - divide(cells.total(z * free), cells.total(pi * free))[cells.cell])
        pairs, norm = np.zeros(len(cells)), np.zeros(len(cells))
        for G, present, _ in poisson_transform(cells, *_chances(self._log_odds(cells))):
            total = np.add.reduceat(present * u, cells.starts)
            squares = np.add.reduceat((present * u) ** 2, cells.starts)
            pairs += (G * (total**2 - squares)).real
            norm += G.real
        return StageMoments(
            variance=np.maximum(cells.total(pi * u**2) + pairs / norm, 0),
            squared_weight=1 / pi,
            weight=1 / pi,
        )


def _chances(log_odds: Floats) -> tuple[Floats, Floats]:
    """p and 1 - p, each to full precision."""
    return 1 / (1 + np.exp(-log_odds)), 1 / (1 + np.exp(log_odds))


def _logit(inside: Floats, outside: Floats) -> Floats:
    """Infinite for a unit that is certain."""
    return np.asarray(np.log(divide(inside, outside, np.inf)))


def _conditional_log_odds(cells: Cells, log_odds: Floats) -> Floats:
    """logit pi(p). Summing 1 - pi(p) apart keeps its digits for a unit that is nearly certain."""
    inside, outside = np.zeros(len(log_odds)), np.zeros(len(log_odds))
    for G, present, absent in poisson_transform(cells, *_chances(log_odds)):
        of_units = np.repeat(G, cells.counts)
        inside += (of_units * present).real
        outside += (of_units * absent).real
    return _logit(inside, outside)


def working_log_odds(cells: Cells, pi: Floats) -> Floats:
    """logit p, for the p that give exactly these inclusion probabilities."""
    free, d = pi < 1, pi * (1 - pi)
    step = 1 / (1 + divide(np.maximum.reduceat(d, cells.starts), cells.total(d)))
    target = _logit(pi, 1 - pi)
    log_odds, gap = target.copy(), np.zeros(len(pi))
    for _ in range(_ROUNDS):
        np.subtract(target, _conditional_log_odds(cells, log_odds), out=gap, where=free)
        log_odds += step[cells.cell] * gap
        if (close := abs(gap) * d <= _TOLERANCE).all():
            break
    problem = "its working probabilities did not converge"
    cells.require_cells(cells.total(~close) == 0, problem, "Use sd.Sampford, which needs none.")
    return log_odds


def joint_probabilities(cells: Cells, log_odds: Floats, i: Ints, j: Ints) -> Floats:
    """pi_ij for the pairs of units (i, j), from the working log odds of all the units."""
    joint, norm, cell = np.zeros(len(i)), np.zeros(len(cells)), cells.cell_of(i)
    for G, present, _ in poisson_transform(cells, *_chances(log_odds)) if len(i) else ():
        joint += (G[cell] * present[i] * present[j]).real
        norm += G.real
    return joint / norm[cell]
