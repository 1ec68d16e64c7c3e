"""Unbiasedness, proved by listing every sample."""

import itertools

import numpy as np
import pytest
from sampling_designs_adaptive_cluster import AdaptiveCluster
from sampling_designs_local_pivotal import LocalPivotal
from sampling_designs_midzuno import Midzuno
from sampling_designs_ordered_pps import DesRaj, Murthy
from support import (
    assert_simulated,
    assert_unbiased,
    close,
    nested_frame,
    over_all_samples,
    quietly,
    refused,
)

import sampling_designs as sd

EXACT = {
    "SRSWOR": lambda n, unit, **k: sd.SRSWOR(n, unit=unit, **k),
    "SRSWR": lambda n, unit, **k: sd.SRSWR(n, unit=unit, **k),
    "Census": lambda n, unit, **k: sd.Census(unit=unit, **k),
} | {
    kind.__name__: lambda n, unit, kind=kind, **k: kind(n, unit=unit, size=f"{unit}_size", **k)
    for kind in (sd.PPSWR, sd.RHC, sd.Poisson, sd.Sampford, Midzuno)
}
PAIRS = [pair for pair in itertools.product(EXACT, repeat=2) if pair != ("Census", "Census")]
a, b, c = ({"unit": name} for name in "abc")
FOLLOW_UP = sd.HansenHurwitz("responded", k=2)
HEADLINE = {
    "subsampled": (
        sd.RHC(3, size="a_size", **a)
        >> sd.SRSWOR(2, **a)
        >> sd.RHC(3, size="b_size", **b)
        >> sd.SRSWOR(2, **b),
        nested_frame(4, 4),
    ),
    "three stages": (
        sd.PPSWR(2, size="a_size", **a) >> sd.SRSWOR(2, **b) >> sd.SRSWOR(2),
        nested_frame(3, 3, 3),
    ),
    "follow-up": (sd.SRSWOR(6) >> FOLLOW_UP, nested_frame(9)),
}


def assert_moments_too(design, frame):
    assert design.moments(frame, "y").variance == close(assert_unbiased(design, frame))


@pytest.mark.parametrize("name", HEADLINE)
def test_headline_designs(name):
    assert_moments_too(*HEADLINE[name])


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_nested_pairs(first, second):
    assert_moments_too(EXACT[first](2, "a") >> EXACT[second](2, "b"), nested_frame(3, 3))


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_subsampled_pairs(first, second):
    design, frame = EXACT[first](3, "a") >> EXACT[second](2, "a"), nested_frame(5)
    variance = assert_unbiased(design, frame)
    if first == "Census" or second == "Census" or (second == "SRSWOR" and first != "Poisson"):
        assert design.moments(frame, "y").variance == close(variance)
    else:
        assert_simulated(design, frame, variance)


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_pooled_pairs(first, second):
    assert_unbiased(EXACT[first](2, "a") >> EXACT[second](2, "b", pooled=True), nested_frame(3, 2))


def by_size(kind, **own):
    return lambda n, unit, **k: kind(n, unit=unit, size=f"{unit}_size", **own, **k)


MORE_EXACT = {
    "ConditionalPoisson": by_size(sd.ConditionalPoisson),
    "Brewer": lambda n, unit, **k: by_size(sd.Brewer)(2, unit, **k),  # exact for two draws
    "DesRaj": by_size(DesRaj),
    "Murthy": by_size(Murthy),
    "Poisson(inclusion)": lambda n, unit, **k: sd.Poisson(inclusion=f"{unit}_pi", unit=unit, **k),
    "AdaptiveCluster": lambda n, unit, **k: AdaptiveCluster(
        n, unit=unit, on=f"{unit}_count", coordinates=f"{unit}_place", **k
    ),
    "certainty": lambda n, unit, **k: sd.SRSWOR(3, unit=unit, certainty=f"{unit}_first", **k),
}
APPROXIMATE = {
    "Brewer(3)": lambda n, unit, **k: by_size(sd.Brewer)(3, unit, **k),
    "Chromy": by_size(sd.Chromy, order=sd.Descending("a_size")),
    "Systematic(repeat)": by_size(sd.Systematic, repeat=True, order=sd.Serpentine("a_count", "a")),
    "Cube": by_size(sd.Cube, balance=sd.Sum("y")),
    "LocalPivotal": lambda n, unit, **k: by_size(LocalPivotal, coordinates=f"{unit}_place")(
        n, unit, **k
    ),
}
EVERY = EXACT | MORE_EXACT | APPROXIMATE
MORE_PAIRS = [
    pair
    for pair in itertools.product(EXACT | MORE_EXACT, repeat=2)
    if not EXACT.keys() >= set(pair)
] + [
    pair
    for name in APPROXIMATE
    for other in (name, "SRSWOR", "PPSWR", "Poisson")
    for pair in dict.fromkeys([(name, other), (other, name)])
]


