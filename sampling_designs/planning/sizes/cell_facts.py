"""What a plan needs to know about each step, from a frame or from a pilot.

A cell's H is sum(z**2 / p) - Z**2. From a pilot, the recursion estimates it without bias.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Codes, Flags, Floats, Ints, divide, spread, tally
from ...errors import DesignError
from ...protocol.cells import Cells
from ...protocol.rules import SharedTotal
from ...protocol.second_moment import SecondMoment
from ...selection.arranging import arrange
from ...selection.layout import Layout, Place
from ...selection.record import Record
from ...selection.stage_frame import StageFrame
from ...variance.estimator import Estimator, by_domain
from ...variance.recursion import Level, Link, share
from ...variance.terms import merged


class Tier(NamedTuple):
    """One step's facts. Arrays have one value a cell, but for `cell` and `p`, which go by row."""

    place: Place
    cell: Ints
    p: Floats
    N: Floats  # NaN if unknown
    H: Floats  # times `stands_for`
    stands_for: Floats  # how many of the population's cells
    fractions: Flags | None
    allocation: Floats | None  # shares of a total


def check_nested(layout: Layout) -> None:
    for place in layout:
        stage, why = place.stage, None
        simple = stage.simple and all(layout[k].stage.simple for k in place.phases)
        if not stage.draws:
            raise DesignError(
                f"{place.title} has no sizes to plan. Read the pilot with the stages that drew it."
            )
        if place.scope:
            why = "it is in a Stratified; plan each branch on its own rows"
        elif (stage.pooled and place.above) or not stage.fixed_size:
            why = "it is not a draw of fixed size inside each unit"
        elif place.phases and not (simple and (stage.follows or stage.fraction or stage.takes_all)):
            why = "it is a subsample other than a fraction of an SRSWOR"
        elif place.phases and place.phases[-1] != place.number - 1:
            why = "finer stages come before this subsample"
        elif isinstance(stage.n, SharedTotal) and place.layer:
            why = "its sizes depend on the earlier draw"
        if why:
            raise DesignError(
                f"{place.title}: the variance has no simple form in the sizes, because {why}. "
                "Compare candidate designs with sd.compare(), or moments() where it applies."
            )


def frame_tiers(frames: Sequence[StageFrame], y: Floats) -> Iterator[Tier]:
    for frame in frames:
        place, cells = frame.place, frame.cells
        p, z = place.stage.shares(cells), cells.grouping.unit_totals(y)
        p = (1 / cells.counts)[cells.cell] if p is None else p
        H = cells.total(p * (z / p - cells.total(z)[cells.cell]) ** 2)
        unit, rule = cells.grouping.unit_of_rows(), place.stage.n
        claims = rule.claims(cells) if isinstance(rule, SharedTotal) else None
        p = p if unit is None else p[unit]
        yield Tier(
            place,
            cells.grouping.cell_of_rows(),
            p,
            cells.population,
            H,
            np.ones(len(H)),
            place.stage.fractions(cells),
            claims,
        )


def pilot_tiers(record: Record, y: Floats) -> Iterator[Tier]:
    earlier = np.ones(len(record))
    for place, selection in record.done:
        later, size = Estimator(record.done[place.number + 1 :], len(record)), len(selection.n)
        if selection.lonely is not None and selection.lonely.any():
            raise DesignError(
                f"{place.title}: the pilot has a cell with one unit out of several, so its "
                "variance cannot be split by stage. Take at least two units from every cell."
            )
        if (
            not place.stage.simple
            and (
                ~selection.random()
                & (tally(selection.cell[selection.random()], size) > 0)[selection.cell]
            ).any()
        ):
            raise DesignError(
                f"{place.title}: the pilot has certainty units, which tell nothing of other sizes. "
                "Pilot with sd.RHC or sd.PPSWR, or compare sizes on a frame with moments()."
            )
        cell = selection.lift(selection.cell, 0)
        p = selection.columns.get(
            "probability", 1 / (selection.weight * selection.n[selection.cell])
        )
        # 1 / (w p) on the diagonal estimates sum(z**2 / p), and M estimates Z**2.
        level = Level(later.lattice, selection.unit, Codes(selection.cell, size))
        squares = SecondMoment(1 / (selection.weight * p), -np.ones(size))
        link = Link(merged([*level.lifted(selection.form), *level.lifted(squares)]), level.cells)
        matrix = share(later.lattice, link, later.matrix)
        quadratic, partition, ids = by_domain(later.lattice, matrix, Codes(cell, size))
        stands_for = spread(cell, earlier, size)
        H = divide(spread(ids, quadratic(record.weights * y, partition), size), stands_for)
        cells: Cells = arrange(record, place, ordered=False)
        fractions = place.stage.fractions(cells)
        if fractions is not None:
            fractions = spread(cell, fractions[cells.grouping.cell_of_rows()], size)
        claims = 1.0 * selection.n if isinstance(place.stage.n, SharedTotal) else None
        yield Tier(
            place,
            cell,
            selection.lift(p, 1.0),
            selection.population,
            H,
            stands_for,
            fractions,
            claims,
        )
        earlier = earlier * selection.lift(selection.weight, 1.0)
