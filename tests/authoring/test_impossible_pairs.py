"""Where two units are never selected together, no variance is called unbiased."""

import numpy as np
import pytest
from sampling_designs_midzuno import Midzuno
from support import over_all_samples, quietly

import sampling_designs as sd
from sampling_designs import stages
from sampling_designs.testing import StageCheckError, check_stage

APART, ASSUMED = "never selected together", "any two units of a cell can be selected together"
FRAME = {"y": [1, 2, 3, 11]}


class OneFromEachHalf(sd.CellStage):
    """One of the odd units, and one of the even. Yates and Grundy's estimate is always 0."""

    def halves(self, cell):
        return np.arange(cell.N) % 2

    def choose(self, cell, rng):
        return [rng.choice(np.flatnonzero(self.halves(cell) == half)) for half in (0, 1)]

    def inclusion_probabilities(self, cell):
        return 1 / np.bincount(self.halves(cell))[self.halves(cell)]

    def probability(self, cell, units):
        return self.joint_probabilities(cell, units)[0, 1]

    def joint_probabilities(self, cell, units):
        half, pi = self.halves(cell)[units], self.inclusion_probabilities(cell)[units]
        return np.outer(pi, pi) * (half[:, None] != half)


class Lottery(sd.CellStage):
    def choose(self, cell, rng):
        return rng.permutation(cell.N)[: cell.n]

    def joint_probabilities(self, cell, units):
        return (1 - np.eye(len(units))) * cell.n * (cell.n - 1) / (cell.N * (cell.N - 1))


def test_every_route_withdraws_the_claim(tmp_path):
    design = OneFromEachHalf(2)
    p, values, variances = over_all_samples(design, FRAME)
    assert (p @ (values - 17) ** 2, p @ variances) == pytest.approx((2**2 + 9**2, 0))
    with quietly():
        design.draw(FRAME, rng=1).save(tmp_path / "sample.json")
        samples = [
            design.draw(FRAME, rng=1),
            design.enumerate(FRAME)[0][1],
            sd.Census().draw(FRAME).subsample(design, rng=1),
            (sd.SRSWOR(4) >> design).draw({"y": range(9)}, rng=1),
        ]
        for sample in samples:
            for variance in ("unbiased", "nonnegative"):
                total = sample.total("y", variance=variance)
                assert total.kind == "approximate" and APART in " ".join(total.notes)
            assert "exactly unbiased" not in sample.methods()
        assert APART in " ".join(design.simulate(FRAME, "y", 4, rng=1).notes)
    assert APART in (tmp_path / "sample.json").read_text()
    assert "approximate variance" in repr(design.summary(FRAME))


def test_a_cell_that_the_draw_did_not_reach_counts():
    frame = {"c": [0, 0, 1, 1, 2, 2, 2, 2], "y": range(8)}
    every = (sd.SRSWOR(2, unit="c") >> OneFromEachHalf(2)).enumerate(frame)
    assert any(2 not in sample["c"] for _, sample in every)
    with quietly():
        assert {sample.total("y").kind for _, sample in every} == {"approximate"}


def test_the_kit_names_the_pair():
    with pytest.raises(StageCheckError, match=f"at 2 of 5, units 0 and 2 are {APART}"):
        check_stage(OneFromEachHalf(2), n=2)


def note(design, rows):
    with quietly():
        return design.draw({"y": np.arange(rows)}, rng=1).total("y").notes[0]


def test_what_was_not_looked_at_is_named():
    class OfASample(Lottery):
        def joint_probabilities(self, cell, units):
            assert len(units) == cell.n
            return super().joint_probabilities(cell, units)

    plain = "The variance estimator is exactly unbiased."
    assert note(Lottery(5), 900) == note(Midzuno(5), 5000) == plain
    assert APART in note(OneFromEachHalf(2), 5000)
    for design, rows in (Lottery(5), 5000), (OfASample(5), 9), (sd.SRSWOR(7) >> Lottery(5), 9):
        assert f"exactly unbiased if {ASSUMED}" in note(design, rows)


def test_a_lonely_cell_outside_the_domain_costs_no_claim():
    frame = {"h": [1] * 4 + [2] * 4, "y": range(8)}
    with quietly():
        sample = Lottery({1: 1, 2: 2}, strata="h").draw(frame, rng=1)
        assert sample.total("y", where={"h": 2}).kind == "unbiased"


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({*stages.__all__} - {"Census", "HansenHurwitz"}))
def test_no_built_in_stage_claims_too_much(name):
    kind, apart = getattr(sd, name), 0
    if not kind.draws:
        assert kind.approximation
        return
    for sizes in ([1, 1, 1, 1], [1, 2, 3, 4], [1, 1, 1, 30], [2, 1, 1, 2]):
        frame = {"x": sizes, "id": np.arange(4), "y": [1, 2, 3, 11]}
        for n in (1, 2, 3):
            stage = kind(n, size="x") if hasattr(kind, "size") else kind(n)
            try:
                with quietly():
                    every = [sample for p, sample in stage.enumerate(frame) if p > 0]
            except sd.DesignError:
                continue  # its certainty units fill n
            taken = np.array([np.isin(frame["id"], sample["id"]) for sample in every])
            if not (taken.T @ taken).all():
                apart += 1
                with quietly():
                    assert all(sample.total("y").kind == "approximate" for sample in every), stage
    assert apart or not kind.fixed_size
