"""Multiple: Rubin's rules in every statistic, table and model."""

import pickle

import numpy as np
import pytest
from support import close, real, refused

import sampling_designs as sd

RNG = np.random.default_rng(5)
BASE = RNG.normal(50, 10, 120)
SCORES = {f"s{k}": BASE + RNG.normal(0, 4, 120) for k in range(4)}
FLAGS = {f"t{k}": own > 52 for k, own in enumerate(SCORES.values())}
TABLE = {"psu": np.arange(120) // 4, "w": RNG.uniform(5, 9, 120), "g": np.arange(120) % 3}
TABLE |= {"x": BASE + RNG.normal(0, 15, 120)}
DESIGN = sd.UltimateCluster(unit="psu", weight="w")
STEPS = sd.Multiple("s", list(SCORES)) >> sd.Multiple("t", list(FLAGS))


def rubin(estimates):
    """The value, variance and df, as Barnard and Rubin (1999) write them."""
    values, m = np.array([own.value for own in estimates]), len(estimates)
    between = (1 + 1 / m) * values.var(ddof=1)
    total = np.mean([own.variance for own in estimates]) + between
    complete, missing = np.mean([own.df for own in estimates]), between / total
    observed = (complete + 1) / (complete + 3) * complete * (1 - missing)
    return values.mean(), total, 1 / (missing**2 / (m - 1) + 1 / observed)


def completed(design=DESIGN, table=TABLE):
    pairs = zip(SCORES.values(), FLAGS.values(), strict=True)
    return [design.observe(table | {"s": s, "t": t}) for s, t in pairs]


@pytest.mark.parametrize(
    "misuse",
    [
        lambda s: s["s"],
        lambda s: s.calibrate({"s": 100}),
        lambda s: s.adjust("t"),
        lambda s: s >> sd.Impute("x", "ratio", x="s"),
        lambda s: (sd.SRSWOR(9) >> STEPS).simulate(TABLE | SCORES | FLAGS, "s", 2, rng=1),
        lambda s: (sd.SRSWOR(9) >> STEPS >> sd.Calibrate(["s"])).draw(TABLE | SCORES | FLAGS),
    ],
)
def test_the_name_is_not_taken_for_a_misspelt_column(misuse):
    with refused("is not a column: it stands for several imputations .*Name one of those"):
        misuse(DESIGN.observe(TABLE | SCORES | FLAGS) >> STEPS)


CALLS = {
    "a total": lambda s: s.total("s"),
    "a domain": lambda s: s.mean("s", by="g")[1],
    "as a domain": lambda s: s.mean("x", by="t")[True],
    "as a condition": lambda s: s.count(where="t"),
    "a share": lambda s: s.proportion("t")[True],
    "a quantile": lambda s: s.median("s"),
    "a contrast": lambda s: s.mean("s", by="g").difference(2, 0),
    "arithmetic": lambda s: s.mean("s") / s.mean("x") - s.std("s"),
    "a table's arithmetic": lambda s: (s.total("s", by="g") / s.total("s"))[2],
    "an outcome": lambda s: s.regress("s", "x")["x"],
    "a predictor": lambda s: s.regress("x", "s")["s"],
    "a cell": lambda s: s.crosstab("t", "g")[True, 1],
    "a function": lambda s: s.estimate(lambda w, y: (w @ y**2) / w.sum(), "s"),
    "calibrated": lambda s: s.calibrate({"x": 42_000}).mean("s"),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_call_is_pooled(call):
    found = call(DESIGN.observe(TABLE | SCORES | FLAGS) >> STEPS)
    assert (found.value, found.variance, found.df) == close(rubin([*map(call, completed())]))
    assert sum(found.components) == close(found.variance)
    assert "Rubin's rules" in str(found) and "Rubin's rules" in str(found.explain())
    assert pickle.loads(pickle.dumps(found)).ci() == found.ci()


def test_a_file_of_replicates_is_pooled_after_saving(tmp_path):
    replicates = DESIGN.observe(TABLE).replicate_weights()
    design = sd.Replicated(weight="weight", replicates=replicates.names, scale=replicates.scale)
    file = replicates.to_dict()
    (design.observe(file | SCORES | FLAGS) >> STEPS).save(tmp_path / "file.json")
    found = sd.load(tmp_path / "file.json").mean("s")
    expected = rubin([own.mean("s") for own in completed(design, file)])
    assert (found.value, found.variance, found.df) == close(expected)


def test_odds_ratios_and_tests_use_the_pooled_coefficients():
    fit = (DESIGN.observe(TABLE | SCORES | FLAGS) >> STEPS).regress("t", "x", "binomial")
    value, variance, df = rubin([own.regress("t", "x", "binomial")["x"] for own in completed()])
    ratio = fit.odds_ratios()["x"]
    assert (ratio.value, *ratio.ci()) == close(np.exp([value, *fit["x"].ci()]))
    assert ratio.p_value == close(fit["x"].p_value)
    assert fit.wald("x").statistic == close(value**2 / variance)
    assert fit.wald("x").df[1] <= df + 1e-9


def test_waves_keep_their_imputations():
    waves = {
        k: DESIGN.observe(TABLE | SCORES | FLAGS | {"w": TABLE["w"] + k}) >> STEPS for k in (0, 5)
    }
    table = sd.waves(waves, on="psu").mean("s", by="wave")
    assert table[5].variance == close(waves[5].mean("s").variance)
    with refused("different variables"):
        sd.waves({0: waves[0], 1: DESIGN.observe(TABLE)})


def test_plausible_values_meet_mitools():
    rows, columns = real("peers/pisa"), [f"PV{k}MATH" for k in range(1, 6)]
    rows = [row | {f"top{k}": float(row[x]) >= 545 for k, x in enumerate(columns)} for row in rows]
    design = sd.UltimateCluster(
        unit="school", strata="stratum", weight="weight", lonely="certainty"
    )
    pupils = (
        design.observe(rows)
        >> sd.Multiple("y", columns)
        >> sd.Multiple("top", [f"top{k}" for k in range(5)])
    )
    found = [pupils.mean("y"), *pupils.mean("y", by="sex").values(), pupils.mean("top")]
    for ours, row in zip(found, real("peers/pisa_expected"), strict=True):
        value, se, between, old = (float(row[k]) for k in ("value", "se", "between", "df_rubin"))
        assert (ours.value, ours.se, ours.components[-1]) == close((value, se, 1.2 * between), 1e-9)
        if (
            row["statistic"] != "mean_by_sex"
        ):  # a sex is absent from some schools, which lowers its df
            observed = 174 / 176 * 173 * (1 - 1.2 * between / se**2)
            assert ours.df == close(1 / (1 / old + 1 / observed), 1e-8)


def test_other_columns_are_as_they_were():
    sample = DESIGN.observe(TABLE | SCORES | FLAGS)
    assert (sample >> STEPS).mean("x").to_dict() == sample.mean("x").to_dict()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s >> sd.Multiple("x", ["s0", "s1"]), "has 'x' already"),
        (lambda s: s >> sd.Multiple("u", ["s0", "s1"]), "cannot be paired"),
        (lambda s: s >> sd.Multiple("u", ["s0"]), "two or more"),
        (lambda s: s.calibrate({"s": 4e4}), "'s' is not a column"),
        (lambda s: s.calibrate({"x": s.total("s")}), "several imputations"),
        (lambda s: s.proportion("s"), "different labels"),
    ],
)
def test_what_cannot_be_pooled_is_refused(call, message):
    with refused(message):
        call(DESIGN.observe(TABLE | SCORES | FLAGS) >> STEPS)


def test_a_samples_interval_and_df_hold_for_pooled_estimates():
    sample = DESIGN.observe(TABLE | SCORES | FLAGS) >> STEPS
    assert sample.using(df=7).mean("s").df == 7
    (low, high), (wide_low, wide_high) = (
        sample.total("s").ci(method=x) for x in ("standard", "skewed")
    )
    assert wide_low <= low < high <= wide_high
    share = sample.proportion("t")[True]
    logits = np.log(np.divide(share.ci(method="logit"), np.subtract(1, share.ci(method="logit"))))
    assert logits.mean() == close(np.log(share.value / (1 - share.value)))
