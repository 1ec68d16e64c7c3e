"""Real samples: gaps, empty units, and tables that do not fit their design."""

import math

import numpy as np
import pytest
from support import (
    LONELY,
    OTHERS,
    assert_unbiased,
    close,
    from_r,
    nested_frame,
    quietly,
    refused,
    warned,
)

import sampling_designs as sd

TWO_STAGE = {"psu": [1, 1, 2, 2, 3, 3], "M": [4, 4, 5, 5, 2, 2], "y": [1.0, 4, 2, 8, 5, 7]}


def two_stage(table=TWO_STAGE, n=None):
    return (sd.SRSWOR(n, unit="psu", population=10) >> sd.SRSWOR(population="M")).observe(table)


def test_one_from_one_passes_on_to_later_stages():
    for first in (sd.SRSWOR(unit="psu", population=1), sd.SRSWR(unit="psu", population=1)):
        total = (first >> sd.SRSWOR(population=4)).observe({"psu": [1, 1], "y": [1, 4]}).total("y")
        assert (total.components, total.df) == (close((0, 16 * 0.5 * 4.5 / 2)), 1)


def test_missing_y_and_absent_domains_count_as_zeros():
    zeros = two_stage(TWO_STAGE | {"y": [0, 0, 2, 8, 5, 0]}).total("y")
    sample = two_stage(
        TWO_STAGE | {"y": [None, None, 2, 8, 5, None], "d": [None, None, "in", "in", "in", None]}
    )
    for found in (sample.total("y", missing="drop"), sample.total("y", where={"d": "in"})):
        assert (found.value, found.variance, found.df) == close((zeros.value, zeros.variance, 1))
    assert sample.mean("y", missing="drop").value == close((2.5 * 10 + 5) / 6)


def test_blank_answers_can_be_declared_lost():
    sample = sd.SRSWOR(population=30).observe({"y": ["2", "", "4", "9"]})
    assert sample.lost({"y": None}).total("y").value == close(150)
    assert sample.total("y", where=[False] * 4).df == 0


def test_a_domain_in_one_unit_has_no_interval():
    found = two_stage().total("y", by="psu")[1]
    assert found.df == 0
    assert np.isnan(found.ci()).all()
    assert "no degrees of freedom" in " ".join(found.notes)


def test_a_missing_label_is_its_own_group(as_table):
    table = two_stage(as_table(TWO_STAGE | {"d": ["a", None, "a", "", "b", "b"]})).total(
        "y", by="d"
    )
    assert list(table) == ["a", "b", None]
    assert table[None].value == close(10 / 3 * (2 * 4 + 2.5 * 8))
    assert "(missing)" in repr(table)


def test_an_empty_unit_still_counts_in_n():
    with_zero = two_stage(
        {"psu": [*TWO_STAGE["psu"], 4], "M": [*TWO_STAGE["M"], 1], "y": [*TWO_STAGE["y"], 0]}
    )
    marked = two_stage(
        {"psu": [*TWO_STAGE["psu"], 4], "M": [*TWO_STAGE["M"], 0], "y": [*TWO_STAGE["y"], None]}
    )
    for method in ("unbiased", "ultimate_cluster"):
        ours, theirs = (s.total("y", variance=method) for s in (marked, with_zero))
        assert (ours.value, ours.variance, ours.df) == close((theirs.value, theirs.variance, 3))


def test_units_that_a_later_stage_emptied():
    frame = nested_frame(8, 3)
    drawn = (sd.SRSWOR(5, unit="a") >> sd.SRSWOR(3, pooled=True)).draw(frame, rng=1)
    table, later = drawn.to_dict(), sd.SRSWOR(pooled=True, population=15)
    read = (sd.SRSWOR(5, unit="a", population=8) >> later).observe(table)
    assert read.total("y").variance == close(drawn.total("y").variance)
    for stage in (later, sd.Poisson(inclusion="stage2_weight")):
        with refused("Stage 1.*stage 2 can leave its units with no rows.*State n.*selected="):
            (sd.SRSWOR(unit="a", population=8) >> stage).observe(table)


