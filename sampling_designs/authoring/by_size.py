"""What schemes share that take n different units with unequal probabilities."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from .. import limits
from ..arguments.values import Size, column_field, expect, size_field
from ..arrays import Array, Flags, Floats, Ints, pairs_within, stable_order, tally
from ..errors import DesignError, ProtocolError
from ..protocol.cells import Cells
from ..protocol.declarations import declared
from ..protocol.results import Weighing
from ..protocol.second_moment import SecondMoment
from ..stage import Stage

HAJEK = "Hajek's formula stands in for the joint probabilities"


def limit_pairs(counts: Array) -> None:
    """Refuse cells with this many sampled units each, if their pairs are too many to hold."""
    remedy = "Use more strata, or sd.Pareto, whose variance needs no joint probabilities."
    limits.within(counts.max(initial=0), limits.JOINT_UNITS, "sampled units in a cell", remedy)
    limits.within(counts @ (counts - 1.0) / 2, limits.PAIRS, "pairs of units", remedy)


def free_pairs(cell: Ints, cells: int, pi: Floats) -> tuple[Ints, Ints]:
    """Every pair of units in one cell, neither of them certain."""
    free = np.flatnonzero(pi < 1)
    counts = tally(cell[free], cells)
    limit_pairs(counts)
    free = free[stable_order(cell[free], cells)]
    i, j = pairs_within(counts)
    return free[i], free[j]


def lonely_units(cell: Ints, n: Ints, pi: Floats) -> Flags:
    """Those that are the only one in their cell to be left to chance."""
    return np.asarray((pi < 1) & (n - tally(cell[pi == 1], len(n)) == 1)[cell])


def yates_grundy(cell: Ints, n: Ints, pi: Floats, i: Ints, j: Ints, joint: Floats) -> Weighing:
    """v = the sum over pairs of (pi_i pi_j / pi_ij - 1) (u_i - u_j)**2."""
    if (joint <= 0).any():
        raise ProtocolError("two selected units have a joint probability of 0. Mend the stage.")
    form = SecondMoment.differences(len(pi), i, j, pi[i] * pi[j] / joint - 1)
    form.diagonal[lonely_units(cell, n, pi)] = np.nan
    return Weighing(1 / pi, form, {"inclusion": pi}, "")


def hajek(cell: Ints, n: Ints, pi: Floats, why: str | None = HAJEK) -> Weighing:
    """v = sum(c (u - sum(c u) / sum(c))**2), with c = (1 - pi) n / (n - 1). It is approximate."""
    return Weighing(1 / pi, SecondMoment.hajek(cell, n, pi), {"inclusion": pi}, why)


def _matrix(value: Any) -> Any:
    if value is None:
        return None
    try:
        remedy = "Leave joint= out to use Hajek's approximation."
        limits.within(len(value), limits.JOINT_UNITS, "units in joint=", remedy)
        matrix = np.array(value, float)
    except (TypeError, ValueError) as error:
        if isinstance(error, DesignError):
            raise
        matrix = np.zeros(0)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    ok = (
        square
        and ((matrix >= 0) & (matrix <= 1 + 1e-9)).all()
        and np.allclose(matrix, matrix.T, 1e-6, 0)
    )
    expect(ok, "joint", "it", value, "a symmetric matrix of probabilities")
    return tuple(map(tuple, matrix.tolist()))


@attrs.frozen
class BySize(Stage):
    """Inclusion probabilities follow `size`, or are equal without it."""

    size: Size | None = size_field()
    inclusion: str | None = column_field()

    def shares(self, cells: Cells) -> Floats | None:
        return None if self.size is None else cells.shares(self.size)

    def reads_population(self) -> bool:
        return self.inclusion is None

    def certain(self, cells: Cells) -> Flags:
        return np.equal(cells.inclusion(self.size), 1)

    def certain_by_size(self, cells: Cells) -> bool:
        return self.size is not None and not self.replace

    def weights_are_fixed(self) -> bool:
        return True

    def is_sum_of_squares(self) -> bool | None:
        # A matrix that the user gives can be of any design.
        own = declared(self, "sum_of_squares", despite=["check"])
        return (own and getattr(self, "joint", None) is None) or None

    def least_weights(self, cells: Cells) -> Floats:
        return super().least_weights(cells) if self.replace else 1 / cells.inclusion(self.size)


@attrs.frozen
class Unequal(BySize):
    """Reads a sample from `inclusion` and, for an exact variance, the matrix `joint`."""

    joint: Any = attrs.field(default=None, kw_only=True, converter=_matrix)

    def read(self, cells: Cells) -> Weighing:
        if self.replace:
            raise DesignError(
                "inclusion probabilities cannot describe a sample drawn with replacement. "
                "Read it with sd.PPSWR, or give the stage a read() method."
            )
        pi = cells.probabilities(self.needs("inclusion", "to read a sample"))
        if self.joint is None:
            return hajek(cells.cell, cells.n, pi)
        i, j, joint = self._given_pairs(cells, pi)
        if (cells.counts == cells.n).all() and self.fixed_size:
            return yates_grundy(cells.cell, cells.n, pi, i, j, joint)
        # Yates and Grundy's diagonal needs all n units; Horvitz and Thompson's form does not.
        diagonal = np.where(lonely_units(cells.cell, cells.n, pi) & self.fixed_size, np.nan, 1 - pi)
        form = SecondMoment(diagonal, pairs=(i, j, 1 - pi[i] * pi[j] / joint))
        return Weighing(1 / pi, form, {"inclusion": pi}, "")

    def _given_pairs(self, cells: Cells, pi: Floats) -> tuple[Ints, Ints, Floats]:
        """Each pair of units that are not certain, with its entry in `joint`."""
        matrix, at = np.array(self.joint), np.argsort(np.argsort(cells.position))
        if len(matrix) != len(pi):
            raise DesignError(
                f"joint is {len(matrix)} by {len(matrix)}, but the table has {len(pi)} units. "
                "Give one row and column a unit, in order of appearance."
            )
        if matrix.diagonal().any():  # some software leaves it at zero
            cells.require(
                np.isclose(matrix[at, at], pi, 1e-4, 0),
                f"the diagonal of joint differs from {self.inclusion!r}",
                "Put the units in their order of appearance, with inclusion on the diagonal.",
            )
        i, j = free_pairs(cells.cell, len(cells), pi)
        joint = matrix[at[i], at[j]]
        wrong = (joint <= 0) | (joint > np.minimum(pi[i], pi[j]) * (1 + 1e-6))
        problem = "a joint probability is zero, or above the units' own"
        cells.require(tally(i[wrong], len(pi)) == 0, problem, "Check the matrix and its order.")
        return i, j, joint
