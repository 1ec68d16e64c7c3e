"""Schemes that go through the units in order, and can hit a large one several times."""

from collections import Counter
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy.stats import chisquare
from support import close, over_all_samples, refused

import sampling_designs as sd

SIZES = np.array([3, 25, 4, 10, 7, 6, 5])  # at n = 6, ten times the expected hits
FRAME = {"s": SIZES, "id": np.arange(7), "y": np.array([4.0, 9, 1, 7, 3, 12, 2])}
repeating = pytest.mark.parametrize(
    "kind", [sd.Chromy, partial(sd.Systematic, repeat=True)], ids=["Chromy", "Systematic"]
)


def chromy_by_definition(sizes, n):
    """The chain, a unit at a time and in exact fractions, from each entry to the loop."""
    N, found = len(sizes), Counter()
    e = [Fraction(n * int(size), int(sum(sizes))) for size in sizes]
    for entry in range(N):
        paths, total = {(): e[entry] / n}, Fraction(0)
        for unit in [*range(entry, N), *range(entry)]:
            (whole_before, before), total = divmod(total, 1), total + e[unit]
            (whole, now), longer = divmod(total, 1), Counter()
            for hits, chance in paths.items():
                if len(hits) > whole_before:
                    up = min(now / before, 1)
                else:
                    up = max(now - before, 0) / (1 - before)
                for count, p in ((whole + 1, up), (whole, 1 - up)):
                    longer[hits + (unit,) * (count - len(hits))] += chance * p
            paths = +longer
        for hits, chance in paths.items():
            found[tuple(sorted(hits))] += float(chance)
    return dict(found)


