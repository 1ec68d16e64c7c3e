"""Udofia's published estimators for cluster samples with follow-up, from summary statistics.

The mean is unbiased. The variance estimator is BIASED, often many times too large: it counts the
gap between respondents' and nonrespondents' means as variance, and omits the sampling inside
clusters. It is here to reproduce the paper. For real work, use

    sd.SRSWOR(n, unit="cluster") >> sd.SRSWOR(m) >> sd.HansenHurwitz("responded", k=2)
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from .arguments.values import expect, is_count
from .display.report import Facts, Report, number
from .display.shown import Shown

__all__ = ["Published", "udofia_single_stage", "udofia_two_stage"]


@attrs.frozen(repr=False)
class Published(Shown):
    """A mean, and the three terms of its published variance estimator, which is biased.

    >>> Published(24.9, (0.25, 4.0, 0.125)).variance
    4.375
    """

    mean: float
    terms: tuple[float, float, float]

    @property
    def variance(self) -> float:
        """The sum of the terms."""
        return sum(self.terms)

    def _report(self) -> Report:
        names = ("between clusters", "gap between the two means", "follow-up")
        facts = [
            ("mean", number(self.mean, digits=5)),
            ("variance", number(self.variance, digits=5)),
        ]
        facts += [
            (f"  {name}", number(term, digits=5))
            for name, term in zip(names, self.terms, strict=True)
        ]
        note = "This variance estimator is biased. sd.HansenHurwitz gives an unbiased one."
        return Report("Udofia's published estimator", [Facts(facts)], [note])


def _summaries(lists: tuple[Any, Any, Any], N: int, m1: int, m2: int, followed: int) -> Any:
    here = "udofia"
    for name, count in (
        ("clusters", N),
        ("respondents", m1),
        ("nonrespondents", m2),
        ("followed_up", followed),
    ):
        expect(is_count(count), here, name, count, "a positive whole number")
    expect(followed <= m2, here, "followed_up", followed, "at most the number of nonrespondents")
    try:
        table = np.array([list(values) for values in lists], float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    ok = (
        table.ndim == 2
        and 2 <= table.shape[1] <= N
        and np.isfinite(table).all()
        and table[2].min() >= 0
    )
    expect(ok, here, "the totals and variances", lists, f"three lists of one length, from 2 to {N}")
    return table


def _terms(table: Any, N: int, m1: int, m2: int, followed: int, two_stage: bool) -> Published:
    first, second, within = table
    n, m, k = len(first), m1 + m2, m2 / followed
    w1, w2, y1, y2 = m1 / m, m2 / m, first.mean() / m1, second.mean() / followed
    mean, fpc = w1 * y1 + w2 * y2, (1 - n / N) / n
    between = fpc * (first.var(ddof=1) + (k**2 if two_stage else k) * second.var(ddof=1)) / m**2
    gap = fpc * n * ((w1 * (y1 - mean)) ** 2 + (w2 * (y2 - mean)) ** 2) / (n - 1)
    c = n if two_stage else N  # the clusters that the formula pools over
    pooled = (c * (followed - 1) * within.mean() + (c - 1) * second.var(ddof=1) / followed) / (
        c * m2 - 1
    )
    follow_up = w2 * k * (k - 1) * pooled / (n * m if two_stage else N - 1)
    return Published(float(mean), (float(between), float(gap), float(follow_up)))


def udofia_two_stage(
    respondent_totals: Any,
    follow_up_totals: Any,
    follow_up_variances: Any,
    *,
    clusters: int,
    respondents: int,
    nonrespondents: int,
    followed_up: int,
) -> Published:
    """The paper's equations 18 and 23, for a subsample of each selected cluster. Biased variance.

    The lists have one entry a sampled cluster. `clusters` counts the population's clusters; the
    other three count the units of one sampled cluster, and are the same in all.

    >>> sizes = dict(clusters=10, respondents=4, nonrespondents=4, followed_up=2)
    >>> udofia_two_stage([40, 48], [30, 34], [2.0, 3.0], **sizes).mean
    13.5
    """
    counts = clusters, respondents, nonrespondents, followed_up
    return _terms(
        _summaries((respondent_totals, follow_up_totals, follow_up_variances), *counts),
        *counts,
        True,
    )


def udofia_single_stage(
    respondent_totals: Any,
    follow_up_totals: Any,
    follow_up_variances: Any,
    *,
    clusters: int,
    respondents: int,
    nonrespondents: int,
    followed_up: int,
) -> Published:
    """The paper's equation 1 as printed, for whole clusters. Biased variance.

    >>> sizes = dict(clusters=10, respondents=4, nonrespondents=4, followed_up=2)
    >>> udofia_single_stage([40, 48], [30, 34], [2.0, 3.0], **sizes).mean
    13.5
    """
    counts = clusters, respondents, nonrespondents, followed_up
    return _terms(
        _summaries((respondent_totals, follow_up_totals, follow_up_variances), *counts),
        *counts,
        False,
    )
