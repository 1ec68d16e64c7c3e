"""A sample's statistics: each method reads its keywords, and applies one `Statistic`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeAlias, TypedDict, Unpack, overload

from ..arguments.calls import public
from ..arguments.types import ByCell, Missing, Values, Variable, Variance, Where
from ..arguments.values import expect
from ..arguments.variables import several
from ..errors import DesignError
from .estimate import Estimate
from .estimates import Estimates, result
from .proportion import proportions
from .quantile import quantiles
from .query import Query
from .ratio import Mean, Ratio
from .smooth import Smooth
from .statistic import Statistic
from .tabulation import Measure, Tabulation, titled
from .total import MeanOverKnownCount, Total, known_counts

_Names: TypeAlias = "list[str] | tuple[str, ...]"


class _Options(TypedDict, total=False):
    where: Where | None
    missing: Missing | None
    variance: Variance | None


class Estimating(ABC):
    """Each statistic takes a column, a list of columns or one value a row, and these keywords.

    by: a column, several, or one label a row. The result is then an `Estimates`, by domain.
    where: the rows to count: a flag column, one flag a row, or `{"column": label or labels}`.
    missing: "error", or "drop" to leave rows with no value out of the domain.
    variance: "unbiased"; "nonnegative", which is unbiased too; or "ultimate_cluster".

    The first choice of each is the default, unless `using` has set another.
    """

    @abstractmethod
    def _query(
        self,
        by: Variable | None,
        where: Where | None,
        missing: Missing | None,
        variance: Variance | None,
    ) -> Query: ...

    @overload
    def total(  # type: ignore[overload-overlap]
        self, y: _Names, *, by: Variable | None = None, **options: Unpack[_Options]
    ) -> Estimates: ...
    @overload
    def total(self, y: Variable, *, by: None = None, **options: Unpack[_Options]) -> Estimate: ...
    @overload
    def total(self, y: Variable, *, by: Variable, **options: Unpack[_Options]) -> Estimates: ...
    @public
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
        **options: Unpack[_Options],
    ) -> Estimates: ...
    @overload
    def mean(
        self,
        y: Variable,
        *,
        by: None = None,
        population: ByCell = None,
        **options: Unpack[_Options],
    ) -> Estimate: ...
    @overload
    def mean(
        self, y: Variable, *, by: Variable, population: ByCell = None, **options: Unpack[_Options]
    ) -> Estimates: ...
    @public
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
        self, y: _Names, x: Variable, *, by: Variable | None = None, **options: Unpack[_Options]
    ) -> Estimates: ...
    @overload
    def ratio(
        self, y: Variable, x: Variable, *, by: None = None, **options: Unpack[_Options]
    ) -> Estimate: ...
    @overload
    def ratio(
        self, y: Variable, x: Variable, *, by: Variable, **options: Unpack[_Options]
    ) -> Estimates: ...
    @public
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

    @public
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
        self, y: _Names, q: float, *, by: Variable | None = None, **options: Unpack[_Options]
    ) -> Estimates: ...
    @overload
    def quantile(
        self, y: Variable, q: float, *, by: None = None, **options: Unpack[_Options]
    ) -> Estimate: ...
    @overload
    def quantile(
        self, y: Variable, q: float, *, by: Variable, **options: Unpack[_Options]
    ) -> Estimates: ...
    @overload
    def quantile(
        self, y: Variable, q: Values, *, by: Variable | None = None, **options: Unpack[_Options]
    ) -> Estimates: ...
    @public
    def quantile(
        self,
        y: Variable,
        q: float | Values,
        *,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """The least `y` with the share `q` at or below it, with Woodruff's interval."""
        return quantiles(self._query(by, where, missing, variance), y, q)

    @overload
    def smooth(
        self,
        function: Callable[..., float],
        *y: Variable,
        by: None = None,
        **options: Unpack[_Options],
    ) -> Estimate: ...
    @overload
    def smooth(
        self,
        function: Callable[..., float],
        *y: Variable,
        by: Variable,
        **options: Unpack[_Options],
    ) -> Estimates: ...
    @public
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
        name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "Function")
        return _of_all(
            self._query(by, where, missing, variance), Smooth(function), f"{name} of the totals", y
        )

    @overload
    def estimate(
        self, function: Statistic, *columns: Variable, by: None = None, **options: Unpack[_Options]
    ) -> Estimate: ...
    @overload
    def estimate(
        self, function: Statistic, *columns: Variable, by: Variable, **options: Unpack[_Options]
    ) -> Estimates: ...
    @public
    def estimate(
        self,
        function: Statistic,
        *columns: Variable,
        by: Variable | None = None,
        where: Where | None = None,
        missing: Missing | None = None,
        variance: Variance | None = None,
    ) -> Estimate | Estimates:
        """A `Statistic` of your own, of these columns."""
        expect(isinstance(function, Statistic), "estimate", "function", function, "an sd.Statistic")
        expect(columns, "estimate", "columns", columns, "at least one column")
        return _of_all(
            self._query(by, where, missing, variance), function, type(function).__name__, columns
        )


def _of_each(
    query: Query, statistic: Statistic, title: str, y: Variable, *more: Variable
) -> Estimate | Estimates:
    """The statistic of each variable in `y`."""
    keyed, header = several(query.table, y)
    measures = [Measure(key, statistic, *query.read(given, *more)) for key, given in keyed]
    return result(Tabulation(query, title, measures), header, len(header))


def _of_all(
    query: Query, statistic: Statistic, name: str, given: Sequence[Variable]
) -> Estimate | Estimates:
    """One statistic of all these variables together."""
    if len(given) == 1 and len(keyed := several(query.table, given[0])[0]) > 1:
        names = ", ".join(repr(column) for _, column in keyed)
        raise DesignError(f"pass the columns one by one, as in (..., {names}), or one a call.")
    title = f"{name} of {', '.join(x if isinstance(x, str) else 'y' for x in given)}"
    return result(Tabulation(query, title, [Measure((), statistic, *query.read(*given))]), (), 0)
