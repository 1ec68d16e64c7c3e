"""Sampford's design: n units with inclusion probabilities exactly proportional to size.

A sample's probability is proportional to its probability under Poisson sampling with the same pi,
times the sum of 1 - pi over its units. Sums over all samples of size n then come from
`poisson_transform`.
"""

from __future__ import annotations

from collections.abc import Iterator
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
    inclusion_formulas,
    limit_pairs,
    owners,
    pick_one,
    poisson_transform,
    ranges,
    subsets,
    yates_grundy,
)


@attrs.frozen
class Sampford(Unequal):
    """Sampford's design: n different units, with probability exactly proportional to size.

    Its variance estimator is exactly unbiased. To read a sample it needs `inclusion`; without
    `joint` its variance is then approximate.

    Parameters
    ----------
    size : str, Sum or Count
        To draw: each unit's size, as a column, the `Sum` of one over its rows, or their `Count`.
    (and the inherited keywords)

    Examples
    --------
    >>> sd.Sampford(20, size="population").draw(frame, rng=1).total("area").kind
    'unbiased'
    """

    any_row_order: ClassVar[bool] = True
    described_as: ClassVar[str] = "Sampford's method without replacement (Sampford 1967)"
    sum_of_squares: ClassVar[bool] = True
    reads_only_named: ClassVar[bool] = True

    def check(self, cells: Cells) -> None:
        pi = cells.inclusion(self.needs("size", "to draw"))
        if not cells.provisional:
            free = cells.n - cells.total(pi == 1)
            # Below another stage, only some cells will be reached.
            limit_pairs(free if cells.all_reached else free.max(keepdims=True))

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        # Force in one unit, chosen in proportion to pi (1 - pi), and keep a Poisson sample of the
        # rest if it has the right size. That size is within one of the mean, so a trial succeeds
        # about once in 2.5 sqrt(n) at worst, however unequal the sizes.
        pi = cells.inclusion(self.size)
        taken = pi == 1
        pending = np.flatnonzero(cells.total(taken) < cells.n)
        while len(pending):
            counts = cells.counts[pending]
            units, at = ranges(cells.starts[pending], counts), np.arange(len(pending))
            p = pi[units]
            trial = rng.random(len(p)) < p
            trial[pick_one(p * (1 - p), counts, at, rng.random(len(at)))] = True
            done = np.bincount(owners(counts), trial) == cells.n[pending]
            taken[units[trial & np.repeat(done, counts)]] = True
            pending = pending[~done]
        return Picks(np.flatnonzero(taken))

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        pi, cell = cells.inclusion(self.size), cells.cell_of(picks.units)
        i, j = free_pairs(cell, len(cells), pi[picks.units])
        joint = joint_probabilities(cells, pi, picks.units[i], picks.units[j])
        return yates_grundy(cell, cells.n, pi[picks.units], i, j, joint)

    def outcomes(self, cell: Cell) -> Iterator[tuple[float, Picks]]:
        pi = cell.inclusion(self.size)
        odds, samples = divide(pi, 1 - pi, 1.0), list(subsets(pi))
        mass = np.array([odds[s].prod() * (1 - pi[s]).sum() or 1.0 for s in samples])
        return zip((mass / mass.sum()).tolist(), map(Picks, samples), strict=True)

    def unit_hits(self, cells: Cells) -> Floats:
        return cells.inclusion(self.size)

    def formulas(self) -> Formulas:
        def inclusion(cell: Cell) -> Floats:
            return cell.inclusion(self.size)

        def joint(cell: Cell) -> Floats:
            pi, (i, j) = inclusion(cell), np.indices((cell.N, cell.N))
            both = joint_probabilities(cell.alone, pi, i.ravel(), j.ravel())
            return both.reshape(i.shape)

        known = self.size is not None or self.joint is not None  # else it can only read a sample
        return inclusion_formulas(inclusion, joint if known else None, source="Sampford (1967)")

    def pair_chances_in_cell(self, cell: Cell) -> Floats:
        # The sum in `joint_probabilities` for all pairs. A row is a point on the circle.
        pi = cell.inclusion(self.size)
        G, W, present, own = map(np.array, zip(*_transform(cell.alone, pi), strict=True))
        half = ((G * present * (own + W / 2)).T @ present).real / (G * W).real.sum()
        return np.where(np.eye(cell.N), pi, half + half.T)

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments:
        pi = cells.inclusion(self.size)
        free = pi < 1
        # The size is fixed, so centring z / pi changes nothing, and leaves a mean square.
        u = free * (z / pi - divide(cells.total(z * free), cells.total(pi * free))[cells.cell])
        variance = cells.total(pi * u**2) + _cross_products(cells, pi, u)
        return StageMoments(variance=np.maximum(variance, 0), squared_weight=1 / pi, weight=1 / pi)


def _transform(cells: Cells, pi: Floats) -> Iterator[tuple[Array, Array, Array, Array]]:
    """At each point on the circle: G and W for each cell, then `present` and `own` for each unit.

    G * W weights each Poisson sample by its sum of 1 - pi. Requiring a unit to be present adds its
    `own` to W.
    """
    for G, present, absent in poisson_transform(cells, pi, 1 - pi):
        yield G, np.add.reduceat((1 - pi) * present, cells.starts), present, (1 - pi) * absent


def _cross_products(cells: Cells, pi: Floats, u: Floats) -> Floats:
    """Each cell's sum over i != j of pi_ij u_i u_j, in linear time."""

    def over_pairs(a: Array, b: Array) -> Array:
        of_a, of_b, of_both = (np.add.reduceat(x, cells.starts) for x in (a, b, a * b))
        return np.asarray(of_a * of_b - of_both)

    total, norm = np.zeros(len(cells)), np.zeros(len(cells))
    for G, W, present, own in _transform(cells, pi):
        term = present * u
        total += (G * (W * over_pairs(term, term) + 2 * over_pairs(term, term * own))).real
        norm += (G * W).real
    return divide(total, norm)


def joint_probabilities(cells: Cells, pi: Floats, i: Ints, j: Ints) -> Floats:
    """pi_ij for the pairs of units (i, j), from the inclusion probabilities of all the units."""
    joint, norm, cell = np.zeros(len(i)), np.zeros(len(cells)), cells.cell_of(i)
    for G, W, present, own in _transform(cells, pi) if len(i) else ():
        first, second = G[cells.cell] * present, own + W[cells.cell] / 2
        joint += (first[i] * present[j] * (second[i] + second[j])).real
        norm += (G * W).real
    return joint / norm[cell]
