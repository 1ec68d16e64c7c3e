"""Joining tables to a sample, and totals of values that a join repeats."""

import numpy as np
import pytest
from cases.listings import HOUSEHOLDS, VILLAGES, only
from support import refused

import sampling_designs as sd

SMALL = sd.Census().draw({"id": [7, 8, 9], "code": ["7", "8", "9"]})


@pytest.mark.parametrize(
    "keys", [[9, 7, 8], [9.0, 7.0, 8.0], ["9", "7", "8"], ["9.0", "007 ", "8"]]
)
def test_keys_match_across_types(as_table, keys):
    assert SMALL.attach(as_table({"id": keys, "y": [3, 1, 2]}), on="id")["y"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("table", "on", "message"),
    [
        ({"code": ["007 ", "8", "9"]}, "code", "spelt differently.*'7' and '007 '"),
        ({"id": ["7", "07", "9"]}, "id", "cannot tell apart: '7'; '07'"),
        ({"id": [7, 7, 9]}, "id", "more than one row for id=7"),
        ({"id": [7.0, 8.0, 2.0**60]}, "id", "lost digits"),
        ({"id": [7, 8, None], "y": [1, 2, 3]}, "id", "'id' is missing"),
        ({"id": [7, 8, 9], "code": ["7", "8", "x"]}, "id", r"other values of 'code' \(id=9\)"),
        ({"ID": [7, 8, 9]}, "id", "Did you mean 'ID'"),
    ],
)
def test_attach_refuses(as_table, table, on, message):
    with refused(message):
        SMALL.attach(as_table(table), on=on)


def test_attach_reports_rows_with_no_match_and_fills_gaps_later(as_table):
    with pytest.warns(sd.DesignWarning) as caught:
        sample = SMALL.attach(as_table({"id": [7, 5, 9], "y": [1, 50, 3]}), on="id")
    assert "1 row of the sample found no match, and got no values (id=8)" in str(caught[0].message)
    assert "1 row of the table matched no sampled row (id=5)" in str(caught[1].message)
    assert sample.to_dict()["y"] == [1, None, 3]
    assert sample.attach({"id": [7, 8, 9], "y": ["1.0", "2", ""]}, on="id").total("y").value == 6
    assert "y" not in SMALL


def test_a_sum_is_not_taken_over_values_that_a_join_repeated():
    branch = sd.RHC(2, unit="block", size=sd.Sum("population")) >> sd.SRSWOR(2)
    design = sd.Stratified("zone", {"hills": branch, "plain": branch})
    blocks = only(VILLAGES, VILLAGES["village"] == 1)
    with refused("Stage 3.*once for every row of a later table"):
        design.draw(blocks, {name: HOUSEHOLDS[name] for name in ("zone", "block")})
    with refused("would replace the rows that hold.*'population'"):
        design.draw(VILLAGES, HOUSEHOLDS)


def test_missing_keys_do_not_match_each_other():
    with refused("'k' is missing"):
        sd.Census().draw({"k": [1, None]}).attach({"k": [1, None], "y": [5, 99]}, on="k")


def test_the_total_of_an_earlier_tables_column_warns(tmp_path):
    design = sd.Census(unit="v") >> sd.Census()
    tables = {"v": [1, 2], "area": [10, 20]}, {"v": [1, 1, 1, 2, 2], "y": [1] * 5}
    design.draw(*tables).save(tmp_path / "sample.json")
    with pytest.warns(sd.DesignWarning, match="'area' came from an earlier table.*stages="):
        assert sd.load(tmp_path / "sample.json").total("area").value == 70
    assert design.draw(tables[0], stages=1).total("area").value == 30


def test_a_clusters_value_that_attach_repeats_warns_in_a_total(villages, tmp_path):
    blocks = {"block": np.arange(1, 15), "budget": np.arange(14.0) ** 2}
    first = sd.SRSWOR(300).draw(villages, rng=1)
    sample = first.subsample(sd.SRSWOR(200), rng=1).attach(blocks, on="block")
    sample.save(tmp_path / "sample.json")
    for same in (sample, sd.load(tmp_path / "sample.json")):
        with pytest.warns(sd.DesignWarning, match="once for every row"):
            same.total("budget")
    assert sample.calibrate(["area"], to=first).mean("budget").se > 0  # no listing came between

    hits = sd.SRSWR(200, unit="block").draw({"block": blocks["block"]}, rng=1)
    assert hits.attach(blocks, on="block").total("budget").se > 0  # a repeated hit is no such row
