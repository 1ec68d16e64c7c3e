"""The places where a cut may go, and the variance of every stratum between two of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, divide, owners, sorted_with_order

_NEAR = 40  # finer places tried about each of the best cuts


class Sorted(NamedTuple):
    """A population in order of size, with y as a share of its total."""

    sizes: Floats
    y: Floats
    places: Ints  # the first row of each distinct size, and then the number of rows

    @classmethod
    def of(cls, sizes: Floats, y: Floats) -> Sorted:
        order, ordered = sorted_with_order(sizes)
        places = np.flatnonzero(np.diff(ordered, prepend=-np.inf, append=np.inf))
        return cls(ordered, y.take(order) / y.sum(), places)

    def grid(self, most: int) -> Ints:
        """All the places if there are few enough; or else some, closest where y varies most.

        They step evenly through the rows, through the total of y, and through the logarithm of the
        number of larger units, which is where a take-all stratum begins.
        """
        places, rows = self.places, len(self.sizes)
        if len(places) - 1 <= most:
            return places
        steps, total = np.linspace(0, 1, most // 3), np.cumsum(abs(self.y))
        wanted = rows * steps, total.searchsorted(total[-1] * steps), rows - rows**steps
        return np.unique([0, rows, *places[places.searchsorted(np.concatenate(wanted))]])

    def about(self, cuts: Ints, grid: Ints) -> Ints:
        """More places, between the neighbours that each of these cuts has on a grid."""
        at = grid.searchsorted(cuts[1:-1])
        low, high = (
            self.places.searchsorted(grid[(at + k).clip(0, len(grid) - 1)]) for k in (-1, 1)
        )
        return np.unique(self.places[np.linspace(low, high, _NEAR).round().astype(np.intp)])


class Strata(NamedTuple):
    """Every stratum from one of the `places` to a later one, as square arrays.

    With n drawn from its N rows, a stratum adds A (1/n - 1/N) to the squared CV, where A = N**2
    S**2.
    """

    places: Ints
    N: Floats  # 1 where there is no such stratum
    A: Floats
    barred: Floats  # infinite for a stratum that is too small or runs backwards, and otherwise 0

    @classmethod
    def between(cls, population: Sorted, places: Ints, least: int) -> Strata:
        y, counts = population.y, np.diff(places)
        means = np.add.reduceat(y, places[:-1]) / counts
        within = np.add.reduceat((y - means[owners(counts)]) ** 2, places[:-1])
        # Each row of the arrays is centred on its own first block, so that no digits are lost.
        shift = np.triu(means - means[:, None])
        first, second = np.zeros((2, len(places), len(places)))
        np.cumsum(counts * shift, axis=1, out=first[:-1, 1:])
        np.cumsum(np.triu(counts * shift**2 + within), axis=1, out=second[:-1, 1:])
        N = 1.0 * (places - places[:, None])
        barred = np.where(N >= least, 0.0, np.inf)
        N = N.clip(1)
        return cls(places, N, divide(N * (N * second - first**2).clip(0), N - 1), barred)

    def of(self, cuts: Ints) -> tuple[Floats, Floats]:
        """N and A for the strata between these numbers of places."""
        return self.N[cuts[:-1], cuts[1:]], self.A[cuts[:-1], cuts[1:]]
