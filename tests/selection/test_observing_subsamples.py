"""Reading a sample whose later stage subsamples an earlier one."""

import numpy as np
import pytest
from cases.two_stage import TWO_STAGE
from support import assert_unbiased, close, from_r, refused, warned

import sampling_designs as sd


def test_three_ways_to_learn_a_subsamples_population():
    y = [3.0, 9, 4, 11]
    expected = 400 * (1 / 4 - 1 / 20) * np.var(y, ddof=1)
    for design, table in (
        (sd.SRSWOR(6, population=20) >> sd.SRSWOR(), {"y": y}),
        (sd.SRSWOR(population=20) >> sd.SRSWOR(population=6), {"y": y}),
        (
            sd.SRSWOR(population=20) >> sd.SRSWOR(selected="s"),
            {"y": [*y, None, None], "s": [1, 1, 1, 1, 0, 0]},
        ),
    ):
        total = design.observe(table).total("y")
        assert (total.value, total.variance) == close((20 * np.mean(y), expected))
        assert total.components[1] == close(400 * (1 / 4 - 1 / 6) * np.var(y, ddof=1))


def test_two_phases_and_joint_probabilities_match_r():
    phases = {
        "g": [1] * 7 + [2] * 5,
        "s": [1, 1, 1, 0, 0, 0, 1, 1, 0, 1, 1, 0],
        "y": np.arange(1, 13) ** 2 % 17,
    }
    total = (
        (sd.SRSWOR(population=50) >> sd.SRSWOR(strata="g", selected="s")).observe(phases).total("y")
    )
    assert (total.value, total.se) == close(from_r("two phases"))
    joint = from_r("joint").reshape(4, 4)
    total = (
        sd.Sampford(inclusion="pi", joint=joint)
        .observe({"pi": joint.diagonal(), "y": [5, 9, 14, 6]})
        .total("y")
    )
    assert (total.value, total.se) == close(from_r("yates-grundy"))


def test_a_subsample_after_a_stratified_one_counts_the_last_phase_alone():
    frame = {"h": list("uuuurrrr"), "y": [1, 4, 9, 3, 7, 2, 12, 5]}

    def design(first, second):
        middle = sd.Stratified("h", dict.fromkeys("ur", sd.SRSWOR(2, **second)))
        return sd.SRSWOR(3, strata="h", **first) >> middle >> sd.SRSWOR(3)

    drawn = design({}, {}).draw(frame, rng=1)
    read = design({"population": 4}, {}).observe({name: drawn[name] for name in frame})
    assert read.weights == close(8 / 3)
    assert design({}, {}).moments(frame, "y").variance == close(
        assert_unbiased(design({}, {}), frame)
    )


def test_a_population_is_not_guessed_when_units_may_have_vanished():
    first = sd.SRSWOR(6, unit="psu", population=8)
    with refused("Stage 3.*may have been emptied.*population="):
        (first >> sd.SRSWOR(6, pooled=True, population=72) >> sd.SRSWOR(unit="psu")).observe(
            TWO_STAGE
        )
    table, first = (
        {"s": list("aabb"), "y": [1] * 4},
        sd.SRSWOR(dict.fromkeys("abc", 4), strata="s", population=10),
    )
    with refused("no rows left.*population="):
        (first >> sd.SRSWOR()).observe(table)
    assert (first >> sd.SRSWOR(population=12)).observe(table).weights.sum() == close(30)
    with warned("give it population="):
        unsure = (sd.SRSWOR(4, strata="s", population=10) >> sd.SRSWOR()).observe(table)
    assert "assumes that every cell" in unsure.notes[0]
    design = (
        sd.Census(unit="s") >> sd.SRSWOR(4, population=10) >> sd.SRSWOR(pooled=True, population=12)
    )
    assert design.observe(table).weights.sum() == close(30)


def test_inclusion_probabilities_are_enough_for_a_subsample():
    table = {"p": [0.5, 0.2], "q": [0.4, 0.5], "y": [2, 3]}
    total = (sd.Poisson(inclusion="p") >> sd.Poisson(inclusion="q")).observe(table).total("y")
    assert (total.value, total.variance) == close((40, 0.8 * 100 + 0.9 * 900))


@pytest.mark.parametrize(
    "design",
    [
        sd.SRSWOR(20, population=100) >> sd.SRSWOR(population=100),
        sd.SRSWOR(population=100) >> sd.SRSWOR(population=50, selected="k"),
    ],
)
def test_a_subsamples_population_must_be_the_earlier_sample(design):
    with refused("not the size of the earlier phase"):
        design.observe({"k": np.arange(12) < 9})
