"""What `plan`, `summary`, `expected_hits` and `simulate` ask of a stage."""

from __future__ import annotations

from typing import Any, ClassVar, Literal, Self, cast

import numpy as np

from ...arrays import Flags, Floats, tally
from ..cells import Cells
from ..declarations import declared_beside
from ..rules import SampleSize
from .scheme import Scheme, with_keywords

VarianceLaw = Literal["textbook", "effective size", "unknown"]


def trial_draws(cells: Cells) -> int:
    """How many draws to average over, where an expected sample size has no closed form."""
    return max(200 // max(len(cells), 1), 5)


class ForPlanning(Scheme):
    """What the stage is expected to take, and how its variance changes with its size."""

    __slots__ = ()

    #: A declaration: it reads no column that its keywords do not name, so `simulate` drops those.
    reads_only_named: ClassVar[bool] = False
    #: What `variance_law` answers. Set it in the class that defines `effective_size`.
    declared_law: ClassVar[VarianceLaw | None] = None

    def unit_hits(self, cells: Cells) -> Floats | None:
        """How often each unit is expected to be selected.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage.

        Returns
        -------
        ndarray or None
            One a unit; without replacement, its inclusion probability. None if there is no closed
            form, which is the default unless the stage is `simple`.

        Examples
        --------
        >>> sd.Sampford(2, size="floor").unit_hits(cells)
        array([0.2, 0.4, 0.6, 0.8, 0.5, 0.5, 1. ])
        """
        return (cells.n / cells.counts)[cells.cell] if self.simple else None

    def expected_size(self, cells: Cells) -> Floats:
        """How many units each cell is expected to give.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage.

        Returns
        -------
        ndarray
            One a cell. By default `n`; if the size is random, the total of `unit_hits`; and failing
            both, the mean of some trial draws.

        Examples
        --------
        >>> sd.Poisson(inclusion="pi").expected_size(cells)
        array([2., 2.])
        """
        hits = None if self.fixed_size else self.unit_hits(cells)
        if hits is not None:
            return cells.total(hits)
        if cells.sized:
            return 1.0 * cells.n
        stage, rng = cast("Any", self), np.random.default_rng(0)
        draws = [stage.select(cells, rng).units for _ in range(trial_draws(cells))]
        return tally(cells.cell_of(np.concatenate(draws)), len(cells)) / len(draws)

    def effective_size(self, N: Floats, n: Floats) -> Floats | None:
        """The sample size at which the textbook law gives this scheme's true variance.

        The law is H / n with replacement, and H (N / n - 1) / (N - 1) without. Here H = sum(z**2 /
        p) - Z**2, for units with totals z and `shares` p. `declared_law` says what kind of answer
        this gives.

        Parameters
        ----------
        N : ndarray
            Numbers of units in a cell.
        n : ndarray
            Sample sizes, which broadcast against `N`.

        Returns
        -------
        ndarray or None
            By default `n` for a `simple` stage. Otherwise None: no size does, and plans say that
            they are approximate.

        Examples
        --------
        >>> sd.RHC(2).effective_size(np.array([4.0, 5.0]), np.array([2.0, 2.0])).round(3)
        array([2.   , 1.923])
        """
        return n if self.simple else None

    def variance_law(self) -> VarianceLaw:
        """How the scheme's true variance depends on n, for plans.

        Returns
        -------
        {"textbook", "effective size", "unknown"}
            The textbook law of `effective_size` holds at n itself; or it holds at the other size
            that `effective_size` gives; or it is only an approximation.

        Examples
        --------
        >>> [stage(2).variance_law() for stage in (sd.SRSWOR, sd.RHC, sd.Sampford)]
        ['textbook', 'effective size', 'unknown']
        """
        if law := declared_beside(self, "declared_law", "effective_size"):
            return cast("VarianceLaw", law)
        if type(self).effective_size is ForPlanning.effective_size:
            return "textbook" if self.simple else "unknown"
        # It overrides `effective_size` and declares nothing, so only its answer can tell.
        of_two = self.effective_size(np.array([3.0]), np.array([2.0]))
        return "unknown" if of_two is None else "textbook" if of_two[0] == 2 else "effective size"

    def fractions(self, cells: Cells) -> Flags | None:
        """Where the sample size is a fraction of the cell, the cells to which the fraction applies.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage.

        Returns
        -------
        ndarray of bool or None
            One a cell; the others are taken whole. None if the size is not a fraction.

        Examples
        --------
        >>> sd.SRSWOR(fraction=0.5).fractions(cells)
        array([ True,  True])
        """
        return None if self.fraction is None else np.ones(len(cells), bool)

    def resized(self, n: SampleSize = None, fraction: float | None = None) -> Self:
        """The stage with another sample size, ready to draw.

        Override it to drop keywords that only suit the old size.

        Parameters
        ----------
        n : int, str, mapping or Rule, optional
            The new size.
        fraction : float, optional
            The new share of each cell, in place of `n`.

        Returns
        -------
        Stage
            A copy.

        Examples
        --------
        >>> sd.SRSWOR(fraction=0.1, strata="zone").resized(5)
        SRSWOR(5, strata='zone')
        """
        return with_keywords(self, n=n, fraction=fraction)
