"""A stage's size: what it means, the range that it can take, and the stage at another size.

kind        the size is                        the stage has
count       the units in each cell             a number, column or mapping for n, or none
total       the units in all                   a rule that shares out a total
fraction    the share taken of each cell       fraction=, or it is a follow-up
rate        every element's sampling rate      SelfWeighting
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import attrs
import numpy as np

from ...arrays import Floats
from ...errors import DesignError
from ...protocol.rules import SelfWeighting, SharedTotal
from ...selection.layout import Place

if TYPE_CHECKING:
    from ...design import Design
    from ...stage import Stage

Kind = Literal["count", "total", "fraction", "rate"]
#: Gives the design with some of its stages replaced, by their numbers.
Rebuild: TypeAlias = "Callable[[Mapping[int, Stage]], Design]"

_MEANINGS = {
    "count": "units a cell",
    "total": "units in all",
    "fraction": "fraction",
    "rate": "rate",
}


class PiecewiseLinear(NamedTuple):
    """A function through these points, which grows in proportion past the last."""

    x: Floats
    y: Floats

    def __call__(self, at: Floats) -> Floats:
        return np.asarray(np.interp(at, self.x, self.y) * np.maximum(at / self.x[-1], 1))


class StageSize(NamedTuple):
    """A size that can be chosen. The fields from `units` on serve a polynomial variance."""

    place: Place
    kind: Kind
    increment: float  # the search tries its multiples
    least: float
    most: float
    first_cap: float = math.inf  # past this size some cell is taken whole
    units: float = 1.0  # how many the stage selects when this size and all before it are one
    # Whether the stage's own figure is this size times the earlier ones. So it is with Roy's l,
    # which gives a rate, and with the fraction of double sampling, which gives a total.
    is_relative: bool = False
    # For a total: the size that the cells between their bounds act as if it were.
    nominal_size: PiecewiseLinear | None = None
    # For a fraction or a rate: the size that costs as much, given at least one unit a cell.
    charged_size: PiecewiseLinear | None = None

    @property
    def meaning(self) -> str:
        """What the size counts, in the words of a report."""
        return "fraction followed up" if self.place.stage.follows else _MEANINGS[self.kind]

    @property
    def counts_units(self) -> bool:
        """Whether the size is a whole number of units."""
        return self.kind in ("count", "total")

    def held_at(self, share: float | None) -> StageSize:
        """The size of a subsample that can only be this fraction; unchanged for None."""
        if share is None:
            return self
        return self._replace(kind="fraction", increment=share, least=share, most=share)

    def resized(self, sizes: Sequence[float]) -> Stage:
        """The stage, ready to draw. `sizes` ends with its own size, after all the earlier ones."""
        stage = self.place.stage
        size = math.prod(sizes) if self.is_relative else sizes[-1]
        if self.kind == "rate":
            return stage.resized(SelfWeighting(size))
        if self.kind == "fraction" and not self.is_relative:
            return stage.resized(fraction=size)
        n = max(math.floor(size * self.units + 1e-9), 1) if self.is_relative else int(size)
        if isinstance(stage.n, SharedTotal):
            return stage.resized(attrs.evolve(stage.n, total=n))
        return stage.resized(n)


def resized_stages(stage_sizes: Sequence[StageSize], sizes: Sequence[float]) -> dict[int, Stage]:
    """The stages at these sizes, by their number in the design."""
    return {size.place.number: size.resized(sizes[: k + 1]) for k, size in enumerate(stage_sizes)}


def nothing_to_plan() -> DesignError:
    """The error for a design in which no stage has a size."""
    return DesignError("plan: the design has no size to choose. Add a stage that samples.")
