"""The ratio of two totals, and the mean, whose denominator is the estimated count.

R = sum(w y) / sum(w x),    score = (y - R x) / sum(w x)
"""

from __future__ import annotations

from ..arrays import Floats
from ..estimation.intervals import Averages
from ..estimation.linearized import Linearized
from ..estimation.statistic import OfFixedColumns, Statistic, WeightedRows, mean_of, total_of
from ..variance.claims import MEAN_IS_A_RATIO


class Ratio(Statistic, OfFixedColumns):
    """The total of the first column, over the total of the second."""

    nonlinear = "this is a ratio of two estimated totals"
    column_count = 2

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Linearized:
        y, x = columns
        return total_of(rows, y) / total_of(rows, x)


class Mean(Statistic, OfFixedColumns, Averages):
    """The total of a column, over the estimated count."""

    nonlinear = MEAN_IS_A_RATIO

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Linearized:
        return mean_of(rows, *columns)
