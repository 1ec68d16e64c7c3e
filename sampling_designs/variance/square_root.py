"""A square root R of a variance form, with R R' = Q, for replicate weights."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .. import limits
from ..arrays import Codes, Floats, combine, firsts, members, tally
from ..display.report import percent
from ..errors import warn
from .estimator import Estimator
from .sparse import gram, linked
from .terms import Blocks

_SMALLER = "Use variance='ultimate_cluster' if you have not, and a lonely= other than 'center'."


Root = tuple[int, Callable[[Floats], Floats]]  # its columns, and multiplication by it


def square_root(estimator: Estimator, notes: list[str], narrowest: bool) -> Root:
    quadratic = estimator.quadratic
    weights = quadratic.weights
    if any((weight < 0).any() for weight in weights) or (narrowest and weights):
        return _by_blocks(estimator, notes)
    used = [np.flatnonzero(weight) for weight in weights]  # a sum of squares is its own root
    ends = np.cumsum([0, *map(len, used)])

    def times(vector: Floats) -> Floats:
        amounts = [np.sqrt(weight) for weight in weights]
        for amount, at, start in zip(amounts, used, ends, strict=False):
            amount[at] *= vector[start : start + len(at)]
        return quadratic.backward(amounts)

    return int(ends[-1]), times


def _by_blocks(estimator: Estimator, notes: list[str]) -> Root:
    """Eigenvectors of each block of linked units, without those of negative eigenvalues."""
    lattice, matrix = estimator.lattice, estimator.matrix
    atoms = matrix[0].on  # the coarsest groups that the form cannot tell apart
    for term in matrix:
        atoms = lattice.meet(
            atoms, term.scale.on if isinstance(term, Blocks) and term.scale else term.on
        )
    atom = atoms.over(lattice.rows)
    first = firsts(atom, atoms.size)
    block, count = linked(lattice.rows, matrix)
    block, count = combine([Codes(block[first], count)], atoms.size)
    sizes = tally(block, count)
    limits.within(sizes.max(), limits.BLOCK, "linked units in a block", _SMALLER)
    limits.within(sizes @ sizes, 5 * limits.PAIRS, "pairs of linked units", _SMALLER)
    order = members(block, count, np.arange(count))[0]
    where = first[order], np.arange(atoms.size)
    form = gram(
        lattice.rows,
        matrix,
        sparse.csr_array((np.ones(atoms.size), where), (len(atom), atoms.size)),
    )
    roots, kept, dropped = [], 0.0, 0.0
    for end, size in zip(np.cumsum(sizes), sizes, strict=True):
        values, vectors = np.linalg.eigh(form[end - size : end, end - size : end].toarray())
        floor = 1e-11 * abs(values).max()
        roots.append(vectors[:, values > floor] * np.sqrt(values[values > floor]))
        kept, dropped = kept + values[values > floor].sum(), dropped - values[values < -floor].sum()
    if dropped:
        notes.append(
            "The variance form is not positive semidefinite, so no replicate weights can match it. "
            f"Its negative eigenvalues ({percent(dropped / (kept + dropped))} of their "
            "absolute sum) "
            "were set to zero, which can only raise a variance."
        )
        warn(notes[-1])
    root = sparse.block_diag([sparse.coo_array(part) for part in roots], "csr")
    place = np.argsort(order)[atom]
    return root.shape[1], lambda vector: (root @ vector)[place]
