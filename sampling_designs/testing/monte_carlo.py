"""Tests of a simulated mean that a right stage all but never fails, and what each could see."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import plural
from .findings import EXACT, StageCheckError

ENOUGH = 30  # draws, below which a mean is not tested
_ERRORS, _RARE = 6.0, 20.0


class Simulated(NamedTuple):
    """A check passed on some draws, and so is not proved.

    `error` is the share by which a figure would have to be wrong throughout a cell for the check to
    fail half the time. It is 0 for an identity, which each draw must meet to rounding.
    """

    draws: int
    error: float = 0.0

    def __str__(self) -> str:
        if not self.error:
            return f"exact in {plural(self.draws, 'draw')}"
        percent = 100 * self.error
        return f"to {percent:.{0 if percent >= 10 else 1}f}% in {self.draws:,} draws"


def margin(values: Floats, jump: Floats | float = 0.0) -> Floats:
    """How far the mean of each column may lie from its expectation. A row is a draw.

    It is six standard errors, which a normal mean exceeds twice in a billion. As in Bernstein's
    bound, a second term allows for rare values: one that is due 20 times is missed just as seldom.
    It is taken to be as far out as the furthest seen, or `jump` if that is more.
    """
    furthest = np.maximum(abs(values - values.mean(axis=0)).max(axis=0), jump)
    return np.asarray(
        _ERRORS * values.std(axis=0) / np.sqrt(len(values)) + _RARE * furthest / len(values)
    )


def require_mean(
    values: Floats,
    true: Floats | float,
    what: str,
    hint: str = "",
    *,
    jump: Floats | float = 0.0,
    slack: Floats | float = 0.0,
) -> Floats:
    """Fail unless each column's mean is within its `margin`, plus `slack`. Return what was allowed.

    `what` is the message, with a {} for the mean that is furthest out and one for its true value.
    """
    allowed = margin(values, jump) + slack + EXACT * (np.abs(true) + 1)
    mean, true, allowed = np.broadcast_arrays(np.atleast_1d(values.mean(axis=0)), true, allowed)
    worst = np.argmax(abs(mean - true) / allowed)
    if len(values) >= ENOUGH and not abs(mean - true)[worst] <= allowed[worst]:
        found = what.format(f"{mean[worst]:.5g}", f"{true[worst]:.5g}")
        raise StageCheckError(f"in {len(values):,} seeded draws, {found}. {hint}".strip())
    return allowed


def require_unbiased_variance(estimates: Floats, squared_errors: Floats, hint: str) -> float:
    """Fail unless variance estimates average the squared errors. Return the share allowed."""
    true = squared_errors.mean()
    what = "the second moment is biased: the variance estimate averages {}, but the variance is {}"
    # The two are compared draw by draw, and shifted only so that the message shows both.
    return float(require_mean(estimates - squared_errors + true, true, what, hint)[0] / true)


def require_near_variance(estimates: Floats, squared_errors: Floats, factor: float) -> None:
    """Fail if an approximate variance is clearly not within a `factor` of the true one."""
    for excess in (estimates - factor * squared_errors, squared_errors - factor * estimates):
        if len(excess) >= ENOUGH and excess.mean() > margin(excess) + EXACT:
            raise StageCheckError(
                f"in {len(excess):,} seeded draws, the approximate variance averages "
                f"{estimates.mean() / squared_errors.mean():.3g} times the true one; allowed is "
                f"{1 / factor:.2g} to {factor:g}."
            )
