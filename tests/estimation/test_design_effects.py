"""Design effects."""

import pytest
from cases.r_models import in_r

import sampling_designs as sd

U = sd.UltimateCluster


def test_scaled_weights_are_compared_with_sampling_with_replacement():
    mean = U(weight="w").observe({"w": [0.6, 1.4, 0.9, 1.2], "y": [3, 8, 4, 9]}).mean("y")
    assert mean.deff == pytest.approx(0.9074, abs=5e-5)  # R survey's deff="replace"
    assert "with replacement" in mean.notes[-1]


def test_deft_and_the_error_of_a_standard_deviation(api):
    assert [api["apiclus1"].mean("api00").deft] == in_r("deft")
    assert [api["apiclus1"].std("api00").se] == in_r("std")
