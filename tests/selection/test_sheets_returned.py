"""An export comes back from the field."""

import datetime as dt

import pandas as pd
import pytest
from support import close, refused, warned

import sampling_designs as sd

SAMPLE = sd.SRSWOR(6, unit="id").draw({"id": range(20)}, rng=1)
DAYS = [dt.date(2024, 3, 4), dt.date(2024, 4, 3), dt.date(2024, 5, 6)]


@pytest.mark.parametrize("digits", [2, 15])
@pytest.mark.parametrize("lose", [False, True])
def test_an_old_weight_does_not_replace_ours(lose, digits, as_table):
    sheet = as_table(SAMPLE.to_pandas().round(digits).assign(y=1).to_dict("list"))
    cut = (
        SAMPLE.lost({"id": SAMPLE["id"][:4]})
        if lose
        else SAMPLE.subsample(sd.SRSWOR(2, unit="id"), rng=1)
    )
    with warned("matched no sampled row"):
        attached = cut.attach(sheet, on="id")
    assert attached["weight"] == close([10, 10])
    assert any("'weight'" in note and "earlier export" in note for note in attached.notes)


def test_resuming_from_an_export():
    design = sd.SRSWOR(4, unit="a") >> sd.SRSWOR(1, unit="b")
    first = design.draw({"a": range(8)}, rng=1, stages=1)
    listing = first.to_pandas().merge(pd.DataFrame({"b": range(3)}), how="cross")
    cut = first.subsample(sd.SRSWOR(2, unit="a"), rng=1)
    assert cut.resume(listing, rng=1)["weight"] == close([12, 12])


def test_exports_from_before_and_after_calibration():
    calibrated = SAMPLE.calibrate({}, population=30)
    for source in (SAMPLE, calibrated):
        assert calibrated.attach(source.to_pandas(), on="id")["weight"] == close([5] * 6)
    attached = SAMPLE.attach(calibrated.to_pandas(), on="id")
    assert attached["weight"] == close([20 / 6] * 6)
    assert attached["sheet_weight"] == close([5] * 6)


def test_an_export_of_a_later_subsample():
    with warned("found no match"):
        attached = SAMPLE.attach(
            SAMPLE.subsample(sd.SRSWOR(2, unit="id"), rng=1).to_pandas(), on="id"
        )
    assert attached["weight"] == close([20 / 6] * 6)


def test_a_measured_weight_is_kept():
    sheet = SAMPLE.to_pandas().assign(weight=[61, 72, 55, 80, 67, 70])
    assert SAMPLE.attach(sheet, on="id")["weight"].tolist() == [61, 72, 55, 80, 67, 70]


@pytest.mark.parametrize("days", [DAYS, list(map(str, DAYS)), pd.to_datetime(DAYS)])
@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%Y/%m/%d"])
def test_respelt_dates(days, spelling):
    sample = sd.Census(strata="day", unit="id").draw({"id": [1, 2, 3], "day": days})
    sheet = {"id": [1, 2, 3], "day": [day.strftime(spelling) for day in DAYS], "y": [7, 8, 9]}
    for key in ("id", "day", ["day", "id"]):
        assert sample.attach(sheet, on=key)["y"].tolist() == [7, 8, 9]
    with refused("other values of 'day'"):
        sample.attach(sheet | {"day": sheet["day"][::-1]}, on="id")


def test_a_key_whose_dates_fit_either_way_is_refused():
    sample = sd.Census(unit="day").draw({"day": DAYS[:2]})
    with refused("day first or month first.*year-month-day"):
        sample.attach({"day": ["04/03/2024", "03/04/2024"], "y": [1, 2]}, on="day")
    mended = {"day": ["2024-04-03", "2024-03-04"], "y": [2, 1]}
    assert sample.attach(mended, on="day")["y"].tolist() == [1, 2]


def test_text_guarded_against_formulas_matches(as_table):
    sample = sd.Census(unit="id").draw({"id": ["=A1", "@b", "c"], "tel": ["+1", "-", "'+2"]})
    sheet = as_table({"id": ["c", "'@b", "'=A1"], "tel": ["'+2", "'-", "'+1"], "y": [3, 2, 1]})
    assert sample.attach(sheet, on="id")["y"].tolist() == [1, 2, 3]


def test_a_guarded_header_comes_back_as_our_own():
    design = sd.Census(unit="+id") >> sd.SRSWOR(2, unit="room")
    paused = design.draw({"+id": [1, 2], "=1+1": [5, 6]}, stages=1)
    back = paused.attach({"'+id": [2, 1], "'=1+1": [6, 5], "'=new": [8, 7]}, on="+id")
    assert back["'=new"].tolist() == [7, 8] and "'=1+1" not in back.columns
    listing = {"'+id": [1, 1, 2, 2], "room": [1, 2, 1, 2]}
    assert paused.resume(listing, rng=1)["=1+1"].tolist() == [5, 5, 6, 6]


@pytest.mark.parametrize(
    "shown",
    [lambda w: round(w, 2), round, lambda w: f"{w:.3g}", lambda w: int(w * 10) / 10],
)
@pytest.mark.parametrize("name", ["weight", "stage1_weight"])
def test_a_rounded_weight_that_comes_back_alone_does_not_replace_ours(villages, shown, name):
    frame = villages | {"id": list(range(510))}
    sample = sd.Sampford(20, size="population").draw(frame, rng=1)
    sheet = {"id": sample["id"], name: [shown(w) for w in sample.weights.tolist()]}
    assert sample.attach(sheet, on="id")[name].tolist() == sample.weights.tolist()
    own = {"id": sample["id"], "weight": list(range(60, 80))}
    assert sample.attach(own, on="id")["weight"].tolist() == own["weight"]
