"""stratify: against brute force and published cases, and its design on this frame and the next."""

from itertools import combinations

import numpy as np
import pytest
from support import close, quietly, real, refused

import sampling_designs as sd
from sampling_designs import stratifying
from sampling_designs.planning.strata import near_misses

RNG = np.random.default_rng(1)
X = RNG.lognormal(4, 1.3, 600).round()
FIRMS = {"x": X, "y": X * RNG.lognormal(0, 0.3, 600), "trade": RNG.choice(["a", "b"], 600)}


def least_variances(x, y, strata, minimum):
    """For each sample size, the least squared CV over every cut and every allocation."""
    least = np.full(len(x) + 1, np.inf)
    for cuts in combinations(np.unique(x)[1:], strata - 1):
        parts = [y[np.digitize(x, cuts) == h] / y.sum() for h in range(strata)]
        if min(map(len, parts)) < max(minimum, 2):
            continue
        n, variance = np.zeros(()), np.zeros(())
        for part in parts:
            sizes = np.arange(minimum, len(part) + 1)
            own = len(part) ** 2 * (1 / sizes - 1 / len(part)) * part.var(ddof=1)
            n, variance = np.add.outer(n, sizes), np.add.outer(variance, own)
        np.minimum.at(least, n.astype(int).ravel(), variance.ravel())
    return least


@pytest.mark.slow
@pytest.mark.parametrize("closes_gaps", [True, False])
def test_it_equals_brute_force_whenever_it_says_proved(closes_gaps, monkeypatch):
    monkeypatch.setattr(near_misses, "_MOST", near_misses._MOST * closes_gaps)
    proved = tried = 0
    for seed in range(220 if closes_gaps else 80):
        rng = np.random.default_rng(seed)
        x = (rng.lognormal(2, 1, rng.integers(9, 17)) / rng.choice([0.1, 1, 3])).round() + 1
        y = x * rng.lognormal(0, rng.choice([0, 0.5]), len(x))
        strata, minimum = int(rng.integers(2, 5)), int(rng.integers(1, 3))
        least, frame = least_variances(x, y, strata, minimum), {"x": x, "y": y}
        if np.isinf(least).all():
            with refused("cannot fill"):
                sd.stratify(frame, "x", strata, cv=0.1, minimum=minimum)
            continue
        cv, n = rng.uniform(0.005, 0.2), int(rng.integers(strata * minimum, len(x) + 1))
        small = sd.stratify(frame, "x", strata, cv=cv, y="y", minimum=minimum)
        precise = sd.stratify(frame, "x", strata, n=n, y="y", minimum=minimum)
        least_n, least_cv = np.argmax(least <= cv**2), least[n] ** 0.5
        assert small.cv <= cv and small.bound <= least_n <= small.n
        assert precise.n == n and precise.bound - 1e-9 <= least_cv <= precise.cv + 1e-9
        assert not small.proved or small.n == least_n
        assert not precise.proved or precise.cv == pytest.approx(least_cv, abs=1e-9)
        for found in (small, precise):
            assert ("proved least" in found.notes[0]) == found.proved != ("gap" in found.notes[0])
        proved, tried = proved + small.proved + precise.proved, tried + 2
    assert (proved == tried >= 400) if closes_gaps else (tried / 2 < proved < tried)


@pytest.mark.slow
def test_it_reaches_the_least_n_of_the_published_populations():
    rows = real("peers/sizes")
    for case in real("peers/sizes_expected"):
        frame = {"x": [float(row["x"]) for row in rows if row["population"] == case["population"]]}
        found = sd.stratify(frame, "x", int(case["strata"]), cv=float(case["target_cv"]), minimum=1)
        assert found.n <= int(case["least_n"]), case
        with quietly():
            assert (
                float(case["target_cv"]) >= found.design.moments(frame, "x").cv == close(found.cv)
            )


def test_the_design_has_each_groups_cv_and_serves_next_years_frame(tmp_path):
    found = sd.stratify(FIRMS, "x", {"a": 3, "b": 4}, cv={"a": 0.05, "b": 0.04}, y="y", by="trade")
    for trade, cv in found.cv.items():
        own = FIRMS | {"y": FIRMS["y"] * (FIRMS["trade"] == trade)}
        assert found.design.moments(own, "y").cv == close(cv)
    sample = found.design.draw(FIRMS, rng=1)
    assert len(sample) == found.n and sample.verify(FIRMS) and sample.total("y").kind == "unbiased"
    sample.save(tmp_path / "sample.json")
    design = sd.load(tmp_path / "sample.json").design
    assert design == found.design == eval(repr(design), vars(sd) | {"SizeStrata": sd.SizeStrata})
    grown = FIRMS | {"x": 1.5 * X}
    later = design.draw(grown, rng=2)
    for trade, cuts in found.boundaries.items():
        assert found.sizes[trade][-1] == found.counts[trade][-1]
        large = ((own["x"] >= cuts[-1]) & (own["trade"] == trade) for own in (later, grown))
        assert next(large).sum() == next(large).sum() > found.counts[trade][-1]
    with quietly():
        assert design.draw(FIRMS | {"x": X.clip(0, 100)}, rng=2).count().value == close(600)
    with refused("no boundaries for 'c'"):
        design.draw(FIRMS | {"trade": np.where(X > 900, "c", FIRMS["trade"])}, rng=1)
    with refused("no column 'x'"):
        design.draw({"trade": FIRMS["trade"]}, rng=1)


