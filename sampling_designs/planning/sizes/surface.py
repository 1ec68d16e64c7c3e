"""A variance surface: a design's variance, and the units that it selects, at any sizes.

Sizes are searched on a grid of whole numbers. A grid point has one number for each size, which
counts that size's increments: 7 is seven units, or a fraction of 0.007.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ...arrays import Floats, Ints
from ...display.report import Report
from .stage_sizes import StageSize

if TYPE_CHECKING:
    from ...design import Design
    from .continuous import Relaxation
    from .costs import Cost
    from .size_problem import Goal, SizeProblem

#: For each size, the fraction of the phase before at which it is held; None if it is free.
Shares: TypeAlias = Sequence[float | None]


class Found(NamedTuple):
    """What a search for the best whole sizes returns."""

    grid: Ints
    proved: bool  # False if it gave up before it had ruled out every other point


Search: TypeAlias = "Callable[[Goal], Found]"


class Surface(ABC):
    """What `Plan` and its optimizer need to know of a variance.

    Attributes
    ----------
    stage_sizes : sequence of StageSize
        The sizes that can be chosen, in the order of their stages.
    increments : array
        Of each size, from one grid point to the next.
    monotone : bool
        Whether more units never add variance, so that the largest design is the most precise.
    constant, coefficients
        Those of `constant + A/n + B/(n m) + ...`; NaN and empty if it has no such form.
    """

    monotone: bool
    constant: float = np.nan
    coefficients: tuple[float, ...] = ()

    def __init__(self, stage_sizes: Sequence[StageSize]) -> None:
        self.stage_sizes = stage_sizes
        self.increments = np.array([size.increment for size in stage_sizes])
        self._steps = [None if size.counts_units else size.increment for size in stage_sizes]

    def sizes_at(self, grid: Ints) -> tuple[float, ...]:
        """The sizes that a grid point stands for, with fractions cleared of rounding noise."""
        pairs = zip(grid.tolist(), self._steps, strict=True)
        return tuple([k if step is None else float(f"{k * step:.12g}") for k, step in pairs])

    def held_sizes(self, shares: Shares) -> list[StageSize]:
        """The sizes, with each subsample that has a share held at it."""
        return [size.held_at(x) for size, x in zip(self.stage_sizes, shares, strict=True)]

    # What users see.

    @abstractmethod
    def variance(self, sizes: Sequence[float]) -> float:
        """The variance at a user's sizes, which need not lie on the grid."""

    @abstractmethod
    def report(self, title: str, notes: Sequence[str]) -> Report:
        """The plan, as it prints."""

    @abstractmethod
    def remarks(self, sizes: Sequence[float]) -> Iterator[str]:
        """What a user should know about an optimum at these sizes."""

    def warnings(self, sizes: Sequence[float]) -> Iterator[str]:
        """Warn of anything that makes the figures of an optimum at these sizes misleading."""
        return iter(())

    # What the optimizer needs.

    @abstractmethod
    def for_optimizing(self, shares: Shares) -> Surface:
        """The surface to search, with these subsamples held at their shares."""

    @abstractmethod
    def variance_at(self, grid: Ints) -> float:
        """The variance at a grid point; infinite if the design cannot have those sizes."""

    @abstractmethod
    def units_at(self, grid: Ints, count: int) -> Sequence[float]:
        """How many units are paid for at each of the first `count` sizes, over all cells."""

    @abstractmethod
    def search(self, problem: SizeProblem) -> Search:
        """The quickest way to the best grid point that is sound for this surface."""

    @abstractmethod
    def relaxed(self, problem: SizeProblem) -> Relaxation:
        """The variance and the cost between the grid's points, for the continuous optimum."""

    def textbook_optimum(self, cost: Cost, goal: Goal) -> Floats | None:
        """The best real sizes, whatever the bounds, if a formula gives them."""
        return None

    def true_variance(self, design: Design) -> float | None:
        """The design's own variance, if the surface is approximate and that can be worked out."""
        return None
