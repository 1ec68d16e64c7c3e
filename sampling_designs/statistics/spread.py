"""The standard deviation: S**2 = n / (n - 1) * the weighted mean of (y - mean)**2, for n rows."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, divide
from ..estimation.statistic import Linearized, Statistic, WeightedRows
from .ratio import Mean


class StandardDeviation(Statistic):
    nonlinear = "a standard deviation is not a total"

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Linearized:
        (y,), n = columns, rows.observations
        mean = np.nan_to_num(divide(rows.total(y), rows.count))
        squares = Mean().linearize(rows, (y - rows.each(mean)) ** 2)
        correction = divide(n, n - 1, np.nan)
        spread = np.sqrt(correction * squares.value)
        return Linearized(spread, rows.each(divide(correction, 2 * spread)) * squares.score)
