"""Strata that a stage works out from the sizes must act as a column of them does."""

import numpy as np
from scenario_case import require, survey_agreement
from scenario_comparison import require_same
from scenario_survey import Call, carried_out

import sampling_designs as sd


@survey_agreement(0.2)
def found_strata_are_ordinary_strata(case):
    choose = case.chooser("stratify")
    found = sd.stratify(case.frame, "x", choose.pick([1, 2, 3]), cv=choose.pick([0.03, 0.1]), y="y")
    require(np.isclose(found.design.moments(case.frame, "y").cv, found.cv), "another CV")
    column = {"x_class": 1 + np.digitize(case.frame["x"], found.boundaries)}
    plain = sd.SRSWOR(dict(enumerate(found.sizes, 1)), strata="x_class")
    later = [call for call in case.survey.calls[1:] if call.reweights]
    ours, theirs = (
        carried_out(frame, [Call("draw", design, rng=case.seed), *later]).sample
        for design, frame in ((found.design, case.frame), (plain, case.frame | column))
    )
    require_same(case.question.answer(ours), case.question.answer(theirs))
    return True
