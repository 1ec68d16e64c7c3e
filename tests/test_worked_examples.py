"""Figures from the source papers, and from R survey 4.1-1."""

import math

import numpy as np
import pytest
from support import case, close, quietly, real

import sampling_designs as sd
from sampling_designs.published import udofia_single_stage, udofia_two_stage

CLASSES = {
    "class": range(1, 16),
    "size": [44, 33, 26, 22, 76, 63, 20, 44, 54, 34, 46, 24, 46, 100, 15],
}
HITS = [12, 14, 14, 5, 1]


def roy(last):
    first = sd.PPSWR(unit="tehsil", probability="P") >> sd.PPSWR(unit="village", probability="P2")
    return (first >> last).observe(case("three_stage"))


def test_chaudhuri_and_saha():
    design = (
        sd.RHC(6, unit="block", population=14, probability="p", group_probability="Q")
        >> sd.SRSWOR(unit="block")
        >> sd.RHC(
            "drawn", unit="village", population="villages", probability="p2", group_probability="Q2"
        )
        >> sd.SRSWOR(unit="village")
    )
    total = design.observe(case("four_step")).total("area")
    assert (total.value, total.variance) == close((57146.926289122, 1068537793.19542))
    assert sum(total.components) == close(total.variance)
    assert (total.kind, total.df) == ("unbiased", 3)


def test_roy_estimate():
    total = roy(sd.SRSWR(population="households")).total("x")
    assert (total.value, total.variance) == close((6316.12154705837, 1086847.45566236))
    assert total.components == close((-6754.43838168, 718741.257509, 374860.636535))


@pytest.mark.parametrize(
    ("size", "c"),
    [({"fraction": 0.25}, 1124581.90961), ({"n": sd.SelfWeighting(0.1)}, 14276.959935)],
)
def test_roy_coefficients(size, c):
    plan = roy(sd.SRSWR(population="households", **size)).plan("x")
    assert plan.coefficients == close((-27017.7535267, 8624895.09011, c))


def test_follow_up():
    design = sd.SRSWOR(population=100) >> sd.HansenHurwitz(
        responded="responded", selected="followed_up"
    )
    mean = design.observe(case("follow_up")).mean("y")
    assert (mean.value, mean.variance) == close((13.535, 1.99348263157895))


@pytest.mark.slow
def test_puppies():
    frame = {"home": [1] * 30 + [2] * 10, "legs": [4] * 40}

    def means(first):
        every = (first >> sd.SRSWOR(2)).enumerate(frame)
        with quietly():
            return np.array([(p, s.mean("legs", population=40).value) for p, s in every]).T

    p, equal = means(sd.SRSWOR(1, unit="home"))
    assert set(equal.round(9)) == {6, 2}
    assert p @ equal == close(4)
    assert means(sd.PPSWR(1, unit="home", size=sd.Count()))[1] == close(4)
    exact = (sd.SRSWOR(1, unit="home") >> sd.SRSWOR(2)).moments(frame, "legs")
    assert (exact.expectation / 40, exact.variance / 40**2) == close((4, 4))
    by_size = sd.PPSWR(1, unit="home", size=sd.Count()) >> sd.SRSWOR(2)
    assert by_size.moments(frame, "legs").variance == pytest.approx(0, abs=1e-18)


@pytest.mark.parametrize(
    ("design", "variance"), [(sd.PPSWR(1, size="size"), 14248), (sd.SRSWR(1), 154488)]
)
def test_supermarkets(design, variance):
    exact = design.moments({"size": [100, 200, 300, 1000], "sales": [11, 20, 24, 245]}, "sales")
    assert (exact.expectation, exact.variance) == close((300, variance))


def test_replayed_cumulative_numbers():
    sample = sd.PPSWR(5, unit="class", size="size", numbers=[553, 82, 245, 594, 150]).draw(CLASSES)
    assert sample["class"].tolist() == [14, 3, 6, 14, 5]
    assert sample["stage1_inclusion"] == close(1 - (1 - sample["size"] / 647) ** 5)


def test_replayed_lahiri_pairs():
    pairs = [
        (12, 6),
        (14, 24),
        (1, 65),
        (7, 84),
        (10, 49),
        (14, 47),
        (15, 43),
        (5, 24),
        (11, 87),
        (1, 36),
    ]
    design = sd.PPSWR(5, unit="class", size="size", method="lahiri", numbers=pairs)
    assert design.draw(CLASSES)["class"].tolist() == HITS


