"""`Only`, `extend` and `split`."""

import numpy as np
import pytest
from support import assert_unbiased, close, nested_frame, over_all_samples, quietly, refused

import sampling_designs as sd

S = sd.SRSWOR
FRAME = nested_frame(3, 3, 3)
FRAME["large"] = FRAME["a"] == 1
# The other areas have no segments, and so their rows are numbered straight through.
FRAME["c"] = np.where(FRAME["large"], FRAME["c"], FRAME["c"] + 3 * FRAME["b"])
FRAME["b"] = np.where(FRAME["large"], FRAME["b"], np.nan)
FRAME = {name: values[FRAME["c"] < 4] for name, values in FRAME.items()}
SEGMENTS = S(2, unit="a") >> sd.Only("large", S(2, unit="b")) >> S(2, unit="c")


@pytest.mark.parametrize(
    "design",
    [
        SEGMENTS,
        sd.Only("large", S(4)),
        sd.Only("large", S(2, unit="b") >> S(2)),
        S(2, unit="a") >> sd.Only("responded", S(2)),
    ],
    ids=repr,
)
def test_a_stage_for_some_units_is_unbiased(design):
    variance = assert_unbiased(design, FRAME)
    p, _, estimates = over_all_samples(design, FRAME, variance="nonnegative")
    assert p @ estimates == close(variance) and estimates.min() >= 0
    assert design.moments(FRAME, "y").variance == close(variance)
    sample = design.draw(FRAME, rng=1)
    total, replicates = sample.total("y"), sample.replicate_weights()
    spread = sample["y"] @ replicates.weights - total.value
    assert replicates.scale * (spread @ spread) == close(total.variance) and total.df > 0


