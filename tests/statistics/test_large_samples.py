"""The quick routes of large samples give what the plain ones do."""

import numpy as np
import pytest
from support import close, quietly

import sampling_designs as sd
from sampling_designs.forms import low_rank
from sampling_designs.statistics import distribution

RNG, ROWS = np.random.default_rng(3), 100_000
PSU = RNG.permutation(ROWS) // 4
TABLE = {"psu": PSU, "w": RNG.uniform(1, 9, ROWS) * (RNG.random(ROWS) > 0.1)}
TABLE |= {"smooth": RNG.lognormal(0, 2, ROWS), "tied": RNG.poisson(2, ROWS), "flat": PSU > 5}
TABLE |= {"d": RNG.integers(40, size=ROWS)}


@pytest.fixture(scope="module")
def large():
    return sd.UltimateCluster(unit="psu", weight="w").observe(TABLE)


@pytest.mark.parametrize("y", ["smooth", "tied", "flat"])
def test_a_histogram_gives_the_quantiles_of_a_sort(large, y, monkeypatch):
    def found():
        with quietly():
            return large.quantile(y, [0, 0.001, 0.5, 1], where={"d": [1, 2]}).to_dict()

    quick = found()
    monkeypatch.setattr(distribution, "_MANY_ROWS", np.inf)
    np.testing.assert_equal(quick, found())
    kept = np.isin(TABLE["d"], [1, 2]) & (TABLE["w"] > 0)
    assert quick["value"][::3] == [TABLE[y][kept].min(), TABLE[y][kept].max()]


def test_many_small_clusters_give_each_domain_its_own_variance(large, monkeypatch):
    quick = large.mean("smooth", by="d").to_dict()["variance"]
    monkeypatch.setattr(low_rank, "_MANY_ROWS", np.inf)
    assert quick == close(large.mean("smooth", by="d").to_dict()["variance"], 1e-9)


def test_equal_weights_are_post_stratified_in_one_step(monkeypatch):
    from sampling_designs.steps import calibration

    steps, real = [], calibration._newton_step
    monkeypatch.setattr(calibration, "_newton_step", lambda *given: steps.append(1) or real(*given))
    cell = np.arange(400_000) % 2
    sample = sd.SRSWOR(population=1_234_567).observe({"cell": cell})
    weights = sample.poststratify("cell", {0: 600_001, 1: 634_566}).weights
    assert weights[:2] == close([600_001 / 2e5, 634_566 / 2e5]) and len(steps) == 1


@pytest.mark.parametrize("clusters", [5, 400])
def test_a_large_file_of_replicates_has_the_df_of_its_rank(clusters):
    factors = RNG.choice([0.5, 1.5], (clusters, 12))[PSU % clusters]
    file = {f"r{k + 1}": 5 * own for k, own in enumerate(factors.T)} | {"w": np.full(ROWS, 5)}
    read = sd.Replicated(weight="w", replicates="r", method="sdr").observe(TABLE | file)
    found = read.mean("smooth", by="d")[3]
    inside = TABLE["d"] == 3
    means = TABLE["smooth"][inside] @ factors[inside] / factors[inside].sum(axis=0)
    assert found.variance == close(4 / 12 * ((means - found.value) ** 2).sum(), 1e-8)
    assert found.df == np.linalg.matrix_rank(factors[inside]) - 1


@pytest.mark.parametrize("keywords", [{}, {"variance": "x"}, {"to": True}], ids=str)
def test_many_cells_and_a_total_give_the_full_regressions_variance(keywords, monkeypatch):
    from sampling_designs.steps import normal_equations

    table = {"c": np.arange(3000) % 120, "d": RNG.integers(90, size=3000)}
    table |= {"x": RNG.uniform(1, 2, 3000), "y": RNG.gamma(2, 5, 3000)}
    first = sd.SRSWOR(population=9000).observe(table)
    totals = {"c": dict.fromkeys(range(120), 75), "x": 13_400}

    def covariance():
        if "to" in keywords:
            sample = first.subsample(sd.SRSWOR(2000), rng=1).calibrate(list(totals), to=first)
        else:
            sample = first.calibrate(totals, **keywords)
        return sample.mean("y", by="d").covariance

    apart = covariance()
    monkeypatch.setattr(normal_equations, "_MANY_CELLS", np.inf)
    assert apart == close(covariance(), 1e-7)
