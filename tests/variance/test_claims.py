"""Designs just off the usual path, where "exact" or "unbiased" would be a false claim."""

import numpy as np
import pytest
from support import (
    assert_simulated,
    assert_unbiased,
    close,
    nested_frame,
    over_all_samples,
    quietly,
    refused,
)

import sampling_designs as sd

S = sd.SRSWOR


def test_a_scale_may_cross_the_blocks_of_a_pooled_stage():
    first = sd.Pareto(20, unit="village", strata="block", size=sd.Count())
    design = first >> S(8) >> sd.HansenHurwitz("responded", k=2, pooled=True)
    frame = sd.example_frame("household")
    total = design.draw(frame, rng=1).total("income")
    assert abs(total.value - frame["income"].sum()) < 4 * total.se < total.value / 5


def true_variance(design, frame):
    p, values, _ = over_all_samples(design, frame)
    return p @ (values - p @ values) ** 2


@pytest.mark.parametrize("finer", [sd.Poisson(fraction=0.5), S(4, pooled=True)], ids=repr)
def test_moments_simulate_a_subsample_of_units_that_can_be_emptied(finer):
    frame = {"a": [1, 1, 2, 2, 3, 3], "y": [10] * 6}
    design = sd.Census(unit="a") >> finer >> S(2, unit="a")
    variance = assert_unbiased(design, frame)
    assert_simulated(design, frame, variance, "stage 2 can leave one of its units with no rows")
    assert finer.fixed_size or variance == close(656.25)


INTERLEAVED = {"z": np.arange(8) % 2, "i": np.arange(8), "y": np.arange(8.0) ** 2}


def test_systematic_follows_the_frames_order(tmp_path):
    design = sd.Census(strata="z") >> sd.Systematic(4)
    design.draw(INTERLEAVED, stages=1).save(tmp_path / "paused.json")
    paused = sd.load(tmp_path / "paused.json")
    for draw in (lambda rng: design.draw(INTERLEAVED, rng=rng), paused.resume):
        drawn = {tuple(draw(rng=seed)["i"]) for seed in range(12)}
        assert drawn == {(0, 2, 4, 6), (1, 3, 5, 7)}
    assert design.moments(INTERLEAVED, "y").variance == close(784)
    assert true_variance(design, INTERLEAVED) == close(784)


class EveryOther(sd.CellStage):
    """A plugin that takes the units in the order that it is given them."""

    def choose(self, cell, rng):
        return np.arange(rng.integers(2), cell.N, 2)

    def probability(self, cell, units):
        return 0.5 * (np.diff(units) == 2).all()


@pytest.mark.slow
@pytest.mark.parametrize(("second", "variance"), [(sd.Systematic(2), 37.5), (EveryOther(2), 50)])
def test_enumerate_and_draw_agree_on_the_order_of_hits(second, variance):
    design, frame = sd.SRSWR(4) >> second, {"y": [0, 10]}
    study = design.simulate(frame, "y", 4000, rng=1)
    assert true_variance(design, frame) == close(variance)
    assert abs(study.variance - variance) < 4 * study.errors["variance"]


@pytest.mark.slow
def test_moments_simulate_a_plugin_whose_order_an_earlier_stage_changes():
    design = sd.Census(strata="z") >> EveryOther(4)
    p, values, _ = over_all_samples(design, INTERLEAVED)
    assert_simulated(design, INTERLEAVED, p @ (values - p @ values) ** 2, "changes the order")


UNBIASED = "The variance estimator is exactly unbiased"


def with_numbers(frame):
    rng = np.random.default_rng(1)
    u, block = rng.random(510), rng.random(15)[frame["block"]]
    first = u[np.searchsorted(frame["block"], frame["block"])]
    return frame | {
        "of_first": first,
        "u": u,
        "v": rng.random(510),
        "shifted": (u + 0.3) % 1,
        "of_block": block,
    }


