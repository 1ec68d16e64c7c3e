"""A short run of the generated scenarios. `run_scenarios.py` makes a long one."""

import pytest
from run_scenarios import run
from scenario_agreements import AGREEMENTS
from scenario_generator import STAGES, scenario

SEEDS = range(150)


@pytest.fixture(scope="module")
def results():
    return run(SEEDS)


@pytest.mark.parametrize("name", [agreement.__name__ for agreement in AGREEMENTS])
def test_the_parts_agree(results, name):
    report = results.failure_report(name)
    assert not report, report
    assert results.exercised[name] >= 5


def test_most_scenarios_are_drawn_and_enumerated(results):
    assert results.counts["enumerated"] > 0.6 * len(SEEDS)


def test_scenarios_hold_every_stage_and_length():
    designs = [scenario(seed).design for seed in SEEDS]
    assert {type(stage) for design in designs for stage in design.stages} == set(STAGES)
    assert {len(design.stages) for design in designs} >= {1, 2, 3, 4, 5}


def test_a_seed_replays_its_scenario():
    first, again = scenario(7), scenario(7)
    assert first.design == again.design
    assert all((column == again.frame[name]).all() for name, column in first.frame.items())
