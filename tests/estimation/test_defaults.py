"""`sample.using`."""

import math

import numpy as np
import pytest
from support import LONELY, close, refused, warned

import sampling_designs as sd

DESIGN = (
    sd.RHC(6, unit="block", size=sd.Sum("population")) >> sd.SRSWOR(4, unit="block") >> sd.SRSWOR(3)
)


@pytest.fixture
def sample():
    return DESIGN.draw(sd.example_frame(), rng=1)


def test_it_reaches_every_statistic_and_an_argument_still_wins(sample):
    chosen = sample.using(variance="nonnegative")
    for statistic in (
        lambda s, **k: s.total("area", **k),
        lambda s, **k: s.ratio("area", "households", **k),
        lambda s, **k: s.quantile("area", 0.5, **k),
        lambda s, **k: s.proportion("responded", **k)[True],
        lambda s, **k: s.smooth(np.log, "area", **k),
    ):
        assert statistic(chosen).variance == statistic(sample, variance="nonnegative").variance
        assert statistic(chosen, variance="unbiased").variance == statistic(sample).variance
    assert chosen.total("area").variance != close(sample.total("area").variance)


def test_it_lasts(sample, tmp_path):
    def later(s):
        s = s.lost(np.arange(len(s)) == 0)
        return s.calibrate({"households": 15_000})

    later(sample.using(variance="nonnegative")).save(tmp_path / "s.json")
    expected = later(sample).total("area", variance="nonnegative").variance
    assert sd.load(tmp_path / "s.json").total("area").variance == close(expected)


def test_missing(sample):
    y = np.where(np.arange(len(sample)) == 2, np.nan, sample["area"])
    assert sample.using(missing="drop").mean(y).value == sample.mean(y, missing="drop").value
    with refused("missing"):
        sample.using(missing="drop").using(missing="error").mean(y)


@pytest.mark.parametrize("rule", ["certainty", "average", "center", "collapse"])
def test_lonely_reaches_stages_with_no_rule(rule, tmp_path):
    def observed(lonely):
        return sd.SRSWOR(strata="h", population="N", lonely=lonely).observe(LONELY)

    expected = observed(rule).total("y").variance
    observed(None).using(lonely="center").using(lonely=rule).save(tmp_path / "s.json")
    assert sd.load(tmp_path / "s.json").total("y").variance == close(expected)
    assert observed(rule).using(lonely="center").total("y").variance == close(expected)
    with warned("lonely"):
        assert math.isnan(observed(None).using(variance="nonnegative").total("y").variance)


def test_a_wrong_name_is_refused(sample):
    with refused("'nonnegative'"):
        sample.using(variance="non-negative")
