"""The coverage of two plugins' 95% intervals, on the schools of apipop.csv.

python tests/benchmarks/plugin_coverage.py {inequality, randomized_response} [draws]
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

import sampling_designs as sd

TESTS = Path(__file__).parent.parent
sys.path[:0] = map(str, [TESTS, *(TESTS.parent / "plugins").iterdir()])

from sampling_designs_inequality import (  # noqa: E402
    Gini,
    PovertyLine,
    PovertyRate,
    QuintileShareRatio,
)
from sampling_designs_randomized_response import UnrelatedQuestion, Warner  # noqa: E402
from support import DATA, quietly  # noqa: E402

SCHOOLS = pl.read_csv(DATA / "apipop.csv", columns=["stype", "dnum", "api.stu", "api99", "awards"])
STRATIFIED = sd.SRSWOR(200, strata="stype")
DESIGNS = {
    "stratified": STRATIFIED,
    "calibrated": STRATIFIED >> sd.Calibrate(["api99"]),
    "PPSWR": sd.PPSWR(150, unit="dnum", size=sd.Count()) >> sd.SRSWOR(5),
    "RHC": sd.RHC(150, unit="dnum", size=sd.Count()) >> sd.SRSWOR(5),
}


def true_values(y, everyone):
    """From the definitions, without the plugin."""

    def quantile(x, p):
        return np.quantile(x, p, method="inverted_cdf")

    gini = np.mean([abs(y - one).mean() for one in y]) / (2 * y.mean())
    ratio = y[y > quantile(y, 0.8)].sum() / y[y <= quantile(y, 0.2)].sum()
    richest_last = np.sort(np.repeat(y, 5)).reshape(5, -1).sum(axis=1)
    rate = np.mean(y < 0.6 * quantile(everyone, 0.5))
    return gini, 0.6 * quantile(y, 0.5), rate, ratio, richest_last[-1] / richest_last[0]


def inequality(draws="1000"):
    """A school's number of tested students stands for an income."""
    y, types = SCHOOLS["api.stu"].to_numpy(), SCHOOLS["stype"].to_numpy()
    truth = np.array([true_values(y, y), *(true_values(y[types == k], y) for k in "EMH")]).T
    statistics = [Gini(), PovertyLine(), PovertyRate(), QuintileShareRatio()]
    statistics.append(QuintileShareRatio(split_ties=True))

    def intervals(sample, statistic):
        by_type = sample.estimate(statistic, "api.stu", by="stype")
        return [sample.estimate(statistic, "api.stu").ci(), *(by_type[k].ci() for k in "EMH")]

    print("all schools, then elementary, middle and high; true rates:", truth[2].round(3))
    for name, design in DESIGNS.items():
        covered = np.zeros(truth.shape)
        for seed in range(int(draws)):
            sample = design.draw(SCHOOLS, rng=seed)
            ends = np.array([intervals(sample, statistic) for statistic in statistics])
            covered += (ends[..., 0] <= truth) & (truth <= ends[..., 1])
        for statistic, share in zip(statistics, 100 * covered / int(draws), strict=True):
            print(name, statistic, share.round(1), flush=True)


def randomized_response(draws="1000"):
    for name, design in DESIGNS.items():
        for step in Warner("awards", 0.7), UnrelatedQuestion("awards", 0.5, 1 / 12):
            frame = SCHOOLS.with_columns(pl.col("awards") == "Yes")
            for of in "total", "mean":
                study = (design >> step).simulate(frame, "awards", int(draws), rng=1, statistic=of)
                ratio = study.mean_variance / study.variance
                print(name, step, of, f"{study.acp:.1f}, ratio {ratio:.2f}", flush=True)


if __name__ == "__main__":
    with quietly():
        globals()[sys.argv[1]](*sys.argv[2:])
