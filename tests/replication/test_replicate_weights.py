"""Replicate weights, against the dense form."""

import numpy as np
import pytest
from cases.homes import CLUSTERS
from cases.replicates import replicate_form, spread
from support import close, nested_frame, quietly

import sampling_designs as sd
from sampling_designs import limits


def test_replicates_survive_bounds_that_only_the_full_sample_can_meet():
    tight = CLUSTERS.calibrate({}, population=220, weight_bounds=(None, 220 / 36 + 0.01))
    assert tight.replicate_weights("jackknife").weights.sum(axis=0) == close([220] * 12)


@pytest.mark.parametrize(
    "stage", [sd.Sampford(9, size="area"), sd.Pareto(9, size="area"), sd.Systematic(9)], ids=repr
)
def test_replicates_for_other_forms(villages, stage):
    sample = stage.draw(villages, rng=1)
    u = sample.weights * sample["population"]
    assert u @ replicate_form(sample, sample.replicate_weights()) @ u == close(
        sample.total("population").variance
    )


def test_the_bootstrap_and_recalibration(sample):
    replicates = sample.replicate_weights("bootstrap", 4000, rng=1)
    u = sample.weights * sample["area"]
    assert u @ replicate_form(sample, replicates) @ u == pytest.approx(
        sample.total("area").variance, rel=0.07
    )
    assert len(replicates.to_polars()["rep_4000"]) == 48
    calibrated = sample.calibrate({"population": 80_000}, population=510).replicate_weights()
    assert sample["population"] @ calibrated.weights == close(80_000)


@pytest.mark.slow
def test_few_replicates_are_right_on_average(sample):
    """The mean of 400 has an error of 3%, so a scale of 1/4 in place of 1/5 would show."""
    y = sample["area"]
    with quietly():
        sets = [sample.replicate_weights("fay", 5, rng=k) for k in range(400)]
    found = np.array([spread(sample, replicates, y) for replicates in sets])
    assert abs(found.mean() - sample.total("area").variance) < 4 * found.std() / len(sets) ** 0.5
    assert found.std() / found.mean() < (2 / 4) ** 0.5
    assert not sets[0].exact
    assert sets[0].df == 4


def test_a_lost_cluster_needs_no_block(monkeypatch):
    design = sd.SRSWOR(4, unit="b", strata="a") >> sd.SRSWOR(3)
    sample = design.draw(nested_frame(5, 8, 6), rng=1)
    left = sample.lost((sample["a"] == 0) & (sample["b"] == sample["b"][0]), unit="b", pooled=True)
    monkeypatch.setattr(limits, "BLOCK", 3)
    replicates = left.replicate_weights()
    expected = left.total("y", variance="nonnegative").variance
    assert spread(left, replicates, left["y"]) == close(expected)
    assert "non-negative" in replicates.notes[0]


def test_the_export_can_leave_out_the_design(villages):
    design = sd.PPSWR(2, unit="block", strata="zone", size=sd.Sum("population")) >> sd.SRSWOR(3)
    sample = design.draw(villages, rng=1)
    public = sample.replicate_weights(replicates=2, identifiers=False).to_dict()
    kept = set(villages) - {"block", "zone", "population"}
    assert set(public) == kept | {"weight", "rep_1", "rep_2", "replicate_scale", "replicate_df"}
    assert public["weight"] == close(sample.weights)
    read = sd.UltimateCluster(unit="block", strata="zone", weight="weight").observe(
        sample.to_dict()
    )
    assert "stage1_n" not in read.replicate_weights(identifiers=False).to_dict()


def test_a_jackknife_of_merged_strata_gives_the_samples_own_variance():
    table = {"h": [1, 1, 1, 2, 2], "N": [100] * 3 + [3] * 2, "y": [2, 4, 30, 1, 9]}
    sample = sd.SRSWOR(strata="h", population="N").observe(table).merge_strata([1, 2])
    replicates = sample.replicate_weights("jackknife")
    spread = sample["y"] @ replicates.weights - sample.total("y").value
    assert replicates.exact and round(replicates.scale @ spread**2) == 761_925


@pytest.mark.parametrize("identifiers", [True, False])
def test_an_export_reads_back_whatever_stale_columns_the_table_has(sample, identifiers):
    stale = sample.replicate_weights("fay", 5, rng=1).to_dict() | {"kept": [1] * len(sample)}
    stale["own"] = stale["weight"]
    again = sd.UltimateCluster(unit="block", weight="own").observe(stale)
    again = again.calibrate({}, population=900)
    with pytest.warns(sd.DesignWarning, match="'old_weight'"):
        replicates = again.replicate_weights("jackknife", identifiers=identifiers)
    file = replicates.to_dict()
    read = sd.Replicated(weight="weight", replicates="rep_").observe(file).total("area")
    spread = again["area"] @ replicates.weights - again.total("area").value
    assert (read.value, read.df) == pytest.approx((again.total("area").value, 7))
    assert read.variance == pytest.approx(7 / 8 * (spread**2).sum())
    assert (file["old_weight"], file["old_rep_5"]) == (stale["weight"], stale["rep_5"])


@pytest.mark.slow
def test_replicates_fit_a_response_model_to_their_own_respondents():
    """In a census, only the residual of y on the fitted chance times x is left to vary."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    frame = {"x": x, "y": 50 + 10 * x + rng.normal(size=400), "r": rng.random(400) < 0.7}
    sample = sd.Census().draw(frame).adjust("r", model="x")
    p, y = 1 / sample.weights, sample["y"]
    px = p[:, None] * np.column_stack([0 * p + 1, sample["x"]])
    root = np.sqrt(1 - p) / p
    residual = y - px @ np.linalg.lstsq(root[:, None] * px, root * y, rcond=None)[0]
    by_hand = np.sqrt(((root * residual) ** 2).sum())
    assert sample.estimate(lambda w, y: w @ y, "y").se == pytest.approx(by_hand, rel=0.25)


def test_replicates_speak_of_bounds_only_where_there_are_some():
    sample = sd.SRSWOR(30).draw({"h": np.arange(90) % 2}, rng=1)
    notes = " ".join(sample.rake({"h": {0: 45, 1: 45}}).replicate_weights("jackknife").notes)
    assert "raking does not converge" in notes and "bounds" not in notes
