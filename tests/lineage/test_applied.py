"""The protocol of a weighting step: its backward map is the derivative of its forward one."""

import numpy as np
import pytest
import surveys
from support import close

import sampling_designs as sd
from sampling_designs.arrays import Codes
from sampling_designs.design import layout_of
from sampling_designs.forms import strips
from sampling_designs.forms.sparse import spread_out
from sampling_designs.lineage.applied import Regression
from sampling_designs.lineage.backward import Backward, StackedStep
from sampling_designs.lineage.draw import lineage_of
from sampling_designs.lineage.reweighting import Reweighting
from sampling_designs.lineage.way_back import WayBack
from sampling_designs.replication.making import on_stack
from sampling_designs.selection.intake import read_frame
from sampling_designs.selection.observing import observe_stages
from sampling_designs.steps.classes import by_class
from sampling_designs.variance.kinds import Unbiased
from sampling_designs.variance.scores import Score


class ToCount(Reweighting):
    why_linearized = "the weights are scaled"

    def __init__(self, given, count):
        self.given, self.settings = given, count
        self.weights = self.forward(given.weights, None)

    def forward(self, weights, source):
        return weights * self.settings / weights.sum()

    def backward(self):
        ones = spread_out(np.ones(len(self.weights)), None)
        return Regression(ones, ones, by_class(self.given.weights.sum(keepdims=True)))

    description = "scaled"


def test_forward_and_backward_are_all_that_a_step_needs():
    y, domain = np.array([1.0, 4, 2, 8, 5]), np.array([0, 1, 0, 1, 1])
    record = observe_stages(read_frame(layout_of(sd.SRSWOR(population=20)), {"y": y}))
    sample = Unbiased(ToCount(lineage_of(record), 40).after)
    score = Score(y, Codes(domain, 2))
    expected = 40**2 * 0.75 / 5 * np.cov([y * (domain == 0), y * (domain == 1)])
    assert sample.variances(score) == close(expected.diagonal())
    assert sample.covariance([score]) == close(expected)


# Bounds and units make the usual residuals differ from the derivative, by a term that fades with n.
EXACT = [s for s in surveys.SURVEYS if s not in (surveys.weight_bounds, surveys.by_unit)]


@pytest.mark.parametrize("survey", EXACT, ids=lambda survey: survey.__name__)
def test_the_score_is_the_derivative_of_the_repeated_weighting(survey):
    rng = np.random.default_rng(3)
    sample = survey(rng)
    weighted, y = sample._lineage, sample["y"]
    stack = WayBack(weighted).stack
    score = Backward(stack, [StackedStep(stack, step) for step in weighted.reweightings])(y)
    assert on_stack(stack, np.ones(len(stack))).through(weighted) == close(sample.weights, 1e-9)
    # A nudge to each first-stage unit, as the same unit can stand in the stack more than once.
    unit = stack.chances.selections[0].units()
    nudge = 1e-4 * rng.normal(size=unit.size)[unit.codes]
    change = (
        y
        @ (
            on_stack(stack, 1 + nudge).through(weighted)
            - on_stack(stack, 1 - nudge).through(weighted)
        )
        / 2
    )
    assert score @ nudge == close(change, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("survey", surveys.SURVEYS, ids=lambda survey: survey.__name__)
@pytest.mark.parametrize("variance", ["unbiased", "nonnegative"])
@pytest.mark.parametrize("sparse", [False, True])
def test_many_domains_at_once_are_each_domain_alone(survey, variance, sparse, monkeypatch):
    if sparse:  # as with thousands of domains
        monkeypatch.setattr(strips, "_IN_CACHE", 0)
        monkeypatch.setattr(strips, "_CELLS_A_ROW", 0)
    sample = survey(np.random.default_rng(4)).using(variance=variance)
    domain = sample["id"] % 6
    table = sample.total("y", by=domain)
    for k in (0, 5):
        assert table[k].variance == close(sample.total(sample["y"] * (domain == k)).variance, 1e-7)
    assert table.covariance.sum() == close(sample.total("y").variance, 1e-6)
