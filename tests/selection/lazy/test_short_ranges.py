"""Counting in short ranges of the label gives the sample of the sorted table in memory."""

import numpy as np
import pytest
from support import close, quietly, refused

import sampling_designs as sd
from sampling_designs import limits
from sampling_designs.tables import engines, ranges
from sampling_designs.tables.lazy import Register

pl = pytest.importorskip("polars")
K = np.random.default_rng(1).permutation(3_000)
LABELS = {
    "dense": K,
    "around zero": (K - 1_500).astype(np.int16),
    "gaps": K % 3 * 10**15 + K,
    "lowest": np.iinfo(np.int64).min + K,
    "highest": np.iinfo(np.int64).max - K,
    "scattered": np.random.default_rng(2).integers(-(2**63), 2**63 - 1, len(K)),
    "unsigned": np.uint64(2**64 - 1) - K.astype(np.uint64),
    "text": [f"{'aBÉ𝄞'[k % 4]}{k}" for k in K],
    "several rows": K // 7,
    "several rows of text": [f"p{k // 7}" for k in K],
    "one repeat": np.maximum(K, 1),
    "one repeat in text": [f"p{max(k, 1)}" for k in K],
}
DESIGN = sd.SRSWOR(40, unit="id", strata="zone")


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(limits, "LISTED", 25)
    monkeypatch.setattr(limits, "SLICE", 2_500)
    monkeypatch.setattr(limits, "HASHED", 2_000)


def frame_of(labels):
    return pl.DataFrame({"zone": np.where(K % 5 < 2, "north", "South"), "id": labels, "k": K})


def check(design, frame, lazy):
    with quietly():
        found, expected = (
            design.draw(lazy(frame), rng=3),
            design.draw(frame.sort("zone", "id"), rng=3),
        )
    assert found["id"].tolist() == expected["id"].tolist()
    assert sorted(found["k"]) == sorted(expected["k"])
    assert found.weights == close(expected.weights)


@pytest.mark.parametrize("kind", LABELS)
def test_any_labels(kind, lazy):
    frame = frame_of(LABELS[kind])
    if engines.can_hash(engines.opened(lazy(frame))[0]):
        assert Register(lazy(frame)).ranges(["zone"], "id") is not None
    check(DESIGN, frame, lazy)


def test_picks_in_more_ranges_than_are_sorted_at_once(lazy):
    check(sd.SRSWR(1_000, unit="id", strata="zone"), frame_of(K), lazy)


@pytest.mark.parametrize("kind", ["dense", "text", "several rows"])
def test_hashes_that_collide(kind, lazy, monkeypatch):
    def coarse(frame, names, exact=engines.with_hash):
        hashed, column = exact(frame, names), ranges.narwhals().col(engines.HASH)
        return hashed.with_columns(column // 2**55 * 2**55)

    monkeypatch.setattr(engines, "with_hash", coarse)
    check(DESIGN, frame_of(LABELS[kind]), lazy)


def test_a_range_too_long_to_sort(lazy, monkeypatch):
    monkeypatch.setattr(ranges, "_lengths", lambda _: [10**6])
    monkeypatch.setattr(limits, "SLICE", 1_000)
    monkeypatch.delattr(Register, "in_entries")
    check(DESIGN, frame_of(K), lazy)


@pytest.mark.parametrize("blank", ["", " ", "\x1f\t", "\x85", "\u3000 "])
def test_a_blank_label(blank, lazy):
    with refused("missing"):
        DESIGN.draw(lazy(frame_of([f"p{k}" if k else blank for k in K])), rng=1)
