"""Regression, cross-tables and replicate files, against R survey."""

import math
import pickle
from contextlib import suppress

import numpy as np
import pytest
from scipy import stats
from support import LONELY, OTHERS, close, from_r, real, refused

import sampling_designs as sd

DESIGNS = ["apistrat", "apiclus1", "apiclus2", "jackknife", "fay"]


def in_r(name):
    return close(from_r(name, "r_models"), 1e-6)


def replicate_file(**keywords):
    rows = real("apistrat")
    table = {name: [row[name] for row in rows] for name in rows[0]}
    number, weight = (np.array(table[name], float) for name in ("snum", "pw"))
    table |= {f"pw{r}": weight * (1 + 0.5 * np.sign(np.sin(number * r))) for r in range(1, 17)}
    return sd.Replicated(weight="pw", replicates="pw", **keywords).observe(table)


@pytest.fixture(scope="module")
def samples(api):
    clusters = sd.UltimateCluster(unit="dnum", weight="pw").observe(real("apiclus1"))
    file = clusters.replicate_weights("jackknife").to_dict()
    del file["replicate_scale"], file["replicate_df"]
    jackknife = sd.Replicated(weight="pw", replicates="rep_", method="jackknife").observe(file)
    return api | {"jackknife": jackknife, "fay": replicate_file(method="brr", fay=0.5)}


def figures(fit, columns):
    table, test = fit.to_dict(), fit.wald(columns)
    return [*table["value"], *table["se"], table["df"][0], test.statistic, test.p_value]


def of_test(test):
    return [test.statistic, *test.df, test.p_value]


@pytest.mark.parametrize("name", DESIGNS)
def test_regressions(samples, name):
    regress = samples[name].regress
    linear = regress("api00", ["ell", "meals", "stype"])
    assert list(linear) == ["intercept", "ell", "meals", "stype=H", "stype=M"]
    assert figures(linear, "stype") == in_r(f"{name} linear")
    logistic = regress("awards", ["ell", "meals"], "binomial")
    assert figures(logistic, ["ell", "meals"]) == in_r(f"{name} logistic")
    poisson = regress("api.stu", ["ell", "stype"], "poisson")
    assert figures(poisson, "stype") == in_r(f"{name} poisson")
    assert figures(regress("api00", "ell", where={"stype": "E"}), "ell") == in_r(f"{name} domain")
    y = np.where(samples[name]["dnum"].astype(int) % 4, samples[name]["api00"], None)
    found, expected = figures(regress(y, "ell", missing="drop"), "ell"), in_r(f"{name} gaps")
    if name == "jackknife":  # with replicates, R's df still count the three clusters left out
        found, expected = found[:5], close(expected.expected[:5] - [0, 0, 0, 0, 3], 1e-6)
    assert found == expected


@pytest.mark.parametrize("name", DESIGNS)
def test_tables_and_domains(samples, name):
    sample = samples[name]
    assert of_test(sample.crosstab("stype", "awards").test) == in_r(f"{name} table")
    means = sample.mean("api00", by="stype")
    assert [*means.to_dict()["value"], *means.covariance.ravel()] == in_r(f"{name} means")
    assert [sample.ratio("api00", "api99").se] == in_r(f"{name} ratio")
    assert [sample.std("api00").value ** 2] == in_r(f"{name} variance")


@pytest.mark.parametrize("name", ["apiclus1", "fay"])
def test_each_domain_is_as_if_alone(samples, name):
    sample = samples[name]
    fits = sample.regress("awards", "meals", "binomial", by="stype", where={"stype": ["E", "M"]})
    alone = sample.regress("awards", "meals", "binomial", where={"stype": "M"})
    assert fits["M", "meals"].to_dict() == close(alone["meals"].to_dict(), 1e-7)
    assert of_test(fits.wald("meals")["M"]) == close(of_test(alone.wald("meals")), 1e-7)
    tests = sample.crosstab("awards", "sch.wide", by="stype").test
    own = sample.crosstab("awards", "sch.wide", where={"stype": "E"}).test
    assert of_test(tests["E"]) == close(of_test(own), 1e-7)


