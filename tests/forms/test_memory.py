"""A sample's arrays are freed as soon as it is dropped, without the garbage collector."""

import gc
import tracemalloc

import numpy as np
import pytest

import sampling_designs as sd

ROWS = 40_000
DESIGN = sd.SRSWOR(unit="psu", population=4_000) >> sd.SRSWOR(population="M")


@pytest.mark.parametrize(
    "work",
    [
        lambda sample: sample.total("y").ci(),
        lambda sample: sample.poststratify("k", {0: 9e5, 1: 8e5}).mean("y", by="k").to_dict(),
    ],
)
def test_a_dropped_sample_holds_no_memory(work):
    rng = np.random.default_rng(1)
    psu = rng.integers(1_000, size=ROWS)
    table = {"psu": psu, "M": 400 + psu % 7, "y": rng.random(ROWS), "k": np.arange(ROWS) % 2}
    work(DESIGN.observe(table))  # imports are not counted
    gc.disable()
    tracemalloc.start()
    try:
        work(DESIGN.observe(table))
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held < 8 * ROWS  # less than one column
