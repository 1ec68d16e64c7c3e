"""Ultimate clusters and degrees of freedom, after a loss or a subsample."""

import math

import numpy as np
import pytest
from scipy import stats
from support import close, nested_frame, over_all_samples, refused

import sampling_designs as sd

S = sd.SRSWOR
FRAME = sd.example_frame()


def test_a_subsample_across_strata_counts():
    """A stratum's count has no first-phase variance, so all of it is the subsample's."""
    frame = {"h": [0, 0, 0, 1, 1, 1, 1], "y": [1, 1, 1, 0, 0, 0, 0]}
    p, values, variances = over_all_samples(
        S(2, strata="h") >> S(3), frame, variance="ultimate_cluster"
    )
    assert p @ variances == close(p @ (values - 3) ** 2)


def test_a_zones_count():
    design, y = S(60, strata="zone") >> S(60), 1.0 * (np.array(FRAME["zone"]) == "hills")
    study = design.simulate({**FRAME, "y": y}, "y", 500, rng=1, variance="ultimate_cluster")
    true = design.moments({**FRAME, "y": y}, "y").variance
    assert study.variances.mean() == pytest.approx(true, rel=0.03)


def test_with_replacement_first_it_is_unbiased():
    design = sd.SRSWR(2, strata="half", unit="a") >> S(2) >> S(3, unit="a")
    frame = nested_frame(4, 3)
    frame["half"] = frame["a"] % 2
    p, values, variances = over_all_samples(design, frame, variance="ultimate_cluster")
    assert p @ variances == close(p @ (values - frame["y"].sum()) ** 2)


def test_strata_that_a_subsample_leaves_with_one_unit():
    design = S(4, strata="block") >> S(40)
    study = design.simulate(FRAME, "area", 300, rng=1, variance="ultimate_cluster")
    assert (study.variances > 0).all()
    assert study.variances.mean() > 0.95 * design.moments(FRAME, "area").variance


def test_a_certainty_unit_and_a_loss():
    frame = {"x": [100, 1, 2, 3, 2, 1, 2], "y": [90.0, 2, 3, 5, 1, 1, 4]}
    sample = sd.Sampford(4, size="x").draw(frame, rng=1)
    left = sample.lost(np.arange(4) == 3, pooled=True)
    assert left.total("y", variance="ultimate_cluster").variance > 0


def test_satterthwaite_by_hand():
    table = {"r": [True] * 16 + [False] * 24, "y": np.arange(40.0)}
    sample = S(population=400).observe(table).subsample(sd.HansenHurwitz("r", k=6), rng=1)
    assert sample.weights.tolist() == close([10] * 16 + [60] * 4)
    # The traces of the two forms on the weights: (1 - f) w**2, the first thinned by the second's f.
    follow_up = 4 * 60**2 * (1 - 1 / 6)
    first = 0.9 * (16 * 10**2 + 4 * 60**2 / 6)
    expected = (first + follow_up) ** 2 / (first**2 / 19 + follow_up**2 / 3)
    assert sample.total("y").df == close(expected, 1e-8)


@pytest.mark.parametrize("k", [10, 20, 40])
def test_follow_up_intervals_cover(k):
    study = (S(200) >> sd.HansenHurwitz("responded", k=k)).simulate(FRAME, "area", 2000, rng=1)
    assert study.acp >= 91


def test_df_of_ones_own():
    total = S(10).draw(FRAME, rng=1).total("area")
    for df, quantile in ((math.inf, stats.norm.ppf(0.95)), (2.5, stats.t.ppf(0.95, 2.5))):
        assert total.ci(0.9, df=df)[1] == close(total.value + quantile * total.se, 1e-9)
    assert total.ci()[1] == close(total.value + stats.t.ppf(0.975, 9) * total.se)
    with refused("df"):
        total.ci(df=0)


