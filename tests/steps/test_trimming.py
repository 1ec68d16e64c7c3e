"""A floor under weights that an earlier calibration took to near zero."""

import numpy as np
import pytest
from support import close, real

import sampling_designs as sd

NAMES = ("POPTOT", "HApoly", "Surfacescult", "CT")


@pytest.fixture(scope="module")
def calibrated():
    rows = real("swiss_municipalities")
    frame = {name: np.array([float(row[name]) for row in rows]) for name in NAMES}
    totals = {name: frame[name].sum() for name in NAMES[:2]}
    return sd.SRSWOR(60).draw(frame, rng=41).calibrate(totals, population=len(rows))


def replicated(sample):
    file = sample.replicate_weights().to_dict()
    return sd.Replicated(weight="weight", replicates="rep_").observe(file)


def test_a_factor_from_near_zero_does_not_blow_up_the_variance(calibrated):
    trimmed = calibrated.trim(low=10)
    assert (trimmed.weights / calibrated.weights).min() < -300
    for sample in (trimmed, replicated(trimmed), replicated(calibrated).trim(low=10)):
        assert sample.total("Surfacescult").se == pytest.approx(115_000, rel=0.15)


def test_nor_does_a_bound_on_the_weights(calibrated):
    tiny = calibrated.trim(low=0.01)
    bounded = tiny.calibrate({}, population=2896, weight_bounds=(10, None))
    for sample in (bounded, replicated(bounded)):
        assert sample.total("Surfacescult").se == pytest.approx(115_000, rel=0.2)


def test_many_domains_have_the_same_variances_as_each_alone(calibrated):
    trimmed = calibrated.trim(low=10).calibrate({}, population=2896)
    table = trimmed.total("Surfacescult", by="CT")
    alone = [trimmed.total("Surfacescult", where={"CT": label}).variance for label in table]
    assert [total.variance for total in table.values()] == close(alone, 1e-8)


def test_trimming_scales_the_others_until_the_sum_is_back():
    sample = sd.UltimateCluster(weight="w").observe({"w": [1, 2, 3, 8, 16], "g": list("abbbb")})
    assert sample.trim(high=9).weights == close([2, 4, 6, 9, 9])  # 8 goes over on the way
    assert sample.trim(high=12, low=3).weights == close([3, 3, 36 / 11, 96 / 11, 12])
    assert sample.trim(high=9.5, by="g").weights == close([1, 4, 6, 9.5, 9.5])
