"""Columns keep their meaning, whichever kind of table they come in."""

import csv
import datetime as dt
import io
import unicodedata
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import close, refused, warned

import sampling_designs as sd

LEVELS = ["none", "primary", "secondary", "higher"]
Q = np.repeat(LEVELS, 5).tolist()
DECLARED = {
    "ordered": pd.DataFrame({"q": pd.Categorical(Q, LEVELS, ordered=True), "y": range(20)}),
    "unordered": pd.DataFrame({"q": pd.Categorical(Q, LEVELS), "y": range(20)}),
    "mapping": {"q": pd.Categorical(Q, LEVELS, ordered=True), "y": range(20)},
    "polars": pl.DataFrame({"q": pl.Series(Q, dtype=pl.Enum(LEVELS)), "y": range(20)}),
    "arrow": pa.table({"q": pa.array(pd.Categorical(Q, LEVELS, ordered=True)), "y": range(20)}),
}
SRS = sd.SRSWOR(population=100)


def reloaded(sample, folder):
    sample.save(folder / "sample.json")
    return sd.load(folder / "sample.json")


@pytest.mark.parametrize("table", DECLARED.values(), ids=DECLARED)
def test_declared_order_is_followed_and_kept(table, tmp_path):
    # The five samples estimate 150, 170, ..., 230.
    assert sd.Systematic(4, order="q").moments(table, "y").variance == close(800)
    for sample in (SRS.observe(table), reloaded(SRS.observe(table), tmp_path)):
        assert list(sample.total("y", by="q")) == list(sample.proportion("q")) == LEVELS
        assert sample.to_pandas()["q"].cat.categories.tolist() == LEVELS
        assert sample.to_polars()["q"].dtype == pl.Enum(LEVELS)
        assert sample.to_pandas()["q"].tolist() == sample.to_polars()["q"].to_list() == Q


def test_declared_order_survives_a_join():
    with warned("no match"):
        sample = SRS.observe({"y": range(21)}).attach(DECLARED["polars"], on="y")
    assert list(sample.total("y", by="q")) == [*LEVELS, None]
    assert sample.to_pandas()["q"].cat.ordered


def test_categories_that_nobody_ordered_sort_as_numbers():
    table = pd.DataFrame({"q": pd.Series(["10", "2", "1"], dtype="category"), "y": 1})
    assert list(SRS.observe(table).total("y", by="q")) == ["1", "2", "10"]


@pytest.mark.parametrize(
    ("no", "yes"), [(0, 1), (0.0, 1.0), ("no", "yes"), ("No", "Yes"), ("N", "Y"), ("0", "1")]
)
def test_a_flag_with_no_cases_has_both_rows(no, yes, as_table):
    shares = SRS.observe(as_table({"died": [no] * 10})).proportion("died")
    assert list(shares) == [no, yes]
    assert shares[yes].value == 0
    assert shares[yes].ci() == close((0, 1 - 0.025**0.1), 1e-6)
    assert SRS.observe(as_table({"died": [yes] * 10})).proportion("died")[no].value == 0


def test_an_unused_category_has_a_row():
    shares = SRS.observe(DECLARED["polars"].head(10)).proportion("q")
    assert [shares[level].value for level in LEVELS] == close([0.5, 0.5, 0, 0])


@pytest.mark.parametrize(
    "pair",
    [
        ("Bogotá", unicodedata.normalize("NFD", "Bogotá")),
        ("La Paz", "La\xa0Paz"),
        ("Lima", "Li\u200bma"),
    ],
)
def test_labels_that_look_the_same(pair, as_table):
    with warned(r"differ only by.*\\N\{"):
        sd.Census(strata="h").draw(as_table({"h": list(pair)}))
    with refused(r"spelt differently.*\\N\{"):
        sd.Census().draw({"h": pair[:1]}).attach(as_table({"h": [pair[1]], "y": [1]}), on="h")


@pytest.mark.parametrize("label", ["La Paz\0", "\x1b[31mLa Paz\x1b[0m", "La\tPaz", "La  Paz"])
def test_labels_that_differ_by_control_characters(label):
    with warned("differ only by"):
        sd.Census(strata="h").draw({"h": ["La Paz", label]})


def test_sas_zeros_and_blanks(as_table):
    table = as_table({"size": [5.397605346934028e-79, 1.0, 2.0], "h": [b"", b"a", b"b"]})
    with refused("size"):
        sd.PPSWR(2, size="size").draw(table, rng=1)
    with refused("'h' is missing in 1 row"):
        sd.Census(strata="h").draw(table)


