"""Remedies for reading tables and samples, and for listings, losses and attached data."""

import csv
import datetime as dt

import numpy as np
import pytest
from remedies import (
    ANSWERS,
    Case,
    F,
    P,
    S,
    U,
    branches,
    draw,
    figure,
    first,
    following,
    mend,
    rows,
)
from support import refused

import sampling_designs as sd

T = {"h": list("aabb"), "c": [1, 2, 3, 4], "y": [1, 2, 3, 6]}
TWO = S(2, unit="c") >> S(2, unit="id")
TOP = {"c": [1, 2, 3, 4]}
ALL = sd.Census(unit="c") >> S(2, unit="id")
SHORT = rows(F, range(9))
RESTART = F | {"c": [1, 1, 1, 2, 2, 2] * 2}
BY_H = sd.Census(unit="c", strata="h") >> S(2, unit="id")
TWICE = {"c": [1, 1, 2], "y": [1, 1, 4], "hit": [1, 2, 3]}
PAIR = {"pi": [0.5, 0.4], "y": [1, 2]}
JOINT = [[0.5, 0.1], [0.1, 0.4]]
KEPT = {"k": [1, 1, 1, 0], "j": [1, 1, 0, 0]}
NESTED = {"c": [1, 1, 2, 2], "y": [1, 3, 0, 0], "k": [1, 1, 0, 0]}
LATER = S(2, unit="c") >> P(2, size="z")
DAYS = [dt.date(2024, 3, 4), dt.date(2024, 4, 3)]


def read(design, **columns):
    return design.observe(T | columns)


def census(table):
    return sd.Census().draw(table)


def attached(ours, theirs):
    return census({"k": ours}).attach({"k": theirs, "y": [1, 2]}, on="k")


def joint(matrix):
    return sd.Sampford(inclusion="pi", joint=matrix).observe(PAIR)


def rhc(p="p", Q="Q", total=1.0):
    stage = sd.RHC(probability=p, group_probability=Q, population=40)
    return read(stage, p=[0.1] * 4, Q=[total / 4] * 4)


def short_of(stage, total):
    """Five units are stated, and the table has four."""
    columns = {"p": [0.1] * 4, "Q": [0.2] * 4, "pi": [0.5] * 4}
    pattern = r"add >> sd.SRSWOR\(unit='c'\) after it"
    return mend(pattern, lambda d: read(d, **columns), stage, stage >> S(unit="c"), gives=total)


def clusters():
    return draw(sd.Census(unit="c") >> sd.Census(unit="id"))


def paused():
    return draw_to(sd.Stratified("h", dict.fromkeys("ab", S(4))), 1)


def draw_to(design, stages):
    return design.draw(F, rng=1, stages=stages)


