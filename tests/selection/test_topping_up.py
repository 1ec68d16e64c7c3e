"""A simple random sample, grown to a larger one."""

import json
from collections import Counter
from math import comb

import attrs
import numpy as np
import pytest
from scipy.stats import chisquare
from support import close, refused

import sampling_designs as sd

ID = np.arange(24)
FRAME = {"id": ID, "h": ID % 2, "c": ID // 4, "y": ID**2.0, "big": ID == 5}
FRAME["u"] = np.random.default_rng(0).random(24)


@pytest.mark.parametrize("seeds", [(1, 1, 1), (1, 2, 3)])
def test_every_set_is_equally_likely(seeds):
    cells = 3000  # each stratum is a trial
    frame = {"h": np.repeat(np.arange(cells), 6), "k": np.tile(2 ** np.arange(6), cells)}
    sample = sd.SRSWOR(1, strata="h").draw(frame, rng=seeds[0])
    for n, seed in zip((2, 4), seeds[1:], strict=True):
        sample = sample.top_up(n, frame, rng=seed)
        sets = Counter(np.bincount(sample["h"], sample["k"]))
        assert len(sets) == comb(6, n) and chisquare(list(sets.values())).pvalue > 1e-3


def test_every_set_is_equally_likely_over_repeated_seeds():
    frame, design = {"k": [1, 2, 4, 8]}, sd.SRSWOR(1)
    sets = Counter(design.draw(frame, rng=k).top_up(2, frame, rng=k)["k"].sum() for k in range(180))
    assert len(sets) == comb(4, 2) and chisquare(list(sets.values())).pvalue > 1e-3


@pytest.mark.parametrize(
    ("design", "n", "rows"),
    [
        (sd.SRSWOR(fraction=0.25, strata="h"), {0: 3, 1: 20}, 15),
        (sd.SRSWOR(2, unit="c"), 4, 16),
        (sd.SRSWOR(2, strata="h"), sd.Proportional(10), 10),
        (sd.SRSWOR(3, certainty="big"), 7, 7),
        (sd.SRSWOR(3, prn="u", start=0.9), 7, 7),
    ],
)
def test_it_is_the_larger_design_and_keeps_what_was_attached(design, n, rows, tmp_path):
    first = design.draw(FRAME, rng=1)
    first = first.attach({"id": first["id"], "z": first["id"] + 0.5}, on="id")
    first.save(path := tmp_path / "sample.json")
    more = sd.load(path).top_up(n, FRAME, rng=2)
    old = np.isin(more["id"], first["id"])
    assert (len(more), old.sum(), more.design) == (rows, len(first), design.resized(n))
    assert np.array_equal(more["z"], np.where(old, more["id"] + 0.5, np.nan), equal_nan=True)
    assert not np.isnan(more.attach({"id": more["id"], "z": more["id"] + 0.5}, "id")["z"]).any()

    total = more.total("y")
    same = _as_one_draw(more).total("y")
    assert (total.value, total.variance) == close((same.value, same.variance))
    assert total.kind == "unbiased" and "2 rounds" in more.methods()

    more.calibrate({}, population=24).save(path)
    assert json.loads(path.read_text())["version"] == 3
    assert [entry["call"] for entry in sd.load(path).receipt] == ["draw", "top_up"]
    assert sd.load(path).verify(FRAME)


def _as_one_draw(sample):
    """The same rows, read as a sample of their design."""
    columns = {name: sample[name] for name in (*FRAME, "stage1_population")}
    return attrs.evolve(sample.design, n=None, population="stage1_population").observe(columns)


def test_permanent_numbers_give_the_next_units():
    more = sd.SRSWOR(3, prn="u", start=0.9).draw(FRAME).top_up(8, FRAME)
    assert set(more["id"]) == set(np.argsort((FRAME["u"] - 0.9) % 1)[:8])


def test_later_stages_verify_too():
    more = sd.SRSWOR(2, unit="c").draw(FRAME, rng=1).top_up(3, FRAME).top_up(4, FRAME)
    assert more.subsample(sd.SRSWOR(2)).verify(FRAME) and "3 rounds" in more.methods()
    with refused("read 1 table, not 2"):
        more.verify(FRAME, FRAME)


def test_another_frame_is_refused():
    sample = sd.SRSWOR(4).draw(FRAME, rng=1)
    for frame in ({k: v[::-1] for k, v in FRAME.items()}, {k: v[1:] for k, v in FRAME.items()}):
        with refused("not the frame it was drawn from.*sd.union"):
            sample.top_up(6, frame)
    large = {"id": np.arange(200_001)}  # too large for a fingerprint of every column
    with refused("rows differ from the sample's in 'id'"):
        sd.SRSWOR(4).draw(large, rng=1).top_up(6, {"id": large["id"][::-1]})


def test_other_samples_and_sizes_are_refused():
    sample = sd.SRSWOR(4, strata="h").draw(FRAME, rng=1)
    for n, words in [({0: 9, 1: 3}, "less than.*subsample"), (None, "n must"), (50, "Lower n")]:
        with refused(words):
            sample.top_up(n, FRAME)
    for other, words in [
        (sample.calibrate({}, population=24), "weighting"),
        (sd.SRSWOR(population=99).observe(FRAME), "observed.*sd.union"),
        (sample.split(2)[0], "split or extended"),
        (sample.merge_strata([0, 1]), "merged"),
        (sd.SRSWR(3).draw(FRAME), "one-stage SRSWOR.*split.*sd.union"),
        ((sd.SRSWOR(2, unit="c") >> sd.SRSWOR(2)).draw(FRAME, stages=1), "one-stage SRSWOR"),
    ]:
        with refused(words):
            other.top_up(6, FRAME)


def test_lazy_frames_are_refused():
    lazy, design = pytest.importorskip("polars").LazyFrame(FRAME), sd.SRSWOR(3, unit="id")
    with refused("not drawn from a single table in memory"):
        design.draw(lazy, rng=1).top_up(5, FRAME)
    with refused("Collect"):
        design.draw(FRAME, rng=1).top_up(5, lazy)
