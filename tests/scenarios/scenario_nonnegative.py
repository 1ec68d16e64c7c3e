"""What variance="nonnegative" must do in any scenario."""

from scenario_case import agreement, claims_unbiased, require
from support import over_all_samples

import sampling_designs as sd


def totals(case):
    return [s.total("y", variance="nonnegative") for s in case.draws if s is not None]


@agreement
def nonnegative_keeps_to_its_label(case):
    if case.every is None:
        return False
    p, _, variances = over_all_samples(case.design, case.frame, variance="nonnegative")
    require(
        not (variances < -1e-11 * case.truth**2).any(),
        "it is negative",
        variances[variances < 0][:3],
    )
    # Enumerated samples share their earlier cells, so the residuals of a balanced stage cannot be
    # fitted again in each, as they are in a sample on its own.
    refitted = any(isinstance(s, sd.Cube) and s.balance for s in case.design.stages[:-1])
    if not (refitted or any(stage.lonely for stage in case.design.stages)):
        for k in case.rng("alone").permutation(len(p))[:6]:
            alone = case.samples[int(k)][1].total("y", variance="nonnegative").variance
            require(case.same(alone, variances[k], 2), "another alone", alone, variances[k])
    if not any(map(claims_unbiased, case.totals)):
        return False  # a lonely unit or an approximate stage leaves no promise about the mean
    mean, equal = p @ variances, case.same(p @ variances, case.variance, 2)
    require(equal or mean > case.variance, "it understates", mean, case.variance)
    if any(map(claims_unbiased, totals(case))):
        require(equal, "it is biased", mean, case.variance)
    return True


@agreement
def nonnegative_is_there_when_the_default_is(case):
    for default, total in zip(case.totals, totals(case), strict=True):
        require(not total.variance < 0, "it is negative", total.variance)
        require(not claims_unbiased(default) or total.variance >= 0, "it is NaN")
    return True


@agreement
def nonnegative_replicates_give_it(case):
    sample = case.sample.using(variance="nonnegative")
    replicates, total = sample.replicate_weights(), sample.total("y")
    variance = replicates.scale * ((sample["y"] @ replicates.weights - total.value) ** 2).sum()
    if replicates.exact:
        require(case.same(variance, total.variance, 2), "another", variance, total.variance)
    else:
        require(any(stage.lonely for stage in case.design.stages), "inexact", replicates.notes)
    return replicates.exact
