"""Symmetric matrices on a sample's rows, as short sums of structured terms.

Sums and elementwise products of such matrices are again such matrices, so no matrix is built.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import limits
from ..arrays import (
    Floats,
    Ints,
    cancel,
    has_nonzero,
    members,
    owners,
    pairs_within,
    stable_order,
    tally,
)
from .partitions import Lattice, Partition


class Scale(NamedTuple):
    """A factor for each row, held as one of `values` for each group of the partition `on`."""

    on: Partition
    values: Floats


class Blocks(NamedTuple):
    """A term with one block for each group: u'Qu is the sum of `value * sum(scale * u)**2`.

    With each row a group, it is a diagonal matrix.
    """

    on: Partition  # the groups
    value: Floats  # one for each group
    scale: Scale | None = None  # None for a scale of 1


class Pairs(NamedTuple):
    """A term that links listed pairs of groups: u'Qu is the sum of `2 * value * t[i] * t[j]`.

    Here t is the total of u in each group. Each pair is listed once.
    """

    on: Partition  # the groups
    value: Floats  # one for each pair
    i: Ints  # one group of each pair
    j: Ints  # the other, which is never the same


Term: TypeAlias = Blocks | Pairs
Matrix: TypeAlias = list[Term]


def merged(terms: Iterable[Term]) -> Matrix:
    """The sum of `terms`, with like terms added and zero ones dropped."""
    like: dict[object, Term] = {}
    remedy = "Use fewer pooled stages with crossing strata, or variance='ultimate_cluster'."
    for term in terms:
        key = (term.on, id(term.scale) if isinstance(term, Blocks) else "pairs")
        other = like.get(key)
        if isinstance(term, Pairs) and isinstance(other, Pairs):
            term = _add_pairs(term, other)
        elif other is not None:
            term = term._replace(value=cancel(other.value, term.value))
        like[key] = term
        limits.within(len(like), limits.TERMS, "crossing groupings in the variance", remedy)
    return [term for term in like.values() if has_nonzero(term.value)]


def _keys(i: Ints, j: Ints, size: int) -> Ints:
    """A number for each pair of groups, the same whichever of the two comes first."""
    return np.asarray(np.minimum(i, j) * size + np.maximum(i, j))


def _add_pairs(a: Pairs, b: Pairs) -> Pairs:
    """The sum of two terms of pairs on one partition, with each pair listed once."""
    size = a.on.size
    keys = np.concatenate([_keys(a.i, a.j, size), _keys(b.i, b.j, size)])
    distinct, place = np.unique(keys, return_inverse=True)
    value = np.bincount(place, np.concatenate([a.value, b.value]), len(distinct))
    return Pairs(on=a.on, value=value, i=distinct // size, j=distinct % size)


def negated(matrix: Matrix) -> Matrix:
    return [term._replace(value=-term.value) for term in matrix]


def one_minus(matrix: Matrix, inside: Partition) -> Matrix:
    """A matrix equal to 1 - `matrix` for every two rows in one group of `inside`.

    Its entries between those groups are arbitrary, so it is for multiplying by a matrix that is
    zero there. Terms that are constant on the groups become a single term. In a nested design that
    is all of them, which is why the work grows with the depth, and not with its square.
    """
    flat, rest = [], []
    for term in matrix:
        constant = term.on.contains(inside)
        if isinstance(term, Blocks) and term.scale is not None:
            if constant and term.scale.on.contains(inside):
                grain, scale = term.scale
                term = Blocks(grain, term.on.lift(term.value, grain) * scale**2)
            else:
                constant = False
        if not constant:
            rest.append(term)
        elif isinstance(term, Blocks):
            flat.append(term)
    on: Partition | None = None
    value = np.ones(1)
    for term in sorted(flat, key=lambda term: term.on.size):
        target = term.on if on is None or on.contains(term.on) else inside
        value = value if on is None else on.lift(value, target)
        on, value = target, cancel(value, -term.on.lift(term.value, target))
    value = np.ones(inside.size) if on is None else on.lift(value, inside)
    return [Blocks(inside, value), *negated(rest)]


def product(lattice: Lattice, left: Matrix, right: Matrix) -> Matrix:
    """The elementwise product of two matrices, which is the sum of their terms' products."""
    terms = (_times(lattice, a, b) for a in left for b in right)
    return merged(term for term in terms if term is not None)


