"""A sample's models, tests and statistics of the user's own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias, Unpack, overload

from ..arguments.types import Columns, Missing, Variable, Variance, Where
from ..arguments.values import expect
from ..arguments.variables import several
from ..errors import DesignError
from ..estimation.estimate import Estimate
from ..estimation.estimate_table import Estimates, result
from ..estimation.keywords import Options, Querying, statistic
from ..estimation.query import Query
from ..estimation.statistic import Statistic
from ..estimation.tabulation import Measure, Tabulation
from .crosstab import CrossTable, crosstab
from .function import Function, read_columns, title_of
from .regression import Regression, regress
from .smooth import Smooth

AnyStatistic: TypeAlias = "Callable[..., float] | Statistic"


class Analysing:
    _query: Querying

    @statistic
    def regress(
        self,
        y: Variable,
        x: Columns,
        family: Literal["gaussian", "binomial", "poisson"] = "gaussian",
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Regression:
        """The coefficients of `y` on the columns `x`, with `wald()` and `odds_ratios()`.

        family: "gaussian" is linear, "binomial" logistic, and "poisson" log-linear.
        A text or categorical column gives a term for each level but its first.
        """
        return regress(self._query(by, where, missing, variance), y, x, family)

    @statistic
    def crosstab(
        self,
        a: Variable,
        b: Variable,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> CrossTable:
        """The share of each pair of categories. Its `test` is Rao and Scott's, of independence."""
        return crosstab(self._query(by, where, missing, variance), a, b)

    @overload
    def smooth(
        self,
        function: Callable[..., float],
        *y: Variable,
        by: None = None,
        **options: Unpack[Options],
    ) -> Estimate: ...
    @overload
    def smooth(
        self,
        function: Callable[..., float],
        *y: Variable,
        by: Variable,
        **options: Unpack[Options],
    ) -> Estimates: ...
    @statistic
    def smooth(
        self,
        function: Callable[..., float],
        *y: Variable,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """`function` of the totals of the columns `y`, with its delta-method variance."""
        expect(callable(function), "smooth", "function", function, "a function of the totals")
        expect(y, "smooth", "y", y, "at least one column")
        name = title_of(function)
        return of_all(
            self._query(by, where, missing, variance), Smooth(function), f"{name} of the totals", y
        )

    @overload
    def estimate(
        self,
        function: AnyStatistic,
        *columns: Variable,
        by: None = None,
        **options: Unpack[Options],
    ) -> Estimate: ...
    @overload
    def estimate(
        self, function: AnyStatistic, *columns: Variable, by: Variable, **options: Unpack[Options]
    ) -> Estimates: ...
    @statistic
    def estimate(
        self,
        function: AnyStatistic,
        *columns: Variable,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """Any statistic: `function(weights, *columns)` gives a number.

        Its variance comes from replicate weights. An `sd.Statistic` is linearized, and quicker.
        """
        query, own = self._query(by, where, missing, variance), as_statistic(function, "function")
        return of_all(query, own, title_of(function), columns)


def as_statistic(given: AnyStatistic, role: str) -> Statistic:
    ok = isinstance(given, Statistic) or (callable(given) and not isinstance(given, type))
    expect(ok, "estimate", role, given, "a function of the weights and columns, or an sd.Statistic")
    return given if isinstance(given, Statistic) else Function(given)


def of_all(
    query: Query, of: Statistic, name: str, given: Sequence[Variable]
) -> Estimate | Estimates:
    """One statistic of all these variables together."""
    if len(given) == 1 and len(keyed := several(query.table, given[0])[0]) > 1:
        names = ", ".join(repr(column) for _, column in keyed)
        raise DesignError(f"pass the columns one by one, as in (..., {names}), or one a call.")
    columns = ", ".join(x if isinstance(x, str) else "y" for x in given)
    query = query.by_replicates() if isinstance(of, Function) else query
    read = read_columns(query, given) if isinstance(of, Function) else query.read(*given)
    numbers = Tabulation(query, f"{name} of {columns}" if given else name, [Measure((), of, *read)])
    return result(numbers, (), 0)
