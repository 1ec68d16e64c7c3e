"""The GRTS plugin on real frames: its inclusion probabilities, its spread and its coverage.

Run it as `python tests/benchmarks/grts.py [inclusion] [spread] [coverage]`. None of the real frames
has map coordinates, so two variables on one scale stand in for them.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import binom

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2] / "plugins" / "grts"))

from sampling_designs_grts import GRTS
from spatial import times_drawn, voronoi_imbalance
from support import DATA

import sampling_designs as sd

XY = ["east", "north"]


def schools():
    """California's schools, by the percentages on free meals and learning English. Many tie."""
    table = pl.read_csv(DATA / "apipop.csv", infer_schema_length=None).drop_nulls("enroll")
    return table.select("api00", "api.stu", east="meals", north="ell", size="enroll")


def municipalities():
    """Swiss municipalities, by the logarithms of their area and their population."""
    table = pl.read_csv(DATA / "swiss_municipalities.csv")
    east, north = pl.col("HApoly").log(), pl.col("POPTOT").log()
    return table.select("Surfacescult", east=east, north=north, size="POPTOT")


def inclusion(draws=2_000):
    frame = municipalities()
    design = GRTS(100, coordinates=XY, size="size")
    pi = np.asarray(sd.Sampford(100, size="size").expected_hits(frame))
    count, free = times_drawn(design, frame, draws), pi < 1
    z = (count - draws * pi)[free] / np.sqrt(draws * pi * (1 - pi))[free]
    tail = np.minimum(binom.cdf(count, draws, pi), binom.sf(count - 1, draws, pi))
    print(
        f"{draws:,} draws of 100 from {len(pi):,}: mean z^2 {np.mean(z**2):.3f}; least p, times "
        f"the units, {2 * tail.min() * free.sum():.2f}; {(count[~free] == draws).sum()} of "
        f"{(~free).sum()} certainty units always drawn"
    )


def spread(draws=200):
    for frame in (schools, municipalities):
        found = [
            voronoi_imbalance(design, frame(), XY, draws)
            for design in (GRTS(100, coordinates=XY), sd.SRSWOR(100))
        ]
        errors = [f"{each.mean():.3f} (SE {each.std() / draws**0.5:.3f})" for each in found]
        print(f"{frame.__name__}: GRTS {errors[0]}, SRSWOR {errors[1]}")


def coverage(draws=1_000):
    for frame, y, size in [
        (schools, "api00", None),
        (schools, "api00", "size"),
        (municipalities, "Surfacescult", None),
    ]:
        for corrected in (True, False):
            design = GRTS(100, coordinates=XY, size=size, corrected=corrected)
            study = design.simulate(frame(), y, replicates=draws, rng=1)
            print(
                f"{frame.__name__}, {y}, size={size}, corrected={corrected}: "
                f"covers {study.acp:.1f}%; estimated over true variance "
                f"{study.mean_variance / study.variance:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["inclusion", "spread", "coverage"]:
        {"inclusion": inclusion, "spread": spread, "coverage": coverage}[name]()
