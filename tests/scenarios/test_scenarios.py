"""A short run of the generated scenarios. `run_scenarios.py` makes a long one."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from run_scenarios import Results, run
from scenario_case import AGREEMENTS, SURVEY_AGREEMENTS, Case
from scenario_chooser import Chooser
from scenario_designs import STAGES
from scenario_generator import make_scenario, scenario

TINY, ROOMY = range(150), range(1000, 1200)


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


@pytest.mark.parametrize("name", [agreement.__name__ for agreement in AGREEMENTS])
def test_the_parts_of_a_draw_agree(tiny, name):
    assert passed(tiny, name) >= 3


@pytest.mark.parametrize("name", [agreement.__name__ for agreement in SURVEY_AGREEMENTS])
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


class Shrinkable(Chooser):
    def __init__(self, data):
        self._data = data

    def index(self, odds):
        return self._data.draw(st.integers(0, len(odds) - 1))


@settings(max_examples=15, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.data())
def test_a_survey_that_hypothesis_makes_has_one_answer(data):
    choose, results = Shrinkable(data), Results(in_full=True)
    results.check_all(Case(make_scenario(choose, tiny=False, seed=choose.seed())))
    assert not results.failures, results.failure_report()
