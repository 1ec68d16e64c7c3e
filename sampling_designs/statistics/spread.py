"""The standard deviation: S**2 = n / (n - 1) * the weighted mean of (y - mean)**2, for n rows."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, divide
from ..estimation.linearized import Linearized
from ..estimation.statistic import OfFixedColumns, Statistic, WeightedRows, mean_of


class StandardDeviation(Statistic, OfFixedColumns):
    """S, built from the means of d and of d**2. Their arithmetic gives its score."""

    nonlinear = "a standard deviation is not a total"

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Linearized:
        (y,), n = columns, rows.observations
        # About the sample's own mean, so that no digits are lost. A replicate's mean differs.
        d = y - rows.each(np.nan_to_num(divide(rows.total(y), rows.count)))
        mean = mean_of(rows, d)
        squares = mean_of(rows, d**2) - mean * mean
        return (squares * divide(n, n - 1, np.nan)).sqrt()
