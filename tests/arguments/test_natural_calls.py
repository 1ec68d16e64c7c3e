"""Calls that anyone would make: each gives the right number, or a warning whose advice works."""

import numpy as np
import pytest
from released_plugins import Urn
from support import close, quietly, refused, warned

import sampling_designs as sd

S, U = sd.SRSWOR, sd.UltimateCluster
TOWNS = {"h": ["town"] * 4 + ["farm"] * 4, "y": [9, 11, None, None, 1, 2, 1, 2]}


def figures(estimate):
    return pytest.approx((estimate.value, estimate.se), rel=1e-5)


def test_a_loss_is_kept_within_the_designs_strata():
    sample = S(strata="h", population=100).observe(TOWNS)
    with refused(r"lost\(\{'y': None\}, strata='h'\)"):
        sample.total("y")
    with warned("spread across 'h'.*strata='h'.*pooled=True"):
        assert sample.lost({"y": None}).total("y").value == close(2600 / 3)
    assert sample.lost({"y": None}, pooled=True).total("y").value == close(2600 / 3)
    assert (1150, 102.956) == figures(sample.lost({"y": None}, strata="h").total("y"))  # R survey


@pytest.mark.parametrize(
    ("design", "unit", "strata"),
    [
        (S(3, unit="block", strata="zone") >> S(4), "block", "zone"),
        (sd.Stratified("zone", {"hills": S(9), "plain": S(9)}), None, "zone"),
        (S(60) >> sd.HansenHurwitz("responded", k=2), None, "responded"),
    ],
)
def test_other_cells_that_a_loss_can_cross(design, unit, strata, villages):
    sample = design.draw(villages, rng=1)
    gone = {"block": sample["block"][:1].tolist()}
    with warned(f"strata='{strata}'"):
        sample.lost(gone, unit=unit)
    assert len(sample.lost(gone, unit=unit, strata=strata)) < len(sample)


HITS = {"id": list("aabc"), "p": [0.5, 0.5, 0.1, 0.2], "y": [50, 50, 10, 20]}


@pytest.mark.parametrize("extra", [{}, {"line": [1, 2, 3, 4]}])
def test_repeated_hits_are_noticed(extra):
    with warned("repeated rows \\(id='a'.*draw=.*state n"):
        total = sd.PPSWR(unit="id", probability="p").observe(HITS | extra).total("y")
    assert total.value == close(400 / 3)
    assert total.notes[0].endswith("exactly unbiased if stage 1 hit no id twice.")
    numbered = sd.PPSWR(unit="id", probability="p", draw="hit").observe(HITS | {"hit": range(4)})
    assert numbered.total("y").value == close(100)
    assert sd.PPSWR(3, unit="id", probability="p").observe(HITS).total("y").notes == (
        "The variance estimator is exactly unbiased.",
    )


def test_a_cluster_listed_twice_is_noticed():
    table = {"id": list("aaaabbcc"), "y": [1, 2, 1, 2, 3, 4, 5, 6]}
    with warned("id='a'"):
        (sd.SRSWR(unit="id", population=9) >> S(population=8)).observe(table)


def test_a_final_weight_is_not_multiplied_in_silence():
    table = {"psu": [1, 1, 2, 2], "w": [25] * 4, "y": [1, 3, 5, 7]}
    final = U(unit="psu", weight="w", population=10)
    for design in (final >> S(population=10), S(unit="psu", population=10) >> U(weight="w")):
        with warned("counts it twice: use UltimateCluster alone"):
            assert design.observe(table).total("y").value == close(2000)
    assert final.observe(table).total("y").value == close(400)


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


def test_rows_of_weight_zero_are_outside_every_domain():
    y = [i % 7 if i < 30 else None for i in range(50)]
    table = {"w": [5] * 10 + [0] * 40, "flag": [False] * 50, "y": y, "g": ["a"] * 10 + [None] * 40}
    sample = U(weight="w").observe(table)
    share = sample.proportion("flag")[True]
    assert share.ci()[1] == close(1 - 0.025 ** (1 / 10)) and share.df == 9  # Clopper and Pearson
    assert sample.mean("y").deff == close(50 / 49 * 9 / 10 / 0.8)
    assert list(sample.mean("y", by="g")) == ["a"] and sample.replicate_weights().df == 9


def test_rows_of_weight_zero_are_neither_lost_nor_kept():
    table = {"psu": [1, 1, 2, 2, 3, 3], "w": [10, 0] * 3, "y": [4, None, 5, None, 9, None]}
    sample = U(unit="psu", weight="w").observe(table)
    for each in (sample, sample.lost({"y": None})):
        assert (180, 45.826) == figures(each.total("y"))
    flat = U(weight="w").observe({"w": [10, 10, 10, 0, 0], "y": [1, 3, None, 7, None]})
    assert flat.lost({"y": None}).total("y").value == close(60)


def test_scaled_weights_are_compared_with_sampling_with_replacement():
    mean = U(weight="w").observe({"w": [0.6, 1.4, 0.9, 1.2], "y": [3, 8, 4, 9]}).mean("y")
    assert mean.deff == pytest.approx(0.9074, abs=5e-5)  # R survey's deff="replace"
    assert "with replacement" in mean.notes[-1]


