"""A plan for any design whose variance has a closed form, though no simple one in its sizes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...arguments.values import expect
from ...display.report import Grid, Report, number
from ...errors import DesignError
from ...selection.stage_frame import StageFrame
from ...variance.claims import Claim
from ..planned_statistic import Estimand
from .costs import Cost
from .exact_function import ExactFunction, size_of
from .exact_optimizer import ExactOptimizer, Rebuild, interpolated
from .optimizer import Bound, Optimizer
from .plan import Plan, Shares


class ExactPlan(Plan):
    def __init__(
        self, frames: Sequence[StageFrame], rebuild: Rebuild, of: Estimand, claim: Claim
    ) -> None:
        self._title, self._rebuild, self.total = f"Variance of the {of.title}", rebuild, of.value
        self._stage_sizes = [size for size in map(size_of, frames) if size is not None]
        if not self._stage_sizes:
            raise DesignError("plan: the design has no size to choose. Add a stage that samples.")
        self._function = ExactFunction(frames, of.z.copy(), self._stage_sizes)
        self._function.require_closed_form([size.least for size in self._stage_sizes])
        remark = "The variance has no simple formula, so it is worked out as moments() does."
        self.notes = (remark, *claim.caveats)

    def _holding(self, shares: Shares) -> ExactFunction:
        if not any(shares):
            return self._function
        held = [size.held_at(x) for size, x in zip(self._stage_sizes, shares, strict=True)]
        return ExactFunction(self._function.frames, self._function.z, held)

    def _at(self, sizes: Sequence[float]) -> float:
        """Between whole numbers of units it is interpolated. A subsample's can be a share."""
        shares = [
            x
            if size.place.phases and size.kind == "count" and isinstance(x, float) and x <= 1
            else None
            for size, x in zip(self._stage_sizes, sizes, strict=True)
        ]
        function = self._holding(shares)
        whole = np.array([size.kind in ("count", "total") for size in function.sizes])
        wanted = "at least 1, where they count units"
        expect(np.array(sizes)[whole].min(initial=1) >= 1, "variance", "the sizes", sizes, wanted)

        def at(grid: np.ndarray) -> float:
            own = np.where(whole, grid, sizes).tolist()
            if math.isinf(variance := function.variance(own)):
                function.require_closed_form(own)
            return variance

        return interpolated(at, np.where(whole, sizes, 1.0), -1)

    def _optimizer(self, cost: Cost, bounds: tuple[Bound, Bound], shares: Shares) -> Optimizer:
        return ExactOptimizer(self._holding(shares), self._rebuild, self.total, cost, bounds)

    def _report(self) -> Report:
        rows = [
            [
                size.place.label,
                size.meaning,
                "none" if size.place.stage.replace else number(size.most),
            ]
            for size in self._stage_sizes
        ]
        return Report(self._title, [Grid(["stage", "size", "limit"], rows, 2)], self.notes)
