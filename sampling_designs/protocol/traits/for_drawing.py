"""What `draw` asks of a stage before it calls `select`."""

from __future__ import annotations

import inspect
from typing import Any, Self, cast

import attrs
import numpy as np

from ...arguments.later_keywords import added_keywords
from ...arrays import Array
from ...errors import NeedsSizeError
from ..cells import Cells
from ..rules import Rule, ruled_sizes
from ..sizes import by_cell, stated_sizes
from .scheme import Scheme, with_keywords


class ForDrawing(Scheme):
    """Refusing a frame, working out the sample sizes, and what else decides a draw."""

    __slots__ = ()

    def check(self, cells: Cells) -> None:
        """Refuse a bad frame before anything is drawn, so that no error depends on the seed.

        It sees every cell that the stage could meet. By default it checks the sizes, through
        `shares`.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage.

        Raises
        ------
        DesignError
            If the stage cannot draw from them. `Cells.require` words the message.

        Examples
        --------
        >>> sd.RHC(2, size="floor").check(cells)
        """
        self.shares(cells)

    def sizes(self, cells: Cells) -> Array:
        """How many units to select in each cell, from `n` or `fraction`.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage, which have no `n` yet.

        Returns
        -------
        ndarray
            One a cell. With `fixed_size` they are rounded, and at least 1. The caller caps them
            where `whole_when_short`.

        Examples
        --------
        >>> sd.SRSWOR(fraction=0.7).sizes(cells)
        array([3., 2.])
        """
        most = np.full(len(cells), np.inf) if self.replace else cells.population
        sizes = stated_sizes(self.n, cells, self.fixed_size)
        if isinstance(self.n, Rule):
            sizes = ruled_sizes(self.n, cells, most)
        elif self.fraction is not None:
            sizes = by_cell(self.fraction, cells, "fraction") * cells.population
        elif sizes is None:
            raise NeedsSizeError("it needs n, or fraction=, to draw. Give one of them.")
        return np.maximum(np.floor(sizes + 0.5 + 1e-9), 1) if self.fixed_size else sizes

    def goes_without_n(self) -> bool:
        """Whether the sample size is random, and nothing sets an expected one.

        Returns
        -------
        bool
            If true, `sizes` is not called, and the stage's cells have no `n`.

        Examples
        --------
        >>> sd.Poisson(inclusion="pi").goes_without_n(), sd.Poisson(2).goes_without_n()
        (True, False)
        """
        own_sizes = type(self).sizes is not ForDrawing.sizes
        return not (self.fixed_size or own_sizes) and self.n is None and self.fraction is None

    def whole_when_short(self) -> bool:
        """Whether a cell with no more than n units is taken whole.

        Returns
        -------
        bool
            By default, true without replacement, if the stage has a size.

        Examples
        --------
        >>> sd.SRSWOR(9).whole_when_short(), sd.SRSWR(9).whole_when_short()
        (True, False)
        """
        given = self.fixed_size or self.n is not None or self.fraction is not None
        return given and not self.replace

    def always_taken(self) -> str | float | None:
        """Which units the user wants in every sample: the keyword `certainty`.

        Returns
        -------
        str, float or None
            A flag column, or the size from which a unit is taken. None if it was left out, or the
            stage gives that name a meaning of its own.

        Examples
        --------
        >>> sd.Sampford(2, size="floor", certainty=4).always_taken()
        4
        """
        # Plugins older than the keyword may have a field or a method of the same name.
        field = getattr(attrs.fields(cast("Any", type(self))), "certainty", None)
        is_slot = inspect.ismemberdescriptor(getattr(type(self), "certainty", None))
        return getattr(self, field.name) if field and is_slot and "ours" in field.metadata else None

    def splits(self) -> tuple[str, ...]:
        """Flag columns that divide each cell further, as response does in a follow-up.

        Returns
        -------
        tuple of str
            They act as more strata. `Cells.split` gives each cell's value.

        Examples
        --------
        >>> sd.HansenHurwitz("responded", k=2).splits()
        ('responded',)
        """
        return ()

    def permanent_numbers(self) -> str | None:
        """The column of permanent random numbers that decides the draw, in place of `rng`.

        Returns
        -------
        str or None
            By default the keyword `prn`, if the stage has one.

        Examples
        --------
        >>> sd.Poisson(2, prn="u").permanent_numbers()
        'u'
        """
        column = getattr(self, "prn", None)
        return column if isinstance(column, str) else None

    def permanent_start(self) -> float:
        """The point from which the permanent random numbers are read, round the circle.

        A unit whose number is u is drawn as if it were (u - start) mod 1.

        Returns
        -------
        float
            In [0, 1). By default the keyword `start` of `SRSWOR`, `Poisson` and `Pareto`. It is 0
            if the stage has no such keyword, or gives that name a meaning of its own.

        Examples
        --------
        >>> sd.SRSWOR(2, prn="u", start=0.25).permanent_start(), sd.SRSWOR(2).permanent_start()
        (0.25, 0.0)
        """
        return float(added_keywords(self).get("start", 0.0)) if self.permanent_numbers() else 0.0

    def without_given_numbers(self) -> Self:
        """The stage as it is when it draws its own random numbers.

        Simulation and enumeration describe the design over fresh numbers, so they use this.

        Returns
        -------
        Stage
            A copy, or the stage itself if it was given none.

        Examples
        --------
        >>> sd.Poisson(2, prn="u").without_given_numbers()
        Poisson(2)
        """
        if self.permanent_numbers() is None:
            return self
        start = {"start": 0.0} if "start" in added_keywords(self) else {}
        return with_keywords(self, prn=None, **start)
