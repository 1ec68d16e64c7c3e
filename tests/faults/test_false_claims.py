"""Designs just off the usual path, where "exact" or "unbiased" would be a false claim."""

import numpy as np
import pytest
from support import assert_unbiased, close, over_all_samples, refused

import sampling_designs as sd

S = sd.SRSWOR


def test_a_scale_may_cross_the_blocks_of_a_pooled_stage():
    first = sd.Pareto(20, unit="village", strata="block", size=sd.Count())
    design = first >> S(8) >> sd.HansenHurwitz("responded", k=2, pooled=True)
    frame = sd.example_frame("household")
    total = design.draw(frame, rng=1).total("income")
    assert abs(total.value - frame["income"].sum()) < 4 * total.se < total.value / 5


def true_variance(design, frame):
    p, values, _ = over_all_samples(design, frame)
    return p @ (values - p @ values) ** 2


@pytest.mark.parametrize("finer", [sd.Poisson(fraction=0.5), S(4, pooled=True)], ids=repr)
def test_moments_refuse_a_subsample_of_units_that_can_be_emptied(finer):
    frame = {"a": [1, 1, 2, 2, 3, 3], "y": [10] * 6}
    design = sd.Census(unit="a") >> finer >> S(2, unit="a")
    with refused("stage 2 can leave one of its units with no rows.*enumerate"):
        design.moments(frame, "y")
    variance = assert_unbiased(design, frame)
    assert finer.fixed_size or variance == close(656.25)


INTERLEAVED = {"z": np.arange(8) % 2, "i": np.arange(8), "y": np.arange(8.0) ** 2}


def test_systematic_follows_the_frames_order(tmp_path):
    design = sd.Census(strata="z") >> sd.Systematic(4)
    design.draw(INTERLEAVED, stages=1).save(tmp_path / "paused.json")
    paused = sd.load(tmp_path / "paused.json")
    for draw in (lambda rng: design.draw(INTERLEAVED, rng=rng), paused.resume):
        drawn = {tuple(draw(rng=seed)["i"]) for seed in range(12)}
        assert drawn == {(0, 2, 4, 6), (1, 3, 5, 7)}
    assert design.moments(INTERLEAVED, "y").variance == close(784)
    assert true_variance(design, INTERLEAVED) == close(784)


class EveryOther(sd.CellStage):
    """A plugin that takes the units in the order that it is given them."""

    def choose(self, cell, rng):
        return np.arange(rng.integers(2), cell.N, 2)

    def probability(self, cell, units):
        return 0.5 * (np.diff(units) == 2).all()


@pytest.mark.parametrize(("second", "variance"), [(sd.Systematic(2), 37.5), (EveryOther(2), 50)])
def test_enumerate_and_draw_agree_on_the_order_of_hits(second, variance):
    design, frame = sd.SRSWR(4) >> second, {"y": [0, 10]}
    study = design.simulate(frame, "y", 4000, rng=1)
    assert true_variance(design, frame) == close(variance)
    assert abs(study.variance - variance) < 4 * study.errors["variance"]


def test_moments_refuse_a_plugin_whose_order_an_earlier_stage_changes():
    with refused("changes the order.*simulate"):
        (sd.Census(strata="z") >> EveryOther(4)).moments(INTERLEAVED, "y")
