"""A quantile, with Woodruff's interval.

The share of the population at or below the estimate is a mean, and has an interval. Its two ends,
mapped back through the distribution function, are the quantile's.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from ..arguments.types import Values, Variable
from ..arguments.values import expect, is_number, plain
from ..arguments.variables import several
from ..arrays import Flags, Floats, divide, running, sorted_with_order, stable_order, starts_of
from ..estimation.estimate import Estimate
from ..estimation.estimate_table import Estimates, result
from ..estimation.intervals import Figures, OwnInterval, StudentT, t_quantile
from ..estimation.linearized import Linearized
from ..estimation.query import Query
from ..estimation.statistic import Finding, Statistic, WeightedRows, mean_of
from ..estimation.tabulation import Measure, Tabulation, titled
from ..notes import fixed

_TIE = 1e-11
_RECOMPUTED = fixed(
    "A quantile is recomputed on each replicate, unless it is a much repeated value."
)
_CUT_SHORT = fixed("An interval stops at the sample's extreme, so it is too short.")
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
        """Cumulate the rows' shares of their domain's weight, in the order of their values."""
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
        """In each domain, the first value whose cumulative share reaches `p`, or else the largest.

        It is found by bisection, in every domain at once.
        """
        low = starts_of(self._counts).clip(max=len(self._values) - 1)
        high = low + np.maximum(self._counts - 1, 0)
        while (low < high).any():
            middle = (low + high) // 2
            short = (self._steps[middle] < p) & (low < high)
            low, high = np.where(short, middle + 1, low), np.where(short, high, middle)
        return np.asarray(self._values[low])


@dataclass(eq=False)
class Woodruff(OwnInterval):
    """Woodruff's interval for one quantile. Each array has one entry a domain."""

    curve: Distribution  # maps a share back to a value
    share: Floats  # of the population at or below the estimate
    se: Floats  # of that share
    recomputed: Flags  # the domains that take Student's interval, from replicates' own quantiles

    name, has_a_skewed_form = "Woodruff's", False

    def __post_init__(self) -> None:
        if self.recomputed.any():
            self.name = StudentT.name if self.recomputed.all() else "Woodruff's or Student's"

    def shares(self, df: Floats, level: float) -> tuple[Floats, Floats]:
        """The confidence limits of the share, before they are mapped back to values."""
        half = t_quantile(level, df) * self.se
        return self.share - half, self.share + half

    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        low, high = self.shares(figures.df, level)
        ends = self.curve.inverse(low), self.curve.inverse(high)
        low, high = np.where(self.recomputed, StudentT().limits(figures, level), ends)
        return low, high


class Quantile(Statistic):
    """The quantile at the share `q`, read from a distribution that several quantiles can share.

    A quantile has no derivative. Its score is that of the share at or below it, times minus the
    slope of the inverse distribution function, so its standard error agrees with Woodruff's
    interval.
    """

    nonlinear = "it is implied by Woodruff's 95% interval"

    def __init__(self, q: float, curve: Distribution, midpoint: bool) -> None:
        self.q, self.curve, self.midpoint = q, curve, midpoint

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Finding:
        """Read the quantile off the curve, and derive its score from the share below it."""
        (y,), curve = columns, self.curve
        value = self._of(curve, rows)
        below = mean_of(rows, (y <= rows.each(value)).astype(float))
        se = rows.standard_error(np.asarray(below.score))
        recomputed = _can_be_recomputed(rows, y, value, se)
        interval = Woodruff(curve=curve, share=below.value, se=se, recomputed=recomputed)

        # The slope turns a change in that share into one in the quantile. It is taken across the
        # 95% interval, on the clusters' df: a later phase's few would spread it over the curve.
        df = rows.cluster_df
        low, high = interval.shares(df, 0.95)
        slope = np.nan_to_num(divide(curve.inverse(high) - curve.inverse(low), high - low), nan=1.0)
        implied = (below - below.value) * -slope + value

        def on_replicates() -> Floats:
            assert implied.on_replicates is not None
            if not recomputed.any():
                return implied.on_replicates()
            own = [self._of(curve.under(each), rows) for each in rows.replicates()]
            return (
                np.array(own)
                if recomputed.all()
                else np.where(recomputed, own, implied.on_replicates())
            )

        cut_short = ((low < 0) | (high > 1 - 1e-12)) & ~recomputed
        return Finding(
            Linearized(
                value=value, score=implied.score, each=rows.each, on_replicates=on_replicates
            ),
            interval=interval,
            notes=(_CUT_SHORT,) * int(cut_short.any()) + (_RECOMPUTED,) * int(recomputed.any()),
            no_variance=(df == 0) & ~recomputed,
            own_caveat=cut_short & (self.q in (0, 1)),
        )

    def _of(self, curve: Distribution, rows: WeightedRows) -> Floats:
        return curve.inverse(np.full(rows.domains, self.q), self.midpoint)


class Median(Statistic):
    """The quantile at one half, as the registry offers it."""

    nonlinear = Quantile.nonlinear

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Finding:
        return Quantile(0.5, Distribution(rows, *columns), False).linearize(rows, *columns)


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
    """What `Sample.quantile` gives: a measure for each variable and each `q`."""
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
                key=(*key, level) if listed else key,
                statistic=Quantile(level, curve, midpoint),
                rows=rows,
                columns=columns,
            )
            for level in dict.fromkeys(levels)
        ]
    numbers = Tabulation(
        query, titled("Quantiles" if listed else f"{asked:g} quantile", y), measures
    )
    return result(numbers, (*header, "q") if listed else header, len(header))
