"""A sample's statistics."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..core.calls import public
from ..estimation import distributions, statistics
from ..estimation.basis import Basis
from ..estimation.estimate import Estimates
from ..estimation.query import Query


class Estimating:
    """Each statistic takes a column, a list of columns or one value a row, and these keywords.

    by: a column or several. The result is then an `Estimates`, with one entry a domain.
    where: the rows to count: a flag column, one flag a row, or `{"column": label or labels}`.
    missing: "error", or "drop" to leave rows with no value out of the domain.
    variance: "unbiased", or "ultimate_cluster" for the with-replacement approximation.
    """

    _basis: Basis

    @public
    def total(
        self,
        y: Any,
        *,
        by: Any = None,
        where: Any = None,
        missing: str = "error",
        variance: str = "unbiased",
    ) -> Any:
        """The total of `y`."""
        return statistics.total(Query(self._basis, by, where, missing, variance), y)

    @public
    def mean(
        self,
        y: Any,
        *,
        by: Any = None,
        where: Any = None,
        missing: str = "error",
        variance: str = "unbiased",
        population: Any = None,
    ) -> Any:
        """The total over the estimated count, or a known `population` (with `by`, a mapping)."""
        return statistics.mean(Query(self._basis, by, where, missing, variance), y, population)

    @public
    def ratio(
        self,
        y: Any,
        x: Any,
        *,
        by: Any = None,
        where: Any = None,
        missing: str = "error",
        variance: str = "unbiased",
    ) -> Any:
        """The total of `y` over the total of `x`."""
        return statistics.ratio(Query(self._basis, by, where, missing, variance), y, x)

    @public
    def proportion(
        self,
        y: Any,
        *,
        by: Any = None,
        where: Any = None,
        missing: str = "error",
        variance: str = "unbiased",
    ) -> Estimates:
        """The share of each category of `y`, with intervals inside [0, 1]."""
        return distributions.proportion(Query(self._basis, by, where, missing, variance), y)

    @public
    def quantile(
        self,
        y: Any,
        q: Any,
        *,
        by: Any = None,
        where: Any = None,
        missing: str = "error",
        variance: str = "unbiased",
    ) -> Any:
        """The least `y` with the share `q` at or below it, with Woodruff's interval."""
        return distributions.quantile(Query(self._basis, by, where, missing, variance), y, q)

    @public
    def smooth(
        self,
        function: Callable[..., Any],
        *y: Any,
        by: Any = None,
        where: Any = None,
        missing: str = "error",
        variance: str = "unbiased",
    ) -> Any:
        """`function` of the totals of the columns `y`, with its delta-method variance."""
        return statistics.smooth(Query(self._basis, by, where, missing, variance), function, y)
