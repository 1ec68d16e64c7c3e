"""50 changes between two waves of a million rows, against the two tables alone."""

import time

import numpy as np
import polars as pl
import workloads

import sampling_designs as sd


def observed():
    """Three quarters of the PSUs are in both waves."""
    first = workloads.with_domains(workloads.two_stage(10**6), 50)
    psu = pl.col("psu")
    second = first.with_columns(psu=psu + 10**6 * (psu % 400 < 100), y=pl.col("y") + pl.col("z"))
    return [workloads.TWO_STAGE.observe(own) for own in (first, second)], "psu"


def from_one_draw():
    table = workloads.with_domains(workloads.two_stage(1_333_340), 50)
    groups = workloads.TWO_STAGE.observe(table).split(4, unit="psu", rng=1)
    return [groups.combined(0, 1, 2), groups.combined(1, 2, 3)], None


def by_numbers():
    rng, rows = np.random.default_rng(0), 3 * 10**6
    table = workloads.with_domains(workloads.two_stage(rows), 50).with_columns(u=rng.random(rows))
    stages = (sd.SRSWOR(10**4, strata="stratum", prn="u", start=at) for at in (0, 0.08))
    return [stage.draw(table) for stage in stages], None


def tables(samples, on):
    return [own.mean("y", by="domain").to_dict() for own in samples]


def changes(samples, on):
    if on is None:
        first, second = (own.mean("y", by="domain") for own in samples)
    else:
        panel = sd.waves(dict(enumerate(samples)), on=on)
        first, second = (panel.mean("y", by="domain", where={"wave": k}) for k in range(2))
    return (second - first).to_dict()


def seconds(make, work):
    made = make()
    start = time.process_time()
    work(*made)
    return time.process_time() - start


if __name__ == "__main__":
    for make in (observed, from_one_draw, by_numbers):
        alone, both = (min(seconds(make, work) for _ in range(3)) for work in (tables, changes))
        print(
            f"{make.__name__}: two tables {alone:.3f} s; changes {both:.3f} s, {both / alone:.1f} x"
        )
