"""Smooth functions of totals, against R survey and the ratio."""

import math

import numpy as np
import pytest
from support import close, from_r

SAMPLES = ["strat", "clus1", "clus2"]


@pytest.mark.parametrize("name", SAMPLES)
def test_smooth_functions_intervals_and_design_effects(api, name):
    sample = api[f"api{name}"]
    found = sample.smooth(lambda a, b: math.log(a / b), "api00", "api99")
    assert (found.value, found.se) == close(from_r(f"{name} log ratio"), 1e-8)
    assert found.kind == "linearized"
    assert sample.proportion("awards")["Yes"].ci() == close(from_r(f"{name} beta interval"), 1e-8)
    mean = sample.mean("api00")
    assert (mean.deff, mean.df, sample.mean("api00", by="stype")["H"].df) == close(
        from_r(f"{name} deff and df")
    )


def test_a_smooth_ratio_is_the_ratio_in_every_domain(sample):
    ours, theirs = (
        sample.smooth(np.divide, "area", "population", by="zone"),
        sample.ratio("area", "population", by="zone"),
    )
    assert ours.covariance == close(theirs.covariance, 1e-8)


def test_a_smooth_function_skips_the_domains_left_out(sample):
    found = sample.smooth(math.log, "area", by="zone", where={"zone": "hills"})
    assert [e.se for e in found.values()] == close(
        [sample.total("area", by="zone")["hills"].cv], 1e-8
    )
