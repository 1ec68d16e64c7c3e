"""Ultimate clusters of several kinds, and roughly how much of a variance each kind brings.

A certainty county's schools and the counties that were drawn are both ultimate clusters, but one
school tells far less of the variance than one county. The df weigh the kinds by these parts.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ..arrays import Codes, Flags, Floats, combine, divide, spread, sums, tally
from ..forms.form import Form
from ..lineage.chances import Chances, Done, Source
from ..protocol.second_moment import SecondMoment, own_entries, scaled
from ..selection.record import Selection, let_through
from .ultimate_form import with_clusters
from .unbiased import RecursiveForm

#: The clusters' unit, and whether it is by dropping out that they are random.
Kind: TypeAlias = tuple[str | None, bool]


def clusters_by_kind(chances: Chances) -> dict[Kind, list[tuple[Source, Selection]]]:
    """Group the stages that give ultimate clusters by the kind of cluster that they give.

    Each comes with a selection of just those clusters, taken as drawn with replacement.
    """
    kinds: dict[Kind, list[tuple[Source, Selection]]] = {}
    for source, selection in with_clusters(chances):
        if selection.n.any():
            kind = source.unit, source.is_dropout
            kinds.setdefault(kind, []).append((source, selection))
    return kinds


def rows_of(clusters: Done) -> Flags:
    """The rows that are in one of these stages' clusters."""
    each = [own.reached() for _, own in clusters]
    return np.asarray(np.any(each, axis=0))


def unsampled_share(chances: Chances) -> Floats:
    """For each row, 1 - f, with f the overall sampling fraction. It is 1 with replacement."""
    return np.asarray(1 - np.prod([let_through(own).clip(0, 1) for own in chances.selections], 0))


def between_clusters(chances: Chances, clusters: Done) -> Form:
    """The with-replacement variance of these clusters, times their share left unsampled."""
    done = []
    for source, own in clusters:
        drawn, cells = chances.selections[source.number], len(own.n)
        unsampled, random = own_entries(drawn.form, drawn.cell).clip(0, 1), drawn.random()
        share = divide(sums(drawn.cell, unsampled, cells), tally(drawn.cell[random], cells))
        done.append((source, own._replace(form=scaled(own.form, own.cell, share), lonely=None)))
    return RecursiveForm(done, len(chances))


def between_rows(chances: Chances, clusters: Done, same: Codes | None) -> Form:
    """What that variance would be if the clusters' rows were unrelated.

    It serves as a floor. With few clusters their own variance is often small by chance, just when
    the df must not rise, and this one is steady. `same` has one code for the copies of a row.
    """
    unsampled, done = unsampled_share(chances), []
    for source, own in clusters:
        rows = np.flatnonzero(rows_of([(source, own)]))
        cell, share = own.lift(own.cell, 0)[rows], unsampled[rows]
        unit = np.full(len(chances), -1)
        unit[rows] = np.arange(len(rows))
        if same is not None:  # the copies inside one cluster count as one row
            keys = [Codes(codes[rows], size) for codes, size in (own.units(), same)]
            unit[rows], size = combine(keys, len(rows))
            cell, share = (spread(unit[rows], x, size) for x in (cell, share))
        count = tally(cell, len(own.n))
        share = divide(sums(cell, share, len(own.n)), count)
        centred = (count > 1) & (source.fixed_size or source.is_response)
        form = SecondMoment(share[cell], divide(-share, count) * centred)
        done.append((source, own._replace(unit=unit, cell=cell, form=form, lonely=None)))
    return RecursiveForm(done, len(chances))
