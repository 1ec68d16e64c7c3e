"""A tall matrix with a few entries in each row, as a sum of strips that have one each.

Class indicators and domains are one strip, and a numeric column another. Their products are then
cross-tabulations, which take a fraction of the time of a general sparse product.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays import Codes, Floats, Ints, blocks, shared, sums
from .sparse import Sparse, spread_out

#: An array where that is small enough, and otherwise sparse.
Either: TypeAlias = Any

_CELLS_A_ROW = 4  # up to which a cross-tabulation is quicker as an array
_IN_CACHE = 8_192  # cells


class Strip(NamedTuple):
    """A matrix with one entry in each of a run of rows, and zeros elsewhere.

    Row `start + i` has `values[i]` in column `first + columns.codes[i]`.
    """

    values: Floats
    columns: Codes
    start: int = 0
    first: int = 0

    @property
    def rows(self) -> slice:
        """The run of rows that it covers."""
        return slice(self.start, self.start + len(self.values))

    @property
    def span(self) -> slice:
        """The run of columns that it can have entries in."""
        return slice(self.first, self.first + self.columns.size)

    def within(self, start: int, stop: int) -> Strip:
        """The part of it that lies in the rows from `start` up to `stop`."""
        start = max(start, self.start)
        own = slice(start - self.start, max(stop, start) - self.start)
        columns = Codes(self.columns.codes[own], self.columns.size)
        return Strip(values=self.values[own], columns=columns, start=start, first=self.first)


class Strips(NamedTuple):
    """A matrix of `width` columns, held as the sum of some strips."""

    strips: list[Strip]
    width: int

    @classmethod
    def of(cls, matrix: Sparse, start: int = 0) -> Strips:
        """Split a sparse matrix into strips, with its first row placed at row `start`.

        Each row's first entry goes to the first strip, its second to the second, and so on.
        """
        matrix, strips = matrix.tocsr(), []
        counts = np.diff(matrix.indptr)
        depth = int(counts.max(initial=0))
        for k in range(depth):
            if matrix.nnz == depth * len(counts):
                values, columns = matrix.data[k::depth], matrix.indices[k::depth]
            else:
                at = np.where(
                    counts > k, matrix.indptr[:-1] + k, matrix.indptr[counts.argmax()] + k
                )
                values, columns = matrix.data[at] * (counts > k), matrix.indices[at]
            first, last = int(columns.min()), int(columns.max())
            codes = (columns - first if first else columns).astype(np.intp, copy=False)
            strips.append(
                Strip(
                    values=values, columns=Codes(codes, last - first + 1), start=start, first=first
                )
            )
        return cls(strips, matrix.shape[1])

    def scaled(self, factors: Floats | float) -> Strips:
        """The matrix with each row multiplied by its factor, or all by one."""
        own = (factors[s.rows] if isinstance(factors, np.ndarray) else factors for s in self.strips)
        strips = [s._replace(values=s.values * f) for s, f in zip(self.strips, own, strict=True)]
        return Strips(strips, self.width)

    def plus(self, other: Strips) -> Strips:
        """The sum of two matrices of the same width."""
        return Strips(merged_strips([*self.strips, *other.strips]), self.width)

    def times(self, matrix: Floats) -> Strips:
        """The product with a `matrix` of a few columns."""
        strips = [
            Strip(s.values * column[s.span].take(s.columns.codes), one, s.start, k)
            for s in self.strips
            for one in [Codes(np.zeros(len(s.values), np.intp), 1)]
            for k, column in enumerate(matrix.T)
        ]
        return Strips(merged_strips(strips), matrix.shape[1])

    def at(self, rows: Ints) -> Strips:
        """The matrix made of these `rows`, in which -1 gives a row of zeros."""
        strips = []
        for s in self.strips:
            inside = (rows >= s.start) & (rows < s.rows.stop)
            if inside.any():
                own = (rows - s.start) * inside
                columns = Codes(s.columns.codes.take(own), s.columns.size)
                strips.append(
                    Strip(
                        values=s.values.take(own) * inside, columns=columns, start=0, first=s.first
                    )
                )
        return Strips(strips, self.width)

    def totals(self, u: Floats) -> Floats:
        """X'u, where X is this matrix: one total for each column."""
        out = np.zeros(self.width)
        for s in self.strips:
            out[s.span] += sums(s.columns.codes, s.values * u[s.rows], s.columns.size)
        return out

    def add_to(self, u: Floats, slopes: Floats) -> None:
        """Add X @ slopes to `u` in place, where X is this matrix."""
        for s in self.strips:
            u[s.rows] += s.values * slopes[s.span].take(s.columns.codes)

    def cross(self, other: Strips, weights: Floats | None = None) -> Either:
        """X'WY, where X is this matrix, Y is `other`, and W has the `weights` on its diagonal."""
        rows = max((len(s.values) for s in self.strips + other.strips), default=0)
        left = self if weights is None else self.scaled(weights)
        pieces = []
        for i, a in enumerate(left.strips):
            for j, b in enumerate(other.strips):
                if (other is not self or j >= i) and (table := crosstab(a, b)) is not None:
                    pieces.append((a.span, b.span, table))
                    pieces += [(b.span, a.span, table.T)] if other is self and j > i else []
        return _assembled(pieces, (self.width, other.width), rows)


