"""The easy way to write a stage: describe one cell, and this class does the rest."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from itertools import combinations, combinations_with_replacement
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Flags, Floats, Ints, members, spread
from ..errors import DesignError
from ..protocol.cells import Cell, Cells
from ..protocol.results import Picks, StageMoments, Weighing
from ..protocol.second_moment import SecondMoment, joined
from .by_size import HAJEK, Unequal, hajek, yates_grundy

_LISTED = 20_000  # outcomes of a cell from which exact moments are still worked out


@attrs.frozen
class CellStage(Unequal):
    """Define `choose`, and `probability` so that the design can be enumerated and checked.

    For the variance, define either `inclusion_probabilities` and `joint_probabilities`, or
    `weights` and `second_moment`. With inclusion probabilities alone it is approximate.
    A cell with no more than n units is taken whole without calling any of them.

    >>> from math import comb
    >>> class Lottery(sd.CellStage):
    ...     def choose(self, cell, rng):
    ...         return rng.permutation(cell.N)[: cell.n]
    ...     def probability(self, cell, units):
    ...         return 1 / comb(cell.N, cell.n)
    ...     def joint_probabilities(self, cell, units):
    ...         return cell.n * (cell.n - 1) / (cell.N * (cell.N - 1))
    >>> Lottery(10).draw(frame, rng=1).total("area").kind
    'unbiased'
    """

    def __init_subclass__(cls) -> None:
        super(CellStage, cls).__init_subclass__()  # noqa: UP008 - attrs replaces the class
        if cls.approximation in (None, HAJEK):
            cls.approximation = (
                None if cls._defines("joint_probabilities", "second_moment") else HAJEK
            )

    @classmethod
    def _defines(cls, *methods: str) -> bool:
        return any(getattr(cls, name) is not getattr(CellStage, name) for name in methods)

    @abstractmethod
    def choose(self, cell: Cell, rng: np.random.Generator) -> ArrayLike:
        """The numbers of the selected units, using no randomness but `rng`."""

    def probability(self, cell: Cell, units: Ints) -> float:
        """The probability that `choose` gives exactly these units, in any order."""
        raise DesignError(
            "it cannot be enumerated. Define probability(cell, units), or outcomes(cell)."
        )

    def inclusion_probabilities(self, cell: Cell) -> ArrayLike:
        """One for each of the cell's units. By default, proportional to `size`."""
        return cell.inclusion(self.size)

    def joint_probabilities(self, cell: Cell, units: Ints) -> ArrayLike | None:
        """The matrix for these units, or one number for all pairs. Its diagonal is ignored."""
        return None

    def weights(self, cell: Cell, units: Ints) -> ArrayLike:
        """Of the selected units. By default, the inverse of their inclusion probabilities."""
        pi: Floats = self._pi(cell)[units]
        return 1 / pi

    def second_moment(self, cell: Cell, units: Ints) -> ArrayLike | SecondMoment | None:
        """The matrix M of the selected units, for which u'Mu is unbiased for the squared total."""
        return None

    def certain(self, cells: Cells) -> Flags:
        if self.replace:
            return np.zeros(len(cells.cell), bool)
        each = (Cell(cells, index) for index in range(len(cells)))
        pi = [np.ones(c.N) if self._whole(c) else self._pi(c) for c in each]
        return np.equal(np.concatenate(pi), 1)

    def certain_by_size(self, cells: Cells) -> bool:
        if not super().certain_by_size(cells) or self._defines("weights"):
            return False
        cell = Cell(cells, int(np.argmax(cells.counts - cells.n)))
        if self._whole(cell) or not self._defines("inclusion_probabilities"):
            return True
        return bool(np.allclose(self._pi(cell), cell.inclusion(self.size)))

    def least_weights(self, cells: Cells) -> Floats:
        if self._defines("weights", "inclusion_probabilities"):
            return np.full(len(cells.cell), 0.0 if self.replace else 1.0)
        return super().least_weights(cells)

    def check(self, cells: Cells) -> None:
        if self.replace and not (self._defines("weights") and self._defines("second_moment")):
            raise DesignError("with replace = True, it must define weights() and second_moment().")
        super().check(cells)

    def _pi(self, cell: Cell) -> Floats:
        return _shaped(self.inclusion_probabilities(cell), (cell.N,), "inclusion_probabilities")

    def _whole(self, cell: Cell) -> bool:
        return bool(cell.n >= cell.N) and not self.replace

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        picked = []
        for index, start in enumerate(cells.starts):
            cell = Cell(cells, index)
            units = np.arange(cell.N) if self._whole(cell) else np.ravel(self.choose(cell, rng))
            numbers = units.dtype.kind in "iu" and ((units >= 0) & (units < cell.N)).all()
            if units.size and (not numbers or (not self.replace and len(set(units)) < len(units))):
                raise DesignError(
                    f"choose() must give different numbers from 0 to {cell.N - 1}, not {units}."
                )
            picked.append(start + np.sort(units.astype(np.intp)))
        return Picks(np.concatenate(picked))

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        order, counts = members(cells.cell_of(picks.units), len(cells), np.arange(len(cells)))
        grouping = cells.grouping
        source = np.arange(len(cells)) if grouping.source is None else grouping.source_cells
        known: dict[Any, Weighing] = {}  # a batch of draws repeats itself
        parts = []
        for index, units in enumerate(np.split(picks.units[order], np.cumsum(counts)[:-1])):
            units = units - cells.starts[index]
            key = source[index], units.tobytes()
            if key not in known:
                known[key] = self._weigh_cell(Cell(cells, index), units)
            parts.append(known[key])
        form = joined([part.moment for part in parts], [1] * len(parts))
        back = spread(order, np.arange(len(order)), len(order))
        pairs = form.pairs and (order[form.pairs[0]], order[form.pairs[1]], form.pairs[2])
        form = SecondMoment(
            form.diagonal[back],
            form.constant,
            None if form.scale is None else form.scale[back],
            pairs,
        )
        weight = np.concatenate([part.weight for part in parts])[back]
        columns = {} if self.replace else {"inclusion": 1 / weight}
        return Weighing(
            weight, form, columns, HAJEK if any(p.approximation for p in parts) else None
        )

    def _weigh_cell(self, cell: Cell, units: Ints) -> Weighing:
        count = len(units)
        if self._whole(cell) or not count:
            return Weighing(np.ones(count), SecondMoment(np.zeros(count)))
        weight = _shaped(self.weights(cell, units), (count,), "weights")
        pi, one, n = np.minimum(1 / weight, 1), np.zeros(count, np.intp), np.array([count])
        if count == 1 and self.fixed_size:
            return Weighing(weight, SecondMoment(np.full(1, 0.0 if cell.N == 1 else np.nan)))
        if self.approximation is None:
            limits.within(count, limits.JOINT_UNITS, "sampled units in a cell", "Use more strata.")
        moment = self.second_moment(cell, units)
        if isinstance(moment, SecondMoment):
            return Weighing(weight, moment)
        given = self.joint_probabilities(cell, units) if moment is None else moment
        if given is None:
            return hajek(one, n, pi)._replace(weight=weight)
        matrix, (i, j) = _shaped(given, (count, count), "the matrix"), np.triu_indices(count, 1)
        if moment is not None:
            return Weighing(
                weight,
                SecondMoment(
                    1 - matrix.diagonal(), pairs=(i, j, 1 - (matrix + matrix.T)[i, j] / 2)
                ),
            )
        if self.fixed_size:
            return yates_grundy(one, n, pi, i, j, matrix[i, j])._replace(weight=weight)
        return Weighing(
            weight, SecondMoment(1 - pi, pairs=(i, j, 1 - pi[i] * pi[j] / matrix[i, j]))
        )

    def outcomes(self, cell: Cell) -> Iterable[tuple[float, Picks]]:
        if self._whole(cell):
            return [(1.0, Picks(np.arange(cell.N)))]
        return (
            (float(self.probability(cell, units)), Picks(units)) for units in self._samples(cell)
        )

    def _samples(self, cell: Cell) -> Iterator[Ints]:
        choose = combinations_with_replacement if self.replace else combinations
        for n in [cell.n] if self.fixed_size else range(cell.N + 1):
            for units in choose(range(cell.N), n):
                yield np.array(units, np.intp)

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments | None:
        found = []
        for index, count in enumerate(self.count_outcomes(cells)):
            cell = Cell(cells, index)
            found.append(self._cell_moments(cell, z[cells.starts[index] :][: cell.N], count))
            if found[-1] is None:
                return None
        return StageMoments(*(np.concatenate([f[k] for f in found if f]) for k in range(3)))

    def _cell_moments(self, cell: Cell, z: Floats, outcomes: float) -> StageMoments | None:
        everyone = np.arange(cell.N)
        if self._whole(cell):
            return StageMoments(np.zeros(1), np.ones(cell.N), np.ones(cell.N))
        if (
            cell.N <= limits.JOINT_UNITS
            and (joint := self.joint_probabilities(cell, everyone)) is not None
        ):
            pi = self._pi(cell)
            covariance = _shaped(joint, (cell.N, cell.N), "the matrix") - np.outer(pi, pi)
            np.fill_diagonal(covariance, pi * (1 - pi))
            u = z / pi - self.fixed_size * z.sum() / pi.sum()
            return StageMoments(np.array([u @ covariance @ u]), 1 / pi, 1 / pi)
        listed = self._defines("probability", "outcomes")
        if outcomes > _LISTED or not listed or not self.exact_weights:
            return None
        variance, squared = np.zeros(1), np.zeros(cell.N)
        for probability, (units, _) in self.outcomes(cell):
            if probability:
                weight = _shaped(self.weights(cell, units), units.shape, "weights")
                variance += probability * (weight @ z[units] - z.sum()) ** 2
                np.add.at(squared, units, probability * weight**2)
        return StageMoments(variance, squared, np.full(cell.N, np.nan))


def _shaped(given: ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
    """An author's array, or one number that stands for all its entries."""
    values = np.asarray(given, float)
    if values.shape not in ((), shape):
        raise DesignError(
            f"{what} came with shape {values.shape}, and should have {shape}. Mend the stage."
        )
    return np.broadcast_to(values, shape)
