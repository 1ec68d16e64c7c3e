"""Checking the frame before any draw."""

import numpy as np
import pytest
from cases.small_frame import FRAME
from support import refused

import sampling_designs as sd


def spoilt(column, value):
    return FRAME | {column: [*FRAME[column][:-1], value]}


SECOND = sd.SRSWOR(1, unit="h") >> sd.PPSWR(2, unit="psu", size="size")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("h", None, r"Stage 1 \(SRSWOR\): column 'h' is missing in 1 row \(row 11\)"),
        ("h", " ", "'h' is missing"),
        ("psu", None, r"Stage 2 \(PPSWR\): column 'psu' is missing"),
        ("size", 0.0, r"'size' is zero or negative \(h='c', psu=2\).*never be drawn"),
        ("size", -1.0, "zero or negative"),
        ("size", None, "'size' is missing or infinite"),
        ("size", np.inf, "missing or infinite"),
        ("psu", 1, r"'size' varies within a unit \(h='c', psu=1\).*sd.Sum\('size'\)"),
    ],
)
def test_a_bad_frame_fails_whatever_the_seed(as_table, seed, column, value, message):
    with refused(message):
        SECOND.draw(as_table(spoilt(column, value)), rng=seed)


@pytest.mark.parametrize(
    ("n", "message"),
    [({"a": 1, "b": 2}, "no entry.*'c'"), ({"a": 1, "b": 2, "c": 1, "d": 1}, "does not have: 'd'")],
)
def test_a_mapping_must_fit_the_frame(n, message):
    with refused(message):
        sd.SRSWOR(n, strata="h").draw(FRAME)
    with refused(message):
        (sd.SRSWOR(1, unit="h") >> sd.SRSWOR(n)).draw(FRAME)


def test_limits_refuse_at_once(villages):
    with refused("too many units to draw"):
        sd.SRSWR(10**12).draw(villages)
    with refused("too many rows to draw"):
        sd.SRSWR(10**6, unit="zone").draw(villages)
    with refused("too many sampled units in a cell.*Pareto"):
        sd.Sampford(5000, size="s").draw({"s": np.ones(20_000)})
    with refused("too many expected trials"):
        sd.PPSWR(10**6, size="s", method="lahiri").draw({"s": [1e9] + [1] * 999})
    with refused("too many units in joint"):
        sd.Sampford(joint=[[0]] * 4000)
    design = sd.Census()
    for _ in range(32):
        design = design >> sd.Census()
    with refused("too many stages in a chain: 33"):
        design.draw(villages)
