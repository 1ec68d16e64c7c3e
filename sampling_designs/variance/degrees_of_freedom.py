"""The degrees of freedom of a variance estimate."""

from __future__ import annotations

import numpy as np

from ..arrays import Codes, Flags, Floats, Ints, combine, divide, shared, spread, sums, tally
from ..selection.layout import Place
from ..selection.record import Record, Selection, let_through
from .ultimate_cluster import ultimate


def degrees_of_freedom(record: Record, domains: Codes | None, member: Flags | None) -> Floats:
    """The ultimate clusters' df in each domain, or fewer if later phases carry the variance."""
    df = cluster_df(record, domains, member)
    return _with_later_phases(record, df, domains or _one_domain(record), member)


def _one_domain(record: Record) -> Codes:
    return Codes(np.zeros(len(record), np.intp), 1)


def cluster_df(record: Record, domains: Codes | None, member: Flags | None) -> Floats:
    """df = ultimate clusters - their cells, counting those that reach each domain.

    A domain that has rows but no such cluster was enumerated in full, and gets infinity.
    """
    whole = domains is None and member is None
    domains = domains or _one_domain(record)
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


def _with_later_phases(record: Record, df: Floats, domains: Codes, member: Flags | None) -> Floats:
    """Satterthwaite's rule, sum(t)**2 / sum(t**2 / df), but never above the clusters' own df.

    t is the trace of a phase's form on the weights, so it does not depend on y. A later phase's df
    are its units less its cells; all the other stages together have the clusters' df.
    """
    later = [
        k for k, (p, s) in enumerate(record.done) if (p.phases or p.is_loss) and s.random().any()
    ]
    if not later:
        return df
    squares = record.weights**2 if member is None else record.weights**2 * member
    rest, total, noise = np.zeros((3, domains.size))
    for k, selection in reversed(list(enumerate(record.selections))):
        kept = let_through(selection).clip(0, 1)
        t = sums(domains.codes, (1 - kept) * squares, domains.size)
        squares, total = squares * kept, total + t
        if k in later:
            noise += t**2 / np.maximum(_phase_df(record.layout[k], selection, domains, member), 1)
        else:
            rest += t
    usable = np.isfinite(df) & (df > 0) & (total > 0)
    combined = divide(total**2, noise + divide(rest**2, np.where(usable, df, 0)))
    return np.where(usable & (combined < df - 1e-9), combined.round(9), df)


def _phase_df(place: Place, selection: Selection, domains: Codes, member: Flags | None) -> Floats:
    unit = np.where(selection.lift(selection.random(), False), selection.units().codes, -1)
    domain, units = _clusters_by_domain(selection._replace(unit=unit), domains, member)
    return np.asarray(tally(*domain) - _cell_counts(place, selection, domain, units), float)


def _clusters_by_domain(
    selection: Selection, domains: Codes, member: Flags | None
) -> tuple[Codes, Ints]:
    """Every domain and cluster that share a row, once each: the domains, and the clusters."""
    assert selection.unit is not None
    rows = np.flatnonzero(selection.unit >= 0 if member is None else (selection.unit >= 0) & member)
    domain = domains.codes[rows]
    unit = selection.unit[rows]
    if (of_units := shared(unit, domain, len(selection.cell))) is not None:  # as in a simulation
        reached = np.flatnonzero(tally(unit, len(selection.cell)))
        return Codes(of_units[reached], domains.size), reached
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
