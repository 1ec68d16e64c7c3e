"""Pieces of a draw that several schemes use."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..arrays import Floats, Ints, starts_of
from ..protocol.cells import Cells


def pick_one(shares: Floats, counts: Ints, segment: Ints, chance: Floats) -> Ints:
    """For each `segment`, the item whose stretch of the cumulative shares holds `chance`."""
    cumulative, starts = np.cumsum(shares), starts_of(counts)
    before = np.where(starts > 0, cumulative[starts - 1], 0.0)
    width = cumulative[starts + counts - 1] - before
    found = np.searchsorted(cumulative, before[segment] + chance * width[segment], "right")
    return np.asarray(found.clip(starts[segment], (starts + counts - 1)[segment]))


def random_numbers(cells: Cells, prn: str | None, rng: np.random.Generator | None) -> Floats:
    """One uniform number a unit: its permanent one, if there is such a column."""
    if prn is None:
        return np.zeros(0) if rng is None else rng.random(len(cells.cell))
    numbers = cells.values(prn)
    problem = f"column {prn!r} is outside [0, 1)"
    cells.require((numbers >= 0) & (numbers < 1), problem, "Give uniform random numbers.")
    return numbers


def subsets(pi: Floats) -> Iterator[Ints]:
    """Every sample with all the certain units, of the size that `pi` adds up to."""
    certain, free = np.flatnonzero(pi == 1), np.flatnonzero(pi < 1)
    for units in combinations(free, round(pi[free].sum())):
        yield np.sort(np.array([*certain, *units], np.intp))
