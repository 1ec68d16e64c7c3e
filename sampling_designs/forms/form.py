"""A quadratic form u'Qu, which picks its own quickest way to evaluate many vectors.

    vectors                               route
    one                                   completed squares, in `quadratic.py`
    confined to groups                    the same, with Q set to zero between the groups
    the same, on very many rows           a cross-tabulation, in `low_rank.py`
    many that fill every row              sparse plus low rank, in `low_rank.py`

The last two subtract large sums. Where that loses digits, the first two take over.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Floats, Ints
from . import low_rank
from .partitions import Lattice, Partition
from .quadratic import Quadratic
from .roots import Root, root_of
from .sparse import dense_gram, side_by_side
from .terms import Blocks, Matrix, product
from .vectors import Vectors

_FEW = 4  # vectors, up to which one pass each is as quick, and keeps every digit
_ONE_BY_ONE = 50  # vectors that lost their digits, up to which each is written out again
_CENTRED = 20  # variables, up to which entries within a group are worked out again in full


class _Split(NamedTuple):
    """A form with zeros between some groups of rows, so that one pass serves them all."""

    codes: Ints  # the group of each row
    quadratic: Quadratic  # the form, with those zeros
    partition: Partition  # the groups that have rows
    ids: Ints  # the code of each of those


class Form:
    """A symmetric matrix Q on some rows, as a short sum of terms on the lattice's partitions."""

    def __init__(self, lattice: Lattice, matrix: Matrix) -> None:
        self.lattice, self.matrix = lattice, matrix
        self._split: _Split | None = None  # the latest, which the next call often wants again

    @cached_property
    def quadratic(self) -> Quadratic:
        """Q as a sum of squared deviations."""
        return Quadratic(self.lattice.rows, self.matrix)

    def variances(self, vectors: Vectors) -> Floats:
        """u'Qu for each vector u, by the quickest route that keeps enough digits."""
        variables, groups, through, _ = vectors
        if through is None:
            return np.concatenate([self._in_groups(u, groups) for u in variables])
        if groups is None or vectors.width <= _FEW or (columns := vectors.together()) is None:
            return np.array([self(u)[0] for u in vectors.one_by_one()])
        found, gross = low_rank.variances(self.lattice.rows, self.matrix, columns)
        lost = np.flatnonzero(abs(found) < 1e-6 * gross)  # too few digits are left
        if len(lost) > _ONE_BY_ONE and (strip := columns.if_disjoint(lost, self.lattice.rows.size)):
            found[lost] = self(strip.values, strip.columns)
        else:
            found[lost] = [self(vectors.written_out(int(k)))[0] for k in lost]
        return found

    def covariance(self, vectors: Vectors) -> Floats:
        """The matrix of u'Qv, for every two vectors u and v."""
        variables, groups, through, _ = vectors
        if through is None:
            return self._gram(variables, groups)
        if groups is None or vectors.width <= _FEW or (columns := vectors.together()) is None:
            return self._gram(list(vectors.one_by_one(kept=True)), None)
        return low_rank.covariance(self.lattice.rows, self.matrix, columns)

    def root(self, narrowest: bool = False) -> Root:
        """R with R R' = Q. `narrowest` pays for eigenvectors, to get the fewest columns."""
        return root_of(self.lattice, self.matrix, self.quadratic, narrowest)

    def __call__(self, u: Floats, groups: Codes | None = None, v: Floats | None = None) -> Floats:
        """u'Qv to full precision, where `v` defaults to `u`.

        With `groups` there is one result for each, from u and v set to zero outside that group.
        """
        if groups is None:
            return self.quadratic(u, None, v)
        split = self._split
        if split is None or split.codes is not groups.codes:
            split = self._split = self._split_by(groups)
        out = np.zeros(groups.size)
        out[split.ids] = split.quadratic(u, split.partition, v)
        return out

    def _split_by(self, groups: Codes) -> _Split:
        """The form with zeros between these groups."""
        fork, matrix = self.lattice.fork(), self.matrix
        partition, ids = fork.add(groups)
        if not all(isinstance(term, Blocks) and partition.contains(term.on) for term in matrix):
            matrix = product(fork, matrix, [Blocks(partition, np.ones(partition.size))])
        return _Split(
            codes=groups.codes, quadratic=Quadratic(fork.rows, matrix), partition=partition, ids=ids
        )

    def _in_groups(self, u: Floats, groups: Codes | None) -> Floats:
        """u'Qu with u confined to each group: by a cross-tabulation if that serves, or in full."""
        quick = groups and low_rank.by_crosstab(self.lattice.rows, self.matrix, u, groups)
        return self(u, groups) if quick is None else quick

    def _gram(self, variables: Sequence[Floats], groups: Codes | None) -> Floats:
        """u'Qv for every two of the vectors that are a variable confined to a group.

        Sparse products give all the entries. For a few variables, those within one group are then
        worked out again by completed squares, which keeps every digit.
        """
        columns = np.column_stack(variables) if groups is None else side_by_side(variables, groups)
        out = dense_gram(self.lattice.rows, self.matrix, columns)
        if len(variables) <= _CENTRED:
            size = len(out) // len(variables)
            at = np.arange(size)
            for a, b in combinations_with_replacement(range(len(variables)), 2):
                entry = self(variables[a], groups, variables[b])
                out[a * size + at, b * size + at] = out[b * size + at, a * size + at] = entry
        return out