ROW = np.arange(72)
NESTED = {"a": ROW // 12, "b": ROW // 3, "y": 1.0 + ROW * ROW % 17, "no": ROW < 0}


@pytest.mark.parametrize("variance", ["unbiased", "nonnegative", "ultimate_cluster"])
def test_an_idle_step_before_a_subsample_changes_nothing(variance):
    first = sd.SRSWOR(4, unit="a").draw(NESTED, rng=1)
    plain, stepped = (
        sample.subsample(sd.SRSWOR(3, unit="a"), rng=1)
        .extend(sd.SRSWOR(3, unit="b"), rng=1)
        .subsample(sd.SRSWOR(2, unit="b"), rng=1)
        .total("y", variance=variance)
        for sample in (first, first.trim(high=99))
    )
    assert (stepped.variance, stepped.df) == pytest.approx((plain.variance, plain.df))
    assert not any("no rows" in note for note in stepped.notes)


def test_an_idle_phase_keeps_the_emptied_clusters():
    sample = (sd.SRSWOR(5, unit="a") >> sd.SRSWOR(3, unit="b", pooled=True)).draw(NESTED, rng=1)
    totals = np.bincount(sample["a"], sample.weights * sample["y"])
    totals = np.append(totals[totals > 0], [0] * 5)[:5]
    for same in (sample.subsample(sd.Census(unit="a")), sample.lost("no", unit="a")):
        total = same.total("y", variance="ultimate_cluster")
        assert (total.variance, total.df) == pytest.approx((5 * totals.var(ddof=1), 4))


@pytest.mark.parametrize(
    "idle",
    [
        lambda s: s.subsample(sd.SRSWOR(fraction=1.0, unit="b", pooled=True), rng=1),
        lambda s: s.lost("no", unit="b", pooled=True),
    ],
)
def test_a_stage_that_is_sure_to_take_all_is_a_census(idle):
    cut = (sd.SRSWOR(5, unit="a") >> sd.RHC(3, unit="a", size=sd.Sum("y"))).draw(NESTED, rng=1)
    hits = sd.SRSWR(12, unit="b").draw(NESTED, rng=1).calibrate({}, population=80)
    for sample, variance in ((cut, "nonnegative"), (hits, "unbiased")):
        plain, same = (s.total("y", variance=variance) for s in (sample, idle(sample)))
        assert (same.variance, same.kind) == (pytest.approx(plain.variance), plain.kind)


def test_a_phase_that_keeps_all_before_nonresponse_changes_no_df():
    row = np.arange(48)
    frame = {"a": row // 6, "b": row // 2, "y": np.sin(row), "ok": row >= 6, "gone": row // 12 == 1}

    def df(sample):
        listed = sample.adjust("ok", unit="a").extend(sd.Census(unit="b"), rng=0)
        return listed.lost("gone", unit="b", pooled=True).total("y").df

    drawn = sd.SRSWOR(7, unit="a").draw(frame, rng=1)
    assert (
        df(drawn.subsample(sd.Census(unit="a"), rng=0)) == df(drawn) == 6 - 1
    )  # the units that responded, less one


def test_a_phase_that_keeps_all_changes_no_variance_where_its_flag_cuts_a_unit():
    row = np.arange(48)
    frame = {
        "a": row // 8,
        "x": 2 + np.cos(row),
        "y": np.sin(row),
        "odd": row % 2 == 1,
        "gone": row % 5 == 0,
    }
    drawn = (sd.SRSWOR(4, unit="a") >> sd.SRSWOR(6)).draw(frame, rng=1)

    def variance(sample):
        return sample.calibrate(["x"], to=drawn).lost("gone", pooled=True).mean("y").variance

    idle = sd.Only("odd", sd.Census(unit="a", pooled=True))
    assert variance(drawn.subsample(idle, rng=0)) == close(variance(drawn))


def test_an_idle_step_changes_nothing_in_a_calibration_to_the_second_of_three_phases():
    def variance(first):
        second = first.subsample(S(40), rng=2)
        third = second.subsample(S(20), rng=3)
        return third.calibrate(["population"], to=second).total("area").variance

    drawn = S(60).draw(FRAME, rng=1)
    assert variance(drawn.trim(high=1e9)) == close(variance(drawn))
