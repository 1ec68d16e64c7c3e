"""A short run of the generated scenarios. `run_scenarios.py` makes a long one."""

import re

import hypothesis
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from run_scenarios import CHECKS, Results, run, unwarned
from scenario_case import AGREEMENTS, SURVEY_AGREEMENTS, Case
from scenario_chooser import Chooser
from scenario_designs import STAGES
from scenario_generator import make_scenario, scenario

import sampling_designs as sd


def in_chunks(start, stop, size):
    """Ranges of seeds, each a test of its own, so that the workers can share them."""
    chunks = [range(first, first + size) for first in range(start, stop, size)]
    return pytest.mark.parametrize("seeds", chunks, ids=lambda seeds: f"{seeds[0]}-{seeds[-1]}")


@pytest.mark.slow
@in_chunks(0, 10, size=10)
def test_the_parts_of_a_draw_agree(seeds):
    results = run(seeds, tiny=True)
    assert not results.failures, results.failure_report()
    assert results.counts["enumerated"] >= 0.6 * len(seeds)


@pytest.mark.slow
@in_chunks(1000, 1050, size=50)
def test_a_survey_has_one_answer(seeds):
    results = run(seeds, tiny=False)
    assert not results.failures, results.failure_report()
    assert results.exercised["the_steps_are_done_or_refused"] > 0.8 * len(seeds)
    assert {"adjust", "lost", "subsample", "extend", "trim", "calibrate", "rake"} <= {
        *results.steps
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("agreements", "seeds", "tiny"),
    [
        (
            AGREEMENTS,
            [22, 37, 40, 32, 49, 39, 85, 21, 24, 30, 33, 36, 60, 65, *range(20, 300)],
            True,
        ),
        (SURVEY_AGREEMENTS, [1111, 1118, 1134, 1135, 1183, 1127, 1144, *range(1100, 1400)], False),
    ],
    ids=["draws", "surveys"],
)
def test_every_agreement_is_exercised_three_times(agreements, seeds, tiny):
    """Some apply to few scenarios, so further ones are searched for those that are still due.

    Seeds that are known to exercise the rarest come first, to shorten the search.
    """
    results = Results(in_full=True, only=list(agreements))
    for seed in dict.fromkeys(seeds):
        case = Case(scenario(seed, tiny))
        with unwarned():
            (results.check_the_draw if tiny else results.check_the_survey)(case)
        results.only = [due for due in results.only if results.exercised[due.__name__] < 3]
        if not results.only:
            break
    assert not results.failures, results.failure_report()
    assert not results.only


@pytest.mark.slow
def test_scenarios_hold_every_stage_and_length():
    designs = [scenario(seed, tiny=True).design for seed in range(150)]
    assert {type(stage) for design in designs for stage in design.stages} == set(STAGES)
    assert {len(design.stages) for design in designs} >= {1, 2, 3, 4, 5}


def test_a_seed_replays_its_scenario():
    first, again = Case(scenario(1001)), Case(scenario(1001))
    assert repr(first.survey) == repr(again.survey)
    assert first.survey.sample.weights.tolist() == again.survey.sample.weights.tolist()


def test_rows_under_two_stages_of_only_are_counted_as_respondents():
    design = (
        sd.Only("flag_a", sd.Chromy(6, strata=("h", "z")))
        >> sd.Stratified("h", {0: sd.SRSWOR(4, unit="a"), 1: sd.SRSWOR(4, unit="a")})
        >> sd.Only("flag_a", sd.RHC(2, unit="b", size="size_b"))
        >> sd.SRSWOR(2, unit="b")
    )
    with unwarned():
        sample = design.draw(scenario(1008, tiny=False).frame, rng=0)
        said = re.search(r"of (\d+) units responded", sample.adjust("answered_id").methods())
    assert int(said[1]) >= len(set(sample["id"]))


class Shrinkable(Chooser):
    def __init__(self, data):
        self._data = data

    def index(self, odds):
        return self._data.draw(st.integers(0, len(odds) - 1))


@pytest.mark.slow
def test_a_survey_that_hypothesis_makes_has_one_answer():
    failed = []

    @hypothesis.seed(0)
    @settings(
        max_examples=5,
        database=None,
        deadline=None,
        phases=[Phase.generate, Phase.shrink],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.data())
    def check(data):
        # Shrinking takes hundreds of tries, so it checks only the first agreement that failed.
        choose, results = Shrinkable(data), Results(in_full=True, only=failed[:1] or CHECKS)
        results.check_all(Case(make_scenario(choose, tiny=False, seed=choose.seed())))
        failed.extend(results.failed())
        assert not results.failures, results.failure_report()

    check()
