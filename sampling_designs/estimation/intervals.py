"""Confidence intervals. A statistic may bring its own."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ..arguments.values import expect, is_number
from ..arrays import Floats


class Figures(NamedTuple):
    """What an interval is formed from: one statistic's results, with one entry a domain."""

    value: Floats
    se: Floats  # the standard error
    df: Floats  # the degrees of freedom; infinite for a census
    rows: Floats  # the number of sample rows


class Interval(Protocol):
    """A way to form confidence intervals. A statistic names its own in its `Finding`."""

    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        """The lower and the upper limit in each domain, at this confidence level."""


class StudentT:
    """The value, plus or minus t standard errors."""

    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        half = t_quantile(level, figures.df) * figures.se
        return figures.value - half, figures.value + half


def check_level(level: float) -> None:
    expect(is_number(level) and 0 < level < 1, "ci", "level", level, "between 0 and 1, like 0.95")


def t_quantile(level: float, df: Floats) -> Floats:
    """Student's t for a two-sided interval at this `level`; NaN with no degrees of freedom."""
    from scipy.special import stdtrit

    distinct, place = np.unique(df, return_inverse=True) if df.size > 1 else (df.ravel(), ...)
    quantile = stdtrit(np.minimum(np.maximum(distinct, 1e-3), 1e15), 0.5 + level / 2)
    return np.where(df > 0, quantile[place].reshape(df.shape), np.nan)