def test_lohrs_data():
    youths = sd.UltimateCluster(unit="psu", strata="stratum", weight="finalwt")
    youths = youths.observe(real("lohr/syc")).using(missing="drop")
    assert figures(youths.regress("everviol", ["age", "gender"], "binomial"), "age") == in_r("syc")
    assert of_test(youths.crosstab("everviol", "prprop").test) == in_r("syc table")
    pupils = sd.UltimateCluster(unit="schoolid", weight="finalwt").observe(real("lohr/schools"))
    assert figures(pupils.regress("math", ["reading", "gender"]), "gender") == in_r("schools")
    assert of_test(pupils.crosstab("mathlevel", "gender").test) == in_r("schools table")


def test_deft_and_the_error_of_a_standard_deviation(api):
    assert [api["apiclus1"].mean("api00").deft] == in_r("deft")
    assert [api["apiclus1"].std("api00").se] == in_r("std")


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


def test_odds_ratios_are_the_exponentials(api):
    fit = api["apistrat"].regress("awards", ["ell", "stype"], "binomial")
    ratio, coefficient = fit.odds_ratios()["stype=H"], fit["stype=H"]
    assert (ratio.value, *ratio.ci(0.9)) == close(np.exp([coefficient.value, *coefficient.ci(0.9)]))
    assert ratio.p_value == close(coefficient.p_value)
    assert fit.difference("stype=H", "stype=M").df == 197 + 1 - 4
    assert pickle.loads(pickle.dumps(fit)).wald("ell").p_value == close(fit["ell"].p_value)
    assert "p-value" in repr(fit) and "p_value" in fit.odds_ratios().to_dict()


SMALL = sd.SRSWOR(population=100).observe(
    {
        "y": [0, 1, 0, 1, 1, 1, 0, 1],
        "x": [1, 5, 2, 4, 8, 7, 3, 6],
        "twice": [2, 10, 4, 8, 16, 14, 6, 12],
        "z": [3, 1, 4, 1, 5, 9, 2, 6],
        "g": list("aaabbbaa"),
    }
)


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("collinear: x; twice. Leave one", lambda: SMALL.regress("y", ["x", "twice", "z"])),
        ("separates: x can predict", lambda: SMALL.regress("y", "x", "binomial")),
        ("separates: every row of g=b", lambda: SMALL.regress("y", "g", "binomial")),
        ("in the domain b, .*separates", lambda: SMALL.regress("y", "z", "binomial", by="g")),
        (
            "separates: every row of g=b",
            lambda: SMALL.regress(900 * SMALL["x"] * (SMALL["g"] == "a"), "g", "poisson"),
        ),
        ("holds 5, but family='binomial'", lambda: SMALL.regress("x", "z", "binomial")),
        ("'g' has one level", lambda: SMALL.regress("x", "g", where={"g": "a"})),
        ("among 'z'", lambda: SMALL.regress("x", "z").wald("g")),
        ("'binomial' for odds ratios", lambda: SMALL.regress("x", "z").odds_ratios()),
        ("two categories", lambda: SMALL.crosstab("y", "g", where={"g": "b"}).test),
        ("Return one number", lambda: SMALL.estimate(lambda w, x: w * x, "x")),
        ("passed the weights, then each", lambda: SMALL.estimate(lambda x: x.sum(), "x")),
        ("no stage can join them", lambda: replicate_file(scale=1).subsample(sd.SRSWOR(5))),
        ("needs method= or scale=", replicate_file),
        ("2 numbers, for 16", lambda: replicate_file(scale=[1, 2])),
    ],
)
def test_refusals(message, call):
    with refused(message):
        call()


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


def mean(weights, y):
    return weights @ y / weights.sum()


def test_a_function_gets_the_designs_variance(sample):
    own = sample.estimate(np.dot, "area", by="zone", where="responded")
    known = sample.total("area", by="zone", where="responded")
    assert own.covariance == close(known.covariance) and own["hills"].df == known["hills"].df
    assert own["hills"].kind == "approximate" and math.isnan(own["hills"].deff)
    share = sample.estimate(lambda w, zone: mean(w, zone == "hills"), "zone")
    assert share.value == close(sample.proportion("zone")["hills"].value)


