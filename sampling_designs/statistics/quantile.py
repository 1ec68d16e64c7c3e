"""A quantile, with Woodruff's interval.

The share of the population at or below the estimate is a mean, and has an interval. Its two ends,
mapped back through the distribution function, are the quantile's.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from ..arguments.types import Values, Variable
from ..arguments.values import expect, is_number, plain
from ..arguments.variables import several
from ..arrays import Flags, Floats, divide, running, sorted_with_order, stable_order, starts_of
from ..estimation.estimate import Estimate
from ..estimation.estimate_table import Estimates, result
from ..estimation.intervals import Figures, StudentT, t_quantile
from ..estimation.query import Query
from ..estimation.statistic import Linearized, Statistic, WeightedRows
from ..estimation.tabulation import Measure, Tabulation, titled
from .ratio import Mean

_TIE = 1e-11
_RECOMPUTED = "A quantile is recomputed on each replicate, unless it is a much repeated value."
_CUT_SHORT = "An interval stops at the sample's extreme, so it is too short."
_RULES = ("lower", "midpoint")


class Distribution:
    """The weighted distribution function in every domain."""

    def __init__(self, rows: WeightedRows, y: Floats) -> None:
        self._order, self._y = sorted_with_order(y)
        self._domain = np.zeros(len(y), np.intp)
        if rows.domains > 1:
            domain = rows.each(np.arange(rows.domains)).take(self._order)
            by_domain = stable_order(domain, rows.domains)
            self._order, self._y = self._order.take(by_domain), self._y.take(by_domain)
            self._domain = domain.take(by_domain)
        self._weigh(rows)

    def under(self, rows: WeightedRows) -> Distribution:
        """The same rows with other weights, which need no new sort."""
        other = copy.copy(self)
        other._weigh(rows)
        return other

    def _weigh(self, rows: WeightedRows) -> None:
        shares = (rows.weights * rows.each(divide(1.0, rows.count))).take(self._order)
        kept = slice(None) if shares.all() else shares != 0
        self._values, domain = self._y[kept], self._domain[kept]
        self._counts = np.diff(np.searchsorted(domain, np.arange(rows.domains + 1)))
        self._steps = running(shares[kept], self._counts)
        if shares.min(initial=0) < 0:  # the sum can dip. Complex numbers sort by their real part
            self._steps = np.maximum.accumulate(domain + 1j * self._steps).imag

    def inverse(self, p: Floats, midpoint: bool = False) -> Floats:
        """The smallest value with at least the share `p` at or below it.

        With `midpoint`, where that share is exactly `p`, its average with the next value.
        """
        if not len(self._values):
            return np.full(len(p), np.nan)
        value = self._first_above(p - _TIE)
        value = (value + self._first_above(p + _TIE)) / 2 if midpoint else value
        return np.where((self._counts > 0) & ~np.isnan(p), value, np.nan)

    def _first_above(self, p: Floats) -> Floats:
        """By bisection in every domain at once; the largest value if there is none."""
        low = starts_of(self._counts).clip(max=len(self._values) - 1)
        high = low + np.maximum(self._counts - 1, 0)
        while (low < high).any():
            middle = (low + high) // 2
            short = (self._steps[middle] < p) & (low < high)
            low, high = np.where(short, middle + 1, low), np.where(short, high, middle)
        return np.asarray(self._values[low])


class Woodruff(NamedTuple):
    curve: Distribution
    share: Floats  # at or below the estimate
    se: Floats  # of that share
    recomputed: Flags  # the domains that take Student's interval, from replicates' own quantiles

    def shares(self, df: Floats, level: float) -> tuple[Floats, Floats]:
        half = t_quantile(level, df) * self.se
        return self.share - half, self.share + half

    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        low, high = self.shares(figures.df, level)
        ends = self.curve.inverse(low), self.curve.inverse(high)
        low, high = np.where(self.recomputed, StudentT().limits(figures, level), ends)
        return low, high


class Quantile(Statistic):
    nonlinear = "it is implied by Woodruff's 95% interval"

    def __init__(self, q: float, curve: Distribution, midpoint: bool) -> None:
        self.q, self.curve, self.midpoint = q, curve, midpoint

    def on_replicates(self, rows: WeightedRows, *columns: Floats) -> Floats:
        """Each replicate's own quantile; or else its share below ours, times Woodruff's slope."""
        value, _, interval, slope = self._woodruff(rows, columns[0])
        below = (columns[0] <= rows.each(value)).astype(float)
        implied = value - slope * (Mean().on_replicates(rows, below) - interval.share)
        if not interval.recomputed.any():
            return np.asarray(implied)
        q = np.full(rows.domains, self.q)
        own = [self.curve.under(each).inverse(q, self.midpoint) for each in rows.replicates()]
        return np.where(interval.recomputed, own, implied)

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Linearized:
        value, share_score, interval, slope = self._woodruff(rows, columns[0])
        df, inverted = rows.cluster_df, ~interval.recomputed
        low, high = interval.shares(df, 0.95)
        cut_short = ((low < 0) | (high > 1 - 1e-12)) & inverted
        extreme = np.full(rows.domains, self.q in (0, 1))
        notes = (_CUT_SHORT,) * int(cut_short.any())
        notes += (_RECOMPUTED,) * int(interval.recomputed.any())
        score = -rows.each(slope) * share_score
        return Linearized(
            value, score, interval, notes, (df == 0) & inverted, 0, cut_short & extreme
        )

    def _woodruff(self, rows: WeightedRows, y: Floats) -> tuple[Floats, Floats, Woodruff, Floats]:
        """The quantile, the score of the share at or below it, its interval, and the slope.

        The slope scales that score, so that its variance is the one that the 95% interval implies.
        """
        value = self.curve.inverse(np.full(rows.domains, self.q), self.midpoint)
        below = Mean().linearize(rows, (y <= rows.each(value)).astype(float))
        se = rows.standard_error(below.score)
        interval = Woodruff(self.curve, below.value, se, _can_be_recomputed(rows, y, value, se))
        # A later phase's few df would spread the slope over most of the curve.
        low, high = interval.shares(rows.cluster_df, 0.95)
        width = self.curve.inverse(high) - self.curve.inverse(low)
        return value, below.score, interval, np.nan_to_num(divide(width, high - low), nan=1.0)


def _can_be_recomputed(rows: WeightedRows, y: Floats, value: Floats, se: Floats) -> Flags:
    """The domains in which replicate weights move far enough to give another quantile.

    A jackknife's never do. Nor do any, where the rows tied with the estimate hold a share that is
    large beside the `se` of a share.
    """
    if not rows.replicated or rows.like_a_jackknife:
        return np.zeros(rows.domains, bool)
    tied = y == rows.each(value)
    several = rows.total(divide(1.0 * tied, rows.weights)) > 1.5
    return np.asarray(~(several & (divide(rows.total(1.0 * tied), rows.count) > se)))


def quantiles(query: Query, y: Variable, q: float | Values, rule: str) -> Estimate | Estimates:
    expect(rule in _RULES, "quantile", "rule", rule, " or ".join(map(repr, _RULES)))
    midpoint = rule == "midpoint"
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
            Measure(
                (*key, level) if listed else key, Quantile(level, curve, midpoint), rows, columns
            )
            for level in dict.fromkeys(levels)
        ]
    numbers = Tabulation(
        query, titled("Quantiles" if listed else f"{asked:g} quantile", y), measures
    )
    return result(numbers, (*header, "q") if listed else header, len(header))
