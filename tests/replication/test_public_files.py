"""Files that come with replicate weights, against R survey."""

import numpy as np
import pytest
from cases.r_models import in_r, replicate_file
from scipy import stats
from support import close, refused

import sampling_designs as sd


@pytest.mark.parametrize(
    ("method", "name"),
    [("sdr", "successive-difference"), ("brr", "BRR"), ("bootstrap", "bootstrap")],
)
def test_each_methods_scale(method, name):
    assert [replicate_file(method=method).mean("api00").se] == in_r(name)


def test_further_weighting_and_a_median_are_repeated_on_each_replicate(tmp_path):
    sample = replicate_file(method="brr")
    assert [sample.median("api00").se] == in_r("median")
    sample.poststratify("awards", {"No": 2027, "Yes": 4167}).save(tmp_path / "s.json")
    weighted = sd.load(tmp_path / "s.json")
    assert [weighted.mean("api00").se] == in_r("post-stratified")
    file = weighted.replicate_weights().to_dict()
    again = sd.Replicated(weight="weight", replicates="rep_").observe(file)
    assert [again.mean("api00").se] == in_r("post-stratified")


def test_nonresponse_is_repeated_on_each_replicate(tmp_path):
    sample = replicate_file(method="brr", df=9)
    r, y = sample["awards"] == "Yes", sample["api00"].astype(float)
    weights = [sample["pw"].astype(float), *(sample[f"pw{k}"] for k in range(1, 17))]
    full, *others = (w.sum() / w[r].sum() * (w[r] @ y[r]) for w in weights)
    sample.adjust("awards").save(tmp_path / "s.json")
    total = sd.load(tmp_path / "s.json").total("api00")
    assert (total.variance, total.df) == close((np.mean(np.square(others - full)), 9))


@pytest.mark.parametrize(
    ("message", "changed"),
    [
        ("'r2' is missing or infinite .row 1", {"r2": [9, None, 9]}),
        ("If they are factors", {"r1": [0.5, 1.5, 1], "r2": [1.5, 0.5, 1]}),
        ("not numbered 1 to 3", {"r4": [9, 9, 9]}),
    ],
)
def test_bad_replicate_files(message, changed):
    table = {"w": [10] * 3, "r1": [5, 15, 10], "r2": [15, 5, 10]} | changed
    with refused(message):
        sd.Replicated(weight="w", replicates="r", method="sdr").observe(table)


def test_our_own_exports_read_back(sample):
    file = sample.replicate_weights(identifiers=False).to_dict()
    again = sd.Replicated(weight="weight", replicates="rep_", method="bootstrap").observe(file)
    ours, theirs = (
        s.total("area", by="zone").difference("hills", "plain") for s in (sample, again)
    )
    assert (theirs.variance, again.total("area").df) == close((ours.variance, 7))


def test_an_export_can_be_reweighted_and_read_again(api):
    design = sd.Replicated(weight="weight", replicates="rep_")
    file = api["apiclus1"].replicate_weights("jackknife").to_dict()
    weighted = design.observe(file).calibrate({"api99": 3914069}, population=6194)
    again = design.observe(weighted.replicate_weights().to_dict())
    assert again.mean("api00").to_dict() == close(weighted.mean("api00").to_dict())
    two = {"dnum": sorted(set(file["dnum"]))[:2]}
    assert design.observe(file).total("api00", where=two).df == 1
    with refused("is for all 15 replicates"):
        sd.Replicated(weight="weight", replicates=["rep_1", "rep_2"]).observe(file)


def test_a_public_files_domain_says_that_its_df_may_be_too_many():
    sample = (sd.SRSWOR(4, unit="village", strata="block") >> sd.SRSWOR(8)).draw(
        sd.example_frame("household"), rng=1
    )
    file = sample.replicate_weights("fay", 40, rng=1).to_dict()
    public = sd.Replicated(weight="weight", replicates="rep_").observe(file)
    assert "interval too narrow" in " ".join(public.mean("income", where={"block": 1}).notes)
    assert "interval too narrow" not in " ".join(public.mean("income").notes)


@pytest.mark.parametrize(("method", "spread"), [("jackknife", 15), ("bootstrap", 2)])
def test_a_median_that_replicates_barely_move_has_woodruffs_interval(method, spread):
    y = np.random.default_rng(3).normal(50, spread, 180).round()
    sample = sd.SRSWR(population=1800).observe({"y": y})
    file = sample.replicate_weights(method, rng=1).to_dict()
    median = sd.Replicated(weight="weight", replicates="rep_").observe(file).median("y")
    share = np.mean(y <= median.value)
    half = stats.t.ppf(0.975, 179) * np.sqrt(share * (1 - share) / 179)
    assert median.ci() == tuple(np.quantile(y, [share - half, share + half], method="inverted_cdf"))
    assert median.se == pytest.approx(sample.median("y").se)
