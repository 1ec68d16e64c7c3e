"""Calibration, against R survey 4.1-1 and formulas."""

from collections import Counter

import numpy as np
import pytest
from cases.homes import CLUSTERS, HOMES, TOTALS, second_phase
from support import close, from_r, refused

import sampling_designs as sd

MARGINS = {"stype": {"E": 4421, "H": 755, "M": 1018}, "sch.wide": {"No": 1072, "Yes": 5122}}
FOUR_STEP = (
    sd.RHC(8, unit="block", size=sd.Sum("population"))
    >> sd.SRSWOR(6, unit="block")
    >> sd.RHC(6, unit="village", size="population")
    >> sd.SRSWOR(4, unit="village")
)


@pytest.mark.parametrize("method", ["raking", "logit", "linear"])
def test_calibration(api, method):
    bounds = None if method == "raking" else (0.585, 1.2)
    sample = api["apiclus1"].calibrate(MARGINS, method=method, bounds=bounds)
    mean, totals = sample.mean("api00"), sample.total("api00", by="awards").values()
    assert (mean.value, mean.se) == close(from_r(f"{method} mean"), 1e-8)
    assert [e.value for e in totals] + [e.se for e in totals] == close(
        from_r(f"{method} domain totals"), 1e-8
    )


def test_rake(api):
    mean = api["apiclus1"].rake(MARGINS).mean("api00")
    assert (mean.value, mean.se) == close(from_r("rake() mean"), 1e-8)


def test_calibrated_totals_have_no_variance_and_domains_add_up(villages):
    counts = {"hills": 208, "plain": 302}
    sample = FOUR_STEP.draw(villages, rng=2).calibrate({"zone": counts, "population": 80_000})
    assert sample.total("population").value == close(80_000)
    assert sample.total("population").se < 1e-6
    assert [e.se < 1e-9 for e in sample.total(np.ones(len(sample)), by="zone").values()] == [
        True,
        True,
    ]
    table = sample.total("area", by="responded")
    assert table.covariance.sum() == close(sample.total("area").variance)
    assert table[True].variance == close(sample.total("area", where="responded").variance)
    many = sample.total("area", by="block")  # more domains than totals takes another route
    assert [e.variance for e in many.values()] == close(
        [sample.total("area", where={"block": b}).variance for b in many]
    )
    assert sum(table[True].components) == close(table[True].variance)
    assert sample.total("area").kind == "linearized"


@pytest.mark.parametrize(
    ("totals", "options", "message"),
    [
        ({"zone": {"hills": 1, "plain": 2, "coast": 3}}, {}, "empty in the sample: 'coast'.*Merge"),
        ({"zone": {"hills": 1}}, {}, "no positive count.*'plain'"),
        (
            {"zone": {"hills": 200, "plain": 310}, "responded": {True: 300, False: 200}},
            {},
            "inconsistent.*500.*510",
        ),
        ({"area": 5e4, "twice": 1.1e5}, {}, "collinear in the sample: area; twice"),
        ({"area": 5e5}, {"bounds": (0.5, 2)}, "did not converge; area is still"),
        ({"area": -1.0}, {"method": "raking"}, "did not converge"),
        ({"area": 5e4}, {"method": "logit"}, "bounds must be"),
        ({"gaps": 5e4}, {}, "'gaps' is missing"),
    ],
)
def test_calibration_errors(villages, totals, options, message):
    frame = villages | {"twice": 2 * villages["area"], "gaps": np.full(510, np.nan)}
    with refused(message):
        sd.SRSWOR(50).draw(frame, rng=1).calibrate(totals, **options)


def test_the_count_alone(sample):
    assert sample.calibrate({}, population=510).weights.sum() == close(510)


SIZES = {"x": np.arange(1.0, 41), "g": np.arange(40) % 3}


@pytest.mark.parametrize("limits", [(2, 7), (2, None), (None, 7), (4.5, 9)])
def test_the_logit_method_takes_bounds_on_the_weights(limits):
    sample = sd.SRSWOR(10).draw(SIZES, rng=1)
    count = 50 if limits[0] == 4.5 else 40
    final = sample.calibrate(
        {"x": 20.5 * count}, population=count, method="logit", weight_bounds=limits
    )
    assert (final.count().value, final.total("x").value) == pytest.approx((count, 20.5 * count))
    assert (limits[0] or 0) < final.weights.min() < final.weights.max() < (limits[1] or np.inf)
    if limits == (2, 7):  # the weights are all 4, so these are bounds on the factors too
        same = sample.calibrate({"x": 820}, population=40, method="logit", bounds=(0.5, 1.75))
        assert final.weights == pytest.approx(same.weights)


def test_slips_name_their_own_remedy():
    sample = sd.SRSWOR(10).draw(SIZES, rng=1)
    with pytest.raises(sd.DesignError, match="weight_bounds="):
        sample.calibrate({"x": 820}, bounds=(3, 38))
    with pytest.raises(sd.DesignError, match="count of 0.*Correct the count"):
        sample.poststratify("g", {0: 0, 1: 20, 2: 20})


