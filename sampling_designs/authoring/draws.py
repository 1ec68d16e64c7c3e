"""Pieces of a draw that several schemes use."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..arrays import Floats, Ints, starts_of
from ..protocol.cells import Cells


def pick_one(shares: Floats, counts: Ints, segment: Ints, chance: Floats) -> Ints:
    """Make several draws of one item each, in proportion to size, by the cumulative method.

    Parameters
    ----------
    shares : ndarray
        Each item's size, segment after segment. A segment is usually a cell.
    counts : ndarray of int
        The number of items in each segment.
    segment : ndarray of int
        For each draw, the segment to draw from.
    chance : ndarray
        For each draw, a uniform number in [0, 1).

    Returns
    -------
    ndarray of int
        Each draw's item, by its number among all of them.

    Examples
    --------
    >>> pick_one(cells.shares("floor"), cells.counts, np.array([0, 1]), np.array([0.35, 0.9]))
    array([2, 6])
    """
    cumulative, starts = np.cumsum(shares), starts_of(counts)
    before = np.where(starts > 0, cumulative[starts - 1], 0.0)
    width = cumulative[starts + counts - 1] - before
    found = np.searchsorted(cumulative, before[segment] + chance * width[segment], "right")
    return np.asarray(found.clip(starts[segment], (starts + counts - 1)[segment]))


def random_numbers(
    cells: Cells, prn: str | None, rng: np.random.Generator | None, start: float = 0.0
) -> Floats:
    """A uniform number for each unit: its permanent one if there is one, or else a fresh one.

    Parameters
    ----------
    cells : Cells
        All the cells of the stage.
    prn : str or None
        The column of permanent random numbers.
    rng : numpy.random.Generator or None
        The source of fresh ones. Pass None only to check the column.
    start : float, default 0
        The point of the circle from which permanent numbers are measured: u becomes
        (u - start) mod 1.

    Returns
    -------
    ndarray
        One a unit, in [0, 1). It is empty if there is neither a column nor a generator.

    Examples
    --------
    >>> random_numbers(cells, None, np.random.default_rng(1)).shape
    (7,)
    """
    if prn is None:
        return np.zeros(0) if rng is None else rng.random(len(cells.cell))
    numbers = cells.values(prn)
    problem = f"column {prn!r} is outside [0, 1)"
    cells.require((numbers >= 0) & (numbers < 1), problem, "Give uniform random numbers.")
    if not start:
        return numbers
    return np.minimum((numbers - start) % 1, np.nextafter(1.0, 0))  # rounding can reach 1


def subsets(pi: Floats) -> Iterator[Ints]:
    """Every sample of fixed size that has all the certainty units, for `outcomes`.

    Parameters
    ----------
    pi : ndarray
        The inclusion probabilities of one cell's units. They add up to the sample size.

    Yields
    ------
    ndarray of int
        The units of one sample, sorted.

    Examples
    --------
    >>> [units.tolist() for units in subsets(np.array([0.5, 1.0, 0.5]))]
    [[0, 1], [1, 2]]
    """
    certain, free = np.flatnonzero(pi == 1), np.flatnonzero(pi < 1)
    for units in combinations(free, round(pi[free].sum())):
        yield np.sort(np.array([*certain, *units], np.intp))
