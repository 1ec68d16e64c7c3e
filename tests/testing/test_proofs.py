"""What `check_stage` proves, on stages that a gentler kit would pass, or would wrongly fail."""

import itertools
from math import comb

import attrs
import numpy as np
import pytest

import sampling_designs as sd
from sampling_designs.testing import StageCheckError, check_stage


class Successive(sd.CellStage):
    """Draws one at a time by size, but has the formulas of conditional Poisson sampling."""

    def chances(self, cell):
        p = cell.sizes(self.size)
        samples = list(itertools.combinations(range(cell.N), cell.n))
        mass = np.array([p[list(s)].prod() for s in samples])
        return samples, mass / mass.sum()

    def choose(self, cell, rng):
        arrivals = rng.standard_exponential(cell.N) / cell.sizes(self.size)
        return arrivals.argsort()[: cell.n]

    def outcomes(self, cell):
        if cell.n >= cell.N:
            return super().outcomes(cell)
        return [(p, sd.Picks(np.array(s))) for s, p in zip(*self.chances(cell), strict=True)]

    def matrix(self, cell):
        samples, p = self.chances(cell)
        taken = np.eye(cell.N)[np.array(samples)].sum(axis=1)
        return (taken.T * p) @ taken

    def inclusion_probabilities(self, cell):
        return self.matrix(cell).diagonal()

    def joint_probabilities(self, cell, units):
        return self.matrix(cell)[np.ix_(units, units)]


class WrongWhenCertain(sd.Sampford):
    def weigh(self, cells, picks):
        weight = 1 / (cells.n[cells.cell] * cells.shares(self.size))[picks.units]
        found = super().weigh(cells, picks)
        return found._replace(weight=np.where(found.weight == 1, weight, found.weight))


class WrongWhenHitTwice(sd.PPSWR):
    def weigh(self, cells, picks):
        found, large = super().weigh(cells, picks), self.shares(cells)[picks.units] > 0.6
        twice = np.bincount(picks.units)[picks.units] > 1
        return found._replace(weight=found.weight / (1 + (large & twice)))


class AllRaise(sd.CellStage):
    def sizes(self, cells):
        return cells.counts

    def choose(self, *arguments):
        raise RuntimeError

    probability = weights = second_moment = choose


@attrs.frozen
class ReadsUpsideDown(sd.Poisson):
    chance: str | None = attrs.field(default=None, kw_only=True)

    def read(self, cells):
        p = cells.probabilities(self.needs("chance", "to read a sample"))
        return sd.Weighing(p, sd.SecondMoment(1 - p))


class OneStartForAll(sd.Systematic):
    def select(self, cells, rng):
        same = type("Same", (), {"random": lambda size: np.repeat(rng.random(size), 3)[:size]})
        return super().select(cells, same)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "clue"),
    [
        (Successive(2, size="s"), "draw disagrees"),
        (WrongWhenCertain(2, size="s"), "very large unit: total: the total is biased"),
        (WrongWhenHitTwice(2, size="s"), "total is biased"),
        (AllRaise(2), "nothing was exercised"),
        (type("NoN", (AllRaise,), {"fixed_size": False})(), "RuntimeError"),
        (ReadsUpsideDown(2), "reading the draw's own export gives a weight"),
        (OneStartForAll(2), "draw disagrees"),
    ],
    ids=lambda x: type(x).__name__,
)
def test_it_is_not_fooled(stage, clue):
    with pytest.raises(StageCheckError, match=clue):
        check_stage(stage)


class InFours(sd.CellStage):
    """An SRSWOR that makes sense only for a multiple of four."""

    def choose(self, cell, rng):
        return rng.permutation(cell.N)[: cell.n].reshape(-1, 4)

    def probability(self, cell, units):
        return 1 / comb(cell.N, cell.n)

    def joint_probabilities(self, cell, units):
        return cell.n * (cell.n - 1) / (cell.N * (cell.N - 1))


@pytest.mark.slow
def test_it_uses_the_callers_n_and_says_what_it_proved():
    proof = check_stage(InFours(4))
    assert "InFours in cells that differ: draws" in proof.proved
    assert repr(proof).startswith("InFours passed") and "at n = 4" in repr(proof)
    assert "Not proved: it refuses 1 of 3" in repr(proof)
    assert "at n = 2 and 5" in repr(check_stage(sd.SRSWOR(), n=[2, 5]))
    with pytest.raises(StageCheckError, match="ValueError"):
        check_stage(InFours(4), n=3)


def test_it_says_when_it_lowers_n():
    assert "n = 12 has too many outcomes, so 3 was tried" in check_stage(sd.SRSWR(12)).not_proved
