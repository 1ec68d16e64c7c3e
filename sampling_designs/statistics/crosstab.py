"""A two-way table of shares, with Rao and Scott's second-order test of independence.

With p the shares, V their covariance, D = diag(p), and C the table's interaction contrasts:

    X2 = sum((p - e)**2 / e), where e is the product of the margins
    Delta = (C' D^-1 C)^-1 (C' D^-1 V D^-1 C)
    F = X2 / trace(Delta), on d = trace(Delta)**2 / trace(Delta**2) and d * (the design's) df
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .. import limits
from ..arguments.types import Label, Variable
from ..arguments.variables import one_a_row
from ..arrays import Codes, Floats, Ints, divide
from ..display.report import Facts, Report, number
from ..errors import DesignError
from ..estimation.estimate_table import Estimates
from ..estimation.f_tests import Test, in_each_domain
from ..estimation.query import Query
from ..estimation.tabulation import Measure, Tabulation
from ..variance.scores import Score
from .proportion import Proportion, coded


class CrossTable(Estimates):
    """A two-way table from `Sample.crosstab`: each cell's share of the population.

    It is a table of `Estimates`, labelled by the two categories, after the domain if there is one.
    The shares add up to 1 in each domain.

    Attributes
    ----------
    test : Test or dict
        Rao and Scott's test of independence.

    Examples
    --------
    >>> table = sample.crosstab("zone", "responded")
    >>> len(table), round(sum(cell.value for cell in table.values()), 6)
    (4, 1.0)
    """

    _own: Tabulation
    _shape: tuple[int, int]

    @property
    def test(self) -> Any:
        """Rao and Scott's second-order F test that the two variables are independent.

        It is Pearson's test, corrected for the design. Categories with no rows stay out of it.

        Returns
        -------
        Test or dict
            It has `statistic`, `df` and `p_value`. With `by`, a dict has a test for each domain.

        Examples
        --------
        >>> 0 < sample.crosstab("zone", "responded").test.p_value < 1
        True
        """
        return in_each_domain(self._own, self._rao_scott)

    def _rao_scott(self, shares: Floats, covariance: Floats, df: float) -> Test:
        """The test at the top of this file, from one domain's shares and their covariance."""
        table = shares.reshape(self._shape)
        down, across = table.sum(axis=1) > 0, table.sum(axis=0) > 0
        if min(down.sum(), across.sum()) < 2:
            raise DesignError("the test needs two categories of each column. Use more rows.")
        used = np.outer(down, across).ravel()
        p, V = shares[used], covariance[np.ix_(used, used)]
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)).ravel()[used]
        pearson = ((p - expected) ** 2 / expected).sum()

        C = np.kron(_contrasts(down.sum()), _contrasts(across.sum()))
        scaled = divide(1.0, p)[:, None] * C
        delta = np.linalg.pinv(C.T @ scaled, hermitian=True) @ scaled.T @ V @ scaled
        trace, squares = np.trace(delta), np.trace(delta @ delta)
        if not trace > 1e-20:  # rounding alone, as after post-stratifying on these cells
            return Test(_TITLE, np.nan, (np.nan, np.nan))
        return Test(_TITLE, pearson / trace, (trace**2 / squares, df * trace**2 / squares))

    def _report(self) -> Report:
        report = super()._report()
        if self._own.labels is not None:
            return report
        try:
            test = self.test
        except DesignError as error:
            line = ("Rao-Scott test", f"none, as {error}")
            return report._replace(parts=[*report.parts, Facts([line])])
        df, p = " and ".join(number(x, digits=3) for x in test.df), number(test.p_value, digits=2)
        line = ("Rao-Scott test", f"F = {number(test.statistic)} on {df} df; p = {p}")
        return report._replace(parts=[*report.parts, Facts([line])])


_TITLE = "Rao and Scott's test of independence"
_FEW_CELLS = 20  # up to which their scores are taken in pairs, which keeps every digit


class _Shares(Tabulation):
    """The shares of a table's cells. `cells` has each row's place among the measures."""

    cells: Ints

    @cached_property
    def covariance(self) -> Floats:
        if self.labels is None and self._by_counts:
            return self._from_counts(0)
        return super().covariance

    def covariance_in(self, domain: int) -> Floats:
        if self.labels is not None and self._by_counts:
            return self._from_counts(domain)
        return super().covariance_in(domain)

    @property
    def _by_counts(self) -> bool:
        """Whether a pass for each domain is quicker than one for each pair of cells."""
        cells, domains = self.value.shape
        if self.query is None or self.query.variance.replicates is not None:
            return False
        return bool(cells > _FEW_CELLS and 8 * domains < cells**2)

    def _from_counts(self, domain: int) -> Floats:
        """One domain's covariance V, from that of the cells' counts, T.

        A share is p = count / N, so V = (I - p 1') T (I - p 1')' / N**2.
        """
        query, p, inside = self.live(), self.value[:, domain], self.measures[0].rows.counted
        inside = inside if query.groups is None else inside & (query.groups.codes == domain)
        z = inside * divide(1.0, self.count[0])[domain]
        V = query.variance.covariance(
            [Score(z, Codes(self.cells, len(p)), inside, one_domain=True)]
        )
        V -= np.outer(p, V.sum(axis=0))
        V -= np.outer(V.sum(axis=1), p)
        fixed = self.se[:, domain] <= 1e-12 * abs(p)  # only rounding is left in their entries
        V[fixed] = V[:, fixed] = 0.0
        return self.with_own_diagonal(V, domain)

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"cells": None}


def _contrasts(levels: int) -> Floats:
    """A matrix with a column for each level but the first: that level, less the first."""
    return np.vstack([-np.ones(levels - 1), np.eye(levels - 1)])


def _places(code_of: dict[Label, int], codes: Ints) -> Ints:
    """Each row's place among the categories; 0 if it has none, and so does not count."""
    listed = np.array(list(code_of.values()))
    places = np.zeros(max(codes.max(), listed.max()) + 1, np.intp)
    places[listed[listed >= 0]] = np.flatnonzero(listed >= 0)
    return places.take(codes)


def crosstab(query: Query, a: Variable, b: Variable) -> CrossTable:
    """What `Sample.crosstab` gives. Each pair of categories is coded as one, for a `Proportion`."""
    query.uses(a, b)
    named = [one_a_row(query.table, a, "a"), one_a_row(query.table, b, "b")]
    rows = query.rows((name, column.missing) for name, column in named)
    (down, first), (across, second) = (coded(column, name) for name, column in named)
    cells = len(first) * len(second)
    limits.within(cells, limits.CATEGORIES, "cells in the table", "Group the categories first.")
    width = int(across.max()) + 1
    codes = down * width + across
    measures = [
        Measure(
            key=(x, y),
            statistic=Proportion(i * width + j if min(i, j) >= 0 else -1),
            rows=rows,
            columns=[codes],
        )
        for x, i in first.items()
        for y, j in second.items()
    ]
    header = named[0][0], named[1][0]
    numbers = _Shares(query, f"Shares of {header[0]} and {header[1]}", measures)
    numbers.cells = _places(first, down) * len(second) + _places(second, across)
    table = CrossTable(numbers, header, 0, {name: column.categories for name, column in named})
    table._own, table._shape = numbers, (len(first), len(second))
    return table