def test_chromys_outcomes_and_draws_follow_the_definition():
    expected, cells = chromy_by_definition(SIZES, 6), 20_000
    assert {tuple(s["id"]): p for p, s in sd.Chromy(6, size="s").enumerate(FRAME)} == close(
        expected
    )
    frame = {name: np.tile(x, cells) for name, x in FRAME.items()}
    sample = sd.Chromy(6, size="s", strata="h").draw(
        frame | {"h": np.arange(7 * cells) // 7}, rng=1
    )
    seen = Counter(map(tuple, sample["id"].reshape(cells, 6).tolist()))
    assert chisquare([seen[s] for s in expected], [cells * p for p in expected.values()])[1] > 1e-4


def test_systematic_hits_are_those_of_the_cumulated_sizes():
    ends = np.cumsum(SIZES)
    starts = Counter(tuple(np.searchsorted(ends, range(r, 61, 10))) for r in range(1, 11))
    found = Counter()
    for p, sample in sd.Systematic(6, size="s", repeat=True).enumerate(FRAME):
        found[tuple(sample["id"])] += 10 * p
    assert dict(found) == close(dict(starts))


@repeating
@pytest.mark.parametrize("n", [1, 6, 20, 60])
def test_the_hits_are_their_expectation_rounded(kind, n):
    every, e = list(kind(n, size="s").enumerate(FRAME)), n * SIZES / 60
    p = np.array([p for p, _ in every])
    hits = np.array([np.bincount(sample["id"], minlength=7) for _, sample in every])
    assert (abs(hits - e) < 1).all()
    assert p @ hits == close(e)
    assert kind(n, size="s").expected_hits(FRAME) == close(e)
    sample = every[0][1]
    assert sample.weights == close(1 / e[sample["id"]])
    assert sample["stage1_inclusion"] == close((p @ (hits > 0))[sample["id"]])
    assert sample["stage1_probability"] == close(sample["s"] / 60)
    assert sample["stage1_draw"].tolist() == list(range(1, n + 1))


@repeating
def test_successive_differences_pass_over_certain_hits(kind):
    sample = kind(6, size="s", order="y").draw(FRAME, rng=1)
    assert (np.diff(sample["y"]) >= 0).all()
    free = sample["s"] != 10
    e = sample["s"][free] / 10
    c, u = e % 1 * (1 - e % 1) / e, sample["y"][free] / e
    assert sample.total("y").variance == close(c.mean() * 5 / 8 * (np.diff(u) ** 2).sum())
    assert kind(60, size="s").draw(FRAME, rng=1).total("y").variance == 0


@pytest.mark.parametrize("later", [sd.SRSWOR(1), sd.Poisson(1), sd.SRSWOR(2, unit="id")], ids=repr)
def test_the_true_variance_of_repeated_systematic_hits(later):
    frame = {"id": np.arange(8) // 2, "s": np.repeat([2, 15, 6, 7], 2), "y": np.arange(8.0) ** 2}
    design = sd.Systematic(3, unit="id", size="s", repeat=True) >> later
    p, values, _ = over_all_samples(design, frame)
    assert design.moments(frame, "y").variance == close(p @ (values - frame["y"].sum()) ** 2)


@repeating
def test_a_sample_is_read_from_its_probabilities_and_draws(kind):
    frame = {name: np.repeat(x, 3) for name, x in FRAME.items()} | {"x": np.arange(21.0) ** 2}
    drawn = (kind(6, unit="id", size="s", order="y") >> sd.SRSWOR(2)).draw(frame, rng=1)
    first = kind(unit="id", probability="stage1_probability", draw="stage1_draw")
    names = ["id", "x", "stage1_probability", "stage1_draw"]
    read = (first >> sd.SRSWOR(population=3)).observe({name: drawn[name] for name in names})
    assert read.weights == close(drawn.weights)
    assert read.total("x").variance == close(drawn.total("x").variance)


@repeating
def test_a_sample_without_repeats_is_read_from_inclusion_or_population(kind):
    y = np.array([3.0, 8, 4, 9])
    expected = 0.8 * 4 / 6 * (np.diff(5 * y) ** 2).sum()
    for stage in (kind(inclusion="pi"), kind(population=20)):
        assert stage.observe({"y": y, "pi": [0.2] * 4}).total("y").variance == close(expected)
    with refused("inclusion of 1 does not say"):
        kind(inclusion="pi", draw="d").observe({"pi": [1, 1, 0.5], "d": [1, 2, 3]})
    with refused("needs probability="):
        kind(size="s").observe(FRAME)


def test_only_a_repeating_stage_takes_the_keywords_of_hits():
    assert (sd.Systematic(2).replace, sd.Systematic(2, repeat=True).replace) == (False, True)
    for keywords in ({"draw": "d"}, {"probability": "p"}, {"repeat": "yes"}):
        with refused(next(iter(keywords))):
            sd.Systematic(2, **keywords)
    with refused("certainty"):
        sd.Systematic(2, repeat=True, certainty="big")


@repeating
@pytest.mark.parametrize(
    ("order", "expected"),
    [
        (sd.Serpentine("a", "b"), "000 001 010 011 110 111 100 101"),
        (sd.Serpentine("a", "b", "c"), "000 001 011 010 110 111 101 100"),
        (["a", sd.Serpentine("b", "c")], "000 001 011 010 100 101 111 110"),
        (sd.Descending("c"), "001 011 101 111 000 010 100 110"),
        ([sd.Descending("b"), "c"], "010 110 011 111 000 100 001 101"),
    ],
    ids=repr,
)
def test_orders_worked_by_hand_survive_a_file(kind, order, expected, tmp_path):
    a, b, c = np.indices((2, 2, 2)).reshape(3, -1)
    frame = {"a": a, "b": b, "c": c, "label": [f"{k:03b}" for k in range(8)]}
    kind(8, order=order).draw(frame, rng=1).save(tmp_path / "sample.json")
    loaded = sd.load(tmp_path / "sample.json")
    assert loaded.design == kind(8, order=order)
    for sample in (loaded, loaded.design.draw(frame, rng=2)):
        assert sample["label"].tolist() == expected.split()
