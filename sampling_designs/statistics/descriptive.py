"""A sample's descriptive statistics: each reads its keywords, and applies one `Statistic`."""

from __future__ import annotations

from typing import Literal, TypeAlias, Unpack, overload

import numpy as np

from ..arguments.types import ByCell, Missing, Values, Variable, Variance, Where
from ..arguments.variables import several
from ..estimation.estimate import Estimate
from ..estimation.estimate_table import Estimates, result
from ..estimation.keywords import Options, Querying, statistic
from ..estimation.query import Query
from ..estimation.statistic import Statistic
from ..estimation.tabulation import Measure, Tabulation, titled
from .proportion import proportions
from .quantile import quantiles
from .ratio import Mean, Ratio
from .spread import StandardDeviation
from .total import MeanOverKnownCount, Total, known_counts

_Names: TypeAlias = "list[str] | tuple[str, ...]"
_Rule: TypeAlias = Literal["lower", "midpoint"]


class _Quantiles(Options, total=False):
    rule: _Rule


class Estimating:
    """Each takes a column, a list of columns or one value a row."""

    _query: Querying

    @overload
    def total(  # type: ignore[overload-overlap]
        self, y: _Names, *, by: Variable | None = None, **options: Unpack[Options]
    ) -> Estimates: ...
    @overload
    def total(self, y: Variable, *, by: None = None, **options: Unpack[Options]) -> Estimate: ...
    @overload
    def total(self, y: Variable, *, by: Variable, **options: Unpack[Options]) -> Estimates: ...
    @statistic
    def total(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """The total of `y`."""
        query = self._query(by, where, missing, variance)
        query.warn_if_copied_down(y)
        return _of_each(query, Total(), titled("Total", y), y)

    @overload
    def mean(  # type: ignore[overload-overlap]
        self,
        y: _Names,
        *,
        by: Variable | None = None,
        population: ByCell = None,
        **options: Unpack[Options],
    ) -> Estimates: ...
    @overload
    def mean(
        self,
        y: Variable,
        *,
        by: None = None,
        population: ByCell = None,
        **options: Unpack[Options],
    ) -> Estimate: ...
    @overload
    def mean(
        self, y: Variable, *, by: Variable, population: ByCell = None, **options: Unpack[Options]
    ) -> Estimates: ...
    @statistic
    def mean(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
        population: ByCell = None,
    ) -> Estimate | Estimates:
        """The total over the estimated count, or a known `population` (with `by`, a mapping)."""
        query = self._query(by, where, missing, variance)
        mean = Mean() if population is None else MeanOverKnownCount(known_counts(query, population))
        return _of_each(query, mean, titled("Mean", y), y)

    @overload
    def ratio(  # type: ignore[overload-overlap]
        self, y: _Names, x: Variable, *, by: Variable | None = None, **options: Unpack[Options]
    ) -> Estimates: ...
    @overload
    def ratio(
        self, y: Variable, x: Variable, *, by: None = None, **options: Unpack[Options]
    ) -> Estimate: ...
    @overload
    def ratio(
        self, y: Variable, x: Variable, *, by: Variable, **options: Unpack[Options]
    ) -> Estimates: ...
    @statistic
    def ratio(
        self,
        y: Variable,
        x: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """The total of `y` over the total of `x`."""
        title = titled("Ratio", y) + (f" to {x}" if isinstance(x, str) else "")
        return _of_each(self._query(by, where, missing, variance), Ratio(), title, y, x)

    @statistic
    def proportion(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimates:
        """The share of each category of `y`, with intervals inside [0, 1]."""
        return proportions(self._query(by, where, missing, variance), y)

    @overload
    def quantile(  # type: ignore[overload-overlap]
        self, y: _Names, q: float, *, by: Variable | None = None, **options: Unpack[_Quantiles]
    ) -> Estimates: ...
    @overload
    def quantile(
        self, y: Variable, q: float, *, by: None = None, **options: Unpack[_Quantiles]
    ) -> Estimate: ...
    @overload
    def quantile(
        self, y: Variable, q: float, *, by: Variable, **options: Unpack[_Quantiles]
    ) -> Estimates: ...
    @overload
    def quantile(
        self, y: Variable, q: Values, *, by: Variable | None = None, **options: Unpack[_Quantiles]
    ) -> Estimates: ...
    @statistic
    def quantile(
        self,
        y: Variable,
        q: float | Values,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
        rule: _Rule = "lower",
    ) -> Estimate | Estimates:
        """The least `y` with the share `q` at or below it, with Woodruff's interval.

        rule: "midpoint" averages with the next value where that share is exactly `q`.
        """
        return quantiles(self._query(by, where, missing, variance), y, q, rule)

    @overload
    def median(  # type: ignore[overload-overlap]
        self, y: _Names, *, by: Variable | None = None, **options: Unpack[_Quantiles]
    ) -> Estimates: ...
    @overload
    def median(
        self, y: Variable, *, by: None = None, **options: Unpack[_Quantiles]
    ) -> Estimate: ...
    @overload
    def median(self, y: Variable, *, by: Variable, **options: Unpack[_Quantiles]) -> Estimates: ...
    @statistic
    def median(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
        rule: _Rule = "lower",
    ) -> Estimate | Estimates:
        """The quantile of `y` at one half. `rule="midpoint"` averages at a tie."""
        return quantiles(self._query(by, where, missing, variance), y, 0.5, rule)

    @overload
    def std(  # type: ignore[overload-overlap]
        self, y: _Names, *, by: Variable | None = None, **options: Unpack[Options]
    ) -> Estimates: ...
    @overload
    def std(self, y: Variable, *, by: None = None, **options: Unpack[Options]) -> Estimate: ...
    @overload
    def std(self, y: Variable, *, by: Variable, **options: Unpack[Options]) -> Estimates: ...
    @statistic
    def std(
        self,
        y: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """The standard deviation of `y` in the population."""
        query = self._query(by, where, missing, variance)
        return _of_each(query, StandardDeviation(), titled("Standard deviation", y), y)

    @overload
    def count(self, *, by: None = None, **options: Unpack[Options]) -> Estimate: ...
    @overload
    def count(self, *, by: Variable, **options: Unpack[Options]) -> Estimates: ...
    @statistic
    def count(
        self,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """The number of rows in the population: the sum of the weights."""
        query = self._query(by, where, missing, variance)
        return _of_each(query, Total(), "Count", np.ones(len(query.table)))


def _of_each(
    query: Query, of: Statistic, title: str, y: Variable, *more: Variable
) -> Estimate | Estimates:
    """The statistic of each variable in `y`."""
    keyed, header = several(query.table, y)
    measures = [Measure(key, of, *query.read(given, *more)) for key, given in keyed]
    return result(Tabulation(query, title, measures), header, len(header))
