"""Moments and plans for a mean or a ratio, against the linearized formula."""

import numpy as np
from support import close

import sampling_designs as sd

S = sd.SRSWOR


def test_a_ratio_is_linearized(villages):
    y, x, design = villages["area"], villages["population"], S(40)
    R = y.sum() / x.sum()
    expected = (1 / 40 - 1 / 510) * np.var(y - R * x, ddof=1) / x.mean() ** 2
    moments = design.moments(villages, "area", statistic="ratio", x="population")
    assert (moments.expectation, moments.variance) == close((R, expected)) and not moments.exact
    plan = design.plan(villages, "area", statistic="ratio", x="population")
    assert plan.variance(40) == close(expected) and "linearized" in repr(plan)
    pilot = design.draw(villages, rng=1)
    assert pilot.plan("area", statistic="mean").variance(40) == close(pilot.mean("area").variance)
