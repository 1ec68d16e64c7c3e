"""Regression: `coverage` or `speed`. See docs/models.md."""

import sys
import time

import numpy as np
import workloads

import sampling_designs as sd


def coverage(draws="2000"):
    rng = np.random.default_rng(0)
    block = np.repeat(np.arange(200), rng.integers(30, 80, 200))
    rows = len(block)
    x = rng.normal(0, 0.5, 200)[block] + rng.normal(size=rows)
    eta = 0.2 + 0.5 * x + rng.normal(0, 0.3, 200)[block]
    frame = {"block": block, "id": np.arange(rows), "size": rng.uniform(1, 3, rows), "x": x}
    frame |= {
        "gaussian": eta + rng.normal(size=rows),
        "binomial": rng.random(rows) < 1 / (1 + np.exp(-eta)),
        "poisson": rng.poisson(np.exp(eta)),
    }
    design = (
        sd.RHC(40, unit="block", size=sd.Sum("size"))
        >> sd.SRSWOR(30, unit="block")
        >> sd.RHC(12, unit="id", size="size")
        >> sd.SRSWOR(8, unit="id")
    )
    samples = [design.draw(frame, rng=rng) for _ in range(int(draws))]
    for family in ("gaussian", "binomial", "poisson"):
        truth = sd.Census().draw(frame).regress(family, "x", family).to_dict()["value"]
        for variance in ("unbiased", "nonnegative"):
            fits = (s.regress(family, "x", family, variance=variance).to_dict() for s in samples)
            low, high = np.array([(f["ci_low"], f["ci_high"]) for f in fits]).transpose(1, 0, 2)
            print(family, variance, (100 * ((low <= truth) & (truth <= high)).mean(0)).round(1))


def timed(work, runs):
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def speed():
    import peers

    rng, table = np.random.default_rng(0), workloads.two_stage(10**6)
    x = {f"x{k}": rng.normal(size=len(table)) for k in range(9)}
    chance = 1 / (1 + np.exp(-0.3 * sum(x.values())))
    table = table.with_columns(**x, flag=1 * (rng.random(len(table)) < chance))
    other_table = workloads.for_svy(table)
    mine, fit = timed(
        lambda: workloads.TWO_STAGE.observe(table).regress("flag", list(x), "binomial").to_dict(), 3
    )
    other, result = timed(
        lambda: peers.svy_sample(other_table).glm.fit("flag", x=list(x), family="binomial"), 2
    )
    assert np.allclose(fit["value"], [row.est for row in result.coefs], atol=1e-6)
    print(f"logistic, 10 terms: {mine:.2f} s; svy {other:.2f} s; {other / mine:.1f} x")


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
