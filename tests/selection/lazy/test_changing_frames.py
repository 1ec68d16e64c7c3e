"""A query that gives other rows at each reading is refused, by whichever route it is drawn from."""

import numpy as np
import pytest
from support import refused

import sampling_designs as sd
from sampling_designs import limits
from sampling_designs.tables.lazy import Register
from sampling_designs.tables.ranges import Ranges

pl = pytest.importorskip("polars")
S = sd.SRSWOR
K = np.arange(600)
FRAME = pl.DataFrame(
    {
        "zone": K // 200,
        "area": K // 50,
        "id": K,
        "x": 1.0 + K % 7,
        "rooms": 1 + K // 50,
        "grade": [f"g{k // 50}" for k in K],
    }
)
REMEDY = "Draw from a fixed copy"


def changing(monkeypatch, first, then, query):
    """The frame `first`, which is `then` from the first use of that kind of query."""
    owner = Register if hasattr(Register, query) else Ranges
    state, original = {"frame": first}, getattr(owner, query)

    def spy(*arguments):
        state["frame"] = then
        return original(*arguments)

    monkeypatch.setattr(owner, query, spy)
    return first.lazy().map_batches(
        lambda _: state["frame"],
        predicate_pushdown=False,
        projection_pushdown=False,
        slice_pushdown=False,
    )


def test_ids_that_move_to_other_rows(size, monkeypatch):
    moved = FRAME.with_columns(pl.col("id").reverse())
    with refused(f"came back with another 'x'.*{REMEDY}"):
        sd.Sampford(9, unit="id", size="x").draw(changing(monkeypatch, FRAME, moved, "rows"), rng=1)


def test_permanent_numbers_that_are_not(size):
    table = pytest.importorskip("duckdb").sql("select i, random() as u from range(600) t(i)")
    with refused(f"came back with another 'u'.*{REMEDY}"):
        sd.Poisson(fraction=0.5, unit="i", prn="u").draw(table, rng=1)


@pytest.mark.parametrize(
    ("stage", "name"),
    [
        (sd.Sampford(3, unit="area", size="rooms"), "rooms"),
        (sd.Sampford(3, unit="area", size=sd.Sum("x")), "x"),
        (S(sd.Neyman(9, "x"), unit="area", strata="zone"), "x"),
        (sd.Systematic(3, unit="area", order="grade"), "grade"),
    ],
    ids=["size", "sum", "allocation", "order"],
)
@pytest.mark.parametrize(
    ("later", "query"),
    [(None, "rows"), (S(2, unit="id"), "like"), (sd.PPSWR(2, unit="id", size="x"), "like")],
    ids=["fetched", "counted", "listed"],
)
def test_a_value_that_decided_the_draw(stage, name, later, query, monkeypatch):
    monkeypatch.setattr(limits, "LISTED", 25)
    other = FRAME.with_columns(pl.col(name) + pl.col(name))
    with refused(f"came back with another '{name}'.*{REMEDY}"):
        design = stage >> later if later else stage
        design.draw(changing(monkeypatch, FRAME, other, query), rng=1)


@pytest.mark.parametrize(
    ("design", "query", "then"),
    [
        (S(3, unit="area"), "summary", FRAME[1:]),
        (S(3, unit="id"), "unit_counts", FRAME[1:]),
        (S(3, unit="id"), "units_at", FRAME[1:]),
        (
            S(3, unit="id"),
            "units_at",
            pl.concat([FRAME, FRAME[:1].with_columns(id=-pl.col("x").cast(int))]),
        ),
        (S(9, unit="id", strata="zone"), "units_at", FRAME.with_columns(zone=K // 300)),
        (S(3, unit="id", strata="zone"), "rows", FRAME.with_columns(zone=K % 3)),
        (S(3, unit="id"), "rows", pl.concat([FRAME, FRAME])),
        (S(3, unit="area") >> S(2, unit="id"), "unit_counts", FRAME[::2]),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("route", ["slices", "entries", "units_in"])
def test_rows_that_come_go_or_change_stratum(design, query, then, route, monkeypatch):
    if route == "slices":
        monkeypatch.setattr(Register, "ranges", lambda *_: None)
    elif query == "unit_counts":
        query = route
    monkeypatch.setattr("sampling_designs.tables.ranges._THINNER", 2)  # for so small a frame
    monkeypatch.setattr(limits, "LISTED", 25)
    with refused(REMEDY):
        design.draw(changing(monkeypatch, FRAME, then, query), rng=1)


def test_a_summary_and_a_listing(size, monkeypatch):
    design = S(3, unit="area") >> S(2, unit="id")
    with refused(f"it had 600 rows, and then 300. {REMEDY}"):
        design.summary(changing(monkeypatch, FRAME, FRAME[::2], "summary"))
    paused = design.draw(FRAME.select("area").unique().sort("area"), rng=1, stages=1)
    with refused(f"it had 150 rows, and then 75. {REMEDY}"):
        paused.resume(changing(monkeypatch, FRAME, FRAME[::2], "rows"), rng=1)


@pytest.mark.parametrize("by", ["x", sd.Sum("x")])
def test_rounding_is_no_change(by, monkeypatch):
    design, rounded = sd.Sampford(9, unit="id", size=by), FRAME.with_columns(pl.col("x") + 1e-14)
    found = design.draw(changing(monkeypatch, FRAME, rounded, "rows"), rng=1)
    assert found["id"].tolist() == design.draw(FRAME, rng=1)["id"].tolist()
