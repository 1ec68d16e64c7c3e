"""How soon each limit refuses, in a process capped at 4 GB.

python tests/benchmarks/refusals.py
"""

import operator
import resource
import subprocess
import sys
import time
from functools import reduce

import numpy as np

import sampling_designs as sd

S, RNG = sd.SRSWOR, np.random.default_rng(0)


def rows(count, **columns):
    return {"y": RNG.random(count), "x": 1 + RNG.random(count), "i": np.arange(count)} | columns


def chain(stages):
    return reduce(operator.rshift, stages)


def crossing(count):
    frame = rows(count, **{f"s{k}": RNG.integers(2, size=count) for k in range(11)})
    design = chain(S(fraction=0.97, strata=f"s{k}") for k in range(11))
    return design.draw(frame, rng=1).total("y").se


def domains(count):
    sample = S(population=10**7).observe(rows(3 * count, d=np.arange(3 * count) % count))
    return sample.total("y", by="d").covariance


def whole(count):
    return S(population=10**8).observe(rows(count))


def branches():
    design = sd.Stratified("h", dict.fromkeys(range(400), S(2)))
    return design.moments(rows(10**6, h=np.arange(10**6) % 400), "y")


CASES = {
    "stages in a chain": lambda: chain([S(5)] * 33).draw(rows(9)),
    "stages in all": lambda: sd.Stratified("i", dict.fromkeys(range(501), S(1))).draw(rows(501)),
    "crossing groupings, 4,000 rows": lambda: crossing(4_000),
    "crossing groupings, 400,000 rows": lambda: crossing(400_000),
    "stages times rows": branches,
    "rows drawn": lambda: sd.SRSWR(10**8 + 1).draw(rows(9)),
    "rows drawn, within the limit": lambda: sd.SRSWR(99_000_000).draw(rows(9)),
    "rows of clusters, within it": lambda: sd.SRSWR(99_000, unit="c").draw(
        rows(2000, c=np.arange(2000) % 2)
    ),
    "joint probabilities": lambda: sd.Sampford(3_100, size="x").draw(rows(10**5)),
    "pairs": lambda: sd.Sampford(900, size="x", strata="h").draw(
        rows(10**6, h=np.arange(10**6) % 100)
    ),
    "samples": lambda: (S(5, unit="c") >> S(3)).enumerate(rows(200, c=np.arange(200) % 20)),
    "draws": lambda: S(2).simulate(rows(9), "y", 10**8 + 1),
    "categories": lambda: whole(10**6).proportion("i"),
    "covariance": lambda: domains(10_001),
    "covariance, within the limit": lambda: domains(10_000),
    "calibration totals": lambda: whole(5_002).poststratify("i", dict.fromkeys(range(5_002), 9)),
    "replicate weights": lambda: whole(10**5).replicate_weights(),
    "replicate weights, within it": lambda: whole(10**6).replicate_weights("bootstrap", 249),
    "linked units": lambda: (
        (S(3000, strata="h") >> S(5000))
        .draw(rows(10**5, h=np.arange(10**5) % 2), rng=1)
        .replicate_weights()
    ),
}

if __name__ == "__main__":
    if len(sys.argv) == 1:
        for name in CASES:
            subprocess.run([sys.executable, __file__, name], check=False)
    else:
        resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
        start = time.perf_counter()
        try:
            CASES[sys.argv[1]]()
            outcome = "done"
        except sd.DesignError as error:
            outcome = f"refused: {str(error)[:70]}"
        print(f"{sys.argv[1]:<34}{time.perf_counter() - start:5.1f} s  {outcome}")
