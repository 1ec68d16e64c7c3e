"""The checks that rest on seeded draws: of a stage with no outcomes, and in large cells."""

import itertools
import re

import numpy as np
import pytest

import sampling_designs as sd
from sampling_designs.authoring import Formulas, symbols
from sampling_designs.testing import StageCheckError, check_stage, stage_checks
from sampling_designs.testing.monte_carlo import margin


def run(stage, part):
    """Make only the checks with this in their name."""
    checks = [check for check in stage_checks(stage) if part in check.name]
    assert checks
    for check in checks:
        check()


def coin(fault=None, where=lambda cells: cells.counts > 0, by=1.3):
    """Bernoulli sampling that lists no outcomes, with one figure wrong in some cells."""

    def slip(name, cells):
        return np.where(where(cells) & (name == fault), by, 1.0)

    class Coin(sd.Stage):
        fixed_size = False

        def unit_hits(self, cells):
            return (cells.n / cells.counts)[cells.cell]

        def select(self, cells, rng):
            pi = self.unit_hits(cells) * slip("draw", cells)[cells.cell]
            rng = np.random.default_rng() if fault == "seed" else rng
            return sd.Picks(np.flatnonzero(rng.random(len(pi)) < pi))

        def weigh(self, cells, picks):
            pi, cell = self.unit_hits(cells)[picks.units], cells.cell[picks.units]
            form = sd.SecondMoment((1 - pi) * slip("variance", cells)[cell])
            return sd.Weighing(slip("weight", cells)[cell] / pi, form, {"inclusion": pi})

        def exact_moments(self, cells, z):
            w = 1 / self.unit_hits(cells)
            return sd.StageMoments(cells.total((w - 1) * z**2) * slip("moments", cells), w)

        def formulas(self):
            return Formulas(weight=symbols.N / symbols.n * (by if fault == "formula" else 1))

    return Coin(2)


@pytest.mark.slow
def test_a_stage_with_no_outcomes_is_simulated_and_the_report_says_so():
    proof = check_stage(coin())
    assert proof.proved == () and "Simulated, not proved" in repr(proof)
    assert "it lists no outcomes, so every check was simulated" in proof.not_proved
    said = next(name for name in proof.simulated if name.startswith("Coin alone: total"))
    seen = float(re.search(r"to ([\d.]+)%", said)[1]) / 100
    with pytest.raises(StageCheckError, match="total is biased"):
        run(coin("weight", by=1 + 1.5 * seen), "alone: total")
    run(coin("weight", by=1 + seen / 3), "alone: total")


@pytest.mark.parametrize(
    ("fault", "check", "clue"),
    [
        ("draw", "alone: inclusion", "disagrees with its probabilities"),
        ("variance", "alone: second moment", "second moment is biased"),
        ("moments", "alone: exact moments", "exact moments give"),
        ("formula", "alone: formulas", "formula for weight"),
        ("seed", "alone: seed", "two different draws"),
        ("weight", "above another stage: total", "total is biased"),
        ("variance", "below another stage: second moment", "second moment is biased"),
        ("moments", "above another stage: exact moments", "exact moments give"),
        ("weight", "as a subsample: total", "total is biased"),
    ],
)
def test_its_faults_are_caught(fault, check, clue):
    with pytest.raises(StageCheckError, match=clue):
        run(coin(fault, by=1.3 if "alone" in check else 1.8), check)


class Lottery(sd.CellStage):
    def choose(self, cell, rng):
        return rng.permutation(cell.N)[: cell.n]

    def joint_probabilities(self, cell, units):
        return cell.n * (cell.n - 1) / (cell.N * (cell.N - 1))


class NeverTheLast(Lottery):
    def choose(self, cell, rng):
        return rng.permutation(cell.N - 1)[: cell.n]


def test_a_cell_stage_needs_no_probability():
    run(Lottery(2), "alone")
    with pytest.raises(StageCheckError, match="a unit is hit 0 times"):
        run(NeverTheLast(2), "alone")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "where", "clue"),
    [
        ("weight", lambda cells: cells.counts > 50, "200: total"),
        ("draw", lambda cells: cells.counts > 50, "200: total"),
        ("variance", lambda cells: cells.n > 20, "200: second moment"),
        ("moments", lambda cells: cells.n > 20, "200: exact moments"),
        ("weight", lambda cells: cells.counts > 1_000, "1,200: total"),
    ],
)
def test_a_fault_of_large_cells_alone_is_caught(fault, where, clue):
    with pytest.raises(StageCheckError, match=f"in a cell of {clue}"):
        run(coin(fault, where), "in a cell of")


class ReadsLargeSamplesWrongly(sd.SRSWOR):
    def read(self, cells):
        found = super().read(cells)
        return found._replace(weight=found.weight * (1 + 1e-4 * (cells.n > 20)[cells.cell]))


class RoundsLargeCells(sd.Systematic):
    def weigh(self, cells, picks):
        found, large = super().weigh(cells, picks), cells.counts[cells.cell[picks.units]] > 50
        return found._replace(weight=np.where(large, found.weight.round(3), found.weight))


@pytest.mark.parametrize(
    ("stage", "check"), [(ReadsLargeSamplesWrongly(2), "reading"), (RoundsLargeCells(2), "total")]
)
def test_an_identity_shows_a_tiny_fault(stage, check):
    with pytest.raises(StageCheckError, match="weight"):
        run(stage, f"of 200: {check}")


class ListsEverySample(Lottery):
    def choose(self, cell, rng):
        assert cell.n < 12, "this would never end"
        samples = list(itertools.combinations(range(cell.N), cell.n))
        return samples[rng.integers(len(samples))]


def test_work_that_explodes_is_stopped_in_time():
    check = next(c for c in stage_checks(ListsEverySample(3)) if "of 200" in c.name)
    assert "was not tried, as a draw takes too much work" in str(check._finding())


class Quadratic(sd.SRSWOR):
    """Right, but it holds a matrix of all the units that it is given, within a cap on memory."""

    def same_cell(self, cells):
        if len(cells.cell) ** 2 > 10_000_000:
            raise MemoryError
        return np.equal.outer(*[cells.cell.astype(np.int16)] * 2)

    def select(self, cells, rng):
        self.same_cell(cells)
        return super().select(cells, rng)

    def weigh(self, cells, picks):
        self.same_cell(cells)
        return super().weigh(cells, picks)


@pytest.mark.slow
def test_a_stage_with_quadratic_memory_passes():
    # These are the checks that make the largest batches.
    parts = "alone: draws", "differ: total", "below another stage: total", "1,200: total"
    found = [c._finding() for c in stage_checks(Quadratic(2)) if c.name.endswith(parts)]
    assert found[:3] == [None] * 3 and found[3].draws >= 30


@pytest.mark.parametrize("draws", [30, 300])
def test_the_margin_holds_for_skewed_and_rare_values(draws):
    rng, shape = np.random.default_rng(0), (draws, 5_000)
    squares, rare = rng.chisquare(1, shape), 1.0 * (rng.random(shape) < 0.01)
    assert (abs(squares.mean(axis=0) - 1) < margin(squares)).all()
    assert (abs(rare.mean(axis=0) - 0.01) < margin(rare, jump=1.0)).all()
