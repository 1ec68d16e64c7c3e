"""Cells with one sampled unit out of several."""

import math

import numpy as np
import pytest
from support import LONELY, OTHERS, close, from_r, quietly, warned

import sampling_designs as sd

S = sd.SRSWOR


def stratified(table=LONELY, **options):
    return sd.SRSWOR(strata="h", population="N", **options).observe(table)


def test_a_lonely_cell_leaves_the_value_and_says_why():
    with warned(r"Stage 1 \(SRSWOR\).*h=3; h=4.*'collapse', 'center', 'average', 'certainty'"):
        total = stratified().total("y")
    assert total.value == close(140 / 3 + 100 + 110 + 6)
    assert math.isnan(total.variance)
    with warned("lonely="):
        by_stratum = stratified().total("y", by="h")
    assert [math.isnan(e.variance) for e in by_stratum.values()] == [False, False, True, True]
    assert stratified().total("y", where={"h": [1, 2]}).variance == close(OTHERS)


@pytest.mark.parametrize("rule", ["certainty", "average"])
def test_lonely_rules_match_r(rule):
    total, mean = stratified(lonely=rule).total("y"), stratified(lonely=rule).mean("y")
    assert (total.se, mean.se) == close(from_r(f"lonely {rule}"))
    assert total.kind == mean.kind == "approximate"


def test_center_uses_the_grand_mean():
    """R survey 4.1 centres on zero, which is the same thing for a mean."""
    sample = stratified(lonely="center")
    assert sample.mean("y").se == close(from_r("lonely adjust")[1])
    centre = sample.total("y").value / 7
    assert sample.total("y").variance == close(
        OTHERS + 0.8 * (110 - centre) ** 2 + 5 / 6 * (6 - centre) ** 2
    )


def test_collapse_compares_the_lonely_units():
    total = stratified(lonely="collapse").total("y")
    assert (total.variance, total.df) == close((OTHERS + (0.8 + 5 / 6) * 2 * 52**2, 4))
    assert total.kind == "approximate"
    with warned("nothing to compare it with"):
        assert math.isnan(
            sd.SRSWOR(population=5, lonely="collapse").observe({"y": [1]}).total("y").se
        )


@pytest.mark.parametrize("rule", ["collapse", "center", "average", "certainty"])
def test_lonely_rules_at_a_later_stage(rule):
    table = {"psu": [1, 1, 2, 3], "M": [4, 4, 5, 2], "y": [1.0, 4, 2, 9]}
    design = sd.SRSWOR(unit="psu", population=6) >> sd.SRSWOR(population="M", lonely=rule)
    total = design.observe(table).total("y")
    first, known = 36 * 0.5 * np.var([10, 10, 18], ddof=1) / 3, 2 * 16 * 0.5 * 4.5 / 2
    added = {
        "certainty": 0,
        "average": 2 * known,
        "collapse": 0.5 * (0.8 + 0.5) * 2 * 8**2,
        "center": 0.5 * (0.8 * (20 - 19) ** 2 + 0.5 * (36 - 19) ** 2),
    }
    assert total.variance == close(first + known + added[rule])
    assert sum(total.components) == close(total.variance)


def test_a_hit_shields_a_lonely_cell_but_a_subsample_does_not(villages):
    sample = (sd.SRSWR(5, unit="block") >> sd.SRSWOR(1)).draw(villages, rng=1)
    total = sample.total("area")
    assert total.variance == close(5 * np.var(sample.weights * sample["area"], ddof=1))
    assert np.isnan(total.components).all()
    with warned("Stage 2"):
        assert math.isnan(
            (sd.SRSWR(5) >> sd.SRSWOR(1)).draw(villages, rng=1).total("area").variance
        )


@pytest.mark.parametrize("rule", ["average", "center", "collapse"])
def test_lonely_rules_leave_other_domains_alone(rule):
    sample = stratified(lonely=rule)
    assert sample.total("y", where={"h": [1, 2]}).variance == close(OTHERS)
    with quietly():
        by_stratum = sample.total("y", by="h")
    assert by_stratum[1].variance + by_stratum[2].variance == close(OTHERS)
    assert by_stratum[3].variance > 0 or rule == "average"


def test_average_counts_the_cells_of_the_domain():
    sample = stratified(lonely="average")
    assert sample.total("y", where={"h": [1, 2, 3]}).variance == close(OTHERS * 3 / 2)
    with warned("nothing to average"):
        assert math.isnan(sample.total("y", where={"h": 3}).variance)


@pytest.mark.parametrize("rule", ["center", "average", "collapse"])
def test_lonely_rules_give_a_proper_covariance(rule):
    table = stratified(LONELY | {"d": list("abbabab")}, lonely=rule).total("y", by="d")
    assert np.linalg.eigvalsh(table.covariance).min() >= 0
    gap = table.difference("a", "b")
    assert gap.variance == close([1, -1] @ table.covariance @ [1, -1]) == sum(gap.components)


@pytest.mark.parametrize("rule", ["certainty", "average", "collapse", "center"])
def test_replicates_with_whole_and_lonely_clusters(rule):
    table = {
        name: np.repeat([*values, last], 2)
        for (name, values), last in zip(LONELY.items(), (5, 1, 9), strict=True)
    }
    design = sd.SRSWOR(unit="y", strata="h", population="N", lonely=rule)
    sample = design.observe(table)
    replicates = sample.replicate_weights()
    spread = sample["y"] @ replicates.weights - sample.total("y").value
    assert replicates.scale * spread @ spread == close(sample.total("y").variance)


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
