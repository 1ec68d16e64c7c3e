"""Quantiles, contrasts and smooth functions, against R survey 4.1-1 and formulas."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats
from support import close, from_r, real, refused, warned

import sampling_designs as sd

SAMPLES = ["strat", "clus1", "clus2"]


@pytest.mark.parametrize("name", SAMPLES)
def test_quantiles(api, name):
    found = api[f"api{name}"].quantile("api00", [0.25, 0.5, 0.75])
    ours = np.array([(e.value, *e.ci(), e.se) for e in found.values()])
    assert ours.T.ravel() == close(from_r(f"{name} quantiles"), 1e-8)


@pytest.mark.parametrize("name", SAMPLES)
def test_covariances_and_contrasts(api, name):
    sample = api[f"api{name}"]
    means = sample.mean("api00", by="stype")
    assert means.covariance.ravel() == pytest.approx(from_r(f"{name} domain covariance"), abs=1e-8)
    assert sample.mean(["api00", "api99"]).covariance.ravel() == close(
        from_r(f"{name} variable covariance")
    )
    gap = means.difference("E", "H")
    assert (gap.value, gap.se) == close(from_r(f"{name} E - H"))
    assert gap.p_value == close(2 * stats.t.sf(abs(gap.value) / gap.se, gap.df))
    assert gap.ci(0.9) == close(stats.t.interval(0.9, gap.df, gap.value, gap.se))


@pytest.mark.parametrize("name", SAMPLES)
def test_smooth_functions_intervals_and_design_effects(api, name):
    sample = api[f"api{name}"]
    found = sample.smooth(lambda a, b: math.log(a / b), "api00", "api99")
    assert (found.value, found.se) == close(from_r(f"{name} log ratio"), 1e-8)
    assert found.kind == "linearized"
    assert sample.proportion("awards")["Yes"].ci() == close(from_r(f"{name} beta interval"), 1e-8)
    mean = sample.mean("api00")
    assert (mean.deff, mean.df, sample.mean("api00", by="stype")["H"].df) == close(
        from_r(f"{name} deff and df")
    )


def test_several_variables_and_several_columns(sample):
    table = sample.mean(["area", "population"], by=["zone", "responded"])
    assert list(table)[:2] == [("area", "hills", False), ("area", "hills", True)]
    one = sample.mean("population", where={"zone": "plain", "responded": True})
    assert table["population", "plain", True].variance == close(one.variance)
    rows = table.to_pandas()
    assert list(rows.columns[:5]) == ["variable", "zone", "responded", "value", "se"]
    assert rows["se"].to_numpy() == close(np.sqrt(table.covariance.diagonal()))
    shares = sample.proportion("responded", by="zone")
    assert list(shares) == [("hills", False), ("hills", True), ("plain", False), ("plain", True)]
    assert shares["plain", True].se == close(sample.mean("responded", by="zone")["plain"].se)


def test_domain_quantiles_invert_the_weighted_distribution(sample):
    for (zone, q), found in sample.quantile("area", [0, 0.3, 1], by="zone").items():
        y, w = (x[sample["zone"] == zone] for x in (sample["area"], sample.weights))
        assert found.value == min(v for v in y if w[y <= v].sum() >= q * w.sum() - 1e-9)
        assert found.se == close(sample.quantile("area", q, where={"zone": zone}).se)
    assert sd.Census().draw({"y": [1, 2, 3, 4]}).quantile("y", 0.5).ci() == (2, 2)


def test_a_smooth_ratio_is_the_ratio_in_every_domain(sample):
    ours, theirs = (
        sample.smooth(np.divide, "area", "population", by="zone"),
        sample.ratio("area", "population", by="zone"),
    )
    assert ours.covariance == close(theirs.covariance, 1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.total("Area"), "Did you mean 'area'"),
        (lambda s: s.total("zone"), "not numbers"),
        (lambda s: s.total([1, 2]), "has 2 values, but the sample has 48 rows"),
        (lambda s: s.total("area", missing="omit"), "'error' or 'drop'"),
        (lambda s: s.total("area", variance="wr"), "'ultimate_cluster'"),
        (lambda s: s.lost({"zone": "Hills"}), "no 'Hills'.*It has"),
        (lambda s: s.ratio("area", [1, 2]), "x has 2 values"),
        (lambda s: s.total("area", by=["zone", "zone"]), "by must be a column name"),
        (lambda s: s.smooth(lambda a, b: a / b, "area"), "one total for each column"),
        (lambda s: s.poststratify({}, {}), "by must be"),
        (lambda s: s.total("area").ci(95), "like 0.95"),
        (lambda s: s.total(np.full(48, np.inf)), "infinite"),
        (lambda s: s.quantile("area", 50), r"in \[0, 1\]"),
        (lambda s: s.mean("area", by="zone", population=510), "a count for each label"),
        (lambda s: s.mean("area", by="zone").difference("hills", "coast"), "no 'coast'"),
        (lambda s: s.replicate_weights(replicates=1), "at least"),
    ],
)
def test_bad_requests(sample, call, message):
    with refused(message):
        call(sample)


def test_estimates_pickle_without_the_rows(sample):
    for found in (
        sample.total("area"),
        sample.proportion("zone"),
        sample.quantile("area", 0.5, by="zone"),
    ):
        assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
    assert b"households" not in pickle.dumps(sample.total("area"))
    assert (
        pickle.loads(pickle.dumps(sample)).total("area").variance == sample.total("area").variance
    )


@pytest.mark.parametrize("file", ["apipop", "swiss_municipalities"])
@pytest.mark.parametrize("which", range(3))
def test_headline_designs_on_real_frames(file, which):
    from real_studies import headline_study

    study = headline_study(real(file), which)
    assert abs(study.bias) < 3.5 * study.errors["bias"]
    error = math.hypot(study.errors["variance"], study.errors["mean_variance"])
    assert abs(study.mean_variance - study.variance) < 3.5 * error


def test_a_domain_that_the_sample_missed_is_zero_with_a_warning(sample):
    with warned("no 'coast'.*It has 'hills'|'plain'"):
        assert sample.total("area", where={"zone": "coast"}).value == 0


def test_a_share_that_the_design_fixes_has_a_point_interval(villages):
    stratified = sd.SRSWOR(50, strata="zone").draw(villages, rng=1)
    calibrated = (
        sd.SRSWOR(99).draw(villages, rng=1).poststratify("zone", {"hills": 208, "plain": 302})
    )
    for sample in (stratified, calibrated):
        assert sample.proportion("zone")["hills"].ci() == close((208 / 510, 208 / 510))


def test_a_smooth_function_skips_the_domains_left_out(sample):
    found = sample.smooth(math.log, "area", by="zone", where={"zone": "hills"})
    assert [e.se for e in found.values()] == close(
        [sample.total("area", by="zone")["hills"].cv], 1e-8
    )
