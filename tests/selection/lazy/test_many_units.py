"""Where units are too many to list, the limits and warnings are still those of the whole frame."""

import numpy as np
import pytest
from support import quietly, refused

import sampling_designs as sd
from sampling_designs import limits
from sampling_designs.tables.lazy import Register

pl = pytest.importorskip("polars")
S = sd.SRSWOR
K = np.arange(600)
BY_SIZE = sd.PPSWR(3, unit="id", size=sd.Count())


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(limits, "LISTED", 25)
    monkeypatch.setattr(limits, "SLICE", 400)
    monkeypatch.setattr(limits, "SUMMARY", 100)


def test_small_units_first_do_not_make_too_many(lazy):
    frame = pl.DataFrame({"id": np.minimum(K, 99)})
    found = BY_SIZE.draw(lazy(frame), rng=1)
    assert found["id"].tolist() == BY_SIZE.draw(frame, rng=1)["id"].tolist()


def test_a_large_unit_first_does_not_hide_too_many(lazy, monkeypatch):
    monkeypatch.delattr(Register, "summary")  # they must not be listed first
    frame = pl.DataFrame({"id": np.maximum(K, 499), "zone": 1})
    for design in (BY_SIZE.draw, BY_SIZE.summary):
        with refused("too many units to list for Stage 1.*: 101, and the limit is 100"):
            design(lazy(frame))


def test_a_later_stage_counts_the_units_inside_those_selected(lazy):
    frame = pl.DataFrame({"area": K // 20, "id": K})
    assert len((S(5, unit="area") >> BY_SIZE).draw(lazy(frame), rng=1)) == 15
    with refused("too many units to list for Stage 2.*: 120, and"):
        (S(6, unit="area") >> BY_SIZE).draw(lazy(frame), rng=1)


def test_a_size_that_varies_is_not_taken_for_many_units(lazy):
    frame = pl.DataFrame({"area": K // 100, "x": K + 1})
    design = sd.PPSWR(2, unit="area", size="x")
    with pytest.raises(sd.DesignError) as usual:
        design.draw(frame, rng=1)
    with refused(str(usual.value).partition(": ")[2][:20]):
        design.draw(lazy(frame), rng=1)


@pytest.mark.every_engine
def test_the_estimate_of_units_is_near_their_number(lazy, monkeypatch):
    monkeypatch.setattr(limits, "LISTED", 20_000)
    k = np.arange(40_000) // 2
    frame = pl.DataFrame({"a": k // 100, "b": k % 100, "c": k % 100})
    estimate = Register(lazy(frame)).estimate_of_units(["a", "b", "c"])
    assert estimate == pytest.approx(20_000, rel=0.15)


ZONES = pl.DataFrame({"area": K // 50, "zone": np.where(K < 596, "North", "north "), "id": K})


def warned(call):
    with pytest.warns(sd.DesignWarning) as caught:
        call()
    return [str(own.message) for own in caught if "differ only by" in str(own.message)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [S(2, unit="id", strata="zone"), S(2, unit="area") >> S(2, unit="id", strata="zone")],
    ids=["counted", "in a unit that is not selected"],
)
def test_strata_that_look_alike(design, lazy):
    usual = warned(lambda: design.draw(ZONES, rng=1))
    assert len(usual) == 1
    assert warned(lambda: design.draw(lazy(ZONES), rng=1)) == usual
    assert warned(lambda: design.summary(lazy(ZONES))) == usual


@pytest.mark.every_engine
def test_counted_units_that_look_alike(lazy):
    frame = pl.DataFrame({"id": [f"{'pP'[k % 2]}{k // 2}" for k in K]})
    assert len(warned(lambda: S(2, unit="id").draw(lazy(frame), rng=1))) == 1


@pytest.mark.parametrize("others", [0, 30], ids=["few labels", "many labels"])
def test_a_listing_that_misspells_a_selected_unit(others, lazy):
    listing = ZONES.with_columns(zone=pl.Series([*map(str, K[:others]), *ZONES["zone"][others:]]))
    design = sd.Census(unit="zone") >> S(2, unit="id")
    for table in (listing, lazy(listing)):
        with quietly(), refused("spelt differently in the two tables: 'North' and 'north '"):
            design.draw({"zone": ["North"]}, stages=1).resume(table, rng=1)
    with refused("Nowhere"):
        design.draw({"zone": ["Nowhere"]}, stages=1).resume(lazy(listing[:590]), rng=1)


@pytest.mark.every_engine
def test_a_listings_strata_that_look_alike(lazy):
    design = S(2, unit="area") >> S(2, unit="id", strata="zone")
    paused = design.draw({"area": K[:11]}, rng=1, stages=1)
    assert len(warned(lambda: paused.resume(lazy(ZONES), rng=1))) == 1
