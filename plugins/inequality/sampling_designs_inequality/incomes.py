"""The distribution of income in every domain at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import sampling_designs as sd
from sampling_designs.authoring import Flags, Floats, divide, running, stable_order, sums, tally

ROUNDING = 1e-11


class Ranking:
    """The rows in order of income within their domains. It serves any set of weights."""

    def __init__(self, rows: sd.WeightedRows, y: Floats) -> None:
        self.y = y
        self.domain = np.broadcast_to(rows.each(np.arange(rows.domains)), y.shape)
        by_income = np.argsort(y)
        self._order = by_income[stable_order(self.domain[by_income], rows.domains)]
        self._counts = tally(self.domain, rows.domains)

        # For each row, the place in that order of the last row that is tied with it.
        ends = np.ones(len(y), bool)
        ends[:-1] = (np.diff(y[self._order]) != 0) | (np.diff(self.domain[self._order]) != 0)
        self._last_tie = np.empty(len(y), np.intp)
        self._last_tie[self._order] = np.flatnonzero(ends)[np.cumsum(ends) - ends]

    def up_to(self, values: Floats) -> Floats:
        """For each row, the sum of `values` over its domain's rows with no greater income."""
        return running(values[self._order], self._counts)[self._last_tie]

    def quantile(self, rows: sd.WeightedRows, p: float) -> Floats:
        """Each domain's least income with at least the share `p` at or below it."""
        reached = self.up_to(shares(rows)) >= p - ROUNDING
        least = np.full(rows.domains, np.inf)
        np.minimum.at(least, self.domain[reached], self.y[reached])
        return np.where(np.isfinite(least), least, np.nan)

    def is_heaped(self, rows: sd.WeightedRows, quantile: Floats) -> Flags:
        """The domains in which the rows tied at a quantile hold more than sampling would move.

        The quantile then sticks and jumps, which no score describes.
        """
        tied = (self.y == rows.each(quantile)) & (rows.weights != 0)
        several = sums(self.domain, tied, rows.domains) > 1
        if not several.any():
            return several
        se = rows.standard_error(mean_score(rows, self.y <= rows.each(quantile)))
        return several & (mean(rows, tied) > 2 * se) & (se > ROUNDING)


def one_column(statistic: sd.Statistic, columns: Sequence[Floats]) -> Floats:
    if len(columns) != 1:
        raise sd.DesignError(
            f"{type(statistic).__name__} takes one column, and got {len(columns)}. "
            "Name the income alone, and give any domains as by=."
        )
    return columns[0]


def shares(rows: sd.WeightedRows) -> Floats:
    """Each row's share of its domain's weight."""
    return rows.weights * rows.each(divide(1.0, rows.count))


def mean(rows: sd.WeightedRows, values: Floats | Flags) -> Floats:
    return divide(rows.total(np.asarray(values, float)), rows.count, np.nan)


def mean_score(rows: sd.WeightedRows, values: Floats | Flags) -> Floats:
    return np.asarray((values - rows.each(mean(rows, values))) / rows.each(rows.count))


def moved(rows: sd.WeightedRows, score: Floats) -> Floats:
    """To first order, how far each set of replicate weights moves a statistic with this score."""
    score = np.where(np.isfinite(score), score, 0.0)  # a domain with no value must spoil no other
    return rows.replicate_totals(score) - rows.total(score)
