"""What a plan needs to know about each stage, from a frame or from a pilot.

A cell's H is sum(z**2 / p) - Z**2. From a pilot, the recursion estimates it without bias.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Codes, Flags, Floats, Ints, divide, spread, tally
from ...errors import DesignError
from ...forms.form import Form
from ...forms.terms import merged
from ...lineage.chances import Chances
from ...protocol.rules import Allocation, SharedTotal
from ...protocol.second_moment import SecondMoment
from ...selection.arranging import arrange
from ...selection.layout import Layout, Place
from ...selection.record import Record, Selection
from ...selection.stage_frame import StageFrame
from ...variance.recursion import Level, Link, share
from ...variance.unbiased import RecursiveForm


class CellFacts(NamedTuple):
    """One stage's cells. Arrays have one value a cell, but for `cell` and `p`, which go by row."""

    place: Place
    cell: Ints
    p: Floats  # the one-draw probability of the row's unit
    N: Floats  # NaN if unknown
    H: Floats  # for a pilot, of all the cells that this one stands for
    stands_for: Floats  # how many of the population's cells
    fractions: Flags | None  # the cells that a fraction applies to, if the size is one
    allocation: Floats | None  # shares of a total, if the size is one


def why_not_nested(layout: Layout) -> str | None:
    """Why the variance is no polynomial in the reciprocals of the sizes; None if it is one."""
    for place in layout:
        if not place.stage.draws:
            raise DesignError(
                f"{place.title} has no sizes to plan. Read the pilot with the stages that drew it."
            )
        if why := _why_not(layout, place):
            return f"{place.title}: the variance has no simple form in the sizes, because {why}."
    return None


def _why_not(layout: Layout, place: Place) -> str | None:
    """What about this stage rules out a polynomial, as a clause; None if nothing does."""
    stage, shared = place.stage, isinstance(place.stage.n, SharedTotal)
    simple = stage.simple and all(layout[k].stage.simple for k in place.phases)
    double = shared and place.phases == (0,) and place.number == 1 and simple
    if place.scope:
        return "it applies to some rows only"
    if (stage.pooled and place.above) or not stage.fixed_size:
        return "it is not a draw of fixed size inside each unit"
    if stage.always_taken() is not None:
        return "it has certainty units"
    if isinstance(stage.n, Allocation) and (stage.n.minimum != 2 or stage.n.maximum is not None):
        return "its allocation has bounds"
    by_fraction = stage.follows or stage.fraction or stage.takes_all or double
    if place.phases and not (simple and by_fraction):
        return "it is a subsample other than a fraction of an SRSWOR"
    if place.phases and place.phases[-1] != place.number - 1:
        return "finer stages come before this subsample"
    return "its sizes depend on the earlier draw" if shared and place.layer and not double else None


def frame_facts(stage_frame: StageFrame, y: Floats) -> CellFacts:
    """A stage's cells on the whole frame, for the total of `y`.

    H is worked out as sum(p (z / p - Z)**2), which keeps its digits better than the difference.
    """
    stage = stage_frame.stage
    cells = stage_frame.cells
    shares = stage.shares(cells)
    p = (1 / cells.counts)[cells.cell] if shares is None else shares
    z = cells.grouping.unit_totals(y)
    unit = cells.grouping.unit_of_rows()
    allocation = stage.n.claims(cells) if isinstance(stage.n, SharedTotal) else None
    return CellFacts(
        place=stage_frame.place,
        cell=cells.grouping.cell_of_rows(),
        p=p if unit is None else p[unit],
        N=cells.population,
        H=cells.total(p * (z / p - cells.total(z)[cells.cell]) ** 2),
        stands_for=np.ones(len(cells)),
        fractions=stage.fractions(cells),
        allocation=allocation,
    )


def pilot_facts(record: Record, y: Floats) -> Iterator[CellFacts]:
    """Each stage's cells as a pilot estimates them, for the total of `y`.

    A cell of the pilot stands for as many of the population's as its weight from earlier stages.
    """
    earlier_weight = np.ones(len(record))
    for place, selection in record.done:
        _check_pilot(place, selection)
        cell = selection.lift(selection.cell, 0)
        equal = 1 / (selection.weight * selection.n[selection.cell])
        p = selection.columns.get("probability", equal)
        stands_for = spread(cell, earlier_weight, len(selection.n))
        yield CellFacts(
            place=place,
            cell=cell,
            p=selection.lift(p, 1.0),
            N=selection.population,
            H=divide(_weighted_h(record, place, selection, p, y), stands_for),
            stands_for=stands_for,
            fractions=_pilot_fractions(record, place, Codes(cell, len(selection.n))),
            allocation=1.0 * selection.n if isinstance(place.stage.n, SharedTotal) else None,
        )
        earlier_weight = earlier_weight * selection.lift(selection.weight, 1.0)


def _check_pilot(place: Place, selection: Selection) -> None:
    """Refuse a stage of a pilot that has lonely or certainty units, which give no estimate of H."""
    if selection.lonely is not None and selection.lonely.any():
        raise DesignError(
            f"{place.title}: the pilot has a cell with one unit out of several, so its "
            "variance cannot be split by stage. Take at least two units from every cell."
        )
    if place.stage.simple:
        return
    random = selection.random()
    cell_has_random = tally(selection.cell[random], len(selection.n)) > 0
    if (~random & cell_has_random[selection.cell]).any():
        raise DesignError(
            f"{place.title}: the pilot has certainty units, which tell nothing of other sizes. "
            "Pilot with sd.RHC or sd.PPSWR, or compare sizes on a frame with moments()."
        )


def _weighted_h(record: Record, place: Place, selection: Selection, p: Floats, y: Floats) -> Floats:
    """Each cell's estimate of H, times the square of its weight from the earlier stages.

    With u = w z, sum(u**2 / (w p)) estimates sum(z**2 / p), and u'Mu estimates Z**2. The recursion
    takes out the variance that the later stages put into z.
    """
    cell_count = len(selection.n)
    later = RecursiveForm(Chances.of(record).done[place.number + 1 :], len(record))
    level = Level(later.lattice, selection.unit, Codes(selection.cell, cell_count))
    squares = SecondMoment(1 / (selection.weight * p), -np.ones(cell_count))
    link = Link(merged([*level.lifted(selection.form), *level.lifted(squares)]), level.cells)
    matrix = share(later.lattice, link, later.matrix)
    cells = Codes(selection.lift(selection.cell, 0), cell_count)
    return Form(later.lattice, matrix)(record.weights * y, cells)


def _pilot_fractions(record: Record, place: Place, cell_of_rows: Codes) -> Flags | None:
    """Which cells a fraction applies to, in the pilot's own numbering of them."""
    cells = arrange(record, place, ordered=False)
    fractions = place.stage.fractions(cells)
    if fractions is None:
        return None
    cell, cell_count = cell_of_rows
    return spread(cell, fractions[cells.grouping.cell_of_rows()], cell_count)
