"""The forms that counts, filters and domains come in, and how refusals are worded."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import close, refused, warned

import sampling_designs as sd
from sampling_designs.arguments.values import as_mapping

DATA = {"zone": ["a", "a", "b", "b"], "y": [1, 2, 3, 5]}
SAMPLE = sd.SRSWOR(population=4).observe(DATA)
COUNTS = {"zone": ["a", "b"], "count": [10, 20]}


@pytest.mark.parametrize(
    "counts",
    [
        COUNTS,
        pd.Series({"a": 10, "b": 20}),
        pd.DataFrame(COUNTS),
        pd.DataFrame(COUNTS).set_index("zone"),
        pl.DataFrame(COUNTS),
        pa.table(COUNTS),
        np.array([("a", 10), ("b", 20)], [("zone", "U1"), ("count", int)]),
        [{"zone": "a", "count": "10"}, {"zone": "b", "count": "20"}],
    ],
)
def test_a_series_or_table_stands_for_a_mapping(counts):
    assert as_mapping(counts) == {"a": 10, "b": 20}


def test_tables_of_counts_and_totals_calibrate():
    assert SAMPLE.poststratify("zone", pa.table(COUNTS)).total("y").value == close(95)
    assert SAMPLE.calibrate(pd.Series({"y": 22})).total("y").value == close(22)


def test_several_columns_of_labels_make_tuples():
    table = pd.DataFrame({"h": ["a", "a"], "k": [1, 2], "n": [3, 4]})
    for form in (table, table.set_index(["h", "k"])["n"]):
        assert as_mapping(form) == {("a", 1): 3, ("a", 2): 4}
    with refused("more than one value for 'a'"):
        as_mapping(table[["h", "n"]])


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, pd.Categorical, pl.Series, pa.array])
def test_one_label_a_row_gives_domains(kind):
    assert SAMPLE.total("y", by=kind(["u", "v", "u", "v"]))["v"].value == 7
    assert SAMPLE.total("y", by=kind([1, 1, 1, 2]))[2].value == 5


def test_labels_are_not_taken_for_the_column_of_their_name():
    assert SAMPLE.total("y", by="zone")["a"].value == 3
    assert SAMPLE.total("y", by=pd.Series(list("abab"), name="zone"))["a"].value == 4
    assert SAMPLE.total("y", by="zone")["a"].value == 3


@pytest.mark.parametrize(
    "labels",
    [
        pd.Series(["b", "b"]).unique(),
        pd.Series(["b"], dtype="category").unique(),
        pl.Series(["b"]).unique(),
        pa.array(["b"]).unique(),
        {"key": "b"}.values(),
    ],
)
def test_distinct_labels_make_a_filter(labels):
    assert SAMPLE.total("y", where={"zone": labels}).value == 8


def test_text_points_to_shares_and_domains():
    with refused(r"proportion\('zone'\).*by='zone'"):
        SAMPLE.total("zone")
    assert SAMPLE.proportion("zone")["a"].value == 0.5
    with refused("decimal point"):
        SAMPLE.total(np.array(["1,5", "2,5", "3,5", "n/a"]))


def test_a_refusal_shows_the_value():
    with refused(r"not \{0: -1, 1: -1, .* 99: -1\}"):
        SAMPLE.poststratify("zone", dict.fromkeys(range(100), -1))
    with refused("^7 is not a table"):
        sd.Census().draw(7)


@pytest.mark.parametrize("label", ["東京\u3000都", "می\u200cشود", "La\xa0Paz"])
def test_ordinary_writing_prints_as_itself(label):
    sample = sd.Census().draw({"h": [label], "y": [1]})
    assert label in sample.total("y", by="h")._repr_html_()
    with refused(label):
        sample.lost({"h": "other"})


def test_control_characters_are_spelt_out():
    name = "\x1b[2J"
    with refused(r"\\x1b\[2J") as error:
        sd.SRSWOR(strata=name, population=1).observe({name: [1, 1]})
    with warned(r"\\x1b\[2J") as caught:
        sd.SRSWOR(strata=name, population=5).observe({name: [1], "y": [1]}).total("y")
    assert "\x1b" not in str(error.value) + str(caught[0].message)
