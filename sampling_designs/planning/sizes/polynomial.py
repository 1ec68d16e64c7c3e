"""A nested design's variance as a function of its stage sizes, from a frame or a pilot.

In a cell of N units with one-draw probabilities p, let H = sum(z**2 / p) - Z**2. A sample of n has
variance a H, and multiplies the variance inside a unit by r:

    with replacement       a = 1 / n                    r = a / p
    without replacement    a = (N / n - 1) / (N - 1)    r = a / p + 1 - a

Both are linear in 1 / n, so the chain's variance is a polynomial in the reciprocals of its sizes.
With a pilot's estimates of H, its coefficients are Roy's a, b and c.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, cancel, divide, spread, sums
from .cell_facts import CellFacts
from .cell_sizes import CellSizes, cell_sizes, stage_size
from .stage_sizes import StageSize, nothing_to_plan

#: Coefficients, by the sizes that divide them: {(): c, (0,): A, (0, 1): B} is c + A/n + B/(n m).
Terms = dict[tuple[int, ...], Floats]

_CHUNK = 500_000  # array elements evaluated at once


class Component(NamedTuple):
    """One stage's variance, in groups of cells that run out of units at the same sizes."""

    caps: Floats  # a row for each group, and a column for each size down to this stage's
    floors: Floats  # likewise
    terms: Terms  # with a coefficient for each group