def test_known_deviations_go_to_allocation(tmp_path):
    frame = {"h": np.repeat([0, 1, 2], 1000), "sd": np.repeat([0.1, 0.5, 0.7], 1000)}
    with refused(r"constant within every cell.*sd.Allocation\(300, spread='sd'\)"):
        S(sd.Neyman(300, "sd"), strata="h").draw(frame)
    sample = S(sd.Allocation(300, spread="sd"), strata="h").draw(frame, rng=1)
    assert np.bincount(sample["h"]).tolist() == [23, 115, 162]  # 300 * (1, 5, 7) / 13
    sample.save(tmp_path / "sample.json")
    assert sd.load(tmp_path / "sample.json").design == sample.design


def test_a_plan_meets_its_target(villages):
    size, cost = sd.Sum("population"), sd.Cost((400, 10))
    for first in (sd.RHC, sd.Sampford, sd.Systematic):
        design = first(8, unit="block", size=size) >> S(5)
        for cv in (0.04, 0.06, 0.1):
            best = design.plan(villages, "area").optimize(cost, cv=cv)
            assert best.design.moments(villages, "area").cv == close(best.cv) and best.cv <= cv


def test_a_plan_for_unequal_groups_is_exact(villages):
    def design(n, m):
        return sd.RHC(n, unit="block", size=sd.Count()) >> sd.RHC(m, size="population")

    plan = design(2, 2).plan(villages, "area")
    for sizes in ((3, 4), (8, 5), (13, 30)):
        assert plan.variance(*sizes) == close(design(*sizes).moments(villages, "area").variance)


def test_a_plan_says_that_a_plugins_law_is_not_known():
    frame = {"x": [1, 2, 9], "y": [1, 2, 4]}
    plan = Urn(2, size="x").plan(frame, "y")
    assert "approximate" in plan.notes[0]
    assert plan.optimize(sd.Cost(1), budget=2).variance == close(9 * np.var(frame["y"]) / 2)


def test_ordinary_input_is_accepted():
    table = {"h": list("aabb"), "y": [1, 3, 5, 9], "N": [88.0000000000002] * 4}
    for population in (88.0000000000002, "N", {"a": 88, "b": 87.9999999999999}):
        assert S(strata="h", population=population).observe(table).total("y").value == close(792)
    frame = {"h": ["a"] * 10 + ["b"] * 20}
    assert len(S(fraction={"a": 0.5, "b": 0.1}, strata="h").draw(frame, rng=1)) == 7
    se = np.std(table["y"], ddof=1) / 2
    for stage, weight in ((U(), 1), (U(weight=2.5), 2.5)):
        assert (18 * weight, 4 * weight * se) == figures(stage.observe(table).total("y"))
    assert (180, 40 * se * 0.9**0.5) == figures(U(population=40).observe(table).total("y"))
    with warned("negative weights"):
        assert U(weight="w").observe(table | {"w": [2, -1, 2, 2]}).total("y").value == close(27)
    read = sd.Sampford(inclusion="pi", joint=[[0, 0.1], [0.1, 0]])
    total = read.observe({"pi": [0.5, 0.4], "y": [1, 2]}).total("y")
    assert total.variance == close((0.2 / 0.1 - 1) * (2 - 5) ** 2)


def test_advice_about_lonely_units_works():
    table = {"h": list("aabbb"), "y": [1, None, 2, 4, 9]}
    sample = S(strata="h", population=10).observe(table)
    with warned(r"Give lost\(\).* lonely="):
        sample.lost({"y": None}, strata="h").total("y")
    assert sample.lost({"y": None}, strata="h", lonely="center").total("y").se > 0
    single = {"h": list("abc"), "y": [1, 2, 6]}
    with warned("try lonely='collapse'"):
        S(strata="h", population=10, lonely="average").observe(single).total("y")
    collapsed = S(strata="h", population=10, lonely="collapse").observe(single).total("y")
    assert collapsed.variance == close(0.9 * 3 * np.var([10, 20, 60], ddof=1))


def test_advice_about_a_short_stratum_works():
    table = {"h": list("aab"), "w": [2, 2, 3], "y": [1, 2, 3]}
    with refused("fewer units.*leave n out") as error:
        U(2, strata="h", weight="w").observe(table)
    assert "draw=" not in str(error.value)
    with quietly():
        assert U(strata="h", weight="w").observe(table).total("y").value == close(15)


def test_a_summary_shows_a_design_whose_listing_is_yet_to_come():
    design = S(2, unit="block") >> sd.PPSWR(3, unit="home", size="rooms")
    text = repr(design.summary({"block": [1, 2, 3]}))
    assert "waits for a table with 'home'" in text and "stages=" not in text
    with refused("stages=1"):
        design.draw({"block": [1, 2, 3]})
    assert len(design.draw({"block": [1, 2, 3]}, stages=1)) == 2


