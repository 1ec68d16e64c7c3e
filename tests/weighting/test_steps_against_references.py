"""Weights against R, variances against their formulas, and a short study of coverage."""

import numpy as np
import pytest
import surveys
from support import close, from_r

import sampling_designs as sd

k = np.arange(1, 37)
HOMES = {
    "home": (k - 1) // 3,
    "g": np.array(["even", "odd"])[k % 2],
    "x": k**2 % 11,
    "y": k**3 % 13,
    "w": 4 + ((k - 1) // 3) % 5,
    "r": (k % 5 != 0) & (k % 7 != 0),
}
TOTALS = {"g": {"even": 120, "odd": 100}, "x": 900}
CLUSTERS = sd.UltimateCluster(unit="home", weight="w").observe(HOMES)
SIMPLE = sd.SRSWOR(population=200).observe(HOMES)


def second_phase(first):
    return first.lost(~HOMES["r"]).calibrate(["g", "x"], to=first)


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


def test_the_variance_with_one_factor_a_home_matches_r():
    total = CLUSTERS.calibrate(TOTALS, unit="home").total("y")
    assert [total.value, total.se] == close(from_r("one factor a home total"), 1e-8)


@pytest.mark.parametrize("population", [36, 200])
def test_the_variance_after_classes_is_the_textbook_one(population):
    y, r, w = HOMES["y"], HOMES["r"], population / 36
    same = HOMES["g"][:, None] == HOMES["g"]
    a, mean = same.sum(1) / (same @ (1 * r)), same @ (r * y) / (same @ (1 * r))
    score = mean + r * a * (y - mean)
    sampling = population**2 * (1 - 1 / w) * score.var(ddof=1) / 36
    response = (r * w * a * (a - 1) * (y - mean) ** 2).sum()
    design = sd.Census() if population == 36 else sd.SRSWOR(population=population)
    assert design.observe(HOMES).adjust("r", by="g").total("y").variance == close(
        sampling + response
    )


def test_a_multiple_of_x_has_the_first_phases_variance():
    first = sd.SRSWOR(population=200).observe(HOMES | {"y": 2 * HOMES["x"]})
    x, w = HOMES["x"][HOMES["r"]], 200 / 36
    # The first phase's variance of y = 2 x, as the second phase's units estimate it.
    expected = 200**2 * (1 - 1 / w) * 4 * x.var(ddof=1) / 36
    total = second_phase(first).total("y")
    assert (total.value, total.variance) == close((first.total("y").value, expected))


def test_trimming_scales_the_others_until_the_sum_is_back():
    sample = sd.UltimateCluster(weight="w").observe({"w": [1, 2, 3, 8, 16], "g": list("abbbb")})
    assert sample.trim(high=9).weights == close([2, 4, 6, 9, 9])  # 8 goes over on the way
    assert sample.trim(high=12, low=3).weights == close([3, 3, 36 / 11, 96 / 11, 12])
    assert sample.trim(high=9.5, by="g").weights == close([1, 4, 6, 9.5, 9.5])


def test_unknown_eligibility_is_shared_among_the_eligible_and_the_others():
    table = {"r": [1, 1, 0, 0, 0, 0], "e": [1, 1, 1, 0, None, None]}
    adjusted = sd.SRSWOR(population=60).observe(table).adjust("r", eligible="e")
    assert adjusted.weights == close([10 * 6 / 4 * 3 / 2] * 2)


def test_a_unit_counts_once_in_the_response_rate():
    table = {"home": [1, 1, 1, 2, 3, 3], "r": [1, 1, 1, 0, 1, 1]}
    sample = sd.SRSWOR(unit="home", population=30).observe(table)
    assert sample.adjust("r", unit="home").weights == close([15] * 5)
    assert sample.adjust("r").weights == close([12] * 5)


@pytest.mark.parametrize("name", ["three_steps", "census", "first_phase"])
def test_the_variance_estimate_is_near_the_observed_variance(name):
    """A short run: its Monte Carlo error is 8% in the ratio. The benchmark has 2,000 draws."""
    ratio, coverage = surveys.study(getattr(surveys, name), 300)
    assert (abs(ratio - 1) < 0.2).all() and (abs(coverage - 0.95) < 0.035).all()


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


def test_replicates_survive_bounds_that_only_the_full_sample_can_meet():
    tight = CLUSTERS.calibrate({}, population=220, weight_bounds=(None, 220 / 36 + 0.01))
    assert tight.replicate_weights("jackknife").weights.sum(axis=0) == close([220] * 12)
