"""Two years of the Swiss municipalities, for the coverage of a change: python tests/swiss_waves.py

Between the years 5% die, 5% are born, and all grow at random, so that some change their stratum.
"""

import numpy as np
from support import quietly, real

import sampling_designs as sd

CUTS = [500, 1500, 4000, 12000, 40000]


def two_years():
    rows, rng = real("swiss_municipalities"), np.random.default_rng(0)
    x, y = (np.array([float(row[name]) for row in rows]) for name in ("POPTOT", "H00PTOT"))
    fate, growth = rng.random(len(x)), rng.lognormal(0.03, 0.15, len(x))
    later = x * growth, y * growth * rng.lognormal(0, 0.05, len(x))
    return [
        {"id": np.flatnonzero(kept), "x": x[kept], "y": y[kept], "h": np.digitize(x[kept], CUTS)}
        for (x, y), kept in (((x, y), fate > 0.05), (later, fate < 0.95))
    ]


def calibrated(sample, frame):
    return sample.calibrate({"x": frame["x"].sum()}, population=len(frame["x"]))


def change(frames, rng, start=0.02, weighting=calibrated):
    numbers = rng.random(3000)
    waves = [
        weighting(sd.SRSWOR(60, strata="h", prn="u", start=at).draw(f | {"u": numbers[f["id"]]}), f)
        for f, at in zip(frames, (0, start), strict=True)
    ]
    return waves[1].total("y") - waves[0].total("y")


def with_estimated_controls(frames, rng):
    small, large = (sd.SRSWOR(n, strata="h").draw(frames[0], rng=rng) for n in (20, 50))
    return small.calibrate({"x": large.total("x")}).total("y")


STUDIES = {
    "a change, calibrated": change,
    "a change, unweighted": lambda *given: change(*given, weighting=lambda sample, _: sample),
    "a change, same start": lambda *given: change(*given, start=0),
    "estimated controls": with_estimated_controls,
}


def study(name, draws):
    """The mean estimated variance over the simulated one, and the coverage of 95% intervals."""
    frames, rng = two_years(), np.random.default_rng(1)
    first, second = (frame["y"].sum() for frame in frames)
    truth = second - first if "change" in name else first
    with quietly():
        found = (STUDIES[name](frames, rng) for _ in range(draws))
        values, variances, low, high = np.array([(e.value, e.variance, *e.ci()) for e in found]).T
    return variances.mean() / values.var(), ((low <= truth) & (truth <= high)).mean()


if __name__ == "__main__":
    for name in STUDIES:
        ratio, covered = study(name, 2000)
        print(f"{name}: variance ratio {ratio:.3f}, coverage {covered:.1%}", flush=True)
