"""`check_statistic` passes right statistics, and catches planted faults."""

import attrs
import numpy as np
import pytest

import sampling_designs as sd
from sampling_designs.testing import StageCheckError, check_statistic
from sampling_designs.testing.simulated_variance import Study, require_variance


class Gini(sd.Statistic):
    def linearize(self, rows, y):
        below, amount = np.zeros((2, len(y)))
        domain = rows.each(np.arange(rows.domains)) + np.zeros(len(y), int)
        for k in range(rows.domains):
            own = np.flatnonzero(domain == k)
            own = own[y[own].argsort()]
            w = rows.weights[own]
            below[own], amount[own] = w.cumsum() - w / 2, (w * y[own]).cumsum() - w * y[own] / 2
        count, total = rows.each(rows.count), rows.each(rows.total(y))
        gini = rows.total(2 * below * y / (count * total)) - 1
        score = 2 * (below * y + total - amount) - rows.each(gini + 1) * (total + count * y)
        return gini, score / (count * total)


@attrs.frozen
class RateBelowTheLine(sd.Statistic):
    """The share below 60% of the whole sample's median, with Deville's score."""

    slope: float = 1.0
    uses_whole_sample = True

    def linearize(self, rows, y):
        whole, order = rows.whole, y.argsort()
        median = y[order][np.searchsorted(whole.weights[order].cumsum(), whole.count[0] / 2)]

        def density(own, at):
            width = 0.08 * median
            return own.total(np.exp(-(((y - at) / width) ** 2) / 2)) / (own.count * width * 2.5066)

        poor = y <= 0.6 * median
        rate = rows.total(poor) / rows.count
        line = -0.6 * ((y <= median) - 0.5) / (whole.count * density(whole, median))
        score = (poor - rows.each(rate)) / rows.each(rows.count)
        return rate, score, rows.through(line, self.slope * density(rows, 0.6 * median))


class NoThrough(RateBelowTheLine):
    def linearize(self, rows, y):
        return super().linearize(rows, y)[:2]


class Mean(sd.Statistic):
    def linearize(self, rows, y):
        mean = rows.total(y) / rows.count
        return mean, self.residual(rows, y, mean) / rows.each(rows.count)

    def residual(self, rows, y, mean):
        return y - rows.each(mean)


class SlightlyLarge(Mean):
    def residual(self, rows, y, mean):
        return 1.03 * (y - rows.each(mean))


class WrongInSmallSamples(Mean):
    def residual(self, rows, y, mean):
        return (1.25 if len(y) < 1000 else 1) * (y - rows.each(mean))


class Leaks(Mean):
    def residual(self, rows, y, mean):
        return y - rows.weights @ y / rows.weights.sum()


class ScoreIgnoresWhere(Mean):
    def residual(self, rows, y, mean):
        return (y - rows.each(mean)) * len(y) / rows.counted.sum()


class ValueIgnoresWhere(sd.Statistic):
    def linearize(self, rows, y):
        return rows.total(y) / len(y), y / len(y)


class ClaimsToBeLinear(Mean):
    nonlinear = ""


class WrongOnReplicates(Mean):
    def on_replicates(self, rows, y):
        return rows.replicate_totals(y) / rows.count


class OtherWithReplicates(Mean):
    def linearize(self, rows, y):
        return super().linearize(rows, y + rows.replicated)


class SteepMedian(sd.Statistic):
    def linearize(self, rows, y):
        found = sd.registry.statistics["median"]().linearize(rows, y).linearized
        return found.value, 1.35 * found.score


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        *[(name,) for name in ("total", "mean", "median", "standard_deviation")],
        ("ratio", "y", "x"),
        (Gini(),),
        (RateBelowTheLine(),),
    ],
    ids=lambda call: call[0] if isinstance(call[0], str) else type(call[0]).__name__,
)
def test_right_statistics_pass(call):
    proof = check_statistic(*call)
    assert not proof.not_proved
    assert any("score in domains (to " in name for name in proof.proved)


@pytest.mark.parametrize(
    ("statistic", "found"),
    [
        (SlightlyLarge(), r"score: .* are 1\.03 times"),
        (SteepMedian(), "score: .*numerical derivative"),
        (NoThrough(), r"rows\.through"),
        (RateBelowTheLine(slope=1.6), "numerical derivative"),
        (WrongInSmallSamples(), "variance: .*seeded draws"),
        (Leaks(), "leaks between domains"),
        (ScoreIgnoresWhere(), "leaks between domains"),
        (ValueIgnoresWhere(), "depends on the rows outside"),
        (ClaimsToBeLinear(), "not the total of its score"),
        (WrongOnReplicates(), r"on_replicates\(\)"),
        (OtherWithReplicates(), "changes when the sample comes with replicate weights"),
    ],
    ids=lambda x: type(x).__name__,
)
def test_planted_faults_are_caught(statistic, found):
    with pytest.raises(StageCheckError, match=found):
        check_statistic(statistic)


def test_given_values_are_used():
    class Logs(Mean):
        def linearize(self, rows, y):
            return super().linearize(rows, np.log(y))

    with pytest.raises(StageCheckError, match="not finite"):
        check_statistic(Logs(), "profit", columns={"profit": [-1, 2, 3]})


@pytest.mark.parametrize("ratio", [0.7, 1.4])
def test_a_wrong_variance_fails_against_draws(ratio):
    control, rest = np.random.default_rng(1).normal(size=(2, 200))
    study, true = Study(2 * control + 0.3 * rest, control, 1.0), np.full(20, 4.09)
    assert require_variance(study, true, true, "it", "") < 0.3
    with pytest.raises(StageCheckError, match="200 seeded draws"):
        require_variance(study, ratio * true, ratio * true, "it", "")


@pytest.mark.parametrize(
    ("call", "columns", "found"),
    [
        ((Mean,), None, "an instance"),
        (("nothing",), None, "no statistic is registered"),
        (("mean", [1, 2]), None, "Put values in columns="),
        (("mean",), {"income": [1, 2]}, "Name the variables"),
        (("mean", "y"), {"y": []}, "at least one value"),
    ],
)
def test_bad_arguments(call, columns, found):
    with pytest.raises(sd.DesignError, match=found):
        check_statistic(*call, columns=columns)