BLOCKS = sd.Poisson(7, unit="block", prn="of_block")
DEPENDENT = {
    "one column": sd.Poisson(100, prn="u") >> sd.Poisson(50, prn="u"),
    "two schemes": sd.Pareto(100, size="area", prn="u") >> S(80) >> sd.Poisson(50, prn="u"),
    "a shifted copy": sd.Poisson(100, prn="u") >> sd.Poisson(50, prn="shifted"),
    "inside hits": sd.SRSWR(4, unit="block") >> sd.Poisson(5, prn="u"),
    "of hits": sd.SRSWR(40) >> sd.Poisson(20, prn="u"),
    "a cluster's, for its rows": sd.Poisson(50, prn="of_block"),
    "a cluster's, at both levels": BLOCKS >> sd.Poisson(5, prn="of_block"),
    "a cluster's, from its first row": sd.Poisson(7, unit="block", prn="of_first")
    >> sd.Poisson(5, prn="u"),
    "also a size": sd.Poisson(50, size="u", prn="u"),
}


@pytest.mark.parametrize("name", DEPENDENT)
def test_numbers_that_decide_two_selections_are_refused(name, villages):
    design, frame = DEPENDENT[name], with_numbers(villages)
    for use in (design.draw, design.summary, design.enumerate):
        with refused("not be independent"):
            use(frame)
    for study in (design.moments, design.simulate):
        with refused("not be independent"):
            study(frame, "area")


def test_each_stage_may_have_numbers_of_its_own(villages):
    frame = with_numbers(villages)
    first = sd.Poisson(100, prn="u").draw(frame)
    with refused("not be independent.*its own column"):
        first.subsample(sd.Poisson(50, prn="u"))
    notes = first.subsample(sd.Poisson(50, prn="v")).total("area").notes
    assert notes[0].startswith(f"{UNBIASED} if the numbers in 'u' are independent")
    assert len((BLOCKS >> sd.Poisson(5, prn="u")).draw(frame))
    assert len(sd.Poisson(100, prn="r").draw(frame | {"r": frame["u"].round(2) % 1}))


@pytest.mark.parametrize(
    "design", [sd.Poisson(100, prn="u"), sd.PPSWR(3, size="population", numbers=[1, 900, 9000])]
)
def test_every_simulated_draw_has_fresh_numbers(design, villages):
    frame = with_numbers(villages)
    study, exact = design.simulate(frame, "area", 2000, rng=1), design.moments(frame, "area")
    assert abs(study.variance - exact.variance) < 4 * study.errors["variance"]
    assert "fresh random numbers" in study.notes[0] and "assumes" in exact.notes[0]


LONELY = {
    "h": [0] * 4 + [1] * 4,
    "first": [True] * 4 + [False] * 4,
    "d": [1] * 5 + [0] * 3,
    "y": [1, 2, 3, 4, 100, 5, 5, 5],
}


def test_a_lonely_cell_spoils_every_domain_that_it_could_hold():
    for _, sample in S({0: 2, 1: 1}, strata="h").enumerate(LONELY):
        with quietly():
            totals = [sample.total("y", where="d"), *sample.total("y", by="d").values()]
            by_stratum = sample.total("y", by="h")
        for total in totals:
            assert total.kind == "approximate" and "only one unit" in " ".join(total.notes).replace(
                "sampled one", "only one"
            )
            assert UNBIASED not in repr(total)
        assert [total.kind for total in by_stratum.values()] == ["unbiased", "approximate"]
        assert by_stratum.contrast({0: 2}).kind == "unbiased"
        assert sample.total("y", where={"h": 0}).kind == "unbiased"
        assert sample.total("y", where={"h": 0, "d": 1}).notes == (f"{UNBIASED}.",)


def skewed():
    frame = nested_frame(4, 3)
    odd, large = np.arange(12) % 2, np.where(np.arange(12) == 0, 30.0, 1.0)
    return frame | {"odd": odd, "large": large, "uneven": np.tile([1, 1, 9], 4)}


