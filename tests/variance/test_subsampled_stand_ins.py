"""A stage whose variance comes from neighbours or residuals, and is then subsampled."""

import numpy as np
import pytest
from sampling_designs_local_pivotal import LocalPivotal
from support import close

import sampling_designs as sd

RNG = np.random.default_rng(0)
X = RNG.uniform(0, 100, 1600)
FRAME = {"x": X, "y": X + RNG.normal(0, 5, 1600)}
STAGES = [
    sd.Systematic(200, order="x"),
    sd.Chromy(200, order="x"),
    sd.Cube(200, balance="x"),
    LocalPivotal(200, coordinates="x"),
]


@pytest.mark.slow
@pytest.mark.parametrize("stage", STAGES, ids=repr)
def test_the_default_is_the_non_negative_form(stage):
    outcomes = []
    for first in (stage.draw(FRAME, rng=seed) for seed in range(4)):
        for seed in range(20):
            second = first.subsample(sd.SRSWOR(40), rng=[seed, 1]).calibrate(["x"], to=first)
            total = second.total("y")
            low, high = total.ci()
            outcomes.append((total.variance, low < FRAME["y"].sum() < high))
    variances, covered = np.array(outcomes).T
    of_the_noise = 1600**2 * (1 / 40 - 1 / 1600) * (FRAME["y"] - X).var(ddof=1)
    assert variances.min() > 0 and covered.mean() > 0.9
    assert 0.8 < variances.mean() / of_the_noise < 1.35
    assert total.variance == second.total("y", variance="nonnegative").variance
    assert any("non-negative form is used" in note for note in total.notes)


def test_simulation_and_replicates_have_the_same_default():
    design = STAGES[0] >> sd.SRSWOR(40)
    default, asked = (
        design.simulate(FRAME, "y", 20, rng=1, variance=v) for v in ("unbiased", "nonnegative")
    )
    assert default.variances == close(asked.variances)
    sample = design.draw(FRAME, rng=1)
    replicates, total = sample.replicate_weights(), sample.total("y")
    spread = sample["y"] @ replicates.weights - total.value
    assert replicates.scale * (spread**2).sum() == close(total.variance, 1e-8)
