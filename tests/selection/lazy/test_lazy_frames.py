"""A lazy frame gives the sample, and the errors, of the same frame sorted in memory."""

import re

import numpy as np
import pytest
from support import close, quietly, refused

import sampling_designs as sd
from sampling_designs import limits

pl = pytest.importorskip("polars")
S = sd.SRSWOR


def register():
    """Shuffled persons. Household numbers restart in each area."""
    rng = np.random.default_rng(0)
    area = np.repeat(np.arange(24), rng.integers(5, 12, 24))
    home = np.concatenate([np.arange(count) for count in np.bincount(area)])
    of = np.repeat(np.arange(len(area)), rng.integers(2, 6, len(area)))
    table = {
        "zone": np.array(["north", "east", "West"])[area % 3][of],
        "area": (area * 7 % 24)[of],
        "home": home[of],
        "id": rng.permutation(len(of)) * 3 - 100,
        "code": [f"p{k}" for k in rng.permutation(len(of))],
        "land": rng.uniform(1, 2, 24)[area][of],
        "rooms": rng.integers(2, 5, len(area))[of],
        "large": (area % 2 == 0)[of],
        "sex": rng.choice(["f", "m"], len(of)),
        "y": rng.gamma(2, 5, len(of)),
    }
    return pl.DataFrame(table)[rng.permutation(len(of))]


FRAME = register()


def in_memory(design, frame=FRAME):
    order = [name for stage in design.stages for name in (*stage.strata, stage.unit) if name]
    return frame.sort([name for name in dict.fromkeys(order) if name in frame], maintain_order=True)


AREAS = {"unit": "area", "strata": "zone"}
DESIGNS = [
    sd.Sampford(3, size=sd.Count(), **AREAS) >> S(3, unit="home") >> S(2, unit="id"),
    sd.PPSWR(9, size=sd.Sum("rooms"), **AREAS) >> sd.RHC(2, unit="home", size="rooms"),
    sd.RHC(6, unit="area", size="land") >> S(4, unit="area") >> sd.SRSWR(5, unit="code"),
    S({"north": 5, "east": 9, "West": 900}, unit="id", strata="zone"),
    S(sd.Proportional(40), unit="code", strata=["zone", "sex"]),
    sd.Systematic(fraction=0.07, unit="id", strata="zone"),
    sd.Systematic(30, unit="code"),
    sd.SRSWR(3, unit="zone") >> S(4, unit="id", strata="sex"),
    S(sd.Neyman(12, "y"), **AREAS) >> S(sd.SelfWeighting(0.2), unit="id"),
    S(4, **AREAS) >> sd.Only("large", S(2, unit="home")) >> S(20, unit="id", pooled=True),
    sd.Stratified(
        "zone",
        {"north": S(3, unit="area"), "east": S(9, unit="id"), "West": sd.Census(unit="area")},
    ),
    sd.Census(unit="area") >> sd.Systematic(2, unit="home", order=sd.Descending("rooms")),
]


def numbered(cases, every_engine):
    return [
        pytest.param(*case, id=str(k), marks=[pytest.mark.every_engine] * (k in every_engine))
        for k, case in enumerate(cases)
    ]


# On every engine: units that are listed with their sums, and units that are only counted.
@pytest.mark.slow
@pytest.mark.parametrize("design", numbered(zip(DESIGNS), every_engine={1, 4}))
def test_the_sample_is_that_of_the_sorted_frame(design, lazy, size):
    with quietly():
        found, expected = design.draw(lazy(FRAME), rng=3), design.draw(in_memory(design), rng=3)
        ours, theirs = found.total("y"), expected.total("y")
    assert found.columns == expected.columns
    assert sorted(found["id"]) == sorted(expected["id"])
    assert found["area"].tolist() == expected["area"].tolist()
    assert found.weights == close(expected.weights)
    assert (ours.value, ours.variance) == pytest.approx(
        (theirs.value, theirs.variance), nan_ok=True
    )
    assert ours.kind == theirs.kind or (size, ours.kind) == ("many units", "approximate")


def spoilt(name, value, where="id"):
    wrong = pl.col(where) == FRAME[where].max()
    return FRAME.with_columns(pl.when(wrong).then(pl.lit(value)).otherwise(name).alias(name))


