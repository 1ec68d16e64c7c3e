"""Hierarchical randomization: a random order of the units that keeps neighbours together.

A square is laid over each cell at random, and cut into quadrants until none holds a total
probability above 1. Every square numbers its four quadrants by a random permutation of its own. A
unit's numbers, from the largest square to the smallest, are the digits of its address. The units
are sorted by address, and at random within one.
"""

from itertools import permutations

import numpy as np

from sampling_designs.authoring import Floats, Ints, sums

_LEVELS = 26  # of quadrants at the most, since coincident units never part
_NUMBERINGS = np.array(list(permutations(range(4))))


def in_unit_square(points: Floats, cell: Ints) -> Floats:
    """Each cell's points, moved and shrunk to fit the unit square. `cell` must be sorted."""
    first = np.flatnonzero(np.diff(cell, prepend=-1))
    counts = np.diff(first, append=len(cell))
    points = points / 2  # so that no difference overflows
    low = np.minimum.reduceat(points, first)
    side = (np.maximum.reduceat(points, first) - low).max(axis=1, keepdims=True)
    side[side == 0] = 1
    return np.asarray((points - low.repeat(counts, axis=0)) / side.repeat(counts, axis=0))


def random_order(points: Floats, cell: Ints, pi: Floats, rng: np.random.Generator) -> Ints:
    """The units, by cell and then by random address. `points` lie in the unit square."""
    squares = int(cell.max()) + 1
    # The first square is twice as wide as the points, so that its lines can fall anywhere.
    shifted = (points + rng.random((squares, 2))[cell]) / 2
    x, y = np.minimum(shifted * 2**_LEVELS, 2**_LEVELS - 1).astype(np.int64).T

    address = np.zeros(len(cell), np.int64)
    crowded, square = np.arange(len(cell)), cell  # the units in squares to cut, and which
    for level in reversed(range(_LEVELS)):
        quadrant = 2 * (x[crowded] >> level & 1) + (y[crowded] >> level & 1)
        digit = _NUMBERINGS[rng.integers(len(_NUMBERINGS), size=squares)[square], quadrant]
        address[crowded] += digit << 2 * level
        smaller = 4 * square + digit
        heavy = sums(smaller, pi[crowded], 4 * squares) > 1
        if not heavy.any():
            break
        still = heavy[smaller]
        crowded, square = crowded[still], (np.cumsum(heavy) - 1)[smaller[still]]
        squares = int(heavy.sum())

    # Number the last squares in order. A random fraction then shuffles the units within each.
    order = np.lexsort((address, cell))
    last = np.cumsum((np.diff(address[order], prepend=0) | np.diff(cell[order], prepend=0)) != 0)
    return np.asarray(order[np.argsort(last + rng.random(len(cell)) / 2)])
