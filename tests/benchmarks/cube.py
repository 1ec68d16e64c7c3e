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
from sampling_designs.stages.cube import Cube

DRAWS = 300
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


def balance():
    frame, rng = swiss(), np.random.default_rng(1)
    design, x = Cube(300, size="HApoly", balance=SWISS), frame[SWISS].to_numpy()
    samples = (design.draw(frame, rng=rng) for _ in range(DRAWS))
    ours = np.array([[sample.weights @ sample[name] for name in SWISS] for sample in samples])
    code = f"""p <- inclusionprobabilities(d$HApoly, 300); X <- as.matrix(d[-1])
    for (k in 1:{DRAWS}) cat(colSums(X / p * samplecube(cbind(p, X), p, comment = FALSE)), '')"""
    theirs = in_r(code, frame[["HApoly", *SWISS]]).reshape(ours.shape)
    print(f"RMS relative deviation (%) over {DRAWS} draws of {design}")
    for name, totals in ("ours", ours), ("R", theirs):
        print(f"  {name:5}", (100 * np.sqrt(((totals / x.sum(0) - 1) ** 2).mean(0))).round(2))


def coverage():
    design = Cube(400, size="HApoly", balance=[sd.Count(), "POPTOT"])
    print(f"Coverage of 95% intervals over 2,000 draws of {design}")
    for y in "Surfacescult", "Surfacesbois":
        print(f"  {y}: {design.simulate(swiss(), y, 2000, rng=2).acp:.1f}%")


def speed():
    strata, x = ["region", "urban_rural"], ["population", "households", "fieldwork_cost"]
    frame = pl.read_csv(DATA / "burkina_faso_eas.csv")
    sizes = frame.group_by(strata).len().sort(strata)
    # Five units a stratum, and the rest in proportion.
    ends = (sizes["len"].cum_sum() * (500 - 5 * len(sizes)) / len(frame)).round().to_numpy()
    sizes = sizes.with_columns(n=5 + np.diff(ends, prepend=0).astype(int))
    frame = frame.join(sizes, strata)
    design = Cube("n", strata=strata, balance=x)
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
