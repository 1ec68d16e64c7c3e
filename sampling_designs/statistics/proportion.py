"""The share of each category: the mean of its indicator, with Korn and Graubard's interval."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arguments.types import Label, Variable
from ..arguments.variables import one_a_row, several, sorted_groups
from ..arrays import Floats, Ints, divide, tally
from ..errors import DesignError
from ..estimation.estimate_table import Estimates
from ..estimation.intervals import (
    KORN_GRAUBARD,
    Figures,
    Interval,
    OwnInterval,
    StudentT,
    t_quantile,
)
from ..estimation.query import Query
from ..estimation.statistic import Finding, Statistic, WeightedRows, mean_of
from ..estimation.tabulation import Measure, Tabulation, titled
from ..tables.column import Column
from ..tables.labels import is_blank
from ..tables.table import Table

_OPPOSITES = {"yes": "no", "y": "n", "true": "false", "1": "0", "1.0": "0.0"}


class Proportion(Statistic):
    """The share of the population in one category. Its column holds each row's category code."""

    nonlinear = "a proportion is a ratio"

    def __init__(self, code: int) -> None:
        self.code = code

    def linearize(self, rows: WeightedRows, *columns: Ints) -> Finding:
        share = mean_of(rows, np.equal(columns[0], self.code).astype(float))
        return Finding(share, interval=KornGraubard(), notes=(KORN_GRAUBARD,))


class KornGraubard(OwnInterval):
    """Clopper and Pearson's binomial interval, at the effective sample size.

    n = p (1 - p) / v * (t(rows - 1) / t(df))**2; at 0 or 1, the rows stand in for p (1 - p) / v.
    """

    name, bounds = "Korn and Graubard's", (0.0, 1.0)

    def widened(self, hall: Interval) -> Interval:
        return _SkewedShare(hall)

    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        from scipy.special import betaincinv

        p, tail = figures.value.clip(0, 1), (1 - level) / 2
        above_0, below_1 = p > 1e-12, p < 1 - 1e-12
        n = np.where(above_0 & below_1, divide(p * (1 - p), figures.se**2, np.inf), figures.rows)
        n *= (
            t_quantile(level, np.maximum(figures.rows - 1, 1)) / t_quantile(level, figures.df)
        ) ** 2
        n[np.isnan(figures.se)] = np.nan
        # A share that the design fixes, or nearly, is past where the beta function can be inverted.
        known = (n > 1e10) | np.isinf(figures.df)
        n[known] = 1
        low = np.where(above_0, betaincinv(n * p, n * (1 - p) + 1, tail), 0 * n)
        high = np.where(below_1, betaincinv(n * p + 1, n * (1 - p), 1 - tail), 1 + 0 * n)
        plain_low, plain_high = (limit.clip(0, 1) for limit in StudentT().limits(figures, level))
        return np.where(known, plain_low, low), np.where(known, plain_high, high)


class _SkewedShare(NamedTuple):
    """On each side, the farther of Hall's limit and Korn and Graubard's, inside [0, 1]."""

    hall: Interval

    def limits(self, figures: Figures, level: float) -> tuple[Floats, Floats]:
        lows, highs = np.stack(
            [own.limits(figures, level) for own in (self.hall, KornGraubard())], 1
        )
        return lows.min(axis=0).clip(0, 1), highs.max(axis=0).clip(0, 1)


def proportions(query: Query, y: Variable) -> Estimates:
    """What `Sample.proportion` gives: one measure for each category of each variable in `y`."""
    keyed, header = several(query.table, y)
    measures, declared = [], set()
    for key, given in keyed:
        query.uses(given)
        name, column = one_a_row(query.table, given, "y")
        rows = query.rows([(name, column.missing)])
        codes, code_of = coded(column, name)
        measures += [
            Measure(key=(*key, label), statistic=Proportion(code), rows=rows, columns=[codes])
            for label, code in code_of.items()
        ]
        declared.add(column.categories)
    title = y if isinstance(y, str) else "category"
    shared = declared.pop() if len(declared) == 1 else None
    numbers = Tabulation(query, titled("Proportions", y), measures)
    return Estimates(numbers, (*header, title), len(header), {title: shared})


def coded(column: Column, name: str) -> tuple[Ints, dict[Label, int]]:
    """Number the categories of a column. Give each row's code, and a map from label to code.

    A category that is declared or implied, but that no row has, maps to -1.
    """
    column = _one_spelling(column, name)
    count = np.count_nonzero(tally(*column.groups)) - (column.missing is not None)
    limits.within(count, limits.CATEGORIES, f"categories of {name!r}", "Group them first.")
    table = Table({name: column}, len(column))
    groups = sorted_groups(table, (name,))
    table.warn_of_lookalikes([name])
    found = {path[0]: code for code, path in enumerate(groups.labels) if path[0] is not None}
    if not found:
        raise DesignError(f"column {name!r} has no values, so no categories. Fill it in.")
    categories = _categories(column, list(found))
    limits.within(
        len(categories), limits.CATEGORIES, f"categories of {name!r}", "Group them first."
    )
    return groups.groups.codes, {label: found.get(label, -1) for label in categories}


def _categories(column: Column, found: list[Any]) -> list[Any]:
    """The labels to report: those `found`, with any that no row has but a reader expects.

    Those are the column's declared categories, and the other answer of a flag that has only one.
    """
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
    """Respell a flag that is written in several ways, such as "Yes" and "y", so it has two labels.

    The commonest spelling of each answer is kept. Any other column is returned as it is.
    """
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
