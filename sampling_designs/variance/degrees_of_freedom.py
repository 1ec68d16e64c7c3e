"""The degrees of freedom of a variance estimate."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import (
    Codes,
    Flags,
    Floats,
    Ints,
    combine,
    distinct,
    divide,
    shared,
    spread,
    sums,
    tally,
)
from ..selection.layout import Place
from ..selection.record import Record, Selection, let_through
from .scores import by_domain_total
from .ultimate_cluster import with_clusters


class DegreesOfFreedom:
    """Of a record's estimates, in any domains. Those of the whole sample are worked out once."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._clusters = list(with_clusters(record))

    def __call__(self, domains: Codes | None, member: Flags | None) -> Floats:
        """The ultimate clusters' df in each domain, or fewer if later phases carry the variance."""
        if domains is None and member is None:
            return self._overall.copy()
        return _with_later_phases(self._record, self.of_clusters(domains, member), domains, member)

    @cached_property
    def _overall(self) -> Floats:
        return _with_later_phases(self._record, self._of_all_clusters, None, None)

    @cached_property
    def _of_all_clusters(self) -> Floats:
        return self._counted(None, None)

    def of_clusters(self, domains: Codes | None, member: Flags | None) -> Floats:
        """df = ultimate clusters - their cells, counting those that reach each domain.

        A domain that has rows but no such cluster was enumerated in full, and gets infinity.
        """
        whole = domains is None and member is None
        return self._of_all_clusters.copy() if whole else self._counted(domains, member)

    def _counted(self, domains: Codes | None, member: Flags | None) -> Floats:
        whole = domains is None and member is None
        df = np.zeros(1 if domains is None else domains.size)
        sampled = np.zeros(len(df), bool)
        for place, selection in self._clusters:
            domain, unit = _clusters_by_domain(selection, domains, member)
            if not len(unit):
                continue
            df += selection.n.sum() if whole else tally(*domain)
            df -= _cell_counts(place, selection, domain, unit)
            if selection.df is not None:
                df -= _given_up(selection, domain, unit, whole)
            sampled[domain.codes] = True
        if sampled.all():
            return df
        rows = np.ones(len(self._record), bool) if member is None else member
        return np.where((by_domain_total(rows, domains) > 0) & ~sampled, np.inf, df)


def _with_later_phases(
    record: Record, df: Floats, domains: Codes | None, member: Flags | None
) -> Floats:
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
    rest, total, noise = np.zeros((3, len(df)))
    for k, selection in reversed(list(enumerate(record.selections))):
        kept = let_through(selection).clip(0, 1)
        t = by_domain_total((1 - kept) * squares, domains)
        squares, total = squares * kept, total + t
        if k in later:
            noise += t**2 / np.maximum(_phase_df(record.layout[k], selection, domains, member), 1)
        else:
            rest += t
    usable = np.isfinite(df) & (df > 0) & (total > 0)
    combined = divide(total**2, noise + divide(rest**2, np.where(usable, df, 0)))
    return np.where(usable & (combined < df - 1e-9), combined.round(9), df)


def _phase_df(
    place: Place, selection: Selection, domains: Codes | None, member: Flags | None
) -> Floats:
    unit = np.where(selection.lift(selection.random(), False), selection.units().codes, -1)
    domain, units = _clusters_by_domain(selection._replace(unit=unit), domains, member)
    return np.asarray(tally(*domain) - _cell_counts(place, selection, domain, units), float)


def _clusters_by_domain(
    selection: Selection, domains: Codes | None, member: Flags | None
) -> tuple[Codes, Ints]:
    """Every domain and cluster that share a row, once each: the domains, and the clusters."""
    units = len(selection.cell)
    unit = np.arange(units) if selection.unit is None else selection.unit
    if member is not None or unit.min(initial=0) < 0:
        rows = np.flatnonzero(unit >= 0 if member is None else (unit >= 0) & member)
        unit, domains = unit[rows], domains and Codes(domains.codes[rows], domains.size)
    if domains is None:
        reached = distinct(unit, units)
        return Codes(np.zeros(len(reached), np.intp), 1), reached
    if selection.unit is None:
        return domains, unit
    if (of_units := shared(unit, domains.codes, units)) is not None:  # as in a simulation
        reached = distinct(unit, units)
        return Codes(of_units[reached], domains.size), reached
    pairs = distinct(unit * domains.size + domains.codes, units * domains.size)
    reached = pairs // domains.size
    return Codes(pairs - reached * domains.size, domains.size), reached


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
    cell = selection.cell
    if selection.lonely is not None and place.stage.lonely in ("collapse", "center"):
        # These rules compare lonely units across cells, so together they make one more cell.
        cell = np.where(selection.lonely, len(selection.n), cell)
    pairs = cell.astype(np.intp, copy=False).take(unit) * domain.size + domain.codes
    return tally(distinct(pairs, (len(selection.n) + 1) * domain.size) % domain.size, domain.size)
