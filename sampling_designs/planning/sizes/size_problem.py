"""What is to be optimized: a goal, and a variance surface with its cost and its bounds."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ...arguments.values import expect, is_number, plain
from ...arrays import Floats, Ints
from ...display.report import number
from ...errors import DesignError
from .costs import Amount, Cost, total_cost
from .surface import Surface

#: One entry a size, with None for no bound; or one number for every size that counts units.
Bound: TypeAlias = "float | Sequence[float | None] | Floats | None"
_Measure = TypeVar("_Measure")

_UNBOUNDED = 10**9  # increments of a size that no population limits


class Goal(NamedTuple):
    """The least variance for a budget, or the least cost for a target variance."""

    limit: float  # the budget, or the target
    budgeted: bool

    @property
    def allowed(self) -> float:
        """The limit, with room for rounding error."""
        return self.limit * (1 + 1e-12)

    def roles(self, variance: _Measure, cost: _Measure) -> tuple[_Measure, _Measure]:
        """The two in this order: that which is minimized, and that which is kept to the limit."""
        return (variance, cost) if self.budgeted else (cost, variance)


class SizeProblem:
    """A variance surface with a cost, inside the population's bounds and the user's.

    Attributes
    ----------
    low, high : array of int
        The least and the greatest grid point.
    """

    def __init__(
        self, surface: Surface, cost: Cost, minimum: Bound = None, maximum: Bound = None
    ) -> None:
        count = len(surface.stage_sizes)
        ok = isinstance(cost, Cost) and len(cost.per_unit) == count
        expect(ok, "optimize", "cost", cost, f"an sd.Cost with {count} per_unit costs")
        self.surface, self.stage_sizes, self.cost = surface, surface.stage_sizes, cost
        # Travel is between the units of the first stage with a size, in all its branches.
        layers = [size.place.layer for size in self.stage_sizes]
        self._is_visited = [layer == min(layers) for layer in layers]
        self.low, self.high = self._corners(minimum, maximum)
        self._check_corners()
        self._leave_room_for_subsamples()

    def cost_of(self, units: Sequence[Amount]) -> Amount:
        """The cost of so many units at each size."""
        visited: Amount = sum(itertools.compress(units, self._is_visited))  # type: ignore[assignment]
        return total_cost(self.cost, units, visited)

    def cost_at(self, grid: Ints, count: int | None = None) -> float:
        """The cost at a grid point: of its first `count` sizes, or of all."""
        return float(self.cost_of(self.surface.units_at(grid, count or len(grid))))

    def _corners(self, minimum: Bound, maximum: Bound) -> tuple[Ints, Ints]:
        """The population's own bounds, narrowed by the user's, as grid points."""
        sizes, increments = self.stage_sizes, self.surface.increments
        most = np.fmin([size.most for size in sizes], self._bound("maximum", maximum))
        least = np.minimum([size.least for size in sizes], most)
        least = np.fmax(least, self._bound("minimum", minimum))
        low = np.ceil(np.minimum(least / increments, 2 * _UNBOUNDED) - 1e-9)
        high = np.floor(np.minimum(most / increments, _UNBOUNDED) + 1e-9)
        return low.astype(np.int64), high.astype(np.int64)

    def _bound(self, name: str, given: Bound) -> Floats:
        """The user's `minimum` or `maximum` as one number a size, with NaN for no bound."""
        each, count = plain(given), len(self.stage_sizes)
        if not isinstance(each, tuple):
            each = [each if size.counts_units else None for size in self.stage_sizes]
        ok = len(each) == count and all(x is None or (is_number(x) and x > 0) for x in each)
        expect(ok, "optimize", name, given, f"a positive number, or {count} of them")
        return np.array(each, float)

    def _check_corners(self) -> None:
        for size, low, high in zip(self.stage_sizes, self.low, self.high, strict=True):
            if low > high or high < 1:
                raise DesignError(
                    f"optimize: minimum= and maximum= leave {size.place.title} no size. It can "
                    f"take from {number(size.least)} to {number(size.most)}."
                )
        for k, size in enumerate(self.stage_sizes):
            if self.high[k] == _UNBOUNDED and not any(self.cost.per_unit[k:]):
                raise DesignError(
                    f"optimize: {size.place.title} costs nothing and has no upper bound. "
                    "Give it a cost, or maximum=."
                )

    def _leave_room_for_subsamples(self) -> None:
        """Raise each phase's least size to that of any subsample drawn from the same cells."""
        counts = [
            (k, size.place) for k, size in enumerate(self.stage_sizes) if size.kind == "count"
        ]
        for (k, later), (j, earlier) in itertools.combinations(reversed(counts), 2):
            if earlier.number in later.phases and earlier.cell_columns == later.cell_columns:
                self.low[j] = max(self.low[j], self.low[k])
                if self.low[j] > self.high[j]:
                    raise DesignError(
                        f"optimize: minimum= asks {later.title} for more units than the phase "
                        f"before can have. Lower it to {self.high[j]:,}, or raise maximum=."
                    )
