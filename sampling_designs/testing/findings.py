"""What a check can find: a fault, or that it could not be made."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Floats
from ..errors import DesignError, ProtocolError

EXACT = 1e-9


class StageCheckError(DesignError, AssertionError):
    """A stage, step or statistic failed a check. The message says which, and what was found.

    Parameters
    ----------
    *args : str
        The message.

    Examples
    --------
    >>> issubclass(StageCheckError, AssertionError)
    True
    """


class NotProvedError(Exception):
    """A check does not apply, or the stage refused its frame.

    Attributes:
        reason: why, as a clause. A proof gives each reason once.
        example: what the stage said on this occasion, if anything.
    """

    def __init__(self, reason: str, example: str = "") -> None:
        super().__init__(f"{reason} ({example})" if example else reason)
        self.reason, self.example = reason, example


def breaks_protocol(error: Exception) -> bool:
    """Whether the error is the stage's own fault, and not its refusal of a frame."""
    return isinstance(error, ProtocolError)


def require(ok: object, problem: str) -> None:
    """Fail the check with this message, unless `ok`."""
    if not ok:
        raise StageCheckError(problem)


def require_equal(found: Array | float, true: Array | float, what: str, hint: str = "") -> None:
    """Fail the check unless the figures agree, to rounding.

    `what` is the message, with a {} for the first wrong figure and then one for the true one.
    """
    found, true = np.broadcast_arrays(np.atleast_1d(found), true)
    off = ~(abs(found - true) <= EXACT * (abs(true) + 1))
    if off.any():
        raise StageCheckError(
            f"{what.format(f'{found[off][0]:.8g}', f'{true[off][0]:.8g}')}. {hint}".strip()
        )


def require_near(found: Floats, true: Floats, factor: float) -> None:
    """Fail the check unless approximate variances add up to within a `factor` of the true ones."""
    ratio = found.sum() / true.sum()
    require(
        1 / factor < ratio < factor,
        f"the approximate variance averages {ratio:.3g} times the true one; allowed is "
        f"{1 / factor:.2g} to {factor:g}.",
    )


BIASED_TOTAL = (
    "the total is biased: one unit's weight averages {} over all samples, and should average {}"
)
BIASED_VARIANCE = (
    "the second moment is biased: the variance estimate averages {}, but the true variance is {}"
)
WRONG_MOMENTS = "the exact moments are wrong: they give a variance of {}, and enumeration {}"
WEIGHTS_HINT = "Check the weights or the inclusion probabilities."
VARIANCE_HINT = (
    "Check the joint probabilities and the finite-population correction, "
    "or declare an approximation."
)
