"""An engine's settings, names and values do not change the sample."""

import datetime as dt

import numpy as np
import pytest
from support import close, quietly, refused

import sampling_designs as sd
from sampling_designs import limits

pl = pytest.importorskip("polars")
duckdb = pytest.importorskip("duckdb")
S = sd.SRSWOR
PEOPLE = """select if(i < 500, 'a', 'B') {0} as zone, i // 20 as area,
    (['a', 'B', 'c', 'É', 'e', 'A'][i % 6 + 1] || (i // 6)) {0} as id, i from range(600) t(i)"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "collation"),
    [
        ("", "collate nocase"),
        ("", "collate noaccent.nocase"),
        ("", "collate de"),
        ("set default_collation = 'nocase'", ""),
        ("set default_order = 'desc'", ""),
        ("set default_null_order = 'nulls_first'; set preserve_insertion_order = false", ""),
    ],
)
@pytest.mark.parametrize(
    "design",
    [
        S(20, unit="id"),
        S(50, unit="id", strata="zone"),
        S(3, unit="area", strata="zone") >> sd.Systematic(5, unit="id"),
    ],
    ids=["plain", "strata", "later"],
)
def test_duckdbs_order_and_collation(setting, collation, design, monkeypatch):
    monkeypatch.setattr(limits, "LISTED", 40)
    monkeypatch.setattr(limits, "SLICE", 250)
    connection = duckdb.connect()
    connection.execute(f"{setting}; create table people as {PEOPLE.format(collation)}")
    order = [name for stage in design.stages for name in (*stage.strata, stage.unit)]
    with quietly():
        found = design.draw(connection.table("people"), rng=1)
        expected = design.draw(duckdb.sql(PEOPLE.format("")).pl().sort(order), rng=1)
    assert found["i"].tolist() == expected["i"].tolist()
    assert found.weights == close(expected.weights)
    assert found.weights.sum() == pytest.approx(600)


@pytest.mark.slow
@pytest.mark.parametrize(
    "names",
    [
        ("a.zone", "hh.id", "the size", "un.used"),
        pytest.param(('say "zone"', "it`s", "^x.*$", "*"), marks=pytest.mark.every_engine),
        ("order", "rows", "low", "select"),
        ("__temporary__", "größe", "my_alias__x", "1"),
    ],
    ids=["dots", "quotes", "keywords", "ours"],
)
def test_any_column_name(names, lazy, monkeypatch):
    monkeypatch.setattr(limits, "LISTED", 25)
    zone, unit, x, unused = names
    k = np.arange(480)
    columns = {zone: k // 240, unit: k // 4, x: 1.0 + k // 4 % 5, unused: k, "k": k % 4}
    frame = pl.DataFrame(columns)
    first = S(3, unit=unit, strata=zone)
    design = sd.PPSWR(3, unit=zone, size=sd.Sum(x)) >> sd.Sampford(3, unit=unit, size=x)
    for own in (first >> S(2, unit="k"), design):
        found, expected = own.draw(lazy(frame), rng=1), own.draw(frame, rng=1)
        assert found.columns == expected.columns
        assert sorted(found[unused]) == sorted(expected[unused])
    paused = (first >> S(2, unit="k")).draw({zone: k[::4] // 240, unit: k[:120]}, rng=1, stages=1)
    resumed = paused.resume(lazy(frame), rng=1)
    assert resumed[unused].tolist() == paused.resume(frame, rng=1)[unused].tolist()


def test_names_that_the_engine_confuses():
    with refused("cannot tell some columns apart: 'ID'; 'id'"):
        S(2, unit="id").draw(duckdb.sql('select i as id, -i as "ID" from range(9) t(i)'), rng=1)


LAST = dt.datetime.max


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("['infinity', '2020-01-02', null]::date[]", [dt.date.max, dt.date(2020, 1, 2), None]),
        ("['-infinity', 'infinity', null]::timestamp[]", [dt.datetime.min, LAST, None]),
        ("['infinity', null, null]::timestamptz[]", [LAST.replace(tzinfo=dt.UTC), None, None]),
        ("['12000-01-01', '2020-01-02', null]::date[]", ["12000-01-01", "2020-01-02", None]),
        ("['infinity', '9999-12-31', null]::date[]", ["infinity", "9999-12-31", None]),
    ],
)
@pytest.mark.parametrize("form", ["duckdb", "polars", "arrow"])
def test_times_that_python_cannot_hold(values, expected, form, tmp_path, capfd):
    table = duckdb.sql(f"select i, ({values})[i + 1] as until from range(3) t(i)")
    table = {"duckdb": table, "polars": table.pl().lazy(), "arrow": table.pl().to_arrow()}[form]
    sample = sd.Census(unit="i").draw(table)
    sample.save(tmp_path / "s.json")
    assert sample.to_dict()["until"] == sd.load(tmp_path / "s.json").to_dict()["until"] == expected
    assert not capfd.readouterr().err


def test_such_a_time_inside_a_struct():
    table = duckdb.sql("select 1 as i, {'ends': ['infinity'::date], 'k': 2} as spells")
    assert sd.Census(unit="i").draw(table)["spells"][0] == {"ends": [dt.date.max], "k": 2}


def test_an_engines_message_is_whole():
    message = "It went wrong. " * 30 + "Try this instead"
    table = duckdb.sql(f"select i, error('{message}') as u from range(9) t(i)")
    with refused(message):
        sd.Census(unit="i").draw(table)
