"""Udofia's published estimators for cluster samples with follow-up, from summary statistics.

The mean is unbiased. The variance estimator is BIASED, often many times too large: it counts the
gap between respondents' and nonrespondents' means as variance, and omits the sampling inside
clusters. It is here to reproduce the paper. For real work, use

    sd.SRSWOR(n, unit="cluster") >> sd.SRSWOR(m) >> sd.HansenHurwitz("responded", k=2)
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from .arguments.values import expect, is_count
from .arrays import Floats
from .display.report import Facts, Report, number
from .display.shown import Shown

__all__ = ["Published", "udofia_single_stage", "udofia_two_stage"]


@attrs.frozen(repr=False)
class Published(Shown):
    """A mean, and the three terms of its published variance estimator, which is biased.

    Attributes
    ----------
    mean : float
        The estimated mean of one element.
    terms : tuple of float
        What the estimator counts for the differences between clusters, for the gap between the
        respondents' and nonrespondents' means, and for the follow-up.

    Examples
    --------
    >>> Published(mean=24.9, terms=(0.25, 4.0, 0.125)).terms[1]
    4.0
    """

    mean: float
    terms: tuple[float, float, float]

    @property
    def variance(self) -> float:
        """The published variance estimate: the sum of the three terms. It is biased.

        Returns
        -------
        float
            The estimated variance of `mean`.

        Examples
        --------
        >>> Published(mean=24.9, terms=(0.25, 4.0, 0.125)).variance
        4.375
        """
        return sum(self.terms)

    def _report(self) -> Report:
        names = ("between clusters", "gap between the two means", "follow-up")
        facts = [("variance", number(self.variance, digits=5))]
        facts += [
            (f"  {name}", number(term, digits=5))
            for name, term in zip(names, self.terms, strict=True)
        ]
        note = "This variance estimator is biased. sd.HansenHurwitz gives an unbiased one."
        return Report(
            "Udofia's published estimator",
            [Facts(facts)],
            warnings=[note],
            answer=f"mean {number(self.mean, digits=5)}",
        )


def _summaries(lists: Sequence[Iterable[float]], N: int, m1: int, m2: int, followed: int) -> Floats:
    """The three lists, checked against the counts, as a table with a column for each cluster."""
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


def _terms(table: Floats, N: int, m1: int, m2: int, followed: int, *, two_stage: bool) -> Published:
    """The paper's estimates from that table, in its notation.

    Of N clusters, each sampled one has m1 respondents and m2 nonrespondents, of whom one in k is
    followed up.
    """
    respondents, follow_up, within = table
    n, m, k = len(respondents), m1 + m2, m2 / followed
    shares = np.array([m1, m2]) / m
    means = np.array([respondents.mean() / m1, follow_up.mean() / followed])
    mean = shares @ means

    between = respondents.var(ddof=1) + (k**2 if two_stage else k) * follow_up.var(ddof=1)
    gap = ((shares * (means - mean)) ** 2).sum()
    pooled = _pooled_variance(follow_up, within, n if two_stage else N, m2, followed)
    terms = (
        (1 - n / N) / n * between / m**2,
        (1 - n / N) * gap / (n - 1),
        shares[1] * k * (k - 1) * pooled / (n * m if two_stage else N - 1),
    )
    return Published(mean=float(mean), terms=(float(terms[0]), float(terms[1]), float(terms[2])))


def _pooled_variance(
    totals: Floats, within: Floats, clusters: int, m2: int, followed: int
) -> float:
    """The nonrespondents' variance, pooled over that many clusters."""
    inside = clusters * (followed - 1) * within.mean()
    return float((inside + (clusters - 1) * totals.var(ddof=1) / followed) / (clusters * m2 - 1))


def udofia_two_stage(
    respondent_totals: Iterable[float],
    follow_up_totals: Iterable[float],
    follow_up_variances: Iterable[float],
    *,
    clusters: int,
    respondents: int,
    nonrespondents: int,
    followed_up: int,
) -> Published:
    """Udofia's mean and biased variance, for a subsample of each selected cluster.

    These are the paper's equations 18 and 23.

    Parameters
    ----------
    respondent_totals : sequence of float
        For each sampled cluster, the total over its respondents.
    follow_up_totals : sequence of float
        For each, the total over the nonrespondents who were followed up.
    follow_up_variances : sequence of float
        For each, the sample variance among those followed up.
    clusters : int
        The number of clusters in the population.
    respondents, nonrespondents, followed_up : int
        The numbers of such units in one sampled cluster, which are the same in all.

    Returns
    -------
    Published

    Examples
    --------
    >>> sizes = dict(clusters=10, respondents=4, nonrespondents=4, followed_up=2)
    >>> udofia_two_stage([40, 48], [30, 34], [2.0, 3.0], **sizes).mean
    13.5
    """
    counts = clusters, respondents, nonrespondents, followed_up
    return _terms(
        _summaries((respondent_totals, follow_up_totals, follow_up_variances), *counts),
        *counts,
        two_stage=True,
    )


def udofia_single_stage(
    respondent_totals: Iterable[float],
    follow_up_totals: Iterable[float],
    follow_up_variances: Iterable[float],
    *,
    clusters: int,
    respondents: int,
    nonrespondents: int,
    followed_up: int,
) -> Published:
    """Udofia's mean and biased variance, for whole clusters.

    This is the paper's equation 1, as printed.

    Parameters
    ----------
    respondent_totals : sequence of float
        For each sampled cluster, the total over its respondents.
    follow_up_totals : sequence of float
        For each, the total over the nonrespondents who were followed up.
    follow_up_variances : sequence of float
        For each, the sample variance among those followed up.
    clusters : int
        The number of clusters in the population.
    respondents, nonrespondents, followed_up : int
        The numbers of such units in one sampled cluster, which are the same in all.

    Returns
    -------
    Published

    Examples
    --------
    >>> sizes = dict(clusters=10, respondents=4, nonrespondents=4, followed_up=2)
    >>> udofia_single_stage([40, 48], [30, 34], [2.0, 3.0], **sizes).mean
    13.5
    """
    counts = clusters, respondents, nonrespondents, followed_up
    return _terms(
        _summaries((respondent_totals, follow_up_totals, follow_up_variances), *counts),
        *counts,
        two_stage=False,
    )
