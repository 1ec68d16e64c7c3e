"""`merge_strata`."""

import numpy as np
from support import close, figures, refused, warned

import sampling_designs as sd

S, U = sd.SRSWOR, sd.UltimateCluster


def test_merging_strata_keeps_units_apart(tmp_path):
    table = {"h": [1, 1, 2], "psu": [1, 2, 1], "w": [10] * 3, "y": [3, 9, 5]}
    sample = U(unit="psu", strata="h", weight="w").observe(table)
    with warned("merge_strata"):
        assert np.isnan(sample.total("y").se)
    sample.merge_strata([1, 2]).save(tmp_path / "merged.json")
    total = sd.load(tmp_path / "merged.json").total("y")
    assert (170, 52.915) == figures(total) and total.df == 2
    with refused("no stratum 3. It has 1; 2"):
        sample.merge_strata([1, 3])


def test_merged_strata_give_the_collapsed_estimator_and_leave_the_others():
    table = {"h": list("abccc"), "y": [4.0, 7, 1, 2, 6]}
    sample = S(strata="h", population=10).observe(table).merge_strata(["a", "b"])
    own = 100 * (1 - 0.3) * np.var([1, 2, 6], ddof=1) / 3
    total = sample.total("y")
    assert total.variance == close(0.9 * (40 - 70) ** 2 + own) and total.kind == "approximate"
    assert total.value == close(140)


def test_what_merging_strata_cannot_do_is_refused(villages):
    with refused("no fixed size"):
        sd.Poisson(20, strata="zone").draw(villages, rng=1).merge_strata(["hills", "plain"])
    table = {"h": [1, 2, 2, 3, 3], "N": [50, 2, 2, 9, 9], "y": [1, 2, 3, 4, 5]}
    sample = S(strata="h", population="N").observe(table)
    with refused("only one unit that was drawn at random. Add a stratum"):
        sample.merge_strata([1, 2])
    merged = sample.merge_strata([1, 2, 3])
    assert merged.total("y").se > 0 and merged["stage1_population"].tolist() == table["N"]
    with refused("before merge_strata"):
        merged.plan("y")


def test_a_unit_alone_in_its_random_group_is_still_a_cluster():
    unit = np.arange(14)
    frame = {"h": unit // 7, "size": 4 + unit % 7, "y": np.cos(unit) + 3, "ok": unit % 3 > 0}
    sample = sd.RHC(4, strata="h", size="size").draw(frame, rng=1)
    merged = sample.merge_strata([0, 1])
    assert (sample.weights == 1).sum() == 2
    u = sample.weights * sample["y"]
    total = merged.total("y", variance="ultimate_cluster")
    assert total.variance == close(8 * u.var(ddof=1)) and total.df == 8 - 1
    assert merged.adjust("ok").weights == close(sample.adjust("ok").weights)


def test_strata_can_be_merged_before_or_after_an_adjustment():
    unit = np.arange(36)
    frame = {"h": unit // 12, "y": np.cos(unit) + 3, "ok": unit % 3 > 0}
    sample = S(8, strata="h").draw(frame, rng=1)
    before = sample.merge_strata([0, 1]).adjust("ok").total("y")
    after = sample.adjust("ok").merge_strata([0, 1]).total("y")
    assert (before.value, before.se) == figures(after)
    assert after.df == before.df == sample["ok"].sum() - 2
