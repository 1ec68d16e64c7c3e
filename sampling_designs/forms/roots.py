"""A square root R of a form, with R R' = Q."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import (
    Codes,
    Floats,
    Ints,
    combine,
    compact,
    divide,
    firsts,
    members,
    owners,
    stable_order,
    starts_of,
    sums,
    tally,
)
from .partitions import Lattice, Partition
from .quadratic import Quadratic
from .sparse import Sparse, gram, linked
from .terms import Matrix, Pairs, grain_of

_SMALLER = "Use variance='nonnegative', and a lonely= other than 'center'."


class Root(NamedTuple):
    """R, with one row for each of the form's. It is never built: it is known by its products."""

    columns: int  # how many R has
    times: Callable[[Floats], Floats]  # from a vector x to R x
    #: Where Q is not positive semidefinite, its negative eigenvalues were set to zero. For each
    #: such part of Q, their share of the eigenvalues' absolute sum.
    dropped: tuple[float, ...] = ()


def root_of(lattice: Lattice, matrix: Matrix, quadratic: Quadratic, narrowest: bool) -> Root:
    """A square root of a `matrix`, of which `quadratic` is the completed squares.

    It comes straight from those squares if none has a negative coefficient. Otherwise, or if
    `narrowest` asks for the fewest columns, it comes from eigenvectors.
    """
    weights = quadratic.weights
    rounding = -1e-11 * max((abs(weight).max(initial=0) for weight in weights), default=0)
    if any((weight < rounding).any() for weight in weights) or (narrowest and weights):
        return _by_blocks(lattice, matrix)
    return _of_squares(quadratic)


def side_by_side(roots: list[Root]) -> Root:
    """The root of a sum of forms, which has the columns of all their roots."""
    ends = np.cumsum([0, *(root.columns for root in roots)])

    def times(vector: Floats) -> Floats:
        parts = (root.times(vector[a:b]) for root, a, b in zip(roots, ends, ends[1:], strict=False))
        return reduce(np.add, parts)

    return Root(int(ends[-1]), times, tuple(share for root in roots for share in root.dropped))


def root_of_differences(rows: Partition, pairs: Pairs, v: Floats) -> Root:
    """For the form sum(-value v_i v_j (u_i / v_i - u_j / v_j)**2): one column for each pair."""
    length = np.sqrt(np.maximum(-pairs.value * v[pairs.i] * v[pairs.j], 0))

    def times(vector: Floats) -> Floats:
        amounts = sums(pairs.i, length * vector, len(v)) - sums(pairs.j, length * vector, len(v))
        return pairs.on.lift(divide(amounts, v), rows)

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


def _by_blocks(lattice: Lattice, matrix: Matrix) -> Root:
    """R from the eigenvectors of Q, taken in each block of rows that Q links together."""
    from scipy import sparse

    rows = lattice.rows
    atoms = _atoms(lattice, matrix)
    atom = atoms.over(rows)
    first_row = firsts(atom, atoms.size)
    order, sizes = _in_blocks(lattice, matrix, first_row)
    # One row stands for each atom, so this is Q between the atoms, block after block.
    where = first_row[order], np.arange(atoms.size)
    chosen = sparse.csr_array((np.ones(atoms.size), where), (rows.size, atoms.size))
    root, dropped = eigen_root(gram(rows, matrix, chosen), sizes)
    position = np.argsort(order)[atom]
    return Root(root.shape[1], lambda vector: (root @ vector)[position], (dropped,) * bool(dropped))


def atoms_of(lattice: Lattice, matrix: Matrix) -> Codes:
    """Each row's group, among the coarsest whose rows the form cannot tell apart."""
    if not matrix:
        return Codes(np.zeros(lattice.rows.size, np.intp), 1)
    atoms = _atoms(lattice, matrix)
    return Codes(atoms.over(lattice.rows), atoms.size)


def _atoms(lattice: Lattice, matrix: Matrix) -> Partition:
    """The coarsest groups whose rows the form cannot tell apart."""
    atoms = matrix[0].on
    for term in matrix:
        atoms = lattice.meet(atoms, grain_of(term))
    return atoms


def _in_blocks(lattice: Lattice, matrix: Matrix, first_row: Ints) -> tuple[Ints, Ints]:
    """The atoms in order of their block, and the size of each block."""
    of_rows = linked(lattice.rows, matrix)
    block, count = combine([Codes(of_rows.codes[first_row], of_rows.size)], len(first_row))
    sizes = tally(block, count)
    limits.within(sizes.max(), limits.BLOCK, "linked units in a block", _SMALLER)
    limits.within(sizes @ sizes, 5 * limits.PAIRS, "pairs of linked units", _SMALLER)
    order, _ = members(block, count, np.arange(count))
    return order, sizes


def eigen_root(form: Sparse, sizes: Ints) -> tuple[Sparse, float]:
    """V sqrt(L) for each diagonal block V L V', keeping only the positive eigenvalues L.

    Also the negative ones' share of the absolute sum.
    """
    from scipy import sparse

    starts, block = starts_of(sizes), owners(sizes)
    entries = sparse.coo_array(form)
    inside = block[entries.row] == block[entries.col]
    down, across, data = entries.row[inside], entries.col[inside], entries.data[inside]
    of_entry = block[down]
    order = stable_order(sizes[of_entry], int(sizes.max(initial=0)) + 1)
    ends = np.cumsum(tally(sizes[of_entry], int(sizes.max(initial=0)) + 1))
    parts = [(np.zeros(0), np.zeros(0, np.intp), np.zeros(0, np.intp))]
    kept = dropped = 0.0
    for size in np.unique(sizes[sizes > 0]):  # blocks of one size are solved together
        alike, at = np.flatnonzero(sizes == size), order[ends[size - 1] : ends[size]]
        stack, first = np.zeros((len(alike), size, size)), starts[of_entry[at]]
        place = np.searchsorted(alike, of_entry[at]), down[at] - first, across[at] - first
        np.add.at(stack, place, data[at])
        values, vectors = np.linalg.eigh(stack)
        rounding = 1e-11 * abs(values).max(axis=1, keepdims=True)
        k, j = np.nonzero(values > rounding)
        columns = vectors[k, :, j] * np.sqrt(values[k, j])[:, None]
        rows = starts[alike[k], None] + np.arange(size)
        parts.append((columns.ravel(), rows.ravel(), np.repeat(starts[alike[k]] + j, size)))
        kept += values[k, j].sum()
        dropped -= values[values < -rounding].sum()
    values, rows, places = map(np.concatenate, zip(*parts, strict=True))
    codes, used = compact(places, len(block))
    root = sparse.csr_array((values, (rows, codes)), shape=(len(block), len(used)))
    return root, float(dropped / (kept + dropped)) if dropped else 0.0
