"""The degrees of freedom follow where the variance comes from, whatever the route."""

import numpy as np
import pytest
from scipy import stats
from support import close, real

import sampling_designs as sd

S = sd.SRSWOR


@pytest.fixture(scope="module")
def schools():
    rows = real("apipop")
    frame = {name: np.array([int(row[name]) for row in rows]) for name in ("cnum", "api00")}
    normal = np.random.default_rng(0).normal(size=len(rows))
    return frame | {"la": frame["cnum"] == 18, "normal": normal}


COUNTIES = S(4, unit="cnum", certainty="la") >> S(100)


def test_a_certainty_clusters_rows_do_not_swamp_three_random_clusters(schools):
    sample = COUNTIES.draw(schools, rng=1)
    assert 2 <= sample.mean("api00").df < 3
    assert sample.mean("api00", where="la").df == 99
    assert sample.total(sample["api00"] * sample["la"]).df == 99  # only that county varies
    assert sample.replicate_weights().df < 10
    assert COUNTIES.simulate(schools, "normal", 1000, rng=1, statistic="mean").acp > 91


def test_each_spelling_of_a_certainty_cluster_has_the_same_df(schools):
    spellings = [
        S({True: 1, False: 3}, unit="cnum", strata="la") >> S(100),
        sd.Stratified("la", {True: sd.Census(unit="cnum"), False: S(3, unit="cnum")}) >> S(100),
    ]
    sample = COUNTIES.draw(schools, rng=1)
    table = sample.to_dict() | {"N": np.where(sample["la"], 1, 56)}
    read = S(unit="cnum", strata="la", population="N") >> S(population="stage2_population")
    assert read.observe(table).mean("api00").df == close(sample.mean("api00").df, 1e-7)
    assert all(design.draw(schools, rng=1).mean("api00").df < 4 for design in spellings)


def test_residuals_bring_the_df_of_the_units_that_they_reach(schools):
    x = np.arange(1.0, 41)
    frame = {"x": x, "y": x**2, "big": x > 30}
    sample = S(15, certainty="big").draw(frame, rng=1)
    calibrated = sample.calibrate({"x": x.sum()})
    assert sample.total("y", where="big").df == np.inf
    assert calibrated.total("y", where="big").df == calibrated.total("y", by="big")[True].df == 4
    assert calibrated.estimate(lambda w, y: w @ y, "y", where="big").df == 4
    assert sample.trim(high=99).total("y", where="big").df == np.inf

    counted = COUNTIES.draw(schools, rng=1).calibrate({}, population=6194)
    assert counted.total("api00", where="la").df < 4


def test_emptied_clusters_count_on_every_route():
    frame = {"c": np.repeat(np.arange(30), 2), "y": np.arange(60.0), "all": [True] * 60}
    design = S(10, unit="c") >> sd.Poisson(fraction=0.2)
    sample = design.draw(frame, rng=1)
    assert len(set(sample["c"])) < 5
    totals = [
        sample.total("y"),
        sample.total("y", where="all"),
        sample.total("y", by="all")[True],
        sample.adjust("all").total("y"),
    ]
    assert [total.df for total in totals] == [9] * 4
    study = design.simulate(frame, "y", 200, rng=1)
    drawn = study.values > 0
    assert study.al == close(2 * stats.t.ppf(0.975, 9) * np.sqrt(study.variances[drawn]).mean())


def test_a_models_terms_do_not_use_up_the_few_random_clusters(schools):
    fit = COUNTIES.draw(schools, rng=1).regress("api00", ["normal", "cnum"])
    assert all(2 <= coefficient.df < 99 for coefficient in fit.values())
