"""What a check can find: a fault, or that it could not be made."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Floats
from ..errors import DesignError, ProtocolError

EXACT = 1e-9


class StageCheckError(DesignError, AssertionError):
    """A stage failed a check. The message says which, and what was found.

    >>> issubclass(StageCheckError, AssertionError)
    True
    """


class NotProvedError(Exception):
    """A check does not apply, or the stage refused its frame. The argument says why."""


def breaks_protocol(error: Exception) -> bool:
    """Whether the library rejected what a stage gave it, which is no refusal of a frame."""
    lists_nothing = isinstance(error, DesignError) and "Mend its outcomes" in str(error)
    return isinstance(error, ProtocolError) or lists_nothing


def require(ok: object, problem: str) -> None:
    if not ok:
        raise StageCheckError(problem)


def require_equal(found: Array | float, true: Array | float, what: str, hint: str = "") -> None:
    """`what` has a {} for the figure found, and then one for the true one."""
    found, true = np.broadcast_arrays(np.atleast_1d(found), true)
    off = ~(abs(found - true) <= EXACT * (abs(true) + 1))
    if off.any():
        raise StageCheckError(
            f"{what.format(f'{found[off][0]:.8g}', f'{true[off][0]:.8g}')}. {hint}".strip()
        )


def require_near(found: Floats, true: Floats, factor: float) -> None:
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
