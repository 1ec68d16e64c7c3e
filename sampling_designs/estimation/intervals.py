"""Confidence intervals. A statistic may bring its own."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ..arguments.values import expect, is_number
from ..arrays import Floats


class Figures(NamedTuple):
    """A statistic's results, with one entry a domain."""

    value: Floats
    se: Floats
    df: Floats
    rows: Floats


class Interval(Protocol):
    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]: ...


class StudentT:
    """The value, plus or minus t standard errors."""

    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        half = t_quantile(level, figures.df) * figures.se
        return figures.value - half, figures.value + half


def check_level(level: float) -> None:
    expect(is_number(level) and 0 < level < 1, "ci", "level", level, "between 0 and 1, like 0.95")


def t_quantile(level: float, df: Floats) -> Floats:
    """NaN with no degrees of freedom."""
    from scipy.special import stdtrit

    distinct, place = np.unique(df, return_inverse=True)
    quantile = stdtrit(np.clip(distinct, 1e-3, 1e15), 0.5 + level / 2)
    return np.where(df > 0, quantile[place].reshape(df.shape), np.nan)
