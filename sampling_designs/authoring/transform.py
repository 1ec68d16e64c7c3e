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
    """At each point on the circle: `G` for each cell, then `present` and `absent` for each unit.

    Units enter independently with the probabilities `p`, which sum to about n; `q` is 1 - p. Over
    the points, the real parts of `G` add up to a constant times the chance of exactly n units.
    Multiplying by a unit's `present` or `absent` also requires it to be in the sample, or out.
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
