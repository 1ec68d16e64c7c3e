"""Ultimate clusters: the largest units on each row's path that were not certain to be selected.

The ultimate-cluster variance takes them as drawn with replacement, and ignores what is inside them.
If they were subsampled or lost, it is their tier's sum of squares, so that the later phase counts.
So does a loss or nonresponse that takes several of them at once, as with the hits of one unit.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..arrays import Flags, Floats, Ints, combine, distinct, divide, shared, tally, varies
from ..errors import DesignError
from ..lineage.chances import Chances, Done, Source
from ..protocol.second_moment import SecondMoment, in_columns, rank_ones, scaled, tidied
from ..selection.record import Selection, present
from .nonnegative import NonNegativeForm
from .repairs import RepairedForm
from .tiers import could_leave_out, encloses
from .unbiased import RecursiveForm


def ultimate_form(chances: Chances, first: int, terms_of: range | None = None) -> RepairedForm:
    """The ultimate-cluster variance form, of the stages from number `first` on.

    With `terms_of`, it has the terms of those stages alone.
    """
    clusters = ultimate(chances)
    subsampled = {
        k
        for source, selection in chances.done
        if could_leave_out(selection, source)
        for k in source.phases
    }
    thinned = any(_gives_clusters(*chances.done[k], clusters[k][1]) for k in subsampled)
    if not (thinned or across_clusters(chances, clusters)):
        wanted = [own for own in clusters[first:] if terms_of is None or own[0].number in terms_of]
        return RecursiveForm(wanted, len(chances))
    tiers, opened = _first_tiers(chances)

    def discount(source: Source, selection: Selection) -> Floats:
        return np.where(opened[source.number], 0.0, divide(1.0, selection.weight))

    build = partial(
        NonNegativeForm, tiers[first:], len(chances), chances.replicate, discount, terms_of=terms_of
    )
    try:
        return build()
    except DesignError:  # too many phases cross one another for pairs to be carried through them
        return build(carry=False)


def _gives_clusters(source: Source, drawn: Selection, clusters: Selection) -> bool:
    """Whether any of the units that a stage drew are ultimate clusters.

    A first stage's random units are, even in a sample that left them with no rows.
    """
    has_rows = clusters.unit is None or clusters.unit.max() >= 0
    return bool(has_rows or (not source.above and drawn.random().any()))


def across_clusters(chances: Chances, clusters: Done) -> list[int]:
    """The numbers of the losses and responses whose units span several of these `clusters`.

    Such a unit drops out of all of them at once, so the clusters are not independent.
    """
    dropouts = [(p, s) for p, s in chances.done if p.is_dropout]
    if not dropouts:
        return []
    cluster = combine([own.units() for _, own in clusters], len(chances)).codes
    return [source.number for source, own in dropouts if _spanning(own, cluster).any()]


def _spanning(selection: Selection, cluster: Ints) -> Flags:
    """The units, of those left to chance, whose rows are in more than one cluster."""
    if selection.unit is None:
        return np.zeros(len(selection.cell), bool)
    return varies(selection.units(), cluster)[: len(selection.cell)] & selection.random()


def _first_tiers(chances: Chances) -> tuple[list[tuple[Source, Selection]], dict[int, Flags]]:
    """Rewrite each stage's form, so that only the ultimate clusters' tier has a variance.

    Each cell of each stage is one of three kinds:

    - It opens a tier: its random units are ultimate clusters, taken as drawn with replacement.
    - It continues one, as a later phase or a dropout that spans several clusters. It keeps its
      form.
    - It lies inside a cluster, and is given no variance.

    The result is the rewritten stages, and for each stage's number, flags for its units that open a
    tier.
    """
    done, opened, nowhere = [], {}, np.zeros(len(chances), bool)
    rows_opened: dict[int, Flags] = {}
    cluster = np.zeros(len(chances), np.intp)  # the first opened unit of each row, from 1
    for source, selection in chances.done:
        inside = np.any([nowhere, *(rows_opened[k] for k in source.above)], axis=0)
        inside |= source.is_response & (cluster > 0)
        follows = np.any([nowhere, *(rows_opened[k] for k in source.phases)], axis=0)
        cell, size = selection.lift(selection.cell, len(selection.n)), len(selection.n) + 1
        counts = (tally(cell[rows], size)[:-1] for rows in (~inside, follows & ~inside))
        counted, continues = (count > 0 for count in counts)
        if source.is_dropout:
            continues |= tally(selection.cell[_spanning(selection, cluster)], size - 1) > 0
        opened[source.number] = selection.random() & (counted & ~continues)[selection.cell]
        rows_opened[source.number] = rows = selection.lift(opened[source.number], False)
        cluster += (rows & (cluster == 0)) * (selection.units().codes + cluster.max() + 1)
        done.append((source, _in_first_tier(source, selection, opened[source.number], continues)))
    return done, opened


def _in_first_tier(
    source: Source, selection: Selection, opens: Flags, continues: Flags
) -> Selection:
    """One stage as `_first_tiers` rewrites it. `opens` flags units, and `continues` cells."""
    cell, cells = selection.cell, len(selection.n)
    n = np.where(tally(cell[opens], cells) > 0, selection.n - tally(cell[~opens], cells), 0)
    drawn, lonely = _as_independent_draws(source, opens, cell, n)
    own = scaled(selection.form, cell, 1.0 * continues)
    constant, scale = in_columns(own, cells, max(len(rank_ones(own)), 1))
    if drawn.constant is not None:
        constant[:, 0] += drawn.constant
        scale[:, 0] = np.where(continues[cell], scale[:, 0], opens)
    if selection.lonely is not None:
        lonely = lonely | (selection.lonely & continues[cell])
    form = tidied(
        SecondMoment(
            diagonal=own.diagonal + drawn.diagonal, constant=constant, scale=scale, pairs=own.pairs
        )
    )
    return selection._replace(form=form, lonely=lonely if lonely.any() else None)


def ultimate(chances: Chances) -> list[tuple[Source, Selection]]:
    """Every stage, as if its ultimate clusters were drawn with replacement and nothing else were.

    A stage that has no such clusters is left with no variance.
    """
    found = {source.number: own for source, own in with_clusters(chances)}
    nowhere = np.zeros(len(chances), bool)
    return [
        (p, found.get(p.number) or _with_replacement(chances, p, s, nowhere))
        for p, s in chances.done
    ]


def with_clusters(chances: Chances) -> Iterator[tuple[Source, Selection]]:
    """Yield the stages from the largest units down, until every row is in an ultimate cluster.

    Each comes with a selection of its own clusters alone, taken as drawn with replacement.
    """
    claimed = np.zeros(len(chances), bool)
    for source, selection in _largest_first(chances.done):
        if claimed.all():
            return
        rows = selection.lift(selection.random(), False) & ~claimed
        claimed |= rows
        yield source, _with_replacement(chances, source, selection, rows)


def _largest_first(done: Done) -> Done:
    """The stages in order, except that clusters cut late come before what was drawn inside them."""
    ordered: list[tuple[Source, Selection]] = []
    for later in done:
        inner = (k for k, earlier in enumerate(ordered) if _cuts_clusters(*later, *earlier))
        ordered.insert(next(inner, len(ordered)), later)
    return ordered


def _cuts_clusters(later: Source, cut: Selection, earlier: Source, inside: Selection) -> bool:
    """Whether the later stage keeps or drops whole clusters, inside which the earlier one drew."""
    if not later.is_response:
        return encloses(later, earlier) and bool(cut.random().any())
    if earlier.number in later.above or cut.unit is None or not cut.random().any():
        return False
    rows = (cut.unit >= 0) & inside.lift(inside.random(), False)
    cell = inside.lift(inside.cell, 0)[rows]
    return bool(rows.any()) and shared(cell, cut.unit[rows], len(inside.n)) is not None


def _with_replacement(
    chances: Chances, source: Source, selection: Selection, rows: Flags
) -> Selection:
    """The selection of the units that hold `rows`, with this variance in each cell.

    v = n / (n - 1) * sum((u - mean(u))**2) for a fixed size, and sum(u**2) for a random one.
    """
    unit, units = selection.unit, len(selection.cell)
    if unit is None:
        is_cluster = rows
    else:
        is_cluster = np.zeros(units, bool)
        is_cluster[distinct(unit if rows.all() else unit[rows], units)] = True
    n = _cluster_counts(chances, source, selection, is_cluster)
    form, lonely = _as_independent_draws(source, is_cluster, selection.cell, n)
    unit = unit if rows.all() else np.where(rows, selection.units().codes, -1)
    return selection._replace(unit=unit, n=n, form=form, lonely=lonely)


def _as_independent_draws(
    source: Source, is_cluster: Flags, cell: Ints, n: Ints
) -> tuple[SecondMoment, Flags]:
    """The with-replacement form for cells of `n` clusters, and flags for those that are lonely.

    The formula is in `_with_replacement`.
    """
    if not source.fixed_size:
        return SecondMoment(is_cluster.astype(float)), np.zeros(len(cell), bool)
    stand_in = float(source.lonely != "certainty")
    diagonal = divide(n, n - 1, stand_in).take(cell)
    diagonal[~is_cluster] = 0.0
    form = SecondMoment(diagonal, np.where(n > 1, divide(-1.0, n - 1), 0.0))
    return form, is_cluster & (n == 1).take(cell) if 1 in n else np.zeros(len(cell), bool)


def _cluster_counts(
    chances: Chances, source: Source, selection: Selection, is_cluster: Flags
) -> Ints:
    """The number of ultimate clusters in each cell.

    One that was left with no rows still counts, as a zero, unless a subsample dropped it and passed
    its weight on.
    """
    n = tally(selection.cell if is_cluster.all() else selection.cell[is_cluster], len(selection.n))
    later = (own for p, own in chances.done if source.number in p.phases)
    if np.array_equal(n, selection.n) or any(_leaves_some_out(own) for own in later):
        return n
    emptied = selection.n - present(selection)
    return np.where(n > 0, n + emptied, 0)


def _leaves_some_out(subsample: Selection) -> bool:
    """Whether a subsample dropped any unit, or could have."""
    return bool(subsample.random().any() or (subsample.n < subsample.population).any())
