"""The jackknife and BRR."""

import numpy as np
import pytest
from support import close, from_r, nested_frame, refused

import sampling_designs as sd

S = sd.SRSWOR


def variance(sample, replicates, statistic):
    spread = statistic(replicates.weights) - statistic(sample.weights)
    return (replicates.scale * spread**2).sum()


@pytest.mark.parametrize("name", ["apistrat", "apiclus1", "apiclus2"])
def test_the_jackknife_matches_r(api, name):
    sample = api[name]
    y, x = (np.array(sample[column], float) for column in ("api00", "api99"))
    replicates = sample.replicate_weights("jackknife")
    statistics = (lambda w: y @ w, lambda w: y @ w / w.sum(0), lambda w: y @ w / (x @ w))
    found = [variance(sample, replicates, statistic) ** 0.5 for statistic in statistics]
    assert found == close(from_r(f"{name} jackknife"), 1e-8)


@pytest.mark.parametrize("method", ["jackknife", "brr"])
@pytest.mark.parametrize("strata", [1, 2, 3, 7, 10, 27, 50])
def test_a_total_gets_its_with_replacement_variance(method, strata):
    design = sd.RHC(2, unit="b", strata="a", size="b_size") >> S(2)
    sample = design.draw(nested_frame(strata, 5, 4), rng=strata)
    u, by_hand = sample.weights * sample["y"], 0
    for h in range(strata):
        rows = sample["a"] == h
        first, second = (u[rows & (sample["b"] == k)].sum() for k in set(sample["b"][rows]))
        by_hand += (first - second) ** 2
    replicates = sample.replicate_weights(method)
    assert variance(sample, replicates, lambda w: sample["y"] @ w) == close(by_hand)
    assert replicates.weights.mean(axis=1) == close(sample.weights)
    assert not replicates.exact
    assert sample.replicate_weights(method, variance="ultimate_cluster").exact


def test_certainty_units_are_strata_for_the_stage_below():
    frame = nested_frame(6, 8)
    frame["a_size"] = np.where(frame["a"] == 0, 100, frame["a_size"])
    sample = (sd.Sampford(3, unit="a", size="a_size") >> S(2)).draw(frame, rng=1)
    for method in ("jackknife", "brr"):
        found = variance(sample, sample.replicate_weights(method), lambda w: sample["y"] @ w)
        assert found == close(sample.total("y", variance="ultimate_cluster").variance)


def test_a_loss_across_strata_is_named():
    sample = S(4, strata="a").draw(nested_frame(3, 9), rng=1).subsample(S(11), rng=1)
    assert "far too high or too low" in sample.replicate_weights("jackknife").notes[0]


def test_their_number_is_not_free():
    with refused("4 for this method"):
        S(4).draw(nested_frame(9), rng=1).replicate_weights("jackknife", 80)
