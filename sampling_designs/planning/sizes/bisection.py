"""The least whole number at which a condition holds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ...arrays import Ints

Whole = TypeVar("Whole", int, Ints)  # for one search, or for many side by side


def first_true(
    holds: Callable[[Whole], Any], low: Whole, high: Whole, guess: Whole | None = None
) -> Whole:
    """The least n from `low` to `high` for which `holds(n)` is true, or `high + 1` if none is.

    Once true, `holds` must stay true as n grows. Given a `guess`, the search moves out from it in
    doubling steps before it bisects, so a good guess costs only two or three calls.
    """
    many = isinstance(low, np.ndarray)
    where: Any = np.where if many else _either  # NumPy is slow on single numbers
    some: Any = np.any if many else bool
    false_at, true_at = low - 1, high + 1
    step = 0 if guess is None else 1
    n = (low + high) // 2 if guess is None else where(guess > high, high, guess)
    while some(true_at - false_at > 1):
        n = where(n < low, low, n)
        true = holds(n)
        false_at, true_at = where(true, false_at, n), where(true, n, true_at)
        middle = (false_at + true_at) // 2
        if step:
            onward, step = where(true, n - step, n + step), 2 * step
            n = where((false_at < onward) & (onward < true_at), onward, middle)
        else:
            n = middle
    return true_at


def _either(condition: bool, if_true: int, if_false: int) -> int:
    return if_true if condition else if_false
