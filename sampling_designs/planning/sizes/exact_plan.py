"""A plan for any design whose variance has a closed form, though no simple one in its sizes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...display.report import Grid, Report, number
from ...errors import DesignError, blame
from ...selection.stage_frame import StageFrame
from ...variance.claims import Claim
from ..estimand import Estimand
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
        self._require_closed_form([size.least for size in self._stage_sizes])
        remark = "The variance has no simple formula, so it is worked out as moments() does."
        self.notes = (remark, *claim.caveats)

    def _require_closed_form(self, sizes: Sequence[float]) -> None:
        for frame in self._function.frames:
            with blame(frame.place.title):
                self._function.contribution(frame.place.number, sizes)

    def _at(self, sizes: Sequence[float]) -> float:
        """Between whole numbers of units, it is interpolated."""
        whole = np.array([size.kind in ("count", "total") for size in self._stage_sizes])

        def at(grid: np.ndarray) -> float:
            own = np.where(whole, grid, sizes).tolist()
            if math.isinf(variance := self._function.variance(own)):
                self._require_closed_form(own)
            return variance

        return interpolated(at, np.where(whole, sizes, 1.0), -1)

    def _optimizer(self, cost: Cost, bounds: tuple[Bound, Bound], shares: Shares) -> Optimizer:
        function = self._function
        if any(shares):
            held = [size.held_at(x) for size, x in zip(self._stage_sizes, shares, strict=True)]
            function = ExactFunction(function.frames, function.z, held)
        return ExactOptimizer(function, self._rebuild, self.total, cost, bounds)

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
