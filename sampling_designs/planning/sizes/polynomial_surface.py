"""The variance surface of a nested design: a polynomial in the reciprocals of its sizes.

It is quick to evaluate at many sizes at once, and more units never add to it, so its optimum is
found by branch and bound.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...display.report import Grid, Report, number
from ...errors import DesignError, warn
from ...selection.layout import lay_out
from ...tables.table import Table
from ..moments.closed_form import exact_variance
from .branch_and_bound import BranchAndBound
from .continuous import SMOOTH, Relaxation, square_root_rule
from .costs import Cost
from .polynomial import VariancePolynomial
from .size_problem import Goal, SizeProblem
from .surface import Search, Shares, Surface

if TYPE_CHECKING:
    from ...design import Design


class KeptFrame(NamedTuple):
    """The plan's own copy of the frame, on which an approximate optimum is checked."""

    table: Table
    z: Floats  # the variable whose total has the statistic's variance


class PolynomialSurface(Surface):
    """`constant + A/n + B/(n m) + ...`, with each cell taken whole once it runs out of units.

    Parameters
    ----------
    polynomial : VariancePolynomial
    frame : KeptFrame, optional
        Given if the polynomial is only approximate, so that `true_variance` can check it.
    zeroed : sequence of int
        The sizes for which a pilot's negative estimates have been set to zero.
    """

    monotone = True

    def __init__(
        self,
        polynomial: VariancePolynomial,
        frame: KeptFrame | None = None,
        zeroed: Sequence[int] = (),
    ) -> None:
        super().__init__(polynomial.stage_sizes)
        self._polynomial, self._frame, self._zeroed = polynomial, frame, zeroed
        self.constant, *coefficients = polynomial.textbook_terms().values()
        self.coefficients = tuple(coefficients)

    def variance(self, sizes: Sequence[float]) -> float:
        return float(self._polynomial.at(np.array([sizes], float))[0])

    def true_variance(self, design: Design) -> float | None:
        if self._frame is None:
            return None
        try:
            return exact_variance(lay_out([(stage, ()) for stage in design.stages]), *self._frame)
        except DesignError:  # no closed form, and the notes say that the plan is approximate
            return None

    # Optimizing.

    def for_optimizing(self, shares: Shares) -> Surface:
        """Negative estimates are also set to zero, or fewer units would seem more precise."""
        held = self._polynomial._replace(stage_sizes=self.held_sizes(shares))
        polynomial, zeroed = held.without_negatives()
        return PolynomialSurface(polynomial, self._frame, zeroed)

    def variance_at(self, grid: Ints) -> float:
        return max(float(self._polynomial.at(grid[None] * self.increments)[0]), 0.0)

    def units_at(self, grid: Ints, count: int) -> Sequence[float]:
        return [float(units[0]) for units in self._units(grid[None])[:count]]

    def _units(self, points: Floats) -> list[Floats]:
        """For each size, the units paid for at each point: n, n m, ..., over all the cells."""
        units, product = [], np.ones(1)
        for size, values in zip(self.stage_sizes, (points * self.increments).T, strict=True):
            product = product * (values if size.charged_size is None else size.charged_size(values))
            units.append(product * size.units)
        return units

    def search(self, problem: SizeProblem) -> Search:
        return BranchAndBound(
            variance=lambda points: self._polynomial.at(points * self.increments),
            cost=lambda points: problem.cost_of(self._units(points)),
            low=problem.low,
            high=problem.high,
        )

    def relaxed(self, problem: SizeProblem) -> Relaxation:
        return Relaxation(
            variance=lambda point: self._smooth_at(point * self.increments),
            cost=lambda point: problem.cost_of(self._units(point[None]))[0],
            accuracy=SMOOTH,
        )

    def _smooth_at(self, sizes: Floats) -> float:
        return float(self._polynomial.at(sizes[None], smooth=True)[0])

    def textbook_optimum(self, cost: Cost, goal: Goal) -> Floats | None:
        """The square-root rule, if there is no travel and no terms but A/n, B/(n m), ..."""
        polynomial = self._polynomial
        if cost.travel or not set(polynomial.terms()) <= set(polynomial.textbook_terms()):
            return None
        A = np.array(self.coefficients)
        c = np.array(cost.per_unit) * [size.units for size in self.stage_sizes]
        u = square_root_rule(self.constant, A, cost.fixed, c, goal)
        if u is None:
            return None
        sizes: Floats = u / np.append(1, u[:-1])
        # The rule is right where no cell is at a bound, and then the two variances agree.
        by_rule = self.constant + (A / u).sum()
        return sizes if np.isclose(self._smooth_at(sizes), by_rule, rtol=1e-9, atol=0) else None

    # Wording.

    def remarks(self, sizes: Sequence[float]) -> Iterator[str]:
        for k, size in enumerate(self.stage_sizes):
            title = size.place.title
            if k in self._zeroed:
                yield f"{title}: negative estimates of its variance are treated as zero."
            if k and self.coefficients[k - 1] <= 0 and k - 1 not in self._zeroed:
                yield (
                    f"{title}: the units above it differ no more than chance would make them, "
                    "so it pays to take more in each."
                )

    def warnings(self, sizes: Sequence[float]) -> Iterator[str]:
        """Warn of a subsample of so few units a cell that rounding up adds much to its cost."""
        units = np.cumprod(sizes) * [size.units for size in self.stage_sizes]
        for k, size in enumerate(self.stage_sizes):
            enclosing = [
                j
                for j, other in enumerate(self.stage_sizes)
                if other.place.number in size.place.within
            ]
            each = units[k] / (units[enclosing[-1]] if enclosing else 1)
            if size.place.phases and each < 5 and sizes[k] < 1:
                note = (
                    f"{size.place.title} would take only {number(each, digits=2)} units "
                    "a cell, and must round up, so the real cost is well above that shown. "
                    "Check it with simulate(), or take more units in fewer cells."
                )
                warn(note)
                yield note

    def _formula(self, symbols: Sequence[str]) -> str:
        """The polynomial as text, such as "120/n + 3,400/(n m)", with a symbol for each size."""
        terms = self._polynomial.terms()
        formula = number(self.constant) if self.constant else ""
        for key in sorted(set(terms) - {()}, key=lambda key: (key[-1], -len(key))):
            value = terms[key]
            below = " ".join(symbols[k] for k in key)
            below = f"({below})" if len(key) > 1 else below
            formula += f" {'-' if value < 0 else '+'} {number(abs(value))}/{below}"
        return formula.removeprefix(" + ").strip() or "0"

    def report(self, title: str, notes: Sequence[str]) -> Report:
        count = len(self.stage_sizes)
        symbols = list("nml"[:count]) if count <= 3 else [f"n{k + 1}" for k in range(count)]
        rows = []
        for size, symbol, value in zip(self.stage_sizes, symbols, self.coefficients, strict=True):
            most = number(size.most) if size.most < math.inf else "none"
            rows.append([size.place.label, f"{symbol}: {size.meaning}", number(value), most])
        grid = Grid(["stage", "size", "coefficient", "limit"], rows, 2)
        notes = [*self._range_note(symbols), *notes]
        return Report(title, [grid], notes, answer=f"V = {self._formula(symbols)}")

    def _range_note(self, symbols: Sequence[str]) -> Iterator[str]:
        """Say up to which sizes the printed formula holds, if some cell runs out early."""
        ranges = [
            f"{symbol} <= {number(size.first_cap)}"
            for size, symbol in zip(self.stage_sizes, symbols, strict=True)
            if size.first_cap < size.most
        ]
        if ranges:
            yield (
                f"The formula holds for {', '.join(ranges)}. Past that, variance() takes short "
                "cells whole."
            )
