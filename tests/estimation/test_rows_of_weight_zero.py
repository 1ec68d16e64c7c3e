"""Rows of weight zero take no part in anything."""

import numpy as np
import pytest
from support import close, figures, refused, warned

import sampling_designs as sd

U = sd.UltimateCluster


def test_rows_of_weight_zero_are_outside_every_domain():
    y = [i % 7 if i < 30 else None for i in range(50)]
    table = {"w": [5] * 10 + [0] * 40, "flag": [False] * 50, "y": y, "g": ["a"] * 10 + [None] * 40}
    sample = U(weight="w").observe(table)
    share = sample.proportion("flag")[True]
    assert share.ci()[1] == close(1 - 0.025 ** (1 / 10)) and share.df == 9  # Clopper and Pearson
    assert sample.mean("y").deff == close(50 / 49 * 9 / 10 / 0.8)
    assert list(sample.mean("y", by="g")) == ["a"] and sample.replicate_weights().df == 9


def test_rows_of_weight_zero_are_neither_lost_nor_kept():
    table = {"psu": [1, 1, 2, 2, 3, 3], "w": [10, 0] * 3, "y": [4, None, 5, None, 9, None]}
    sample = U(unit="psu", weight="w").observe(table)
    for each in (sample, sample.lost({"y": None})):
        assert (180, 45.826) == figures(each.total("y"))
    flat = U(weight="w").observe({"w": [10, 10, 10, 0, 0], "y": [1, 3, None, 7, None]})
    assert flat.lost({"y": None}).total("y").value == close(60)


def test_rows_of_weight_zero_take_no_part_in_calibration():
    table = {"w": [5, 5, 5, 5, 0], "g": [*"abab", None], "y": [1, 2, 3, 4, None]}
    sample = U(weight="w").observe(table)
    assert sample.poststratify("g", {"a": 20, "b": 40}).total("y").value == close(160)
    assert sample.calibrate({"y": 55}).total("y").value == close(55)


@pytest.mark.parametrize(
    ("design", "column"),
    [
        (sd.UltimateCluster(weight="w"), "w"),
        (sd.Replicated(weight="w", replicates="r", scale=1), "w"),
        (sd.Replicated(weight="w", replicates="r", scale=1), "r2"),
    ],
)
def test_a_blank_weight_is_told_of_zero(design, column):
    file = {"w": [2, 3, 4], "r1": [1, 4, 4], "r2": [3, 2, 4], "y": [1, 10, 100]}
    with refused(f"{column!r} is missing.*or zero for a row that should not count"):
        design.observe(file | {column: [2, 3, None]})
    total = design.observe(file | {column: [2, 3, 0]}).total("y")
    assert total.value == (32 if column == "w" else 432)


def test_rows_of_zero_weight_do_not_reach_a_quantile():
    table = {"y": [-9999, 1, 2, 3, 4, 5], "w": [0, 1, 1, 1, 1, 1], "g": list("abbbbb")}
    sample = sd.UltimateCluster(weight="w").observe(table)
    assert (sample.quantile("y", 0).value, sample.quantile("y", 0.3).ci()) == (1, (1, 5))
    with warned("no rows with a value"):
        assert [e.value for e in sample.quantile("y", 0.5, by="g").values()] == pytest.approx(
            [np.nan, 3], nan_ok=True
        )
