"""Totals, and the smooth functions of totals: means, ratios, and the user's own."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, divide
from ..core.claims import MEAN_IS_A_RATIO
from ..core.values import as_mapping, expect, is_number
from ..errors import DesignError, few
from .arguments import several
from .estimate import Estimate, Estimates, result
from .query import Query
from .tabulation import Tabulation, Variable


def titled(statistic: str, y: Any) -> str:
    return f"{statistic} of {y}" if isinstance(y, str) else statistic


def _scaled_total(query: Query, key: tuple[Any, ...], given: Any, count: Floats | None) -> Variable:
    (y,), member = query.read(given)
    z = y if count is None else y / query.each(count)
    u = query.basis.weights * z
    return Variable(key, query.total(u), lambda: z, member, u)


def ratio_of(
    query: Query,
    key: tuple[Any, ...],
    y: Callable[[], Floats],
    x: Floats | None,
    member: Flags | None,
) -> Variable:
    """The ratio of two totals. With no `x`, the denominator counts the rows of the domain."""
    w = query.weights(member)
    bottom = query.total(w if x is None else w * x)
    value = divide(query.total(w * y()), bottom, np.nan)

    def score() -> Floats:
        fitted = query.each(np.nan_to_num(value))
        z: Floats = y() - (fitted if x is None else fitted * x)
        z *= query.each(divide(1.0, bottom))
        return z if member is None else z * member

    return Variable(key, value, score, member)


def total(query: Query, y: Any) -> Estimate | Estimates:
    keyed, header = several(query.table, y)
    variables = [_scaled_total(query, key, given, None) for key, given in keyed]
    return result(Tabulation(query, titled("Total", y), variables), header, 1 if header else 0)


def _known_counts(query: Query, population: Any) -> Floats:
    population = as_mapping(population)
    counts = [population]
    if query.domains is not None:
        expect(
            isinstance(population, Mapping),
            "mean",
            "population",
            population,
            "a count for each label of by=",
        )
        labels = [path[0] if len(path) == 1 else path for path in query.domains.labels]
        listed = np.ones(len(labels)) if query.where is None else query.total(query.where)
        absent = [
            repr(k) for k, rows in zip(labels, listed, strict=True) if rows and k not in population
        ]
        if absent:
            raise DesignError(f"mean: population has no count for {few(absent)}. Add them.")
        counts = [population.get(label, 1) for label in labels]
    ok = all(is_number(count) and count > 0 for count in counts)
    expect(ok, "mean", "population", population, "a positive count")
    return np.array(counts, float)


def mean(query: Query, y: Any, population: Any) -> Estimate | Estimates:
    if population is None:
        return _ratios(query, y, (), titled("Mean", y), MEAN_IS_A_RATIO)
    keyed, header = several(query.table, y)
    counts = _known_counts(query, population)
    variables = [_scaled_total(query, key, given, counts) for key, given in keyed]
    return result(Tabulation(query, titled("Mean", y), variables), header, len(header))


def ratio(query: Query, y: Any, x: Any) -> Estimate | Estimates:
    title = titled("Ratio", y) + (f" to {x}" if isinstance(x, str) else "")
    return _ratios(query, y, (x,), title, "this is a ratio of two estimated totals")


def _ratios(query: Query, y: Any, x: tuple[Any, ...], title: str, why: str) -> Estimate | Estimates:
    def variable(key: tuple[Any, ...], given: Any) -> Variable:
        (top, *bottom), member = query.read(given, *x)
        return ratio_of(query, key, lambda: top, bottom[0] if bottom else None, member)

    keyed, header = several(query.table, y)
    numbers = Tabulation(query, title, [variable(*item) for item in keyed], why)
    return result(numbers, header, len(header))


def smooth(
    query: Query, function: Callable[..., Any], given: Sequence[Any]
) -> Estimate | Estimates:
    expect(callable(function), "smooth", "function", function, "a function of the totals")
    expect(given, "smooth", "y", given, "at least one column")
    ys, member = query.read(*given)
    w = query.basis.weights
    totals = np.array([query.total(w * y) for y in ys])

    evaluate = partial(_evaluate, function)
    value, score = evaluate(totals), np.zeros(len(w))
    for k, y in enumerate(ys):
        size = np.maximum(abs(totals[k]), 1e-6 * query.total(abs(w * y)))
        slope = _slope(evaluate, totals, k, np.where(size > 0, size, 1.0))
        value = np.where(np.isfinite(value) & np.isfinite(slope), value, np.nan)
        score += query.each(np.where(np.isfinite(slope), slope, 0.0)) * y
    name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "Function")
    title = f"{name} of the totals of {', '.join(x if isinstance(x, str) else 'y' for x in given)}"
    variable = Variable((), value, lambda: score, member)
    return result(Tabulation(query, title, [variable], "it uses the delta method"), (), 0)


def _evaluate(function: Callable[..., Any], totals: Floats) -> Floats:
    """The user's function in every domain: at once if it takes arrays, and NaN where undefined."""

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
    """A partial derivative, by central differences with Richardson's extrapolation."""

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
