"""What must agree among a scenario's intervals."""

import numpy as np
from scenario_case import require, survey_agreement, unless_refused
from scenario_comparison import close


def _skewed(estimate):
    """Its skewed limits; None if it has none, or if they are only rounding."""
    varies = estimate.se > 1e-6 * (1 + abs(estimate.value)) and estimate.df >= 1
    return unless_refused(estimate.ci, method="skewed") if varies else None


@survey_agreement(0.3)
def the_skewed_interval_holds_the_standard_one_and_turns_with_its_estimate(case):
    sample = case.survey.sample
    estimate = case.question.ask(sample)
    if (found := _skewed(estimate)) is None:
        return False
    (low, high), slack = estimate.ci(), 1e-9 * estimate.se
    require(found[0] <= low + slack and high - slack <= found[1], "a shorter interval", found)
    by_default = case.question.ask(sample.using(interval="skewed")).ci()
    require(close(np.array(by_default), np.array(found), slack).all(), "using() gives others")
    turned = -np.array((-estimate).ci(df=5, method="skewed"))[::-1]
    own = np.array(estimate.ci(df=5, method="skewed"))
    require(close(turned, own, 1e-5 * estimate.se).all(), "no mirror image", turned, own)
    return True


@survey_agreement(0.3)
def a_domain_has_one_skewed_interval_in_a_table_and_alone(case):
    sample, compared = case.survey.sample, False
    by = np.arange(len(sample)) % 6  # enough domains to be taken back together
    for label, entry in list((unless_refused(sample.total, "y", by=by) or {}).items())[:2]:
        alone = sample.total("y", where=by == label)
        if np.isclose(entry.se, alone.se, 1e-9, 0) and _skewed(entry) is not None:
            ours, theirs = (np.array(own.ci(df=5, method="skewed")) for own in (entry, alone))
            require(close(ours, theirs, 1e-5 * entry.se).all(), "other limits", ours, theirs)
            compared = True
    return compared
