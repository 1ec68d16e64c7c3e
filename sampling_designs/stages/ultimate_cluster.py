"""Public files, which give strata, first-stage units and a final weight, and no more."""

from __future__ import annotations

from typing import ClassVar, NoReturn

import attrs
import numpy as np

from ..authoring import (
    Array,
    Cells,
    DesignError,
    Picks,
    SecondMoment,
    Stage,
    Weighing,
    expect,
    is_number,
    plain,
    warn,
)

_NO_WEIGHT = "it has no weight=, so every row starts with a weight of 1."


def _cannot_draw() -> NoReturn:
    raise DesignError("it only reads a sample. Use observe(), or draw with another stage.")


@attrs.frozen
class UltimateCluster(Stage):
    """Reads a public file from its strata, first-stage units and final weights.

    It treats the units as drawn with replacement, so its variance is approximate. It cannot draw.

    Parameters
    ----------
    weight : str or float, optional
        The column of final weights, or one number. Without it they are N / n, or else 1.
    population : int, str or mapping, optional
        The number of units that each stratum had. It adds a finite-population correction.
    certainty : None
        Not allowed.
    (and the inherited keywords)

    Examples
    --------
    >>> design = sd.UltimateCluster(unit="block", weight="weight")
    >>> design.observe(sample.to_dict()).total("area").kind
    'approximate'
    """

    weight: str | float | None = attrs.field(default=None, kw_only=True, converter=plain)
    approximation: ClassVar[str] = "the units are treated as drawn with replacement"
    replace: ClassVar[bool] = True
    draws: ClassVar[bool] = False
    described_as: ClassVar[str] = "a scheme known only through its strata, clusters and weights"
    sum_of_squares: ClassVar[bool] = True
    reads_only_named: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        weight = self.weight
        ok = weight is None or isinstance(weight, str) or (is_number(weight) and weight > 0)
        expect(ok, self, "weight", weight, "a column name or a positive number")

    def sizes(self, cells: Cells) -> Array:
        _cannot_draw()

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        _cannot_draw()

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        _cannot_draw()

    def read(self, cells: Cells) -> Weighing:
        problem = f"population={self.population!r} is below the number of units in the table"
        cells.require_cells(~(cells.population < cells.n), problem, "Check it.")
        unsampled = 1 - np.nan_to_num(cells.n / cells.population)
        form = SecondMoment.about_mean(cells.cell, cells.n, unsampled)
        ones = np.ones(len(cells.cell))
        if self.weight is None and not np.isnan(cells.population).any():
            return Weighing((cells.population / cells.n)[cells.cell], form)
        weights = cells.row_weights(1.0 if self.weight is None else self.weight)
        if weights.min(initial=0) < 0:
            warn(
                f"UltimateCluster: column {self.weight!r} has negative weights. They are used as "
                "they are; if they are codes for missing, remove those rows."
            )
        if self.weight is None:
            return Weighing(ones, form, notes=(_NO_WEIGHT,), row_weight=weights)
        return Weighing(ones, form, row_weight=weights)
