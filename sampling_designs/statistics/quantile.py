"""A quantile, with Woodruff's interval.

The share of the population at or below the estimate is a mean, and has an interval. Its two ends,
mapped back through the distribution function, are the quantile's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arguments.types import Values, Variable
from ..arguments.values import expect, is_number, plain
from ..arguments.variables import several
from ..arrays import Flags, Floats, divide
from ..estimation.estimate import Estimate
from ..estimation.estimate_table import Estimates, result
from ..estimation.intervals import Figures, OwnInterval, StudentT, t_quantile
from ..estimation.linearized import Linearized
from ..estimation.query import Query
from ..estimation.statistic import Finding, OfFixedColumns, Statistic, WeightedRows, mean_of
from ..estimation.tabulation import Measure, Tabulation, titled
from ..notes import fixed
from .distribution import Distribution, distribution_of

_RECOMPUTED = fixed(
    "A quantile is recomputed on each replicate, unless it is a much repeated value."
)
_CUT_SHORT = fixed("An interval stops at the sample's extreme, so it is too short.")
_RULES = ("lower", "midpoint")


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
        implied = below * -slope

        def on_replicates() -> Floats:
            assert implied.on_replicates is not None
            if not recomputed.any():
                return np.asarray(implied.on_replicates() - implied.value + value)
            own = [self._of(curve.under(each), rows) for each in rows.replicates()]
            if recomputed.all():
                return np.array(own)
            return np.where(recomputed, own, implied.on_replicates() - implied.value + value)

        cut_short = ((low < 0) | (high > 1 - 1e-12)) & ~recomputed
        return Finding(
            Linearized(
                value=value, score=implied.score, each=rows.each, on_replicates=on_replicates
            ),
            interval=interval,
            notes=(_CUT_SHORT,) * int(cut_short.any()) + (_RECOMPUTED,) * int(recomputed.any()),
            no_variance=(df == 0) & ~recomputed,
            variance=None if rows.replicated or np.isnan(se).any() else (slope * se) ** 2,
            own_caveat=cut_short & (self.q in (0, 1)),
        )

    def _of(self, curve: Distribution, rows: WeightedRows) -> Floats:
        return curve.inverse(np.full(rows.domains, self.q), self.midpoint)


class Median(Statistic, OfFixedColumns):
    """The quantile at one half, as the registry offers it."""

    nonlinear = Quantile.nonlinear

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Finding:
        return Quantile(0.5, distribution_of(rows, *columns), False).linearize(rows, *columns)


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
        curve = distribution_of(rows, columns[0])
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