def beside(parts: Iterable[Strips]) -> Strips:
    """The matrix that has the columns of all these, side by side."""
    strips, width = [], 0
    for part in parts:
        strips += [s._replace(first=s.first + width) for s in part.strips]
        width += part.width
    return Strips(strips, width)


def merged_strips(strips: Iterable[Strip]) -> list[Strip]:
    """The same sum in fewer strips: two become one if no row needs two different columns."""
    out: list[Strip] = []
    for s in strips:
        for k, t in enumerate(out):
            if (s.rows, s.span) != (t.rows, t.span):
                continue
            unused = (s.values == 0) | (t.values == 0)
            if ((s.columns.codes == t.columns.codes) | unused).all():
                codes = np.where(t.values == 0, s.columns.codes, t.columns.codes)
                out[k] = t._replace(
                    values=s.values + t.values, columns=Codes(codes, t.columns.size)
                )
                break
        else:
            out.append(s)
    return out


def is_small(cells: int, rows: int) -> bool:
    """Whether a table of so many `cells`, from so many `rows`, is quicker dense than sparse."""
    return cells <= _CELLS_A_ROW * rows + _IN_CACHE


def crosstab(a: Strip, b: Strip) -> Either:
    """a'b for two strips, over their own spans of columns; None if they share no row."""
    from scipy import sparse

    a, b = a.within(b.start, b.rows.stop), b.within(a.start, a.rows.stop)
    (down, height), (across, width), rows = a.columns, b.columns, len(a.values)
    if not rows:
        return None
    if height == width == 1:
        return np.array([[np.einsum("i,i", a.values, b.values)]])
    if height * width <= _IN_CACHE:
        table = np.zeros(height * width)
        for at in blocks(rows):
            table += sums(down[at] * width + across[at], a.values[at] * b.values[at], len(table))
        return table.reshape(height, width)
    values = a.values * b.values
    if (nested := shared(down, across, height)) is not None:
        return spread_out(sums(down, values, height), Codes(nested, width))
    if is_small(height * width, rows):
        return sums(down * width + across, values, height * width).reshape(height, width)
    return sparse.csr_array((values, (down, across)), shape=(height, width))


def as_array(matrix: Either) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def table_of(values: Floats, at: tuple[Ints, Ints], shape: tuple[int, int], rows: int) -> Either:
    """A table from so many `rows`, with values in distinct cells. It is dense if small."""
    from scipy import sparse

    if not is_small(shape[0] * shape[1], rows):
        return sparse.csr_array((values, at), shape=shape)
    out = np.zeros(shape)
    out[at] = values
    return out


def identity(size: int) -> Either:
    return table_of(np.ones(size), (np.arange(size), np.arange(size)), (size, size), 0)


def stacked(tables: Sequence[Either]) -> Either:
    """The tables, each below the one before. The result is sparse if any of them is."""
    from scipy import sparse

    if all(isinstance(table, np.ndarray) for table in tables):
        return np.vstack(tables)
    return sparse.csr_array(sparse.vstack([*map(sparse.csr_array, tables)], format="csr"))


def _assembled(
    pieces: list[tuple[slice, slice, Either]], shape: tuple[int, int], rows: int
) -> Either:
    """Add up tables into one matrix, each at its own rows and columns. It is dense if small."""
    from scipy import sparse

    is_whole = len(pieces) == 1 and pieces[0][2].shape == shape
    if is_small(shape[0] * shape[1], rows):
        if is_whole:
            return as_array(pieces[0][2])
        out = np.zeros(shape)
        for down, across, table in pieces:
            out[down, across] += as_array(table)
        return out
    if is_whole and not isinstance(pieces[0][2], np.ndarray):
        return pieces[0][2].tocsr()
    entries = [(np.zeros(0), np.zeros(0, np.intp), np.zeros(0, np.intp))]
    for down, across, table in pieces:
        own = sparse.coo_array(table)
        entries.append((own.data, own.row + down.start, own.col + across.start))
    values, i, j = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, (i, j)), shape=shape)