OBSERVING = [
    mend("no rows.*Check it", S(population=8).observe, rows(T, []), T, gives=24),
    Case(
        "needs population=.*If you have only weights, use sd.UltimateCluster",
        lambda: read(S()),
        (lambda: read(S(population=8)), 24),
        (lambda: read(S(population="N"), N=[8] * 4), 24),
        (lambda: read(U(weight="w"), w=[2] * 4), 24),
    ),
    mend(
        "never a sampling fraction", lambda N: read(S(population="N"), N=[N] * 4), 0.5, 8, gives=24
    ),
    Case(
        "Check it, and unit= and strata=",
        lambda: read(S(population=2)),
        (lambda: read(S(population=4)), 12),
        (lambda: read(S(population=2, unit="h")), 12),
        (lambda: read(S(population=2, strata="h")), 12),
    ),
    mend("below the number of units.*Check it", lambda N: read(U(population=N)), 2, 8, gives=24),
    mend(
        "Check n, unit= and strata=",
        read,
        S(2, population=8),
        S(4, population=8),
        S(2, population=4, unit="h"),
        S(2, population=4, strata="h"),
        gives=24,
    ),
    mend(
        "Give probabilities, not weights",
        lambda p: read(sd.Poisson(inclusion="p"), p=[p] * 4),
        2,
        0.5,
        gives=24,
    ),
    mend(
        "needs inclusion=.*Add it",
        lambda p: read(sd.Poisson(inclusion=p), p=[0.5] * 4),
        None,
        "p",
        gives=24,
    ),
    mend("Fill in a number", lambda w: read(U(weight="w"), w=[w, 2, 2, 2]), None, 2, gives=24),
    mend(
        "codes for missing, remove those rows",
        U(weight="w").observe,
        T | {"w": [2, 2, 2, -9]},
        rows(T | {"w": [2] * 4}, range(3)),
        gives=12,
        warns=True,
    ),
    short_of(S(5, unit="c", population=10), 30),
    short_of(sd.SRSWR(5, unit="c", population=10), 30),
    short_of(P(5, unit="c", probability="p"), 30),
    short_of(sd.RHC(5, unit="c", probability="p", group_probability="Q", population=10), 30),
    short_of(sd.Sampford(5, unit="c", inclusion="pi"), 30),
    short_of(sd.Pareto(5, unit="c", inclusion="pi"), 30),
    short_of(sd.Systematic(5, unit="c", population=10), 30),
    mend(
        r"add >> sd.SRSWOR\(strata=\['h'\]\)",
        read,
        S(3, strata="h", population=6),
        S(3, strata="h", population=6) >> S(strata=["h"]),
        gives=36,
    ),
    mend(
        r"add >> sd.SRSWOR\(\)",
        read,
        sd.SRSWR(5, population=10),
        sd.SRSWR(5, population=10) >> S(),
        gives=30,
    ),
    mend(
        "name the column that numbers the hits in draw=",
        lambda d: sd.SRSWR(3, unit="c", population=6, draw=d).observe(TWICE),
        None,
        "hit",
        gives=12,
    ),
    Case(
        "name it in draw=. If not, state n",
        lambda: sd.SRSWR(unit="c", population=6).observe(TWICE),
        (lambda: sd.SRSWR(unit="c", population=6, draw="hit").observe(TWICE), 12),
        (lambda: sd.SRSWR(2, unit="c", population=6).observe(TWICE), 18),
        warns=True,
    ),
    mend(
        "Give both stages a unit=",
        lambda c: read(S(4, unit=c, population=8) >> sd.SRSWR(4, unit=c)).total(
            "y", variance="ultimate_cluster"
        ),
        None,
        "c",
        gives=24,
    ),
    mend(
        "use UltimateCluster alone",
        read,
        U(unit="h", weight="c") >> S(population=4),
        U(unit="h", weight="c"),
        gives=38,
        warns=True,
    ),
    mend(
        "Give that stage selected= too, or give this one population=",
        lambda d: read(d, **KEPT),
        S(4, population=8) >> S(3, selected="k") >> S(population=3),
        S(4, population=8) >> S(3, selected="k") >> S(selected="j"),
        S(4, population=8) >> S(3, selected="k", population=4) >> S(population=3),
    ),
    mend(
        "If that may be false, give it population=",
        lambda N: read(S(3, strata="h", population=6) >> S(population=N)),
        None,
        6,
        gives=36,
        warns=True,
    ),
    Case(
        "Give it population=, or keep the earlier sample in the table and give selected=",
        lambda: read(sd.Poisson(inclusion="p") >> S(), p=[0.5] * 4),
        (lambda: read(sd.Poisson(inclusion="p") >> S(population=8), p=[0.5] * 4), 48),
        (lambda: read(sd.Poisson(inclusion="p") >> S(selected="j"), p=[0.5] * 4, **KEPT), 12),
    ),
    mend(
        "Mend it, or leave it out",
        lambda N: read(S(6, population=12) >> S(population=N)),
        12,
        6,
        None,
        gives=36,
    ),
    mend(
        "Fill it in as true or false",
        lambda k: read(S(4, population=8) >> S(selected="k"), k=[1, 1, 0, k]),
        None,
        0,
        gives=12,
    ),
    mend(
        "Give each unit one value",
        lambda k: (S(2, unit="c", population=4) >> S(unit="c", selected="k")).observe(
            NESTED | {"k": k}
        ),
        [1, 0, 1, 1],
        [1] * 4,
        gives=8,
    ),
    mend("is below n. Check them both", lambda N: read(S(6, population=N) >> S()), 5, 12, gives=36),
    Case(
        "State n as a number, column or mapping, or give stage 2 selected=",
        lambda: read(S(unit="h", population=4) >> sd.Poisson(inclusion="p"), p=[0.5] * 4),
        (lambda: read(S(2, unit="h", population=4) >> sd.Poisson(inclusion="p"), p=[0.5] * 4), 48),
        (
            lambda: read(
                S("n", unit="h", population=4) >> sd.Poisson(inclusion="p"), p=[0.5] * 4, n=[2] * 4
            ),
            48,
        ),
        (
            lambda: read(
                S(unit="h", population=4) >> sd.Poisson(inclusion="p", selected="j"),
                p=[0.5] * 4,
                **KEPT,
            ),
            12,
        ),
    ),
    Case(
        "select some, or draw across cells with pooled=True",
        lambda: (sd.Census(unit="c") >> S(selected="k")).observe(NESTED),
        (lambda: (sd.Census(unit="c") >> S(selected="k")).observe(NESTED | {"k": [1] * 4}), 4),
        (lambda: (sd.Census(unit="c") >> S(selected="k", pooled=True)).observe(NESTED), 8),
    ),
    Case(
        "c=2.*merge the strata",
        lambda: S(selected="k", strata="c").observe(NESTED),
        (lambda: S(selected="k").observe(NESTED), 8),
    ),
    mend("are they swapped", lambda names: rhc(*names), "Qp", "pQ", gives=30),
    mend(
        "should add up to 1.*Check it", lambda total: rhc(total=total), 2, 1, gives=30, warns=True
    ),
    mend("Give one row and column a unit", joint, np.full((3, 3), 0.1), JOINT, gives=7),
    mend(
        "order of appearance, with inclusion on the diagonal",
        joint,
        [[0.4, 0.1], [0.1, 0.5]],
        JOINT,
        gives=7,
    ),
    mend("Check the matrix and its order", joint, [[0.5, 0.45], [0.45, 0.4]], JOINT, gives=7),
    mend("Leave joint= out", joint, JOINT, None, gives=7, JOINT_UNITS=1),
]

