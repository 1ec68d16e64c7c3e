"""A column that is measured with unbiased noise. Its variance is in `lineage/uncertain.py`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..arguments.values import expect, is_number, plain
from ..errors import DesignError
from ..step import Step
from ..steps.step_rows import StepRows


@attrs.frozen
class Noise(Step):
    """Declare that a column is measured with unbiased noise, so that variances include it.

    The noise must be independent from row to row. A total's variance then stays exactly unbiased,
    under any design and in a census too. Means, ratios and a regression's outcome are linearized.
    A statistic that the noise would bias, such as a quantile, warns.

    Parameters
    ----------
    column : str
        The noisy column. In `simulate`, the frame has its true values, and normal noise is added.
    variance : float or str
        The variance of a row's noise, or a column of unbiased estimates of it.

    Examples
    --------
    >>> census = sd.Census().draw(frame) >> sd.Noise("area", variance=4)
    >>> census.total("area").variance
    2040.0
    """

    column: str = attrs.field(converter=plain)
    variance: float | str = attrs.field(converter=plain)

    _in_batches: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        expect(isinstance(self.column, str), self, "column", self.column, "a column name")
        ok = isinstance(self.variance, str) or (is_number(self.variance) and self.variance >= 0)
        expect(ok, self, "variance", self.variance, "a number from 0 up, or a column name")

    def noise(self, rows: StepRows) -> Mapping[str, ArrayLike]:
        variances = rows.values(self.variance, gaps=True)
        answered = ~np.isnan(rows.values(self.column, gaps=True))
        if (np.isnan(variances) & answered).any():
            rows.values(self.variance)  # refuses the gaps, and names them
        return {self.column: np.where(np.isnan(variances), 0.0, variances)}

    def measured(self, rows: StepRows) -> Mapping[str, ArrayLike]:
        from scipy.special import ndtri

        variances = rows.values(self.variance)
        if (variances < 0).any():
            raise DesignError(
                f"column {self.variance!r} is negative. A study needs true variances."
            )
        noise = np.sqrt(variances) * ndtri(rows.random().clip(1e-16, None))
        return {self.column: rows.values(self.column, gaps=True) + noise}

    def describe(self) -> str:
        return f"taken to have noise in {self.column}, of variance {self.variance}"
