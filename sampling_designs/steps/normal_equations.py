"""Calibration's normal equations, X'WX b = r, where the cells of one margin share no rows."""

from __future__ import annotations

import numpy as np

from .. import limits
from ..arrays import Flags, Floats, Ints
from ..forms.sparse import Sparse, scaled_rows
from ..forms.strips import Strips, as_array

_MANY_CELLS, _FEW_OTHERS = 100, 6


class NormalEquations:
    """Solves X'WX b = r quickly, even with thousands of cells in one margin.

    `margin` flags that margin's columns. They share no rows, so their block of X'WX is diagonal,
    and only the other columns need a dense solve. `ridge` is added to the diagonal, which keeps a
    Newton step defined when all of a cell's rows are at a bound.
    """

    def __init__(self, x: Strips, weights: Floats, margin: Flags, ridge: float = 0.0) -> None:
        gram = x.cross(x, weights)
        self._cells, self._others = np.flatnonzero(margin), np.flatnonzero(~margin)
        self.diagonal: Floats = gram.diagonal()[self._cells] + ridge
        self._cross = as_array(gram[self._cells][:, self._others])
        self._slopes = self._cross / self.diagonal[:, None]
        # What is left of the other columns once the cells are fitted: the Schur complement.
        self._rest = as_array(gram[self._others][:, self._others]) - self._cross.T @ self._slopes
        self._rest += ridge * np.eye(len(self._others))
        self._inverse: Floats | None = None

    def solve(self, right: Floats, once: bool = False) -> Floats:
        """b, for a vector `right` or for each column of a matrix.

        `once` says that no more will be solved, so the inverse is not worth keeping.
        """
        cells = right[self._cells]
        out = np.empty(right.shape)
        left_over = right[self._others] - self._slopes.T @ cells
        if not once and self._inverse is None:
            self._inverse = np.linalg.inv(self._rest)
        inverse = self._inverse
        others = np.linalg.solve(self._rest, left_over) if inverse is None else inverse @ left_over
        out[self._others] = others
        out[self._cells] = (cells.T / self.diagonal).T - self._slopes @ others
        return out

    def solve_columns(self, right: Sparse) -> Sparse:
        """Like `solve`, but it takes sparse columns too. With one margin alone they stay sparse."""
        from scipy import sparse

        if isinstance(right, np.ndarray):
            return self.solve(right)
        if not len(self._others):
            return scaled_rows(right, 1 / self.diagonal)
        limits.within_memory(
            64.0 * np.prod(right.shape), "the table", "Ask for fewer domains at a time."
        )
        return sparse.csr_array(self.solve(right.toarray()))

    @property
    def has_many_cells_and_few_others(self) -> bool:
        return len(self._cells) > _MANY_CELLS and 0 < len(self._others) <= _FEW_OTHERS

    def within_cells(self, x: Sparse) -> Sparse:
        """The same regressors, with each other column less its fit on the cells.

        The two sets are then orthogonal. So a domain has slopes only on the cells that it reaches,
        and `solve_apart` keeps them sparse.
        """
        from scipy import sparse

        size, (cell, other) = x.shape[1], np.indices(self._slopes.shape).reshape(2, -1)
        fits = self._slopes.ravel(), (self._cells[cell], self._others[other])
        out = x @ sparse.csr_array(sparse.eye_array(size) - sparse.coo_array(fits, (size, size)))
        out.sort_indices()
        return out

    def solve_apart(self, right: Sparse) -> Sparse:
        """`solve_columns`, for regressors that `within_cells` gave."""
        from scipy import sparse

        size, inverse = right.shape[0], np.linalg.inv(self._rest)
        i, j = (np.append(self._cells, self._others[k]) for k in np.indices(inverse.shape))
        return (
            sparse.csr_array((np.append(1 / self.diagonal, inverse), (i, j)), (size, size)) @ right
        )

    def dependencies(self) -> tuple[Floats, Ints]:
        """Find where the columns of X are collinear.

        Returns
        -------
        directions : ndarray
            Each column is a combination of X's columns that is zero in every row.
        implied : ndarray
            As many of X's columns to leave out, so that the rest are independent.
        """
        from scipy import linalg

        size = len(self._cells) + len(self._others)
        if not len(self._others):
            return np.zeros((size, 0)), np.zeros(0, np.intp)
        values, vectors = linalg.eigh(self._rest, subset_by_value=(-np.inf, 1e-8))
        directions = np.zeros((size, len(values)))
        directions[self._others], directions[self._cells] = vectors, -self._slopes @ vectors
        lengths = np.linalg.norm(directions, axis=0)
        null = values < 1e-12 * lengths**2
        if not null.any():
            return directions[:, null], np.zeros(0, np.intp)
        pivots = linalg.qr(vectors[:, null].T, mode="r", pivoting=True)[1]
        return (directions / lengths)[:, null], self._others[pivots[: null.sum()]]
