"""A statistic given as a function of the rows and weights."""

import math

import numpy as np
import pytest
from support import LONELY, OTHERS, close

import sampling_designs as sd


def mean(weights, y):
    return weights @ y / weights.sum()


def test_a_function_gets_the_designs_variance(sample):
    own = sample.estimate(np.dot, "area", by="zone", where="responded")
    known = sample.total("area", by="zone", where="responded")
    assert own.covariance == close(known.covariance) and own["hills"].df == known["hills"].df
    assert own["hills"].kind == "approximate" and math.isnan(own["hills"].deff)
    share = sample.estimate(lambda w, zone: mean(w, zone == "hills"), "zone")
    assert share.value == close(sample.proportion("zone")["hills"].value)


@pytest.mark.slow
def test_a_simulation_takes_a_function(villages):
    design = sd.SRSWOR(12)
    study = design.simulate(villages, "area", 300, rng=1, statistic=np.dot)
    assert study.truth == close(villages["area"].sum())
    exact = design.moments(villages, "area").variance
    assert abs(study.mean_variance - exact) < 3 * study.errors["mean_variance"]

    def ratio(w, y, x):
        return (w @ y) / (w @ x)

    both = sd.compare([design], villages, ["area", "population"], 5, rng=1, statistic=ratio)
    assert both["SRSWOR(12)"].truth == close(villages["area"].sum() / villages["population"].sum())


def test_a_function_is_estimated_where_no_lonely_unit_reaches():
    sample = sd.SRSWOR(strata="h", population="N").observe(LONELY)
    function = sample.estimate(lambda w, y: w @ y, "y", where={"h": [1, 2]})
    assert function.variance == pytest.approx(OTHERS)
    assert any("jumps" in note for note in function.notes)
    with pytest.warns(sd.DesignWarning, match="one unit out of several"):
        table = sample.estimate(lambda w, y: w @ y, "y", by="h")
    assert [np.isnan(each.variance) for each in table.values()] == [False, False, True, True]
