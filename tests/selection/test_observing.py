"""Real samples: gaps, empty units, and tables that do not fit their design."""

import math

import numpy as np
import pytest
from cases.two_stage import TWO_STAGE, two_stage
from support import LONELY, OTHERS, close, figures, quietly, refused, warned

import sampling_designs as sd

S, U = sd.SRSWOR, sd.UltimateCluster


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


def test_advice_about_a_short_stratum_works():
    table = {"h": list("aab"), "w": [2, 2, 3], "y": [1, 2, 3]}
    with refused("fewer units.*leave n out") as error:
        U(2, strata="h", weight="w").observe(table)
    assert "draw=" not in str(error.value)
    with quietly():
        assert U(strata="h", weight="w").observe(table).total("y").value == close(15)


def test_one_from_one_passes_on_to_later_stages():
    for first in (sd.SRSWOR(unit="psu", population=1), sd.SRSWR(unit="psu", population=1)):
        total = (first >> sd.SRSWOR(population=4)).observe({"psu": [1, 1], "y": [1, 4]}).total("y")
        assert (total.components, total.df) == (close((0, 16 * 0.5 * 4.5 / 2)), 1)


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
