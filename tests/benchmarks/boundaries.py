"""stratify on a million sizes: the time, and the peak memory of the whole process."""

import resource
import time

import numpy as np

import sampling_designs as sd

rng = np.random.default_rng(0)
x = rng.lognormal(4, 1.5, 10**6)
frame = {
    "x": x,
    "whole": x.round(),
    "y": x * rng.lognormal(0, 0.4, 10**6),
    "g": rng.integers(20, size=10**6),
}
CASES = {
    "distinct sizes, 5 strata": {"size": "x", "strata": 5, "cv": 0.01},
    "whole sizes, 10 strata": {"size": "whole", "strata": 10, "cv": 0.001},
    "another variable, for an n": {"size": "x", "strata": 6, "n": 20_000, "y": "y"},
    "20 groups": {"size": "x", "strata": 5, "cv": 0.02, "by": "g"},
}

for name, keywords in CASES.items():
    start = time.perf_counter()
    found = sd.stratify(frame, **keywords)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"{name}: {seconds:.1f} s, peak so far {peak / 1e3:.0f} MB; n = {found.n:,}, bound "
        f"{found.bound:,}"
    )
