"""A matrix of terms against many sparse vectors at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Codes, Floats, Ints, spread
from .partitions import Partition
from .terms import Blocks, Matrix, Term

#: One of SciPy's sparse arrays. SciPy is slow to load, so it is imported only where used.
Sparse: TypeAlias = Any


def gram(rows: Partition, matrix: Matrix, vectors: Sparse) -> Sparse:
    """U'QU, as a sparse matrix, for the columns of a sparse U."""
    from scipy import sparse

    out: Sparse = sparse.csr_array((vectors.shape[1],) * 2)
    for totals, pushed in _factors(rows, matrix, vectors):
        out = out + totals.T @ pushed
    return out


def dense_gram(rows: Partition, matrix: Matrix, vectors: Sparse) -> Floats:
    """U'QU, as a dense array, for the columns of U, which is sparse or dense."""
    out = np.zeros((vectors.shape[1],) * 2)
    for totals, pushed in _factors(rows, matrix, vectors):
        add_product(out, totals, pushed)
    return out


def add_product(out: Floats, left: Sparse, right: Sparse) -> None:
    """Add the transpose of `left` times `right` to `out`, in bands of rows to save memory."""
    if isinstance(left, np.ndarray):
        out += left.T @ right
        return
    left, width = left.T.tocsr(), max(5_000_000 // max(len(out), 1), 1)
    for start in range(0, len(out), width):
        out[start : start + width] += (left[start : start + width] @ right).toarray()


def group_totals(rows: Partition, term: Term, vectors: Sparse) -> Sparse:
    """T = sum(scale * u) in each of the term's groups, for each column u of `vectors`."""
    scale = term.scale if isinstance(term, Blocks) else None
    if scale is not None:
        vectors = scaled_rows(vectors, scale.on.lift(scale.values, rows))
    if term.on is rows:
        return vectors
    adding = spread_out(np.ones(rows.size), Codes(term.on.over(rows), term.on.size))
    return adding.T.tocsr() @ vectors


def between_groups(term: Term, totals: Sparse) -> Sparse:
    """The term's own matrix, between its groups, times their totals."""
    from scipy import sparse

    if isinstance(term, Blocks):
        return scaled_rows(totals, term.value)
    where = np.append(term.i, term.j), np.append(term.j, term.i)
    return sparse.csr_array((np.tile(term.value, 2), where), shape=(term.on.size,) * 2) @ totals


def _factors(rows: Partition, matrix: Matrix, vectors: Sparse) -> Iterator[tuple[Sparse, Sparse]]:
    """For each term, the vectors' group totals T, and DT. The products T'DT add up to U'QU."""
    for term in matrix:
        totals = group_totals(rows, term, vectors)
        yield totals, between_groups(term, totals)


def linked(rows: Partition, matrix: Matrix) -> Codes:
    """Each row's block. The blocks are the smallest groups between which the matrix is zero."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    every = np.arange(rows.size)
    edges = [(every, every), *(edge for term in matrix for edge in _edges(rows, term))]
    starts, ends = map(np.concatenate, zip(*edges, strict=True))
    graph = sparse.csr_matrix((np.ones(len(starts)), (starts, ends)), shape=(rows.size, rows.size))
    count, block = connected_components(graph, directed=False)
    return Codes(block.astype(np.intp), int(count))


def _edges(rows: Partition, term: Term) -> Iterator[tuple[Ints, Ints]]:
    """Enough pairs of rows to connect all that the term links, through one row of each group."""
    group = term.on.over(rows)
    if isinstance(term, Blocks):
        scale = 1.0 if term.scale is None else term.scale.on.lift(term.scale.values, rows)
        counted = np.flatnonzero(term.value[group] * scale)
    else:
        counted = np.arange(rows.size)
    hub = spread(group[counted], counted, term.on.size)
    yield counted, hub[group[counted]]
    if not isinstance(term, Blocks):
        yield hub[term.i], hub[term.j]


def spread_out(values: Floats, groups: Codes | None) -> Sparse:
    """A sparse matrix with one column a group, in which each row has its value in its own group's.

    With values of 1, the columns are the groups' indicators. With `groups` None, there is one
    column.
    """
    from scipy import sparse

    codes, size = groups or Codes(np.zeros(len(values), np.intp), 1)
    return sparse.csr_array((values, codes, np.arange(len(values) + 1)), shape=(len(values), size))


def side_by_side(variables: Sequence[Floats], groups: Codes | None) -> Sparse:
    """The columns of `spread_out` for all the variables, ordered by variable first."""
    from scipy import sparse

    return sparse.hstack([spread_out(values, groups) for values in variables], format="csr")


def scaled_rows(matrix: Sparse, factors: Floats) -> Sparse:
    """Multiply each row of a matrix, sparse or dense, by its factor."""
    from scipy import sparse

    if isinstance(matrix, np.ndarray):
        return matrix * factors[:, None]
    matrix = matrix.tocsr()
    one_a_row = matrix.nnz == len(factors) and np.diff(matrix.indptr).all()
    values = matrix.data * (factors if one_a_row else factors.repeat(np.diff(matrix.indptr)))
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