def test_polars_types_keep_their_values(tmp_path):
    wind = pl.Series(["ns", "ew"], dtype=pl.Enum(["ns", "ew"]))
    times = pl.Series([[dt.datetime(2024, 1, 1)], []], dtype=pl.List(pl.Datetime("ns")))
    table = pl.DataFrame({"at": [{"x": 1}, {"x": 2}], "wind": wind, "times": times})
    columns = reloaded(SRS.observe(table), tmp_path).to_dict()
    assert {name: columns[name] for name in table.columns} == table.to_dict(as_series=False)


UTC_HOURS = [dt.datetime(2024, 11, 3, hour, tzinfo=dt.UTC) for hour in range(4, 8)]
HOURS = [hour.astimezone(ZoneInfo("America/New_York")) for hour in UTC_HOURS]
ZONED = pd.DataFrame({"t": pd.DatetimeIndex(UTC_HOURS).tz_convert("America/New_York")})


@pytest.mark.parametrize(
    "table",
    [
        {"t": HOURS},
        [{"t": hour} for hour in HOURS],
        ZONED,
        pd.DataFrame({"t": HOURS}, dtype=object),
        pl.from_pandas(ZONED),
        pa.table(ZONED),
    ],
)
def test_the_repeated_hour_is_two_hours(table, tmp_path):
    drawn, y = sd.Census(unit="t").draw(table), np.array([1, 2, 4, 8])
    for sample in (drawn, reloaded(drawn, tmp_path)):
        assert sample["stage1_n"][0] == 4
        assert [total.value for total in sample.total(y, by="t").values()] == [1, 2, 4, 8]
        assert sample.total(y, where={"t": HOURS[2]}).value == 4
        for export in (sample.to_pandas(), sample.to_polars()):
            assert [t.timestamp() for t in export["t"]] == [t.timestamp() for t in UTC_HOURS]


def test_numbers_name_columns():
    table = pd.DataFrame({2020: [1, 2, 2], 2021: [10, 20, 30]})
    sample = sd.SRSWOR(population=3).observe(table)
    assert sample.total([2020, 2021])[2021].value == sample.total(2021).value == 60
    assert sample.total(table.columns)[2020].value == 5
    assert sample.total(2021, by=2020)[2].value == sample.total(2021, where={2020: 2}).value == 50
    assert sample.calibrate({2020: 10}).total(2020).value == close(10)
    assert sample.calibrate({2020: {1: 2, 2: 2}}).total(2021).value == close(70)
    two = sd.SRSWOR(population=2).observe(table.head(2))
    with refused("names as text, like '2020', or pass values as a NumPy array"):
        two.total([2020, 2021])
    assert two.total(["2020", "2021"])["2021"].value == 30
    assert two.total(np.array([2020, 2021])).value == 4041


def test_a_named_index_is_a_column():
    table = pd.DataFrame({"h": list("aabb"), "id": range(4), "y": [1, 2, 3, 4]})
    sample = sd.SRSWOR(strata="h", population=4).observe(table.set_index(["h", "id"]))
    assert sample.total("y", by="h")["b"].value == 14
    answers = pd.DataFrame({"z": [0, 0, 0, 5]}, pd.Index([3, 2, 1, 0], name="id"))
    assert sample.attach(answers, on="id")["z"].tolist() == [5, 0, 0, 0]


def test_an_index_does_not_keep_an_empty_row():
    table = pd.DataFrame({"h": ["a", "a", None], "y": [1, 2, None]}).rename_axis("row")
    assert sd.SRSWOR(strata="h", population=4).observe(table).total("y").value == 6


@pytest.mark.parametrize("name", ["collect", "compute", "column_names", "schema", "columns"])
def test_a_column_may_be_named_like_a_method(name, as_table):
    assert SRS.observe(as_table({name: [1, 1]})).total(name).value == 100


def test_an_arrow_stream():
    table = pa.table({"y": [1, 3]})
    for stream in (table.to_reader(), table.to_batches()[0]):
        assert SRS.observe(stream).total("y").value == 200


@pytest.mark.parametrize("header", ["\ufeffy", '\ufeff"y"', "ï»¿y"])
def test_a_byte_order_mark_is_no_part_of_a_name(header):
    sample = SRS.observe(list(csv.DictReader(io.StringIO(f"{header}\n1\n3\n"))))
    assert sample.total("y").value == sample.total(header).value == 200
