"""Sets of replicate weights, and their scales."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Codes, Floats, Ints
from ..forms.sparse import spread_out
from ..threads import each_of
from .repeating import Refits


class ReplicateWeights:
    """The final weights of each replicate.

    Attributes:
        each: one array a replicate, with one weight a row.
        refits: the imputations under each replicate, once `each` has been read.
        scale: each replicate's factor in v = sum(scale * (its value - the sample's)**2).
        like_a_jackknife: whether a replicate moves a statistic by under a third of its standard
            error. That fraction is 1 / sqrt(sum(scale)): 1 for the bootstrap, and 1 / 2 for SDR.
    """

    each: Sequence[Array]
    refits: Refits = ()

    def __init__(self, scale: Floats, jackknife: bool = False) -> None:
        self.scale = scale
        self.like_a_jackknife = jackknife or bool(scale.sum() > 9)

    def totals(self, values: Floats, domains: Codes | None) -> Floats:
        """The weighted total of `values`, with one row a replicate and one column a domain."""
        if domains is None:
            return np.array([np.einsum("i,i", values, w) for w in self.each])[:, None]
        adding = spread_out(values, domains).T
        totals = each_of(adding.__matmul__, self.each, len(values))
        return np.array(totals).reshape(-1, domains.size)

    def totals_and_counts(self, values: Floats, counted: Floats, domains: Codes) -> Floats:
        """The `totals` of two variables in one pass over the weights, which is most of the work."""
        from scipy import sparse

        rows, size = len(values), domains.size
        entries, places = np.empty((rows, 2)), np.empty((rows, 2), np.int32)
        entries[:, 0], entries[:, 1] = values, counted
        places[:, 0], places[:, 1] = domains.codes, domains.codes + size
        starts: Ints = np.arange(0, 2 * rows + 1, 2, dtype=np.int32 if rows < 2**30 else np.intp)
        adding = sparse.csc_array((entries.ravel(), places.ravel(), starts), (2 * size, rows))
        totals = np.array(each_of(adding.__matmul__, self.each, rows))
        return totals.reshape(-1, 2, size).transpose(1, 0, 2)
