"""The keywords that every statistic takes."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import TypedDict

from ..arguments.mistakes import Arguments, Result, public
from ..arguments.types import Missing, Variance, Where

_EXPLAINED = """\
by: a column, several, or one label a row. The result is then a table, by domain.
where: the rows to count: a flag column, one flag a row, or `{"column": label or labels}`.
missing: "error", or "drop" to leave rows with no value out of the domain.
variance: "unbiased"; "nonnegative", which is best for publication; or "ultimate_cluster".

The first choice of each is the default, unless `using` has set another.
"""


class Options(TypedDict, total=False):
    where: Where | None
    missing: Missing | None
    variance: Variance | None


def statistic(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A public call whose `help` explains those keywords."""
    method.__doc__ = f"{inspect.cleandoc(method.__doc__ or '')}\n\n{_EXPLAINED}"
    return public(method)
