"""(S + F B)'(T + G C), where F and G are fitted columns, and B and C their slopes in many domains.

The slopes of thousands of classes are sparse, as a class meets few domains. Those of a calibration
are few, but dense. Multiplied together they would fill a table of classes by domains, so the two
kinds are kept apart.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .sparse import Sparse
from .strips import Either, as_array

_AT_ONCE = 1_000_000  # entries of F B


class Totals(NamedTuple):
    """The table own + fitted @ slopes, with one row a group and one column a domain."""

    own: Either
    fitted: Either
    slopes: Either


def products(
    left: Totals, right: Totals, symmetric: bool = False
) -> Iterator[tuple[Either, Either]]:
    """Pairs (a, b) whose products a'b add up to left'right. `symmetric` says that F'T = G'S."""
    from scipy import sparse

    if isinstance(left.slopes, np.ndarray) and isinstance(right.slopes, np.ndarray):
        yield from _multiplied_out(left, right, symmetric)
        return
    (thin, B, full, B_full), (few, C, many, C_full) = _apart(left.slopes), _apart(right.slopes)
    S, F, T, G = map(sparse.csr_array, (*left[:2], *right[:2]))
    F_thin, G_thin = F[:, thin], G[:, few]
    pairs = np.diff(F_thin.indptr).astype(float) @ np.diff(G_thin.indptr)
    if F_thin.nnz + G_thin.nnz >= min(pairs, len(thin) * len(few)):
        yield from _multiplied_out(left, right, symmetric)
        return
    # Each group meets many classes, so F'G would be larger than F. The classes' part is formed.
    step = max(int(F.shape[0] * _AT_ONCE / max(F_thin.nnz * B.nnz / len(thin), 1)), 1)
    for at in (slice(start, start + step) for start in range(0, F.shape[0], step)):
        ours = Totals(S[at] + F_thin[at] @ B, F[at][:, full], B_full)
        theirs = Totals(T[at] + G_thin[at] @ C, G[at][:, many], C_full)
        yield from _multiplied_out(ours, theirs, symmetric)


def _multiplied_out(
    left: Totals, right: Totals, symmetric: bool
) -> Iterator[tuple[Either, Either]]:
    """S'T + B'F'T + S'GC + B'F'GC."""
    (S, F, B), (T, G, C) = left, right
    yield S, T
    if B.shape[0] or C.shape[0]:
        yield B, (FT := F.T @ T)
        yield FT if symmetric else G.T @ S, C
        yield from between_slopes(B, F.T @ G, C)


def between_slopes(B: Either, cross: Either, C: Either) -> Iterator[tuple[Either, Either]]:
    """Pairs (a, b) whose products a'b add up to B' cross C."""
    if isinstance(B, np.ndarray) and isinstance(C, np.ndarray):
        yield B, cross @ C
        return
    (thin, B_thin, full, B_full), (few, C_thin, many, C_full) = _apart(B), _apart(C)
    if len(full):
        yield B_full, cross[full][:, many] @ C_full + cross[full][:, few] @ C_thin
    if len(thin) and len(many):
        yield cross[thin][:, many].T @ B_thin, C_full
    if len(thin) and len(few):
        yield B_thin, cross[thin][:, few] @ C_thin


def _apart(slopes: Either) -> tuple[Ints, Sparse, Ints, Floats]:
    """The numbers of the rows that are mostly zero, and those rows; then the same of the others."""
    from scipy import sparse

    slopes = sparse.csr_array(slopes)
    is_full = 4 * np.diff(slopes.indptr) > slopes.shape[1]
    thin, full = np.flatnonzero(~is_full), np.flatnonzero(is_full)
    return thin, slopes[thin], full, as_array(slopes[full])
