"""Simple random sampling with replacement: p = 1 / N."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from ..authoring import (
    Cells,
    Formulas,
    Picks,
    Weighing,
    WithReplacement,
    behaves_as,
    hits_weighing,
    known_population,
    owners,
)


@attrs.frozen
class SRSWR(WithReplacement):
    """Simple random sampling with replacement: n independent draws with equal probabilities.

    To read a sample it needs `population`, and `draw` if a cluster was hit twice.

    Parameters
    ----------
    (and the inherited keywords)

    Examples
    --------
    >>> len(sd.SRSWR(10).draw(frame, rng=1))
    10
    """

    described_as: ClassVar[str] = "simple random sampling with replacement"
    reads_only_named: ClassVar[bool] = True

    def counts_suffice(self) -> bool:
        return behaves_as(self, SRSWR)  # an override may look at its units

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        cell = owners(cells.n)
        return Picks(cells.starts[cell] + rng.integers(cells.counts[cell]))

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        cell = cells.cell_of(picks.units)
        return hits_weighing(cell, cells.n, 1 / cells.population[cell])

    def formulas(self) -> Formulas:
        return WithReplacement.formulas(self)  # they hold for `weigh` as it is here

    def read(self, cells: Cells) -> Weighing:
        return hits_weighing(cells.cell, cells.n, 1 / known_population(cells)[cells.cell])
