"""The cube method against R's samplecube: balance, coverage and speed.

Run it as `python tests/benchmarks/cube.py [balance] [coverage] [speed]`.
"""

import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import polars as pl

sys.path.insert(0, str(Path(__file__).parent.parent))

from support import DATA

import sampling_designs as sd

DRAWS = 200
SWISS = ["one", "POPTOT", "H00PTOT", "Surfacesbois"]


def swiss():
    return pl.read_csv(DATA / "swiss_municipalities.csv").with_columns(one=1)


def in_r(code, table):
    """The numbers that the code prints, with the table as d."""
    with tempfile.TemporaryDirectory() as folder:
        table.write_csv(Path(folder) / "d.csv")
        code = f"library(sampling); set.seed(1); d <- read.csv('d.csv'); {code}"
        printed = subprocess.check_output(["Rscript", "-e", code], cwd=folder, text=True)
    return np.array(printed.split(), float)


def summaries(deviations):
    """Three measures of each column's size, with their Monte Carlo errors by the bootstrap."""
    measures = {
        "median": lambda d: np.median(d, -2),
        "mean": lambda d: d.mean(-2),
        "RMS": lambda d: np.sqrt((d**2).mean(-2)),
    }
    again = np.random.default_rng(1).choice(deviations, (1000, len(deviations)))
    for name, measure in measures.items():
        pairs = zip(measure(deviations), measure(again).std(0), strict=True)
        yield name, "".join(f"{value:8.3f} ±{error:6.3f}" for value, error in pairs)


def balance():
    frame, rng = swiss(), np.random.default_rng(1)
    # With equal probabilities, the count is balanced by the fixed size.
    for size, names in ("HApoly", SWISS), ("one", SWISS[1:]):
        design = sd.Cube(300, size=size, balance=names)
        samples = (design.draw(frame, rng=rng) for _ in range(DRAWS))
        ours = np.array([[sample.weights @ sample[name] for name in names] for sample in samples])
        code = f"""p <- inclusionprobabilities(d[[1]], 300); X <- as.matrix(d[-1])
        for (k in 1:{DRAWS})
            cat(colSums(X / p * samplecube(cbind(p, X), p, comment = FALSE)), '')"""
        theirs = in_r(code, frame[[size, *names]]).reshape(ours.shape)
        print(f"Absolute relative deviation (%) over {DRAWS} draws of {design}")
        for who, totals in ("ours", ours), ("R", theirs):
            for measure, row in summaries(100 * abs(totals / frame[names].to_numpy().sum(0) - 1)):
                print(f"  {who:5}{measure:7}{row}", flush=True)


def coverage():
    for size in "HApoly", None:
        design = sd.Cube(400, size=size, balance=[sd.Count(), "POPTOT"])
        print(f"Coverage of 95% intervals over 2,000 draws of {design}")
        for y in "Surfacescult", "Surfacesbois":
            print(f"  {y}: {design.simulate(swiss(), y, 2000, rng=2).acp:.1f}%", flush=True)


def speed():
    strata, x = ["region", "urban_rural"], ["population", "households", "fieldwork_cost"]
    frame = pl.read_csv(DATA / "burkina_faso_eas.csv")
    sizes = frame.group_by(strata).len().sort(strata)
    # Five units a stratum, and the rest in proportion.
    ends = (sizes["len"].cum_sum() * (500 - 5 * len(sizes)) / len(frame)).round().to_numpy()
    sizes = sizes.with_columns(n=5 + np.diff(ends, prepend=0).astype(int))
    frame = frame.join(sizes, strata)
    design = sd.Cube("n", strata=strata, balance=x)
    assert (len(sizes), len(design.draw(frame, rng=1))) == (23, 500)
    ours = min(timeit.repeat(lambda: design.draw(frame, rng=1), number=1, repeat=3))
    code = """parts <- split(d[-(1:2)], paste(d$region, d$urban_rural))
    cat(min(replicate(3, system.time(for (h in parts) {
        p <- h$n / nrow(h); samplecube(cbind(p, as.matrix(h[-1])), p, comment = FALSE)
    })[3])))"""
    theirs = in_r(code, frame[[*strata, "n", *x]])[0]
    print(f"Seconds for {design}\n  ours {ours:.2f}, R {theirs:.2f}")


if __name__ == "__main__":
    for part in balance, coverage, speed:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
