"""An estimator's variance over seeded Poisson samples, against its variance estimates.

A few hundred draws alone would give that variance to a third or so. So each draw also gives a
control: a Horvitz-Thompson total that moves with the estimator, and whose variance is known. Only
the difference is left to chance. A poor control costs precision, and cannot hide a fault.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .findings import require

_LINEARIZED = 0.1  # the bias allowed to a variance in samples of some hundreds
_ERRORS = 4.0  # standard errors
_PRECISE = 0.05  # a relative standard error at which the draws can stop
_ROUND, _MOST = 40, 240  # draws between looks, and in all


class Study(NamedTuple):
    """One estimator's draws."""

    values: Floats
    controls: Floats
    control_variance: float

    def squares(self) -> Floats:
        """One term a draw, whose mean estimates the variance of the values."""
        count = len(self.values)
        e, c = (x - x.mean() for x in (self.values, self.controls))
        slope = e @ c / (c @ c or 1.0)
        left = (e**2 - (slope * c) ** 2) * count / (count - 1)
        return np.asarray(left + slope**2 * self.control_variance)

    def is_constant(self) -> bool:
        return bool(self.values.std() <= 1e-7 * abs(self.values).max())

    def is_precise(self) -> bool:
        return self.is_constant() or _relative_error(self.squares()) <= _PRECISE


def looks() -> range:
    """The numbers of draws after which to ask whether a study is precise."""
    return range(2 * _ROUND, _MOST + 1, _ROUND)


def poisson_variance(y: Floats, chances: Floats) -> Floats:
    """That of the total of `y`, or of each row of it."""
    return np.asarray(y**2 @ (1 / chances - 1))


def require_variance(study: Study, least: Floats, most: Floats, name: str, hint: str) -> float:
    """Fail unless the variance estimates average the study's variance. Give the share allowed.

    Each estimate is given twice, without and with any part that the draws could not show.
    """
    if study.is_constant() and most.mean() <= (1e-6 * abs(study.values).max()) ** 2:
        return 0.0  # as a total that was calibrated to
    squares = study.squares()
    true, error = squares.mean(), np.hypot(_relative_error(squares), _relative_error(most))
    factor = (1 + _LINEARIZED) * np.exp(_ERRORS * error)
    require(
        least.mean() <= true * factor and true <= most.mean() * factor,
        f"the variance estimate of {name} averages {most.mean() / true:.3g} times its variance in "
        f"{len(squares):,} seeded draws; allowed is {1 / factor:.2g} to {factor:.2g}. {hint}",
    )
    return float(factor - 1)


def _relative_error(values: Floats) -> float:
    """The standard error of a mean, as a share of it."""
    return float(values.std(ddof=1) / np.sqrt(len(values)) / (abs(values.mean()) or 1))
