"""A design with steps: drawing, pausing, saving, and what leaves the steps out."""

import numpy as np
import pytest
from support import close, refused

import sampling_designs as sd

STAGE = sd.RHC(150, size="population")
STEPS = sd.Adjust("responded", by="zone") >> sd.Trim(high=12) >> sd.Calibrate(["households"])


def test_it_gives_what_the_methods_give(villages):
    by_methods = (
        STAGE.draw(villages, rng=1)
        .adjust("responded", by="zone")
        .trim(high=12)
        .calibrate({"households": villages["households"].sum()}, population=510)
    )
    sample = (STAGE >> STEPS).draw(villages, rng=1)
    assert sample.total("area").to_dict() == close(by_methods.total("area").to_dict())
    assert sample.design == STAGE >> STEPS and sample.design.stages == (STAGE,)
    assert sample.verify(villages)


def test_a_paused_draw_keeps_its_steps_and_the_frames_totals(villages, tmp_path):
    paused = (STAGE >> STEPS).draw(villages, rng=1, stages=1)
    assert len(paused) == 150 and "still to come" in " ".join(paused.total("area").notes)
    paused.save(tmp_path / "s.json")
    resumed = sd.load(tmp_path / "s.json").resume()
    assert resumed.weights == close((STAGE >> STEPS).draw(villages, rng=1).weights)
    with refused("every stage is drawn"):
        resumed.resume()


def test_later_stages_go_before_the_steps_that_wait_and_after_the_others(villages):
    cut = sd.SRSWOR(90)
    paused = (STAGE >> STEPS).draw(villages, rng=1, stages=1).subsample(cut, rng=2)
    assert paused.design == STAGE >> cut >> STEPS
    assert paused.resume().weights.sum() == close(510)
    assert (STAGE >> STEPS).draw(villages, rng=1).subsample(cut).design == STAGE >> STEPS >> cut


def test_steps_between_stages(villages, tmp_path):
    design = (
        sd.SRSWOR(10, unit="block")
        >> sd.Respond(0.8, unit="block", column="open")
        >> sd.Adjust("open", unit="block")
        >> sd.SRSWOR(12)
        >> sd.Respond(0.6)
        >> sd.HansenHurwitz("responded", k=2)
    )
    sample = design.draw(villages, rng=4)
    assert sample.weights.tolist() == design.draw(villages, rng=4).weights.tolist()
    assert sample["open"].all() and sample["responded"].tolist() != [True] * len(sample)
    sample.save(tmp_path / "s.json")
    again = sd.load(tmp_path / "s.json")
    assert again.design == design and again.total("area").se == close(sample.total("area").se)
    assert sample.verify(villages) and again.verify(villages)


def test_response_follows_its_chances_and_hits_respond_together():
    frame = {"id": np.arange(4000), "p": np.repeat([0.2, 0.9], 2000)}
    sample = (sd.SRSWR(6000) >> sd.Respond("p")).draw(frame, rng=1)
    flag, ids = sample["responded"], sample["id"]
    assert [flag[ids < 2000].mean(), flag[ids >= 2000].mean()] == pytest.approx(
        [0.2, 0.9], abs=0.04
    )
    assert len(set(zip(ids, flag, strict=True))) == len(set(ids))


def test_what_leaves_the_steps_out_says_so_and_keeps_them(villages):
    design = sd.SRSWOR(50, strata="zone") >> STEPS
    moments = design.moments(villages, "area")
    optimum = design.plan(villages, "area").optimize(sd.Cost((1,)), cv=0.1)
    allocated = design.allocate(villages, {"area": 0.1})
    for result in (moments, optimum, allocated):
        assert "leaves out the steps (Adjust, Trim, Calibrate)" in " ".join(result.notes)
    assert not moments.exact
    assert all("Calibrate" in repr(own.design) for own in (optimum, allocated))
    assert "and 3 steps" in str(design.summary()) and "residual" in str(design.explain())


def test_a_refusal_says_how_to_keep_the_draw(villages):
    with refused("no column 'answered'.*stages=1"):
        (STAGE >> sd.Adjust("answered")).draw(villages, rng=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda frame: STEPS.draw(frame), "has no stage"),
        (lambda frame: (STEPS >> STAGE).draw(frame), "before any stage"),
        (lambda frame: sd.Only("responded", STAGE >> STEPS).draw(frame), "whole sample"),
        (lambda frame: STAGE.draw(frame) >> STAGE, "subsample"),
        (lambda frame: STAGE.draw(frame) >> sd.Trim, "is a class"),
        (lambda frame: STAGE.draw(frame).subsample(STEPS), "is a step"),
        (lambda frame: (STAGE >> sd.Respond(0.5)).enumerate(frame), "simulate"),
        (lambda frame: (STAGE >> sd.Adjust(frame["responded"])).draw(frame), "a column"),
        (lambda frame: (STAGE >> sd.Respond("area")).draw(frame), "percentages"),
    ],
)
def test_refusals(villages, call, message):
    with refused(message):
        call(villages)
