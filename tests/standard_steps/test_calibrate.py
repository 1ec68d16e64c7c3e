"""Calibration as a step: totals from the frame, and a variance model."""

import numpy as np
import pytest
from support import close, refused

import sampling_designs as sd


@pytest.mark.parametrize("zeros", [False, True])
def test_the_ratio_estimator(villages, zeros):
    frame = dict(villages) | {"x": villages["households"] * (villages["responded"] | (not zeros))}
    sample = (sd.SRSWOR(40) >> sd.Calibrate(variance="x")).draw(frame, rng=1)
    y, x, X = sample["area"], sample["x"], frame["x"].sum()
    R, g = y.sum() / x.sum(), X / (510 * x.mean())
    variance = g**2 * 510**2 * (1 / 40 - 1 / 510) * (y - R * x).var(ddof=1)
    total = sample.total("area")
    assert (total.value, total.variance) == close((R * X, variance), 1e-9)


def test_a_variance_model_gives_the_weighted_regression(villages):
    drawn, totals = sd.SRSWOR(40).draw(villages, rng=1), [510, villages["households"].sum()]
    sample = drawn.calibrate({"households": totals[1]}, population=510, variance="population")
    x, c, y = np.c_[np.ones(40), drawn["households"]], drawn["population"], drawn["area"]
    w = drawn.weights
    T = (x.T * w / c) @ x
    g = 1 + x @ np.linalg.solve(T, totals - w @ x) / c
    residuals = y - x @ np.linalg.solve(T, (x.T * w / c) @ y)
    assert sample.weights == close(w * g)
    assert sample.total("area").variance == close(drawn.total(g * residuals).variance, 1e-8)


def test_a_list_takes_the_count_and_totals_from_the_frame(villages):
    sample = (sd.SRSWOR(60) >> sd.Calibrate(["households", "zone"])).draw(villages, rng=1)
    assert sample.weights @ sample["households"] == close(villages["households"].sum())
    for zone in set(villages["zone"]):
        assert sample.weights @ (sample["zone"] == zone) == close((villages["zone"] == zone).sum())


def test_the_frames_totals_allow_for_duplicates_and_the_ineligible(villages):
    frame = dict(villages) | {"f": np.tile([1, 0.5], 255), "open": np.arange(510) % 5 > 0}
    steps = sd.Scale("f") >> sd.Adjust("responded", eligible="open") >> sd.Calibrate([])
    sample = (sd.SRSWOR(60) >> steps).draw(frame, rng=1)
    assert sample.weights.sum() == close(frame["f"] @ frame["open"])


def test_totals_that_cannot_be_had_are_refused(villages, sample):
    with refused("drawn from a frame"):
        sample >> sd.Calibrate(["households"])
    with refused("one frame in memory"):
        lazy = pytest.importorskip("polars").LazyFrame(dict(villages))
        (sd.SRSWOR(9) >> sd.Calibrate(["households"])).draw(lazy, rng=1)
    with refused("zero or negative"):
        zeros = sd.SRSWOR(9).draw({"x": np.arange(9.0)}, rng=1)
        zeros.calibrate({"x": 40}, population=9, variance="x")