def test_a_replicate_that_cannot_keep_within_the_bounds_still_meets_the_totals():
    sample = sd.SRSWOR(10).draw(SIZES, rng=1)
    total = 1.09 * sample.total("x").value
    final = sample.calibrate({"x": total}, bounds=(0.9, 1.1))
    replicates = final.replicate_weights()
    assert final["x"] @ replicates.weights == pytest.approx([total] * len(replicates.names))
    assert any("bounds" in note for note in replicates.notes)
    function = final.estimate(lambda w, g: w @ g, "g")
    assert function.se == pytest.approx(final.total("g").se, rel=0.3)


def test_margins_that_share_a_variable_give_iterative_proportional_fitting(tmp_path):
    rng = np.random.default_rng(1)
    frame = {name: rng.integers(3, size=900) for name in ("country", "size", "sector")}
    crossed = [("country", "size"), ("country", "sector")]
    margins = {
        pair: Counter(zip(*(frame[n].tolist() for n in pair), strict=True)) for pair in crossed
    }
    sample = sd.SRSWOR(200).draw(frame, rng=1)
    weights = sample.weights.copy()
    for pair in crossed * 100:
        for (a, b), count in margins[pair].items():
            cell = (sample[pair[0]] == a) & (sample[pair[1]] == b)
            weights[cell] *= count / weights[cell].sum()
    raked = sample.rake(margins)
    assert raked.weights == pytest.approx(weights, rel=1e-9)

    y = sample["size"] * sample["sector"] + np.arange(200) % 7
    x = np.array(
        [(sample[p[0]] == a) & (sample[p[1]] == b) for p in crossed for a, b in margins[p]]
    ).T
    residual = weights * (y - x @ np.linalg.lstsq(1.0 * x, y, rcond=None)[0])
    raked.save(tmp_path / "raked.json")
    for same in (raked, sd.load(tmp_path / "raked.json")):
        assert same.total(y).variance == pytest.approx(200 * (1 - 2 / 9) * residual.var(ddof=1))

    margins[crossed[1]].update({(0, 0): 5, (1, 0): -5})
    with pytest.raises(sd.DesignError, match="contradict"):
        sample.rake(margins)


def notes(sample, y="y"):
    return " ".join(sample.total(y).notes)


def test_a_cell_of_one_row_has_the_note_of_a_class_of_one():
    table = {"g": list("aaaaab"), "y": [1, 5, 3, 8, 2, 90], "b": [0, 0, 0, 0, 0, 1]}
    sample = sd.SRSWOR(population=600).observe(table)
    for final in (sample.poststratify("g", {"a": 300, "b": 300}), sample.calibrate({"b": 300})):
        assert "one respondent stands for all of" in notes(final)
        assert final.total("y").kind == "approximate"
    assert sample.poststratify("g", {"a": 599, "b": 1}).total("y").kind == "linearized"


def test_negative_weights_are_counted_until_they_are_mended():
    sample = sd.SRSWOR(population=50).observe({"x": [1, 2, 3, 4, 9], "y": [3, 1, 4, 1, 5]})
    linear = sample.calibrate({"x": 80}, population=50)
    assert (linear.weights < 0).sum() == 1
    assert "1 weight of 5 is negative" in notes(linear) and "bounds=" in linear.notes[-1]
    assert "negative" not in notes(linear.trim(low=1))


def test_totals_after_ineligible_units_left_must_be_the_eligible_units():
    sample = sd.SRSWOR(20).draw(SIZES | {"all": [True] * 40}, rng=1)
    final = sample.adjust("all", eligible=sample["g"] > 0).calibrate({}, population=40)
    assert "eligible units" in final.notes[-1] and "eligible units" in notes(final, "x")
    assert "eligible" not in notes(sample.adjust("all").calibrate({}, population=40), "x")


def test_calibrated_weights_are_not_called_scaled_or_the_samples_own():
    unweighted = sd.UltimateCluster().observe(SIZES)
    assert "sample's own" in notes(unweighted, "x")
    raked = unweighted.rake({"g": {0: 100, 1: 200, 2: 300}})
    assert "sample's own" not in notes(raked, "x") + " ".join(raked.notes)
    census = sd.Census().draw(SIZES)
    assert "scaled" not in notes(census.poststratify("g", {0: 12, 1: 13, 2: 15}), "x")
    assert "scaled" in notes(census.poststratify("g", {0: 0.3, 1: 0.3, 2: 0.4}), "x")


def test_the_variance_with_one_factor_a_home_matches_r():
    total = CLUSTERS.calibrate(TOTALS, unit="home").total("y")
    assert [total.value, total.se] == close(from_r("one factor a home total"), 1e-8)


def test_a_multiple_of_x_has_the_first_phases_variance():
    first = sd.SRSWOR(population=200).observe(HOMES | {"y": 2 * HOMES["x"]})
    x, w = HOMES["x"][HOMES["r"]], 200 / 36
    # The first phase's variance of y = 2 x, as the second phase's units estimate it.
    expected = 200**2 * (1 - 1 / w) * 4 * x.var(ddof=1) / 36
    total = second_phase(first).total("y")
    assert (total.value, total.variance) == close((first.total("y").value, expected))
