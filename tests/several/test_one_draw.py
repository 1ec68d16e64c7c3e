"""The variance of a change between two samples from one draw, by enumeration."""

from functools import cache
from itertools import combinations, product
from unittest import mock

import numpy as np
import pytest
from support import quietly
from two_waves import PATTERNS, keeping, moments

import sampling_designs as sd
from sampling_designs.authoring import Picks

#: A first stage of four units, the rows in each unit of its frame, and how many are drawn.
FIRST = {
    "SRSWOR": (sd.SRSWOR(4, unit="a"), [3, 1, 2, 1, 1], 2),
    "RHC": (sd.RHC(4, unit="a", size="size"), [3, 1, 2, 1, 1], 2),
    "PPSWR": (sd.PPSWR(4, unit="a", size="size"), [2, 1], 1),
}


def frame_of(counts):
    a, rng = np.repeat(np.arange(len(counts)), counts), np.random.default_rng(len(counts))
    x = rng.gamma(2, 5, len(a))
    size = rng.uniform(1, 2, len(counts))[a]
    return {
        "a": a,
        "id": np.arange(len(a)),
        "size": size,
        "x": x,
        "y": x + rng.normal(3, 2, len(a)),
    }


def afresh(wave, n, seed):
    """The wave under every outcome of an SRSWOR of n rows in each hit."""
    hit = wave._record.selections[0].units().codes
    rows = (np.flatnonzero(hit == own) for own in np.unique(hit))
    for way in product(*(combinations(own, min(n, len(own))) for own in rows)):
        with mock.patch.object(sd.SRSWOR, "select", lambda *_, way=way: Picks(np.concatenate(way))):
            yield wave.subsample(sd.SRSWOR(n, unit="id"), rng=seed)


def changes(design, frame, fresh):
    """For each pattern, every change in the total with its probability."""
    found = {name: [] for name in PATTERNS}
    for p, sample in design.enumerate(frame):

        @cache
        def totals(units, y, sample=sample):
            wave = keeping(sample, units, seed=ord(y))
            return [own.total(y) for own in (afresh(wave, fresh, ord(y) + 9) if fresh else [wave])]

        @cache
        def change(first, second, totals=totals):
            return [b - a for a, b in product(totals(first, "x"), totals(second, "y"))]

        for name, pairs in PATTERNS.items():
            for each in (change(*pair) for pair in pairs):
                found[name] += [(p / len(pairs) / len(each), own) for own in each]
    return found


@pytest.mark.slow
@pytest.mark.parametrize("inner", ["shared", "fresh"])
@pytest.mark.parametrize("first", FIRST)
def test_a_change_has_an_exactly_unbiased_variance(first, inner):
    stage, counts, n = FIRST[first]
    frame = frame_of(counts)
    design = stage >> sd.SRSWOR(n, unit="id") if inner == "shared" else stage
    with quietly():
        found = changes(design, frame, n * (inner == "fresh"))
    for name, cases in found.items():
        mean, variance, estimated = moments(cases)
        assert mean == pytest.approx(frame["y"].sum() - frame["x"].sum()), name
        assert estimated == pytest.approx(variance, rel=1e-9), name
        assert {own.kind for _, own in cases} == {"unbiased"}, name
