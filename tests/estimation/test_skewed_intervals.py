"""Hall's interval, against its formula written out cluster by cluster."""

import pickle
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from skewed_coverage import SKEWED, SYMMETRIC, measured
from support import close

import sampling_designs as sd
from sampling_designs.estimation import skewness
from sampling_designs.estimation.estimate import legs_of

rng = np.random.default_rng(1)
k = np.arange(1200)
FRAME = {"h": k % 3, "psu": k % 60, "d": rng.integers(6, size=1200), "x": rng.uniform(1, 2, 1200)}
FRAME |= {"y": rng.lognormal(0, 1.5, 1200), "even": rng.normal(50, 5, 1200), "r": k % 7 > 0}
FRAME |= {"flag": rng.random(1200) < 0.15, "pi": FRAME["x"] / 10}
ONE_STAGE = sd.SRSWOR(30, strata="h")
TWO_STAGES = sd.SRSWOR(6, unit="psu", strata="h") >> sd.SRSWOR(8)
SAMPLE = ONE_STAGE.draw(FRAME, rng=1)


def moments(u, stratum, cluster, f):
    kappa = gamma = 0.0
    for h in np.unique(stratum):
        totals = np.array([u[cluster == c].sum() for c in np.unique(cluster[stratum == h])])
        n = len(totals)
        m3 = n**2 / ((n - 1) * (n - 2)) * ((totals - totals.mean()) ** 3).sum()
        kappa, gamma = kappa + (1 - f) * (1 - 2 * f) * m3, gamma + (1 - f) ** 2 * m3
    return np.array([kappa, gamma])


def of_rows(u, sample=SAMPLE):
    return moments(u, sample["h"], np.arange(len(u)), 30 / 400)


def hall(estimate, kappa, gamma):
    value, se, t = estimate.value, estimate.se, stats.t.ppf(0.975, estimate.df)
    a, b = (3 * gamma - kappa) / (6 * se**3), kappa / (6 * se**3)
    low, high = (value - se * (np.cbrt(1 + 3 * a * (x - b)) - 1) / a for x in (t, -t))
    return close((min(low, value - t * se), max(high, value + t * se)), 1e-8)


def test_kappa_and_gamma_are_unbiased_over_every_sample():
    y, design = np.array([1.0, 2, 2, 3, 5, 9, 30]), sd.SRSWOR(population=7)
    totals = [design.observe({"y": y[list(own)]}).total("y") for own in combinations(range(7), 4)]
    errors, variances = np.array([(e.value - y.sum(), e.variance) for e in totals]).T
    found = np.mean([skewness.skewness(legs_of(e)).moments for e in totals], axis=0)[:, 0]
    assert found == close([np.mean(errors**2), np.mean(errors**3), np.mean(errors * variances)])


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize(("design", "f"), [(ONE_STAGE, 30 / 400), (TWO_STAGES, 6 / 20)])
def test_every_domain_and_a_contrast_have_halls_limits(design, f, calibrated):
    sample = drawn = design.draw(FRAME, rng=2)
    cluster = np.arange(len(sample)) if design is ONE_STAGE else sample["psu"]
    if calibrated:
        sample = drawn.calibrate({"x": FRAME["x"].sum()}, population=1200)
    x, root = np.c_[np.ones(len(sample)), sample["x"]], np.sqrt(drawn.weights)

    def expected(estimate, z):
        slopes = np.linalg.lstsq(x * root[:, None], z * root, rcond=None)[0] * calibrated
        return hall(estimate, *moments(sample.weights * (z - x @ slopes), sample["h"], cluster, f))

    y, d, table, whole = sample["y"], sample["d"], sample.total("y", by="d"), sample.total("y")
    assert whole.ci(method="skewed") == expected(whole, y) != whole.ci()
    for label, entry in table.items():
        assert entry.ci(method="skewed") == expected(entry, y * (d == label))
    for gap in (table.difference(0, 1), table[0] - table[1]):
        assert gap.ci(method="skewed") == expected(gap, y * (d == 0) - y * (d == 1))
    mean = sample.mean("y")
    assert mean.ci(method="skewed") == expected(mean, (y - mean.value) / mean.count)


def test_ultimate_clusters_have_no_sampling_fraction():
    total = SAMPLE.total("y", variance="ultimate_cluster")
    expected = moments(SAMPLE.weights * SAMPLE["y"], SAMPLE["h"], np.arange(90), 0)
    assert total.ci(method="skewed") == hall(total, *expected)


def test_a_poisson_sample_has_a_fraction_for_each_unit():
    sample = sd.Poisson(120, size="x").draw(FRAME, rng=1)
    pi, cubes, total = 1 / sample.weights, (sample.weights * sample["y"]) ** 3, sample.total("y")
    expected = ((1 - pi) * (1 - 2 * pi)) @ cubes, (1 - pi) ** 2 @ cubes
    assert total.ci(method="skewed") == hall(total, *expected)


def test_the_moments_of_independent_samples_add():
    other = ONE_STAGE.draw(FRAME, rng=5)
    ours, theirs = (of_rows(s.weights * s["y"], s) for s in (SAMPLE, other))
    waves = sd.waves({1: SAMPLE, 2: other}).total("y", by="wave")
    for change in (other.total("y") - SAMPLE.total("y"), waves.difference(2, 1)):
        assert change.ci(method="skewed") == hall(change, *(theirs - ours))
    assert waves[1].ci(method="skewed") == hall(waves[1], *ours)


