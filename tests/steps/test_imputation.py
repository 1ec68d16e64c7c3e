"""Impute: its values, its variance by the formula and by derivatives, replicates, and refusals."""

import imputed_schools
import numpy as np
import pytest
from support import close, quietly, refused, warned

import sampling_designs as sd

RNG = np.random.default_rng(2)
X = RNG.gamma(4, 3, 90)
FULL = 5 + 2 * X + RNG.normal(0, 4, 90)
TABLE = {
    "id": np.arange(90),
    "w": RNG.uniform(5, 15, 90),
    "x": X,
    "c": np.arange(90) % 2,
    "d": RNG.integers(6, size=90),
    "kind": RNG.choice(["a", "b"], 90),
    "r": RNG.random(90) < 0.8,
    "y": np.where(RNG.random(90) < 0.3, np.nan, FULL),
}
STEPS = {
    "mean": sd.Impute("y", by="c"),
    "ratio": sd.Impute("y", "ratio", x="x", by="c"),
    "regression": sd.Impute("y", "regression", x=["x", "kind"], by="c"),
}
WEIGHTED = sd.UltimateCluster(weight="w")
CALIBRATE = sd.Calibrate({"x": 11_000}, population=900)


def by_the_book(method, domain):
    """The filled values, the scores and the variance from the response, class by class."""
    w, y, r = TABLE["w"], np.nan_to_num(TABLE["y"]), ~np.isnan(TABLE["y"])
    x = {"mean": [np.ones(90)], "ratio": [X], "regression": [np.ones(90), X, TABLE["kind"] == "b"]}
    x, v = np.transpose(x[method]), X if method == "ratio" else np.ones(90)
    m, a, p = np.zeros((3, 90))
    for own in (TABLE["c"] == 0, TABLE["c"] == 1):
        inverse = np.linalg.inv((x.T * (w * r * own / v)) @ x)
        m[own] = (x @ inverse @ x.T @ (w * r * own * y / v))[own]
        a[own] = (domain + x @ inverse @ x.T @ (w * ~r * own * domain) / v)[own]
        p[own] = w[r & own].sum() / w[own].sum()
    return (
        np.where(r, y, m),
        domain * m + r * a * (y - m),
        (w * r * (1 - p) * (a * (y - m)) ** 2).sum(),
    )


@pytest.mark.parametrize("method", STEPS)
def test_the_variance_is_the_formulas_in_every_domain(method):
    sample = WEIGHTED.observe(TABLE)
    filled = sample >> STEPS[method]
    table = filled.total("y", by="d")
    for found, domain in [
        (filled.total("y"), np.ones(90)),
        *((table[k], TABLE["d"] == k) for k in table),
    ]:
        values, scores, response = by_the_book(method, domain)
        assert filled["y"] == close(values)
        assert found.variance == close(sample.total(scores).variance + response, 1e-9)
        assert found.components[-1] == close(response, 1e-9)
    assert table.covariance.sum() == close(filled.total("y").variance, 1e-9)
    assert np.array_equal(filled.to_dict()["y_imputed"], np.isnan(TABLE["y"]))
    assert (filled.total("y").kind, filled.total("x").variance) == (
        "approximate",
        sample.total("x").variance,
    )


def test_a_census_keeps_the_variance_of_the_response():
    found = (sd.Census().draw(TABLE) >> sd.Impute("y")).total("y")
    y = TABLE["y"][~np.isnan(TABLE["y"])]
    assert found.variance == close(90**2 * (1 - len(y) / 90) * y.var() / len(y))


@pytest.mark.parametrize(
    "steps",
    [
        CALIBRATE >> STEPS["mean"],
        STEPS["mean"] >> CALIBRATE,
        STEPS["ratio"] >> sd.Scale("x"),
        sd.Calibrate(population=800) >> STEPS["regression"] >> CALIBRATE,
    ],
    ids=repr,
)
def test_weighting_before_or_after_has_the_variance_of_the_derivatives(steps):
    def totals(w):
        sample = WEIGHTED.observe(TABLE | {"w": w}) >> steps
        return np.bincount(TABLE["d"], sample.weights * sample["y"])

    w = TABLE["w"]
    u = (np.array([totals(w * (1 + 1e-6 * row)) for row in np.eye(90)]) - totals(w)) * 1e6
    sample = WEIGHTED.observe(TABLE) >> steps
    for own in (sample, sd.union([sample], "all")):
        sampling = [x.variance - x.components[-1] for x in own.total("y", by="d").values()]
        assert sampling == close(90 * u.var(axis=0, ddof=1), 1e-4)


