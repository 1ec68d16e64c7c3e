"""Ultimate clusters: the first units on each row's path that were not certain to be selected."""

from __future__ import annotations

import numpy as np

from ..arrays import divide, spread, tally
from ..protocol.second_moment import SecondMoment
from ..selection.layout import Place
from ..selection.record import Record, Selection, present


def ultimate(record: Record) -> list[tuple[Place, Selection]]:
    """The steps as if those units were drawn with replacement, and nothing else were random."""
    done, claimed = [], np.zeros(len(record), bool)
    for place, selection in record.done:
        rows = selection.lift(selection.random(), False) & ~claimed
        claimed |= rows
        units = selection.units()
        own = spread(units.codes[rows], rows[rows], units.size)[: len(selection.cell)]
        n = tally(selection.cell[own], len(selection.n))
        # An emptied unit counts as a zero, but a subsample passes its weight to the others.
        if not any(place.number in later.phases for later, _ in record.done):
            n = np.where(n > 0, n + selection.n - present(selection), 0)
        form, lonely = SecondMoment(own.astype(float)), None
        if place.stage.fixed_size:
            lonely = own & (n == 1)[selection.cell]
            stand_in = float(place.stage.lonely != "certainty")
            diagonal = own * divide(n, n - 1, stand_in)[selection.cell]
            form = SecondMoment(diagonal, np.where(n > 1, divide(-1.0, n - 1), 0.0))
        unit = np.where(rows, units.codes, -1)
        done.append((place, selection._replace(unit=unit, n=n, form=form, lonely=lonely)))
    return done
