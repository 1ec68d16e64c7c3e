"""With hundreds of domains and classes the work is sparse. One domain takes the plain way."""

import attrs
import numpy as np
import pytest

import sampling_designs as sd
from sampling_designs import limits
from sampling_designs.forms import fitted_products

pytestmark = pytest.mark.filterwarnings("ignore::sampling_designs.DesignWarning")
ROWS, MANY = 6000, 300
SOME = 0, 7, 299


def table():
    rng, i = np.random.default_rng(1), np.arange(ROWS)
    y, answered = rng.gamma(1, size=ROWS), rng.random(ROWS) < 0.85
    columns = {name: rng.permutation(ROWS) % MANY for name in "cd"}
    columns |= {"id": i, "psu": i // 5, "h": i // 50, "w": rng.uniform(5, 15, ROWS), "y": y}
    columns |= {"x": 1 + rng.random(ROWS), "answered": answered, "a": i % 3, "big": i // 1500}
    return columns | {"gaps": np.where(answered, y, np.nan)}


def clustered():
    return sd.UltimateCluster(unit="psu", strata="h", weight="w").observe(table())


@attrs.frozen
class Cut(sd.Step):
    def reweigh(self, rows):
        return np.minimum(rows.weights, 20 / rows.values("y"))

    def scores(self, rows, z):
        return z * self.reweigh(rows) / rows.weights


@attrs.frozen
class ToTheTotal(sd.Step):
    def reweigh(self, rows):
        return rows.weights * 1e5 / rows.weights.sum()

    def scores(self, rows, z):
        return (z - np.average(z, weights=rows.weights)) * 1e5 / rows.weights.sum()


def waves(steps):
    groups = sd.SRSWOR(fraction=0.9, strata="h").draw(table(), rng=1).split(4, rng=1)
    return sd.waves({1: groups.combined(0, 1, 2) >> steps, 2: groups.combined(1, 2, 3) >> steps})


def linked():
    persons = sd.SRSWOR(fraction=0.6).draw({"person": np.arange(ROWS)}, rng=1)
    i = np.arange(ROWS)
    links = {"person": np.tile(i, 2), "id": np.append(i, np.roll(i, 1))}
    return persons.link(links, table(), source="person", target="id")


ADJUST, IMPUTE = sd.Adjust("answered", by="c"), sd.Impute("gaps", "ratio", x="x", by="c")
CALIBRATE = sd.Calibrate({"x": 9e4}, population=6e4)
SAMPLES = {
    "adjust": (lambda: clustered() >> ADJUST, "y"),
    "adjust, calibrate": (lambda: clustered() >> ADJUST >> CALIBRATE, "y"),
    "calibrate, adjust": (lambda: clustered() >> CALIBRATE >> ADJUST, "y"),
    "three": (lambda: clustered() >> CALIBRATE >> ADJUST >> sd.Calibrate({"w": 7e5}), "y"),
    "impute": (lambda: clustered() >> IMPUTE, "gaps"),
    "impute, calibrate": (lambda: clustered() >> IMPUTE >> CALIBRATE, "gaps"),
    "adjusted waves": (lambda: waves(ADJUST >> CALIBRATE), "y"),
    "imputed waves": (lambda: waves(IMPUTE), "gaps"),
    "waves, adjusted": (lambda: waves(CALIBRATE) >> ADJUST, "y"),
    "link": (linked, "y"),
    "scores row by row": (lambda: clustered() >> Cut() >> CALIBRATE, "y"),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_domain_has_the_variance_that_it_has_alone(name, monkeypatch):
    monkeypatch.setattr(fitted_products, "_AT_ONCE", 50_000)
    make, y = SAMPLES[name]
    sample = make()
    means = sample.mean(y, by="d")
    alone = [sample.mean(y, where={"d": d}) for d in SOME]
    assert [means[d].se for d in SOME] == pytest.approx([own.se for own in alone], rel=1e-9)
    assert (2 * means - means)[7].se == pytest.approx(alone[1].se, rel=1e-9)
    between = (alone[0].variance + alone[1].variance - (alone[0] - alone[1]).variance) / 2
    assert means.covariance[0, 7] == pytest.approx(between, rel=1e-6, abs=1e-12)


def test_two_tables_with_different_domains():
    sample = clustered()
    alone = sample.mean("y", where={"d": 7}) - sample.mean("y", where={"c": 7})
    assert (sample.mean("y", by="d") - sample.mean("y", by="c"))[7].se == pytest.approx(alone.se)


def test_the_counts_of_many_post_strata_have_no_variance():
    columns = table()
    columns["nearly"] = 1 + 1e-6 * columns["y"]
    sample = sd.UltimateCluster(unit="psu", strata="h", weight="w").observe(columns)
    sample = sample.poststratify("c", dict.fromkeys(range(MANY), 200))
    assert max(own.se for own in sample.count(by="c").values()) < 1e-11
    expected = 1e-6 * sample.total("y", where={"c": 7}).se
    assert sample.total("nearly", by="c")[7].se == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    "make",
    [
        lambda: sd.UltimateCluster(unit="psu", strata="big", weight="w").observe(table()),
        lambda: sd.Poisson(5000, size="x").draw(table(), rng=1),
        lambda: (sd.SRSWOR(250, unit="psu", strata="big") >> sd.Poisson(2, size="x")).draw(
            table(), rng=1
        ),
    ],
)
def test_the_skewed_interval_of_many_calibrated_domains(make):
    sample = make().calibrate({"x": 1.5 * make().weights.sum()}, population=make().weights.sum())
    totals = sample.total("y", by="d")
    for d in SOME:
        alone = sample.total("y", where={"d": d}).ci(method="skewed")
        assert totals[d].ci(method="skewed") == pytest.approx(alone, rel=1e-9)


def test_scores_that_need_a_pass_for_each_domain_have_a_limit(monkeypatch):
    monkeypatch.setattr(limits, "PASSES", 100 * ROWS)
    assert len((clustered() >> Cut()).mean("y", by="d")) == MANY
    with pytest.raises(sd.DesignError, match="fewer domains"):
        (clustered() >> ToTheTotal()).mean("y", by="d")


def test_a_factor_of_many_levels_gives_differences_of_means():
    columns = table()
    columns["f"] = [f"level {k % 40:02}" for k in columns["d"]]
    sample = sd.UltimateCluster(unit="psu", strata="h", weight="w").observe(columns)
    expected = sample.mean("y", by="f").difference("level 07", "level 00")
    found = sample.regress("y", "f")["f=level 07"]
    assert (found.value, found.se) == pytest.approx((expected.value, expected.se), rel=1e-9)


def test_replicates_are_raked_as_samples_are():
    rng, columns = np.random.default_rng(2), table()
    more = {f"r{k}": columns["w"] * rng.choice([0.5, 1.5], ROWS) for k in range(3)}
    margins = {"a": dict.fromkeys(range(3), 2e4), "answered": {True: 5e4, False: 1e4}}
    design = sd.Replicated(weight="w", replicates=list(more), scale=1.0)
    found = design.observe(columns | more).rake(margins).mean("y")
    raked = (sd.UltimateCluster(weight=name).observe(columns | more).rake(margins) for name in more)
    expected = sum((own.mean("y").value - found.value) ** 2 for own in raked)
    assert found.variance == pytest.approx(expected, rel=1e-7)


def test_the_samples_of_a_join_have_a_limit(monkeypatch):
    monkeypatch.setattr(limits, "JOINED", 2)
    with pytest.raises(sd.DesignError, match="too many samples to join"):
        sd.waves({k: clustered() for k in range(3)}, on="psu")
