"""Confidence intervals. A statistic may bring its own."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from ..arguments.types import IntervalMethod
from ..arguments.values import expect, is_number
from ..arrays import Floats, divide
from ..notes import fixed

#: Stands for a user's `math.inf`, since an infinite df of an estimate's own means a census.
NORMAL_DF = 1e14
KORN_GRAUBARD = fixed("Intervals are Korn and Graubard's, and stay inside [0, 1].")


class Conventions(NamedTuple):
    """What `Sample.using` has set for every interval and test."""

    interval: IntervalMethod = "standard"
    df: float | None = None


class Figures(NamedTuple):
    """What an interval is formed from: one statistic's results, with one entry a domain."""

    value: Floats
    se: Floats  # the standard error
    df: Floats  # the degrees of freedom; infinite for a census
    rows: Floats  # the number of sample rows


class Interval(Protocol):
    """A way to form confidence intervals."""

    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        """The lower and the upper limit in each domain, at this confidence level."""


class OwnInterval(ABC):
    """A statistic's standard interval, which it names in its `Finding`."""

    #: Whose it is, for a reader.
    name = "Student's"
    #: The range of the statistic, which a one-sided interval runs to.
    bounds = -math.inf, math.inf
    #: Whether it stands on the statistic's own score, so that Hall's interval can take its place.
    has_a_skewed_form = True

    @abstractmethod
    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        """The lower and the upper limit in each domain, at this confidence level."""

    def widened(self, hall: Interval) -> Interval:
        """The statistic's skewed interval, given `hall` for its score."""
        return hall


class Averages:
    """Marks a statistic that is the mean of its column, and so a proportion if that is a flag."""


class Logit:
    """Student's interval for log(p / (1 - p)), whose standard error is se / (p (1 - p))."""

    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        from scipy.special import expit, logit

        p = figures.value.clip(1e-12, 1 - 1e-12)
        odds = figures._replace(value=logit(p), se=divide(figures.se, p * (1 - p)))
        low, high = expit(StudentT().limits(odds, level))
        return low, high


class StudentT(OwnInterval):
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
