"""A statistic applied to the variables that a call names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

from ..arguments.types import Variable
from ..arguments.values import expect
from ..arguments.variables import several
from ..errors import DesignError
from ..estimation.estimate import Estimate
from ..estimation.estimate_table import Estimates, result
from ..estimation.query import Query, names_of
from ..estimation.statistic import Statistic
from ..estimation.tabulation import Measure, Tabulation
from .function import Function, read_columns

AnyStatistic: TypeAlias = "Callable[..., float] | Statistic"


def of_each(
    query: Query, of: Statistic, title: str, y: Variable, *more: Variable
) -> Estimate | Estimates:
    """Estimate the statistic `of` for each variable in `y`, which may list several.

    `more` has any further variables that each of them needs, such as a ratio's denominator.
    """
    keyed, header = several(query.table, y)
    measures = [
        Measure(key, of, *query.read(given, *more), names_of([given, *more]))
        for key, given in keyed
    ]
    return result(Tabulation(query, title, measures), header, len(header))


def as_statistic(given: AnyStatistic, role: str) -> Statistic:
    """A user's `Statistic` or plain function, as a `Statistic`. `role` names it in an error."""
    ok = isinstance(given, Statistic) or (callable(given) and not isinstance(given, type))
    expect(ok, "estimate", role, given, "a function of the weights and columns, or an sd.Statistic")
    return given if isinstance(given, Statistic) else Function(given)


def of_all(
    query: Query, of: Statistic, name: str, given: Sequence[Variable]
) -> Estimate | Estimates:
    """Estimate one statistic that takes all the `given` variables together.

    A plain function has no score, so its variance comes from replicate weights.
    """
    return result(tabulated(query, of, name, given), (), 0)


def tabulated(query: Query, of: Statistic, name: str, given: Sequence[Variable]) -> Tabulation:
    """The numbers of `of_all`."""
    if len(given) == 1 and len(keyed := several(query.table, given[0])[0]) > 1:
        names = ", ".join(repr(column) for _, column in keyed)
        raise DesignError(f"pass the columns one by one, as in (..., {names}), or one a call.")
    columns = ", ".join(x if isinstance(x, str) else "y" for x in given)
    query = query.by_replicates() if isinstance(of, Function) else query
    if isinstance(of, Function):
        measure = Measure((), of, *read_columns(query, given))
    else:
        read = query.read_whole if of.uses_whole_sample is True else query.read
        measure = Measure((), of, *read(*given), names_of(given))
    return Tabulation(query, f"{name} of {columns}" if given else name, [measure])
