"""A variance form on many dense columns, which are held as sparse ones plus a few shared ones.

For each term, the columns' group totals are T = S + F B. Where that is small it is formed. Where it
is not, T'DT = S'DS + B'F'DS + S'DFB + B'(F'DF)B needs nothing larger than F'DF.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .estimator import Form
from .sparse import Sparse, add_product, between_groups, group_totals


class LowRank(NamedTuple):
    """The columns own + fitted @ slopes."""

    own: Sparse
    fitted: Sparse
    slopes: Sparse

    def through(self, matrix: Sparse | None) -> LowRank:
        return (
            self
            if matrix is None
            else LowRank(matrix @ self.own, matrix @ self.fitted, self.slopes)
        )


def _products(form: Form, columns: LowRank) -> Iterator[tuple[Sparse, Sparse]]:
    """Pairs (a, b) whose products a'b add up to U'QU."""
    own, fitted, slopes = columns
    for term in form.matrix:
        S, F = (group_totals(form.lattice.rows, term, part) for part in (own, fitted))
        DS, DF = between_groups(term, S), between_groups(term, F)
        widths = np.diff(F.indptr).astype(float)
        formed = np.bincount(F.indices, minlength=F.shape[1]) @ np.diff(slopes.indptr)
        if formed <= 2 * (widths @ widths):
            totals = S + F @ slopes
            yield totals, between_groups(term, totals)
            continue
        cross = F.T @ DS
        yield from ((S, DS), (slopes, cross), (cross, slopes), (slopes, (F.T @ DF) @ slopes))


def variances(form: Form, columns: LowRank) -> tuple[Floats, Floats]:
    """u'Qu for each column u, and the size of the terms that add up to it."""
    net, gross = np.zeros((2, columns.own.shape[1]))
    for a, b in _products(form, columns):
        products = a.multiply(b).tocsr()
        net += np.bincount(products.indices, products.data, len(net))
        gross += np.bincount(products.indices, abs(products.data), len(net))
    return net, gross


def covariance(form: Form, columns: LowRank) -> Floats:
    out = np.zeros((columns.own.shape[1],) * 2)
    for a, b in _products(form, columns):
        add_product(out, a, b.tocsr())
    return out
