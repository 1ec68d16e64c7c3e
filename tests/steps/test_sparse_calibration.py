"""Calibration's sparse paths, against their formulas."""

import numpy as np
import pytest
from support import close, refused

import sampling_designs as sd


def test_four_thousand_cells():
    cell, y = np.arange(12_000) // 3, np.random.default_rng(1).normal(size=12_000)
    counts = 20.0 + np.arange(4_000) % 7
    sample = sd.SRSWOR(population=120_000).observe({"cell": cell, "y": y})
    sample = sample.poststratify("cell", dict(enumerate(counts)))
    means = y.reshape(-1, 3).mean(1)
    squares = ((counts[cell] / 3 * (y - means[cell])) ** 2).reshape(-1, 3).sum(1)
    variances = 0.9 * 12_000 / 11_999 * squares
    assert sample.total("y").value == close(counts @ means)
    assert sample.total("y").variance == close(variances.sum())
    assert sample.total("y", by="cell").to_dict()["variance"] == close(variances.tolist())


@pytest.mark.parametrize(
    "design",
    [
        sd.SRSWOR(12, unit="block") >> sd.SRSWOR(4),
        sd.Pareto(12, unit="block", size=sd.Count()) >> sd.SRSWOR(4),
        sd.Sampford(12, unit="block", size=sd.Count()) >> sd.SRSWOR(4),
    ],
)
def test_domains_at_once_agree_with_one_at_a_time(design, villages):
    sample = design.draw(villages, rng=1).poststratify("zone", {"hills": 500, "plain": 700})
    domain = np.arange(len(sample)) % 10
    for label, total in sample.total("area", by=domain).items():
        assert total.variance == close(sample.total("area", where=domain == label).variance)


def test_a_column_that_the_cells_determine_is_collinear():
    sample = sd.SRSWOR(population=60).observe({"cell": list("aabbcc"), "x": [1, 1, 2, 2, 0, 0]})
    with refused("collinear in the sample: cell=a; cell=b; x"):
        sample.calibrate({"cell": {"a": 20, "b": 20, "c": 20}, "x": 61})
