"""Units with no rows still count in the sample."""

import math

from cases.two_stage import TWO_STAGE, two_stage
from support import close, nested_frame, refused, warned

import sampling_designs as sd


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


def test_an_empty_unit_is_not_taken_for_a_lost_one():
    table = {"psu": [1, 1, 2, 2, 3, 3, 4], "M": [4] * 6 + [0], "y": [1, 2, 3, 4, 5, 6, None]}
    for n in (4, 6):
        design = sd.SRSWOR(n, unit="psu", population=12) >> sd.SRSWOR(2, population="M")
        assert (design >> sd.SRSWOR(4, unit="psu")).observe(table).total("y").value == close(126)