def test_waves_that_were_imputed_apart_keep_their_variances(tmp_path):
    groups = sd.SRSWOR(72).draw(TABLE, rng=1).split(4, rng=2)
    first = groups.combined(0, 1, 2) >> STEPS["ratio"] >> sd.Adjust("r")
    second = groups.combined(1, 2, 3) >> sd.Impute("x", responded="r") >> STEPS["mean"]
    sd.waves({1: first, 2: second}).save(tmp_path / "waves.json")
    table = sd.load(tmp_path / "waves.json").mean("y", by="wave")
    assert [own.variance for own in table.values()] == close(
        [s.mean("y").variance for s in (first, second)]
    )
    assert table.difference(2, 1).variance == close((second.mean("y") - first.mean("y")).variance)


@pytest.mark.parametrize("method", STEPS)
def test_replicates_impute_again(method):
    replicates = WEIGHTED.observe(TABLE).replicate_weights("bootstrap", 12, rng=1)
    names, file = replicates.names, replicates.to_dict()
    read = sd.Replicated(weight="weight", replicates=names, scale=replicates.scale).observe(file)

    def mean(weights):
        kept = {name: values[weights != 0] for name, values in (TABLE | {"w": weights}).items()}
        return (WEIGHTED.observe(kept) >> STEPS[method]).mean("y").value

    again = np.array([mean(own) for own in replicates.weights.T])
    found = (read >> STEPS[method]).mean("y")
    assert found.components[0] == close(replicates.scale * ((again - found.value) ** 2).sum(), 1e-8)
    with warned("partly imputed.*imputed\\('y'\\)"):
        ours = (WEIGHTED.observe(TABLE) >> STEPS[method]).replicate_weights("bootstrap", 12, rng=1)
    assert (ours.weights * ours.imputed("y")).sum(0) / ours.weights.sum(0) == close(again)
    # The export's flags say what to impute again.
    back = sd.Replicated(weight="weight", replicates=names, scale=ours.scale).observe(
        ours.to_dict()
    )
    assert (back >> STEPS[method]).mean("y").variance == close(found.variance)


def test_what_imputed_values_distort_warns():
    filled = WEIGHTED.observe(TABLE) >> STEPS["mean"]
    for call in (
        lambda: filled.median("y"),
        lambda: filled.std("y"),
        lambda: filled.regress("x", "y"),
    ):
        with warned("'y' is partly imputed"):
            call()
    with warned("Calibrate uses 'y'"):
        filled.calibrate({"y": 26_000})
    with warned("now have other values"):
        WEIGHTED.observe(TABLE | {"y": FULL, "y_imputed": ~TABLE["r"]}) >> sd.Impute("y")


def test_a_class_of_one_respondent_is_approximate():
    table = {"y": [1, None, 4, 6, None], "c": [0, 0, 1, 1, 1]}
    found = (sd.SRSWOR(population=50).observe(table) >> sd.Impute("y", by="c")).total("y")
    assert found.kind == "approximate" and "c=0 exactly" in found.notes[0]


@pytest.mark.parametrize(
    ("step", "changed", "message"),
    [
        (sd.Impute("y", by="id"), {}, "has no respondent.*Merge it"),
        (
            STEPS["ratio"],
            {"x": np.where(TABLE["id"] == 3, np.nan, X)},
            "predictor 'x' is missing.*impute it first",
        ),
        (STEPS["ratio"], {"x": X - 9}, "negative.*regression"),
        (sd.Impute("y", "regression", x=["x", "x2"]), {"x2": 2 * X}, "collinear"),
        (sd.Impute("kind"), {}, "not numbers"),
        (sd.Impute("y") >> sd.Impute("y"), {}, "already"),
    ],
)
def test_bad_input_is_refused(step, changed, message):
    with refused(message):
        WEIGHTED.observe(TABLE | changed) >> step


@pytest.mark.slow
def test_the_variance_meets_the_simulated_one_on_the_school_frame():
    with quietly():
        ratio, _ = imputed_schools.study("two stages", "ratio", 400)
    assert 0.78 < ratio < 1.25  # three Monte Carlo errors


