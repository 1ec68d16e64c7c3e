"""Whole surveys of several steps: against R, in simulation, saved and shown."""

import numpy as np
import pytest
import surveys
from cases.homes import CLUSTERS, HOMES, TOTALS, second_phase
from support import close, from_r

import sampling_designs as sd

SIMPLE = sd.SRSWOR(population=200).observe(HOMES)


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("one factor a home", lambda: CLUSTERS.calibrate(TOTALS, unit="home")),
        ("weight bounds", lambda: CLUSTERS.calibrate(TOTALS, weight_bounds=(3.8, 8.5))),
        ("classes", lambda: CLUSTERS.adjust("r", by="g")),
        ("propensity", lambda: CLUSTERS.adjust("r", model=["g", "x"])),
        ("to a first phase", lambda: second_phase(SIMPLE)),
    ],
)
def test_weights_match_r(name, step):
    assert step().weights == close(from_r(name), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["three_steps", "census", "first_phase"])
def test_the_variance_estimate_is_near_the_observed_variance(name):
    """A short run: its Monte Carlo error is 8% in the ratio. The benchmark has 2,000 draws."""
    ratio, coverage = surveys.study(getattr(surveys, name), 300)
    assert (abs(ratio - 1) < 0.2).all() and (abs(coverage - 0.95) < 0.035).all()


@pytest.mark.slow
@pytest.mark.parametrize("survey", surveys.SURVEYS, ids=lambda survey: survey.__name__)
def test_replicates_and_saved_files_hold_every_step(survey, tmp_path):
    sample = survey(np.random.default_rng(5)).using(variance="nonnegative")
    total, replicates = sample.total("y"), sample.replicate_weights("fay", 120, rng=1)
    spread = replicates.scale * ((sample["y"] @ replicates.weights - total.value) ** 2).sum()
    assert spread == close(total.variance, 0.35)  # 120 replicates: an error of up to 13%
    sample.save(tmp_path / "sample.json")
    loaded = sd.load(tmp_path / "sample.json")
    assert loaded.to_dict() == sample.to_dict() and loaded.methods() == sample.methods()
    assert loaded.total("y").variance == close(total.variance)


def test_the_summary_the_export_and_the_plot_show_each_step():
    sample = CLUSTERS.adjust("r", by="g").trim(high=9).calibrate(TOTALS)
    w, text = sample.weights, " ".join(repr(sample).split())
    assert "1 nonresponse 25 69.4%" in text and f"{25 * (w @ w) / w.sum() ** 2:.3f}" in text
    assert sample["step1_weight"] == close(from_r("classes"), 1e-8)
    assert sample["step2_weight"].max() == 9 and (sample["step3_weight"] == w).all()
    pytest.importorskip("matplotlib").use("Agg")
    labels = [label.get_text().split("\n")[0] for label in sample.plot().get_yticklabels()]
    assert labels == ["design", "1 nonresponse", "2 trimming", "3 calibration"]
