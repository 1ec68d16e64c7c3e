"""Stages as an author wrote them for 0.1.0. Never edit them: they must work as they are."""

import itertools
from math import comb

import attrs
import numpy as np

import sampling_designs as sd


class Cube(sd.CellStage):
    """Midzuno's scheme, under a name that a later release also uses."""

    def p(self, cell):
        sizes = cell.sizes(self.size)
        return sizes / sizes.sum()

    def choose(self, cell, rng):
        first = rng.choice(cell.N, p=self.p(cell))
        others = np.delete(np.arange(cell.N), first)
        return [first, *rng.choice(others, cell.n - 1, replace=False)]

    def probability(self, cell, units):
        return self.p(cell)[units].sum() / comb(cell.N - 1, cell.n - 1)

    def inclusion_probabilities(self, cell):
        p = self.p(cell)
        return p + (1 - p) * (cell.n - 1) / (cell.N - 1)

    def joint_probabilities(self, cell, units):
        N, n, p = cell.N, cell.n, self.p(cell)[units]
        either = p[:, None] + p
        return (n - 1) / (N - 1) * (either + (1 - either) * (n - 2) / (N - 2 or 1))


class Urn(sd.CellStage):
    replace = True

    def choose(self, cell, rng):
        return rng.integers(cell.N, size=cell.n)

    def probability(self, cell, units):
        from scipy.stats import multinomial

        return multinomial.pmf(np.bincount(units, minlength=cell.N), cell.n, [1 / cell.N] * cell.N)

    def weights(self, cell, units):
        return cell.N / cell.n

    def second_moment(self, cell, units):
        return (1 - np.eye(cell.n)) * cell.n / (cell.n - 1)


@attrs.frozen
class Coin(sd.Stage):
    label: str = attrs.field(default="heads", kw_only=True)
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
