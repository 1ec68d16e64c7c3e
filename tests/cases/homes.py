"""People in homes, some of whom respond."""

import numpy as np

import sampling_designs as sd

k = np.arange(1, 37)
HOMES = {
    "home": (k - 1) // 3,
    "g": np.array(["even", "odd"])[k % 2],
    "x": k**2 % 11,
    "y": k**3 % 13,
    "w": 4 + ((k - 1) // 3) % 5,
    "r": (k % 5 != 0) & (k % 7 != 0),
}
TOTALS = {"g": {"even": 120, "odd": 100}, "x": 900}
CLUSTERS = sd.UltimateCluster(unit="home", weight="w").observe(HOMES)


def second_phase(first):
    return first.lost(~HOMES["r"]).calibrate(["g", "x"], to=first)