LISTINGS = [
    Case(
        r"stop here with stages=1, and then resume\(\)",
        lambda: draw(LATER),
        (lambda: draw_to(LATER, 1).resume(F | {"z": F["y"]}, rng=1), 12),
    ),
    Case(
        r"Use attach\(\) for data, or subsample\(\) to cut",
        lambda: census(F).resume(),
        (lambda: census(F).attach({"id": F["id"], "z": F["x"]}, on="id").total("z"), 78),
        (lambda: census(F).subsample(S(3), rng=1), 12),
    ),
    Case(
        "Resume it to that one's end first",
        lambda: paused().subsample(S(2), rng=1),
        (lambda: len(paused().resume(rng=1).subsample(S(4), rng=1)), 4),
    ),
    Case(
        r"Give the earlier stage a unit=, or use sample.attach\(table, on=...\) and then",
        lambda: draw_to(S(12) >> P(2, size="z"), 1).resume({"id": F["id"], "z": F["y"]}, rng=1),
        (
            lambda: draw_to(S(12, unit="id") >> P(2, unit="id", size="z"), 1).resume(
                {"id": F["id"], "z": F["y"]}, rng=1
            ),
            12,
        ),
        (
            lambda: (
                draw_to(S(12) >> P(2, size="z"), 1)
                .attach({"id": F["id"], "z": F["y"]}, on="id")
                .resume(rng=1)
            ),
            12,
        ),
    ),
    mend(
        "the listing must name its units",
        lambda t: TWO.draw(TOP, t, rng=1),
        {"id": F["id"]},
        F,
        gives=12,
    ),
    mend(
        "Add the rest of their path to it: 'h'",
        lambda names: BY_H.draw(
            {"h": list("aabb"), "c": [1, 2, 1, 2]}, {k: RESTART[k] for k in names}, rng=1
        ),
        ["c", "id", "y"],
        ["h", "c", "id", "y"],
        gives=12,
    ),
    Case(
        "Put those columns in it, or give one row a unit",
        lambda: LATER.draw({"c": F["c"], "z": F["x"]}, F, rng=1),
        (lambda: LATER.draw({"c": F["c"], "z": F["x"]}, F | {"z": F["y"]}, rng=1), 12),
        (lambda: LATER.draw(TOP | {"z": [1] * 4}, F, rng=1), 12),
    ),
    Case(
        "Put the column in the last table, or give each unit's total as a column",
        lambda: (TWO >> P(2, unit="c", size=sd.Sum("z"))).draw(TOP | {"z": [3] * 4}, F, rng=1),
        (
            lambda: (
                (TWO >> P(2, unit="c", size=sd.Sum("z")))
                .draw(TOP, F | {"z": F["y"]}, rng=1)
                .weights.sum()
            ),
            12,
        ),
        (
            lambda: (
                (TWO >> P(2, unit="c", size="z")).draw(TOP | {"z": [3] * 4}, F, rng=1).weights.sum()
            ),
            12,
        ),
    ),
    Case(
        "Add those units, or remove the rows",
        lambda: TWO.draw({"c": [1, 2, 3]}, F, rng=1),
        (lambda: TWO.draw(TOP, F, rng=1), 12),
        (lambda: TWO.draw({"c": [1, 2, 3]}, SHORT, rng=1), 9),
    ),
    Case(
        r"Add them.*name it in empty=.*declare it with sample.lost\(\)",
        lambda: ALL.draw(TOP, stages=1, rng=1).resume(SHORT, rng=1),
        (lambda: ALL.draw(TOP, stages=1, rng=1).resume(F, rng=1), 12),
        (lambda: ALL.draw(TOP, stages=1, rng=1).resume(SHORT, empty=[4], rng=1), 9),
        (lambda: ALL.draw(TOP, stages=1, rng=1).lost({"c": 4}).resume(SHORT, rng=1), 12),
    ),
    mend(
        "make sure that labels do not repeat",
        lambda names: (
            BY_H.draw({"h": list("aabb")} | TOP, stages=1, rng=1)
            .lost({"c": 4}, pooled=True)
            .resume({k: F[k] for k in names}, rng=1)
        ),
        ["c", "id", "y"],
        ["h", "c", "id", "y"],
        gives=12,
        warns=True,
    ),
    mend(
        "rows in the join.*Check its keys",
        lambda t: ALL.draw(TOP, t, rng=1),
        rows(F, [*range(12)] * 2),
        F,
        gives=12,
        ROWS=12,
    ),
]

