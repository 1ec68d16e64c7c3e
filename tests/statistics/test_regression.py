"""Regression, against R survey."""

import pickle
from contextlib import suppress

import numpy as np
import pytest
from cases.r_models import DESIGNS, SMALL, in_r, of_test, replicate_file
from support import close, real, refused

import sampling_designs as sd


def figures(fit, columns):
    table, test = fit.to_dict(), fit.wald(columns)
    return [*table["value"], *table["se"], table["df"][0], test.statistic, test.p_value]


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


def test_odds_ratios_are_the_exponentials(api):
    fit = api["apistrat"].regress("awards", ["ell", "stype"], "binomial")
    ratio, coefficient = fit.odds_ratios()["stype=H"], fit["stype=H"]
    assert (ratio.value, *ratio.ci(0.9)) == close(np.exp([coefficient.value, *coefficient.ci(0.9)]))
    assert ratio.p_value == close(coefficient.p_value)
    assert fit.difference("stype=H", "stype=M").df == 197 + 1 - 4
    assert pickle.loads(pickle.dumps(fit)).wald("ell").p_value == close(fit["ell"].p_value)
    assert "p-value" in repr(fit) and "p_value" in fit.odds_ratios().to_dict()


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


def test_a_level_in_one_cluster_has_no_test():
    table = {"c": [1, 1, 2, 2, 3, 3, 4, 4], "g": list("aabbcccc"), "y": [1, 4, 2, 8, 5, 7, 3, 3]}
    fit = sd.SRSWOR(unit="c", population=30).observe(table).regress("y", "g")
    assert any("zero but for rounding" in note for note in fit.notes)
    with refused("singular"):
        fit.wald("g")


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
