"""Adaptive cluster sampling."""

from math import comb

import numpy as np
import pytest
from sampling_designs_adaptive_cluster import AdaptiveCluster
from support import assert_unbiased, close, refused

import sampling_designs as sd
from sampling_designs.plugins import Registry

# The networks are {0, 1} and {3}. Unit 2 borders both, and unit 4 the second.
Y = np.array([7.0, 12, 1, 30, 2, 0])
LINE = {"x": np.arange(6), "y": Y, "count": Y}


def adaptive(n=2, **keywords):
    return AdaptiveCluster(n, **{"on": "count", "at_least": 5, "coordinates": "x"} | keywords)


@pytest.mark.parametrize("n", [2, 3, 5])
@pytest.mark.parametrize("at_least", [2, 5, 99])
def test_unbiased_alone(n, at_least):
    design = adaptive(n, at_least=at_least)
    assert assert_unbiased(design, LINE) == close(design.moments(LINE, "y").variance)


def test_unbiased_in_chains():
    rows = {name: np.repeat(values[:4], 3) for name, values in LINE.items()}
    rows["y"] = rows["y"] + np.arange(12)
    plots = {"a": np.arange(12) // 4, "x": np.arange(12) % 4, "count": np.tile(Y, 2)}
    plots["y"] = plots["count"] + 1
    above, below = adaptive(unit="x") >> sd.SRSWOR(2), sd.SRSWOR(2, unit="a") >> adaptive()
    for design, frame in ((above, rows), (below, plots)):
        assert assert_unbiased(design, frame) == close(design.moments(frame, "y").variance)
    assert_unbiased(sd.SRSWOR(5) >> adaptive(), LINE)
    assert_unbiased(adaptive() >> sd.SRSWOR(2), LINE)


def test_a_sample_by_hand():
    samples = (sample for _, sample in adaptive().enumerate(LINE))
    sample = next(sample for sample in samples if sample["x"].tolist()[:2] == [1, 3])
    a, b, both = 9 / 15, 5 / 15, 2 / 15
    u, v, total = 19 / a, 30 / b, sample.total("y")
    assert sample["x"].tolist() == [1, 3, 0, 2, 4]
    assert sample.weights == close([1 / a, 1 / b, 1 / a, 0, 0])
    assert sample["stage1_inclusion"] == close([a, b, a, 14 / 15, 9 / 15])
    assert total.value == close(u + v)
    assert total.variance == close((1 - a) * u**2 + (1 - b) * v**2 + 2 * (1 - a * b / both) * u * v)


def test_a_border_unit_counts_only_if_it_is_initial():
    for _, sample in adaptive().enumerate(LINE):
        for place in np.flatnonzero(sample["y"] < 5):
            assert sample.weights[place] == close(3 if place < 2 else 0)


@pytest.mark.parametrize("n", [2, 3])
def test_degrees_of_freedom(n):
    assert {sample.total("y").df for _, sample in adaptive(n).enumerate(LINE)} == {n - 1}


def test_a_network_that_cannot_be_missed_adds_no_degrees_of_freedom():
    sample = adaptive(5).enumerate(LINE)[0][1]
    assert sample.weights == close([1, 1, 1.2, 1.2, 1.2]) and sample.total("y").df == 2


def test_an_edge_unit_is_not_called_certain():
    sample = next(sample for _, sample in adaptive().enumerate(LINE) if 0 in sample.weights)
    assert "certain" not in repr(sample)


def test_sampling_inside_edge_units_adds_no_degrees_of_freedom():
    rows = {name: np.repeat(values, 5) for name, values in LINE.items()}
    design = adaptive(unit="x") >> sd.SRSWOR(4)
    samples = [design.draw(rows, rng=seed) for seed in range(10)]
    assert any(0 in sample.weights for sample in samples)
    assert {sample.total("y").df for sample in samples} == {1}


def test_expected_size():
    design = adaptive()
    size = sum(p * len(sample) for p, sample in design.enumerate(LINE))
    assert size == close((9 + 9 + 14 + 5 + 9 + 5) / 15)
    assert design.expected_hits(LINE).sum() == close(size)
    assert "3.4" in repr(design.summary(LINE))
    moments = design.moments(LINE, "y")
    assert moments.deff == close(moments.variance / (6 * (6 / size - 1) * Y.var(ddof=1)))


@pytest.mark.parametrize(("radius", "reach"), [(0.1, 5), (0.15, 9)])
def test_neighbours_on_a_grid_too_large_to_enumerate(radius, reach):
    row, column = np.indices((20, 20)).reshape(2, -1)
    frame = {"r": row * 0.1, "c": column * 0.1, "y": 1.0 * ((row == 7) & (column == 3))}
    design = AdaptiveCluster(10, on="y", coordinates=["r", "c"], radius=radius)
    as_edge = 1 - comb(398, 10) / comb(400, 10)
    assert design.expected_hits(frame).sum() == close(10 + (reach - 1) * (as_edge - 1 / 40))
    assert design.moments(frame, "y").variance == close(39)


def test_draws_are_among_the_outcomes():
    listed = {round(sample.total("y").value, 6) for _, sample in adaptive().enumerate(LINE)}
    study = adaptive().simulate(LINE, "y", 1000, rng=1)
    assert set(study.values.round(6)) == listed
    assert abs(study.bias) < 4 * study.errors["bias"]


def test_sizes():
    assert adaptive(6).draw(LINE, rng=1).weights.tolist() == [1] * 6
    assert assert_unbiased(adaptive(None, fraction=0.4), LINE) == assert_unbiased(adaptive(), LINE)
    with refused("Raise n to 2"):
        adaptive(1).draw(LINE, rng=1)
    with refused("needs n"):
        adaptive(None).draw(LINE, rng=1)


@pytest.mark.parametrize(
    "wrong", [{"n": 2.5}, {"on": None}, {"at_least": "5"}, {"coordinates": []}, {"radius": 0}]
)
def test_bad_keywords(wrong):
    with refused(f"{next(iter(wrong))} must be"):
        adaptive(**wrong)


def test_it_does_not_observe():
    with refused("cannot read a sample"):
        adaptive().observe(LINE)


def test_save_and_load(tmp_path, monkeypatch):
    for name, value in vars(Registry()).items():
        monkeypatch.setattr(sd.registry, name, value)
    sd.registry.register(AdaptiveCluster)
    sample = next(sample for _, sample in adaptive().enumerate(LINE) if 0 in sample.weights)
    sample.save(tmp_path / "sample.json")
    loaded = sd.load(tmp_path / "sample.json")
    assert loaded.design == sample.design and loaded.total("y").df == 1
    assert loaded.total("y").variance == sample.total("y").variance
