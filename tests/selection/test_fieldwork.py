"""Drawing in steps, joining tables, and losses."""

import numpy as np
import pytest
from oracle import dense
from support import close, python, real_path, refused, rows_of, warned

import sampling_designs as sd

HOUSEHOLDS = sd.example_frame("household")
VILLAGES = {k: v for k, v in sd.example_frame().items() if k != "responded"}
BLOCKS = {
    "block": list(range(1, 15)),
    "population": np.bincount(VILLAGES["block"], VILLAGES["population"])[1:],
}
LATER = sd.RHC(3, unit="village", size="population") >> sd.SRSWOR(4, unit="household")
KEY = ["block", "village", "household"]


def only(table, kept):
    return {name: np.asarray(values)[kept] for name, values in table.items()}


def listing(sample, table, *key):
    chosen = set(zip(*(sample[name] for name in key), strict=True))
    return only(
        table, [path in chosen for path in zip(*(table[name] for name in key), strict=True)]
    )


def figures(sample, y="income"):
    total = sample.total(y)
    return total.value, *total.components


def test_every_route_gives_the_same_sample(as_table):
    whole = HOUSEHOLDS | {"population": np.repeat(VILLAGES["population"], VILLAGES["households"])}
    expected = figures(
        (sd.PPSWR(9, unit="block", size=sd.Sum("members")) >> LATER).draw(whole, rng=1)
    )
    design = sd.PPSWR(9, unit="block", size="population") >> LATER
    levels = design.draw(*map(as_table, (BLOCKS, VILLAGES, HOUSEHOLDS)), rng=1)
    assert figures(levels) == close(expected)
    assert "block_population" in levels and "block_population" in levels.notes[0]
    looking_down = sd.PPSWR(9, unit="block", size=sd.Sum("members")) >> LATER
    assert figures(looking_down.draw({"block": BLOCKS["block"]}, whole, rng=1)) == close(expected)

    # Rows that come in the order of the draw, as from a listing, meet the same random numbers.
    rng = np.random.default_rng(1)
    sample = design.draw(as_table(BLOCKS), rng=rng, stages=1)
    sample = sample.resume(as_table(listing(sample, VILLAGES, "block")), rng=rng, stages=1)
    assert "Only 2 of 3 stages" in " ".join(sample.total("area").notes)
    sample = sample.resume(as_table(listing(sample, HOUSEHOLDS, "block", "village")), rng=rng)
    assert figures(sample) == close(expected)
    with refused("every stage is drawn"):
        sample.resume()


def test_resuming_from_its_own_rows_or_from_a_fresh_listing():
    design, rng = sd.SRSWOR(3, unit="block") >> sd.SRSWOR(5), np.random.default_rng(1)
    paused = design.draw(VILLAGES, rng=rng, stages=1)
    assert paused.resume(rng=rng).to_dict() == design.draw(VILLAGES, rng=1).to_dict()
    relisted = paused.resume({"block": np.repeat(np.unique(paused["block"]), 20)}, rng=1)
    assert relisted.weights == close(14 / 3 * 4)
    assert "zone" in relisted and "area" not in relisted


def test_a_listing_must_cover_the_selected_units(as_table):
    design = sd.SRSWOR(3, unit="block") >> sd.SRSWOR(99, unit="village")
    paused = design.draw(BLOCKS, rng=1, stages=1)
    gone = int(paused["block"][0])
    short = as_table(only(VILLAGES, VILLAGES["block"] != gone))
    for call in (lambda: paused.resume(short), lambda: design.draw(BLOCKS, short, rng=2)):
        with refused(rf"no rows for block={gone}.*empty=.*lost\(\)"):
            call()
    totals = [VILLAGES["area"][VILLAGES["block"] == b].sum() * (b != gone) for b in paused["block"]]
    for empty in ([gone], [(str(gone),)], True):
        total = paused.resume(short, empty=empty).total("area")
        assert (total.value, total.variance, total.df) == close(
            (14 * np.mean(totals), 14 * 11 / 3 * np.var(totals, ddof=1), 2)
        )
    with refused("belong to no unit of the table before it"):
        design.draw(only(BLOCKS, slice(1, None)), VILLAGES)


