"""Weighting steps: `coverage`, `peers`, `speed` or `simulation`. See docs/weighting.md."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import workloads

import sampling_designs as sd

sys.path.insert(0, str(Path(__file__).parent.parent))

import surveys


def coverage(draws="2000", workers="2"):
    study = partial(surveys.study, draws=int(draws), variances=("unbiased", "nonnegative"))
    print("survey | variance ratio: total, mean, then non-negative | coverage: the same")
    with ProcessPoolExecutor(int(workers)) as pool:
        for survey, found in zip(surveys.SURVEYS, pool.map(study, surveys.SURVEYS), strict=True):
            print(survey.__name__, found[0].round(2), (100 * found[1]).round(1), flush=True)


def peers():
    import svy

    rng = np.random.default_rng(0)
    status = rng.choice(["rr", "nr", "in", "uk"], 2000, p=[0.6, 0.2, 0.1, 0.1])
    table = pl.DataFrame(
        {"g": rng.integers(5, size=2000), "w": rng.lognormal(3, 0.6, 2000), "status": status}
    )
    ours = sd.UltimateCluster(weight="w").observe(table)
    theirs = svy.Sample(table, svy.Design(wgt="w")).weighting
    eligible = np.where(status == "uk", np.nan, status != "in")
    pairs = {
        "adjust": (
            ours.adjust(status == "rr", by="g", eligible=eligible),
            theirs.adjust("status", "g", wgt_name="new"),
        ),
        "trim": (
            ours.trim(high=45, by="g"),
            theirs.trim(45, by="g", max_iter=100, tol=1e-12, wgt_name="new"),
        ),
    }
    for name, (sample, other) in pairs.items():
        weights = other.data.filter((pl.col("status") == "rr") | (name == "trim"))["new"]
        gap = abs(sample.weights / weights.to_numpy() - 1).max()
        print(f"{name}: the largest relative difference from svy is {gap:.1e}")
        assert gap < 1e-8


def speed():
    table = workloads.with_domains(workloads.two_stage(10**6), 50)
    rng = np.random.default_rng(5)
    table = table.with_columns(r=rng.random(10**6) < 0.8, age=rng.integers(20, size=10**6))
    design = workloads.TWO_STAGE.observe(table)
    counts = dict(enumerate(1.02 * np.bincount(table["age"], design.weights)))
    high = 1.25 * np.quantile(design.weights, 0.95)

    def seconds(weighting):
        start = time.perf_counter()
        weighting(workloads.TWO_STAGE.observe(table)).mean("y", by="domain").to_dict()
        return time.perf_counter() - start

    steps = {
        "unweighted": lambda sample: sample,
        "three steps": lambda s: s.adjust("r").trim(high=high).poststratify("age", counts),
    }
    plain, weighted = (min(seconds(each) for _ in range(5)) for each in steps.values())
    print(f"50 means: {plain:.3f} s; after three steps: {weighted:.3f} s, {weighted / plain:.1f} x")


def simulation():
    rng = np.random.default_rng(0)
    x, c = rng.lognormal(3, 0.5, 6000), rng.integers(5, size=6000)
    frame = {"x": x, "c": c, "p": 0.6 + 0.07 * c, "y": x * rng.lognormal(0, 0.3, 6000)}
    survey = sd.RHC(500, size="x") >> sd.Respond("p") >> sd.Adjust("responded", by="c")
    survey = survey >> sd.Trim(high=40) >> sd.Calibrate(["x"])

    def seconds():
        wall, cpu = time.perf_counter(), time.process_time()
        study = survey.simulate(frame, "y", replicates=1000, rng=1)
        assert study.refused == 0 and 0.85 < study.mean_variance / study.variance < 1.15
        return time.perf_counter() - wall, time.process_time() - cpu

    wall, cpu = min(seconds() for _ in range(3))
    print(f"1,000 draws of 500 rows through three steps: {wall:.1f} s, and {cpu:.1f} s of CPU")
    assert wall < 5


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
