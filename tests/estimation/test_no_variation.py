"""A standard error of zero warns, unless the value is known."""

import numpy as np
import pytest
from support import close, warned

import sampling_designs as sd

S = sd.SRSWOR
ROW = np.arange(200)
FRAME = {
    "h": ROW % 2,
    "big": ROW < 4,
    "x": 1.0 + ROW % 13,
    "zero": 0 * ROW,
    "tenth": np.full(200, 0.1),
    "rare": (ROW == 0) | (ROW == 199),
    "g": ROW % 3,
}


def draw(design):
    return design.draw(FRAME, rng=1)


@pytest.mark.parametrize(
    "estimate",
    [
        lambda: S(population=10_000).observe({"y": [0] * 150}).total("y"),
        lambda: draw(S(20)).total("tenth"),
        lambda: draw(S(20)).mean("tenth"),
        lambda: draw(S(20)).median("tenth"),
        lambda: draw(S(20)).estimate(lambda w, y: w @ y, "zero"),
        lambda: draw(S(20)).calibrate({"x": 1400}).total("zero"),
        lambda: draw(S(10, strata="h")).total("zero", by="h")[1],
        lambda: draw(S(20, certainty="big")).total("x", where="rare"),
        lambda: draw(S(20, certainty="big")).total("rare"),
        lambda: draw(S(20, certainty="big")).count(where="rare"),
        lambda: draw(sd.Census()).adjust(ROW % 5 > 0).total("zero"),
    ],
)
def test_a_sample_with_no_variation_says_so(estimate):
    with warned("shows no variation"):
        found = estimate()
    assert any("no variation" in note for note in found.notes)


@pytest.mark.parametrize(
    "estimate",
    [
        lambda: draw(sd.Census()).total("zero"),
        lambda: draw(S(20)).count(),
        lambda: draw(S(10, strata="h")).count(by="h")[0],
        lambda: draw(S(10, strata="h")).proportion("h")[0],
        lambda: draw(S({0: 100, 1: 9}, strata="h")).total("x", where={"h": 0}),
        lambda: draw(S(20, certainty="big")).total("x", by="big")[True],
        lambda: draw(sd.PPSWR(20, size="x")).total("x"),
        lambda: (s := draw(sd.PPSWR(20, size="x"))).total(2 * s["x"]),
        lambda: draw(S(20)).calibrate({"x": 1400}, population=200).mean("x"),
        lambda: draw(S(20)).poststratify("g", {0: 67, 1: 67, 2: 66}).proportion("g")[2],
        lambda: draw(S(20)).poststratify("g", {0: 67, 1: 67, 2: 66}).count(by="g")[2],
    ],
)
def test_a_known_value_does_not_warn(estimate):
    found = estimate()
    assert found.ci() == pytest.approx((found.value, found.value))


def test_a_proportion_of_zero_has_an_interval_and_needs_no_warning():
    low, high = draw(S(20)).proportion("zero")[1].ci()
    assert (low, high) == close((0, 1 - 0.025 ** (1 / 20)))
