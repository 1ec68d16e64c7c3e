"""The result of an F test."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..display.report import Report, label, number
from ..display.shown import Shown
from ..errors import blame
from .intervals import NORMAL_DF
from .tabulation import Tabulation


class Test(Shown):
    """The result of an F test, from `Regression.wald` or `CrossTable.test`.

    Attributes
    ----------
    statistic : float
        The value of F.
    df : (float, float)
        The degrees of freedom of its numerator and its denominator.
    p_value : float
        The chance of so large an F if the hypothesis holds. It is NaN if the design has too few
        degrees of freedom, or no variance.

    Examples
    --------
    >>> test = sample.regress("area", ["population", "zone"]).wald("zone")
    >>> test.df, 0 < test.p_value < 1
    ((1, 5), True)
    """

    __test__ = False  # for pytest

    def __init__(self, title: str, statistic: float, df: tuple[float, float]) -> None:
        from scipy.special import fdtrc

        self._title, self.statistic = title, float(statistic)
        df = df[0], math.inf if df[1] > NORMAL_DF / 2 else df[1]
        self.df = tuple(int(x) if float(x).is_integer() else float(x) for x in df)
        known = df[1] > 0 and statistic >= 0
        self.p_value = float(fdtrc(df[0], min(df[1], 1e12), statistic)) if known else math.nan

    def _report(self) -> Report:
        why = "There is no p-value: the design has too few degrees of freedom, or no variance."
        return Report(
            self._title,
            warnings=[why] if math.isnan(self.p_value) else [],
            answer=f"p-value {number(self.p_value, digits=2)}",
            beside=[("F", number(self.statistic)), ("df", " and ".join(map(number, self.df)))],
        )


def in_each_domain(numbers: Tabulation, test: Callable[[Floats, Floats, float], Test]) -> Any:
    """Apply `test` to the measures of each domain in turn.

    It is passed their values, their covariance matrix and the degrees of freedom. The result is one
    `Test`, or with `by` a dict that maps each domain's label to its own.
    """

    def of(domain: int) -> Test:
        covariance, df = numbers.covariance_in(domain), numbers.df_of_a_test(domain)
        return test(numbers.value[:, domain], covariance, df)

    if numbers.labels is None:
        return of(0)
    found = {}
    for domain in np.flatnonzero(numbers.listed).tolist():
        path = numbers.labels[domain]
        with blame(f"Domain {label(path)}"):
            found[path[0] if len(path) == 1 else path] = of(domain)
    return found