def test_an_empty_sample_estimates_zero():
    drawn = sd.Poisson(1e-9).draw(nested_frame(5), rng=1)
    for sample in (drawn, sd.Poisson(inclusion="pi").observe({"pi": [], "y": []})):
        total = sample.total("y")
        assert (len(sample), total.value, total.variance, total.components) == (0, 0, 0, (0,))
        assert "0 rows" in repr(sample) + repr(total) + repr(sample.total("y", by="y"))
        with warned("no rows with a value"):
            assert math.isnan(sample.mean("y").value)


def test_three_ways_to_learn_a_subsamples_population():
    y = [3.0, 9, 4, 11]
    expected = 400 * (1 / 4 - 1 / 20) * np.var(y, ddof=1)
    for design, table in (
        (sd.SRSWOR(6, population=20) >> sd.SRSWOR(), {"y": y}),
        (sd.SRSWOR(population=20) >> sd.SRSWOR(population=6), {"y": y}),
        (
            sd.SRSWOR(population=20) >> sd.SRSWOR(selected="s"),
            {"y": [*y, None, None], "s": [1, 1, 1, 1, 0, 0]},
        ),
    ):
        total = design.observe(table).total("y")
        assert (total.value, total.variance) == close((20 * np.mean(y), expected))
        assert total.components[1] == close(400 * (1 / 4 - 1 / 6) * np.var(y, ddof=1))


def test_an_export_reads_back_with_its_own_columns(villages):
    drawn = (sd.PPSWR(9, unit="block", size=sd.Count()) >> sd.RHC(4, size="population")).draw(
        villages, rng=1
    )
    design = sd.PPSWR(unit="block", probability="stage1_probability", draw="stage1_draw") >> sd.RHC(
        probability="stage2_probability",
        group_probability="stage2_group_probability",
        population="stage2_population",
    )
    assert len(set(drawn["block"])) < 9
    assert design.observe(drawn.to_dict()).total("area").components == close(
        drawn.total("area").components
    )


def test_a_stratified_design_reads_a_sample():
    design = sd.Stratified(
        "h",
        {
            1: sd.SRSWOR(population=10),
            2: sd.SRSWOR(population="N"),
            3: sd.Census(),
            4: sd.UltimateCluster(weight="N", lonely="certainty"),
        },
    )
    total = design.observe(LONELY).total("y")
    assert (total.value, total.variance) == close((140 / 3 + 100 + 22 + 6, OTHERS))


def test_a_negative_variance_is_kept():
    design = sd.RHC(3, population=4, probability="p", group_probability="Q") >> sd.SRSWOR()
    sample = design.observe({"p": [0.45, 0.45], "Q": [0.45, 0.45], "y": [1, 1]})
    with quietly():
        assert sample.total("y").variance < 0
    with warned("negative.*variance='nonnegative'"):
        assert math.isnan(sample.total("y").se)
    assert sample.total("y", variance="ultimate_cluster").variance >= 0


def test_ultimate_clusters_match_r(api):
    table = api["apiclus2"].to_dict()
    for total in (
        api["apiclus2"].total("api00", variance="ultimate_cluster"),
        sd.UltimateCluster(unit="dnum", weight="pw").observe(table).total("api00"),
    ):
        assert (total.value, total.se) == close(from_r("ultimate cluster"))
        assert (total.kind, total.df) == ("approximate", 39)


def test_final_weights_may_vary_within_a_cluster():
    total = (
        sd.UltimateCluster(unit="psu", weight="w")
        .observe(TWO_STAGE | {"w": [1, 2, 3, 4, 5, 0]})
        .total("y")
    )
    assert (total.value, total.variance) == close((72, 3 * np.var([9, 38, 25], ddof=1)))


HH = (
    sd.SRSWOR(unit="psu", population=9)
    >> sd.SRSWOR(population="M")
    >> sd.HansenHurwitz("r", selected="s")
)
RHC = sd.RHC(population=9, probability="p", group_probability="Q")


