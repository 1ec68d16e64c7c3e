"""The weighted distribution function, from which quantiles and their limits are read."""

from __future__ import annotations

import copy

import numpy as np

from ..arrays import Floats, blocks, divide, running, sorted_with_order, stable_order, starts_of
from ..estimation.statistic import WeightedRows

_TIE = 1e-11
_MANY_ROWS, _BINS = 100_000, 2_048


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


class _Binned(Distribution):
    """The same for one large domain, with no sort of all its rows.

    A histogram finds the bin that holds a quantile, and only that bin is sorted.
    """

    def __init__(self, rows: WeightedRows, y: Floats) -> None:
        self._values, self._weights = y, rows.weights
        some = y[:: len(y) // 1_000][self._weights[:: len(y) // 1_000] > 0]
        low, high = np.quantile(some, [0.01, 0.99]) if len(some) else (0.0, 0.0)
        scale = _BINS / (high - low) if high - low > 1e-200 else 0.0
        self._bin, heights = np.empty(len(y), np.int16), np.zeros(_BINS)
        for block in blocks(len(y)):
            own = ((y[block] - low) * scale).clip(0, _BINS - 1).astype(np.intp)
            self._bin[block] = own
            heights += np.bincount(own, self._weights[block], _BINS)
        self._used, self._total = np.flatnonzero(heights), heights.sum()
        self._steps = np.append(0.0, np.cumsum(heights[self._used])) / self._total
        self._counts = np.ones(1, np.intp)

    def _first_above(self, p: Floats) -> Floats:
        k = min(int(self._steps[1:].searchsorted(p[0])), len(self._used) - 1)
        rows = np.flatnonzero(self._bin == int(self._used[k]))
        rows = rows[self._weights[rows] > 0]
        order, values = sorted_with_order(self._values[rows])
        steps = self._steps[k] + np.cumsum(self._weights[rows][order] / self._total)
        return np.asarray(values[steps.searchsorted(p).clip(max=len(rows) - 1)])


def distribution_of(rows: WeightedRows, y: Floats) -> Distribution:
    """Replicates would each need their own histogram, and negative weights make the sum dip."""
    large = rows.domains == 1 and len(y) >= _MANY_ROWS and not rows.replicated
    if large and (weights := rows.weights).min() >= 0 and weights.any():
        return _Binned(rows, y)
    return Distribution(rows, y)
