"""A quantile, with Woodruff's interval.

The share of the population at or below the estimate is a mean, and has an interval. Its two ends,
mapped back through the distribution function, are the quantile's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arguments.types import Values, Variable
from ..arguments.values import expect, is_number, plain
from ..arguments.variables import several
from ..arrays import Floats, divide, running, starts_of, tally
from .estimate import Estimate
from .estimates import Estimates, result
from .intervals import Figures, t_quantile
from .query import Query
from .ratio import Mean
from .statistic import Linearized, Statistic, WeightedRows
from .tabulation import Measure, Tabulation, titled


class Distribution:
    """The weighted distribution function in every domain."""

    def __init__(self, rows: WeightedRows, y: Floats) -> None:
        weights = rows.weights
        domain = np.broadcast_to(rows.each(np.arange(rows.domains)), len(y))
        kept = np.flatnonzero((weights != 0) & (rows.each(rows.count) != 0))
        kept = kept[np.lexsort((y[kept], domain[kept]))]
        domain = domain[kept]
        self._counts = tally(domain, rows.domains)
        shares = running(weights[kept] / rows.count[domain], self._counts)
        # Complex numbers sort by their real part first. Negative weights can make the sum dip.
        self._steps = np.maximum.accumulate(domain + 1j * shares)
        self._values = np.append(y[kept], np.nan)

    def inverse(self, p: Floats) -> Floats:
        """The smallest value with at least the share `p` at or below it."""
        starts = starts_of(self._counts)
        wanted = np.arange(len(starts)) + 1j * (np.nan_to_num(p) - 1e-11)
        at = np.searchsorted(self._steps, wanted).clip(starts, starts + self._counts - 1)
        return np.where((self._counts > 0) & ~np.isnan(p), self._values[at], np.nan)


class Woodruff(NamedTuple):
    curve: Distribution
    share: Floats  # at or below the estimate
    se: Floats  # of that share

    def shares(self, df: Floats, level: float) -> tuple[Floats, Floats]:
        half = t_quantile(level, df) * self.se
        return self.share - half, self.share + half

    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        low, high = self.shares(figures.df, level)
        return self.curve.inverse(low), self.curve.inverse(high)


class Quantile(Statistic):
    nonlinear = "it is implied by Woodruff's 95% interval"

    def __init__(self, q: float, curve: Distribution) -> None:
        self.q, self.curve = q, curve

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Linearized:
        value = self.curve.inverse(np.full(rows.domains, self.q))
        below = Mean().linearize(rows, (columns[0] <= rows.each(value)).astype(float))
        interval = Woodruff(self.curve, below.value, rows.standard_error(below.score))
        df = rows.cluster_df  # a later phase's few df would spread the slope over most of the curve
        low, high = interval.shares(df, 0.95)
        # The score is scaled so that its variance is the one that the 95% interval implies.
        width = self.curve.inverse(high) - self.curve.inverse(low)
        slope = np.nan_to_num(divide(width, high - low), nan=1.0)
        cut_short = (low < 0).any() or (high > 1 - 1e-12).any()
        notes = ("An interval stops at the sample's extreme, so it is too short.",) * int(cut_short)
        return Linearized(value, -rows.each(slope) * below.score, interval, notes, df == 0)


def quantiles(query: Query, y: Variable, q: float | Values) -> Estimate | Estimates:
    asked = plain(q)
    listed = isinstance(asked, tuple)
    levels = asked if listed else (asked,)
    ok = levels and all(is_number(level) and 0 <= level <= 1 for level in levels)
    expect(ok, "quantile", "q", asked, "a number in [0, 1], or a list of them")
    (keyed, header), measures = several(query.table, y), []
    for key, given in keyed:
        rows, columns = query.read(given)
        curve = Distribution(rows, columns[0])
        measures += [
            Measure((*key, level) if listed else key, Quantile(level, curve), rows, columns)
            for level in dict.fromkeys(levels)
        ]
    numbers = Tabulation(
        query, titled("Quantiles" if listed else f"{asked:g} quantile", y), measures
    )
    return result(numbers, (*header, "q") if listed else header, len(header))