@pytest.mark.parametrize(
    ("call", "ours"),
    [
        (lambda f: S(2).draw(f, seed=1), "rng="),
        (lambda f: S(2).draw(f, 1), "rng="),
        (lambda f: S(2).simulate(f, "area", random_state=1), "rng="),
        (lambda f: S(2, seed=1), "rng="),
        (lambda f: S(2, stratum="zone"), "strata="),
        (lambda f: sd.RHC(2, cluster="block"), "unit="),
        (lambda f: U(weights="w"), "weight="),
        (lambda f: S(weights="w"), r"UltimateCluster\(weight="),
        (lambda f: S(fpc=9), "population="),
        (lambda f: S().observe(f, fpc=9), "population="),
    ],
)
def test_other_packages_keywords_lead_to_ours(call, ours, villages):
    with refused(ours):
        call(villages)


def test_an_estimate_prints_few_notes_and_none_twice(villages):
    design = sd.Systematic(8, unit="block") >> sd.Systematic(25) >> sd.Systematic(22)
    sample = design.draw(villages, rng=1)
    for _ in range(3):
        sample = sample.lost(np.arange(len(sample)) == 0)
    total = sample.total("area")
    assert sum(line.startswith("*") for line in repr(total).splitlines()) <= 4
    assert sum("successive differences" in note for note in total.notes) == 1
    assert sum("lost at random within" in note for note in total.notes) == 3


def test_a_table_of_sizes_and_tables_that_keep_their_categories(villages):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(villages)
    frame["zone"] = pandas.Categorical(frame["zone"], ["plain", "hills"], ordered=True)
    sizes = pandas.DataFrame({"zone": ["hills", "plain"], "n": [4, 6]})
    sample = S(sizes, strata="zone").draw(frame, rng=1).poststratify("zone", sizes)
    assert len(sample) == 10 and sample.weights.sum() == close(10)
    assert sample.mean("area", by="zone").to_pandas()["zone"].dtype == frame["zone"].dtype


def test_systematic_follows_a_listings_order():
    listing = {"a": [1] * 8, "z": np.arange(8) % 2, "i": np.arange(8)}
    design = sd.Census(unit="a") >> sd.Census(strata="z") >> sd.Systematic(4)
    assert np.diff(design.draw({"a": [1]}, listing, rng=1)["i"]).tolist() == [2, 2, 2]


def test_a_series_is_matched_in_the_same_way_after_a_load(tmp_path):
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"h": [2, 1, 2, 1], "w": [1, 10, 100, 1000], "y": [1, 2, 3, 4]})
    for frame in (table.sort_values("h"), table.set_axis(list("cadb"))):
        U(weight="w").observe(frame).save(tmp_path / "sample.json")
        loaded = sd.load(tmp_path / "sample.json")
        assert loaded.total("y", where=frame.h == 1).value == close(4020)
    assert loaded.total((2 * frame.y).sort_index()).value == close(8642)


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


def test_rows_of_weight_zero_take_no_part_in_calibration():
    table = {"w": [5, 5, 5, 5, 0], "g": [*"abab", None], "y": [1, 2, 3, 4, None]}
    sample = U(weight="w").observe(table)
    assert sample.poststratify("g", {"a": 20, "b": 40}).total("y").value == close(160)
    assert sample.calibrate({"y": 55}).total("y").value == close(55)


def test_counts_may_list_an_unused_category():
    pandas = pytest.importorskip("pandas")
    h = pandas.Series(pandas.Categorical(list("aabbb"), list("abc")))
    assert len(S(h.value_counts(), strata="h").draw({"h": h})) == 5


def test_a_fraction_meets_its_target():
    frame = {"y": [1, 3, 7, 2, 9, 20]}
    best = S(fraction=0.5).plan(frame, "y").optimize(sd.Cost(1), cv=0.25)
    assert best.design.moments(frame, "y").cv <= 0.25


@pytest.mark.parametrize(
    "call",
    [
        lambda: sd.SRSWOR(0.1),
        lambda: sd.Sampford({"a": 0.1, "b": 1}, size="x", strata="h"),
        lambda: sd.SRSWOR(sd.Proportional(0.1)),
        lambda: sd.SRSWOR("share").draw({"share": [0.5] * 4}),
    ],
)
def test_a_share_given_as_n_is_told_of_fraction(call):
    with refused("give the stage fraction= in place of n"):
        call()


def test_other_wrong_sizes_get_their_own_remedy():
    with refused(r"not 2\.5\.$"):
        sd.SRSWOR(2.5)
    with refused("write n="):
        sd.SRSWOR(fraction=10)


@pytest.mark.parametrize(
    ("design", "column"),
    [
        (sd.UltimateCluster(weight="w"), "w"),
        (sd.Replicated(weight="w", replicates="r", scale=1), "w"),
        (sd.Replicated(weight="w", replicates="r", scale=1), "r2"),
    ],
)
def test_a_blank_weight_is_told_of_zero(design, column):
    file = {"w": [2, 3, 4], "r1": [1, 4, 4], "r2": [3, 2, 4], "y": [1, 10, 100]}
    with refused(f"{column!r} is missing.*or zero for a row that should not count"):
        design.observe(file | {column: [2, 3, None]})
    total = design.observe(file | {column: [2, 3, 0]}).total("y")
    assert total.value == (32 if column == "w" else 432)
