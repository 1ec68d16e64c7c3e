"""Arithmetic on linearized values, and the built-in scores, against numerical derivatives."""

import numpy as np
import pytest
from scipy import stats
from support import close

import sampling_designs as sd
from sampling_designs.arrays import Codes
from sampling_designs.estimation.linearized import Linearized

RNG = np.random.default_rng(1)
W, Y, X = RNG.uniform(1, 3, (3, 12))
DOMAIN = np.arange(12) % 2


def derivative(value, weights):
    """Of a function of the weights, with respect to each."""
    return np.array([(value(weights + d) - value(weights - d)) / 2e-5 for d in 1e-5 * np.eye(12)])


@pytest.mark.parametrize(
    "formula",
    [
        lambda y, x, n: y / n,
        lambda y, x, n: y / x - x * y + 3.0,
        lambda y, x, n: np.array([2.0, 5.0]) * (y + x) / np.array([4.0, 3.0]),
        lambda y, x, n: -(y * y / n / n),
    ],
)
def test_a_score_is_the_derivative_of_its_value(formula):
    def by_hand(weights):
        return formula(*(np.bincount(DOMAIN, weights * z) for z in (Y, X, 1.0)))

    found = formula(*(Linearized.total(W, z, Codes(DOMAIN, 2)) for z in (Y, X, 1.0)))
    assert found.value == close(by_hand(W))
    assert found.score == close(derivative(by_hand, W)[np.arange(12), DOMAIN], 1e-7)


def test_a_standard_deviations_variance_is_that_of_its_derivative():
    def std(weights):
        mean = np.average(Y, weights=weights)
        return np.sqrt(12 / 11 * np.average((Y - mean) ** 2, weights=weights))

    found = sd.UltimateCluster(weight="w").observe({"w": W, "y": Y}).std("y")
    assert found.value == close(std(W))
    assert found.variance == close(12 * (W * derivative(std, W)).var(ddof=1), 1e-7)


def test_korn_and_graubards_interval_on_few_degrees_of_freedom():
    """Clopper and Pearson's limits, at n (t(rows - 1) / t(df))**2."""
    hits = np.array([1, 4, 2, 7])
    table = {"c": np.repeat(np.arange(4), 15), "y": (np.arange(15) < hits[:, None]).ravel()}
    share = sd.UltimateCluster(unit="c", weight=10).observe(table).proportion("y")[True]
    p, variance = hits.sum() / 60, (hits / 15).var(ddof=1) / 4
    n = p * (1 - p) / variance * (stats.t.ppf(0.975, 59) / stats.t.ppf(0.975, 3)) ** 2
    x = n * p
    assert share.ci() == close(
        (stats.beta.ppf(0.025, x, n - x + 1), stats.beta.ppf(0.975, x + 1, n - x))
    )
