"""Several frames, weight share and estimated totals."""

from itertools import product

import numpy as np
import pytest
from support import close, quietly, real, refused, warned
from two_waves import moments

import sampling_designs as sd

PEOPLE = {
    "id": np.arange(6),
    "y": np.array([3.0, 8, 5, 14, 2, 9]),
    "size": np.array([1.0, 2, 1.5, 1.2, 1.9, 1.1]),
    "A": np.array([1, 1, 1, 1, 0, 0], bool),
    "B": np.array([0, 0, 1, 1, 1, 1], bool),
}
LINKS = {"id": [0, 1, 1, 2, 3, 4, 5, 5], "home": list("aabbcddc")}
HOMES = {"home": list("abcd"), "rent": [7.0, 4, 9, 12], "street": [1, 1, 2, 3], "links": [2] * 4}
DESIGNS = [sd.SRSWOR(2), sd.RHC(2, size="size"), sd.PPSWR(2, size="size")]


def part(flag):
    return {name: values[PEOPLE[flag]] for name, values in PEOPLE.items()}


def link(sample, links=LINKS, homes=HOMES, **keywords):
    return sample.link(links, homes, source="id", target="home", **keywords)


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_a_union_is_exactly_unbiased(design):
    pairs = product(design.enumerate(part("A")), sd.SRSWOR(3).enumerate(part("B")))
    with quietly():
        cases = [
            (p * q, sd.union([a, b], ["A", "B"], [0.3, 0.7]).total("y")) for (p, a), (q, b) in pairs
        ]
    mean, variance, estimated = moments(cases)
    assert (mean, estimated) == close((PEOPLE["y"].sum(), variance))


@pytest.mark.parametrize(
    ("design", "keywords"),
    list(zip(DESIGNS, [{"total": "links"}, {}, {"cluster": "street"}], strict=True)),
)
def test_weight_share_is_exactly_unbiased(design, keywords):
    frame = {name: values[:4] for name, values in PEOPLE.items()}
    links = {"id": [0, 1, 1, 2, 3, 2, 3, 0], "home": list("aabbcddc")}
    with quietly():
        cases = [
            (p, link(own, links, **keywords).total("rent")) for p, own in design.enumerate(frame)
        ]
    mean, variance, estimated = moments(cases)
    assert (mean, estimated) == close((32, variance))


def test_two_frames_meet_multiframe():
    rows = [
        row | {"A": row["Domain"] != "b", "B": row["Domain"] != "a"}
        for row in real("peers/two_frames")
    ]
    samples = [
        sd.SRSWOR(strata=strata, population="population").observe(
            [r for r in rows if r["frame"] == name]
        )
        for name, strata in (("A", "Stratum"), ("B", ()))
    ]
    for row in real("peers/two_frames_expected"):
        both = sd.union(samples, ["A", "B"], [float(row["theta"]), 1 - float(row["theta"])])
        found = getattr(both, row["statistic"])(row["y"])
        assert (found.value, found.se) == close((float(row["value"]), float(row["se"])), 1e-9)


def test_a_control_total_has_the_other_samples_error(api):
    other = api["apiclus1"]
    for calibrated in (
        api["apistrat"].calibrate(["api99"], to=other),
        api["apistrat"].calibrate(
            {"api99": other.total("api99"), "stype": other.count(by="stype")}
        ),
    ):
        found = calibrated.total("api99")
        assert (found.se, found.df) == close((other.total("api99").se, 14))


def test_a_ratio_to_an_estimated_total_is_the_product_of_two_estimates(villages):
    small, large = (sd.SRSWOR(n).draw(villages, rng=n) for n in (30, 90))
    people = large.total("population")
    calibrated = small.calibrate({"population": people}, variance="population")
    expected = small.ratio("area", "population") * people
    assert calibrated.total("area").variance == close(expected.variance)
    replicates = calibrated.replicate_weights()
    deviations = calibrated["population"] @ replicates.weights - people.value
    assert (replicates.scale * deviations**2).sum() == close(people.variance, 1e-8)


def test_weighting_after_a_join_is_weighting_the_one_sample(villages, tmp_path):
    sample = sd.SRSWOR(60).draw(villages, rng=1)

    def weighted(own):
        return own.adjust("responded", by="zone").calibrate({"population": 3e5}, population=510)

    weighted(sd.union([sample], "all")).save(tmp_path / "joined.json")
    found, expected = (
        own.mean("area", by="zone") for own in (sd.load(tmp_path / "joined.json"), weighted(sample))
    )
    assert found.covariance == close(expected.covariance, 0.01)


def test_a_joined_sample_explains_each_design_once():
    samples = [sd.SRSWOR(2).draw(part(flag), rng=k) for k, flag in enumerate("AB")]
    text = str(sd.union(samples, ["A", "B"]).design.explain())
    assert "The design of sample 1, sample 2" in text and text.count("Stage 1 (SRSWOR)") == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"overlap": ["A", "B"], "shares": [0.5, 0.6]}, "add up to 1"),
        ({"overlap": ["B", "A"]}, "its own frame does not hold them"),
        ({"overlap": ["never", "never"]}, "no frame holds them"),
        ({"overlap": "some"}, "a flag column for each of the 2"),
    ],
)
def test_a_wrong_union_is_refused(keywords, message):
    samples = [sd.Census().draw(part(flag) | {"never": [0] * 4}) for flag in "AB"]
    with refused(message):
        sd.union(samples, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"links": {"id": [0, 1], "home": ["a", "z"]}}, "lead to nothing"),
        ({"links": {"id": [0, 0], "home": ["a", "a"]}}, "links are repeated"),
        ({"homes": HOMES | {"home": list("abca")}}, "repeated in the targets"),
        ({"homes": HOMES | {"links": [1, 2, 2, 2]}, "total": "links"}, "below the links"),
    ],
)
def test_wrong_links_are_refused(keywords, message):
    with refused(message):
        link(sd.Census().draw(PEOPLE), **keywords)


def test_a_target_with_no_link_warns():
    with warned("no link, so no sample can reach"):
        link(sd.Census().draw(PEOPLE), {"id": [0, 1, 2], "home": list("abc")})


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.subsample(sd.SRSWOR(2), rng=1),
        lambda s: s.split(2, rng=1),
        lambda s: s.lost({"home": "a"}),
        lambda s: s.plan("rent"),
        lambda s: s.replicate_weights("jackknife"),
        lambda s: s.design.draw(HOMES),
    ],
)
def test_what_a_joined_sample_cannot_do_is_refused(call):
    with refused("join|several"):
        call(link(sd.SRSWOR(5).draw(PEOPLE, rng=1)))
