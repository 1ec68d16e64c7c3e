"""Writing a stage one cell at a time, and what its author is told of a slip."""

from math import comb

import numpy as np
import pytest
from sampling_designs_midzuno import Midzuno
from support import assert_unbiased, close, nested_frame, refused

import sampling_designs as sd
from sampling_designs.testing import StageCheckError, check_stage


class ByMoment(sd.CellStage):
    """SRSWOR, through weights and a second moment."""

    def choose(self, cell, rng):
        return rng.permutation(cell.N)[: cell.n]

    def probability(self, cell, units):
        return 1 / comb(cell.N, cell.n)

    def weights(self, cell, units):
        return cell.N / cell.n

    def fraction_of(self, cell):
        return cell.n / cell.N

    def second_moment(self, cell, units):
        f = self.fraction_of(cell)
        return np.where(np.eye(cell.n), f, 1 + (1 - f) / (cell.n - 1))


class WrongWeight(ByMoment):
    def weights(self, cell, units):
        return (cell.N - 1) / cell.n


class NoCorrection(ByMoment):
    def fraction_of(self, cell):
        return 0


class Lopsided(ByMoment):
    def choose(self, cell, rng):
        p = np.linspace(1, 2, cell.N)
        return rng.choice(cell.N, cell.n, replace=False, p=p / p.sum())


class WrongProbability(ByMoment):
    def probability(self, cell, units):
        return 1 / cell.N**2


class OwnRandomness(ByMoment):
    private = np.random.default_rng(0)

    def choose(self, cell, rng):
        return super().choose(cell, self.private)


class WrongMoments(sd.SRSWOR):
    def exact_moments(self, cells, z):
        found = super().exact_moments(cells, z)
        return found._replace(squared_weight=found.squared_weight**2)


class WildApproximation(ByMoment):
    approximation = "a guess"

    def fraction_of(self, cell):
        return -3


@pytest.mark.slow
def test_a_stage_from_weights_and_a_second_moment():
    check_stage(ByMoment(2))
    frame = nested_frame(6)
    assert ByMoment(3).moments(frame, "y").variance == close(
        36 * (1 / 3 - 1 / 6) * frame["y"].var(ddof=1)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (WrongWeight, "total is biased.*weight"),
        (NoCorrection, "second moment is biased.*finite-population"),
        (Lopsided, "draw disagrees with its enumeration"),
        (WrongProbability, "probabilities sum to 0.4"),
        (OwnRandomness, "one seed gave two"),
        (WrongMoments, "exact moments are wrong"),
        (WildApproximation, "approximate variance averages"),
    ],
)
def test_wrong_stages_fail(kind, message):
    with pytest.raises(StageCheckError, match=message):
        check_stage(kind(2))


def test_without_joint_probabilities_the_variance_is_labelled(villages):
    class Plain(sd.CellStage):
        choose = ByMoment.choose

    total = Plain(20).draw(villages, rng=1).total("area")
    assert total.kind == "approximate"
    assert "Hajek" in total.notes[0]
    with refused("Define probability"):
        Plain(2).enumerate(nested_frame(4))


def test_a_stage_that_repeats_a_unit_is_refused(villages):
    class Stuck(ByMoment):
        def choose(self, cell, rng):
            return [0, 0]

    with refused("different numbers from 0 to 509"):
        Stuck(2).draw(villages)


def test_an_approximate_stage_composes_like_its_exact_twin():
    """With equal sizes Hajek's formula is the SRSWOR one, so its rank-one term must be unbiased."""
    frame = nested_frame(5, 3) | {"one": np.ones(15)}
    first = sd.Pareto(3, unit="a", size="one")
    assert_unbiased(first >> sd.SRSWOR(2) >> sd.SRSWOR(2, unit="a"), frame)
    assert_unbiased(first >> sd.Pareto(4, size="one", pooled=True), frame)


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("choose", None, "different numbers"),
        ("weights", [1.0] * 9, r"weights came with shape \(9,\)"),
        ("second_moment", np.eye(5), "the matrix came with shape"),
    ],
)
def test_an_authors_slips_are_explained(method, result, message):
    with pytest.raises(StageCheckError, match=message):
        check_stage(type("Slip", (ByMoment,), {method: lambda *_: result})(2))


def test_a_cell_stage_with_replacement_says_what_it_lacks(villages):
    urn = type("Urn", (ByMoment,), {"replace": True})
    with refused("cannot describe a sample drawn with replacement"):
        urn(inclusion="p").observe({"p": [0.2, 0.3]})
    with refused(r"must define weights\(\) and second_moment"):
        type("Bare", (Midzuno,), {"replace": True})(2).draw(villages)


def test_an_author_can_refuse_cells(villages):
    class Pairs(ByMoment):
        def check(self, cells):
            cells.require(cells.n == 2, "n is not 2", "Use 2.")

    with refused(r"n is not 2 \(zone='plain'\)"):
        Pairs({"hills": 2, "plain": 3}, strata="zone").draw(villages)


def test_a_second_moment_of_the_wrong_length_is_refused():
    kind = type("Long", (ByMoment,), {"second_moment": lambda *_: sd.SecondMoment(np.ones(3))})
    with pytest.raises(sd.DesignError, match="one entry a selected unit"):
        kind(2).draw({"y": [1, 2, 3, 4]}, rng=1)


def test_what_cells_share_is_worked_out_once_and_each_has_its_own_copy(monkeypatch):
    frame = {"h": np.repeat(range(6), [3, 3, 3, 4, 4, 4]), "open": np.arange(21) % 2 == 0}
    n, seen, asked = dict(enumerate([1, 2, 2, 2, 2, 3])), [], []

    def counted(method):
        def call(cells, *arguments):
            asked.append(method.__name__)
            return method(cells, *arguments)

        return call

    class Scribbles(ByMoment):
        def select(self, cells, rng):
            with monkeypatch.context() as patch:
                for method in (sd.Cells.flags, sd.Cells.inclusion):
                    patch.setattr(sd.Cells, method.__name__, counted(method))
                return super().select(cells, rng)

        def choose(self, cell, rng):
            cell.flags("open")[:], cell.inclusion(None)[:] = False, 0
            seen.append((cell.flags("open"), cell.inclusion(None)))
            return super().choose(cell, rng)

    Scribbles(n, strata="h").draw(frame, rng=1)
    flags, pi = map(np.concatenate, zip(*seen, strict=True))
    assert flags.tolist() == frame["open"].tolist()
    assert pi == close([1 / 3] * 3 + [2 / 3] * 6 + [2 / 4] * 8 + [3 / 4] * 4)
    assert asked.count("flags") == 1 and asked.count("inclusion") <= 4