FIRST = S(2, unit="area")
BAD = [
    (FIRST, spoilt("area", None)),
    (S(5, unit="id"), spoilt("id", None)),
    (S(5, unit="id", strata="sex"), spoilt("sex", " ")),
    (S(9000, unit="id"), FRAME),
    (FIRST >> S(2, unit="home"), spoilt("home", None)),
    (FIRST >> S(2, unit="hom"), FRAME),
    (FIRST >> S({"f": 2}, unit="id", strata="sex"), FRAME),
    (FIRST >> sd.PPSWR(2, unit="home", size="rooms"), spoilt("rooms", 9)),
    (FIRST >> sd.PPSWR(2, unit="id", size="y"), spoilt("y", 0.0)),
    (FIRST >> sd.PPSWR(2, unit="home", size=sd.Sum("y")), spoilt("y", None)),
    (FIRST >> sd.PPSWR(2, unit="home", size=sd.Sum("y")), spoilt("y", -1e3)),
    (FIRST >> sd.Stratified("sex", {"f": S(2, unit="id")}), FRAME),
    (sd.PPSWR(2, unit="area", size="land"), spoilt("land", 9.0)),
    (FIRST, FRAME.head(0)),
    (FIRST >> S(2, unit="code"), spoilt("code", "\u3000")),
    (FIRST >> sd.PPSWR(2, unit="id", size="y"), spoilt("y", np.nan)),
    (FIRST >> sd.PPSWR(2, unit="id", size="y"), spoilt("y", "n/a")),
    (FIRST >> sd.PPSWR(2, unit="id", size="y"), spoilt("y", "0")),
    (
        FIRST >> sd.Poisson(unit="id", inclusion="p"),
        spoilt("y", 150).with_columns(p=pl.col("y") / 100),
    ),
]


# On every engine: nulls, blanks, no rows, NaN and text, which each treats in its own way.
@pytest.mark.slow
@pytest.mark.parametrize(("design", "frame"), numbered(BAD, every_engine={1, 2, 13, 15, 16}))
def test_a_bad_frame_gets_the_usual_error(design, frame, lazy, size):
    messages = []
    for table in (lazy(frame), in_memory(design, frame)):
        with pytest.raises(sd.DesignError) as error:
            design.draw(table, rng=1)
        messages.append(
            re.sub(r" in \d+ rows? \(.*\)", "", str(error.value))
        )  # a lazy row has no place
    assert messages[0] == messages[1]


def test_only_counts_and_the_sample_are_collected(lazy, monkeypatch):
    from sampling_designs.tables import lazy as module

    sizes, collected = [], module.Register._collected

    def spy(*arguments):
        sizes.append(len(found := collected(*arguments)))
        return found

    monkeypatch.setattr(module.Register, "_collected", spy)
    monkeypatch.setattr(limits, "LISTED", 100)
    assert len(S(10, unit="id", strata="zone").draw(lazy(FRAME), rng=1)) == 30
    assert max(sizes) <= 31  # the last unit comes too, to check the count
    assert len(DESIGNS[0].draw(lazy(FRAME), rng=1)) == 54 and max(sizes) < len(FRAME) / 2


@pytest.mark.slow
def test_resume_summary_and_verify(lazy, size, tmp_path):
    design = S(3, **AREAS) >> S(3, unit="home") >> S(2, unit="id")
    areas = FRAME.select("zone", pl.col("area").cast(pl.String)).unique().sort("area")
    paused = design.draw(areas, rng=1, stages=1)
    resumed = paused.resume(lazy(FRAME), rng=2)
    assert resumed["id"].tolist() == paused.resume(in_memory(design), rng=2)["id"].tolist()
    assert resumed.verify(areas, lazy(FRAME))
    design.draw(lazy(FRAME), rng=1).save(tmp_path / "s.json")
    assert sd.load(tmp_path / "s.json").verify(lazy(FRAME))
    if size == "few units":
        assert repr(design.summary(lazy(FRAME))) == repr(design.summary(in_memory(design)))
    persons = repr(S(5, unit="id", strata="zone").summary(lazy(FRAME)))
    assert f"{len(FRAME)} units in 3 cells; expect 15" in persons


