"""Between one cell's arrays, as a `CellStage` gives them, and those of all cells at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, frozen, ranges, spread, starts_of
from ..errors import ProtocolError
from ..protocol.cells import Cell, Cells
from ..protocol.results import Weighing
from ..protocol.second_moment import SecondMoment, joined
from .by_size import HAJEK

_FEW = 32  # units, up to which the list of their pairs is kept for the next cell


def each_cell(cells: Cells) -> Iterator[Cell]:
    """The cells one at a time."""
    return (Cell(cells, index) for index in range(len(cells)))


def shaped(given: ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
    """An author's array as floats of this `shape`. One number stands for all its entries."""
    values = np.asarray(given, float)
    if values.shape not in ((), shape):
        raise ProtocolError(
            f"{what} came with shape {values.shape}, and should have {shape}. Mend the stage."
        )
    return frozen(values) if values.shape == shape else np.broadcast_to(values, shape)


def each_pair(count: int) -> tuple[Ints, Ints]:
    """Every pair i < j of so many units, as `np.triu_indices` gives them, but sooner."""
    return _kept_pairs(count) if count <= _FEW else _pairs(count)


def _pairs(count: int) -> tuple[Ints, Ints]:
    units = np.arange(count)
    i, j = np.less.outer(units, units).nonzero()
    return frozen(i), frozen(j)


_kept_pairs = cache(_pairs)


def from_matrix(M: Floats) -> SecondMoment:
    """The variance estimator 1 - M of one cell, from its matrix M."""
    i, j = each_pair(len(M))
    return SecondMoment(1 - M.diagonal(), pairs=(i, j, 1 - (M + M.T)[i, j] / 2))


def assembled(parts: Sequence[Weighing], order: Ints, which: Ints | None = None) -> Weighing:
    """Join the weighings of single cells into one for all the picks.

    `which` gives each cell's part, where cells share them; by default each has its own. With the
    cells' units listed end to end, `order` gives each one's position among the picks.
    """
    which = np.arange(len(parts)) if which is None else which
    form = joined([part.moment for part in parts], [1] * len(parts))
    counts = np.array([len(part.weight) for part in parts])
    if any(len(part.moment.diagonal) != len(part.weight) for part in parts):
        raise ProtocolError("its second moment needs one entry a selected unit. Mend the stage.")
    starts = starts_of(counts)[which]
    back = spread(order, ranges(starts, counts[which]), len(order))  # each pick among the parts
    pairs = None
    if form.pairs is not None:
        listed = np.array([len(p.moment.pairs[2]) if p.moment.pairs else 0 for p in parts])
        at = ranges(starts_of(listed)[which], listed[which])
        shift = np.repeat(starts_of(counts[which]) - starts, listed[which])
        i, j, value = (column[at] for column in form.pairs)
        pairs = order[i + shift], order[j + shift], value
    columns = {}
    if all("inclusion" in part.columns for part in parts):
        columns["inclusion"] = np.concatenate([part.columns["inclusion"] for part in parts])[back]
    df = np.array([np.nan if part.df is None else part.df[0] for part in parts])
    return Weighing(
        np.concatenate([part.weight for part in parts])[back],
        SecondMoment(
            diagonal=form.diagonal[back],
            constant=None if form.constant is None else form.constant[which],
            scale=None if form.scale is None else form.scale[back],
            pairs=pairs,
        ),
        columns=columns,
        approximation=HAJEK if any(part.approximation for part in parts) else None,
        df=df[which] if any(part.df is not None for part in parts) else None,
    )
