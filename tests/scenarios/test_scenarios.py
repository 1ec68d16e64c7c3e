"""A short run of the generated scenarios. `run_scenarios.py` makes a long one."""

import pytest
from run_scenarios import run
from scenario_case import AGREEMENTS, SURVEY_AGREEMENTS, Case
from scenario_designs import STAGES
from scenario_generator import scenario

TINY, ROOMY = range(150), range(1000, 1200)
# These find faults that are not yet mended. `run_scenarios.py` reports them.
UNMET = {
    "simulation_follows_the_enumeration",
    "a_study_is_its_draws_one_by_one",
    "a_phase_that_keeps_every_unit",
    "an_export_is_read_back",
    "census_is_a_stage_that_takes_all",
    "draws_are_enumerated",
    "methods_counts_the_respondents",
    "methods_counts_the_units",
}


def names(agreements):
    return [a.__name__ for a in agreements if a.__name__ not in UNMET]


@pytest.fixture(scope="module")
def tiny():
    return run(TINY, tiny=True)


@pytest.fixture(scope="module")
def roomy():
    return run(ROOMY, tiny=False)


def passed(results, name):
    report = results.failure_report(name)
    assert not report, report
    return results.exercised[name]


@pytest.mark.parametrize("name", names(AGREEMENTS))
def test_the_parts_of_a_draw_agree(tiny, name):
    assert passed(tiny, name) >= 3


@pytest.mark.parametrize("name", names(SURVEY_AGREEMENTS))
def test_a_survey_has_one_answer(roomy, name):
    assert passed(roomy, name) >= 3


def test_most_scenarios_are_carried_out(tiny, roomy):
    assert tiny.counts["enumerated"] > 0.6 * len(TINY)
    assert passed(roomy, "the_steps_are_done_or_refused") > 0.8 * len(ROOMY)
    assert {"adjust", "lost", "subsample", "extend", "trim", "calibrate", "rake"} <= {*roomy.steps}


def test_scenarios_hold_every_stage_and_length():
    designs = [scenario(seed, tiny=True).design for seed in TINY]
    assert {type(stage) for design in designs for stage in design.stages} == set(STAGES)
    assert {len(design.stages) for design in designs} >= {1, 2, 3, 4, 5}


def test_a_seed_replays_its_scenario():
    first, again = Case(scenario(1001)), Case(scenario(1001))
    assert repr(first.survey) == repr(again.survey)
    assert first.survey.sample.weights.tolist() == again.survey.sample.weights.tolist()