def census_with_two_columns(gaps_in_z):
    z = np.where(gaps_in_z, np.nan, 3 * FULL + X)
    return sd.Census().draw(TABLE | {"z": z}) >> sd.Impute("y") >> sd.Impute("z")


def test_columns_with_the_same_gaps_vary_as_their_sum_would_if_it_were_imputed():
    sample = census_with_two_columns(np.isnan(TABLE["y"]))
    one = sd.Census().draw(TABLE | {"y": TABLE["y"] + 3 * FULL + X}) >> sd.Impute("y")
    wanted, table = one.total("y", by="c")[1].variance, sample.total(["y", "z"], by="c")
    added = (sample.total("y", by="c") + sample.total("z", by="c"))[1]
    assert [added.variance, sum(added.components)] == close([wanted] * 2)
    assert table.contrast({("y", 1): 1, ("z", 1): 1}).variance == close(wanted)
    assert table.covariance[1::2, 1::2].sum() == close(wanted)
    assert sample.smooth(lambda y, z: y + z, "y", "z").variance == close(one.total("y").variance)
    assert "covariance with other columns" in str(added.explain())


def test_columns_whose_gaps_overlap_get_the_covariance_of_the_formula():
    r, s = ~np.isnan(TABLE["y"]), ~(np.isnan(TABLE["y"]) & TABLE["r"]) & (TABLE["d"] > 0)
    z, p, q = 3 * FULL + X, r.mean(), s.mean()
    products = (FULL - FULL[r].mean()) / p * (z - z[s].mean()) / q
    wanted = (1 - p * q / (r & s).mean()) * products[r & s].sum()
    assert census_with_two_columns(~s).total(["y", "z"]).covariance[0, 1] == close(wanted)


def test_filled_values_give_no_degrees_of_freedom():
    r = ~np.isnan(TABLE["y"])
    for design in (WEIGHTED.observe, sd.Census().draw):
        pooled, apart = design(TABLE) >> sd.Impute("y"), design(TABLE) >> STEPS["mean"]
        assert pooled.mean("y").df == (2 * pooled.mean("y")).df == r.sum() - 1
        assert apart.mean("y", by="c")[1].df == (r & (TABLE["c"] == 1)).sum() - 1
    # A domain that borrows its model keeps its own, even with no respondent.
    assert (WEIGHTED.observe(TABLE) >> STEPS["ratio"]).mean("y", where=~r).df == (~r).sum() - 1


def test_the_same_response_in_related_samples_is_said_to_be_approximate():
    sample = sd.SRSWOR(70).draw(TABLE | {"gave": ~np.isnan(TABLE["y"])}, rng=1)
    gap = (sample >> STEPS["ratio"]).total("y") - sample.adjust("gave").total("y")
    assert gap.kind == "approximate"


def test_calibrating_to_an_imputed_total_warns():
    other = WEIGHTED.observe(TABLE) >> STEPS["mean"]
    sample = sd.SRSWOR(30).draw({"y": FULL}, rng=1)
    with pytest.warns(sd.DesignWarning, match="partly imputed in the sample of to="):
        sample.calibrate(["y"], to=other)


def test_joined_samples_add_up_their_respondents_df():
    tables = TABLE, TABLE | {"id": TABLE["id"] + 90}
    both = sd.union([WEIGHTED.observe(own) >> sd.Impute("y") for own in tables], overlap="none")
    assert both.mean("y").df == close(2 * ((~np.isnan(TABLE["y"])).sum() - 1))


def test_a_known_factor_may_come_before_or_after_a_later_stage():
    rng, ids = np.random.default_rng(4), np.arange(240)
    y = np.where(ids % 4 == 0, np.nan, rng.gamma(3, 2, 240))
    frame = {"psu": ids // 12, "cell": ids % 3, "y": y, "factor": 1.0 + ids // 12 % 3}
    first, scale = sd.SRSWOR(8, unit="psu").draw(frame, rng=1), sd.Scale("factor")
    before, after = (
        (own >> sd.Impute("y")).poststratify("cell", {0: 160, 1: 160, 2: 160}).total("y")
        for own in (
            (first >> scale).extend(sd.SRSWOR(6), rng=2),
            first.extend(sd.SRSWOR(6), rng=2) >> scale,
        )
    )
    assert (before.value, before.variance) == pytest.approx((after.value, after.variance))
