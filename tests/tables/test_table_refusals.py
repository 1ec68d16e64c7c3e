"""Each refusal of a table, a column or a key names a remedy, and the remedy works."""

import csv
import datetime as dt

import numpy as np
import pytest
from remedies import ANSWERS, Case, F, S, branches, draw, figure, first, following, mend, rows
from support import refused

import sampling_designs as sd

T = {"h": list("aabb"), "c": [1, 2, 3, 4], "y": [1, 2, 3, 6]}
TOP = {"c": [1, 2, 3, 4]}
DAYS = [dt.date(2024, 3, 4), dt.date(2024, 4, 3)]


def census(table):
    return sd.Census().draw(table)


def attached(ours, theirs):
    return census({"k": ours}).attach({"k": theirs, "y": [1, 2]}, on="k")


TABLES = [
    Case(
        "Remove the duplicates, or add the rest of the key to on=",
        lambda: census(T).attach({"h": T["h"], "z": [1, 1, 2, 2]}, on="h"),
        (lambda: census(T).attach({"h": ["a", "b"], "z": [1, 2]}, on="h").mean("z"), 1.5),
        (lambda: census(T).attach(T | {"z": [1, 1, 2, 2]}, on=["h", "c"]).total("z"), 6),
    ),
    mend(
        "Rename or drop that column",
        lambda more: census(T).attach(TOP | more, on="c"),
        {"y": [0] * 4},
        {"z": [0] * 4},
        {},
        gives=12,
    ),
    mend(
        "Read it as integers or as text",
        lambda k: attached([2**53, 2**53 + 1], k),
        [2.0**53, 2.0**53 + 2],
        [2**53, 2**53 + 1],
        [str(2**53), str(2**53 + 1)],
        gives=3,
    ),
    mend("Make them the same", lambda k: attached(["a", "b"], k), ["A", "b"], ["a", "b"], gives=3),
    mend(
        "Read the key as text in both tables",
        lambda k: attached(["07", "7"], k),
        [7, 8],
        ["07", "7"],
        gives=3,
    ),
    mend(
        "Read them as dates, or write them as year-month-day",
        lambda k: attached(DAYS, k),
        ["3/4/24", "4/3/24"],
        DAYS,
        ["2024-03-04", "2024-04-03"],
        gives=3,
    ),
    mend("Give one value a row", lambda y: census({"c": [1, 2], "y": y}), 3, [1, 2], gives=3),
    mend(
        "has shape.*Give one value a row",
        lambda y: census({"y": y}),
        np.ones((2, 2)),
        np.ones(2),
        gives=2,
    ),
    mend("Give each one value a row", lambda y: census(T | {"y": y}), [1, 2], T["y"], gives=12),
    mend("Rename them", lambda name: census(T | {1: T["c"], name: T["c"]}), "1", "one", gives=12),
    mend(
        "Mend the file",
        lambda line: census(list(csv.DictReader(["c,y", "1,1", line]))),
        "2,2,5",
        "2,2.5",
        gives=3.5,
    ),
    mend(
        "a mapping of columns, a NumPy structured array or a list of row dicts",
        census,
        [[1], [2]],
        {"y": [1, 2]},
        np.array([(1,), (2,)], [("y", float)]),
        [{"y": 1}, {"y": 2}],
        gives=3,
    ),
    mend(
        "Give one label a row",
        lambda h: census(T | {"h": h}).total("y", where={"h": "a"}),
        [[x] for x in T["h"]],
        T["h"],
        gives=3,
    ),
    mend(
        "Write numbers with a decimal point and no separators",
        lambda y: census({"y": ["1", y]}).total("y"),
        "1.000,5",
        "1000.5",
        gives=1001.5,
    ),
    mend(
        "Recode it as booleans, 0/1, yes/no, y/n or true/false",
        lambda pair: census(F | {"k": pair * 6}).total("x", where="k"),
        [1, 2],
        [True, False],
        [1, 0],
        ["yes", "no"],
        ["y", "n"],
        ["true", "false"],
        gives=36,
    ),
    Case(
        "Fill them in, or pick rows by label: {'k': label}",
        lambda: census(F | {"k": [None, *ANSWERS[1:]]}).total("x", where="k"),
        (lambda: census(F | {"k": ANSWERS}).total("x", where="k"), 36),
        (lambda: census(F | {"k": [None, *ANSWERS[1:]]}).total("x", where={"k": True}), 35),
    ),
    Case(
        "Give every row a label, or take those rows out",
        lambda: draw(branches("ab"), h=first(None, "h")),
        (lambda: draw(branches("ab")), 12),
        (lambda: branches("ab").draw(rows(F, range(1, 12)), rng=1), 11),
    ),
    mend(
        r"from a sample, with lost\(\)",
        lambda step: step(census(F | {"h": first(None, "h")})).poststratify(
            "h", {"a": 10, "b": 10}
        ),
        lambda s: s,
        lambda s: s.lost({"h": None}),
        gives=20,
    ),
    mend(
        "clean the column if they are the same",
        lambda h: len(draw(S(2, strata="h"), h=first(h, "h"))),
        "A",
        "a",
        gives=4,
        warns=True,
    ),
]


test_the_message_names_a_remedy, test_the_remedy_works = following(TABLES)


@pytest.mark.parametrize("library", ["pandas", "polars", "csv"])
def test_a_file_is_read_first(library, tmp_path):
    path = tmp_path / "frame.csv"
    path.write_text("c,y\n1,1\n2,2\n")
    with refused(r"pandas.read_csv\(.*polars.read_csv\(.*list\(csv.DictReader\(open\("):
        census(path)
    with open(path) as file:
        table = (
            list(csv.DictReader(file))
            if library == "csv"
            else pytest.importorskip(library).read_csv(path)
        )
    assert figure(census(table)) == 3


def test_a_lazy_table_is_collected():
    lazy = pytest.importorskip("polars").LazyFrame(T)
    with refused("needs unit=.* or collect the table first"):
        census(lazy)
    with refused(r"Call .collect\(\)"):
        sd.Census().observe(lazy)
    assert figure(census(lazy.collect())) == 12


def test_a_single_column_gives_way_to_a_table(as_table):
    with refused("Pass a pandas, polars or pyarrow table"):
        census(pytest.importorskip("pandas").Series(T["y"]))
    assert figure(census(as_table(T))) == 12


def test_series_with_strange_indexes():
    pd = pytest.importorskip("pandas")
    y, c = pd.Series(T["y"], index=[9, 7, 8, 6]), pd.Series(T["c"], index=list("pqrs"))
    with refused(r"Put it in the table as a column, and give its name.*\.to_numpy\(\)"):
        census(TOP).total(y)
    assert figure(census(TOP | {"y": y})) == figure(census(TOP).total(y.to_numpy())) == 12
    with refused(r"Give them one index.*\.to_numpy\(\)"):
        census({"c": c, "y": y})
    for mended in (y.set_axis(c.index), y.to_numpy()):
        assert figure(census({"c": c, "y": mended}).total("y", where={"c": 4})) == 6


def test_a_whole_table_gives_way_to_one_of_its_columns():
    table = pytest.importorskip("pandas").DataFrame(T)
    with refused("Give one of its columns"):
        census({"y": table})
    assert figure(census({"y": table["y"]})) == 12
