"""Sums over all samples of size n, for designs that reweight Poisson sampling.

They are coefficients of the generating function of the Poisson sample's size, which a discrete
Fourier transform on the unit circle reads off stably.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Floats
from ..protocol.cells import Cells


def poisson_transform(cells: Cells, p: Floats, q: Floats) -> Iterator[tuple[Array, Array, Array]]:
    """The Fourier terms of a sum over all Poisson samples that have exactly n units.

    Add up the real part of `G` over the terms, to get a constant times the chance of n units.
    Multiply `G` by a unit's `present` or `absent` first, to also require that it is in the sample,
    or out. Ratios of such sums are the probabilities of conditional designs.

    Parameters
    ----------
    cells : Cells
        All the cells of the stage.
    p : ndarray
        Each unit's chance of entering, independently. They add up to about n in each cell.
    q : ndarray
        1 - p, given apart so that it keeps its digits.

    Yields
    ------
    G : ndarray of complex
        One a cell: the generating function of the sample size, at one point on the unit circle.
    present, absent : ndarray of complex
        One a unit.

    Examples
    --------
    >>> p = np.full(4, 0.5)  # given n = 2, the chance that a unit is in the sample
    >>> terms = list(poisson_transform(cell.alone, p, 1 - p))
    >>> sum((G * present).real for G, present, _ in terms) / sum(G.real for G, _, _ in terms)
    array([0.5, 0.5, 0.5, 0.5])
    """
    # Exact with more points than units. With fewer, sizes 10 standard deviations away alias in.
    deviation = np.sqrt(cells.total(p * q).max())
    points = int(min(cells.counts.max() + 1, 10 * deviation + 30)) | 1  # odd, so never at -1
    for k in range(points // 2 + 1):  # the other half are their conjugates
        angle = 2 * np.pi * k / points
        entering = p * np.exp(1j * angle)
        factor = q + entering
        G = np.multiply.reduceat(factor, cells.starts) * np.exp(-1j * angle * cells.n)
        inverse = 1 / factor
        yield G * (2 if k else 1), entering * inverse, q * inverse
