"""The degrees of freedom of a variance estimate."""

from __future__ import annotations

import numpy as np

from ..arrays import Codes, Flags, Floats, Ints, combine, spread, sums, tally
from ..selection.layout import Place
from ..selection.record import Record, Selection
from .ultimate_cluster import ultimate


def degrees_of_freedom(record: Record, domains: Codes | None, member: Flags | None) -> Floats:
    """df = ultimate clusters - their cells, counting those that reach each domain.

    A domain that has rows but no such cluster was enumerated in full, and gets infinity.
    """
    whole = domains is None and member is None
    domains = domains or Codes(np.zeros(len(record), np.intp), 1)
    df = np.zeros(domains.size)
    sampled = np.zeros(domains.size, bool)
    for place, selection in ultimate(record):
        domain, unit = _clusters_by_domain(selection, domains, member)
        if not len(unit):
            continue
        df += selection.n.sum() if whole else tally(*domain)
        df -= _cell_counts(place, selection, domain, unit)
        if selection.df is not None:
            df -= _given_up(selection, domain, unit, whole)
        sampled[domain.codes] = True
    reached = tally(domains.codes if member is None else domains.codes[member], domains.size) > 0
    return np.where(reached & ~sampled, np.inf, df)


def _clusters_by_domain(
    selection: Selection, domains: Codes, member: Flags | None
) -> tuple[Codes, Ints]:
    """Every domain and cluster that share a row, once each: the domains, and the clusters."""
    assert selection.unit is not None
    rows = np.flatnonzero(selection.unit >= 0 if member is None else (selection.unit >= 0) & member)
    domain = domains.codes[rows]
    unit = selection.unit[rows]
    pair, pairs = combine(
        [Codes(domain, domains.size), Codes(unit, len(selection.cell))], len(rows)
    )
    return Codes(spread(pair, domain, pairs), domains.size), spread(pair, unit, pairs)


def _given_up(selection: Selection, domain: Codes, unit: Ints, whole: bool) -> Floats:
    """By how much the stage's own degrees of freedom fall short of its clusters less one a cell."""
    assert selection.df is not None
    pairs = combine([domain, Codes(selection.cell[unit], len(selection.n))], len(unit))
    cell = spread(pairs.codes, selection.cell[unit], pairs.size)
    clusters = selection.n[cell] if whole else tally(*pairs)
    short = np.fmax(clusters - 1 - selection.df[cell], 0)
    return sums(spread(pairs.codes, domain.codes, pairs.size), short, domain.size)


def _cell_counts(place: Place, selection: Selection, domain: Codes, unit: Ints) -> Ints:
    """How many cells each domain's clusters lie in."""
    cell = selection.cell[unit]
    if selection.lonely is not None and place.stage.lonely in ("collapse", "center"):
        # These rules compare lonely units across cells, so together they make one more cell.
        cell = np.where(selection.lonely[unit], len(selection.n), cell)
    pair, pairs = combine([domain, Codes(cell, len(selection.n) + 1)], len(unit))
    return tally(spread(pair, domain.codes, pairs), domain.size)
