"""Proportions and quantiles, each with an interval of its own."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Flags, Floats, Ints, divide, running, starts_of, tally
from ..core.values import expect, is_number, plain
from ..errors import DesignError
from ..tables.column import Column
from ..tables.labels import Categories, is_blank
from ..tables.table import Table
from .arguments import one_a_row, several, sorted_groups
from .estimate import Estimate, Estimates, result
from .query import Query
from .statistics import ratio_of, titled
from .tabulation import Tabulation, Variable, t_quantile
from .ultimate import degrees_of_freedom

_OPPOSITES = {"yes": "no", "y": "n", "true": "false", "1": "0", "1.0": "0.0"}


class _Proportions(Tabulation):
    declared: Mapping[str, Categories]  # for the export's column of categories

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        """Korn and Graubard's: a binomial interval for the effective sample size."""
        from scipy.special import betaincinv

        p, tail = self.value.clip(0, 1), (1 - level) / 2
        inner = (p > 1e-12) & (p < 1 - 1e-12)
        n = np.where(inner, divide(p * (1 - p), self.se**2, np.inf), self.rows)
        n *= (t_quantile(level, np.maximum(self.rows - 1, 1)) / t_quantile(level, self.df)) ** 2
        n[np.isnan(self.se)] = np.nan
        # A share that the design fixes, or nearly, is past where the beta function can be inverted.
        known = (n > 1e10) | np.isinf(self.df)
        n[known] = 1
        low = np.where(p > 1e-12, betaincinv(n * p, n * (1 - p) + 1, tail), 0 * n)
        high = np.where(p < 1 - 1e-12, betaincinv(n * p + 1, n * (1 - p), 1 - tail), 1 + 0 * n)
        plain_low, plain_high = (limit.clip(0, 1) for limit in super()._limits(level))
        return np.where(known, plain_low, low), np.where(known, plain_high, high)


def proportion(query: Query, y: Any) -> Estimates:
    keyed, header = several(query.table, y)
    variables, declared = [], set()
    for key, given in keyed:
        name, column = one_a_row(query.table, given, "y")
        member = query.members([(name, column.missing)])
        table = Table({name: _one_spelling(column, name)}, len(column))
        groups = sorted_groups(table, (name,))
        table.warn_of_lookalikes([name])
        found = {path[0]: code for code, path in enumerate(groups.labels) if path[0] is not None}
        categories = _categories(table[name], list(found))
        count = len(categories)
        limits.within(count, limits.CATEGORIES, f"categories of {name!r}", "Group them first.")
        declared.add(table[name].categories)
        if not found:
            raise DesignError(f"column {name!r} has no values, so no categories. Fill it in.")
        for label in categories:
            indicator = partial(_is, groups.groups.codes, found.get(label, -1))
            variables.append(ratio_of(query, (*key, label), indicator, None, member))
    numbers = _Proportions(query, titled("Proportions", y), variables, "a proportion is a ratio")
    numbers.notes.insert(1, "Intervals are Korn and Graubard's, and stay inside [0, 1].")
    title = y if isinstance(y, str) else "category"
    shared = declared.pop() if len(declared) == 1 else None
    numbers.declared = {} if shared is None else {title: shared}
    return Estimates(numbers, (*header, title), len(header))


def _categories(column: Column, found: list[Any]) -> list[Any]:
    """The labels found, with those that the column's type or a flag's other answer implies."""
    if column.categories is not None:
        declared = [label for label in column.categories.labels if not is_blank(label)]
        if len(declared) > len(found):
            return declared
    if len(found) != 1:
        return found
    (only,) = found
    if isinstance(only, int | float) and only in (0, 1):
        return [type(only)(0), type(only)(1)]
    for yes, no in _OPPOSITES.items():
        if isinstance(only, str) and (word := only.strip()).lower() in (yes, no):
            case = str.upper if word.isupper() else str.title if word.istitle() else str.lower
            return [case(no), only] if word.lower() == yes else [only, case(yes)]
    return found


def _one_spelling(column: Column, name: str) -> Column:
    """A flag written in several ways, with the commonest spelling of yes and of no throughout."""
    if column.codes is None or not 0 < len(column.values) <= 30:
        return column
    try:
        meaning = Column(column.values, codes=np.arange(len(column.values))).flags(name)
    except DesignError:
        return column
    counts, labels = tally(column.codes, len(meaning)), column.values.copy()
    for value in (0, 1):
        labels[meaning == value] = column.values[np.argmax(counts * (meaning == value))]
    if np.array_equal(labels, column.values):
        return column
    return Column.of(labels.tolist()).take(column.codes)


