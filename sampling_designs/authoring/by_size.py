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
    """Refuse a sample whose pairs of units would be too many to hold.

    Parameters
    ----------
    counts : ndarray
        The number of sampled units that are left to chance in each cell.

    Raises
    ------
    DesignError
        If one cell has too many units, or all together too many pairs.

    Examples
    --------
    >>> limit_pairs(np.array([10**6]))
    Traceback (most recent call last):
    sampling_designs.errors.DesignError: too many sampled units in a cell...
    """
    remedy = "Use more strata, or sd.Pareto, whose variance needs no joint probabilities."
    limits.within(counts.max(initial=0), limits.JOINT_UNITS, "sampled units in a cell", remedy)
    limits.within(counts @ (counts - 1.0) / 2, limits.PAIRS, "pairs of units", remedy)


def free_pairs(cell: Ints, cells: int, pi: Floats) -> tuple[Ints, Ints]:
    """The pairs of selected units that need a joint probability: in one cell, and neither certain.

    Parameters
    ----------
    cell : ndarray of int
        The cell of each selected unit.
    cells : int
        The number of cells.
    pi : ndarray
        The inclusion probability of each selected unit.

    Returns
    -------
    i, j : ndarray of int
        The two units of each pair, by their positions among the selected ones.

    Examples
    --------
    >>> free_pairs(np.array([0, 0, 0, 0]), 1, np.array([0.2, 1.0, 0.5, 0.6]))
    (array([0, 0, 2]), array([2, 3, 3]))
    """
    free = np.flatnonzero(pi < 1)
    counts = tally(cell[free], cells)
    limit_pairs(counts)
    free = free[stable_order(cell[free], cells)]
    i, j = pairs_within(counts)
    return free[i], free[j]


def lonely_units(cell: Ints, n: Ints, pi: Floats) -> Flags:
    """The selected units that are the only one in their cell to be left to chance.

    Such a cell has no variance estimator.

    Parameters
    ----------
    cell : ndarray of int
        The cell of each selected unit.
    n : ndarray of int
        The sample size of each cell.
    pi : ndarray
        The inclusion probability of each selected unit.

    Returns
    -------
    ndarray of bool
        One a selected unit.

    Examples
    --------
    >>> lonely_units(np.array([0, 0]), np.array([2]), np.array([1.0, 0.5]))
    array([False,  True])
    """
    return np.asarray((pi < 1) & (n - tally(cell[pi == 1], len(n)) == 1)[cell])


def yates_grundy(cell: Ints, n: Ints, pi: Floats, i: Ints, j: Ints, joint: Floats) -> Weighing:
    """The weights 1 / pi, with the Sen-Yates-Grundy variance estimator for a fixed sample size.

    It is the sum over pairs of (pi_i pi_j / pi_ij - 1) (u_i - u_j)**2.

    Parameters
    ----------
    cell : ndarray of int
        The cell of each selected unit.
    n : ndarray of int
        The sample size of each cell.
    pi : ndarray
        The inclusion probability of each selected unit.
    i, j : ndarray of int
        The pairs, from `free_pairs`.
    joint : ndarray
        Each pair's joint inclusion probability.

    Returns
    -------
    Weighing
        It says that the variance is exact.

    Examples
    --------
    >>> cell, pi = np.array([0, 0]), np.array([0.5, 0.5])  # an SRSWOR of 2 from 4
    >>> i, j = free_pairs(cell, 1, pi)
    >>> yates_grundy(cell, np.array([2]), pi, i, j, np.array([1 / 6])).moment.diagonal
    array([0.5, 0.5])
    """
    if (joint <= 0).any():
        raise ProtocolError("two selected units have a joint probability of 0. Mend the stage.")
    form = SecondMoment.differences(len(pi), i, j, pi[i] * pi[j] / joint - 1)
    form.diagonal[lonely_units(cell, n, pi)] = np.nan
    return Weighing(1 / pi, form, columns={"inclusion": pi}, approximation="")


def hajek(cell: Ints, n: Ints, pi: Floats, why: str | None = HAJEK) -> Weighing:
    """The weights 1 / pi, with Hajek's approximate variance, which needs no joint probabilities.

    It is sum(c (u - sum(c u) / sum(c))**2), with c = (1 - pi) n / (n - 1).

    Parameters
    ----------
    cell : ndarray of int
        The cell of each selected unit.
    n : ndarray of int
        The sample size of each cell.
    pi : ndarray
        The inclusion probability of each selected unit.
    why : str or None, optional
        The reason to give for calling the variance approximate. None leaves the stage's own.

    Returns
    -------
    Weighing
        It exports the column "inclusion".

    Examples
    --------
    >>> hajek(np.array([0, 0]), np.array([2]), np.array([0.2, 0.5])).weight
    array([5., 2.])
    """
    return Weighing(
        1 / pi, SecondMoment.hajek(cell, n, pi), columns={"inclusion": pi}, approximation=why
    )


def _matrix(value: Any) -> Any:
    """A user's `joint`, checked, as tuples so that the stage can be hashed."""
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
    """A base class for schemes whose inclusion probabilities are proportional to a size.

    It tells the library which units are certain, and that the weights are fixed. A subclass defines
    `select` and `weigh`, from `cells.inclusion(self.size)`.

    Parameters
    ----------
    size : str, Sum or Count, optional
        Each unit's size: a column that is constant within it, the `Sum` of one over its rows, or
        their `Count`. Without it, the probabilities are equal.
    inclusion : str, optional
        To read a sample: the column of inclusion probabilities.
    (and the inherited keywords)

    Examples
    --------
    >>> issubclass(sd.Poisson, BySize)
    True
    """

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
    """A `BySize` that can read a sample drawn elsewhere, from its inclusion probabilities.

    Parameters
    ----------
    joint : matrix, optional
        To read a sample: the joint inclusion probabilities of its units, in their order of
        appearance. Without them the variance is Hajek's approximation.
    (and the inherited keywords)

    Examples
    --------
    >>> issubclass(sd.Sampford, Unequal)
    True
    """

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
        return Weighing(1 / pi, form, columns={"inclusion": pi}, approximation="")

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
