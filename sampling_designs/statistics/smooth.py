"""A function f of several totals, by the delta method.

score = the sum over the totals of (df / d total) * y
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..arguments.values import expect
from ..arrays import Floats
from ..errors import DesignError
from ..estimation.linearized import Linearized
from ..estimation.statistic import Statistic, WeightedRows


class Smooth(Statistic):
    """A user's function of the columns' totals. Its derivatives are taken numerically."""

    nonlinear = "it uses the delta method"

    def __init__(self, function: Callable[..., float]) -> None:
        self.function = function

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Linearized:
        totals = np.array([rows.total(y) for y in columns])
        evaluate = partial(_evaluate, self.function)
        value, score = evaluate(totals), np.zeros(len(columns[0]))
        for k, y in enumerate(columns):
            size = np.maximum(abs(totals[k]), 1e-6 * abs(rows.total(abs(y))))
            slope = _slope(evaluate, totals, k, np.where(size > 0, size, 1.0))
            value = np.where(np.isfinite(value) & np.isfinite(slope), value, np.nan)
            score += rows.each(np.where(np.isfinite(slope), slope, 0.0)) * y
        return Linearized(value, score, rows.each)

    def on_replicates(self, rows: WeightedRows, *columns: Floats) -> Floats:
        totals = np.array([rows.replicate_totals(y) for y in columns])
        return _evaluate(self.function, totals.reshape(len(columns), -1)).reshape(totals.shape[1:])


def _evaluate(function: Callable[..., Any], totals: Floats) -> Floats:
    """The user's function in every domain, or NaN where it is undefined.

    `totals` has one row a variable and one column a domain. A function that takes arrays is called
    once, and any other once for each domain.
    """

    def one(column: Floats) -> Any:
        try:
            return function(*column)
        except (ValueError, ArithmeticError):
            return np.nan
        except TypeError as error:
            raise DesignError(
                f"smooth: {error}. It is passed one total for each column."
            ) from error

    with np.errstate(all="ignore"):
        if totals.shape[1] > 1:
            with suppress(TypeError, ValueError):
                values = np.asarray(function(*totals), float)
                if values.shape == totals.shape[1:]:
                    return values
        values = np.array([one(column) for column in totals.T], float)
    expect(values.ndim == 1, "smooth", "the function's result", values[:1], "one number")
    return values


def _slope(evaluate: Callable[[Floats], Floats], totals: Floats, k: int, size: Floats) -> Floats:
    """The derivative with respect to total `k`, in each domain.

    It takes central differences, with steps that are ever smaller fractions of `size` until two
    agree, and then Richardson's extrapolation.
    """

    def central(step: Floats) -> Floats:
        shift = np.zeros(totals.shape)
        shift[k] = (totals[k] + step) - totals[k]
        return np.asarray((evaluate(totals + shift) - evaluate(totals - shift)) / (2 * shift[k]))

    level = abs(evaluate(totals)) / size
    slope = np.full(len(size), np.nan)
    with np.errstate(all="ignore"):
        for fraction in (1e-4, 1e-6, 1e-8, 1e-10):
            wide, narrow = central(fraction * size), central(fraction * size / 2)
            settled = abs(wide - narrow) <= 1e-5 * abs(narrow) + 1e-14 * level / fraction
            slope = np.where(np.isnan(slope) & settled, (4 * narrow - wide) / 3, slope)
            if not np.isnan(slope[np.isfinite(level)]).any():
                return slope
    raise DesignError("smooth: the function has no derivative at the estimated totals. Smooth it.")
