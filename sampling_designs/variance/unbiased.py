"""The unbiased variance form of a chain of stages: the recursion, applied to what was selected."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..forms.partitions import Lattice
from ..forms.terms import Matrix
from ..lineage.chances import Done, Source, unshielded
from ..selection.record import let_through
from .layers import Layer, layers_of
from .recursion import Level, Link, accumulate, share
from .repairs import LonelyStage, RepairedForm

_TRIAL_ROWS = 8_000


class RecursiveForm(RepairedForm):
    """The form 1 - M_1 * ... * M_S of the consecutive stages `done`, on so many `rows`.

    It is Chaudhuri and Saha's estimator, for any chain. Branches are first joined into layers,
    `recursion.py` multiplies the layers together, and then the `lonely=` rules are applied.
    """

    def __init__(self, done: Done, rows: int) -> None:
        lattice = Lattice(rows)
        layers = layers_of(done, rows)
        _refuse_early(layers, rows)
        levels, forms = _recursion(lattice, layers)
        super().__init__(lattice, forms[-1])
        self.repair_lonely(
            LonelyStage(
                source=source,
                selection=selection,
                needed=unshielded(done, source, selection),
                discount=partial(_let_through, done, source, rows),
                in_cells=partial(self._part_in_cells, layer, level, earlier, source.number),
            )
            for layer, level, earlier in zip(layers, levels, forms, strict=False)
            for source, selection in layer.done
        )

    def _part_in_cells(
        self, layer: Layer, level: Level, earlier: Matrix, number: int, cells: Flags
    ) -> Matrix:
        """M_1 * ... * M_(s-1) * (1 - M_s), in some cells of stage s."""
        return share(self.lattice, layer.link(level, number, cells), earlier)


def _let_through(done: Done, source: Source, rows: int) -> Floats:
    """For each row, the share of this stage's variance that the form counts.

    It is the product of the earlier stages' M_kk: their sampling fractions, if they are simple
    random samples. The rest is already in the variance between their units.
    """
    earlier = [let_through(selection) for outer, selection in done if outer.layer < source.layer]
    return np.asarray(np.prod([np.ones(rows), *earlier], axis=0))


def _recursion(
    lattice: Lattice, layers: Sequence[Layer], rows: Ints | None = None
) -> tuple[list[Level], list[Matrix]]:
    """Each layer's level, and 1 - M_1 * ... * M_s for s = 0 to S; on `rows` alone if given."""
    levels: list[Level] = []
    for layer in layers[::-1]:  # finest first, so that each partition is built on the one below
        unit = layer.unit
        if rows is not None:
            unit = rows if unit is None else unit[rows]
        levels.insert(0, Level(lattice, unit, layer.cell))
    links = (
        Link(level.lifted(layer.form), level.cells)
        for layer, level in zip(layers, levels, strict=True)
    )
    return levels, accumulate(lattice, links)


def _refuse_early(layers: Sequence[Layer], rows: int) -> None:
    """Try a long chain on a few rows, so that one with too many crossings is refused soon.

    Some rows cannot cross in more ways than all do, so this never refuses wrongly.
    """
    if len(layers) > 7 and rows > 2 * _TRIAL_ROWS:
        _recursion(Lattice(_TRIAL_ROWS), layers, np.linspace(0, rows - 1, _TRIAL_ROWS, dtype=int))
