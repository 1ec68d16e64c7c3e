"""Other routes from one sample to the same figure."""

import numpy as np
from scenario_case import agreement, require, survey_agreement, unless_refused
from scenario_comparison import close, require_same
from scenario_questions import VARIANCES, Figures
from scenario_steps import counts

import sampling_designs as sd


@survey_agreement(share=0.3)
def a_domain_of_every_row_is_none(case):
    sample, question = case.survey.sample, case.question._replace(where=None)
    whole = case.answer if case.question.where is None else question.answer(sample)
    require_same(whole, question.answer(sample, where="always"))
    return True


@survey_agreement(share=0.3)
def a_row_of_a_table_is_its_domain(case):
    choose, sample = case.chooser("table"), case.survey.sample
    by = choose.pick(["d", "many", "h", "a"])
    label = choose.pick(sample[by][sample.weights != 0].tolist() or [0])
    question = case.question._replace(where=None)
    rows = {
        kind: Figures.of(question.ask(sample, by=by, variance=kind)[label]) for kind in VARIANCES
    }
    require_same(rows, question.answer(sample, where={by: label}), by, label)
    return True


@survey_agreement(share=0.2)
def a_function_gives_the_total(case):
    """After weighting, replicates repeat the steps, so they are not the linearized variance."""
    survey, where = case.survey, case.question.where
    total = survey.sample.total("y", where=where, variance="nonnegative")
    if not (np.isfinite(total.variance) and total.rows):
        return False
    try:
        own = survey.sample.estimate(np.dot, "y", where=where)
    except sd.DesignError as error:
        require(False, "it is refused", error)
    require(close(own.value, total.value, 1e-9), "another value", own.value, total.value)
    require(np.isfinite(own.variance), "it has no variance", total.variance)
    if not survey.reweighted and not any(stage.lonely for stage in survey.stages):
        same = case.same(own.variance, total.variance, 2)
        require(same, "another variance", own.variance, total.variance)
    return True


@survey_agreement(share=0.2)
def a_replicate_file_is_read_back(case):
    choose, sample = case.chooser("replicates"), case.survey.sample
    method, count = choose.pick([("fay", None), ("jackknife", None), ("bootstrap", 8)], [2, 2, 1])
    kind = choose.pick(VARIANCES)
    replicates = sample.replicate_weights(method, count, rng=1, variance=kind)
    total = sample.total("y", variance=kind)
    variance = np.sum(replicates.scale * (sample["y"] @ replicates.weights - total.value) ** 2)
    if replicates.exact:
        require(
            case.same(variance, total.variance, 2),
            f"{method} is not exact",
            variance,
            total.variance,
            kind,
        )
    export = replicates.to_dict()
    scale = None if "replicate_scale" in export else list(replicates.scale)
    file = sd.Replicated(weight="weight", replicates="rep_", scale=scale).observe(export)
    read = file.total("y")
    require(case.same(read.value, total.value), "another total", read.value, total.value)
    require(case.same(read.variance, variance, 2), "another variance", read.variance, variance)
    require(read.kind == "approximate", "another claim", read.kind)
    require(not read.df > replicates.df + 1e-9, "more df", read.df, replicates.df)
    return True


@survey_agreement(share=0.2)
def margins_that_share_a_variable_are_raked(case):
    sample, margins = case.survey.sample, [("h", "d"), ("h", "e")]
    if sample.weights.min() <= 0:
        return False
    if len(counts(sample, ("h", "d", "e"))) < 8 or len(counts(case.frame, ("h", "d", "e"))) < 8:
        return False  # with an empty cell, there may be no solution
    raked = unless_refused(sample.rake, {by: counts(case.frame, by) for by in margins})
    require(raked is not None, "they are refused")
    cells = [(2 * sample["h"] + sample[b], 2 * case.frame["h"] + case.frame[b]) for _, b in margins]
    weights = sample.weights.copy()
    for ours, all_of_them in cells * 300:  # iterative proportional fitting
        weights *= (np.bincount(all_of_them) / np.bincount(ours, weights))[ours]
    require(np.allclose(raked.weights, weights, 1e-5), "other weights")
    return True


def _require_study_of(case, study, estimates):
    variances = np.array([e.variance for e in estimates])
    require(
        case.same(study.variances, variances, 2).all(),
        "another variance",
        study.variances,
        variances,
    )
    lengths = np.array([np.diff(e.ci())[0] for e in estimates])
    lengths = lengths[np.isfinite(lengths)]
    if len(lengths) and not case.same(variances, 0, 2).any():  # rounding gives a zero either sign
        require(close(study.al, lengths.mean(), 0), "another interval", study.al, lengths.mean())


def _first_stream(seed):
    """The generator from which a study with this seed takes its first draw."""
    entropy = np.random.default_rng(seed).integers(2**63, size=2).tolist()
    return np.random.default_rng(np.random.SeedSequence(entropy).spawn(1)[0])


@survey_agreement(share=0.2)
def a_simulated_draw_is_a_draw(case):
    kind = case.chooser("one draw").pick(VARIANCES)
    if case.has_prn:
        return False  # a study takes fresh numbers
    study = case.design.simulate(case.frame, "y", 1, case.seed, variance=kind)
    total = case.design.draw(case.frame, rng=_first_stream(case.seed)).total("y", variance=kind)
    if not case.same(total.value, study.values[0]):
        return False
    _require_study_of(case, study, [total])
    return True


@agreement
def a_study_is_its_draws_one_by_one(case):
    """Each draw is known by its total, among all possible samples."""
    if case.every is None:
        return False
    kind = case.chooser("study").pick(VARIANCES)
    study, estimates = case.design.simulate(case.frame, "y", 6, case.seed, variance=kind), []
    for value in study.values:
        found = np.flatnonzero(case.same(case.every[1], value))
        if not 0 < len(found) <= 4:
            return False
        alike = [case.samples[int(k)][1].total("y", variance=kind) for k in found]
        if not all(
            case.same(e.ci(), alike[0].ci()).all() and case.same(e.variance, alike[0].variance, 2)
            for e in alike
        ):
            return False  # the total does not tell which sample it was
        estimates.append(alike[0])
    _require_study_of(case, study, estimates)
    return True