def _times(lattice: Lattice, a: Term, b: Term) -> Term | None:
    """The elementwise product of two terms; None if it is zero."""
    if isinstance(a, Blocks) and isinstance(b, Blocks):
        return _blocks_product(lattice, a, b)
    for pairs, other in ((a, b), (b, a)):
        if isinstance(pairs, Pairs) and isinstance(other, Blocks) and pairs.on.contains(other.on):
            return None  # a pair's two ends are never in one block
    return _pairs_product(lattice, a, b)


def _blocks_product(lattice: Lattice, a: Blocks, b: Blocks) -> Blocks:
    """Blocks where those of `a` and `b` intersect; the values multiply, and so do the scales."""
    on = lattice.meet(a.on, b.on)
    value = a.on.lift(a.value, on) * b.on.lift(b.value, on)
    scales = []
    for scale in (a.scale, b.scale):
        if scale is not None and scale.on.contains(on):  # constant in a block
            value = value * scale.on.lift(scale.values, on) ** 2
        elif scale is not None:
            scales.append(scale)
    if not scales or (len(scales) == 1 and on.contains(scales[0].on)):
        return Blocks(on, value, scales[0] if scales else None)
    # A scale must be held on groups that lie inside its blocks.
    finest = reduce(lattice.meet, (scale.on for scale in scales), on)
    factors = [scale.on.lift(scale.values, finest) for scale in scales]
    return Blocks(on, value, Scale(finest, np.prod(factors, axis=0)))


def _pairs_product(lattice: Lattice, a: Term, b: Term) -> Pairs:
    """a_ij * b_ij, for each pair that the sparser of the two links."""
    on = lattice.meet(grain_of(a), grain_of(b))
    sparser = min((a, b), key=lambda term: _count(term, on))
    remedy = "Use an approximate variance for the stage, or variance='ultimate_cluster'."
    limits.within(_count(sparser, on), limits.PAIRS, "pairs of units", remedy)
    i, j = _support(sparser, on)
    value = _entries(a, on, i, j) * _entries(b, on, i, j)
    kept = value != 0
    return Pairs(on=on, value=value[kept], i=i[kept], j=j[kept])


def grain_of(term: Term) -> Partition:
    """The coarsest groups whose totals are all that the term needs."""
    return term.scale.on if isinstance(term, Blocks) and term.scale else term.on


def _count(term: Term, on: Partition) -> float:
    """How many pairs of the groups of `on` the term links."""
    sizes = tally(term.on.over(on), term.on.size).astype(float)
    if isinstance(term, Pairs):
        return float(sizes[term.i] @ sizes[term.j])
    return float(sizes @ (sizes - 1)) / 2


def _support(term: Term, on: Partition) -> tuple[Ints, Ints]:
    """List the pairs of different groups of `on` that the term links, as two parallel arrays."""
    group, size = term.on.over(on), term.on.size
    if isinstance(term, Blocks):
        order = stable_order(group, size)
        i, j = pairs_within(tally(group, size))
        return order[i], order[j]
    i, counts = members(group, size, term.i)
    j, counts = members(group, size, term.j[owners(counts)])
    return np.repeat(i, counts), j


def _entries(term: Term, on: Partition, i: Ints, j: Ints) -> Floats:
    """The term's entry between groups i and j of the partition `on`, for each listed pair."""
    group = term.on.over(on)
    if isinstance(term, Blocks):
        value: Floats = term.value[group[i]] * (group[i] == group[j])
        if term.scale is not None:
            scale = term.scale.on.lift(term.scale.values, on)
            value = value * scale[i] * scale[j]
        return value
    keys, wanted = _keys(term.i, term.j, term.on.size), _keys(group[i], group[j], term.on.size)
    order = np.argsort(keys)
    place = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[place] == wanted, term.value[place], 0.0)