def test_a_proportion_keeps_korn_and_graubards_limit_where_that_is_farther():
    share = SAMPLE.proportion("flag")[True]
    own, halls = share.ci(), SAMPLE.mean("flag").ci(method="skewed")
    expected = max(min(own[0], halls[0]), 0), max(own[1], halls[1])
    assert share.ci(method="skewed") == close(expected)


def test_an_odds_ratio_is_skewed_on_the_log_scale():
    fit = SAMPLE.using(interval="skewed").regress("flag", "y", "binomial")
    assert fit.odds_ratios()["y"].ci() == close(tuple(np.exp(fit["y"].ci())))
    assert fit["y"].ci() != fit["y"].ci(method="standard")


def _from_a_file(sample):
    file = sample.replicate_weights("jackknife").to_dict()
    design = sd.Replicated(weight="weight", replicates="rep_", scale=1)
    return design.observe(file).using(interval="skewed").total("y")


@pytest.mark.parametrize(
    ("ask", "why"),
    [
        (lambda s: s.median("y"), "quantile"),
        (_from_a_file, "replicate weights"),
        (lambda s: s.total("y") - s.subsample(sd.SRSWOR(40), rng=1).total("y"), "related"),
        (
            lambda s: (
                sd.SRSWOR(2, strata="h").draw(FRAME, rng=1).using(interval="skewed").total("y")
            ),
            "three",
        ),
    ],
)
def test_what_has_no_skewed_interval_refuses_one_and_says_so_by_default(ask, why):
    estimate = ask(SAMPLE.using(interval="skewed"))
    with pytest.raises(sd.DesignError, match=why):
        estimate.ci(method="skewed")
    assert estimate.ci() == estimate.ci(method="standard")
    assert "not skewed" in str(estimate) and any(why in note for note in estimate.notes)


def _is_noted(estimate):
    return any("take-all" in note and "'skewed'" in note for note in estimate.notes)


def test_the_note_is_for_plainly_skewed_scores():
    giant = np.where(np.arange(90) == 0, 500.0, SAMPLE["even"])
    assert _is_noted(SAMPLE.total(giant)) and not _is_noted(SAMPLE.total("even"))
    assert _is_noted(pickle.loads(pickle.dumps(SAMPLE.mean(giant))))
    assert not _is_noted(SAMPLE.using(interval="skewed").total(giant))
    assert not _is_noted(SAMPLE.median(giant))
    table = {"h": SAMPLE["h"], "x": SAMPLE["x"], "giant": giant}
    rows = sd.SRSWOR(strata="h", population=400).observe(table)
    weighted = rows.calibrate({"x": 1800}, population=1200)
    table = weighted.mean("giant", by=np.arange(90) % 5)
    assert _is_noted(table) and [_is_noted(e) for e in table.values()] == [True] + [False] * 4
    explained = weighted.calibrate({"giant": 65_000}, population=1200)
    assert not _is_noted(explained.total(giant + np.sin(k[:90])))


def test_no_third_moment_is_worked_out_unless_it_is_asked_for(monkeypatch):
    calls, real = [], skewness.third_moments
    monkeypatch.setattr(skewness, "third_moments", lambda *a: calls.append(a) or real(*a))
    total = SAMPLE.total("y")
    total.ci(), total.to_dict(), SAMPLE.using(interval="skewed").total("y").se
    assert not calls
    assert total.notes and len(calls) == 1


@pytest.mark.parametrize("steps", [(), (sd.Adjust("r"), sd.Calibrate(["x"]))])
def test_a_batch_of_draws_has_the_limits_of_each_alone(steps, monkeypatch):
    from sampling_designs import studying
    from sampling_designs.planning.studies.batches import Job

    def ends(**keywords):
        design = TWO_STAGES >> steps[0] >> steps[1] if steps else TWO_STAGES
        return design.simulate(FRAME, "y", 6, rng=1, statistic="mean", **keywords)._ends

    together, whole, plain = ends(interval="skewed"), studying._Batch.results, ends()
    assert (np.diff(together, axis=0) > np.diff(plain, axis=0)).all()

    def by_hand(job, batch):
        """Each draw's rows, read as a sample of their own."""
        rows, found = batch.table.origin(np.arange(len(batch))), []
        design = sd.SRSWOR(unit="psu", strata="h", population=20) >> sd.SRSWOR(population=20)
        for draw in range(6):
            own = {name: x[rows[batch.replicate.codes == draw]] for name, x in FRAME.items()}
            mean = design.observe(own).mean("y")
            found.append([mean.value, mean.variance, mean.df, 1, *mean.ci(method="skewed"), 1])
        return np.transpose(found)

    def one_by_one(self, first, count):
        return np.hstack([whole(self, k, 1) for k in range(first, first + count)])

    monkeypatch.setattr(Job, "_results", by_hand)
    monkeypatch.setattr(studying._Batch, "results", one_by_one)
    assert together == close(ends(interval="skewed"), 1e-7)


def test_on_real_frames_it_covers_more_and_costs_little():
    plain, skewed, _ = np.mean([measured(SKEWED[k], 300) for k in (0, 7)], axis=0)
    assert skewed > plain + 5
    assert measured(SYMMETRIC[0], 100)[2] < 1.05
