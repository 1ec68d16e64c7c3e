"""`check_step` passes right steps, and catches planted faults."""

import attrs
import numpy as np
import pytest

import sampling_designs as sd
from sampling_designs.testing import StageCheckError, check_step


@attrs.frozen
class Winsorize(sd.Step):
    column: str
    cutoff: float

    def reweigh(self, rows):
        most = self.cutoff / np.maximum(rows.values(self.column), 1e-9)
        return np.minimum(rows.weights, np.maximum(most, 1))


class ScoredInItsWeight(Winsorize):
    def scores(self, rows, z):
        return z * (self.reweigh(rows) == rows.weights)


class Classes(sd.Step):
    def reweigh(self, rows):
        return 30_000 * rows.weights / rows.total(1, "class")

    def scores(self, rows, z):
        count = rows.total(1, "class")
        return 30_000 / count * (z - rows.total(z, "class") / count)


class NoResidual(Classes):
    def scores(self, rows, z):
        return z * self.reweigh(rows) / rows.weights


class SlightlyLarge(Classes):
    def scores(self, rows, z):
        return 1.05 * super().scores(rows, z)


class NotLinear(Classes):
    def scores(self, rows, z):
        return super().scores(rows, abs(z))


class HalveTheTop(sd.Step):
    """Halves the weights above the weighted 80th percentile of x."""

    def reweigh(self, rows):
        return rows.weights * np.where(self.share_below(rows) > 0.8, 0.5, 1)

    def share_below(self, rows):
        codes = np.unique(rows.values("x"), return_inverse=True)[1]
        return np.bincount(codes, rows.weights).cumsum()[codes] / rows.weights.sum()

    def scores(self, rows, z):
        share = self.share_below(rows)
        near, top = abs(share - 0.8) < 0.05, share > 0.8
        at_the_line = rows.total(z * near) / rows.total(near)
        return z - 0.5 * z * top + 0.5 * at_the_line * (top - 0.2)


class LineTakenAsFixed(HalveTheTop):
    def scores(self, rows, z):
        return z * self.reweigh(rows) / rows.weights


class Jitter(sd.Step):
    generator = np.random.default_rng(1)

    def reweigh(self, rows):
        return rows.weights * self.generator.uniform(0.9, 1.1, len(rows))


class SeededJitter(sd.Step):
    def reweigh(self, rows):
        return rows.weights * (0.5 + rows.random())


class Remembers(sd.Step):
    def reweigh(self, rows):
        return np.minimum(rows.weights, vars(self).setdefault("cap", rows.weights.mean()))


class ByPosition(sd.Step):
    def reweigh(self, rows):
        return rows.weights * np.linspace(0.9, 1.1, len(rows))


class InPlace(sd.Step):
    def reweigh(self, rows):
        weights = rows.weights
        weights *= 2
        return weights


class Weighted(sd.Step):
    def new_columns(self, rows):
        return {"wx": rows.weights * rows.values("x")}


class Centred(sd.Step):
    def new_columns(self, rows):
        return {"centred": rows.values("x") - rows.values("x").mean()}


class Forgets(sd.Step):
    def __init__(self, most=20):
        self.most = most + 5

    def reweigh(self, rows):
        return np.minimum(rows.weights, self.most)


@attrs.frozen
class Warner(sd.Step):
    p: float = 0.75
    assumed: float = 0.75
    inflation: float = 1.0

    def measured(self, rows):
        return {"yes": rows.flags("yes") == (rows.random() < self.p)}

    def new_columns(self, rows):
        return {"yes": (rows.flags("yes") - (1 - self.assumed)) / (2 * self.assumed - 1)}

    def noise(self, rows):
        return {"yes": self.inflation * self.p * (1 - self.p) / (2 * self.p - 1) ** 2}


class SharedNoise(sd.Noise):
    def measured(self, rows):
        return {"y": rows.values("y") + np.where(rows.random("block")[0] < 0.5, -2, 2)}


