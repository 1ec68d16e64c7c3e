"""The benchmark's tables and designs. Rows are always shuffled."""

import operator
from functools import reduce

import numpy as np
import polars as pl

import sampling_designs as sd

TWO_STAGE = sd.SRSWOR(unit="psu", strata="stratum", population="N") >> sd.SRSWOR(population="M")
FOUR_STEP = (
    sd.RHC(
        625, unit="psu", strata="stratum", population="N", probability="p", group_probability="Q"
    )
    >> sd.SRSWOR(unit="psu", strata="stratum")
    >> sd.RHC(25, population="M", probability="p2", group_probability="Q2")
    >> sd.SRSWOR()
)
FAN = (10, 8, 5, 5, 5, 5, 5, 4)  # units a cell at each of eight steps: 1,000,000 rows
EIGHT_STEP = reduce(operator.rshift, [sd.SRSWOR(unit=f"u{k}", population=20) for k in range(8)])


def two_stage(rows, strata=100):
    """20 rows a PSU."""
    rng, psus = np.random.default_rng(0), rows // 20
    psu = rng.permutation(rows) // 20
    return pl.DataFrame(
        {
            "stratum": psu % strata,
            "psu": psu,
            "N": np.full(rows, 4 * psus // strata),
            "M": rng.integers(40, 200, psus)[psu],
            "y": rng.normal(0, 5, psus)[psu] + rng.gamma(2, 10, rows),
        }
    )


def with_domains(table, count):
    rng, rows = np.random.default_rng(1), len(table)
    return table.with_columns(domain=rng.integers(count, size=rows), z=rng.gamma(2, 10, rows))


def for_svy(table):
    """svy is given the weights that we work out, and a label for each row."""
    sampled = pl.col("psu").n_unique().over("stratum")
    return table.with_row_index("ssu").with_columns(w=pl.col("N") / sampled * pl.col("M") / 20)


def four_step(table):
    rng, psu = np.random.default_rng(2), table["psu"].to_numpy()
    Q, Q2 = rng.uniform(0.8, 1.2, psu.max() + 1)[psu] / 625, rng.uniform(0.9, 1.1, len(psu)) / 25
    return table.with_columns(Q=Q, p=Q / 3, Q2=Q2, p2=Q2 / 4)


def eight_step():
    rng = np.random.default_rng(3)
    units = np.unravel_index(rng.permutation(1_000_000), FAN)
    return pl.DataFrame(
        {f"u{k}": u for k, u in enumerate(units)}
        | {"y": rng.gamma(2, 10, 10**6), "z": rng.gamma(2, 10, 10**6)}
    )