LOSSES = [
    Case(
        r"call lost\(..., strata='h'\); if spreading them is meant, pass pooled=True",
        lambda: draw(S(6, strata="h")).lost({"id": 0}),
        (lambda: draw(S(6, strata="h")).lost({"id": 0}, strata="h").total("x"), 20 * 6 / 5 + 57),
        (lambda: draw(S(6, strata="h")).lost({"id": 0}, pooled=True).total("x"), 84),
        warns=True,
    ),
    Case(
        "Mark all its rows, or name a finer unit=",
        lambda: clusters().lost({"id": 0}, unit="c"),
        (lambda: clusters().lost({"id": [0, 1, 2]}, unit="c").total("x"), 96),
        (lambda: clusters().lost({"id": 0}, unit="id").total("x"), 79.5),
    ),
    Case(
        "Declare the enclosing unit lost instead, or spread the loss with pooled=True",
        lambda: clusters().lost({"c": 1}),
        (lambda: clusters().lost({"c": 1}, unit="c").total("x"), 96),
        (lambda: clusters().lost({"c": 1}, pooled=True).total("x"), 96),
    ),
    Case(
        "h='a'.*spread the loss with pooled=True",
        lambda: draw(S(3, strata="h")).lost({"h": "a"}, strata="h"),
        (lambda: draw(S(3, strata="h")).lost({"h": "a"}, pooled=True).weights.sum(), 12),
    ),
]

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

test_the_message_names_a_remedy, test_the_remedy_works = following(
    OBSERVING + LISTINGS + LOSSES + TABLES
)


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


def test_a_value_that_cannot_be_saved_is_converted(tmp_path):
    path = tmp_path / "sample.json"
    with refused("Convert it to text or a number"):
        census(T | {"z": [range(2)] * 4}).save(path)
    for value in ("range(2)", 2):
        census(T | {"z": [value] * 4}).save(path)
        assert sd.load(path)["z"].tolist() == [value] * 4


def test_a_damaged_file_is_restored(tmp_path):
    path = tmp_path / "sample.json"
    census(T).save(path)
    copy = path.read_bytes()
    path.write_bytes(copy[:-20])
    with refused("Restore it from a copy"):
        sd.load(path)
    path.write_bytes(copy)
    assert figure(sd.load(path)) == 12
