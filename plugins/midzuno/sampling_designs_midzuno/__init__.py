"""Midzuno-Sen sampling: one unit in proportion to size, then an SRSWOR of the rest."""

from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sampling_designs as sd
from sampling_designs.authoring import behaves_as


class Midzuno(sd.CellStage):
    """Midzuno-Sen sampling: one unit in proportion to size, then an SRSWOR of the rest.

    A sample's probability is proportional to its total size. The variance is exact.

    Parameters
    ----------
    (and the inherited keywords)

    Examples
    --------
    >>> Midzuno(5, size="population").draw(frame, rng=1).total("area").kind
    'unbiased'
    """

    def _p(self, cell: sd.Cell) -> NDArray[Any]:
        sizes = cell.sizes(self.size)
        return sizes / float(sizes.sum())

    def choose(self, cell: sd.Cell, rng: np.random.Generator) -> NDArray[Any]:
        first = rng.choice(cell.N, p=self._p(cell))
        others = rng.choice(cell.N - 1, cell.n - 1, replace=False)
        return np.concatenate([[first], others + (others >= first)])

    def probability(self, cell: sd.Cell, units: NDArray[Any]) -> float:
        return float(self._p(cell)[units].sum()) / comb(cell.N - 1, cell.n - 1)

    def inclusion_probabilities(self, cell: sd.Cell) -> Any:
        p = self._p(cell)
        return p + (1 - p) * (cell.n - 1) / (cell.N - 1)

    def joint_probabilities(self, cell: sd.Cell, units: NDArray[Any]) -> Any:
        N, n, p = cell.N, cell.n, self._p(cell)[units]
        either = p[:, None] + p  # the chance that one of the two is drawn first
        return (n - 1) / (N - 1) * (either + (1 - either) * (n - 2) / max(N - 2, 1))

    def keeps_a_pair_apart(self, cells: sd.Cells) -> bool | None:
        # It gives every sample a chance; a subclass might not.
        return False if behaves_as(self, Midzuno) else super().keeps_a_pair_apart(cells)


@sd.hookimpl
def sampling_stages() -> list[type]:
    return [Midzuno]
