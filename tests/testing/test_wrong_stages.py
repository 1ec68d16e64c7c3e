"""Stages with a fault, which `check_stage` must fail, and their sound twins."""

import itertools
from math import comb

import numpy as np
import pytest

import sampling_designs as sd
from sampling_designs.testing import StageCheckError, check_stage, stage_checks


class FindsUnitsBySize(sd.PPSWR):
    def select(self, cells, rng):
        key = cells.cell * 1e3 + cells.sizes(self.size)
        _, first, same = np.unique(key, return_index=True, return_inverse=True)
        return sd.Picks(first[same][super().select(cells, rng).units])


class Lots(sd.Stage):
    """A right SRSWOR, with no help from the library."""

    def select(self, cells, rng):
        order = np.lexsort((rng.random(len(cells.cell)), cells.cell))
        rank = np.arange(len(order)) - cells.starts[cells.cell]
        return sd.Picks(np.sort(order[rank < cells.n[cells.cell]]))

    def weighing(self, n, N, cell):
        d = np.where(n == N, 0, (1 - n / N) * n / np.where(n > 1, n - 1, np.nan))
        return sd.Weighing((N / n)[cell], sd.SecondMoment(d[cell], np.nan_to_num(-d / n)))

    def weigh(self, cells, picks):
        return self.weighing(cells.n, cells.counts, cells.cell_of(picks.units))

    def read(self, cells):
        return self.weighing(cells.n, cells.population, cells.cell)

    def outcomes(self, cell):
        for units in itertools.combinations(range(cell.N), cell.n):
            yield 1 / comb(cell.N, cell.n), sd.Picks(np.array(units))


class ReadsAsIfSorted(Lots):
    def read(self, cells):
        return self.weighing(cells.n, cells.population, np.sort(cells.cell))


class ReadsVarianceAsIfSorted(Lots):
    def read(self, cells):
        right = super().read(cells)
        diagonal = right.moment.diagonal.copy()
        free = np.flatnonzero(diagonal > 0)
        diagonal[free] = diagonal[free[np.argsort(cells.cell[free], kind="stable")]]
        return right._replace(moment=right.moment._replace(diagonal=diagonal))


class Coin(sd.Stage):
    fixed_size = False

    def select(self, cells, rng):
        pi = (cells.n / cells.counts)[cells.cell]
        return sd.Picks(np.flatnonzero(rng.random(len(pi)) < pi))

    def weigh(self, cells, picks):
        pi = (cells.n / cells.counts)[cells.cell_of(picks.units)]
        return sd.Weighing(1 / pi, sd.SecondMoment(1 - pi))

    def outcomes(self, cell):
        pi = cell.n / cell.N
        for taken in itertools.product([False, True], repeat=cell.N):
            yield np.where(taken, pi, 1 - pi).prod(), sd.Picks(np.flatnonzero(taken))


class NeverEmpty(Coin):
    def select(self, cells, rng):
        picks = super().select(cells, rng)
        return picks if len(picks.units) else self.select(cells, rng)


class ExpectsEveryone(Coin):
    def expected_size(self, cells):
        return 1.0 * cells.counts


class Lottery(sd.CellStage):
    def choose(self, cell, rng):
        return rng.permutation(cell.N)[: cell.n]

    def probability(self, cell, units):
        return 1 / comb(cell.N, cell.n)

    def joint_probabilities(self, cell, units):
        return cell.n * (cell.n - 1) / (cell.N * (cell.N - 1))


def at_one(method, result):
    """A lottery with a method that gives this result when n is 1."""

    def slip(self, cell, other):
        return result if cell.n == 1 else getattr(Lottery, method)(self, cell, other)

    return type("AtOne", (Lottery,), {method: slip})(2)


class SlowAndLopsided(Lottery):
    def choose(self, cell, rng):
        for _ in range(100):
            rng.random()
        return rng.permutation(max(cell.N - 1, cell.n))[: cell.n]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "clue"),
    [
        (FindsUnitsBySize(2, size="s"), "cells that differ: draws"),
        (ReadsAsIfSorted(2), "a weight of .* interleaved"),
        (ReadsVarianceAsIfSorted(2), "a variance of .* interleaved"),
        (NeverEmpty(2), "draw disagrees"),
        (NeverEmpty(4), "draw disagrees"),
        (ExpectsEveryone(2), "it expects 5 units, and enumeration 2"),
        (SlowAndLopsided(2), "draw disagrees"),
    ],
    ids=lambda x: type(x).__name__,
)
def test_a_fault_in_a_corner_fails(stage, clue):
    with pytest.raises(StageCheckError, match=clue):
        check_stage(stage)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "clue"),
    [
        (at_one("choose", [0, 1]), "at 1 of 3.*did not pick n units"),
        (at_one("choose", [7]), "at 1 of 3.*different numbers"),
        (at_one("weights", np.inf), "at 1 of 3.*not finite"),
        (at_one("weights", [1, 2]), "at 1 of 3.*came with shape"),
        (at_one("probability", 0), "at 1 of 3.*lists no outcome"),
    ],
    ids=lambda x: type(x).__name__,
)
def test_a_fault_when_one_unit_is_drawn_fails(stage, clue):
    checks = [check for check in stage_checks(stage) if "cells that differ" in check.name]
    with pytest.raises(StageCheckError, match=clue):
        [check() for check in checks]


@pytest.mark.slow
@pytest.mark.parametrize("stage", [Lots(2), Coin(2)], ids=repr)
def test_the_same_stages_pass_without_the_faults(stage):
    assert not any("slow" in why or "refuses" in why for why in check_stage(stage).not_proved)


@pytest.mark.slow
def test_a_stages_own_refusal_is_no_fault():
    class NotOne(Lottery):
        def choose(self, cell, rng):
            if cell.n == 1:
                raise sd.DesignError("n is 1. Mend it.")
            return super().choose(cell, rng)

    assert "it refuses 1 of 3: n is 1. Mend it." in check_stage(NotOne(2)).not_proved


class RankedPairs(sd.CellStage):
    """The smaller of one pair and the larger of another. In a cell of two, nothing is random."""

    replace = ordered = True
    approximation = "it ignores the ranking"

    def check(self, cells):
        cells.require_cells((cells.n == 2) & (cells.counts > 1), "it needs pairs", "Use n=2.")

    def choose(self, cell, rng):
        return [rng.permutation(cell.N)[:2].min(), rng.permutation(cell.N)[:2].max()]

    def probability(self, cell, units):
        return (cell.N - 1 - units[0]) * units[1] / comb(cell.N, 2) ** 2

    def weights(self, cell, units):
        return cell.N / 2

    def second_moment(self, cell, units):
        return 2 * (1 - np.eye(2))


@pytest.mark.slow
def test_an_approximation_may_overstate_a_variance_of_zero():
    assert any("at 2 of 2 it is positive" in why for why in check_stage(RankedPairs(2)).not_proved)
