"""Ultimate clusters of several kinds, and roughly how much of a variance each kind brings.

A certainty county's schools and the counties that were drawn are both ultimate clusters, but one
school tells far less of the variance than one county. The df weigh the kinds by these parts.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ..arrays import Flags, Floats, divide, sums, tally
from ..protocol.second_moment import SecondMoment, own_entries, scaled
from ..selection.layout import Place
from ..selection.record import Record, Selection, let_through
from .estimator import Estimator, Form
from .lonely import Done
from .ultimate_cluster import with_clusters

#: The clusters' unit, and whether it is by dropping out that they are random.
Kind: TypeAlias = tuple[str | None, bool]


def clusters_by_kind(record: Record) -> dict[Kind, list[tuple[Place, Selection]]]:
    """The stages that give ultimate clusters, as `with_clusters` has them."""
    kinds: dict[Kind, list[tuple[Place, Selection]]] = {}
    for place, selection in with_clusters(record):
        if selection.n.any():
            kind = place.unit, place.is_loss or place.is_response
            kinds.setdefault(kind, []).append((place, selection))
    return kinds


def rows_of(clusters: Done) -> Flags:
    """The rows that are in one of these stages' clusters."""
    each = [own.lift(np.ones(len(own.cell), bool), False) for _, own in clusters]
    return np.asarray(np.any(each, axis=0))


def unsampled_share(record: Record) -> Floats:
    """For each row, 1 - f over all the stages; 1 with replacement."""
    return np.asarray(1 - np.prod([let_through(own).clip(0, 1) for own in record.selections], 0))


def rough_forms(record: Record, clusters: Done) -> tuple[Form, Form]:
    """Two estimates of the variance from these clusters: between them, and between their rows.

    The greater is used. With few clusters the first is often small by chance, just when the df must
    not rise; the second is steady, and is what the first would be if the rows were unrelated.
    """
    share, between, by_row = unsampled_share(record), [], []
    for place, own in clusters:
        drawn, cells = record.selections[place.number], len(own.n)
        rows = np.flatnonzero(rows_of([(place, own)]))
        cell = own.lift(own.cell, 0)[rows]
        count = tally(cell, cells)
        of_stage = drawn.lift(own_entries(drawn.form, drawn.cell), 0.0).clip(0, 1)
        first, overall = (divide(sums(cell, x[rows], cells), count) for x in (of_stage, share))
        between.append((place, own._replace(form=scaled(own.form, own.cell, first), lonely=None)))
        centred = divide(-overall, count) * (count > 1) * place.stage.fixed_size
        unit = np.full(len(record), -1)
        unit[rows] = np.arange(len(rows))
        form = SecondMoment(overall[cell], centred)
        by_row.append((place, own._replace(unit=unit, cell=cell, form=form, lonely=None)))
    return Estimator(between, len(record)), Estimator(by_row, len(record))
