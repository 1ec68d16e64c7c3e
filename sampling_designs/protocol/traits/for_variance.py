"""What the variance asks of a stage, beyond the second moment that `weigh` gives."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ...arrays import Flags, Floats
from ..cells import Cells
from ..declarations import declared
from .scheme import Scheme


class ForVariance(Scheme):
    """What may be claimed of the variance estimate, and where a lonely unit can arise.

    An estimator is unbiased only if it exists in every possible sample, not just the one in hand.
    So a draw looks ahead for lonely units: those that are alone in being left to chance in their
    cell. The methods from `lonely_at_one` on serve that.
    """

    __slots__ = ()

    #: Why the variance estimator is not exactly unbiased; None if it is.
    approximation: ClassVar[str | None] = None
    #: False if even the weights, and so the total, are only approximately unbiased.
    exact_weights: ClassVar[bool] = True
    #: A declaration: its variance estimator is a sum of squared differences in every sample.
    sum_of_squares: ClassVar[bool] = False

    def is_sum_of_squares(self) -> bool | None:
        """Whether the variance estimator is a sum of squared differences in every sample.

        The non-negative variance is unbiased only if it is.

        Returns
        -------
        bool or None
            None if that is not known. The sample in hand is then examined, and the others are named
            as an assumption. By default, true of a `simple` stage and of one that declares
            `sum_of_squares`.

        Examples
        --------
        >>> sd.SRSWOR(2).is_sum_of_squares()
        True
        """
        return self.simple or declared(self, "sum_of_squares", despite=["check"]) or None

    def weights_are_fixed(self) -> bool:
        """Whether a unit of a given cell gets the same weight in every sample that has it.

        Returns
        -------
        bool
            By default, true only of a `simple` stage.

        Examples
        --------
        >>> sd.Sampford(2, size="floor").weights_are_fixed(), sd.RHC(2).weights_are_fixed()
        (True, False)
        """
        return self.simple

    def keeps_a_pair_apart(self, cells: Cells) -> bool | None:
        """Whether two units of some cell are never selected together.

        No variance estimator is then unbiased. Cells with a lonely unit do not count.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage.

        Returns
        -------
        bool or None
            False by default. None if the stage cannot tell; the claim then names it as an
            assumption.

        Examples
        --------
        >>> sd.SRSWOR(2).keeps_a_pair_apart(cells)
        False
        """
        return False

    def lonely_at_one(self) -> bool:
        """Whether a cell with n = 1 has no variance estimate.

        Returns
        -------
        bool
            By default, true if the sample size is fixed.

        Examples
        --------
        >>> sd.SRSWOR(1).lonely_at_one(), sd.Poisson(1).lonely_at_one()
        (True, False)
        """
        return self.fixed_size

    def certain(self, cells: Cells) -> Flags:
        """The units that are so large that every sample has them.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage.

        Returns
        -------
        ndarray of bool
            One a unit. By default, none is.

        Examples
        --------
        >>> sd.Sampford(2, size="floor").certain(cells)
        array([False, False, False, False, False, False,  True])
        """
        return np.zeros(len(cells.cell), bool)

    def can_make_certain(self) -> bool:
        """Whether certainty units can use up a cell's n, on some frame.

        Returns
        -------
        bool
            By default, true of a stage without replacement that overrides `certain`.

        Examples
        --------
        >>> sd.Sampford(2).can_make_certain(), sd.SRSWOR(2).can_make_certain()
        (True, False)
        """
        return not self.replace and type(self).certain is not ForVariance.certain

    def certain_by_size(self, cells: Cells) -> bool:
        """Whether a unit becomes certain just when its share of the cell's size reaches 1 / n.

        If so, the library can foresee certainty units in the cells that earlier stages will leave.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage.

        Returns
        -------
        bool
            False by default.

        Examples
        --------
        >>> sd.Sampford(2, size="floor").certain_by_size(cells)
        True
        """
        return False

    def least_weights(self, cells: Cells) -> Floats:
        """The smallest weight that each unit can get.

        It bounds the size that `SelfWeighting` will give a later stage.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage.

        Returns
        -------
        ndarray
            One a unit. By default 1 / (n * share), and without replacement at least 1.

        Examples
        --------
        >>> sd.SRSWOR(2).least_weights(cells)
        array([2. , 2. , 2. , 2. , 1.5, 1.5, 1.5])
        """
        shares = self.shares(cells)
        hits = cells.n[cells.cell] * ((1 / cells.counts)[cells.cell] if shares is None else shares)
        return np.asarray(1 / hits if self.replace else 1 / np.minimum(hits, 1))
