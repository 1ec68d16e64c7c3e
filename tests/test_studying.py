"""Simulating a design with steps."""

from math import comb

import numpy as np
import pytest
from support import close, real, refused

import sampling_designs as sd
from sampling_designs import studying

SURVEYS = [
    sd.RHC(60, size="population")
    >> sd.Respond(0.8)
    >> sd.Adjust("responded", by="zone")
    >> sd.Trim(high=25)
    >> sd.Calibrate(["households", "zone"], method="raking"),
    sd.PPSWR(6, unit="block", size=sd.Count())
    >> sd.SRSWOR(3)
    >> sd.Respond(0.7, unit="block")
    >> sd.Adjust("responded", unit="block", by="zone")
    >> sd.Noise("area", 100),
    sd.Poisson(40, size="population")
    >> sd.Scale("households")
    >> sd.Calibrate(variance="population"),
]


@pytest.mark.parametrize("survey", SURVEYS)
def test_a_batch_gives_what_its_draws_give_alone(survey, villages, monkeypatch):
    def study():
        return survey.simulate(villages, "area", 12, rng=1, statistic="mean")

    together, whole = study(), studying._Batch.results

    def one_by_one(self, first, count):
        return np.hstack([whole(self, k, 1) for k in range(first, first + count)])

    monkeypatch.setattr(studying._Batch, "results", one_by_one)
    alone = study()
    for name in ("values", "variances", "_ends"):
        assert getattr(together, name) == pytest.approx(getattr(alone, name), 1e-7, nan_ok=True)


def test_refused_draws_are_counted_at_their_true_rate():
    frame = {"y": np.arange(10.0), "r": np.arange(10) < 3}
    study = (sd.SRSWOR(4) >> sd.Adjust("r")).simulate(frame, "y", 240, rng=1)
    chance = comb(7, 4) / comb(10, 4)
    assert abs(study.refused - 240 * chance) < 3.5 * np.sqrt(240 * chance * (1 - chance))
    assert np.isnan(study.values).sum() == study.refused and study.acp <= 100 - study.refused / 2.4
    assert f"refused {study.refused} of 240" in str(study) and "no r" in " ".join(study.notes)


def test_noise_is_added_to_the_frames_true_values():
    frame = {"y": np.arange(20.0), "f": np.tile([1, 0.5], 10)}
    study = (sd.Census() >> sd.Noise("y", 4) >> sd.Scale("f")).simulate(frame, "y", 1500, rng=1)
    assert (study.truth, study.mean_variance) == close((frame["y"] @ frame["f"], 4 * 12.5))
    assert abs(study.variance - 50) < 3.5 * study.errors["variance"]


def test_steps_between_stages_are_simulated(villages):
    design = sd.SRSWOR(60) >> sd.Respond(0.5) >> sd.HansenHurwitz("responded", k=2)
    study = design.simulate(villages, "area", 80, rng=1)
    assert (
        abs(study.bias) < 3.5 * study.errors["bias"]
        and 0.6 < study.mean_variance / study.variance < 1.6
    )


def test_a_mistake_in_the_design_is_an_error_and_no_refusal(villages):
    with refused("no column 'answered'"):
        (sd.SRSWOR(9) >> sd.Adjust("answered")).simulate(villages, "area", 5)


@pytest.mark.slow
def test_the_variance_after_weighting_on_the_school_frame():
    schools = [row for row in real("apipop") if row["enroll"]]
    frame = {
        "y": np.array([float(row["api00"]) for row in schools]),
        "x": np.array([float(row["api99"]) for row in schools]),
        "c": np.array([row["stype"] for row in schools]),
    }
    frame["p"] = np.select([frame["c"] == "E", frame["c"] == "M"], [0.85, 0.7], 0.6)
    survey = (
        sd.RHC(150, size="x")
        >> sd.Respond("p")
        >> sd.Adjust("responded", by="c")
        >> sd.Trim(high=80)
        >> sd.Calibrate(["x"])
    )
    study = survey.simulate(frame, "y", 2500, rng=1)
    assert 0.9 < study.mean_variance / study.variance < 1.1 and not study.refused