class DriftsBetweenSurveys(sd.Step):
    def reweigh(self, rows):
        return rows.weights * rows.values("y") / 50

    def scores(self, rows, z):
        return z * rows.values("y") / 50

    def measured(self, rows):
        return {"y": rows.values("y") * (0.8 + 0.4 * rows.random()[0])}


class Unmeasured(sd.Step):
    def noise(self, rows):
        return {"y": rows.values("y")}


BUILT_IN = [
    sd.Adjust("responded", by="c", unit="household"),
    sd.Calibrate(["x"], method="raking"),
    sd.Impute("y", "ratio", x="x", by="c"),
    sd.Multiple("y", ["y1", "y2"]),
    sd.Noise("y", variance="v"),
    sd.Respond("p"),
    sd.Scale("share"),
    sd.Trim(high=8),
]


def test_every_built_in_step_is_tried():
    assert {type(step).__name__ for step in BUILT_IN} == set(sd.standard_steps.__all__)


@pytest.mark.slow
@pytest.mark.parametrize("step", [*BUILT_IN, HalveTheTop(), Warner()], ids=repr)
def test_right_steps_pass(step):
    proof = check_step(step)
    # The kit's gaps are the same in every draw, so the variance of the response is not simulated.
    assert len(proof.not_proved) == isinstance(step, sd.Impute)
    assert "variance (to " in proof.simulated[-1]


@pytest.mark.slow
def test_a_step_without_scores_passes_on_a_given_table_and_stays_unregistered():
    before = dict(sd.registry.steps)
    proof = check_step(Winsorize("area", 1500), sd.example_frame())
    assert "Winsorize to rounding: saving" in proof.proved
    assert (
        "scores: it gives none" in proof.not_proved[0] and "'area' had only" in proof.not_proved[1]
    )
    assert sd.registry.steps == before


def test_noise_is_not_proved_without_measured():
    assert "no measured()" in check_step(Unmeasured()).not_proved[0]


def test_a_refused_sample_leaves_a_check_not_proved():
    class NeedsMany(sd.Step):
        def new_columns(self, rows):
            if len(rows) < 740:
                raise sd.DesignError("too few rows")
            return {"double": 2 * rows.values("x")}

    assert "variance: it refused a sample" in check_step(NeedsMany()).not_proved[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "found"),
    [
        (ScoredInItsWeight("income", 1500), "scores: .*numerical derivative"),
        (NoResidual(), "scores: .*numerical derivative"),
        (SlightlyLarge(), r"are 1\.0[45]\d* times"),
        (LineTakenAsFixed(), "scores: .*numerical derivative"),
        (NotLinear(), "linear in z"),
        (Jitter(), "from run to run"),
        (SeededJitter(), "takes random numbers"),
        (Remembers(), "from run to run"),
        (ByPosition(), "another order"),
        (InPlace(), "must not change its input"),
        (Weighted(), "'wx' depends on the weights"),
        (Centred(), "'centred' depends on other rows"),
        (Forgets(15), "after saving and loading"),
        (Warner(assumed=0.78), "it is biased"),
        (Warner(inflation=1.1), r"noise\(\) gives a variance"),
        (SharedNoise("y", 4), "not independent"),
        (DriftsBetweenSurveys(), "variance: .*seeded draws"),
        (sd.Trim(high=1e12), "changed nothing.*columns="),
    ],
    ids=lambda x: type(x).__name__,
)
def test_planted_faults_are_caught(step, found):
    before = dict(sd.registry.steps)
    with pytest.raises(StageCheckError, match=found):
        check_step(step)
    assert sd.registry.steps == before


@pytest.mark.parametrize("step", [sd.Trim, sd.SRSWOR(2), "Trim"])
def test_it_takes_only_steps(step):
    with pytest.raises(sd.DesignError, match="an instance of a step"):
        check_step(step)
