"""The logit interval, one-sided limits, and a sample's default interval and df."""

import json
import math
import pickle

import numpy as np
import pytest
from cases.homes import HOMES, TOTALS
from scipy import stats
from support import close, from_r

import sampling_designs as sd

TABLE = HOMES | {"flag": HOMES["y"] > 8, "never": HOMES["y"] > 99}
SAMPLE = sd.UltimateCluster(unit="home", weight="w").observe(TABLE)


def _jackknifed():
    file = SAMPLE.replicate_weights("jackknife").to_dict()
    return sd.Replicated(weight="weight", replicates="rep_").observe(file)


@pytest.mark.parametrize(
    ("name", "sample", "where", "keywords"),
    [
        ("clusters", lambda: SAMPLE, None, {}),
        ("at 90%", lambda: SAMPLE, None, {"level": 0.9}),
        ("on 5 df", lambda: SAMPLE, None, {"df": 5}),
        ("on 5 df", lambda: SAMPLE.using(df=5), None, {}),
        ("domain", lambda: SAMPLE, HOMES["x"] > 3, {}),
        ("strata", lambda: sd.SRSWOR(strata="g", population=200).observe(TABLE), None, {}),
        ("calibrated", lambda: SAMPLE.calibrate(TOTALS), None, {}),
        ("jackknife", _jackknifed, None, {}),
    ],
)
def test_the_logit_interval_is_rs(name, sample, where, keywords):
    sample, expected = sample(), close(tuple(from_r(f"logit interval {name}")), 1e-9)
    assert sample.proportion("flag", where=where)[True].ci(method="logit", **keywords) == expected
    assert sample.using(interval="logit").mean("flag", where=where).ci(**keywords) == expected


def test_a_default_reaches_exports_reports_and_plots():
    table = SAMPLE.using(interval="logit").proportion("flag")
    exported = table.to_dict()
    expected = close(from_r("logit interval clusters"))
    assert [exported["ci_low"][1], exported["ci_high"][1]] == expected
    assert "logit" in str(table) and "Graubard" not in str(table) and "; logit)" in str(table[True])
    axes = pytest.importorskip("matplotlib.figure").Figure().subplots()
    assert table.plot(axes).get_xlabel().endswith("(logit)")
    assert axes.collections[0].get_segments()[1][:, 0] == expected


@pytest.mark.parametrize(
    ("ask", "why"),
    [
        (lambda s: s.total("flag"), "not a proportion"),
        (lambda s: s.mean(HOMES["y"] / 20), "not a proportion"),
        (lambda s: s.mean("flag", by="g").difference("odd", "even"), "not a proportion"),
        (lambda s: s.proportion("never")[True], "0 or 1"),
    ],
)
def test_what_has_no_logit_refuses_it_and_says_so_by_default(ask, why):
    with pytest.raises(sd.DesignError, match=why):
        ask(SAMPLE).ci(method="logit")
    estimate = ask(SAMPLE.using(interval="logit"))
    assert estimate.ci() == ask(SAMPLE).ci() and "not logit" in str(estimate)


def test_a_percentage_keeps_the_logit_interval():
    table = 100 * SAMPLE.using(interval="logit").proportion("flag")
    expected = 100 * from_r("logit interval clusters")
    assert table[True].ci() == close(tuple(expected)) and "; logit)" in str(table[True])
    assert (100 - table[False]).ci(method="logit") == close(tuple(expected))
    assert (100 - table[False]).ci(0.975, side="upper") == close((0, expected[1]))


def test_one_sided_limits():
    total = SAMPLE.total("y")
    reach = stats.t.ppf(0.95, 11) * total.se
    assert total.ci(side="upper") == close((-math.inf, total.value + reach))
    assert total.ci(side="lower") == close((total.value - reach, math.inf))
    none = sd.SRSWR(30).draw(TABLE, rng=1).proportion("never")[True]
    assert none.ci(side="upper") == close((0, 1 - 0.05 ** (1 / 30)))


