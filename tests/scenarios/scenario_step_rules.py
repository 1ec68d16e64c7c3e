"""What must hold of a step, wherever it comes in a survey."""

import tempfile
from pathlib import Path

import attrs
import numpy as np
from scenario_case import require, survey_agreement
from scenario_comparison import close, require_same
from scenario_questions import VARIANCES, Question
from scenario_survey import Call

import sampling_designs as sd
from sampling_designs import studying
from sampling_designs.variance.scores import in_one_domain


@attrs.frozen
class ToCounts(sd.Step):
    """Post-stratification, on the public protocol."""

    count: float

    def reweigh(self, rows):
        return self.count * rows.weights / rows.total(1, "e")

    def scores(self, rows, z):
        count = rows.total(1, "e")
        return self.count / count * (z - rows.total(z, "e") / count)


def with_call(case, purpose, call):
    """The survey's sample with one more call, at a place that `to=` does not count back over."""
    calls = case.survey.calls
    places = [k for k in range(1, len(calls) + 1) if not any("to" in c.keywords for c in calls[k:])]
    place = case.chooser(purpose).pick(places)
    return case.survey.with_calls(place, place, call).sample


@survey_agreement(share=0.3)
def a_response_flag_changes_no_estimate(case):
    unit = case.chooser("unit").pick([(), "a"])
    other = with_call(case, "respond", Call("then", sd.Respond(0.5, unit=unit, column="new")))
    require_same(case.answer, case.question.answer(other))
    return True


@survey_agreement(share=0.3)
def noise_adds_its_own_variance(case):
    if any(call.name == "then" for call in case.survey.calls):
        return False  # known factors scale the noise too
    sample, noisy = case.survey.sample, with_call(case, "noise", Call("then", sd.Noise("y", "x")))
    for kind in VARIANCES:
        plain, own = (s.total("y", by="d", variance=kind) for s in (sample, noisy))
        for label, estimate in plain.items():
            added = (sample.weights * sample["x"])[sample["d"] == label].sum()
            same = case.same(own[label].variance, estimate.variance + added, 2)
            require(same, "another variance", own[label].variance, estimate.variance, added)
            require(own[label].kind == estimate.kind, "another claim")
    return True


@survey_agreement(share=0.3)
def known_factors_make_another_variable(case):
    sample, where = case.survey.sample, case.question.where
    for kind in VARIANCES:
        scaled = (sample >> sd.Scale("x")).total("y", where=where, variance=kind)
        product = sample.total(sample["x"] * sample["y"], where=where, variance=kind)
        same = close([scaled.value, scaled.variance], [product.value, product.variance], 1e-6)
        require(same.all() and scaled.kind == product.kind, "another answer", scaled.variance, kind)
    return True


@survey_agreement(share=0.4)
def a_step_with_scores_is_the_built_in_one(case):
    built_in = with_call(case, "own", Call("poststratify", "e", {0: 30, 1: 30}))
    own = with_call(case, "own", Call("then", ToCounts(30)))
    expected, found = (
        {kind: figures and figures._replace(kind="") for kind, figures in answer.items()}
        for answer in map(case.question.answer, (built_in, own))
    )
    require_same(expected, found)  # the built-in one also notices a cell with a single unit
    return True


def as_a_design(survey):
    """The survey's first draw with the steps that follow it, or None if there are none."""
    design, count = survey.calls[0].design, 1
    for call in survey.calls[1:]:
        if call.name not in ("adjust", "trim", "calibrate", "then") or "to" in call.keywords:
            break
        maker = getattr(sd, call.name.capitalize(), lambda step: step)
        design, count = design >> maker(*call.arguments, **call.keywords), count + 1
    return (design, count) if count > 1 else None


@survey_agreement(share=0.5)
def a_design_with_steps_is_its_calls(case):
    if (found := as_a_design(case.survey)) is None:
        return False
    (design, count), seed = found, case.survey.calls[0].keywords["rng"]
    paused = design.draw(case.frame, rng=seed, stages=len(design.stages))
    with tempfile.TemporaryDirectory() as folder:
        paused.save(Path(folder) / "paused.json")
        sd.load(Path(folder) / "paused.json").resume().save(Path(folder) / "done.json")
        sample = sd.load(Path(folder) / "done.json")
    require_same(case.question.answer(case.survey.samples[count - 1]), case.question.answer(sample))
    return True


@survey_agreement(share=0.4)
def a_batch_goes_through_steps_as_its_draws_do(case):
    found = as_a_design(case.survey)
    if found is None or any(call.keywords.get("eligible") for call in case.survey.calls):
        return False
    whole, studies = studying._Batch.results, []

    def one_by_one(self, first, count):
        return np.hstack([whole(self, k, 1) for k in range(first, first + count)])

    for results in (one_by_one, whole):
        studying._Batch.results = results
        try:
            studies.append(found[0].simulate(case.frame, "y", 5, case.seed, statistic="mean"))
        finally:
            studying._Batch.results = whole
    for name in ("values", "variances", "_ends"):
        alone, together = (getattr(study, name) for study in studies)
        if name == "_ends":  # rounding gives a variance of zero either sign
            alone, together = (
                np.where(abs(studies[0].variances) < 1e-9, 0, x) for x in (alone, together)
            )
        require(close(alone, together, 1e-5).all(), f"other {name}", alone, together)
    return True


@survey_agreement(share=0.3)
def the_workings_end_in_the_variance(case):
    kind = case.chooser("workings").pick(VARIANCES)
    table = Question(case.question.statistic, None).ask(case.survey.sample, by="d", variance=kind)
    estimate = next(iter(table.values()))
    require(str(estimate.explain()) and str(case.design.explain()), "nothing is shown")
    numbers, (measure, domain) = estimate._numbers, estimate._at
    workings = numbers.live().variance.workings(in_one_domain(numbers.score(measure), domain))
    last = [working.so_far for working in workings if working.so_far is not None][-1]
    if not np.isfinite(estimate.variance):
        return False
    require(case.same(last, estimate.variance, 2), "another variance", last, estimate.variance)
    return True
