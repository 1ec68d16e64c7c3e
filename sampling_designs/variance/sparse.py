"""A matrix of terms against many sparse vectors at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Codes, Floats, spread
from .partitions import Partition
from .terms import Blocks, Matrix


def gram(rows: Partition, matrix: Matrix, vectors: Any) -> Any:
    """U'QU, as a sparse matrix, for the columns of a sparse U."""
    out: Any = sparse.csr_array((vectors.shape[1],) * 2)
    for totals, pushed in _factors(rows, matrix, vectors):
        out = out + totals.T @ pushed
    return out


def dense_gram(rows: Partition, matrix: Matrix, vectors: Any) -> Floats:
    """The same as an array, a band at a time, since a full sparse product is far larger."""
    count = vectors.shape[1]
    out, width = np.zeros((count, count)), max(5_000_000 // max(count, 1), 1)
    for totals, pushed in _factors(rows, matrix, vectors):
        left = totals.T.tocsr()
        for start in range(0, count, width):
            out[start : start + width] += (left[start : start + width] @ pushed).toarray()
    return out


def _factors(rows: Partition, matrix: Matrix, vectors: Any) -> Iterator[tuple[Any, Any]]:
    """For each term: the vectors' group totals T, and the term's own matrix times T."""
    for term in matrix:
        size = term.on.size
        factor: Floats = np.ones(rows.size)
        if isinstance(term, Blocks):
            i = j = np.arange(size)
            value = term.value
            if term.scale is not None:
                factor = term.scale.on.lift(term.scale.values, rows)
        else:
            i, j = np.append(term.i, term.j), np.append(term.j, term.i)
            value = np.tile(term.value, 2)
        where = term.on.over(rows), np.arange(rows.size)
        totals = sparse.csr_array((factor, where), shape=(size, rows.size)) @ vectors
        yield totals, sparse.csr_array((value, (i, j)), shape=(size, size)) @ totals


def linked(rows: Partition, matrix: Matrix) -> Codes:
    """The blocks of rows between which the matrix is zero."""
    starts, ends = [np.arange(rows.size)], [np.arange(rows.size)]
    for term in matrix:
        group = term.on.over(rows)
        counted = starts[0]
        if isinstance(term, Blocks):
            scale = 1.0 if term.scale is None else term.scale.on.lift(term.scale.values, rows)
            counted = np.flatnonzero(term.value[group] * scale)
        first = spread(group[counted], counted, term.on.size)
        starts.append(counted)
        ends.append(first[group[counted]])
        if not isinstance(term, Blocks):
            starts.append(first[term.i])
            ends.append(first[term.j])
    edges = np.concatenate(starts), np.concatenate(ends)
    graph = sparse.csr_matrix((np.ones(len(edges[0])), edges), shape=(rows.size, rows.size))
    count, block = connected_components(graph, directed=False)
    return Codes(block.astype(np.intp), int(count))


def spread_out(values: Floats, groups: Codes | None) -> Any:
    """One sparse column a group, holding the values of that group's rows."""
    codes, size = groups or Codes(np.zeros(len(values), np.intp), 1)
    return sparse.csr_array((values, codes, np.arange(len(values) + 1)), shape=(len(values), size))


def side_by_side(variables: Sequence[Floats], groups: Codes | None) -> Any:
    """`spread_out` for each variable in turn."""
    return sparse.hstack([spread_out(values, groups) for values in variables], format="csr")