def test_classes():
    size = np.array([CLASSES["size"][k - 1] for k in HITS])
    hits = {"class": HITS, "hit": range(5), "p": size / 647, "size": size}
    first = sd.PPSWR(5, unit="class", probability="p", draw="hit")
    hours = [
        2,
        3,
        2.5,
        3,
        1.5,
        2.5,
        2,
        3,
        0,
        0.5,
        3,
        0.5,
        1.5,
        2,
        3,
        1,
        2.5,
        3.5,
        2.5,
        3.1,
        4,
        4.5,
        3,
        2,
        5,
    ]
    students = {name: np.repeat(values, 5) for name, values in hits.items()} | {"y": hours}
    for sample, expected in (
        (first.observe(hits | {"y": [75, 203, 203, 191, 168]}), (1749.014, 222.42, 2.70, 0.34)),
        ((first >> sd.SRSWOR(population="size")).observe(students), (1581.3, 228.51, 2.44, 0.35)),
    ):
        total, mean = sample.total("y"), sample.mean("y", population=647)
        assert total.value == pytest.approx(expected[0], abs=0.05)
        assert (total.se, mean.value, mean.se) == pytest.approx(expected[1:], abs=0.005)


FISHING = (
    [591, 867, 780, 797, 772, 765, 845, 736],
    [293, 349, 344, 348, 374, 433, 366, 381],
    [83.37, 71.21, 202.15, 99.51, 140.75, 67.85, 136.76, 83.39],
)


def test_udofia_two_stage():
    found = udofia_two_stage(
        *FISHING, clusters=24, respondents=42, nonrespondents=18, followed_up=9
    )
    assert found.mean == pytest.approx(24.852, abs=5e-4)
    assert found.terms == pytest.approx((0.30787, 3.99151, 0.07258), abs=5e-6)
    assert "biased" in repr(found)


def test_udofia_single_stage_follows_equation_1():
    found = udofia_single_stage(
        [40, 48], [30, 34], [2, 3], clusters=10, respondents=4, nonrespondents=4, followed_up=2
    )
    between = 0.4 * (32 + 2 * 8) / 64
    gap = 0.4 * 2 * (0.25 * 2.5**2 + 0.25 * 2.5**2)
    follow_up = 0.5 * 2 / 39 * (10 * 2.5 + 9 * 8 / 2) / 9
    assert found.terms == close((between, gap, follow_up))


SCHOOLS = {"E": 4421, "H": 755, "M": 1018}
STATISTICS = {
    "total api00": lambda s: s.total("api00"),
    "mean api00": lambda s: s.mean("api00"),
    "ratio api00/api99": lambda s: s.ratio("api00", "api99"),
    "total api00 by stype": lambda s: s.total("api00", by="stype"),
    "mean api00 by stype": lambda s: s.mean("api00", by="stype"),
    "proportion awards=Yes": lambda s: s.proportion("awards")["Yes"],
    "total enroll (missing dropped)": lambda s: s.total("enroll", missing="drop"),
    "mean enroll (missing dropped)": lambda s: s.mean("enroll", missing="drop"),
    "total y1": lambda s: s.total("y1"),
    "mean api00 post-stratified on stype": lambda s: s.poststratify("stype", SCHOOLS).mean("api00"),
    "total api00 calibrated (linear) on stype and api99": lambda s: s.calibrate(
        {"stype": SCHOOLS, "api99": 3914069}
    ).total("api00"),
}


@pytest.mark.parametrize(
    "row", case("r_survey"), ids=lambda r: f"{r['sample']} {r['statistic']} {r['domain']}"
)
def test_r_survey(api, row):
    sample = api.get(row["sample"])
    if sample is None:
        design = sd.SRSWOR(unit="id1", population="n1") >> sd.SRSWOR(unit="id2", population="n2")
        sample = design.observe(real(row["sample"]))
    found = STATISTICS[row["statistic"]](sample)
    found = found[row["domain"]] if row["domain"] else found
    assert (found.value, found.se) == close((float(row["value"]), float(row["se"])), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["apipop", "swiss_municipalities"])
@pytest.mark.parametrize("which", range(3))
def test_headline_designs_on_real_frames(file, which):
    from real_studies import headline_study

    study = headline_study(real(file), which)
    assert abs(study.bias) < 3.5 * study.errors["bias"]
    error = math.hypot(study.errors["variance"], study.errors["mean_variance"])
    assert abs(study.mean_variance - study.variance) < 3.5 * error
