"""Groups that all keep the certainty units."""

import json
from math import comb

import numpy as np
import pytest
from support import close, refused

import sampling_designs as sd

FRAME = {
    "id": np.arange(6),
    "y": np.array([3.0, 8, 90, 1, 6, 14]),
    "size": [2, 3, 40, 2, 3, 2.5],
    "big": np.arange(6) == 2,
}


@pytest.mark.parametrize("design", [sd.SRSWOR(5, certainty="big"), sd.Sampford(5, size="size")])
def test_a_group_is_unbiased_over_all_samples_and_deals(design):
    found = []
    for p, sample in design.enumerate(FRAME):
        deals, seed = {}, 0
        while len(deals) < comb(4, 2):  # each is equally likely
            for group in sample.split(2, rng=(seed := seed + 1), certainty="keep"):
                assert group.weights[group["big"]].tolist() == [1] and len(group) == 3
                deals[tuple(group["id"])] = group
            assert seed < 50
        totals = [group.total("y") for group in deals.values()]
        assert {total.kind for total in totals} == {"unbiased"}
        found += [(p / len(deals), total.value, total.variance) for total in totals]
    p, values, variances = np.array(found).T
    assert p @ values == close(FRAME["y"].sum())
    assert p @ variances == close(p @ (values - FRAME["y"].sum()) ** 2)


def test_groups_combine_save_and_verify(tmp_path):
    frame = {"id": np.arange(40), "h": np.arange(40) // 19, "y": np.arange(40.0) ** 2}
    sample = sd.SRSWOR(7, strata="h").draw(frame, rng=1)  # the last stratum has two units
    groups = sample.split(3, rng=2, certainty="keep")
    assert [len(group) for group in groups] == [7, 7, 6]
    assert set(groups[0]["id"]) & set(groups[1]["id"]) == {38, 39}
    assert groups.combined(0, 1, 2).total("y").variance == close(sample.total("y").variance)
    both = groups.combined(0, 2)
    assert both["id"][both["certain"]].tolist() == [38, 39] and both.weights.sum() == close(40)
    assert "2 of them were certain" in both.methods().partition("At stage 2")[2]
    both.save(path := tmp_path / "both.json")
    assert json.loads(path.read_text())["version"] == 3
    assert sd.load(path).verify(frame)
    assert sd.load(path).total("y").variance == both.total("y").variance


def test_certain_clusters_are_kept_when_clusters_are_dealt():
    frame = {name: np.repeat(values, 6) for name, values in FRAME.items()} | {"certain": [0] * 36}
    sample = (sd.SRSWOR(5, unit="id", certainty="big") >> sd.SRSWOR(4)).draw(frame, rng=1)
    for group in sample.split(2, rng=1, unit="id", certainty="keep"):
        assert group.weights[group["certain_1"]].tolist() == [1.5] * 4
    # Its rows were sampled, so they are dealt.
    assert [group["big"].sum() for group in sample.split(2, rng=1, certainty="keep")] == [2, 2]


def test_refusals():
    sample = sd.SRSWOR(3, certainty="big").draw(FRAME, rng=1)
    with refused("certainty must be 'deal' or 'keep'"):
        sample.split(2, certainty="big")
    with refused("fewer than 3 units .row. that are not certain"):
        sample.split(3, certainty="keep")
