"""How many units the stage under test is given at once. Its work may be quadratic in them."""

from __future__ import annotations

from functools import cached_property

from ..authoring.cell_stage import CellStage
from ..selection.batching import UNITS
from .budget import OverBudget
from .frames import Shape, Subject
from .simulated_trial import LINES, SimulatedTrial
from .work import measured

_LEAN = 2_000_000  # bytes for a batch of UNITS: half of one matrix of flags between them


class BatchSize:
    """Gives `modest_batches` the units in a batch, or None where a call need not be divided."""

    def __init__(self, subject: Subject, n: int) -> None:
        self._subject, self._shape = subject, Shape(n + 3, n)

    def __call__(self, stage: object, method: str) -> int | None:
        kind = type(self._subject.stage)
        if type(stage) is not kind or getattr(kind, method) is getattr(CellStage, method):
            return None  # it is one of ours in a chain, or takes its cells singly
        return self._units

    @cached_property
    def _units(self) -> int:
        """Small batches are slow, so a stage that needs little memory for one gets larger ones."""
        try:
            trial = SimulatedTrial(self._subject, [self._shape])
            work = measured(lambda: trial.draw(max(UNITS // self._shape.N, 1)), LINES)
        except (Exception, OverBudget):  # the checks will say what is wrong
            return UNITS
        return 5 * UNITS if work.memory < _LEAN else UNITS
