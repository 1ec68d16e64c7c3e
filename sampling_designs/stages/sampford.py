"""Sampford's design: n units with inclusion probabilities exactly proportional to size.

A sample's probability is proportional to its probability under Poisson sampling with the same pi,
times the sum of 1 - pi over its units. Sums over all samples of size n are then coefficients of a
generating function, which a discrete Fourier transform on the unit circle reads off stably.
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
    Ints,
    Picks,
    StageMoments,
    Unequal,
    Weighing,
    divide,
    free_pairs,
    limit_pairs,
    owners,
    pick_one,
    ranges,
    subsets,
    yates_grundy,
)


@attrs.frozen
class Sampford(Unequal):
    """Probability proportional to `size`, without replacement, with an exactly unbiased variance.

    To read a sample it needs `inclusion`; without `joint` its variance is then approximate.

    >>> sd.Sampford(20, size="population").draw(frame, rng=1).total("area").kind
    'unbiased'
    """

    any_row_order: ClassVar[bool] = True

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

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments:
        pi, cell = cells.inclusion(self.size), cells.cell
        free = pi < 1
        # The size is fixed, so centring z / pi changes nothing, and leaves a mean square.
        u = free * (z / pi - divide(cells.total(z * free), cells.total(pi * free))[cell])
        pairs, norm = np.zeros(len(cells)), np.zeros(len(cells))
        for G, W, psi, own in _transform(cells, pi):
            a, b, squares, both = (
                np.add.reduceat(x, cells.starts)
                for x in (psi * u, psi * u * own, (psi * u) ** 2, (psi * u) ** 2 * own)
            )
            pairs += (G * (2 * (a * b - both) + W * (a * a - squares))).real
            norm += (G * W).real
        variance = cells.total(pi * u**2) + divide(pairs, norm)
        return StageMoments(np.maximum(variance, 0), 1 / pi, 1 / pi)


def _transform(cells: Cells, pi: Floats) -> Iterator[tuple[Array, Array, Array, Array]]:
    """At each point on the circle: G and W for each cell, then two factors for each unit.

    G generates the Poisson sample's size less n, and G * W the same weighted by the sum of 1 - pi.
    Multiplying by a unit's `psi` requires that unit to be in the sample.
    """
    # Exact with more points than units. With fewer, sizes 10 standard deviations away alias in.
    deviation = np.sqrt(cells.total(pi * (1 - pi)).max())
    points = int(min(cells.counts.max() + 1, 10 * deviation + 30)) | 1  # odd, so never at -1
    for k in range(points // 2 + 1):
        angle = 2 * np.pi * k / points
        present = pi * np.exp(1j * angle)
        factor = 1 - pi + present
        psi = present / factor
        G = np.multiply.reduceat(factor, cells.starts) * np.exp(-1j * angle * cells.n)
        W = np.add.reduceat((1 - pi) * psi, cells.starts)
        yield G * (2 if k else 1), W, psi, (1 - pi) ** 2 / factor


def joint_probabilities(cells: Cells, pi: Floats, i: Ints, j: Ints) -> Floats:
    joint, norm, cell = np.zeros(len(i)), np.zeros(len(cells)), cells.cell_of(i)
    for G, W, psi, own in _transform(cells, pi) if len(i) else ():
        first, second = G[cells.cell] * psi, own + W[cells.cell] / 2
        joint += (first[i] * psi[j] * (second[i] + second[j])).real
        norm += (G * W).real
    return joint / norm[cell]
