"""A weighted score is the derivative of the estimate with respect to the design weights.

No score is public, but a standard error is. With two clusters drawn with replacement, it is
|U1 - U2|, for U a cluster's weighted total of the score. That is also the estimate's derivative as
one cluster's weights grow and the other's shrink. So the sample's rows are dealt into two clusters
at random, and its weighting steps are done again.
"""

import numpy as np
from scenario_case import require, survey_agreement
from scenario_survey import Call, Survey

import sampling_designs as sd

NUDGE = 1e-5
READ = Call("observe", sd.UltimateCluster(unit="side", weight="w"))


def in_two_clusters(case):
    """The first sample's distinct rows, with a weight `w` and a `side` of 1 or -1."""
    sample, rng = case.survey.samples[0], case.rng("sides")
    named = {call.keywords.get("unit") for call in case.survey.calls if call.reweights}
    level = "a" if "a" in named else "b" if "b" in named else "id"
    rows = np.flatnonzero(np.isin(case.frame["id"], sample["id"]))
    table = {name: column[rows] for name, column in case.frame.items()}
    units, unit = np.unique(table[level], return_inverse=True)
    side = 2 * (rng.permutation(len(units)) % 2) - 1
    weights = sample.weights.mean() * rng.uniform(0.7, 1.3, len(units))
    return table | {"side": side[unit], "w": weights[unit]}


def weighting(survey):
    """With `to=`, the earlier phase's variance is by design that of the plain score."""
    calls = [call for call in survey.calls if call.reweights and "to" not in call.keywords]
    return [call.but(by="h") if call.has_default_classes else call for call in calls]


def with_targets_met(table, calls):
    """Raking and bounds take their residuals from the linear regression, as R's survey does.

    That is the derivative only where the factors are 1, so they get the sample's own totals. The
    same holds for one factor a unit, once an earlier step has made a unit's weights unequal.
    """
    survey = Survey(table, [READ, *calls])
    for k, call in enumerate(calls, 1):
        if (
            call.name == "rake"
            or {"method", "bounds"} & set(call.keywords)
            or (k > 1 and call.name == "calibrate" and "unit" in call.keywords)
        ):
            sample = survey.with_calls(k, len(survey.calls)).sample
            w, totals = sample.weights, {}
            for name, given in call.arguments[0].items():
                labelled = isinstance(given, dict)
                totals[name] = (
                    {x: w @ (sample[name] == x) for x in given} if labelled else w @ sample[name]
                )
            population = w.sum() if "population" in call.keywords else None
            survey = survey.with_calls(k, k + 1, call.but(totals, population=population))
    return survey


def require_slope(case, table, calls, slope_of):
    if not calls or case.question.statistic == "median" or len(set(table["side"])) < 2:
        return False  # a quantile has jumps, and no derivative
    survey = with_targets_met(table, calls)
    estimate = case.question.ask(survey.sample)
    if not np.isfinite([estimate.value, estimate.variance]).all() or estimate.rows < 3:
        return False
    slope = slope_of(survey.calls[1:])
    same = np.isclose(np.sqrt(max(estimate.variance, 0)), slope, 1e-3, 1e-4 * abs(estimate.value))
    require(same, "another slope", estimate.se, slope, calls)
    return True


@survey_agreement(share=0.3)
def a_score_is_the_slope_of_the_estimate(case):
    """Not with trimming, whose score by design holds a capped row's factor, and not its weight."""
    table = in_two_clusters(case)
    calls = [call for call in weighting(case.survey) if call.name != "trim"]

    def slope(steps):
        nudged = (table | {"w": table["w"] * (1 + by * table["side"])} for by in (NUDGE, -NUDGE))
        up, down = (case.question.ask(Survey(t, [READ, *steps]).sample).value for t in nudged)
        return abs(up - down) / (2 * NUDGE)

    return require_slope(case, table, calls, slope)


@survey_agreement()
def a_score_is_the_slope_of_the_replicates(case):
    """A file whose two replicates are the nudged weights has the squared slope as its variance."""
    table, calls = in_two_clusters(case), weighting(case.survey)

    def slope(steps):
        nudged = {
            f"r{k}": table["w"] * (1 + by * table["side"]) for k, by in ((1, NUDGE), (2, -NUDGE))
        }
        file = sd.Replicated(weight="w", replicates=["r1", "r2"], scale=0.5 / NUDGE**2, df=1)
        return case.question.ask(Survey(table | nudged, [Call("observe", file), *steps]).sample).se

    return any(call.name == "trim" for call in calls) and require_slope(case, table, calls, slope)