class VariancePolynomial(NamedTuple):
    """The variance of the total: a size and a component for each stage that samples."""

    stage_sizes: Sequence[StageSize]
    components: Sequence[Component]

    def at(self, sizes: Floats, smooth: bool = False) -> Floats:
        """The variance for each row of `sizes`. A cell with too few units is taken whole.

        `smooth` keeps to the polynomial, as if units could be divided.
        """
        nominal_size = self.stage_sizes[0].nominal_size
        if nominal_size is not None:
            sizes = np.column_stack([nominal_size(sizes[:, 0]), sizes[:, 1:]])
        variance = np.zeros(len(sizes))
        for component in self.components:
            width = max(_CHUNK // component.caps.size, 1)
            for start in range(0, len(sizes), width):
                chunk = slice(start, start + width)
                inverse = 1 / self._sizes_by_group(component, sizes[chunk], smooth)
                for divisors, coefficient in component.terms.items():
                    variance[chunk] += inverse[:, :, list(divisors)].prod(2) @ coefficient
        return variance

    def _sizes_by_group(self, component: Component, sizes: Floats, smooth: bool) -> Floats:
        """clip(size, floor, cap), by candidate, group and stage.

        Unless `smooth`, a scheme such as RHC with unequal groups gets its effective size: that at
        which the formula for a gives the scheme's own variance.
        """
        caps = component.caps
        bounded: Floats = sizes[:, None, : caps.shape[1]].clip(component.floors, caps)
        if smooth:
            return bounded
        for k, size in enumerate(self.stage_sizes[: caps.shape[1]]):
            stage = size.place.stage
            if size.kind == "count" and not (stage.simple or stage.replace):
                finite = np.isfinite(caps[:, k])
                effective = stage.effective_size(caps[finite, k], bounded[:, finite, k])
                if effective is not None:
                    bounded[:, finite, k] = effective
        return bounded

    def terms(self) -> dict[tuple[int, ...], float]:
        """The polynomial where no cell runs out of units."""
        terms: dict[tuple[int, ...], float] = {}
        for component in self.components:
            for divisors, coefficient in component.terms.items():
                terms[divisors] = terms.get(divisors, 0.0) + float(coefficient.sum())
        return terms

    def textbook_terms(self) -> dict[tuple[int, ...], float]:
        """Of those terms, the constant, A, B, ... of `constant + A/n + B/(n m) + ...`, in order."""
        terms = self.terms()
        wanted = [tuple(range(k)) for k in range(len(self.stage_sizes) + 1)]
        return {divisors: terms.get(divisors, 0.0) for divisors in wanted}

    def without_negatives(self) -> tuple[VariancePolynomial, list[int]]:
        """The function with a pilot's negative estimates set to zero, and which sizes had any."""
        components = []
        changed = []
        for k, component in enumerate(self.components):
            own = [value for divisors, value in component.terms.items() if k in divisors]
            usable = np.sum([np.zeros(len(component.caps)), *own], axis=0) >= 0
            terms = {divisors: value * usable for divisors, value in component.terms.items()}
            components.append(component._replace(terms=terms))
            if not usable.all():
                changed.append(k)
        return self._replace(components=components), changed


def variance_polynomial(stages: Sequence[CellFacts]) -> VariancePolynomial:
    """The polynomial for a chain of nested stages, given what is known of their cells.

    V is the sum, over the stages and their cells, of (the product of r above the cell) * a H.
    """
    sampling = [facts for facts in stages if not facts.place.stage.takes_all]
    if not sampling:
        raise nothing_to_plan()
    stage_sizes = []
    components = []
    # These three go by row, and cover the stages so far.
    hits = np.ones(len(sampling[0].cell))  # expected, when every size is one
    r_above: Terms = {(): np.ones(len(hits))}
    bounds = _Bounds(caps=[], floors=[])
    for k, facts in enumerate(sampling):
        row = spread(facts.cell, np.arange(len(hits)), len(facts.N))  # one from each cell
        cells = cell_sizes(facts, hits[row])
        stage_sizes.append(stage_size(facts, cells, hits[row]))
        bounds.caps.append(cells.cap[facts.cell])
        bounds.floors.append(cells.floor[facts.cell])
        components.append(_component(_cell_variances(r_above, row, facts, cells, k), bounds, row))
        r_above = _times_r(r_above, facts, cells, k)
        hits = hits * cells.scale[facts.cell] * facts.p
    return VariancePolynomial(stage_sizes=stage_sizes, components=components)


class _Bounds(NamedTuple):
    """For each size so far, the cap and the floor of every row's cell."""

    caps: list[Floats]
    floors: list[Floats]


def _slope_and_offset(N: Floats, cells: CellSizes) -> tuple[Floats, Floats]:
    """Each cell's a, as the two numbers in a = slope / size + offset.

    With n = scale * size and c = N / (N - 1), a = c / n - c / N. With replacement, a = 1 / n.
    """
    c = np.where(cells.finite, divide(N, N - 1), 1.0) * cells.sampled
    return c / cells.scale, np.where(cells.finite, -c / N, 0.0)


def _cell_variances(r_above: Terms, row: Ints, facts: CellFacts, cells: CellSizes, k: int) -> Terms:
    """What each cell adds to the variance, r_above * a H, at the stage that has size number k.

    `r_above` goes by row, and `row` has one row from each cell.
    """
    slope, offset = _slope_and_offset(facts.N, cells)
    terms = {}
    for divisors, coefficient in r_above.items():
        terms[divisors] = coefficient[row] * offset * facts.H
        terms[*divisors, k] = coefficient[row] * slope * facts.H
    return terms


def _component(by_cell: Terms, bounds: _Bounds, row: Ints) -> Component:
    """Add up the cells that have the same caps and floors at every stage so far."""
    of_cells = np.stack([values[row] for values in (*bounds.caps, *bounds.floors)], 1)
    groups, group = np.unique(of_cells, axis=0, return_inverse=True)
    terms = {key: sums(group.ravel(), value, len(groups)) for key, value in by_cell.items()}
    depth = len(bounds.caps)
    return Component(caps=groups[:, :depth], floors=groups[:, depth:], terms=_without_zeros(terms))


def _times_r(r_above: Terms, facts: CellFacts, cells: CellSizes, k: int) -> Terms:
    """The product of r down to this stage, for each row.

    The stage's own r is 1 + a (1 / p - 1), or a / p with replacement.
    """
    slope, offset = _slope_and_offset(facts.N, cells)
    finite = cells.finite[facts.cell]
    per_a = 1 / facts.p - finite
    constant = cancel(1.0 * finite, offset[facts.cell] * per_a)
    divided = {(*key, k): value * slope[facts.cell] * per_a for key, value in r_above.items()}
    undivided = {key: value * constant for key, value in r_above.items()}
    return _without_zeros(divided | undivided)


def _without_zeros(terms: Terms) -> Terms:
    return {divisors: value for divisors, value in terms.items() if value.any()}
