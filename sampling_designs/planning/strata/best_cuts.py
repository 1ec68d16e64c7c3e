"""The best strata for one population: among all the places, or on a finer and finer grid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...errors import DesignError, plural
from .candidates import Sorted, Strata
from .lagrangian import Goal, merit, searched
from .near_misses import closed

#: Up to so many distinct sizes, every cut is tried. The work grows as the square of that.
EVERY_CUT, GRID = 2_000, 450
_ROUNDS = 6


class Best(NamedTuple):
    """One population's strata."""

    boundaries: Floats  # the least size in each stratum but the first
    counts: Ints
    sizes: Ints
    cv: float
    bound: float  # on n or on the CV, whichever was to be made least
    is_met: bool  # whether the design meets that bound
    tried: int  # the cuts that were tried, or 0 if all were
    spans: Floats  # each stratum's least and greatest size


def best_cuts(population: Sorted, goal: Goal, every_cut: int) -> Best:
    """`every_cut` is the number of distinct sizes past which a grid is used."""
    distinct = len(population.places) - 1
    _require_room(population, goal)
    grid = population.grid(distinct if distinct <= every_cut else GRID)
    # Cuts that pack the strata from the smallest sizes up make sure that a grid allows some.
    grid, results = np.union1d(grid, _packed(population, goal)), []
    for _ in range(_ROUNDS):
        strata = Strata.between(population, grid, goal.least_rows)
        found = searched(strata, goal)
        assert found is not None
        finer = np.union1d(grid, population.about(grid[found.best.cuts], grid))
        results.append((found, strata))
        if len(finer) == len(grid):
            break
        grid = finer
    best, bound, _ = closed(strata, goal, results[-1][0])
    cuts = strata.places[best.cuts]
    for other, theirs in results:
        if merit(other.best) < merit(best):
            best, cuts = other.best, theirs.places[other.best.cuts]
    is_met = bound >= (best.n if goal.n is None else best.variance * (1 - 1e-9))
    return Best(
        boundaries=population.sizes[cuts[1:-1]],
        counts=np.diff(cuts),
        sizes=best.sizes.astype(np.intp),
        cv=best.variance**0.5,
        bound=min(bound, best.n) if goal.n is None else min(bound, best.variance) ** 0.5,
        is_met=bool(is_met),
        tried=(len(strata.places) - 2) * (len(strata.places) <= distinct),
        spans=np.transpose([population.sizes[cuts[:-1]], population.sizes[cuts[1:] - 1]]),
    )


def _packed(population: Sorted, goal: Goal) -> list[int]:
    """The ends of as many of the goal's strata as fit, if each is as small as it can be."""
    places, ends = population.places, [0]
    while len(ends) <= goal.strata and ends[-1] + goal.least_rows <= places[-1]:
        ends.append(int(places[places.searchsorted(ends[-1] + goal.least_rows)]))
    return ends


def _require_room(population: Sorted, goal: Goal) -> None:
    rows, most = len(population.sizes), len(_packed(population, goal)) - 1
    if most < goal.strata:
        remedy = f"Ask for strata={most}" if most else "Take these units whole, or merge the group"
        raise DesignError(
            f"{plural(rows, 'unit')} with {plural(len(population.places) - 1, 'distinct size')} "
            f"cannot fill {goal.strata} strata of {goal.least_rows} or more, as equal sizes are "
            f"never split. {remedy}."
        )
    if goal.n is not None and not goal.strata * goal.minimum <= goal.n <= rows:
        raise DesignError(
            f"n={goal.n:,} cannot be drawn: {goal.strata} strata need at least "
            f"{goal.strata * goal.minimum:,}, and there are {plural(rows, 'unit')}. Change n."
        )
