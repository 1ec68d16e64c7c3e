"""The plugin of inequality measures, against their definitions, convey 1.0.1 and laeken 0.5.3."""

import numpy as np
import polars as pl
import pytest
from sampling_designs_inequality import Gini, PovertyLine, PovertyRate, QuintileShareRatio
from support import close, quietly, real_path, refused, warned

import sampling_designs as sd

SPLIT = QuintileShareRatio(split_ties=True)
ALL = [Gini(), PovertyLine(), PovertyRate(), QuintileShareRatio(), SPLIT]
READ = sd.UltimateCluster(weight="w")


def people(n=90, step=None):
    rng = np.random.default_rng(3)
    g = rng.integers(3, size=n)
    y = rng.lognormal(3 + 0.2 * g, 0.6)
    y = np.ceil(y / step) * step if step else y
    return {"y": y, "g": g, "w": rng.uniform(1, 9, n), "x": y + rng.normal(0, 5, n)}


def quantile(y, w, p):
    return min(one for one in y if w[y <= one].sum() >= p * w.sum())


def defined(statistic, y, w, inside):
    """The statistic of the rows `inside`, straight from its definition."""
    line = 0.6 * quantile(y, w, 0.5)
    y, w = y[inside], w[inside]
    if statistic == Gini():
        return w @ abs(y[:, None] - y) @ w / (2 * w.sum() * (w @ y))
    if statistic == PovertyLine():
        return 0.6 * quantile(y, w, 0.5)
    if statistic == PovertyRate():
        return w @ (y < line) / w.sum()
    if statistic == SPLIT:
        y, w = y[np.argsort(y)], w[np.argsort(y)]
        lorenz = np.interp(
            [0.2, 0.8, 1], np.r_[0, w.cumsum()] / w.sum(), np.r_[0, (w * y).cumsum()]
        )
        return (lorenz[2] - lorenz[1]) / lorenz[0]
    return w @ (y * (y > quantile(y, w, 0.8))) / (w @ (y * (y <= quantile(y, w, 0.2))))


@pytest.fixture(scope="module")
def incomes():
    design = sd.UltimateCluster(unit="household", strata="region", weight="weight")
    return design.observe(pl.read_csv(real_path("peers/incomes")))


# For the share ratio, convey smooths the income of those who cross a quintile, and we do not.
@pytest.mark.parametrize(
    ("statistic", "sex", "laeken", "convey_se", "within"),
    [
        (Gini(), None, 0.264896192113229, 0.00308245602508137, 1e-4),
        (PovertyLine(), None, 10859.236, 87.9470857361546, 1e-5),
        (PovertyRate(), None, 0.144442181675336, 0.00475954283218169, 1e-5),
        (QuintileShareRatio(), None, 3.97000432603667, 0.0681840610817193, 2e-3),
        (Gini(), "female", 0.270072967866596, 0.00344882329070536, 1e-4),
        (PovertyRate(), "female", 0.167335080790788, 0.00564214283270433, 3e-4),
        (QuintileShareRatio(), "female", 4.09853693456833, 0.0808443373373721, 2e-3),
    ],
)
def test_the_figures_from_r(incomes, statistic, sex, laeken, convey_se, within):
    found = incomes.estimate(statistic, "income", by=sex and "sex")
    found = found[sex] if sex else found
    assert found.value == close(laeken) and found.se == close(convey_se, within)


@pytest.mark.parametrize("statistic", ALL, ids=repr)
def test_domains_with_ties_and_weights_of_zero_or_less(statistic):
    table = people(step=4)
    table["keep"] = 1.0 * (np.arange(90) % 7 > 0)
    with quietly():
        scaled = READ.observe(table) >> sd.Scale("keep")
        sample = scaled.calibrate({"x": 1.25 * scaled.total("x").value}, population=340)
        assert (sample.weights < 0).any() and (sample.weights == 0).any()
        by = sample.estimate(statistic, "y", by="g")
        for g in range(3):
            where = sample.estimate(statistic, "y", where={"g": g})
            truth = defined(statistic, sample["y"], sample.weights, sample["g"] == g)
            assert by[g].value == close(truth) and where.value == close(truth)
            assert by[g].se == close(where.se)


@pytest.mark.parametrize("statistic", [Gini(), SPLIT], ids=repr)
def test_the_score_is_the_derivative_with_ties_and_calibration(statistic):
    table = people(40, step=4)
    sample = READ.observe(table).calibrate({"x": 1.1 * table["w"] @ table["x"]})
    y, w, inside = table["y"], sample.weights, table["g"] == 1
    up, down = (
        [defined(statistic, y, w + h * e, inside) for e in np.eye(40)] for h in (1e-5, -1e-5)
    )
    score = np.subtract(up, down) / 2e-5
    assert sample.estimate(statistic, "y", by="g")[1].se == close(sample.total(score).se, 1e-6)


@pytest.mark.parametrize("statistic", ALL, ids=repr)
def test_each_replicate_has_its_own_line_and_quintiles(statistic):
    table = people(60)
    weights = table["w"] * np.random.default_rng(1).poisson(1, (12, 60))
    file = table | {f"r{k + 1}": w for k, w in enumerate(weights)}
    sample = sd.Replicated(weight="w", replicates="r", method="bootstrap").observe(file)
    own, *others = (
        defined(statistic, table["y"], w, table["g"] < 2) for w in [table["w"], *weights]
    )
    found = sample.estimate(statistic, "y", where=table["g"] < 2)
    assert found.variance == close(((np.array(others) - own) ** 2).sum() / 11)


@pytest.mark.parametrize("statistic", ALL[1:], ids=repr)
def test_a_jackknife_takes_a_quantiles_score(statistic):
    sample = READ.observe(people(300))
    file = sample.replicate_weights("jackknife").to_dict()
    public = sd.Replicated(weight="weight", replicates="rep_", method="jackknife").observe(file)
    ours, theirs = (each.estimate(statistic, "y", by="g")[1] for each in (sample, public))
    assert theirs.se == close(ours.se, 1e-6)


@pytest.mark.parametrize("statistic", ALL[1:4], ids=repr)
def test_heaped_incomes_get_a_warning(statistic):
    with warned("so many incomes are tied"):
        READ.observe(people(400, step=10)).estimate(statistic, "y")


def test_an_income_on_the_line_is_not_below_it():
    census = sd.Census().draw({"y": [5, 6.18, 10.3, 20, 30]})  # 0.6 * 10.3 rounds above 6.18
    assert census.estimate(PovertyRate(), "y").value == close(0.2)


@pytest.mark.parametrize("statistic", [Gini(), QuintileShareRatio()], ids=repr)
def test_a_domain_with_no_income_spoils_no_other(statistic):
    table = people()
    broke = table | {"y": np.where(table["g"] == 0, 0, table["y"])}
    with warned("An estimate is NaN"):
        found = READ.observe(broke).estimate(statistic, "y", by="g")
    assert np.isnan(found[0].value)
    assert found[2].se == close(READ.observe(table).estimate(statistic, "y", by="g")[2].se)


def test_bad_input():
    with refused("fraction"):
        PovertyRate(60)
    with refused("bandwidth"):
        PovertyLine(bandwidth=0)
    with refused("takes one column"):
        READ.observe(people()).estimate(Gini(), "y", "x")