@pytest.mark.parametrize("df", [4, math.inf])
def test_a_publishers_df_serve_every_interval_and_test(df):
    sample, t = SAMPLE.using(df=df), stats.t(min(df, 1e12))
    means, fit = sample.mean("y", by="g"), sample.regress("y", ["x", "g"])
    for own in (
        means["odd"],
        means.difference("odd", "even"),
        means["odd"] / means["even"],
        fit["x"],
    ):
        assert own.df == df and own.ci()[1] == close(own.value + t.ppf(0.975) * own.se, 1e-8)
        assert own.p_value == close(2 * t.sf(abs(own.value) / own.se), 1e-6)
    assert fit.wald("x").df == (1, df) and fit.wald("x").p_value == close(fit["x"].p_value, 1e-4)
    assert sample.crosstab("g", "flag").test.df == close((1, df))
    assert sample.proportion("never")[True].ci() == SAMPLE.proportion("never")[True].ci(df=df)
    assert sample.median("y").ci() == SAMPLE.median("y").ci(df=df)


def test_a_census_stays_known_and_one_operands_df_do_not_raise_a_results():
    census = sd.Census().draw(TABLE).using(df=5)
    assert census.proportion("never")[True].ci() == (0, 0)
    assert (SAMPLE.using(df=90).total("y") - SAMPLE.total("x")).df == 11


@pytest.mark.parametrize("df", [6, math.inf])
def test_the_defaults_last(df, tmp_path):
    sample, path = SAMPLE.using(interval="skewed").using(df=df), tmp_path / "sample.json"
    expected = close(SAMPLE.total("y").ci(df=df, method="skewed"))
    sample.save(path)
    assert json.loads(path.read_text())["version"] == 3
    other = sd.SRSWOR(10).draw(TABLE, rng=1)
    for own in (
        sd.load(path).total("y"),
        pickle.loads(pickle.dumps(sample)).total("y"),
        pickle.loads(pickle.dumps(sample.total("y"))),
        sd.waves({1: sample, 2: other}).total("y", by="wave")[1],
    ):
        assert own.ci() == expected
    SAMPLE.using(interval="skewed").using(interval="standard").save(path)
    saved = json.loads(path.read_text())
    assert saved["version"] == 2 and list(saved["defaults"]) == ["variance", "missing", "lonely"]


def test_a_simulation_measures_the_logit_interval():
    """Its coverage follows from the hypergeometric distribution."""
    frame, hits = {"flag": np.arange(200) < 20}, np.arange(1, 21)
    p = hits / 30
    reach = stats.t.ppf(0.975, 29) * np.sqrt(0.85 / 29 / (p * (1 - p)))
    covers = abs(np.log(p / (1 - p) * 9)) <= reach
    study = sd.SRSWOR(30).simulate(frame, "flag", 4000, 1, statistic="mean", interval="logit")
    exact = 100 * stats.hypergeom.pmf(hits, 200, 20, 30) @ covers
    assert abs(study.acp - exact) < 3 * study.errors["acp"]
    assert "have the standard one" in study.notes[-1]


@pytest.mark.parametrize(
    "call",
    [
        lambda: SAMPLE.total("y").ci(method="hall"),
        lambda: SAMPLE.total("y").ci(side="left"),
        lambda: SAMPLE.total("y").ci(0.4, side="upper"),
        lambda: SAMPLE.using(interval="wilson"),
        lambda: SAMPLE.using(df=0),
        lambda: SAMPLE.using(df=math.nan),
        lambda: sd.waves({1: SAMPLE.using(df=3), 2: SAMPLE.using(df=4)}),
        lambda: sd.SRSWOR(9).simulate(TABLE, "y", 2, 1, interval="hall"),
        lambda: sd.SRSWOR(9).simulate(TABLE, "y", 2, 1, interval="logit"),
        lambda: sd.SRSWOR(9).simulate(TABLE, "y", 2, 1, statistic="median", interval="skewed"),
    ],
)
def test_bad_choices_are_refused(call):
    with pytest.raises(sd.DesignError):
        call()


def test_replicate_weights_are_published_with_the_df_that_was_set():
    replicates = SAMPLE.using(df=5).replicate_weights("fay", 20, rng=1)
    file = sd.Replicated(weight="weight", replicates="rep_").observe(replicates.to_dict())
    assert replicates.df == file.total("y").df == 5
