"""Time a stratified draw with each scheme against R's sampling package.

    python tests/benchmarks/schemes.py

It takes 500 of Burkina Faso's enumeration areas by households, from the 23 strata of region and
urban or rural. Our time is that of the whole `draw`; R's is that of the selection alone.
"""

import shutil
import subprocess
import sys
import timeit
from functools import partial
from pathlib import Path

import polars as pl

import sampling_designs as sd

sys.path.insert(0, str(Path(__file__).parent.parent))
from support import DATA

PATH = DATA / "burkina_faso_eas.csv"
STRATA, TOTAL = ["region", "urban_rural"], 500

# Our stage, and the R call that selects in one stratum: `d` is its rows, `pik` their probabilities.
SCHEMES = {
    "ConditionalPoisson": (sd.ConditionalPoisson, "UPmaxentropy(pik)"),
    "Brewer": (sd.Brewer, "UPbrewer(pik)"),
    "Systematic": (sd.Systematic, "UPsystematic(pik)"),
    "Poisson": (sd.Poisson, "UPpoisson(pik)"),
    "Cube": (
        partial(sd.Cube, balance=["population"]),
        "samplecube(cbind(pik, d$population), pik, comment = FALSE)",
    ),
}

R = """
if (!requireNamespace("sampling", quietly = TRUE)) quit()
suppressMessages(library(sampling))
given <- commandArgs(TRUE)
frame <- read.csv(given[1])
n <- as.integer(given[-1])
draw <- function() {
  rows <- split(seq_len(nrow(frame)), frame[c("urban_rural", "region")], drop = TRUE)
  first <- sapply(rows, min)
  frame[unlist(Map(function(at, n) {
    delayedAssign("d", frame[at, ])
    pik <- inclusionprobabilities(frame$households[at], n)
    at[SELECT > 0.5]
  }, rows[order(first)], n)), ]
}
times <- c()
while (length(times) < 2 || (length(times) < 30 && sum(times) < 3)) {
  start <- Sys.time()
  draw()
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
cat(min(times))
"""


def allocation(frame):
    """Two units a stratum and the rest by households, in the strata's order of appearance."""
    strata = frame.group_by(STRATA, maintain_order=True).agg(pl.col("households").sum())
    households = strata["households"].to_numpy()
    shared = (households.cumsum() / households.sum() * (TOTAL - 2 * len(strata))).round()
    sizes = [2 + int(b - a) for a, b in zip([0, *shared], shared, strict=False)]
    return dict(zip(strata.select(STRATA).rows(), sizes, strict=True))


def seconds_in_r(call, sizes):
    """None without R or its sampling package."""
    if not shutil.which("Rscript"):
        return None
    command = ["Rscript", "-e", R.replace("SELECT", call), PATH, *map(str, sizes)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(printed) if printed else None


def main():
    if not PATH.exists():
        print(f"Skipped: {PATH.name} is absent.")
        return
    frame = pl.read_csv(PATH)
    n = allocation(frame)
    print(f"{sum(n.values())} of {len(frame):,} units, in {len(n)} strata\n")
    print("| Scheme | Ours (ms) | R (ms) | R / ours |\n|---|---|---|---|")
    for name, (stage, call) in SCHEMES.items():
        draw = partial(stage(n, size="households", strata=STRATA).draw, frame, rng=1)
        ours, theirs = min(timeit.repeat(draw, number=1, repeat=15)), seconds_in_r(call, n.values())
        against = f"{1000 * theirs:.1f} | {theirs / ours:.1f}" if theirs else "absent | "
        print(f"| {name} | {1000 * ours:.1f} | {against} |", flush=True)


if __name__ == "__main__":
    main()
