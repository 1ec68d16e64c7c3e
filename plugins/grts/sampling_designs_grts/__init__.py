"""Generalized random tessellation stratified sampling (Stevens and Olsen, 2004).

The units are put on a line in a random order that keeps neighbours together (`tessellation.py`),
and a systematic sample is taken along it. The variance compares each selected unit with those
around it (`neighbourhoods.py`).
"""

from typing import ClassVar

import attrs
import numpy as np

import sampling_designs as sd
from sampling_designs.authoring import (
    BySize,
    Columns,
    Floats,
    Formulas,
    Ints,
    Quantity,
    columns_field,
    expect,
    hajek,
    known_population,
    lonely_units,
    pick_one,
    plain,
    ranges,
    tally,
)

from .neighbourhoods import local_variance
from .tessellation import in_unit_square, random_order

__all__ = ["GRTS"]
__version__ = "0.1.0"


@attrs.frozen
class GRTS(BySize):
    """A sample that is spread over a map, in proportion to `size` if that is given.

    The inclusion probabilities are exact. The variance, from each selected unit's neighbourhood, is
    approximate. To read a sample it needs the coordinates, and `inclusion` or `population`.

    Parameters
    ----------
    coordinates : list of str
        The two columns that place each unit. Distances are Euclidean, so put them on one scale.
    corrected : bool, default True
        Correct the variance for the finite population, and for estimating each neighbourhood's
        mean. False gives Stevens and Olsen's estimator as published, which is often too small.
    (and the inherited keywords)

    Examples
    --------
    >>> wells = {"east": [0, 1, 99, 100], "north": [0, 1, 99, 100]}
    >>> (GRTS(2, coordinates=["east", "north"]).draw(wells, rng=1)["east"] > 50).tolist()
    [False, True]
    """

    coordinates: Columns = columns_field()
    corrected: bool = attrs.field(default=True, kw_only=True, converter=plain)
    approximation: ClassVar[str] = "each unit is compared with its sampled neighbours"
    described_as: ClassVar[str] = "generalized random tessellation stratified sampling"
    sum_of_squares: ClassVar[bool] = True
    reads_only_named: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        names, wanted = self.coordinates, "two columns, like ['east', 'north']"
        expect(len(names) == 2, self, "coordinates", list(names), wanted)
        expect(isinstance(self.corrected, bool), self, "corrected", self.corrected, "True or False")

    def _points(self, cells: sd.Cells, units: Ints) -> Floats:
        return np.column_stack([cells.values(name)[units] for name in self.coordinates])

    def check(self, cells: sd.Cells) -> None:
        self.unit_hits(cells)
        for name in self.coordinates:
            cells.values(name)

    def unit_hits(self, cells: sd.Cells) -> Floats:
        return cells.derived(("inclusion", self.size), lambda few: few.inclusion(self.size))

    def select(self, cells: sd.Cells, rng: np.random.Generator) -> sd.Picks:
        pi = self.unit_hits(cells)
        certain, free = np.flatnonzero(pi == 1), np.flatnonzero(pi < 1)
        if not len(free):
            return sd.Picks(certain)
        cell = cells.cell[free]
        points = in_unit_square(self._points(cells, free), cell)
        line = free[random_order(points, cell, pi[free], rng)]

        # Each unit is as long as its probability. Take those under start, start + 1, ...
        counts = tally(cell, len(cells))
        n = (cells.n - (cells.counts - counts))[counts > 0]
        segment = np.repeat(np.arange(len(n)), n)
        along = (rng.random(len(n))[segment] + ranges(0 * n, n)) / n[segment]
        taken = line[pick_one(pi[line], counts[counts > 0], segment, along)]
        return sd.Picks(np.sort(np.append(certain, taken)))

    def weigh(self, cells: sd.Cells, picks: sd.Picks) -> sd.Weighing:
        return self._weighing(cells, picks.units, self.unit_hits(cells)[picks.units])

    def read(self, cells: sd.Cells) -> sd.Weighing:
        if self.size is None and self.inclusion is None:
            pi = (cells.n / known_population(cells))[cells.cell]
        else:
            pi = cells.probabilities(self.needs("inclusion", "to read a sample drawn by size"))
        if (cells.counts < cells.n).any():
            why = "some selected units are not in the table, so their neighbours are unknown"
            return hajek(cells.cell, cells.n, pi, why)
        return self._weighing(cells, np.arange(len(pi)), pi)

    def _weighing(self, cells: sd.Cells, units: Ints, pi: Floats) -> sd.Weighing:
        """The weights and the variance estimator of the selected `units`."""
        cell = cells.cell[units]
        free = np.flatnonzero(pi < 1)  # a certainty unit adds no variance, and is no neighbour
        free = free[np.argsort(cells.position[units[free]])]
        points = self._points(cells, units[free])
        j, k, factor = local_variance(points, cell[free], pi[free], self.corrected)
        form = sd.SecondMoment.differences(len(units), free[j], free[k], factor)
        form.diagonal[lonely_units(cell, cells.n, pi)] = np.nan
        return sd.Weighing(1 / pi, form, columns={"inclusion": pi})

    def formulas(self) -> Formulas:
        meaning = "the unit's inclusion probability"
        pi = Quantity("pi", meaning, lambda cell, _: self.unit_hits(cell.alone))
        return Formulas(weight=1 / pi, squared_weight=1 / pi)


@sd.hookimpl
def sampling_stages() -> list[type]:
    return [GRTS]
