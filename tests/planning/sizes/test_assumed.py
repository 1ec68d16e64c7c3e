"""Plans from summary figures, against Cochran's formulas."""

from support import close

import sampling_designs as sd

S = sd.SRSWOR


def test_a_plan_from_assumptions_is_cochrans():
    design, guess = S(unit="c") >> S(), {"mean": 50, "sd": 20, "icc": 0.05}
    plan = design.plan(sd.Assumed(**guess))
    assert plan.variance(30, 11) == close(400 * (1 + 10 * 0.05) / 330)
    assert plan.optimize(sd.Cost((90, 10)), budget=1e5).continuous[1] == close(3 * 19**0.5)
    assert "icc 0.05" in repr(plan) and "approximate" in repr(plan)

    between, within = 400 * (1 + 39 * 0.05) / 40, 400 * 0.95
    finite = design.plan(sd.Assumed(**guess, population=(200, 40)), statistic="mean")
    assert finite.variance(30, 10) == close(0.85 * between / 30 + 0.75 * within / 300)
    whole = S(unit="c").plan(sd.Assumed(**guess, population=(200, 40)))
    assert whole.variance(30) == close(8000**2 * 0.85 * between / 30)


def test_assumptions_agree_with_sample_size_and_allow_for_a_loss():
    guess = {"mean": 20, "sd": 30, "population": 5000}
    n = S().plan(sd.Assumed(**guess)).optimize(sd.Cost(1), cv=0.05).sizes[0]
    assert n == sd.sample_size(**guess, cv=0.05).n
    best = (
        (S(strata="h") >> S())
        .plan(sd.Assumed(**guess))
        .optimize(sd.Cost((1, 0)), cv=0.05, share=0.8)
    )
    assert best.sizes == (sd.sample_size(**guess, cv=0.05, response=0.8).n, 0.8)
    assert best.design == S(sd.Proportional(best.sizes[0]), strata="h") >> S(fraction=0.8)
