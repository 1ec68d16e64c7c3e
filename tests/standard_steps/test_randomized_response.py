"""The plugin for randomized response, by enumeration and against RRTCS 0.0.4."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from sampling_designs_randomized_response import UnrelatedQuestion, Warner
from support import close, real_path, refused

import sampling_designs as sd

WARNER, UNRELATED = Warner("z", 0.7), UnrelatedQuestion("z", 0.5, 1 / 12)
# The chance of a yes from someone without the trait, and from someone with it.
DEVICES = [(WARNER, [0.3, 0.7]), (UNRELATED, [1 / 24, 13 / 24])]


@pytest.mark.parametrize(
    ("case", "step", "N", "of", "value", "variance", "device"),
    [
        ("warner", WARNER, 802, "total", 360.9, 7883.33661290324, 1052.625),
        (
            "unrelated_sex",
            UNRELATED,
            10777,
            "mean",
            0.065962441314554,
            0.000383953986768002,
            1.99212140036823e-05,
        ),
    ],
)
def test_the_figures_from_r(case, step, N, of, value, variance, device):
    table = pl.read_csv(real_path("peers/randomized"), infer_schema_length=None).filter(case=case)
    found = getattr(sd.SRSWOR(population=N).observe(table) >> step, of)("z")
    assert [found.value, found.variance, found.components[-1]] == close([value, variance, device])


@pytest.mark.slow
@pytest.mark.parametrize(("step", "chances"), DEVICES)
def test_unbiased_over_every_two_stage_sample_and_every_answer(step, chances):
    frame = {"a": [0, 0, 0, 1, 1, 2, 2], "id": np.arange(7), "y": [1, 0, 1, 0, 0, 1, 0]}
    design, outcomes = sd.SRSWOR(2, unit="a") >> sd.SRSWOR(2), []
    for chance, sample in design.enumerate(frame):
        yes = np.take(chances, sample["y"])
        for z in product([0, 1], repeat=4):
            answered = sample.attach({"id": sample["id"], "z": z}, on="id")
            total = (answered >> step).total("z")
            outcomes.append(
                [chance * np.where(z, yes, 1 - yes).prod(), total.value, total.variance]
            )
    p, values, variances = np.transpose(outcomes)
    assert [p.sum(), p @ values, p @ variances] == close([1, 3, p @ (values - 3) ** 2])


@pytest.mark.parametrize(("step", "chances"), DEVICES)
def test_a_study_works_the_device_on_true_flags(step, chances):
    frame = {"z": np.arange(400) < 100}
    study = (sd.Census() >> step).simulate(frame, "z", 150, rng=1)
    no, yes = chances
    variance = (300 * no * (1 - no) + 100 * yes * (1 - yes)) / (yes - no) ** 2
    assert study.truth == 100 and abs(study.bias) < 4 * np.sqrt(variance / 150)
    assert study.variance == close(variance, 0.35) and study.mean_variance == close(variance, 0.02)


def test_words_and_gaps():
    census = sd.Census().draw({"z": ["yes", None, "no", "yes"]}) >> Warner("z", 0.75)
    total = census.total("z", missing="drop")
    assert [total.value, total.variance] == close([1.5 - 0.5 + 1.5, 3 * 0.75])


def test_bad_input():
    with refused("other than 0.5"):
        Warner("z", 0.5)
    with refused("prevalence"):
        UnrelatedQuestion("z", 0.5, 12)
    with refused("must be a flag"):
        sd.Census().draw({"z": [1, 2]}) >> WARNER
    with refused("'z'"):
        sd.Census().draw({"z": [1, 0]}) >> WARNER >> WARNER
