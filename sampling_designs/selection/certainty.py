"""`certainty=`: units that are always taken, and count towards n.

Each cell is split in two. Its k certainty units are a cell that is taken whole, and the stage draws
n - k from the others. So every scheme has it, and none needs code for it.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, Flags, Floats, Ints, sums
from ..protocol.cells import Cells

if TYPE_CHECKING:
    from ..stage import Stage


def certain_units(stage: Stage, cells: Cells) -> Flags:
    """Flag the units that `certainty=` names, by a flag column or by a least size."""
    rule = stage.always_taken()
    if isinstance(rule, str):
        return cells.flags(rule)
    return np.greater_equal(
        cells.values(stage.needs("size", "for a certainty threshold")), rule or 0
    )


def split_sizes(cells: Cells, sizes_of: Callable[[Cells], Array]) -> Array:
    """The n of each part of the divided `cells`, from the n that `sizes_of` gives a whole cell.

    The certain part is taken whole, and the other gets what is left. `cells.divided` is updated
    with the whole cells' sizes, and with whether anything was left.
    """
    assert cells.divided is not None
    whole, parent, certain, _ = cells.divided
    whole = copy.copy(whole)
    whole.provisional, whole.population = (
        cells.provisional,
        sums(parent, cells.population, len(whole)),
    )
    left = sizes_of(whole)[parent] - _certain_counts(cells, cells.population)
    # The frame check has refused a cell with no room left, unless its units are random.
    sizes = np.where(certain, cells.population, np.where(left > 0, left, 1))
    whole.n = sums(parent, np.minimum(sizes, cells.population), len(whole))
    cells.divided = cells.divided._replace(whole=whole, room=certain | (left > 0))
    return sizes


def _certain_counts(cells: Cells, counts: Array) -> Floats:
    """For each part, how many certainty units its whole cell has."""
    assert cells.divided is not None
    whole, parent, certain, _ = cells.divided
    return sums(parent, counts * certain, len(whole))[parent]


def require_room(cells: Cells) -> None:
    """Refuse a cell whose certainty units use up its n, so that the others have no chance."""
    if cells.divided is not None and not cells.provisional:
        problem = "the certainty units fill n, leaving the others no chance"
        cells.require_cells(cells.divided.room, problem, "Raise n, or name fewer in certainty=.")


def less_certain(cells: Cells, whole_counts: Floats) -> Floats:
    """Share a count that was given for each whole cell between its two parts.

    This is for reading a sample. The certain part has its own units, and the other has the rest.
    """
    if cells.divided is None:
        return whole_counts
    left = whole_counts - _certain_counts(cells, cells.counts)
    return np.where(cells.divided.certain, cells.counts, left)


def undivided_sizes(cells: Cells, cell: Ints) -> dict[str, Array]:
    """For the export: the n and the population of each selected unit's whole cell."""
    if cells.divided is None:
        return {}
    whole, parent, *_ = cells.divided
    n, population = (
        (whole.n, whole.population)
        if whole.sized
        else (sums(parent, cells.nominal, len(whole)), sums(parent, cells.population, len(whole)))
    )
    known = {"n": n} | ({"population": population} if np.isfinite(population).all() else {})
    return {name: counts.round().astype(np.int64)[parent[cell]] for name, counts in known.items()}
