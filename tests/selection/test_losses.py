"""Losses and cuts, which count as subsamples."""

import numpy as np
import pytest
from cases.listings import VILLAGES
from support import close, figures, refused, warned

import sampling_designs as sd

S = sd.SRSWOR
TOWNS = {"h": ["town"] * 4 + ["farm"] * 4, "y": [9, 11, None, None, 1, 2, 1, 2]}


def test_a_loss_is_kept_within_the_designs_strata():
    sample = S(strata="h", population=100).observe(TOWNS)
    with refused(r"lost\(\{'y': None\}, strata='h'\)"):
        sample.total("y")
    with warned("spread across 'h'.*strata='h'.*pooled=True"):
        assert sample.lost({"y": None}).total("y").value == close(2600 / 3)
    assert sample.lost({"y": None}, pooled=True).total("y").value == close(2600 / 3)
    assert (1150, 102.956) == figures(sample.lost({"y": None}, strata="h").total("y"))  # R survey


@pytest.mark.parametrize(
    ("design", "unit", "strata"),
    [
        (S(3, unit="block", strata="zone") >> S(4), "block", "zone"),
        (sd.Stratified("zone", {"hills": S(9), "plain": S(9)}), None, "zone"),
        (S(60) >> sd.HansenHurwitz("responded", k=2), None, "responded"),
    ],
)
def test_other_cells_that_a_loss_can_cross(design, unit, strata, villages):
    sample = design.draw(villages, rng=1)
    gone = {"block": sample["block"][:1].tolist()}
    with warned(f"strata='{strata}'"):
        sample.lost(gone, unit=unit)
    assert len(sample.lost(gone, unit=unit, strata=strata)) < len(sample)


def test_cuts_and_losses_are_subsamples():
    first, second = (
        sd.RHC(6, unit="block", size=sd.Count()),
        sd.RHC(5, unit="village", size="population"),
    )
    rng, cut = np.random.default_rng(1), sd.SRSWOR(4, unit="block")
    sample = (
        (first >> second).draw(VILLAGES, rng=rng, stages=1).subsample(cut, rng=rng).resume(rng=rng)
    )
    assert sample.design == first >> cut >> second
    assert sample.to_dict() == sample.design.draw(VILLAGES, rng=1).to_dict()

    full = (first >> second).draw(VILLAGES, rng=1)
    blocks = np.unique(full["block"])[:2].tolist()
    left = full.lost({"block": blocks}, unit="block")
    left = left.lost(np.arange(20) % 5 == 0)
    columns = [
        {
            "probability": f"stage{k}_probability",
            "group_probability": f"stage{k}_group_probability",
            "population": f"stage{k}_population",
        }
        for k in (1, 2)
    ]
    paper = (
        sd.RHC(6, unit="block", **columns[0])
        >> sd.SRSWOR(unit="block")
        >> sd.RHC(5, unit="village", **columns[1])
        >> sd.SRSWOR(unit="village")
    )
    ours, theirs = left.total("area"), paper.observe(left.to_dict()).total("area")
    assert (len(left), ours.value, ours.variance) == close((16, theirs.value, theirs.variance))
    assert "2 of 6 units (block) are assumed lost at random" in " ".join(
        repr(left.summary()).split()
    )
    with refused("every unit of a cell is lost.*pooled=True"):
        full.lost({"block": blocks})
    with refused("only part of a unit"):
        full.lost(np.arange(30) == 0, unit="block")


def test_blank_answers_can_be_declared_lost():
    sample = sd.SRSWOR(population=30).observe({"y": ["2", "", "4", "9"]})
    assert sample.lost({"y": None}).total("y").value == close(150)
    assert sample.total("y", where=[False] * 4).df == 0
