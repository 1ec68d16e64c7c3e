"""The protocol of a weighting step."""

import numpy as np
from support import close

import sampling_designs as sd
from sampling_designs.arrays import Codes
from sampling_designs.design import layout_of
from sampling_designs.selection.observing import observe_stages
from sampling_designs.selection.reading import read_frame
from sampling_designs.variance.scores import Score
from sampling_designs.weighting.step import WeightingStep
from sampling_designs.weighting.weighted_sample import WeightedSample


class ToCount(WeightingStep):
    linearized = "the weights are scaled"

    def __init__(self, before, count):
        self.before, self.count = before, count
        self.weights = self.forward(before)

    def forward(self, weights):
        return weights * self.count / weights.sum()

    def backward(self, z):
        return self.count / self.before.sum() * (z - np.average(z, weights=self.before))

    def describe(self):
        return "Scaled."


def test_forward_and_backward_are_all_that_a_step_needs():
    y, domain = np.array([1.0, 4, 2, 8, 5]), np.array([0, 1, 0, 1, 1])
    record = observe_stages(read_frame(layout_of(sd.SRSWOR(population=20)), {"y": y}))
    sample = WeightedSample(record, ToCount(record.weights, 40))
    score = Score(y, Codes(domain, 2))
    expected = 40**2 * 0.75 / 5 * np.cov([y * (domain == 0), y * (domain == 1)])
    assert sample.variance(score, "unbiased") == close(expected.diagonal())
    assert sample.covariance([score], "unbiased") == close(expected)