@pytest.mark.parametrize(
    ("design", "columns", "message"),
    [
        (
            sd.SRSWOR(5, unit="psu", population=9),
            {},
            r"fewer units than the stated n.*>> sd.SRSWOR\(unit='psu'\)",
        ),
        (sd.SRSWR(4, unit="psu", population=9), {}, "hit twice.*draw="),
        (sd.Sampford(7, inclusion="p"), {"p": [0.1] * 6}, "fewer units"),
        (sd.SRSWOR(2, unit="psu", population=9), {}, "more units than the stated n"),
        (sd.SRSWOR(), {}, "needs population="),
        (sd.SRSWOR(population=5), {}, "below the number of units"),
        (sd.SRSWOR(population="N"), {"N": [9.5] * 6}, "not a count"),
        (sd.SRSWOR(population="N"), {"N": [0.1] * 6}, "never a sampling fraction"),
        (
            sd.SRSWOR(population="N", strata="psu"),
            {"N": [9] * 5 + [8]},
            r"varies within a cell \(psu=3\)",
        ),
        (sd.PPSWR(probability="p"), {"p": [0.1] * 5 + [0]}, r"outside \(0, 1\] \(row 5\)"),
        (sd.Poisson(inclusion="p"), {"p": [1.5] * 6}, "outside"),
        (RHC, {"p": [0.2] * 6, "Q": [1 / 6] * 6}, "'p' is above 'Q'"),
        (HH, {"r": [1, 0, 1, 0, 1, 1], "s": [0, 1, 0, 0, 0, 0]}, "Stage 3.*psu=2.*pooled=True"),
        (HH, {"r": [1, 0, 1, 1, 1, 1], "s": [None] * 6}, "'s' is missing"),
        (sd.SRSWOR(population=9) >> sd.SRSWOR(), {}, "State n"),
        (sd.SRSWOR(8, population=9) >> sd.SRSWOR(strata="psu"), {}, "divide those of stage 1"),
        (sd.UltimateCluster(weight="w"), {"w": [1] * 5 + [None]}, "missing or infinite"),
    ],
)
def test_tables_that_do_not_fit(design, columns, message):
    with refused(message):
        design.observe(TWO_STAGE | columns)


def test_a_short_cell_reads_as_taken_whole():
    assert two_stage().total("y").variance > 0
    design = sd.SRSWOR(3, strata="h", population="N")
    total = design.observe(
        {"h": [1, 1, 1, 2, 2], "N": [9, 9, 9, 2, 2], "y": [1, 2, 6, 50, 90]}
    ).total("y")
    assert (total.value, total.variance) == close((167, 81 * (1 / 3 - 1 / 9) * 7))


@pytest.mark.parametrize("ones", [0, 1, 39, 40])
def test_a_proportion_at_the_edge_has_a_real_interval(ones):
    from scipy.stats import beta

    found = sd.SRSWR(population=900).observe({"y": np.arange(40) < ones}).proportion("y")[True]
    low, high = found.ci()
    assert 0 <= low <= found.value <= high <= 1
    assert high - low > 0.05
    assert ones or high == close(beta.ppf(0.975, 1, 40))


def test_two_phases_and_joint_probabilities_match_r():
    phases = {
        "g": [1] * 7 + [2] * 5,
        "s": [1, 1, 1, 0, 0, 0, 1, 1, 0, 1, 1, 0],
        "y": np.arange(1, 13) ** 2 % 17,
    }
    total = (
        (sd.SRSWOR(population=50) >> sd.SRSWOR(strata="g", selected="s")).observe(phases).total("y")
    )
    assert (total.value, total.se) == close(from_r("two phases"))
    joint = from_r("joint").reshape(4, 4)
    total = (
        sd.Sampford(inclusion="pi", joint=joint)
        .observe({"pi": joint.diagonal(), "y": [5, 9, 14, 6]})
        .total("y")
    )
    assert (total.value, total.se) == close(from_r("yates-grundy"))


def test_an_empty_unit_is_not_taken_for_a_lost_one():
    table = {"psu": [1, 1, 2, 2, 3, 3, 4], "M": [4] * 6 + [0], "y": [1, 2, 3, 4, 5, 6, None]}
    for n in (4, 6):
        design = sd.SRSWOR(n, unit="psu", population=12) >> sd.SRSWOR(2, population="M")
        assert (design >> sd.SRSWOR(4, unit="psu")).observe(table).total("y").value == close(126)


