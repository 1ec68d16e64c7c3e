"""The kit's budget of calls to a slow stage."""

import itertools

import numpy as np
import pytest

import sampling_designs as sd
from sampling_designs.testing import check_stage
from sampling_designs.testing.budget import Metered, OverBudget


class Rejective(sd.CellStage):
    def choose(self, cell, rng):
        edges, n, units = cell.sizes(self.size).cumsum(), cell.n, []
        edges /= edges[-1]
        while len(set(units)) < n:
            units = edges.searchsorted(rng.random(n)).tolist()
        return units

    def matrix(self, cell):
        samples = np.array(list(itertools.combinations(range(cell.N), cell.n)))
        taken = np.eye(cell.N)[samples].sum(axis=1)
        return (taken.T * cell.sizes(self.size)[samples].prod(axis=1)) @ taken

    def probability(self, cell, units):
        return cell.sizes(self.size)[units].prod() * cell.n / self.matrix(cell).trace()

    def inclusion_probabilities(self, cell):
        return self.joint_probabilities(cell, np.arange(cell.N)).diagonal()

    def joint_probabilities(self, cell, units):
        matrix = self.matrix(cell)
        return matrix[np.ix_(units, units)] * cell.n / matrix.trace()


@pytest.mark.slow
def test_a_slow_cell_is_enumerated_and_its_few_draws_are_reported():
    proof = check_stage(Rejective(3, size="s"))
    assert any("so slowly" in why and "(two large)" in why for why in proof.not_proved)
    assert "Rejective with a very large unit: second moment" in proof.proved
    assert "Rejective with a very large unit: draws" not in proof.proved
    assert "Rejective alone: draws" in proof.proved


def test_the_budget_counts_calls_and_keeps_the_stream():
    rng, plain = Metered(1, calls=2), np.random.default_rng(1)
    assert rng.choice(9, p=[1 / 9] * 9) == plain.choice(9, p=[1 / 9] * 9)
    assert rng.random() == plain.random()
    with pytest.raises(OverBudget):
        rng.integers(2)
