"""Ultimate clusters: the first units on each row's path that were not certain to be selected."""

from __future__ import annotations

import numpy as np

from ..arrays import Flags, Ints, divide, spread, tally
from ..protocol.second_moment import SecondMoment
from ..selection.layout import Place
from ..selection.record import Record, Selection, present


def ultimate(record: Record) -> list[tuple[Place, Selection]]:
    """The stages as if those units were drawn with replacement, and nothing else were random."""
    done = []
    claimed = np.zeros(len(record), bool)  # the rows whose ultimate cluster is already found
    for place, selection in record.done:
        rows = selection.lift(selection.random(), False) & ~claimed
        claimed |= rows
        done.append((place, _with_replacement(record, place, selection, rows)))
    return done


def _with_replacement(record: Record, place: Place, selection: Selection, rows: Flags) -> Selection:
    """The selection of the units that hold `rows`, with this variance in each cell.

    v = n / (n - 1) * sum((u - mean(u))**2) for a fixed size, and sum(u**2) for a random one.
    """
    units = selection.units()
    is_cluster = spread(units.codes[rows], rows[rows], units.size)[: len(selection.cell)]
    n = _cluster_counts(record, place, selection, is_cluster)
    if place.stage.fixed_size:
        lonely = is_cluster & (n == 1)[selection.cell]
        stand_in = float(place.stage.lonely != "certainty")
        diagonal = is_cluster * divide(n, n - 1, stand_in)[selection.cell]
        form = SecondMoment(diagonal, np.where(n > 1, divide(-1.0, n - 1), 0.0))
    else:
        lonely = None
        form = SecondMoment(is_cluster.astype(float))
    return selection._replace(unit=np.where(rows, units.codes, -1), n=n, form=form, lonely=lonely)


def _cluster_counts(record: Record, place: Place, selection: Selection, is_cluster: Flags) -> Ints:
    """Each cell's n. An emptied unit counts as a zero, unless a subsample passed its weight on."""
    n = tally(selection.cell[is_cluster], len(selection.n))
    if any(place.number in later.phases for later, _ in record.done):
        return n
    emptied = selection.n - present(selection)
    return np.where(n > 0, n + emptied, 0)