def test_a_simulation_takes_a_function(villages):
    design = sd.SRSWOR(12)
    study = design.simulate(villages, "area", 300, rng=1, statistic=np.dot)
    assert study.truth == close(villages["area"].sum())
    exact = design.moments(villages, "area").variance
    assert abs(study.mean_variance - exact) < 3 * study.errors["mean_variance"]

    def ratio(w, y, x):
        return (w @ y) / (w @ x)

    both = sd.compare([design], villages, ["area", "population"], 5, rng=1, statistic=ratio)
    assert both["SRSWOR(12)"].truth == close(villages["area"].sum() / villages["population"].sum())


def test_count_median_and_the_midpoint_rule():
    assert SMALL.count(by="g")["b"].value == 37.5
    assert SMALL.count(by="g")["b"].variance == close(100**2 * 0.92 * (3 / 8) * (5 / 8) / 7)
    assert (SMALL.median("x").value, SMALL.median("x", rule="midpoint").value) == (4, 4.5)
    assert SMALL.quantile("x", [0.3, 1], rule="midpoint").to_dict()["value"] == [3, 8]
    assert SMALL.std("x").value == close(np.std(SMALL["x"], ddof=1))


def test_the_sampling_error_table(sample):
    table = sample.mean(["area", "responded"], by="zone")
    one, columns = table["area", "plain"], table.to_dict(level=0.9)
    assert {name: values[1] for name, values in list(columns.items())[2:]} == one.to_dict(0.9)
    assert (columns["ci_low"][1], columns["ci_high"][1]) == one.ci(0.9)
    plain = sample["zone"] == "plain"
    assert (one.rows, one.count) == close((plain.sum(), sample.weights[plain].sum()))
    pytest.importorskip("matplotlib").use("Agg")
    assert table.plot().lines[0].get_xdata().tolist() == columns["value"]
    assert len(one.to_pandas()) == 1


def test_comforts_at_the_prompt(sample):
    assert sample.columns == sample._ipython_key_completions_() == list(sample.to_dict())
    assert sample.head(2).to_dict() == {name: x[:2] for name, x in sample.to_dict().items()}
    assert "The first 5 of 48 rows" in repr(sample.head())
    assert all("missing : " in f.__doc__ for f in (sample.mean, sample.regress, sample.count))


def test_a_level_in_one_cluster_has_no_test():
    table = {"c": [1, 1, 2, 2, 3, 3, 4, 4], "g": list("aabbcccc"), "y": [1, 4, 2, 8, 5, 7, 3, 3]}
    fit = sd.SRSWOR(unit="c", population=30).observe(table).regress("y", "g")
    assert any("zero but for rounding" in note for note in fit.notes)
    with refused("singular"):
        fit.wald("g")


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


def test_cells_fixed_by_poststratifying_have_no_test():
    sample = sd.SRSWOR(300).draw(sd.example_frame("household"), rng=1)
    counts = {("hills", True): 900, ("hills", False): 700, ("plain", True): 300}
    fixed = sample.poststratify(["zone", "responded"], counts | {("plain", False): 3000})
    assert np.isnan(fixed.crosstab("zone", "responded").test.p_value)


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


def test_a_function_is_estimated_where_no_lonely_unit_reaches():
    sample = sd.SRSWOR(strata="h", population="N").observe(LONELY)
    function = sample.estimate(lambda w, y: w @ y, "y", where={"h": [1, 2]})
    assert function.variance == pytest.approx(OTHERS)
    assert any("jumps" in note for note in function.notes)
    with pytest.warns(sd.DesignWarning, match="one unit out of several"):
        table = sample.estimate(lambda w, y: w @ y, "y", by="h")
    assert [np.isnan(each.variance) for each in table.values()] == [False, False, True, True]


def test_a_number_with_a_value_label_warns_as_a_factor():
    pd = pytest.importorskip("pandas")
    age = [*range(70, 90), "90 or older"] * 4
    table = pd.DataFrame({"y": np.arange(84) % 5, "ok": np.arange(84) < 60})
    table["age"] = pd.Categorical(age, categories=age[:21])
    table["code"] = pd.Categorical(np.arange(84) % 21)
    sample = sd.SRSWOR(population=500).observe(table)
    for fit in (
        lambda: sample.regress("y", "age"),
        lambda: sample.adjust(table.y > 0, model="age"),
    ):
        with (
            pytest.warns(sd.DesignWarning, match="20 of its 21 categories"),
            suppress(sd.DesignError),
        ):
            fit()
    assert len(sample.regress("y", "code")) == 21  # codes that were made a factor on purpose