def test_a_grid_says_so_and_comes_as_near(monkeypatch):
    frame = {"x": RNG.lognormal(4, 1.3, 1000)}
    every = sd.stratify(frame, "x", 5, cv=0.01)
    monkeypatch.setattr(stratifying, "EVERY_CUT", 0)
    grid = sd.stratify(frame, "x", 5, cv=0.01)
    assert every.proved and not grid.proved and grid.n == every.n
    assert "a grid of" in grid.notes[0] and "proved" not in str(grid)


def test_a_large_constant_costs_no_digits():
    shifted = sd.stratify({"x": X + 1e9}, "x", 4, n=60)
    assert np.subtract(shifted.boundaries, 1e9).tolist() == list(
        sd.stratify(FIRMS, "x", 4, n=60).boundaries
    )


def test_users_text_stays_text_in_the_report_and_the_plot():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    found = sd.stratify(
        {"[b]$x^$": X, "g": np.where(X % 2, "$a_$", "[/]")}, "[b]$x^$", 3, n=20, by="g"
    )
    assert "[b]$x^$" in str(found) and "[/]" in str(found)
    ax = found.plot()
    ax.figure.canvas.draw()
    assert len(ax.texts) == 6 and ax.get_xlabel() == "[b]$x^$"
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("changed", "keywords", "message"),
    [
        ({"x": np.where(X > 900, np.nan, X)}, {"cv": 0.1}, "missing or infinite.*Fill in a guess"),
        ({"x": X % 3}, {"cv": 0.1}, "3 distinct sizes cannot fill 4 strata.*strata=3"),
        ({"x": X - X.mean()}, {"cv": 0.1}, "no CV can be reached"),
        ({}, {"cv": 0}, "Only sd.Census"),
        ({}, {"cv": 5}, "0.02 for 2%"),
        ({}, {"n": 7}, "need at least 8"),
        ({}, {"n": 30, "cv": 0.1}, "either cv= or n="),
        ({}, {"cv": {"a": 0.1}, "by": "trade"}, "In b: cv has no entry"),
    ],
)
def test_bad_input_is_refused(changed, keywords, message):
    with refused(message):
        sd.stratify(FIRMS | changed, "x", **keywords)


def test_a_second_phase_is_classed_by_what_the_first_has_measured(tmp_path):
    frame = {"id": np.arange(600)}
    first = sd.SRSWOR(200).draw(frame, rng=1)
    first = first.attach({"id": first["id"], "x": X[first["id"]]}, on="id")
    second = first.subsample(sd.SizeStrata(10, on="x", boundaries=[50, 300], take_all=[3]), rng=2)
    classes = 1 + (first["x"] >= 50) + (first["x"] >= 300)
    assert np.bincount(second["x_class"])[1:].tolist() == [10, 10, (classes == 3).sum()]
    assert second.count(by="x_class")[2].value == close(3 * (classes == 2).sum())
    second.save(tmp_path / "second.json")
    again = sd.load(tmp_path / "second.json")
    assert again.verify(frame) and again.total("x").se == close(second.total("x").se)


def test_a_subsample_never_takes_an_earlier_stages_classes_for_its_own():
    sample = sd.SizeStrata(20, on="x", boundaries=[50, 300]).draw(FIRMS, rng=1)
    with pytest.raises(sd.DesignError, match="under a new name"):
        sample.subsample(sd.SizeStrata(5, on="x", boundaries=[100]), rng=1)


def test_a_sample_is_topped_up_and_keeps_its_take_all_stratum():
    sample = sd.SizeStrata(5, on="x", boundaries=[50, 300], take_all=[3]).draw(FIRMS, rng=1)
    more = sample.top_up({1: 8, 2: 12}, FIRMS, rng=2)
    assert np.bincount(more["x_class"])[1:].tolist() == [8, 12, (X >= 300).sum()]
    assert set(sample["y"]) < set(more["y"]) and more.verify(FIRMS)


def test_a_cluster_is_never_cut_in_two_by_the_sizes_of_its_rows():
    design = sd.SizeStrata(2, unit="firm", on="x", boundaries=[50])
    with pytest.raises(sd.DesignError, match="varies within"):
        design.draw(FIRMS | {"firm": np.arange(600) // 5}, rng=1)


def test_a_summary_does_not_cut_the_boundaries_inside_a_number():
    design = sd.SizeStrata(2, on="x", boundaries=list(range(100_000, 900_001, 100_000)))
    assert "400000, ..." in " ".join(str(design.summary()).split())