def test_what_a_lazy_frame_cannot_do(lazy):
    with refused("Stage 2.*needs unit="):
        (FIRST >> S(2)).draw(lazy(FRAME), rng=1)
    with refused("must be the only table"):
        FIRST.draw(FRAME, lazy(FRAME), rng=1)


@pytest.mark.every_engine
def test_wholly_empty_rows_are_ignored(lazy):
    padded = pl.concat([FRAME, FRAME.clear(2)])
    assert sorted(FIRST.draw(lazy(padded), rng=1)["id"]) == sorted(
        FIRST.draw(lazy(FRAME), rng=1)["id"]
    )


@pytest.mark.slow
@pytest.mark.every_engine
@pytest.mark.parametrize(
    "labels",
    [
        pl.Series(17 * 10**17 + np.arange(60) * 500).cast(pl.Datetime("ns")),
        pl.Series(np.arange(60, dtype=np.uint64) * np.uint64(2**58) + np.uint64(1)),
        pl.Series([b"%03d" % k for k in range(60)]),
        pl.Series([k - 2**63 for k in range(60)]),
        pl.Series(np.arange(60)).cast(pl.Date),
    ],
    ids=lambda labels: str(labels.dtype)[:8],
)
def test_labels_of_any_type_bring_their_rows(labels, lazy, request):
    if "spark-Datetime" in request.node.name:
        pytest.skip("Spark reads no nanoseconds")
    frame = pl.DataFrame({"area": labels.gather(np.arange(240) // 4), "k": np.arange(240) % 4})
    frame, design = frame.with_row_index("y"), S(10, unit="area") >> S(2, unit="k")
    assert design.draw(lazy(frame), rng=1)["y"].tolist() == design.draw(frame, rng=1)["y"].tolist()


def test_dasks_partitions_by_a_number(tmp_path):
    frame = FRAME.with_columns(zone=pl.col("area") % 2)
    frame.to_pandas().to_parquet(tmp_path, partition_cols=["zone"])
    design, folder = S(5, unit="id", strata="zone"), pytest.importorskip("dask.dataframe")
    found = design.draw(folder.read_parquet(tmp_path), rng=1)
    assert found["id"].tolist() == design.draw(in_memory(design, frame), rng=1)["id"].tolist()


def test_duckdbs_own_types(size):
    duckdb, design = pytest.importorskip("duckdb"), S(2, unit="id", strata="zone")
    table = duckdb.sql(
        "select (['north', 'east'][i % 2 + 1])::enum('north', 'east') as zone, "
        "md5(i::text)::uuid as id, i from range(90) as t(i)"
    )
    found, expected = design.draw(table, rng=1), design.draw(table.order("zone, id").df(), rng=1)
    assert found["i"].tolist() == expected["i"].tolist()
    assert list(found.total("i", by="zone")) == ["north", "east"]


def test_an_engines_failure_has_a_remedy():
    table = pytest.importorskip("duckdb").sql("select i, error('no') as u from range(9) t(i)")
    with refused("engine failed.*Check its query"):
        sd.Census(unit="i").draw(table)


@pytest.mark.parametrize("design", [FIRST, S(9, unit="id")], ids=["clusters", "persons"])
def test_rows_that_do_not_come_back_are_an_error(design, lazy, size, monkeypatch):
    from sampling_designs.tables.lazy import Register

    fetched = Register.rows
    monkeypatch.setattr(Register, "rows", lambda self, order: fetched(self, order)[1:])
    with refused("did not give back the rows"):
        design.draw(lazy(FRAME), rng=1)


def test_a_plugin_is_told_which_columns_it_sees(lazy):
    class ByLand(S):
        def check(self, cells):
            cells.values("land")

    with refused("only the columns that its keywords name, and none names 'land'"):
        ByLand(2, unit="area").draw(lazy(FRAME), rng=1)


@pytest.mark.slow
def test_dasks_named_index_is_a_column(size):
    indexed = pytest.importorskip("dask.dataframe").from_pandas(
        FRAME.to_pandas().set_index("id"), 2
    )
    design = S(5, unit="id")
    found, expected = design.draw(indexed, rng=1), design.draw(in_memory(design), rng=1)
    assert found["id"].tolist() == expected["id"].tolist()