def with_keyword_columns(*counts):
    frame = nested_frame(*counts)
    for name in "ab"[: len(counts)]:
        place = frame[name] + (name == "b") * counts[-1] * frame["a"]
        frame |= {f"{name}_pi": frame[f"{name}_size"] / 2, f"{name}_first": place == 0}
        frame |= {f"{name}_place": place, f"{name}_count": 1 * (place % 5 < 2)}
    return frame


@pytest.mark.slow
@pytest.mark.parametrize("arrangement", ["nested", "subsampled", "pooled"])
@pytest.mark.parametrize(("first", "second"), MORE_PAIRS)
def test_more_pairs(first, second, arrangement):
    # A stage that takes three units needs a fourth to leave anything to chance.
    A, B = (3 + (name in ("certainty", "Brewer(3)")) for name in (first, second))
    if arrangement == "nested":
        design, counts = EVERY[first](2, "a") >> EVERY[second](2, "b"), (A, B)
    elif arrangement == "pooled":
        design, counts = EVERY[first](2, "a") >> EVERY[second](2, "b", pooled=True), (A, 2)
    else:
        design, counts = EVERY[first](B, "a") >> EVERY[second](2, "a"), (5,)
    frame = with_keyword_columns(*counts)
    # Repeated hits of the certain unit can leave one draw for the rest, which has no variance.
    lonely = first in ("SRSWR", "PPSWR") and second == "certainty" and arrangement != "nested"
    if lonely or first in APPROXIMATE or second in APPROXIMATE:
        p, values, _ = over_all_samples(design, frame)
        assert (p.sum(), p @ values) == close((1, frame["y"].sum()))
    else:
        assert_unbiased(design, frame)


@pytest.mark.parametrize("first", EXACT)
def test_follow_up_after_every_stage(first):
    assert_unbiased(EXACT[first](4, "a") >> FOLLOW_UP, nested_frame(6))


def halves(*counts):
    frame = nested_frame(*counts)
    return frame | {f"{name}_half": frame[name] % 2 for name in "abc"[: len(counts)]}


CLOSED = {
    "subsample of an earlier unit": (
        sd.RHC(3, size="a_size", **a) >> sd.SRSWR(2, **b) >> sd.SRSWOR(2, **a),
        (4, 2),
    ),
    "then a finer stage": (
        sd.SRSWR(3, **a)
        >> sd.SRSWR(2, **b)
        >> sd.SRSWOR(2, **a)
        >> sd.Poisson(1, **c)
        >> sd.Census(**c),
        (2, 2, 1),
    ),
    "three phases": (
        sd.Sampford(4, size="a_size", **a) >> sd.SRSWOR(3, **a) >> sd.SRSWOR(2, **a),
        (6,),
    ),
    "both levels twice": (
        sd.SRSWR(3, **a) >> sd.SRSWR(3, **b) >> sd.SRSWOR(2, **a) >> sd.SRSWOR(2, **b),
        (2, 2),
    ),
    "subsample across strata": (sd.SRSWOR(2, strata="a_half", **a) >> sd.SRSWOR(3, **a), (7,)),
    "subsample in new strata": (sd.SRSWOR(5, **a) >> sd.SRSWOR(2, strata="a_half", **a), (7,)),
    "follow-up of a subsample": (sd.SRSWOR(6) >> sd.SRSWOR(5) >> FOLLOW_UP, (7,)),
    "follow-up in whole clusters": (sd.SRSWOR(2, **a) >> sd.Census() >> FOLLOW_UP, (3, 6)),
    "follow-up in two stages": (sd.SRSWOR(2, **a) >> sd.SRSWOR(4) >> FOLLOW_UP, (3, 6)),
    "stratified": (
        sd.Stratified(
            "a_half", {0: sd.RHC(2, size="a_size", **a) >> sd.SRSWOR(2), 1: sd.SRSWR(2, **a)}
        ),
        (6, 3),
    ),
    "stratified below": (
        sd.SRSWOR(2, **a) >> sd.Stratified("b_half", {0: sd.SRSWOR(2, **b), 1: sd.Poisson(1, **b)}),
        (3, 5),
    ),
    "stratified above": (
        sd.Stratified("a_half", {0: sd.SRSWOR(2, **a), 1: sd.SRSWR(2, **a) >> sd.Census(**b)})
        >> sd.SRSWR(2),
        (5, 1, 2),
    ),
    "stratified then subsampled": (
        sd.Stratified("a_half", {0: sd.SRSWOR(2, **a), 1: sd.PPSWR(2, size="a_size", **a)})
        >> sd.SRSWOR(3, **a),
        (6,),
    ),
    "stratified subsample": (
        sd.SRSWOR(5, **a) >> sd.Stratified("a_half", {0: sd.SRSWOR(2, **a), 1: sd.Census(**a)}),
        (7,),
    ),
    "stratified twice": (
        sd.Stratified(
            "a_half",
            {0: sd.Stratified("b_half", {0: sd.SRSWOR(2), 1: sd.SRSWR(2)}), 1: sd.SRSWOR(3)},
        ),
        (2, 5),
    ),
    "as many hits as units": (sd.SRSWR(3, **a) >> sd.SRSWOR(2, **a), (3,)),
    "unequal groups": (sd.RHC(2, size="a_size", groups=[1, 4]), (5,)),
    "self-weighting": (sd.PPSWR(2, size="a_size", **a) >> sd.SRSWR(sd.SelfWeighting(0.6)), (3, 3)),
    "sizes by parent": (sd.SRSWOR(2, **a) >> sd.SRSWOR({0: 2, 1: 3, 2: 9}), (3, 4)),
}


