"""What a calibration is asked for, and the function that turns its multipliers into factors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arguments.values import Keyed, are_names, as_mapping, expect, is_number
from ..arrays import Floats

_METHODS = ("linear", "raking", "logit")
#: The least and the greatest factor of each row.
Limits: TypeAlias = tuple[Floats, Floats]


class Targets(NamedTuple):
    """A calibration's settings, as `Sample.calibrate` was given them and a file saves them."""

    totals: Keyed  # column, or tuple of columns -> its total, or a count for each label
    population: float | None  # the overall count
    method: str  # "linear", "raking" or "logit"
    bounds: tuple[float, float] | None  # on the ratio of new weight to old
    unit: tuple[str, ...] = ()  # the columns of the unit whose rows share a factor
    weight_bounds: tuple[float | None, float | None] | None = None  # on the new weights
    variance: str | None = None  # the column to which the model's variance is proportional

    def mapped(self) -> Targets:
        """The same targets, with any Series or table of counts turned into a mapping."""
        totals = as_mapping(self.totals)
        if isinstance(totals, Mapping):
            totals = Keyed({key: as_mapping(total) for key, total in totals.items()})
        return self._replace(totals=totals)

    def check(self) -> None:
        """Refuse settings of the wrong kind. The totals meet the sample later, in `margins.py`."""
        totals, population, method, bounds, unit, limits, _ = self
        ok = isinstance(totals, Mapping) and (totals or population)
        expect(ok, "calibrate", "totals", totals, "a mapping from column to total, or to counts")
        ok = population is None or (is_number(population) and population > 0)
        expect(ok, "calibrate", "population", population, "a positive count")
        expect(method in _METHODS, "calibrate", "method", method, ", ".join(map(repr, _METHODS)))
        if bounds is not None or (method == "logit" and limits is None):
            wanted = "a pair of weight ratios around 1, like (0.5, 2)"
            wanted += ", for the logit method" if bounds is None else ""
            remedy = "For limits on the weights themselves, use weight_bounds=."
            expect(self._bounds_fit(), "calibrate", "bounds", bounds, wanted, remedy)
        expect(are_names(unit), "calibrate", "unit", unit, "a column name or a list of them")
        wanted = "the least and the greatest weight, like (1, 500); either may be None"
        expect(limits is None or _is_range(limits), "calibrate", "weight_bounds", limits, wanted)

    def _bounds_fit(self) -> bool:
        """Whether `bounds` are two numbers around 1, which for the logit must be finite."""
        bounds = self.bounds
        if not (isinstance(bounds, tuple) and len(bounds) == 2):
            return False
        if not (all(isinstance(x, int | float) for x in bounds) and bounds[0] < 1 < bounds[1]):
            return False
        return self.method != "logit" or all(map(is_number, bounds))

    def link(self, x: Floats, limits: Limits | None) -> tuple[Floats, Floats]:
        """The ratio of new to old weight, g(x), and its derivative. `limits` are each row's own.

        linear: 1 + x, and raking: exp(x), both cut off at the bounds; logit: see `_logit`.
        """
        low, high = self.bounds or (-np.inf, np.inf)
        if self.method == "logit":
            ends = self.bounds or limits
            assert ends is not None
            ratio, slope = _logit(x, *ends)
        else:
            free = 1 + x if self.method == "linear" else np.exp(np.minimum(x, 200))
            ratio = free.clip(low, high)
            slope = (1.0 if self.method == "linear" else free) * ((free > low) & (free < high))
        if limits is None:
            return ratio, slope
        held = ratio.clip(*limits)
        return held, slope * (held == ratio)


def _logit(x: Floats, low: Floats | float, high: Floats | float) -> tuple[Floats, Floats]:
    """g = L + (U - L) expit(A x + log((C - L) / (U - C))), with A = (U - L) / ((C - L) (U - C)).

    g(0) = C is 1, unless a row's own bounds leave that out. With no lower bound L is 0. With no
    upper one g is the limit, L + (C - L) exp(x / (C - L)).
    """
    from scipy.special import expit

    L, open_ended = np.where(np.isfinite(low), low, 0.0), np.isinf(high)
    U = np.maximum(np.where(open_ended, 2 * np.maximum(L, 1), high), L + 1e-9)
    C = np.where((L < 1) & (U > 1), 1.0, np.clip(1.0, L + (U - L) / 10, U - (U - L) / 10))
    A = (U - L) / ((C - L) * (U - C))
    share = expit(A * x + np.log((C - L) / (U - C)))
    ratio, slope = L + (U - L) * share, (U - L) * A * share * (1 - share)
    if not np.any(open_ended):
        return ratio, slope
    growth = np.exp(np.minimum(x / (C - L), 200))
    return np.where(open_ended, L + (C - L) * growth, ratio), np.where(open_ended, growth, slope)


def _is_range(given: object) -> bool:
    """Whether it is a pair of numbers in order, either of which may be None."""
    if not (isinstance(given, tuple) and len(given) == 2):
        return False
    ends = [end for end in given if end is not None]
    return all(is_number(end) or end in (-np.inf, np.inf) for end in ends) and ends == sorted(ends)
