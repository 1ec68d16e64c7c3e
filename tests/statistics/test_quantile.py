"""Quantiles, against R survey and the weighted distribution."""

import numpy as np
import pytest
from cases.r_models import SMALL
from support import close, from_r

import sampling_designs as sd


def test_count_median_and_the_midpoint_rule():
    assert SMALL.count(by="g")["b"].value == 37.5
    assert SMALL.count(by="g")["b"].variance == close(100**2 * 0.92 * (3 / 8) * (5 / 8) / 7)
    assert (SMALL.median("x").value, SMALL.median("x", rule="midpoint").value) == (4, 4.5)
    assert SMALL.quantile("x", [0.3, 1], rule="midpoint").to_dict()["value"] == [3, 8]
    assert SMALL.std("x").value == close(np.std(SMALL["x"], ddof=1))


SAMPLES = ["strat", "clus1", "clus2"]


@pytest.mark.parametrize("name", SAMPLES)
def test_quantiles(api, name):
    found = api[f"api{name}"].quantile("api00", [0.25, 0.5, 0.75])
    ours = np.array([(e.value, *e.ci(), e.se) for e in found.values()])
    assert ours.T.ravel() == close(from_r(f"{name} quantiles"), 1e-8)


def test_domain_quantiles_invert_the_weighted_distribution(sample):
    for (zone, q), found in sample.quantile("area", [0, 0.3, 1], by="zone").items():
        y, w = (x[sample["zone"] == zone] for x in (sample["area"], sample.weights))
        assert found.value == min(v for v in y if w[y <= v].sum() >= q * w.sum() - 1e-9)
        assert found.se == close(sample.quantile("area", q, where={"zone": zone}).se)
    assert sd.Census().draw({"y": [1, 2, 3, 4]}).quantile("y", 0.5).ci() == (2, 2)
