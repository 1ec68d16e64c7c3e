"""A clustered population with its mean squares, and the designs that planning's tests share."""

import math

import numpy as np
from support import nested_frame

import sampling_designs as sd

TWO_STAGE = sd.SRSWOR(2, unit="a") >> sd.SRSWOR(2)
ROY = sd.PPSWR(2, unit="a", size="a_size") >> sd.PPSWR(2, unit="b", size="b_size")


def clustered(*counts, seed=0, effect=4):
    frame, rng = nested_frame(*counts, seed=seed), np.random.default_rng(seed + 1)
    for depth in range(1, len(counts)):
        shifts = rng.normal(0, effect * rng.uniform(0.2, 1), math.prod(counts[:depth]))
        frame["y"] += np.repeat(shifts, math.prod(counts[depth:]))
    return frame


N, M = 12, 9
CLUSTERED = clustered(N, M, effect=9)
GRID = CLUSTERED["y"].reshape(N, M)
BETWEEN, WITHIN = GRID.mean(1).var(ddof=1), GRID.var(1, ddof=1)
