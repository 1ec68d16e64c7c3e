"""Letting a stage's own formulas read a sample drawn elsewhere.

They were written for a whole cell, and the table has only its sampled units. So they are run on two
made-up cells that agree on those units alone. If the results agree too, nothing else mattered.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arguments.values import Size
from ..arrays import Array, Flags, Floats, Ints
from ..errors import DesignError, NeedsSizeError, few
from ..protocol.cells import Cell, Cells
from ..protocol.results import Weighing


class SampledCell(Cell):
    """A stand-in for a cell of N units, of which only the sampled `units` are known.

    They sit at `places`, which come `first` or last. The other units get made-up values, which
    differ between those two cases. `asked` lists the columns that the stage has read.
    """

    def __init__(self, cells: Cells, units: Ints, N: int, n: float | None, first: bool) -> None:
        self._cells, self._sampled, self._first, self.N = cells, units, first, N
        self._size = n
        self.places = np.arange(len(units)) + (0 if first else N - len(units))
        self.asked: list[str] = []

    @cached_property
    def n(self) -> Any:
        if self._size is None:
            raise NeedsSizeError("it needs n to read a sample. Give the n that it was drawn with.")
        return int(self._size) if self._size == int(self._size) else float(self._size)

    def _filled(self, what: object, sampled: Array) -> Array:
        """N values of the column `what`: the `sampled` ones, and made-up ones around them."""
        self.asked.append(repr(what))
        values = np.resize(sampled, self.N)
        if not self._first:
            values = ~values if values.dtype == bool else values * 0.37 + 0.11 * abs(values).max()
            values = values + (not values.any())
        values[self.places] = sampled
        return values

    def values(self, size: Size) -> Floats:
        return self._filled(size, self._cells.values(size)[self._sampled])

    def sizes(self, size: Size | None) -> Floats:
        if size is None:
            return np.ones(self.N)
        return self._filled(size, self._cells.sizes(size)[self._sampled])

    def flags(self, column: str) -> Flags:
        return self._filled(column, self._cells.flags(column)[self._sampled])

    def inclusion(self, size: Size | None) -> Floats:
        if size is not None:
            raise _lacking([repr(size)])
        return np.full(self.N, self.n / self.N)

    @cached_property
    def alone(self) -> Cells:
        raise _lacking(self.asked)


def from_the_sample_alone(
    weigh: Callable[[Cell, Ints], Weighing], cells: Cells, units: Ints, N: int, n: float | None
) -> Weighing:
    """Weigh the sampled `units` of a cell of N, or refuse if that needs the other units' values."""
    made_up = [SampledCell(cells, units, N, n, first) for first in (True, False)]
    with np.errstate(all="ignore"):
        one, other = (weigh(cell, cell.places) for cell in made_up)
    for ours, theirs in zip(_figures(one), _figures(other), strict=True):
        if np.shape(ours) != np.shape(theirs) or not np.allclose(ours, theirs, 1e-9, 1e-12, True):
            raise _lacking(made_up[0].asked)
    return one


def _figures(weighing: Weighing) -> list[Array]:
    """Every array of a weighing that an estimate depends on."""
    form = weighing.moment
    parts = weighing.weight, form.diagonal, form.constant, form.scale, form.pairs and form.pairs[2]
    return [np.zeros(0) if part is None else part for part in parts]


def _lacking(asked: Sequence[str]) -> DesignError:
    what = f"{few(dict.fromkeys(asked))} for" if asked else "the place in the frame of"
    return DesignError(
        f"to read a sample, its weights() or second_moment() need {what} units other than those "
        "sampled, which the table lacks. Have them take what they need, such as each unit's share "
        "of the total, from a column of the sample; or give inclusion= for an approximate variance."
    )
