"""Systematic sampling: its order, and its variance from successive differences."""

import numpy as np
from support import close

import sampling_designs as sd


def test_systematic_follows_a_listings_order():
    listing = {"a": [1] * 8, "z": np.arange(8) % 2, "i": np.arange(8)}
    design = sd.Census(unit="a") >> sd.Census(strata="z") >> sd.Systematic(4)
    assert np.diff(design.draw({"a": [1]}, listing, rng=1)["i"]).tolist() == [2, 2, 2]


def test_systematic_takes_every_kth_and_uses_successive_differences():
    y = np.random.default_rng(0).permutation(100) ** 2.0
    sample = sd.Systematic(10, order="y").draw({"y": y}, rng=1)
    assert set(np.diff(np.sqrt(sample["y"]))) == {10}
    expected = 100**2 * 0.9 / 10 * (np.diff(sample["y"]) ** 2).sum() / (2 * 9)
    assert sample.total("y").variance == close(expected)
    read = sd.Systematic(population=100, order="y").observe({"y": np.roll(sample["y"], 3)})
    assert read.total("y").variance == close(expected)