def test_a_subsample_after_a_stratified_one_counts_the_last_phase_alone():
    frame = {"h": list("uuuurrrr"), "y": [1, 4, 9, 3, 7, 2, 12, 5]}

    def design(first, second):
        middle = sd.Stratified("h", dict.fromkeys("ur", sd.SRSWOR(2, **second)))
        return sd.SRSWOR(3, strata="h", **first) >> middle >> sd.SRSWOR(3)

    drawn = design({}, {}).draw(frame, rng=1)
    read = design({"population": 4}, {}).observe({name: drawn[name] for name in frame})
    assert read.weights == close(8 / 3)
    assert design({}, {}).moments(frame, "y").variance == close(
        assert_unbiased(design({}, {}), frame)
    )


def test_a_population_is_not_guessed_when_units_may_have_vanished():
    first = sd.SRSWOR(6, unit="psu", population=8)
    with refused("Stage 3.*may have been emptied.*population="):
        (first >> sd.SRSWOR(6, pooled=True, population=72) >> sd.SRSWOR(unit="psu")).observe(
            TWO_STAGE
        )
    table, first = (
        {"s": list("aabb"), "y": [1] * 4},
        sd.SRSWOR(dict.fromkeys("abc", 4), strata="s", population=10),
    )
    with refused("no rows left.*population="):
        (first >> sd.SRSWOR()).observe(table)
    assert (first >> sd.SRSWOR(population=12)).observe(table).weights.sum() == close(30)
    with warned("give it population="):
        unsure = (sd.SRSWOR(4, strata="s", population=10) >> sd.SRSWOR()).observe(table)
    assert "assumes that every cell" in unsure.notes[0]
    design = (
        sd.Census(unit="s") >> sd.SRSWOR(4, population=10) >> sd.SRSWOR(pooled=True, population=12)
    )
    assert design.observe(table).weights.sum() == close(30)


def test_inclusion_probabilities_are_enough_for_a_subsample():
    table = {"p": [0.5, 0.2], "q": [0.4, 0.5], "y": [2, 3]}
    total = (sd.Poisson(inclusion="p") >> sd.Poisson(inclusion="q")).observe(table).total("y")
    assert (total.value, total.variance) == close((40, 0.8 * 100 + 0.9 * 900))


@pytest.mark.parametrize(
    "design",
    [
        sd.SRSWOR(20, population=100) >> sd.SRSWOR(population=100),
        sd.SRSWOR(population=100) >> sd.SRSWOR(population=50, selected="k"),
    ],
)
def test_a_subsamples_population_must_be_the_earlier_sample(design):
    with refused("not the size of the earlier phase"):
        design.observe({"k": np.arange(12) < 9})


def test_rows_of_zero_weight_do_not_reach_a_quantile():
    table = {"y": [-9999, 1, 2, 3, 4, 5], "w": [0, 1, 1, 1, 1, 1], "g": list("abbbbb")}
    sample = sd.UltimateCluster(weight="w").observe(table)
    assert (sample.quantile("y", 0).value, sample.quantile("y", 0.3).ci()) == (1, (1, 5))
    with warned("no rows with a value"):
        assert [e.value for e in sample.quantile("y", 0.5, by="g").values()] == pytest.approx(
            [np.nan, 3], nan_ok=True
        )


def test_a_row_of_totals_warns():
    weights = [10.0, 20, 30, 40, 60, 80]
    table = {"w": [*weights, 240], "r1": [*weights, 240], "r2": [*weights[::-1], 240]}
    reading = [
        sd.UltimateCluster(weight="w").observe,
        sd.Replicated(weight="w", replicates="r", method="brr").observe,
        sd.PPSWR(3, size="w").draw,
    ]
    for read in reading:
        with pytest.warns(sd.DesignWarning, match="row of totals"):
            read(table)
        assert len(read({name: values[:-1] for name, values in table.items()})) in (3, 6)
