"""Candidate designs in one table: several variables, and costs."""

import numpy as np
import pytest
from support import close, refused

import sampling_designs as sd

S = sd.SRSWOR
DESIGNS = {"two stages": S(4, unit="block") >> S(5), "SRS": S(30)}


@pytest.mark.parametrize("design", [S(9), S(30) >> sd.Respond(0.7) >> sd.Adjust("responded")])
def test_variables_share_their_draws(design, villages):
    frame = dict(villages) | {"twice": 2 * villages["area"]}
    designs = {"a": design, "b": design}
    both = sd.compare(designs, frame, ["area", "twice"], 10, rng=1)
    alone = sd.compare(designs, frame, "area", 10, rng=1)
    assert list(both) == [("a", "area"), ("a", "twice"), ("b", "area"), ("b", "twice")]
    for name in designs:
        assert np.array_equal(both[name, "area"].values, alone[name].values)
        assert np.allclose(both[name, "twice"].values, 2 * alone[name].values)
    assert not np.allclose(alone["a"].values, alone["b"].values)


def test_a_list_of_numbers_or_of_one_name_is_one_variable(villages):
    each = ("area", ["area"], villages["area"].tolist())
    assert len({sd.compare([S(9)], villages, y, 5, rng=1)["SRSWOR(9)"].bias for y in each}) == 1


def test_the_figures_and_the_table(villages):
    cost = {"two stages": sd.Cost((100, 10), travel=50, fixed=7), "SRS": 25}
    both = sd.compare(DESIGNS, villages, ["area", "households"], 400, rng=1, cost=cost)
    figures = both.to_dict()
    assert figures["cost"] == close([707, 707, 750, 750]) and figures["rows"] == [20, 20, 30, 30]
    for name, y, cv in zip(figures["design"], figures["variable"], figures["cv"], strict=True):
        assert cv == pytest.approx(DESIGNS[name].moments(villages, y).cv, rel=0.15)
    assert max(map(len, str(both).split("*")[0].splitlines())) <= 80


@pytest.mark.parametrize(
    "design", [sd.PPSWR(2, size="x"), sd.Systematic(3, size="x"), S(1, strata="h")], ids=repr
)
def test_a_column_of_costs_is_averaged_over_all_samples(design):
    frame = {"x": [1, 2, 3, 4, 20], "c": [5, 1, 7, 2, 30], "h": [0, 0, 1, 1, 1]}
    mean = sum(p * sample["c"].sum() for p, sample in design.enumerate(frame))
    assert sd.compare({"it": design}, frame, "x", 3, rng=1, cost="c").costs["it"] == close(mean)


def test_a_follow_up_is_charged_for_those_followed_up():
    frame = {"y": np.arange(40), "responded": np.arange(40) < 20}
    design = S(40) >> sd.HansenHurwitz("responded", k=2)
    found = sd.compare({"it": design}, frame, "y", 3, rng=1, cost=sd.Cost((1, 100)))
    assert found.costs["it"] == close(40 + 100 * 10)


def test_costs_that_do_not_fit(villages):
    for cost, why in [
        (sd.Cost((9, 1)), "SRS.*1 per_unit costs here"),
        ({"SRS": 1}, "one entry for each of 'two stages'"),
        (-1, "a positive number"),
    ]:
        with refused(why):
            sd.compare(DESIGNS, villages, "area", cost=cost)
    assert "of its first stage" in str(sd.compare(DESIGNS, villages, "area", 3, rng=1, cost=1))


def test_full_coverage_still_has_a_monte_carlo_error():
    frame = {"y": list(range(40))}
    both = sd.compare({"a": sd.SRSWOR(20), "b": sd.SRSWOR(30)}, frame, "y", 10, rng=1, level=0.9999)
    assert [(own.acp, own.errors["acp"]) for own in both.values()] == [(100, 10)] * 2
    assert "at most 10.0" in str(both)
