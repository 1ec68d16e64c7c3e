"""Ultimate clusters: the first units on each row's path that were not certain to be selected.

The ultimate-cluster variance takes them as drawn with replacement, and ignores what is inside them.
If they were subsampled or lost, it is their tier's sum of squares, so that the later phase counts.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..arrays import Flags, Floats, Ints, distinct, divide, tally
from ..errors import DesignError
from ..protocol.second_moment import SecondMoment, in_columns, rank_ones, scaled, tidied
from ..selection.layout import Place
from ..selection.record import Record, Selection, present
from .estimator import Estimator, Repairable
from .nonnegative import NonNegative
from .tiers import could_leave_out


def ultimate_estimator(record: Record, first: int, stop: int | None = None) -> Repairable:
    """From stage `first` on. With `stop`, the terms of the stages before that one alone."""
    clusters = ultimate(record)
    subsampled = {
        k
        for place, selection in record.done
        if could_leave_out(selection, place)
        for k in place.phases
    }
    if not any(
        place.number in subsampled and (own.unit is None or own.unit.max() >= 0)
        for place, own in clusters
    ):
        return Estimator(clusters[first:stop], len(record))
    tiers, opened = _first_tiers(record)

    def discount(place: Place, selection: Selection) -> Floats:
        return np.where(opened[place.number], 0.0, divide(1.0, selection.weight))

    build = partial(NonNegative, tiers[first:], len(record), record.replicate, discount, stop=stop)
    try:
        return build()
    except DesignError:  # too many phases cross one another for pairs to be carried through them
        return build(carry=False)


def _first_tiers(record: Record) -> tuple[list[tuple[Place, Selection]], dict[int, Flags]]:
    """Each stage with its cells either as with replacement, as they are, or of no variance.

    The first are those that open a tier, whose random units are also returned. The second are the
    later phases of such a tier. The third are inside its units.
    """
    done, opened, nowhere = [], {}, np.zeros(len(record), bool)
    rows_opened: dict[int, Flags] = {}
    for place, selection in record.done:
        inside = np.any([nowhere, *(rows_opened[k] for k in place.above)], axis=0)
        follows = np.any([nowhere, *(rows_opened[k] for k in place.phases)], axis=0)
        cell, size = selection.lift(selection.cell, len(selection.n)), len(selection.n) + 1
        counts = (tally(cell[rows], size)[:-1] for rows in (~inside, follows & ~inside))
        counted, continues = (count > 0 for count in counts)
        opened[place.number] = selection.random() & (counted & ~continues)[selection.cell]
        rows_opened[place.number] = selection.lift(opened[place.number], False)
        done.append((place, _in_first_tier(place, selection, opened[place.number], continues)))
    return done, opened


def _in_first_tier(place: Place, selection: Selection, opens: Flags, continues: Flags) -> Selection:
    cell, cells = selection.cell, len(selection.n)
    n = np.where(tally(cell[opens], cells) > 0, selection.n - tally(cell[~opens], cells), 0)
    drawn, lonely = _as_independent_draws(place, opens, cell, n)
    own = scaled(selection.form, cell, 1.0 * continues)
    constant, scale = in_columns(own, cells, max(len(rank_ones(own)), 1))
    if drawn.constant is not None:
        constant[:, 0] += drawn.constant
        scale[:, 0] = np.where(continues[cell], scale[:, 0], opens)
    if selection.lonely is not None:
        lonely = lonely | (selection.lonely & continues[cell])
    form = tidied(SecondMoment(own.diagonal + drawn.diagonal, constant, scale, own.pairs))
    return selection._replace(form=form, lonely=lonely if lonely.any() else None)


def ultimate(record: Record) -> list[tuple[Place, Selection]]:
    """The stages as if those units were drawn with replacement, and nothing else were random."""
    done, nowhere = list(with_clusters(record)), np.zeros(len(record), bool)
    return done + [
        (p, _with_replacement(record, p, s, nowhere)) for p, s in record.done[len(done) :]
    ]


def with_clusters(record: Record) -> Iterator[tuple[Place, Selection]]:
    """The first of those stages, up to where every row has its cluster."""
    claimed = np.zeros(len(record), bool)
    for place, selection in record.done:
        if claimed.all():
            return
        rows = selection.lift(selection.random(), False) & ~claimed
        claimed |= rows
        yield place, _with_replacement(record, place, selection, rows)


def _with_replacement(record: Record, place: Place, selection: Selection, rows: Flags) -> Selection:
    """The selection of the units that hold `rows`, with this variance in each cell.

    v = n / (n - 1) * sum((u - mean(u))**2) for a fixed size, and sum(u**2) for a random one.
    """
    unit, units = selection.unit, len(selection.cell)
    if unit is None:
        is_cluster = rows
    else:
        is_cluster = np.zeros(units, bool)
        is_cluster[distinct(unit if rows.all() else unit[rows], units)] = True
    n = _cluster_counts(record, place, selection, is_cluster)
    form, lonely = _as_independent_draws(place, is_cluster, selection.cell, n)
    unit = unit if rows.all() else np.where(rows, selection.units().codes, -1)
    return selection._replace(unit=unit, n=n, form=form, lonely=lonely)


def _as_independent_draws(
    place: Place, is_cluster: Flags, cell: Ints, n: Ints
) -> tuple[SecondMoment, Flags]:
    """The form above, and the clusters that are lonely."""
    if not place.stage.fixed_size:
        return SecondMoment(is_cluster.astype(float)), np.zeros(len(cell), bool)
    stand_in = float(place.stage.lonely != "certainty")
    diagonal = divide(n, n - 1, stand_in).take(cell) * is_cluster
    form = SecondMoment(diagonal, np.where(n > 1, divide(-1.0, n - 1), 0.0))
    return form, is_cluster & (n == 1).take(cell)


def _cluster_counts(record: Record, place: Place, selection: Selection, is_cluster: Flags) -> Ints:
    """Each cell's n. An emptied unit counts as a zero, unless a subsample passed its weight on."""
    n = tally(selection.cell if is_cluster.all() else selection.cell[is_cluster], len(selection.n))
    if any(place.number in later.phases for later, _ in record.done) or np.array_equal(
        n, selection.n
    ):
        return n
    emptied = selection.n - present(selection)
    return np.where(n > 0, n + emptied, 0)
