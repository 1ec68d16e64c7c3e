"""Known factors on the weights. A total is then that of f y, so its variance stays exact."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from ..arguments.values import expect, is_number, plain
from ..arrays import Floats
from ..errors import DesignError
from ..step import Step
from ..steps.step_rows import StepRows
from ..tables.table import Table


@attrs.frozen
class Scale(Step):
    """Multiply the weights by known factors, as for a frame's duplicates and mergers.

    A total's variance stays exactly unbiased. For that, a row's factor must be the same whichever
    sample it is in: for factors that are fitted to the sample, use `Calibrate` or a step of your
    own.

    Parameters
    ----------
    column : str or float
        The factors, from 0 up: such as 1/2 for a unit that the frame lists twice.

    Examples
    --------
    >>> (sample >> sd.Scale(0.5)).total("area").kind
    'unbiased'
    """

    column: str | float = attrs.field(converter=plain)

    _known_factors: ClassVar[bool] = True
    _in_batches: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        ok = isinstance(self.column, str) or (is_number(self.column) and self.column > 0)
        expect(ok, self, "column", self.column, "a column name or a positive number")

    def reweigh(self, rows: StepRows) -> Floats:
        return rows.weights * self._checked(rows.values(self.column))

    def _checked(self, factors: Floats) -> Floats:
        if not (np.isfinite(factors) & (factors >= 0)).all():
            raise DesignError(
                f"column {self.column!r} has a factor that is negative or missing. Give each row "
                "one from 0 up."
            )
        return factors

    def _effect(self) -> str:
        return (
            "y becomes its product with the known factor, so the variance stays as exact as it was."
        )

    def describe(self) -> str:
        if isinstance(self.column, str):
            return f"multiplied by the known factors in {self.column}"
        return f"multiplied by {self.column:g}"

    def _trial_columns(self) -> dict[str, str]:
        return {self.column: "chances"} if isinstance(self.column, str) else {}

    def _changes_population(self) -> bool:
        return True

    def _in_population(self, frame: Table) -> Floats | float:
        if isinstance(self.column, str):
            return self._checked(frame.numbers(self.column))
        return self.column
