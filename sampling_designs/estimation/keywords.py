"""The keywords that every statistic takes."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import TypedDict

from ..arguments.mistakes import Arguments, Result, public
from ..arguments.types import Missing, Variance, Where

#: In a statistic's `Parameters` section, this line stands for the entries below.
_PLACE = "(and the shared keywords)"
_ENTRIES = """\
by : str, list of str or array-like, optional
    The domains: a column, several columns, or one label a row. The result is then a table with
    an estimate for each domain.
where : str, mapping or array-like, optional
    The rows to count: a flag column, one flag a row, or `{"column": label or labels}`. The other
    rows stay in the design, so the variance allows for the domain's random size.
missing : {"error", "drop"}, optional
    What to do if a row has no value. "drop" leaves it out of the domain, so a total covers only
    the rest. The default is "error", unless `using` has set another.
variance : {"unbiased", "nonnegative", "ultimate_cluster"}, optional
    The variance estimator. "unbiased" is the textbook's, which can be negative in a small sample.
    "nonnegative" never is, and is best for publication. "ultimate_cluster" takes the first stage
    as with replacement. The default is "unbiased", unless `using` has set another."""


class Options(TypedDict, total=False):
    """The shared keywords for type checkers, without `by`, which decides the type of the result."""

    where: Where | None
    missing: Missing | None
    variance: Variance | None


def statistic(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a method as a public statistic, and put the shared keywords into its docstring."""
    method.__doc__ = inspect.cleandoc(method.__doc__ or "").replace(_PLACE, _ENTRIES)
    return public(method)
