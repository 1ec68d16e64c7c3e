"""Any function of the weights and some columns. Its variance comes from replicate weights."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..arguments.types import Variable
from ..arguments.variables import one_a_row, quantities
from ..arrays import Array, Floats, frozen, members, starts_of
from ..errors import DesignError, shown
from ..estimation.linearized import Linearized
from ..estimation.query import Query
from ..estimation.statistic import Finding, Statistic, WeightedRows
from ..models.model_matrix import is_categorical
from ..notes import fixed
from ..tables.column import Column

_JUMPS = fixed(
    "Replicates serve a function with jumps poorly, such as a quantile or a rate below one, and "
    "its standard error can then be far off. Use quantile(), or an sd.Statistic with a score."
)


class Function(Statistic):
    """A user's `function(weights, *columns)`, as a statistic.

    It is called for each domain and each replicate, with that domain's rows alone. It has no score,
    so `linearize` gives NaN for one, and the variance must come from replicates.
    """

    def __init__(self, function: Callable[..., float]) -> None:
        self.function = function

    def linearize(self, rows: WeightedRows, *columns: Array) -> Finding:
        no_score = np.full(len(rows.weights), np.nan)
        value = self._values(rows, [rows], columns)[0]
        return Finding(Linearized(value, no_score, rows.each), notes=(_JUMPS,))

    def on_replicates(self, rows: WeightedRows, *columns: Array) -> Floats:
        return self._values(rows, rows.replicates(), columns)

    def _values(
        self, rows: WeightedRows, weightings: Iterable[WeightedRows], columns: Sequence[Array]
    ) -> Floats:
        """The function's values, with one row for each of `weightings` and one column a domain."""
        domain = np.where(rows.counted, rows.each(np.arange(rows.domains)), rows.domains)
        order, counts = members(domain, rows.domains + 1, np.arange(rows.domains))
        parts = np.split(order, starts_of(counts)[1:])
        own = [(at, [frozen(x[at]) for x in columns]) for at in parts]
        weights = (each.weights for each in weightings)
        return np.array([[self.value(w[at], *x) for at, x in own] for w in weights], float)

    def value(self, weights: Floats, *columns: Array) -> float:
        """Call the function once. The result is NaN with no weight, or if its arithmetic fails."""
        if not weights.any() or np.isnan(weights).any():
            return np.nan
        try:
            value: Any = self.function(weights, *columns)
        except ArithmeticError:
            return np.nan
        except (TypeError, ValueError) as error:
            raise DesignError(
                f"estimate: {error}. The function is passed the weights, then each column as an "
                "array that it must not change."
            ) from error
        if not (isinstance(value, Real | np.bool_) or getattr(value, "shape", None) == ()):
            raise DesignError(f"estimate: the function gave {shown(value)}. Return one number.")
        return float(value)


def title_of(function: object) -> str:
    """A name for a user's function or statistic, for the title of its estimate."""
    if isinstance(function, Statistic):
        return type(function).__name__
    return str(getattr(function, "__name__", "<lambda>")).replace("<lambda>", "Function")


def read_columns(query: Query, given: Sequence[Variable]) -> tuple[WeightedRows, list[Array]]:
    """Like `Query.read`, but for a plain function, which may take labels as well as numbers."""
    query.uses(*given)
    named = [one_a_row(query.table, x, "y") for x in given]
    rows = query.rows((name, column.missing) for name, column in named)
    return rows, [_as_array(name, column) for name, column in named]


def _as_array(name: str, column: Column) -> Array:
    """A column as floats if it holds numbers, and otherwise as its labels."""
    try:
        return np.array(quantities(column, name))
    except DesignError:
        if not is_categorical(column):
            raise
        return column.array()
