"""Samples whose units are matched: by labels, by random numbers, or as replicates."""

from itertools import product

import numpy as np
import pytest
import swiss_waves
from support import close, quietly, real, refused, warned
from two_waves import moments

import sampling_designs as sd

BY_FIRM = sd.UltimateCluster(unit="firm", strata="h", weight="w")


def observed(firms, y, h=None):
    return BY_FIRM.observe({"firm": firms, "h": h or [0] * len(y), "w": [9] * len(y), "y": y})


def change(first, second, on="firm", **keywords):
    return sd.waves({1: first, 2: second}, on=on).total("y", by="wave", **keywords).difference(2, 1)


def test_two_waves_meet_the_figures_for_regenesees_data():
    rows, design = real("peers/waves"), sd.UltimateCluster(unit="id", strata="strata", weight="w")
    first, second = (
        design.observe(
            [{k: x for k, x in row.items() if k != "wave"} for row in rows if row["wave"] == wave]
        )
        for wave in "12"
    )
    apart, matched = second.total("y") - first.total("y"), change(first, second, "id")
    assert (apart.value, apart.se) == close((484.238115, 226.235654), 1e-8)
    assert (matched.value, matched.se) == close((484.238115, 200.450639), 1e-8)


def test_the_same_units_give_the_variance_of_their_differences():
    x, y = np.array([10, 30, 25, 8]), np.array([12, 29, 31, 8])
    found = change(observed([1, 2, 3, 4], x), observed([4, 3, 2, 1], y[::-1]))
    assert found.variance == close(4 * np.var(9 * (y - x), ddof=1))
    assert found.df == 3


def test_a_mover_is_centred_in_each_of_its_strata():
    x, y = np.array([1.0, 5, 9, 20, 26]), np.array([2.0, 4, 15, 22, 31])
    first = observed([1, 2, 3, 4, 5], x, [0, 0, 0, 1, 1])
    second = observed([1, 2, 3, 4, 5], y, [0, 0, 1, 1, 1])
    e = 9 * (x - np.repeat([x[:3].mean(), x[3:].mean()], [3, 2]))
    f = 9 * (y - np.repeat([y[:2].mean(), y[2:].mean()], [2, 3]))
    k = 1 / np.repeat(
        [1 - 1 / 3 - 1 / 2 + 2 / 6, 1 - 2 / 3 + 1 / 9, 1 - 1 / 2 - 1 / 3 + 2 / 6], [2, 1, 2]
    )
    own = first.total("y").variance + second.total("y").variance
    assert change(first, second).variance == close(own - 2 * (k * e * f).sum())


def test_poisson_samples_with_one_set_of_numbers_are_exactly_unbiased():
    frame = {"p": np.array([0.3, 0.6, 0.5]), "q": np.array([0.5, 0.4, 0.8])}
    frame |= {"x": np.array([3.0, 8, 5]), "y": np.array([4.0, 7, 9])}
    edges = np.sort([np.zeros(3), frame["p"], frame["q"], np.ones(3)], axis=0)
    cases, rows = [], np.arange(3)
    for window in map(np.array, product(range(3), repeat=3)):
        low, high = edges[window, rows], edges[window + 1, rows]
        numbered = frame | {"u": (low + high) / 2 + 1e-3 * rows}
        with quietly():
            a, b = (sd.Poisson(inclusion=name, prn="u").draw(numbered) for name in "pq")
            cases.append(((high - low).prod(), b.total("y") - a.total("x")))
    mean, variance, estimated = moments(cases)
    assert (mean, estimated) == close((4, variance))


def test_a_top_up_is_known_to_hold_the_smaller_sample(villages):
    small = sd.SRSWOR(100).draw(villages, rng=1)
    large = small.top_up(200, villages, rng=2)
    found = large.total("area") - small.total("area")
    # Where one holds the other, the covariance is the larger sample's variance.
    covariance = (large.total("area").variance + small.total("area").variance - found.variance) / 2
    assert covariance == close(510**2 * (1 / 200 - 1 / 510) * small["area"].var(ddof=1), 0.02)


def test_paired_replicates_give_the_replicates_of_the_change():
    rng = np.random.default_rng(0)
    tables = [{"y": rng.normal(9, 2, 12), "w": np.full(12, 5.0)} for _ in "ab"]
    for table in tables:
        table |= {f"r{k}": 5 * rng.choice([0.5, 1.5], 12) for k in range(6)}
    design = sd.Replicated(weight="w", replicates=[f"r{k}" for k in range(6)], scale=0.7)
    first, second = map(design.observe, tables)
    each = [[(t[f"r{k}"] - 5) @ t["y"] for k in range(6)] for t in tables]
    assert change(first, second, "replicate").variance == close(
        0.7 * (np.diff(each, axis=0) ** 2).sum()
    )
    assert change(first, second, None).variance == close(0.7 * np.square(each).sum())
    with refused("on='replicate'"):
        change(first, second, "y")


def test_labels_must_name_one_first_stage_unit():
    again = observed([1, 2, 1, 2], [1, 2, 3, 5], [0, 0, 1, 1])
    other = observed([1, 2, 1, 2], [2, 2, 4, 9], [0, 0, 1, 1])
    with refused("labels are repeated.*list the stratum"):
        change(again, other)
    assert change(again, other, ["h", "firm"]).variance == close(81 * (1 + 9))
    with refused("no column 'frim'"):
        change(again, other, "frim")


def test_a_total_over_all_waves_warns():
    panel = sd.waves({1: observed([1, 2], [1, 2]), 2: observed([1, 2], [2, 5])}, on="firm")
    with warned("adds up several waves"):
        assert panel.total("y").value == 90


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a change, calibrated", "estimated controls"])
def test_intervals_cover_on_a_real_frame(name):
    ratio, covered = swiss_waves.study(name, 250)
    assert 0.75 < ratio < 1.3 and 0.91 < covered < 0.99  # three Monte Carlo errors
