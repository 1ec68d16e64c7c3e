"""Monte Carlo studies, against enumeration, with any number of workers."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from planning_cases import clustered
from scipy import stats
from support import close, over_all_samples

import sampling_designs as sd


def test_simulation_agrees_with_enumeration():
    design, frame = sd.RHC(3, unit="a", size="a_size") >> sd.SRSWOR(2), clustered(5, 3)
    p, values, variances = over_all_samples(design, frame)
    truth, se = frame["y"].sum(), np.sqrt(variances)
    for quantile, factor in (("t", stats.t.ppf(0.975, 2)), ("normal", stats.norm.ppf(0.975))):
        study = design.simulate(frame, "y", 20_000, rng=1, quantile=quantile)
        expected = {
            "bias": 0,
            "variance": p @ (values - truth) ** 2,
            "mean_variance": p @ variances,
            "acv": 100 * p @ (se / abs(values)),
            "acp": 100 * p @ (abs(values - truth) <= factor * se),
            "al": 2 * factor * p @ se,
        }
        for name, value in expected.items():
            assert abs(getattr(study, name) - value) < 4 * study.errors[name], name
    assert study.errors["bias"] == pytest.approx(math.sqrt(expected["variance"] / 20_000), rel=0.03)


def test_simulation_counts_negative_variances():
    design, frame = (
        sd.RHC(3, size="size") >> sd.SRSWOR(2),
        {"size": [1, 2, 3, 9], "y": [2, 2, 3, 3]},
    )
    p, _, variances = over_all_samples(design, frame)
    study = design.simulate(frame, "y", 5000, rng=1)
    assert (
        0 < p @ (variances < 0) == pytest.approx(study.negative, abs=4 * study.errors["negative"])
    )
    assert "no interval" in study.notes[0]


def test_simulating_strata_and_means(villages):
    design = sd.Stratified(
        "zone", {"hills": sd.Poisson(20), "plain": sd.SRSWOR(4, unit="block") >> sd.SRSWOR(5)}
    )
    study = design.simulate(villages, "area", 4000, rng=1)
    assert (
        abs(study.variance - design.moments(villages, "area").variance)
        < 4 * study.errors["variance"]
    )
    means = sd.SRSWOR(20).simulate(villages, "area", 50, rng=1, statistic="mean")
    assert means.variances * 510**2 == close(
        sd.SRSWOR(20).simulate(villages, "area", 50, rng=1).variances
    )


def dask_executor(stack):
    distributed = pytest.importorskip("dask.distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    cluster = stack(
        distributed.LocalCluster(
            n_workers=2, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        )
    )
    return stack(distributed.Client(cluster)).get_executor()


@pytest.mark.slow
@pytest.mark.parametrize(
    "start",
    [
        lambda stack: stack(ThreadPoolExecutor(3)),
        lambda stack: stack(ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))),
        dask_executor,
    ],
    ids=["threads", "processes", "dask"],
)
def test_workers_change_no_result(start):
    from contextlib import ExitStack

    frame = sd.example_frame("household")
    design = sd.PPSWR(5, unit="block", size=sd.Count()) >> sd.SRSWOR(9)
    alone = design.simulate(frame, "income", 500, rng=7)
    with ExitStack() as stack:
        shared = design.simulate(frame, "income", 500, rng=7, executor=start(stack.enter_context))
    assert np.array_equal(alone.values, shared.values)
    assert np.array_equal(alone.variances, shared.variances)
