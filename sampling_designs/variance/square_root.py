"""A square root R of a variance form, with R R' = Q, for replicate weights."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Codes, Floats, Ints, combine, divide, firsts, members, sums, tally
from ..display.report import percent
from ..errors import warn
from .estimator import Form, Repairable
from .nonnegative import NonNegative, Squares
from .partitions import Lattice, Partition
from .quadratic import Quadratic
from .sparse import Sparse, gram, linked
from .terms import Pairs, grain_of

_SMALLER = "Use variance='nonnegative', and a lonely= other than 'center'."


class Root(NamedTuple):
    """R, with one row for each of the sample's."""

    columns: int
    times: Callable[[Floats], Floats]  # from a vector x to R x


def square_root(estimator: Repairable, notes: list[str], narrowest: bool) -> Root:
    """`narrowest` asks for the fewest columns. If Q has no exact root, `notes` is told."""
    if not isinstance(estimator, NonNegative) or (narrowest and estimator.matrix):
        return _of_form(estimator, notes, narrowest)
    roots = [
        _of_form(Form(estimator.lattice, part.matrix), notes, False)
        if part.null is None
        else _of_pairs(estimator.lattice, part)
        for part in estimator.squares()
    ]
    return (
        side_by_side(roots) if roots else Root(0, lambda _: np.zeros(estimator.lattice.rows.size))
    )


def side_by_side(roots: list[Root]) -> Root:
    """The root of a sum of forms."""
    ends = np.cumsum([0, *(root.columns for root in roots)])

    def times(vector: Floats) -> Floats:
        parts = (root.times(vector[a:b]) for root, a, b in zip(roots, ends, ends[1:], strict=False))
        return reduce(np.add, parts)

    return Root(int(ends[-1]), times)


def _of_form(form: Form, notes: list[str], narrowest: bool) -> Root:
    weights = form.quadratic.weights
    rounding = -1e-11 * max((abs(weight).max(initial=0) for weight in weights), default=0)
    if any((weight < rounding).any() for weight in weights) or (narrowest and weights):
        return _by_blocks(form, notes)
    return _of_squares(form.quadratic)


def _of_pairs(lattice: Lattice, part: Squares) -> Root:
    """A column sqrt(-value v_i v_j) (e_i / v_i - e_j / v_j) for each pair."""
    pairs, v = part.matrix[0], part.null
    assert isinstance(pairs, Pairs) and v is not None
    length = np.sqrt(np.maximum(-pairs.value * v[pairs.i] * v[pairs.j], 0))

    def times(vector: Floats) -> Floats:
        amounts = sums(pairs.i, length * vector, len(v)) - sums(pairs.j, length * vector, len(v))
        return pairs.on.lift(divide(amounts, v), lattice.rows)

    return Root(len(length), times)


def _of_squares(quadratic: Quadratic) -> Root:
    """If u'Qu = sum(c * (d'u)**2) with no c below 0, R has a column sqrt(c) * d for each c > 0."""
    weights = [np.maximum(weight, 0) for weight in quadratic.weights]
    used = [np.flatnonzero(weight) for weight in weights]
    starts = np.cumsum([0, *map(len, used)])

    def times(vector: Floats) -> Floats:
        amounts = [np.sqrt(weight) for weight in weights]
        for amount, at, start in zip(amounts, used, starts, strict=False):
            amount[at] *= vector[start : start + len(at)]
        return quadratic.backward(amounts)

    return Root(int(starts[-1]), times)


def _by_blocks(estimator: Form, notes: list[str]) -> Root:
    """R from the eigenvectors of each block of linked units."""
    from scipy import sparse

    rows = estimator.lattice.rows
    atoms = _atoms(estimator)
    atom = atoms.over(rows)
    first_row = firsts(atom, atoms.size)
    order, sizes = _in_blocks(estimator, first_row)
    # One row stands for each atom, so this is Q between the atoms, block after block.
    where = first_row[order], np.arange(atoms.size)
    chosen = sparse.csr_array((np.ones(atoms.size), where), (rows.size, atoms.size))
    root = _eigen_root(gram(rows, estimator.matrix, chosen), sizes, notes)
    position = np.argsort(order)[atom]
    return Root(root.shape[1], lambda vector: (root @ vector)[position])


def _atoms(estimator: Form) -> Partition:
    """The coarsest groups whose rows the form cannot tell apart."""
    atoms = estimator.matrix[0].on
    for term in estimator.matrix:
        atoms = estimator.lattice.meet(atoms, grain_of(term))
    return atoms


def _in_blocks(estimator: Form, first_row: Ints) -> tuple[Ints, Ints]:
    """The atoms in order of their block, and the size of each block."""
    of_rows = linked(estimator.lattice.rows, estimator.matrix)
    block, count = combine([Codes(of_rows.codes[first_row], of_rows.size)], len(first_row))
    sizes = tally(block, count)
    limits.within(sizes.max(), limits.BLOCK, "linked units in a block", _SMALLER)
    limits.within(sizes @ sizes, 5 * limits.PAIRS, "pairs of linked units", _SMALLER)
    order, _ = members(block, count, np.arange(count))
    return order, sizes


def _eigen_root(form: Sparse, sizes: Ints, notes: list[str]) -> Sparse:
    """V sqrt(L) for each diagonal block V L V', keeping only the positive eigenvalues L."""
    from scipy import sparse

    roots = []
    kept = dropped = 0.0
    for end, size in zip(np.cumsum(sizes), sizes, strict=True):
        values, vectors = np.linalg.eigh(form[end - size : end, end - size : end].toarray())
        rounding = 1e-11 * abs(values).max()
        positive = values > rounding
        roots.append(vectors[:, positive] * np.sqrt(values[positive]))
        kept += values[positive].sum()
        dropped -= values[values < -rounding].sum()
    if dropped:
        notes.append(
            "The variance form is not positive semidefinite, so no replicate weights can match it. "
            f"Its negative eigenvalues ({percent(dropped / (kept + dropped))} of their "
            "absolute sum) were set to zero, which can only raise a variance, but by far more "
            "than that. Use variance='nonnegative'."
        )
        warn(notes[-1])
    return sparse.block_diag([sparse.coo_array(part) for part in roots], "csr")
