"""A statistic of the user's own."""

import math

import numpy as np
from support import close, refused, warned

import sampling_designs as sd


class GeometricMean(sd.Statistic):
    def linearize(self, rows, y):
        mean = rows.total(np.log(y)) / rows.count
        return np.exp(mean), rows.each(np.exp(mean) / rows.count) * (np.log(y) - rows.each(mean))


def test_it_has_the_delta_methods_variance():
    y = np.array([1.0, 2, 4, 9])
    found = sd.SRSWOR(population=20).observe({"y": y}).estimate(GeometricMean(), "y")
    assert found.value == close(72**0.25) and found.kind == "linearized"
    assert found.variance == close(72**0.5 * 0.8 * np.log(y).var(ddof=1) / 4)


def test_it_serves_domains_filters_and_calibration(villages):
    sample = (sd.SRSWOR(8, unit="block") >> sd.SRSWOR(9)).draw(villages, rng=1)
    sample = sample.calibrate({"population": villages["population"].sum()})
    keywords = {"by": "zone", "where": "responded"}
    own, logs = sample.estimate(GeometricMean(), "area", **keywords), np.log(sample["area"])
    for zone, mean in sample.mean(logs, **keywords).items():
        assert own[zone].value == close(math.exp(mean.value))
        assert own[zone].se == close(own[zone].value * mean.se)


def test_a_wrong_shape_or_score_is_not_passed_in_silence():
    sample = sd.SRSWOR(population=20).observe({"y": [1.0, 2, 0]})
    short = type("Short", (sd.Statistic,), {"linearize": lambda self, rows, y: (rows.count, y[:2])})
    with refused("one score a row"):
        sample.estimate(short(), "y")
    with warned("score is not finite"):
        assert math.isnan(sample.estimate(GeometricMean(), "y").se)


def test_a_domain_with_no_score_does_not_spoil_a_contrast_of_others():
    sample = sd.SRSWOR(population=70).observe({"d": list("aabbc"), "y": [1.0, 4, 3, 9, 0]})
    with warned("score is not finite"):
        table = sample.estimate(GeometricMean(), "y", by="d")
    assert table.difference("a", "b").variance == close(table["a"].variance + table["b"].variance)
