"""Drawing in steps, and the listings that come between."""

import numpy as np
from cases.listings import HOUSEHOLDS, VILLAGES, figures, listing, only
from support import close, refused, warned

import sampling_designs as sd

S = sd.SRSWOR


def test_a_summary_shows_a_design_whose_listing_is_yet_to_come():
    design = S(2, unit="block") >> sd.PPSWR(3, unit="home", size="rooms")
    text = repr(design.summary({"block": [1, 2, 3]}))
    assert "waits for a table with 'home'" in text and "stages=" not in text
    with refused("stages=1"):
        design.draw({"block": [1, 2, 3]})
    assert len(design.draw({"block": [1, 2, 3]}, stages=1)) == 2


BLOCKS = {
    "block": list(range(1, 15)),
    "population": np.bincount(VILLAGES["block"], VILLAGES["population"])[1:],
}
LATER = sd.RHC(3, unit="village", size="population") >> sd.SRSWOR(4, unit="household")


def test_every_route_gives_the_same_sample(as_table):
    whole = HOUSEHOLDS | {"population": np.repeat(VILLAGES["population"], VILLAGES["households"])}
    expected = figures(
        (sd.PPSWR(9, unit="block", size=sd.Sum("members")) >> LATER).draw(whole, rng=1)
    )
    design = sd.PPSWR(9, unit="block", size="population") >> LATER
    levels = design.draw(*map(as_table, (BLOCKS, VILLAGES, HOUSEHOLDS)), rng=1)
    assert figures(levels) == close(expected)
    assert "block_population" in levels and "block_population" in levels.notes[0]
    looking_down = sd.PPSWR(9, unit="block", size=sd.Sum("members")) >> LATER
    assert figures(looking_down.draw({"block": BLOCKS["block"]}, whole, rng=1)) == close(expected)

    # Rows that come in the order of the draw, as from a listing, meet the same random numbers.
    rng = np.random.default_rng(1)
    sample = design.draw(as_table(BLOCKS), rng=rng, stages=1)
    sample = sample.resume(as_table(listing(sample, VILLAGES, "block")), rng=rng, stages=1)
    assert "Only 2 of 3 stages" in " ".join(sample.total("area").notes)
    sample = sample.resume(as_table(listing(sample, HOUSEHOLDS, "block", "village")), rng=rng)
    assert figures(sample) == close(expected)
    with refused("every stage is drawn"):
        sample.resume()


def test_resuming_from_its_own_rows_or_from_a_fresh_listing():
    design, rng = sd.SRSWOR(3, unit="block") >> sd.SRSWOR(5), np.random.default_rng(1)
    paused = design.draw(VILLAGES, rng=rng, stages=1)
    assert paused.resume(rng=rng).to_dict() == design.draw(VILLAGES, rng=1).to_dict()
    relisted = paused.resume({"block": np.repeat(np.unique(paused["block"]), 20)}, rng=1)
    assert relisted.weights == close(14 / 3 * 4)
    assert "zone" in relisted and "area" not in relisted


def test_a_listing_must_cover_the_selected_units(as_table):
    design = sd.SRSWOR(3, unit="block") >> sd.SRSWOR(99, unit="village")
    paused = design.draw(BLOCKS, rng=1, stages=1)
    gone = int(paused["block"][0])
    short = as_table(only(VILLAGES, VILLAGES["block"] != gone))
    for call in (lambda: paused.resume(short), lambda: design.draw(BLOCKS, short, rng=2)):
        with refused(rf"no rows for block={gone}.*empty=.*lost\(\)"):
            call()
    totals = [VILLAGES["area"][VILLAGES["block"] == b].sum() * (b != gone) for b in paused["block"]]
    for empty in ([gone], [(str(gone),)], True):
        total = paused.resume(short, empty=empty).total("area")
        assert (total.value, total.variance, total.df) == close(
            (14 * np.mean(totals), 14 * 11 / 3 * np.var(totals, ddof=1), 2)
        )
    with refused("belong to no unit of the table before it"):
        design.draw(only(BLOCKS, slice(1, None)), VILLAGES)


def test_a_listing_needs_the_path_when_labels_repeat():
    paused = (sd.Census(unit="block") >> LATER).draw(VILLAGES, rng=1, stages=2)
    with refused("labels of 'village' repeat.*'block'"):
        paused.resume({k: v for k, v in HOUSEHOLDS.items() if k != "block"})
    with refused("must name its units"):
        paused.resume({"household": [1]})


def test_a_partial_path_with_strangers_warns():
    paused = (sd.SRSWOR(1, unit="block", strata="zone") >> sd.SRSWOR(2)).draw(
        VILLAGES, rng=1, stages=1
    )
    with warned("omits part of their path"):
        paused.resume({"block": VILLAGES["block"]})


def test_branches_and_sizes_that_reach_into_later_tables():
    """Each design must draw from one table a level just what it draws from the joined frame."""
    two = sd.PPSWR(3, unit="village", size="households", strata="block") >> sd.SRSWOR(2)
    whole = HOUSEHOLDS | {"households": np.repeat(VILLAGES["households"], VILLAGES["households"])}
    blocks, villages = sd.SRSWOR(2, unit="block"), sd.SRSWOR(2, unit="village", strata="block")
    for design in (
        sd.Sampford(4, unit="block", size=sd.Sum("members")) >> two,
        sd.RHC(4, unit="block", size=sd.Count()) >> two,
        sd.Stratified("zone", {"hills": blocks, "plain": villages}) >> sd.SRSWOR(3),
        sd.Stratified("zone", {"hills": two, "plain": two}),
        blocks >> two,
    ):
        expected = figures(design.draw(whole, rng=1))
        assert figures(design.draw(VILLAGES, HOUSEHOLDS, rng=1)) == close(expected)
        rng = np.random.default_rng(1)
        assert figures(
            design.draw(VILLAGES, HOUSEHOLDS, rng=rng, stages=1).resume(rng=rng)
        ) == close(expected)
    rng = np.random.default_rng(1)
    paused = design.draw(VILLAGES, rng=rng, stages=1)
    assert figures(paused.resume(HOUSEHOLDS, rng=rng)) == close(expected)
    extra = {
        name: np.append(values, values[-1])
        for name, values in listing(paused, HOUSEHOLDS, "block").items()
    }
    extra["village"][-1] = 999
    with refused("village=999.*could never be drawn"):
        paused.resume(extra)
