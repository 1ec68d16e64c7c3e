"""The at-risk-of-poverty line and rate.

A quantile has no derivative in the weights. Its score is that of the share at or below it, over
minus the density there, which a normal kernel estimates.
"""

from __future__ import annotations

import attrs
import numpy as np

import sampling_designs as sd
from sampling_designs.authoring import Flags, Floats, expect, is_number, plain, warn

from .incomes import ROUNDING, Ranking, mean, mean_score, moved, one_column


@attrs.frozen
class _FromTheMedian(sd.Statistic):
    fraction: float = attrs.field(default=0.6, converter=plain)
    bandwidth: float | None = attrs.field(default=None, converter=plain, kw_only=True)

    nonlinear = "it depends on the median, and on a kernel estimate of the density"

    def __attrs_post_init__(self) -> None:
        ok = is_number(self.fraction) and 0 < self.fraction <= 1
        expect(ok, self, "fraction", self.fraction, "a number above 0, up to 1")
        ok = self.bandwidth is None or (is_number(self.bandwidth) and self.bandwidth > 0)
        expect(ok, self, "bandwidth", self.bandwidth, "a positive number, or None")

    def _line(self, rows: sd.WeightedRows, ranking: Ranking) -> Floats:
        return self.fraction * ranking.quantile(rows, 0.5)

    def _line_score(self, rows: sd.WeightedRows, ranking: Ranking) -> Floats:
        y, median = ranking.y, ranking.quantile(rows, 0.5)
        density = _density(rows, y, median, self._width(rows, y))
        slope = np.where(density > 0, -self.fraction / density, np.nan)
        return np.asarray(rows.each(slope) * mean_score(rows, y <= rows.each(median)))

    def _width(self, rows: sd.WeightedRows, y: Floats) -> Floats:
        """The kernel's bandwidth in each domain."""
        if self.bandwidth is not None:
            return np.full(rows.domains, self.bandwidth)
        spread = np.sqrt(mean(rows, (y - rows.each(mean(rows, y))) ** 2))
        size = np.maximum(rows.count, rows.observations)  # weights may be scaled to add up to 1
        return np.where(spread == 0, 1.0, spread) * size**-0.2

    def _warn_of_heaps(self, rows: sd.WeightedRows, ranking: Ranking) -> None:
        if ranking.is_heaped(rows, ranking.quantile(rows, 0.5)).any():
            warn(
                f"{type(self).__name__}: so many incomes are tied at the median that the line "
                "moves in jumps, and the standard error is unreliable. Use unrounded incomes."
            )


@attrs.frozen
class PovertyLine(_FromTheMedian):
    """The at-risk-of-poverty line: a fraction of the median income.

    A domain's line is from its own median. `PovertyRate` uses the whole sample's.

    Parameters
    ----------
    fraction : float, default 0.6
        Of the median.
    bandwidth : float, optional
        Of the normal kernel, in units of income. It affects only the variance. By default it is
        the standard deviation, over the fifth root of the sum of the weights.

    Examples
    --------
    >>> census = sd.Census().draw({"income": [4, 8, 10, 15, 30]})
    >>> census.estimate(PovertyLine(), "income").value
    6.0
    """

    def linearize(self, rows: sd.WeightedRows, *columns: Floats) -> tuple[Floats, Floats]:
        ranking = Ranking(rows, one_column(self, columns))
        self._warn_of_heaps(rows, ranking)
        return self._line(rows, ranking), self._line_score(rows, ranking)

    def on_replicates(self, rows: sd.WeightedRows, *columns: Floats) -> Floats:
        ranking = Ranking(rows, *columns)
        if rows.like_a_jackknife:  # which is inconsistent for a quantile
            return self._line(rows, ranking) + moved(rows, self._line_score(rows, ranking))
        return np.array([self._line(each, ranking) for each in rows.replicates()])


@attrs.frozen
class PovertyRate(_FromTheMedian):
    """The at-risk-of-poverty rate: the share whose income is strictly below the poverty line.

    The line is the whole sample's, whatever `by` and `where` say, and its variance counts.

    Parameters
    ----------
    fraction : float, default 0.6
        The line, as a fraction of the median.
    bandwidth : float, optional
        Of the normal kernel, in units of income. It affects only the variance. By default it is
        the standard deviation, over the fifth root of the sum of the weights.

    Examples
    --------
    >>> census = sd.Census().draw({"income": [4, 8, 10, 15, 30]})
    >>> census.estimate(PovertyRate(), "income").value
    0.2
    """

    uses_whole_sample = True

    def linearize(self, rows: sd.WeightedRows, *columns: Floats) -> tuple[Floats, Floats, object]:
        y = one_column(self, columns)
        ranking = Ranking(rows.whole, y)
        self._warn_of_heaps(rows.whole, ranking)
        line = self._line(rows.whole, ranking)
        poor = _below(y, line)
        by_the_line = rows.through(
            self._line_score(rows.whole, ranking), self._slope(rows, y, line)
        )
        return mean(rows, poor), mean_score(rows, poor), by_the_line

    def on_replicates(self, rows: sd.WeightedRows, *columns: Floats) -> Floats:
        (y,), whole = columns, rows.whole
        ranking = Ranking(whole, y)
        if not rows.like_a_jackknife:  # which is inconsistent for a quantile
            return np.array(
                [mean(r, _below(y, self._line(r.whole, ranking))) for r in rows.replicates()]
            )
        line = self._line(whole, ranking)
        poor = _below(y, line)
        by_the_line = self._slope(rows, y, line) * moved(whole, self._line_score(whole, ranking))
        return np.asarray(mean(rows, poor) + moved(rows, mean_score(rows, poor)) + by_the_line)

    def _slope(self, rows: sd.WeightedRows, y: Floats, line: Floats) -> Floats:
        """How fast each domain's rate rises with the line: its density there."""
        everywhere = np.ones(rows.domains)
        return _density(rows, y, line * everywhere, self._width(rows.whole, y) * everywhere)


def _below(y: Floats, line: Floats) -> Flags:
    return np.asarray(y < line - ROUNDING * abs(line))


def _density(rows: sd.WeightedRows, y: Floats, at: Floats, width: Floats) -> Floats:
    """The density of income in each domain, by a normal kernel."""
    u = (y - rows.each(at)) / rows.each(width)
    return np.asarray(mean(rows, np.exp(-(u**2) / 2)) / (width * np.sqrt(2 * np.pi)))
