"""A two-way table of shares, with Rao and Scott's second-order test of independence.

With p the shares, V their covariance, D = diag(p), and C the table's interaction contrasts:

    X2 = sum((p - e)**2 / e), where e is the product of the margins
    Delta = (C' D^-1 C)^-1 (C' D^-1 V D^-1 C)
    F = X2 / trace(Delta), on d = trace(Delta)**2 / trace(Delta**2) and d * (the design's) df
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import limits
from ..arguments.types import Variable
from ..arguments.variables import one_a_row
from ..arrays import Floats, divide
from ..display.report import Facts, Report, number
from ..errors import DesignError
from ..estimation.estimate_table import Estimates
from ..estimation.f_tests import Test, in_each_domain
from ..estimation.query import Query
from ..estimation.tabulation import Measure, Tabulation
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
        try:
            test = self.test
        except DesignError:
            return report
        if not isinstance(test, Test):
            return report
        df, p = " and ".join(number(x, digits=3) for x in test.df), number(test.p_value, digits=2)
        line = ("Rao-Scott test", f"F = {number(test.statistic)} on {df} df; p = {p}")
        return report._replace(parts=[*report.parts, Facts([line])])


_TITLE = "Rao and Scott's test of independence"


def _contrasts(levels: int) -> Floats:
    """A matrix with a column for each level but the first: that level, less the first."""
    return np.vstack([-np.ones(levels - 1), np.eye(levels - 1)])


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
    numbers = Tabulation(query, f"Shares of {header[0]} and {header[1]}", measures)
    table = CrossTable(numbers, header, 0, {name: column.categories for name, column in named})
    table._own, table._shape = numbers, (len(first), len(second))
    return table
