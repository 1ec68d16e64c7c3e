"""A plan made from a frame agrees with the design's moments."""

import numpy as np
from released_plugins import Urn
from support import close

import sampling_designs as sd

S = sd.SRSWOR


def test_a_plan_meets_its_target(villages):
    size, cost = sd.Sum("population"), sd.Cost((400, 10))
    for first in (sd.RHC, sd.Sampford, sd.Systematic):
        design = first(8, unit="block", size=size) >> S(5)
        for cv in (0.04, 0.06, 0.1):
            best = design.plan(villages, "area").optimize(cost, cv=cv)
            assert best.design.moments(villages, "area").cv == close(best.cv) and best.cv <= cv


def test_a_plan_for_unequal_groups_is_exact(villages):
    def design(n, m):
        return sd.RHC(n, unit="block", size=sd.Count()) >> sd.RHC(m, size="population")

    plan = design(2, 2).plan(villages, "area")
    for sizes in ((3, 4), (8, 5), (13, 30)):
        assert plan.variance(*sizes) == close(design(*sizes).moments(villages, "area").variance)


def test_a_plan_says_that_a_plugins_law_is_not_known():
    frame = {"x": [1, 2, 9], "y": [1, 2, 4]}
    plan = Urn(2, size="x").plan(frame, "y")
    assert "approximate" in plan.notes[0]
    assert plan.optimize(sd.Cost(1), budget=2).variance == close(9 * np.var(frame["y"]) / 2)


def test_a_fraction_meets_its_target():
    frame = {"y": [1, 3, 7, 2, 9, 20]}
    best = S(fraction=0.5).plan(frame, "y").optimize(sd.Cost(1), cv=0.25)
    assert best.design.moments(frame, "y").cv <= 0.25
