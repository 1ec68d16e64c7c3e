"""Nonresponse adjustments, against their formulas."""

import pytest
from cases.homes import HOMES
from support import close

import sampling_designs as sd


@pytest.mark.parametrize("population", [36, 200])
def test_the_variance_after_classes_is_the_textbook_one(population):
    y, r, w = HOMES["y"], HOMES["r"], population / 36
    same = HOMES["g"][:, None] == HOMES["g"]
    a, mean = same.sum(1) / (same @ (1 * r)), same @ (r * y) / (same @ (1 * r))
    score = mean + r * a * (y - mean)
    sampling = population**2 * (1 - 1 / w) * score.var(ddof=1) / 36
    response = (r * w * a * (a - 1) * (y - mean) ** 2).sum()
    design = sd.Census() if population == 36 else sd.SRSWOR(population=population)
    assert design.observe(HOMES).adjust("r", by="g").total("y").variance == close(
        sampling + response
    )


def test_unknown_eligibility_is_shared_among_the_eligible_and_the_others():
    table = {"r": [1, 1, 0, 0, 0, 0], "e": [1, 1, 1, 0, None, None]}
    adjusted = sd.SRSWOR(population=60).observe(table).adjust("r", eligible="e")
    assert adjusted.weights == close([10 * 6 / 4 * 3 / 2] * 2)


def test_a_unit_counts_once_in_the_response_rate():
    table = {"home": [1, 1, 1, 2, 3, 3], "r": [1, 1, 1, 0, 1, 1]}
    sample = sd.SRSWOR(unit="home", population=30).observe(table)
    assert sample.adjust("r", unit="home").weights == close([15] * 5)
    assert sample.adjust("r").weights == close([12] * 5)
