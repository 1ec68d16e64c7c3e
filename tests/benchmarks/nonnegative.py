"""The non-negative variance beside the default: its speed, coverage and stability.

python tests/benchmarks/nonnegative.py
"""

import time
import warnings

import numpy as np
import workloads as work

import sampling_designs as sd

S = sd.SRSWOR
METHODS = ("unbiased", "nonnegative")


def best_of_three(call):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def lose_a_cluster(table):
    return work.TWO_STAGE.observe(table).lost({"psu": 0}, unit="psu", strata=())


def speed():
    table = work.two_stage(10**6)
    four, eight = work.four_step(table), work.eight_step()
    for name, read in {
        "two stages": lambda: work.TWO_STAGE.observe(table),
        "four steps": lambda: work.FOUR_STEP.observe(four),
        "eight steps": lambda: work.EIGHT_STEP.observe(eight),
        "a lost cluster": lambda: lose_a_cluster(table),
    }.items():
        found = []
        for method in METHODS:
            samples = iter([read() for _ in range(3)])
            found.append(
                best_of_three(lambda s=samples, m=method: str(next(s).total("y", variance=m)))
            )
            samples = iter([read() for _ in range(3)])
            found.append(
                best_of_three(lambda s=samples, m=method: next(s).total("y", variance=m).se)
            )
        print(
            f"{name:<15} SE {found[1]:.2f} s and {found[3]:.2f} s: {found[3] / found[1]:.2f}x;"
            f" printed {found[0]:.2f} s and {found[2]:.2f} s: {found[2] / found[0]:.2f}x"
        )
    small = work.two_stage(50_000)
    for method in ("fay", "bootstrap"):
        for variance in METHODS:
            seconds = best_of_three(
                lambda m=method, v=variance: lose_a_cluster(small).replicate_weights(
                    m, 200, rng=1, variance=v
                )
            )
            print(
                f"200 {method} replicates, 50,000 rows, a lost cluster, {variance}: {seconds:.2f} s"
            )


def coverage():
    frame = sd.example_frame()
    for a, b, c, d in ((8, 6, 8, 5), (6, 4, 6, 3), (3, 2, 3, 2)):
        design = sd.RHC(a, unit="block", size=sd.Sum("population")) >> S(b, unit="block")
        design = design >> sd.RHC(c, unit="village", size="population") >> S(d, unit="village")
        for y in ("area", "households"):
            cells = []
            for method in METHODS:
                study = design.simulate(frame, y, 4000, rng=1, variance=method)
                v = study.variances
                cells += [
                    f"{np.mean(~(v >= 0)):.1%}",
                    f"{study.acp:.1f}%",
                    f"{v.std() / v.mean():.2f}",
                ]
            print(f"| {a}, {b}, {c}, {d} | `{y}` | {' | '.join(cells)} |")
    for k in (10, 20, 40):
        study = (S(200) >> sd.HansenHurwitz("responded", k=k)).simulate(frame, "area", 4000, rng=1)
        print(f"follow-up of one in {k}: coverage {study.acp:.1f}%")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sd.DesignWarning)
    coverage()
    speed()
