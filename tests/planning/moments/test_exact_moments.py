"""Exact moments and the intraclass correlation, against the textbook's formulas."""

import itertools
import math

import numpy as np
from planning_cases import BETWEEN, CLUSTERED, GRID, WITHIN, M, N
from support import close

import sampling_designs as sd


def test_one_stage_clusters_and_rho():
    rho, S2, n = sd.intraclass_correlation(CLUSTERED, "y", unit="a"), GRID.var(ddof=1), 4
    d = GRID - GRID.mean()
    pairs = sum(row[j] * row[k] for row in d for j, k in itertools.permutations(range(M), 2))
    assert rho == close(pairs / ((M - 1) * (N * M - 1) * S2))
    exact = sd.SRSWOR(n, unit="a").moments(CLUSTERED, "y")
    assert exact.variance == close(
        N**2 / n * (1 - n / N) * (N * M - 1) / (N - 1) * S2 * (1 + (M - 1) * rho)
    )
    assert exact.deff == close((N * M - 1) / (M * (N - 1)) * (1 + (M - 1) * rho))
    assert exact.cv == close(math.sqrt(exact.variance) / GRID.sum())


def test_rho_for_unequal_clusters_is_the_correlation_of_pairs():
    y, unit = np.array([1.0, 3, 8, 9, 7, 2, 4]), [1, 1, 2, 2, 2, 3, 4]
    i, j = np.array([p for p in itertools.permutations(range(7), 2) if unit[p[0]] == unit[p[1]]]).T
    d = y - y.mean()
    assert sd.intraclass_correlation({"y": y, "u": unit}, "y", unit="u") == close(
        d[i] @ d[j] / (d[i] @ d[i])
    )


def test_two_stages_with_equal_and_unequal_m():
    exact = (sd.SRSWOR(4, unit="a") >> sd.SRSWOR(3)).moments(CLUSTERED, "y")
    parts = (1 - 4 / N) * BETWEEN / 4, (1 - 3 / M) * WITHIN.mean() / 12
    assert np.array(exact.components) / (N * M) ** 2 == close(parts)
    m = 2 + np.arange(N) % 5
    exact = (sd.SRSWOR(4, unit="a") >> sd.SRSWOR(dict(enumerate(m)))).moments(CLUSTERED, "y")
    assert exact.variance / (N * M) ** 2 == close(
        parts[0] + ((1 / m - 1 / M) * WITHIN).sum() / (4 * N)
    )