def tables(as_table):
    areas = {"a": [0, 1, 2], "large": ["no", "yes", "no"]}
    homes = {name: FRAME[name].tolist() for name in "acy"}
    homes["b"] = [None if np.isnan(b) else int(b) for b in FRAME["b"]]
    return [as_table(table) for table in (areas, {"a": [1, 1, 1], "b": [0, 1, 2]}, homes)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_other_units_need_no_rows_in_its_listing(as_table, seed):
    areas, segments, homes = tables(as_table)
    whole = SEGMENTS.draw(FRAME, rng=seed).total("y")
    stream = np.random.default_rng(seed)
    paused = SEGMENTS.draw(areas, rng=stream, stages=1).resume(segments, rng=stream, stages=1)
    for sample in (
        SEGMENTS.draw(areas, segments, homes, rng=seed),
        paused.resume(homes, rng=stream),
    ):
        total = sample.total("y")
        assert (total.value, total.variance) == close((whole.value, whole.variance))


def test_with_no_large_unit_it_needs_no_listing():
    paused = SEGMENTS.draw({"a": [0, 2, 5], "large": [False] * 3}, rng=1, stages=1)
    for listing in ((), ({"a": [], "b": []},)):
        listed = paused.resume(*listing, rng=1, stages=1)
        homes = {"a": np.repeat(listed["a"], 4), "b": [None] * 8, "c": np.arange(8)}
        assert listed.resume(homes, rng=1).weights == close([3] * 4)


def test_units_that_a_stage_will_sample_must_still_be_listed():
    areas, segments, homes = tables(dict)
    with refused("no rows for a=1"):
        SEGMENTS.draw(areas, {"a": [0], "b": [0]}, homes, rng=1)
    with refused("no rows for a=0"):
        (S(2, unit="a") >> sd.Only("large", S(2, unit="b")) >> S(2)).draw(areas, segments, rng=1)


def test_extend_is_the_longer_design(villages):
    first, later = S(4, unit="block"), S(3, unit="village")
    stream = np.random.default_rng(1)
    extended = first.draw({"block": range(1, 15)}, rng=stream).extend(later, villages, rng=stream)
    whole = (first >> later).draw(villages, rng=1)
    assert extended.design == whole.design
    assert extended.total("area").variance == close(whole.total("area").variance)


def test_groups_are_disjoint_and_balanced(villages):
    sample = S({"hills": 11, "plain": 14}, strata="zone").draw(villages | {"id": range(510)}, rng=1)
    groups = sample.split(3, rng=np.random.default_rng(2))
    assert sorted(np.concatenate([group["id"] for group in groups])) == sorted(sample["id"])
    assert sorted(map(len, groups)) == [8, 8, 9]
    assert sorted((group["zone"] == "hills").sum() for group in groups) == [3, 4, 4]
    assert set(groups.combined(2, 0)["id"]) == {*groups[0]["id"], *groups[2]["id"]}
    assert groups.combined(0, 1, 2).total("area").variance == close(sample.total("area").variance)


@pytest.mark.slow
def test_each_group_is_a_simple_random_sample():
    y = np.array([1.0, 5, 2, 9, 4])
    census = sd.Census().draw({"y": y})
    drawn = [census.split(2, rng=seed)[1] for seed in range(300)]
    totals = {tuple(sorted(group["y"])): group.total("y") for group in drawn}
    assert len(totals) == 10  # every pair
    assert np.mean([t.value for t in totals.values()]) == close(y.sum())
    assert np.mean([t.variance for t in totals.values()]) == close(25 * 0.6 * y.var(ddof=1) / 2)


def test_every_group_needs_a_unit_of_every_cell(sample):
    with refused("fewer than 7 units.*block=.*coarser unit="):
        sample.split(7, rng=1)
    assert len(sample.split(7, rng=1, unit="block")[1]) == 6
    with refused("different numbers from 0 to 1"):
        sample.split(2, rng=1).combined(1, 2)


def test_a_cell_that_only_emptied_still_counts_in_the_non_negative_form():
    frame = {"y": [10] * 4, "f": [1, 1, 0, 0]}
    design = sd.SRSWOR(2) >> sd.Only("f", sd.Poisson(fraction=0.5))
    with quietly():
        totals = [(p, s.total("y", variance="nonnegative")) for p, s in design.enumerate(frame)]
    assert sum(p * (total.value - 40) ** 2 for p, total in totals) == close(400)
    assert sum(p * total.variance for p, total in totals) == close(400)


@pytest.mark.parametrize(
    "cutting",
    [sd.HansenHurwitz("f", k=2, pooled=True), sd.SRSWOR(2, unit="c", strata="f")],
    ids=repr,
)
def test_a_subsample_cannot_cut_a_cluster_that_only_passed_over(cutting):
    c = np.repeat(np.arange(6), 2)
    frame = {"c": c, "fl": c < 3, "f": (c < 3) | (np.arange(12) % 2 == 0)}
    with refused("cut through a unit"):
        (sd.Only("fl", sd.SRSWOR(2, unit="c")) >> cutting).draw(frame, rng=1)


def test_a_lonely_cell_of_the_rows_passed_over_has_no_label_from_the_branch():
    frame = {"a": [0, 1, 2, 3], "f": [1, 1, 0, 0], "h": [0, 0, 0, 1], "y": [1.0, 2, 3, 4]}
    design = sd.Only("f", sd.SRSWOR(2, unit="a", strata="h")) >> sd.SRSWOR(1)
    with quietly():
        kinds = {design.draw(frame, rng=seed).total("y", where={"h": 0}).kind for seed in range(8)}
    assert kinds == {"approximate"}


def test_a_finer_stage_on_some_rows_does_not_split_the_unit_that_responds():
    row = np.arange(72)
    frame = {"b": row // 3, "id": row, "f": row % 5 > 0, "yes": row >= 0}
    sample = sd.Only("f", sd.SRSWOR(30, unit="id")).draw(frame, rng=1)
    units = len(set(sample["b"]))
    assert f"{units} of {units} units" in sample.adjust("yes", unit="b", by=()).notes[-1]


@pytest.mark.parametrize("more", [sd.SRSWOR(100, unit="id"), sd.SRSWR(100, unit="id")], ids=repr)
def test_extend_warns_that_it_is_no_top_up(more):
    frame = {"id": np.arange(400)}
    sample = sd.SRSWOR(25, unit="id").draw(frame, rng=1)
    with pytest.warns(sd.DesignWarning, match="25 already in the sample and adds none"):
        assert set(sample.extend(more, frame, rng=2)["id"]) <= set(sample["id"])
    assert len(sample.extend(sd.SRSWOR(10, unit="id"), rng=2)) == 10