def test_a_listing_needs_the_path_when_labels_repeat():
    paused = (sd.Census(unit="block") >> LATER).draw(VILLAGES, rng=1, stages=2)
    with refused("labels of 'village' repeat.*'block'"):
        paused.resume({k: v for k, v in HOUSEHOLDS.items() if k != "block"})
    with refused("must name its units"):
        paused.resume({"household": [1]})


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


def test_follow_up_once_response_is_known():
    frame = {name: HOUSEHOLDS[name] for name in KEY}
    design = (
        sd.SRSWOR(4, unit="block") >> sd.SRSWOR(3, unit="village") >> sd.SRSWOR(9, unit="household")
    )
    design, rng = (
        design >> sd.HansenHurwitz("responded", k=2, pooled=True),
        np.random.default_rng(1),
    )
    with refused("no column 'responded'.*stages=3, and then resume"):
        design.draw(frame)
    paused = design.draw(frame, rng=rng, stages=3)
    sample = paused.resume(listing(paused, HOUSEHOLDS, *KEY), rng=rng)
    assert figures(sample) == close(figures(design.draw(HOUSEHOLDS, rng=1)))
    assert sample["stage4_visit"].tolist() == (~sample["responded"]).tolist()
    assert f"{sample['stage4_visit'].sum()} nonrespondents to follow up" in sample.notes[0]


def test_cuts_and_losses_are_subsamples():
    first, second = (
        sd.RHC(6, unit="block", size=sd.Count()),
        sd.RHC(5, unit="village", size="population"),
    )
    rng, cut = np.random.default_rng(1), sd.SRSWOR(4, unit="block")
    sample = (
        (first >> second).draw(VILLAGES, rng=rng, stages=1).subsample(cut, rng=rng).resume(rng=rng)
    )
    assert sample.design == first >> cut >> second
    assert sample.to_dict() == sample.design.draw(VILLAGES, rng=1).to_dict()

    full = (first >> second).draw(VILLAGES, rng=1)
    blocks = np.unique(full["block"])[:2].tolist()
    left = full.lost({"block": blocks}, unit="block")
    left = left.lost(np.arange(20) % 5 == 0)
    columns = [
        {
            "probability": f"stage{k}_probability",
            "group_probability": f"stage{k}_group_probability",
            "population": f"stage{k}_population",
        }
        for k in (1, 2)
    ]
    paper = (
        sd.RHC(6, unit="block", **columns[0])
        >> sd.SRSWOR(unit="block")
        >> sd.RHC(5, unit="village", **columns[1])
        >> sd.SRSWOR(unit="village")
    )
    ours, theirs = left.total("area"), paper.observe(left.to_dict()).total("area")
    assert (len(left), ours.value, ours.variance) == close((16, theirs.value, theirs.variance))
    assert "2 of 6 units (block) are assumed lost at random" in " ".join(
        repr(left.summary()).split()
    )
    with refused("every unit of a cell is lost.*pooled=True"):
        full.lost({"block": blocks})
    with refused("only part of a unit"):
        full.lost(np.arange(30) == 0, unit="block")


def test_a_partial_path_with_strangers_warns():
    paused = (sd.SRSWOR(1, unit="block", strata="zone") >> sd.SRSWOR(2)).draw(
        VILLAGES, rng=1, stages=1
    )
    with warned("omits part of their path"):
        paused.resume({"block": VILLAGES["block"]})


