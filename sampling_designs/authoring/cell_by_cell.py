"""Between one cell's arrays, as a `CellStage` gives them, and those of all cells at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, spread
from ..errors import ProtocolError
from ..protocol.cells import Cell, Cells
from ..protocol.results import Weighing
from ..protocol.second_moment import SecondMoment, joined
from .by_size import HAJEK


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
    return np.broadcast_to(values, shape)


def from_matrix(M: Floats) -> SecondMoment:
    """The variance estimator 1 - M of one cell, from its matrix M."""
    i, j = np.triu_indices(len(M), 1)
    return SecondMoment(1 - M.diagonal(), pairs=(i, j, 1 - (M + M.T)[i, j] / 2))


def assembled(parts: Sequence[Weighing], order: Ints) -> Weighing:
    """Join the weighings of single cells into one for all the picks.

    The parts list their units cell after cell. `order` gives each one's position among the picks.
    """
    form = joined([part.moment for part in parts], [1] * len(parts))
    back = spread(order, np.arange(len(order)), len(order))  # each pick's place among the parts
    pairs = form.pairs and (order[form.pairs[0]], order[form.pairs[1]], form.pairs[2])
    scale = None if form.scale is None else form.scale[back]
    columns = {}
    if all("inclusion" in part.columns for part in parts):
        columns["inclusion"] = np.concatenate([part.columns["inclusion"] for part in parts])[back]
    stated = any(part.df is not None for part in parts)
    return Weighing(
        np.concatenate([part.weight for part in parts])[back],
        SecondMoment(
            diagonal=form.diagonal[back], constant=form.constant, scale=scale, pairs=pairs
        ),
        columns=columns,
        approximation=HAJEK if any(part.approximation for part in parts) else None,
        df=np.array([np.nan if p.df is None else p.df[0] for p in parts]) if stated else None,
    )
