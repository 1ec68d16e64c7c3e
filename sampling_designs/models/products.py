"""The three products that fitting needs of a standardized model matrix x, in every domain at once.

A factor's indicators are mostly zeros, and so are the columns of other domains than a row's own. So
x is held as R A. R is sparse, with one entry a row for each of the model's columns, and A takes a
factor's levels to its standardized terms. The work then does not grow with the levels or domains.
"""

from __future__ import annotations

from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Codes, Floats, Ints, blocks, starts_of, sums
from .model_matrix import Terms

_TERMS_A_COLUMN = 4  # up to which a dense matrix is quicker, in one domain


class _Column(NamedTuple):
    """Row i of x has `values[i] * coding[levels[i]]` in the places of this column's `terms`."""

    terms: slice
    values: Floats
    levels: Ints | int
    coding: Floats


class Standardized:
    """A model's terms, each with a mean of 0 and a variance of 1, besides the intercept.

    Attributes
    ----------
    original : ndarray
        The matrix that takes their coefficients to those of the terms as given.
    """

    def __init__(self, terms: Terms, domains: Codes | None) -> None:
        """With `domains`, each has its own coefficients."""
        self._domains, self._size = domains, 1 if domains is None else domains.size
        self._counted, self.original = terms.counted, np.eye(len(terms.titles))
        self._count = max(terms.counted.sum(), 1)
        self._columns = [_Column(slice(0, 1), terms.counted, 0, np.ones((1, 1)))]
        for name, places in terms.of_column.items():
            at = slice(places.start, places.stop)
            if name in terms.numbers:
                self._columns.append(self._of_number(at, terms.numbers[name]))
            elif places:
                self._columns.append(self._of_factor(at, terms.factors[name].levels))
        few = len(self.original) <= _TERMS_A_COLUMN * len(self._columns)
        self._is_dense = domains is None and few
        if not self._is_dense:
            self._hold_sparse()

    def _of_number(self, at: slice, values: Floats) -> _Column:
        centre = values.sum() / self._count
        values = values - centre * self._counted
        spread = np.sqrt(values @ values / self._count)
        if spread <= 1e-13 * abs(centre) or not spread:  # a constant, but for rounding
            values, spread = np.zeros(len(values)), 1.0
        self.original[0, at], self.original[at, at] = -centre / spread, 1 / spread
        return _Column(at, values / spread, 0, np.ones((1, 1)))

    def _of_factor(self, at: slice, levels: Codes) -> _Column:
        share = sums(levels.codes, self._counted, levels.size)[1:] / self._count
        spread = np.sqrt(share * (1 - share))
        self.original[0, at], self.original[at, at] = -share / spread, np.diag(1 / spread)
        coding = (np.eye(levels.size)[:, 1:] - share) / spread
        return _Column(at, self._counted, levels.codes, coding)

    def _hold_sparse(self) -> None:
        """Build R, with a column for each level of each of the model's columns in each domain."""
        from scipy import linalg, sparse

        self._coding = linalg.block_diag(*(own.coding for own in self._columns))
        width, rows, count = len(self._coding), len(self._counted), len(self._columns)
        remedy = "Use fewer terms, or fewer domains."
        limits.within_memory(
            64.0 * self._size * width**2 + 32.0 * rows * count, "the model", remedy
        )
        self._starts = starts_of(np.array([len(own.coding) for own in self._columns]))
        self._domain = np.zeros(rows, np.intp) if self._domains is None else self._domains.codes
        first = self._domain * width
        places = [
            first + at + own.levels for at, own in zip(self._starts, self._columns, strict=True)
        ]
        values = np.column_stack([own.values for own in self._columns]).ravel()
        entries = values, np.column_stack(places).ravel(), np.arange(rows + 1) * count
        self._raw = sparse.csr_array(entries, shape=(rows, self._size * width))

    @cached_property
    def x(self) -> Floats:
        """The matrix itself, with one row a row and one column a term."""
        shape = len(self._counted), len(self.original)
        limits.within_memory(24.0 * shape[0] * shape[1], "the model", "Use fewer terms.")
        x = np.empty(shape, order="F")
        for terms, values, levels, coding in self._columns:
            for k, of_levels in enumerate(coding.T, terms.start):
                x[:, k] = values * of_levels[levels]
        return x

    def predictor(self, coefficients: Floats) -> Floats:
        """x'b, with each row's own domain's b."""
        if self._is_dense:
            return np.asarray(self.x @ coefficients[0])
        return np.asarray(self._raw @ (coefficients @ self._coding.T).ravel())

    def totals(self, values: Floats) -> Floats:
        """sum(values * x), with one row a domain."""
        if self._is_dense:
            return np.asarray(values @ self.x)[None]
        return np.asarray(self._raw_totals(values) @ self._coding)

    def _raw_totals(self, values: Floats) -> Floats:
        return np.asarray(self._raw.T @ values).reshape(self._size, len(self._coding))

    def information(self, weights: Floats) -> Floats:
        """sum(weights * x x'), with one matrix a domain."""
        if self._is_dense:
            total = np.zeros((1, *self.original.shape))
            for block in blocks(len(weights)):
                total += self.x[block].T @ (weights[block, None] * self.x[block])
            return total
        raw, factors = np.zeros((self._size, *(len(self._coding),) * 2)), []
        for at, own in zip(self._starts, self._columns, strict=True):
            if len(own.coding) == 1:
                raw[:, at] = raw[:, :, at] = self._raw_totals(weights * own.values)
            else:
                factors.append((slice(at, at + len(own.coding)), own))
        for (down, a), (across, b) in combinations_with_replacement(factors, 2):
            shape = self._size, len(a.coding), len(b.coding)
            cell = (self._domain * shape[1] + a.levels) * shape[2] + b.levels
            table = sums(cell, weights * self._counted, int(np.prod(shape))).reshape(shape)
            raw[:, down, across], raw[:, across, down] = table, table.transpose(0, 2, 1)
        return np.asarray(self._coding.T @ raw @ self._coding)
