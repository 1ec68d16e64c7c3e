"""How much longer each call takes on ten times the input: python tests/benchmarks/growth.py"""

import contextlib
import sys
import timeit

import numpy as np

import sampling_designs as sd

LIMIT = 15


def observed(rows, **columns):
    table = {"id": np.arange(rows), "y": np.random.default_rng(1).normal(size=rows)} | columns
    return sd.SRSWOR(unit="id", population=10 * rows).observe(table)


def long_filter(rows):
    sample, wanted = observed(rows), list(range(0, rows, 2))
    return lambda: sample.total("y", where={"id": wanted})


def lost(rows):
    sample, gone = observed(rows), list(range(0, rows, 2))
    return lambda: sample.lost({"id": gone})


def refused_attach(sample, keys):
    def call():
        with contextlib.suppress(sd.DesignError):
            sample.attach({"id": keys}, on="id")

    return call


def near_misses(rows):
    sample = observed(rows, id=[f"h{k}" for k in range(rows)])
    return refused_attach(sample, [f"H{k}" for k in range(rows)])


def merged_keys(rows):
    return refused_attach(observed(rows), [f"{'0' * (k % 2)}{k // 2}" for k in range(rows)])


def poststratify(cells, by=None):
    sample = observed(10 * cells, cell=np.arange(10 * cells) % cells)
    counts = dict.fromkeys(range(cells), 100)
    return lambda: sample.poststratify("cell", counts).total("y", by=by)


def allocate(strata, **keywords):
    h = np.arange(10 * strata) // 10
    frame = {"h": h, "y": np.random.default_rng(1).gamma(2, size=len(h))}
    return lambda: sd.SRSWOR(strata="h").allocate(frame, {"y": 0.2}, by="h", **keywords)


CASES = {
    "allocate, by stratum": (allocate, 2_000),
    "allocate, for a budget": (lambda n: allocate(n, budget=6 * n, response=0.8), 2_000),
    "where, long list": (long_filter, 4_000),
    "lost, long list": (lost, 4_000),
    "attach, near misses": (near_misses, 4_000),
    "attach, keys that merge": (merged_keys, 4_000),
    "poststratify": (poststratify, 400),
    "poststratify, by cell": (lambda cells: poststratify(cells, "cell"), 400),
}


def main():
    ratios = []
    for name, (case, size) in CASES.items():
        small, large = (min(timeit.repeat(case(n), number=1, repeat=7)) for n in (size, 10 * size))
        ratios.append(large / small)
        print(f"{name:24} {size:>6,}: {1e3 * small:6.1f} ms, then {1e3 * large:6.1f} ms", end="")
        print(f" ({ratios[-1]:.1f}x)")
    return max(ratios) > LIMIT


if __name__ == "__main__":
    sys.exit(main())
