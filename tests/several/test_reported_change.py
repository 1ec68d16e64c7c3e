"""What is printed of a change between two waves that were weighted and imputed."""

import re

import numpy as np
import pytest
from support import close, refused

import sampling_designs as sd

RNG = np.random.default_rng(3)
X = RNG.lognormal(3, 0.5, 400)
FRAME = {"id": np.arange(400), "u": RNG.random(400), "x": X, "y": X * RNG.lognormal(0, 0.3, 400)}
IMPUTE, TOTALS = sd.Impute("y", "ratio", x="x"), {"x": X.sum()}


def returned(start):
    rng = np.random.default_rng(round(100 * start))
    fieldwork = {"ok": rng.random(400) < 0.9}
    fieldwork["y"] = np.where(rng.random(400) < 0.85, FRAME["y"], np.nan)
    return sd.SRSWOR(120, unit="id", prn="u", start=start).draw(FRAME | fieldwork)


@pytest.fixture(scope="module")
def years():
    return {k: returned(k / 100).adjust("ok").calibrate(TOTALS) >> IMPUTE for k in (1, 2)}


@pytest.fixture(scope="module", params=["subtracted", "joined"])
def change(request, years):
    if request.param == "subtracted":
        return years[2].total("y") - years[1].total("y")
    totals = sd.waves(years).total("y", by="wave")
    return totals[2] - totals[1]


def test_imputation_is_no_part_of_what_is_between_the_samples(change, years):
    each = [own.total("y") for own in years.values()]
    *_, between, imputation = change.components
    assert between == close(change.variance - each[0].variance - each[1].variance)
    assert imputation == close(each[0].components[-1] + each[1].components[-1])
    assert sum(change.components) == close(change.variance) and "response to y" in str(change)


def test_nonresponse_after_joining_is_no_part_of_it_either():
    apart = [sd.SRSWOR(60).draw(FRAME | {"ok": FRAME["u"] < 0.8}, rng=k) for k in (1, 2)]
    total = sd.union(apart, overlap="all").adjust("ok", by=[]).total("y")
    for own in (total, 2 * total):
        *_, between, nonresponse = own.components
        assert abs(between) < 1e-9 * own.variance < nonresponse


def test_the_overlap_is_not_put_down_to_chance(change):
    notes = " ".join(change.notes)
    assert "samples that overlap" in notes and "by chance" not in notes


def test_the_score_has_every_reason(change):
    score = " ".join(str(change.explain()).split("\n\n")[1].split())
    assert all(word in score for word in ("The score", "nonresponse", "calibration", "imputed"))


def test_each_imputation_says_whose_it_is(years):
    said = str((years[2].total("y") - years[1].total("y")).explain())
    assert "Sample 1. Response to y" in said and "Sample 2. Response to y" in said


def test_a_waves_workings_are_those_of_its_own_sample(years):
    def own_terms(estimate):
        return re.findall(r"(?:over all cells|after it) +(\S+)", str(estimate.explain()))

    alone = own_terms(years[1].total("y"))
    assert alone and own_terms(sd.waves(years).total("y", by="wave")[1]) == alone


def test_one_stage_has_no_later_ones_when_calibration_follows_imputation():
    assert "later stages" not in str((returned(0) >> IMPUTE).calibrate(TOTALS).total("y").explain())


def test_the_methods_tell_of_the_overlap_and_the_imputations_variance(years):
    said = sd.waves(years).methods()
    assert "permanent random numbers in u" in said and "its being partly imputed" in said


def test_totals_by_group_are_not_asked_for_as_counts():
    with refused("For its total in each group, make a column for each"):
        returned(0).calibrate({"x": {"north": 4000, "south": 5000}})
