"""Stages of random size that are given no n."""

import itertools

import numpy as np
import pytest
from support import assert_unbiased, nested_frame, refused

import sampling_designs as sd
from sampling_designs.testing import check_stage


class Half(sd.Stage):
    fixed_size = False

    def select(self, cells, rng):
        return sd.Picks(np.flatnonzero(rng.random(len(cells.cell)) < 0.5))

    def weigh(self, cells, picks):
        ones = np.ones(len(picks.units))
        return sd.Weighing(2 * ones, sd.SecondMoment(ones / 2))

    def outcomes(self, cell):
        for taken in itertools.product([False, True], repeat=cell.N):
            yield 0.5**cell.N, sd.Picks(np.flatnonzero(taken))


class HalfOfACell(sd.CellStage):
    fixed_size = False

    def choose(self, cell, rng):
        return np.flatnonzero(rng.random(cell.N) < 0.5)

    def probability(self, cell, units):
        return 0.5**cell.N

    def inclusion_probabilities(self, cell):
        return 0.5

    def joint_probabilities(self, cell, units):
        return 0.25


def test_it_passes_the_kit():
    assert "Half alone: inclusion" in check_stage(Half()).proved


@pytest.mark.parametrize(
    ("design", "rows"),
    [
        (Half(), 300),
        (Half(strata="a"), 300),
        (HalfOfACell(certainty="responded"), 400),
        (sd.Poisson(inclusion="half", certainty="responded"), 400),
        (sd.SRSWOR(4, unit="a") >> Half(), 60),
        (Half(unit="a") >> sd.SRSWOR(6), 60),
        (sd.SRSWOR(80) >> Half(), 40),
    ],
    ids=repr,
)
def test_its_summary_expects_half(design, rows):
    expected = repr(design.summary(nested_frame(20, 30) | {"half": np.full(600, 0.5)})).partition(
        "about "
    )[2]
    assert float(expected.split()[0]) == pytest.approx(rows, rel=0.06)


def test_its_moments_are_simulated():
    frame = nested_frame(30)
    moments = Half().moments(frame, "y", replicates=2000)
    assert abs(moments.variance - frame["y"] @ frame["y"]) < 4 * moments.error


def test_certainty_units_are_taken_or_the_draw_is_refused():
    frame, design = nested_frame(6), HalfOfACell(certainty="responded")
    others = frame["y"][~frame["responded"]]
    assert assert_unbiased(design, frame) == pytest.approx(others @ others)
    assert all(sample["responded"].sum() == 2 for _, sample in design.enumerate(frame))
    with refused("left out a unit that certainty= names"):
        Half(certainty="responded").draw(nested_frame(60), rng=1)