PRELUDE = """
import csv, warnings, sampling_designs as sd
warnings.simplefilter("error", sd.DesignWarning)
def read(name): return list(csv.DictReader(open(name)))
def write(name, rows):
    with open(name, "w", newline="") as file:
        out = csv.DictWriter(file, list(rows[0])); out.writeheader(); out.writerows(rows)
def sheet(name, sample):
    columns = sample.to_dict()
    write(name, [dict(zip(columns, row)) for row in zip(*columns.values())])
schools = {row["cds"]: row for row in read(%r)}
"""
STEPS = [
    """
from collections import Counter
sizes = Counter(int(row["cnum"]) for row in schools.values())
design = (sd.RHC(12, unit="cnum", size="schools") >> sd.SRSWOR(15, unit="cds")
          >> sd.HansenHurwitz("responded", k=2, pooled=True))
design.draw({"cnum": list(sizes), "schools": list(sizes.values())}, rng=1, stages=1).save("s.json")
""",
    """
sample = sd.load("s.json")
chosen = {str(c) for c in sample["cnum"]}
listed = [row for row in schools.values() if row["cnum"] in chosen]
write("listing.csv", [{"cnum": row["cnum"], "cds": row["cds"]} for row in listed])
sample = sample.resume(read("listing.csv"), rng=2, stages=1)
sample.save("s.json"); sheet("sheet.csv", sample)
""",
    """
rows = read("sheet.csv")
for row in rows:
    row["responded"] = schools[row["cds"]]["awards"]
    row["api00"] = schools[row["cds"]]["api00"] if row["responded"] == "Yes" else ""
write("sheet.csv", rows[::-1])
sample = sd.load("s.json").attach(read("sheet.csv"), on="cds").resume(rng=3)
sample.save("s.json"); sheet("visits.csv", sample)
""",
    """
rows = read("visits.csv")
for row in rows:
    if row["stage3_visit"] == "True": row["api00"] = schools[row["cds"]]["api00"]
sample = sd.load("s.json").attach(rows, on="cds")
sample.save("s.json"); sheet("final.csv", sample)
""",
]


def test_a_survey_from_start_to_finish_in_separate_processes(tmp_path):
    for step in STEPS:
        python(PRELUDE % str(real_path("apipop")) + step, cwd=tmp_path)
    total = sd.load(tmp_path / "s.json").total("api00")
    final = sd.load(tmp_path / "s.json")
    value, variance, *_ = dense(final, final["api00"].astype(float))
    assert (total.value, total.variance) == close((value, variance))
    assert abs(total.value - 4_117_230) < 4 * total.se
    assert sum(
        float(r["weight"]) * float(r["api00"]) for r in rows_of(tmp_path / "final.csv")
    ) == close(value)


def test_branches_and_sizes_that_reach_into_later_tables():
    """Each design must draw from one table a level just what it draws from the joined frame."""
    two = sd.PPSWR(3, unit="village", size="households", strata="block") >> sd.SRSWOR(2)
    whole = HOUSEHOLDS | {"households": np.repeat(VILLAGES["households"], VILLAGES["households"])}
    blocks, villages = sd.SRSWOR(2, unit="block"), sd.SRSWOR(2, unit="village", strata="block")
    for design in (
        sd.Sampford(4, unit="block", size=sd.Sum("members")) >> two,
        sd.RHC(4, unit="block", size=sd.Count()) >> two,
        sd.Stratified("zone", {"hills": blocks, "plain": villages}) >> sd.SRSWOR(3),
        sd.Stratified("zone", {"hills": two, "plain": two}),
        blocks >> two,
    ):
        expected = figures(design.draw(whole, rng=1))
        assert figures(design.draw(VILLAGES, HOUSEHOLDS, rng=1)) == close(expected)
        rng = np.random.default_rng(1)
        assert figures(
            design.draw(VILLAGES, HOUSEHOLDS, rng=rng, stages=1).resume(rng=rng)
        ) == close(expected)
    rng = np.random.default_rng(1)
    paused = design.draw(VILLAGES, rng=rng, stages=1)
    assert figures(paused.resume(HOUSEHOLDS, rng=rng)) == close(expected)
    extra = {
        name: np.append(values, values[-1])
        for name, values in listing(paused, HOUSEHOLDS, "block").items()
    }
    extra["village"][-1] = 999
    with refused("village=999.*could never be drawn"):
        paused.resume(extra)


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


@pytest.mark.parametrize("more", [sd.SRSWOR(100, unit="id"), sd.SRSWR(100, unit="id")], ids=repr)
def test_extend_warns_that_it_is_no_top_up(more):
    frame = {"id": np.arange(400)}
    sample = sd.SRSWOR(25, unit="id").draw(frame, rng=1)
    with pytest.warns(sd.DesignWarning, match="25 already in the sample and adds none"):
        assert set(sample.extend(more, frame, rng=2)["id"]) <= set(sample["id"])
    assert len(sample.extend(sd.SRSWOR(10, unit="id"), rng=2)) == 10
