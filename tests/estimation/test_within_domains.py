"""A test by domain needs each domain's covariance alone, which must be that of the domain by
itself.
"""

import pickle
import warnings

import numpy as np
import pytest

import sampling_designs as sd
from sampling_designs import limits

ROWS, DOMAINS = 720, 16


def table(seed=1):
    rng, i = np.random.default_rng(seed), np.arange(ROWS)
    y = rng.normal(size=ROWS)
    return {
        "psu": i // 6,
        "h": np.minimum(i // 60, 11) + (i >= ROWS - 6),
        "w": rng.uniform(5, 15, ROWS),
        "d": rng.permutation(ROWS) % DOMAINS,
        "half": i % 2,
        "y": y,
        "again": y + rng.normal(size=ROWS),
        "gaps": np.where(rng.random(ROWS) < 0.8, y, np.nan),
        "answered": rng.random(ROWS) < 0.9,
        "x": 1e6 * rng.random(ROWS),
        "a": rng.integers(6, size=ROWS),
        "b": rng.integers(4, size=ROWS),
    }


def clustered(seed=1, lonely="average"):
    design = sd.UltimateCluster(unit="psu", strata="h", weight="w", lonely=lonely)
    return design.observe(table(seed))


def replicated():
    rng, columns = np.random.default_rng(2), table()
    more = {f"r{k}": columns["w"] * rng.choice([0.5, 1.5], ROWS) for k in range(12)}
    return sd.Replicated(weight="w", replicates=list(more), scale=1 / 3).observe(columns | more)


def waves():
    groups = sd.SRSWOR(600).draw(table(), rng=1).split(3, rng=1)
    return sd.waves({1: groups.combined(0, 1), 2: groups.combined(1, 2)})


SAMPLES = {
    "lonely": (clustered, "y"),
    "weighted": (lambda: clustered().adjust("answered", by="b").calibrate({"x": 3.6e9}), "y"),
    "replicates": (replicated, "y"),
    "noise": (lambda: clustered() >> sd.Noise("y", variance=2.0), "y"),
    "imputed": (lambda: clustered() >> sd.Impute("gaps", by="b"), "gaps"),
    "imputed replicates": (lambda: replicated() >> sd.Impute("gaps", by="b"), "gaps"),
    "pooled": (lambda: clustered() >> sd.Multiple("m", ["y", "again"]), "m"),
    "waves": (waves, "y"),
    "union": (lambda: sd.union([clustered(1), clustered(2, "center")], overlap="all"), "y"),
}


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.DesignWarning)
        yield


@pytest.mark.parametrize("name", SAMPLES)
def test_wald_by_domain_is_that_of_each_domain_alone(name, monkeypatch):
    make, y = SAMPLES[name]
    sample = make()
    monkeypatch.setattr(limits, "COVARIANCE", 10)  # so the whole matrix cannot serve
    tests = sample.regress(y, ["x", "b"], by="d").wald(["x", "b"])
    for domain in (0, 5, 9):
        alone = sample.regress(y, ["x", "b"], where={"d": domain}).wald(["x", "b"])
        assert tests[domain].statistic == pytest.approx(alone.statistic, rel=1e-8)


@pytest.mark.parametrize("name", ["lonely", "weighted", "replicates", "waves", "union"])
def test_a_large_cross_table_has_the_covariance_of_its_cells_means(name):
    sample = SAMPLES[name][0]()
    cell = sample["a"] * 4 + sample["b"]
    expected = sample.proportion(cell).covariance
    np.testing.assert_allclose(sample.crosstab("a", "b").covariance, expected, 1e-8, 1e-16)
    by_half = sample.crosstab("a", "b", by="half").test[1]
    alone = sample.crosstab("a", "b", where={"half": 1})
    assert by_half.statistic == pytest.approx(alone.test.statistic, rel=1e-8)
    assert pickle.loads(pickle.dumps(alone)).test.df == alone.test.df


def test_a_cross_table_that_post_stratifying_has_fixed_has_no_test():
    sample = clustered()
    counts = {(a, b): 200 + 10 * a * b for a in range(6) for b in range(4)}
    assert np.isnan(sample.poststratify(["a", "b"], counts).crosstab("a", "b").test.p_value)


def test_a_printed_table_says_why_it_has_no_test():
    printed = str(clustered().crosstab("a", "b", where={"b": 1}))
    assert "none, as the test needs two categories" in " ".join(printed.split())


def test_too_many_pairs_are_refused(monkeypatch):
    fit = clustered().regress("y", ["x", "b"], by="d")
    monkeypatch.setattr(limits, "PASSES", 1000)
    with pytest.raises(sd.DesignError, match="one domain at a time"):
        fit.wald("x")