@pytest.mark.parametrize("name", CLOSED)
def test_compositions_with_exact_moments(name):
    design, counts = CLOSED[name]
    assert_moments_too(design, halves(*counts))


OPEN = {
    "crossing strata": (sd.SRSWOR(3, strata="a") >> sd.SRSWOR(2, strata="b_half"), (2, 4)),
    "pooled subsample": (sd.SRSWOR(2, **a) >> sd.SRSWOR(2) >> sd.SRSWOR(3, pooled=True), (3, 3)),
    "pooled follow-up": (
        sd.SRSWOR(2, **a) >> sd.SRSWOR(3) >> sd.HansenHurwitz("responded", k=2, pooled=True),
        (3, 4),
    ),
    "hits of an earlier unit": (
        sd.SRSWOR(2, **a) >> sd.SRSWOR(2, **b) >> sd.SRSWR(2, **a) >> sd.Poisson(1.5, **b),
        (3, 3),
    ),
    "joint probabilities that cross": (
        sd.Sampford(3, size="a_size", **a)
        >> sd.Sampford(3, size="b_size", pooled=True, **b)
        >> sd.SRSWOR(2, **a),
        (5, 2),
    ),
    "allocation below": (sd.SRSWOR(2, **a) >> sd.SRSWOR(sd.Neyman(5, "y")), (3, 4)),
    "an empty sample": (
        sd.Poisson(1, **a) >> sd.Poisson(1, **b) >> sd.SRSWOR(2, pooled=True, **b),
        (2, 2),
    ),
}


@pytest.mark.parametrize("name", OPEN)
def test_compositions_with_no_closed_form(name):
    design, counts = OPEN[name]
    assert_simulated(design, halves(*counts), assert_unbiased(design, halves(*counts)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "frame"),
    [
        (
            sd.SRSWOR(3, **a) >> sd.SRSWOR(2, **a) >> sd.RHC(2, size="b_size", **b),
            nested_frame(4, 3),
        ),
        (
            sd.PPSWR(2, size="a_size", **a) >> sd.SRSWOR(2, **b) >> sd.SRSWR(2),
            nested_frame(2, 2, 2),
        ),
        (sd.SRSWOR(3, **a) >> sd.SRSWR(2, **b) >> sd.SRSWOR(2, **a), nested_frame(4, 2)),
        (sd.SRSWOR(5) >> FOLLOW_UP, nested_frame(7)),
        (CLOSED["stratified"][0], halves(5, 3)),
    ],
)
def test_components_are_unbiased_one_by_one(design, frame):
    """A stage's true component is what it adds to the enumerated variance of those before it."""
    with quietly():
        mean = sum(p * np.array(s.total("y").components) for p, s in design.enumerate(frame))
    variances = [0.0]
    for count in range(1, len(design.stages) + 1):
        p, values, _ = over_all_samples(design, frame, count)
        variances.append(p @ (values - frame["y"].sum()) ** 2)
    added = pytest.approx(np.diff(variances), abs=1e-10 * variances[-1])
    assert mean == added
    assert design.moments(frame, "y").components == added


def test_certainty_units_add_no_variance():
    frame = nested_frame(6) | {"size": [50, 1, 2, 1.5, 1, 1.2]}
    design = sd.Sampford(3, size="size")
    assert_moments_too(design, frame)
    assert all(s.weights[s["a"] == 0] == [1] for _, s in design.enumerate(frame))


def test_systematic_moments_are_exact():
    frame = nested_frame(3, 7) | {"size": np.tile([9, 1, 2, 1.5, 1, 1.2, 3], 3)}
    for last in (sd.Systematic(3), sd.Systematic(3, size="size", order="y"), sd.Systematic(1)):
        design = sd.SRSWOR(2, **a) >> last
        p, values, _ = over_all_samples(design, frame)
        assert p @ values == close(frame["y"].sum())
        assert design.moments(frame, "y").variance == close(p @ (values - p @ values) ** 2)


@pytest.mark.parametrize(
    "design",
    [
        sd.SRSWOR(100),
        sd.SRSWOR(7, unit="block") >> sd.SRSWOR(2),
        sd.Poisson(3),
        sd.RHC(9, size="area"),
    ],
)
def test_too_many_samples_are_refused(design, villages):
    with refused("too many possible samples.*500,000.*simulate"):
        design.enumerate(villages)