AT_RISK = {
    "an unselected cluster": S(2, unit="a") >> S({0: 1, 1: 2, 2: 2, 3: 2}),
    "a fraction of a random count": S(5) >> S(fraction=0.5, strata="odd"),
    "a certainty unit's neighbour": S(4) >> sd.Sampford(2, size="large"),
    "in another cluster": S(2, unit="a") >> sd.Sampford(2, size="large"),
    "a size that shrinks": sd.Census(unit="a")
    >> S(2)
    >> sd.Sampford(2, unit="a", size=sd.Sum("uneven")),
    "an emptied unit": S(1, unit="a") >> sd.Poisson(1),
    "an approximate stage that a sample can escape": sd.Poisson(2) >> sd.Systematic(3),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", AT_RISK)
def test_the_claim_covers_the_samples_that_were_not_drawn(name, tmp_path):
    design, frame = AT_RISK[name], skewed()
    if isinstance(design.stages[0], sd.Poisson):  # it has a sample for every subset of the rows
        frame = {column: values[:6] for column, values in frame.items()}
    with quietly():
        samples = [design.draw(frame, rng=seed) for seed in range(12)]
        samples += [sample for _, sample in design.enumerate(frame)[:30]]
        samples[0].save(tmp_path / "sample.json")
        samples.append(sd.load(tmp_path / "sample.json"))
        assert {sample.total("y").kind for sample in samples} == {"approximate"}
    for shown in (design.summary(frame), samples[0], design.simulate(frame, "y", 5, rng=1)):
        assert "The variance is approximate" in repr(shown)


SAFE = {
    "a fraction of a fixed count": S(10) >> S(fraction=0.5),
    "a fraction of large strata": S(200) >> S(fraction=0.3, strata="zone"),
    "a pooled fraction": S(6, unit="block") >> S(fraction=0.03, pooled=True),
    "by size from a large phase": S(100) >> sd.Sampford(10, size="population"),
    "an allocation": S(6, unit="block") >> S(sd.Proportional(20)),
    "self-weighting": S(4, unit="block") >> S(sd.SelfWeighting(0.05)),
    "inside hits": sd.SRSWR(4, unit="block") >> S(1),
}


@pytest.mark.parametrize("name", SAFE)
def test_a_design_that_cannot_leave_a_unit_lonely_keeps_its_claim(name, villages):
    assert SAFE[name].draw(villages, rng=1).total("area").kind == "unbiased"


def test_a_loss_is_named_in_the_line_that_makes_the_claim(villages):
    lost = S(20).draw(villages, rng=1).lost(np.arange(20) < 3)
    read = (S(20, population=510) >> S()).observe({"area": lost["area"]})
    for sample in (lost, read):
        assert sample.total("area").notes[0] == f"{UNBIASED} if the losses were at random."
        assert "losses were at random" in sample.replicate_weights().notes[0]
        assert "units lost" in repr(sample)


def test_a_study_has_the_notes_of_its_estimates(villages):
    cases = [
        (S(1, strata="block", lonely="collapse"), "unbiased"),
        (S(20), "ultimate_cluster"),
        (sd.Systematic(20), "unbiased"),
    ]
    for design, variance in cases:
        sample = design.draw(villages, rng=1)
        note = sample.total("area", variance=variance).notes[0]
        assert note.startswith("The variance is approximate")
        assert note in design.simulate(villages, "area", 5, rng=1, variance=variance).notes
        assert note in sample.replicate_weights(variance=variance).notes


def test_one_hopeless_draw_does_not_spoil_a_simulations_others():
    frame = {"a": [0, 0, 1, 1, 2, 2], "y": [1, 3, 7, 2, 9, 20]}
    design = sd.Poisson(2, unit="a") >> S(1, lonely="center")
    undefined = np.isnan(design.simulate(frame, "y", 2000, rng=1).variances).mean()
    assert abs(undefined - 3 * (2 / 3) * (1 / 3) ** 2) < 0.04  # the chance of exactly one cluster


def test_a_tie_in_an_allocation_follows_the_order_of_the_cells():
    frame = {"z": [0, 1, 0, 1, 0, 1, 0, 1], "g": [0, 1, 1, 0, 1, 0, 0, 1], "y": np.arange(8.0) ** 2}
    tied = sd.Census(strata="z") >> S(sd.Proportional(5), strata="g")
    assert_simulated(tied, frame, assert_unbiased(tied, frame), "leave the cells in")
    design, two = sd.SRSWR(4) >> S(sd.Proportional(3), strata="g"), {"g": [0, 1], "y": [0, 10]}
    with quietly():
        drawn = {round(design.draw(two, rng=seed).total("y").value, 6) for seed in range(40)}
        assert drawn == {round(sample.total("y").value, 6) for _, sample in design.enumerate(two)}
