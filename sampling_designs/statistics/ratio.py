"""The ratio of two totals, and the mean, whose denominator is the estimated count.

R = sum(w y) / sum(w x),    score = (y - R x) / sum(w x)
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, divide
from ..estimation.statistic import Linearized, Statistic, WeightedRows
from ..variance.claims import MEAN_IS_A_RATIO


class Ratio(Statistic):
    nonlinear = "this is a ratio of two estimated totals"

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Linearized:
        y, x = columns
        denominator = rows.total(x)
        ratio = divide(rows.total(y), denominator, np.nan)
        residual = y - rows.each(np.nan_to_num(ratio)) * x
        return Linearized(ratio, residual * rows.each(divide(1.0, denominator)))

    def on_replicates(self, rows: WeightedRows, *columns: Floats) -> Floats:
        y, x = map(rows.replicate_totals, columns)
        return divide(y, x, np.nan)


class Mean(Statistic):
    nonlinear = MEAN_IS_A_RATIO

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Linearized:
        (y,) = columns
        mean = divide(rows.total(y), rows.count, np.nan)
        score = y - rows.each(np.nan_to_num(mean))
        score *= rows.each(divide(1.0, rows.count))
        return Linearized(mean, score)

    def on_replicates(self, rows: WeightedRows, *columns: Floats) -> Floats:
        return divide(rows.replicate_totals(columns[0]), rows.replicate_counts, np.nan)
