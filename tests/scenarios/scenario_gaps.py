"""What must hold of imputed values, wherever they are filled in a survey."""

import attrs
import numpy as np
from scenario_case import require, survey_agreement
from scenario_comparison import close
from scenario_step_rules import with_call
from scenario_survey import Call

import sampling_designs as sd


def _imputed(case):
    choose = case.chooser("impute")
    method = choose.pick(["mean", "ratio", "regression"])
    x, by = () if method == "mean" else "x", choose.pick([(), "e"])
    step = sd.Impute("y", method, x=x, by=by, responded="answered_id")
    return with_call(case, "impute", Call("then", step))


@survey_agreement(0.4)
def imputing_touches_no_other_column_and_its_domains_add_up(case):
    sample, filled = case.survey.sample, _imputed(case)
    ours, theirs = filled.total("x"), sample.total("x")
    rule = any(stage.lonely in ("average", "center") for stage in case.survey.stages)
    if rule or not np.isfinite(ours.variance + filled.total("y").variance):
        return False
    if theirs.kind != "approximate":  # as where subsampled units have no rows left
        require(case.same(ours.variance, theirs.variance, 2), "another column's variance moves")
    table, whole = filled.total("y", by="b"), filled.total("y")
    require(case.same(table.covariance.sum(), whole.variance, 2), "the domains do not add up")
    key = next(iter(table))
    alone, joined = (
        filled.total("y", where={"b": key}),
        sd.union([filled], "all").total("y", by="b"),
    )
    for other in (alone, joined[key]):
        require(case.same(other.variance, table[key].variance, 2), "a domain differs by its route")
    return True


@survey_agreement(0.4)
def imputing_the_mean_keeps_the_respondents_mean(case):
    sample = case.survey.sample
    if any(stage.lonely in ("average", "center") for stage in case.survey.stages):
        return False
    filled = (sample >> sd.Impute("y", responded="answered_id")).mean("y")
    direct = sample.mean("y", where="answered_id")
    if not np.isfinite(filled.variance + direct.variance) or filled.rows == direct.rows:
        return False
    sampling = filled.variance - filled.components[-1]
    require(close(filled.value, direct.value, 1e-9), "another mean")
    require(close(sampling, direct.variance, 1e-9), "another variance", sampling, direct.variance)
    return True


@attrs.frozen
class TwoGuesses(sd.Step):
    def new_columns(self, rows):
        return {"y1": rows.values("y"), "y2": rows.values("y") + 0.2 * rows.values("x")}


@survey_agreement(0.3)
def several_imputations_follow_rubins_rules(case):
    steps = TwoGuesses() >> sd.Multiple("guess", ["y1", "y2"])
    sample, (statistic, where) = with_call(case, "multiple", Call("then", steps)), case.question
    more = ["x"] * (statistic == "ratio")
    pooled, a, b = (
        getattr(sample, statistic)(y, *more, where=where) for y in ("guess", "y1", "y2")
    )
    variance = (a.variance + b.variance) / 2 + 1.5 * (a.value - b.value) ** 2 / 2
    require(close(pooled.value, (a.value + b.value) / 2, 1e-9), "another value")
    require(close(pooled.variance, variance, 1e-9), "another variance", pooled.variance, variance)
    return True