def _is(codes: Ints, code: int) -> Floats:
    return np.equal(codes, code).astype(float)


class _Distribution:
    """The weighted distribution function in every domain."""

    def __init__(self, query: Query, y: Floats, member: Flags | None) -> None:
        own = query.weights(member)
        totals = query.total(own)
        rows = np.flatnonzero((own != 0) & (query.each(totals) != 0))
        domain = np.zeros(len(rows), np.intp) if query.groups is None else query.groups.codes[rows]
        order = np.lexsort((y[rows], domain))
        rows, domain = rows[order], domain[order]
        self._counts = tally(domain, query.size)
        weights = own[rows] / totals[domain]
        # Complex numbers sort by their real part first. Negative weights can make the sum dip.
        self._steps = np.maximum.accumulate(domain + 1j * running(weights, self._counts))
        self._values = np.append(y[rows], np.nan)

    def inverse(self, p: Floats) -> Floats:
        """The smallest value with at least the share `p` at or below it."""
        starts = starts_of(self._counts)
        wanted = np.arange(len(starts)) + 1j * (np.nan_to_num(p) - 1e-11)
        at = np.searchsorted(self._steps, wanted).clip(starts, starts + self._counts - 1)
        return np.where((self._counts > 0) & ~np.isnan(p), self._values[at], np.nan)


class _Woodruff:
    """An interval for the share below a quantile, mapped back through the distribution."""

    def __init__(self, curve: _Distribution, share: Floats, se: Floats, df: Floats) -> None:
        self.curve, self.share, self.se, self.df = curve, share, se, df

    def shares(self, level: float) -> tuple[Floats, Floats]:
        half = t_quantile(level, self.df) * self.se
        return self.share - half, self.share + half

    def limits(self, level: float) -> tuple[Floats, Floats]:
        low, high = self.shares(level)
        return self.curve.inverse(low), self.curve.inverse(high)


class _Quantiles(Tabulation):
    parts: list[_Woodruff]

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        low, high = np.array([part.limits(level) for part in self.parts]).transpose(1, 0, 2)
        return low, high


def _quantile(
    query: Query,
    key: tuple[Any, ...],
    y: Floats,
    member: Flags | None,
    curve: _Distribution,
    df: Floats,
    q: float,
) -> tuple[Variable, _Woodruff]:
    value = curve.inverse(np.full(query.size, q))
    below = ratio_of(query, key, lambda: (y <= query.each(value)).astype(float), None, member)
    variance = query.basis.variance(below.score(), query.groups, member, query.method)
    se = np.sqrt(np.where(variance < 0, np.nan, variance))
    woodruff = _Woodruff(curve, below.value, se, df)
    low, high = woodruff.limits(0.95)
    # Scaled so that its variance is the one that the 95% interval implies.
    slope = np.nan_to_num(divide(high - low, 2 * t_quantile(0.95, df) * se), nan=1.0)
    return Variable(key, value, lambda: -query.each(slope) * below.score(), member), woodruff


def quantile(query: Query, y: Any, q: Any) -> Estimate | Estimates:
    q = plain(q)
    qs = q if isinstance(q, tuple) else (q,)
    ok = qs and all(is_number(x) and 0 <= x <= 1 for x in qs)
    expect(ok, "quantile", "q", q, "a number in [0, 1], or a list of them")
    (keyed, header), found = several(query.table, y), []
    for key, given in keyed:
        (values,), member = query.read(given)
        curve = _Distribution(query, values, member)
        df = degrees_of_freedom(query.basis.record, query.groups, member)
        for x in dict.fromkeys(qs):
            own = (*key, x) if isinstance(q, tuple) else key
            found.append(_quantile(query, own, values, member, curve, df, x))
    title = titled("Quantiles" if isinstance(q, tuple) else f"{q:g} quantile", y)
    why = "it is implied by Woodruff's 95% interval"
    numbers = _Quantiles(query, title, [variable for variable, _ in found], why)
    numbers.parts = [part for _, part in found]
    numbers.variance[np.array([part.df == 0 for part in numbers.parts])] = np.nan
    ends = np.array([part.shares(0.95) for part in numbers.parts])
    if (ends < 0).any() or (ends > 1 - 1e-12).any():
        numbers.notes.append("An interval stops at the sample's extreme, so it is too short.")
    return result(numbers, (*header, "q") if isinstance(q, tuple) else header, len(header))
