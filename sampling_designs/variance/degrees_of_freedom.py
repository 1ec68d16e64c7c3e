"""The degrees of freedom of a variance estimate.

They are the ultimate clusters less their cells, among those that reach the domain. Two things lower
them, each by Satterthwaite's rule: sum(t)**2 / sum(t**2 / df), for parts t of the variance.

    Clusters of several kinds, as counties that were drawn beside the rows of a certainty county.
    Later phases, as a follow-up of a few nonrespondents.
"""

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
    varies,
)
from ..forms.form import Form
from ..lineage.chain import Lineage
from ..lineage.chances import Source
from ..lineage.way_back import WayBack
from ..selection.record import Selection, let_through, present
from ..selection.repeats import Copies, can_repeat
from .cluster_kinds import (
    between_clusters,
    between_rows,
    clusters_by_kind,
    rows_of,
    unsampled_share,
)
from .scores import by_domain_total
from .ultimate_form import across_clusters


class DegreesOfFreedom:
    """The degrees of freedom of one sample's estimates, in any domains.

    Throughout, `domains` gives each row's domain (None for one), and `member` flags the rows that
    count (None for all). Results have one entry a domain.

    Attributes
    ----------
    kinds : dict
        The stages that give ultimate clusters, grouped by the kind of cluster.
    """

    def __init__(self, lineage: Lineage) -> None:
        self._lineage, self._way_back = lineage, lineage.shared(WayBack)
        self._chances, self._reweighted = self._way_back.stack.final, lineage.fitted
        self.kinds = clusters_by_kind(self._chances)

    def __call__(self, domains: Codes | None, member: Flags | None, z: Floats | None) -> Floats:
        """The degrees of freedom of a statistic with the score `z`.

        The score matters only for weighing several kinds of cluster. If it is None, the kinds are
        weighed by their squared weights.
        """
        if domains is None and member is None and len(self.kinds) < 2:
            return self._overall.copy()
        each = self._of_kinds(domains, member)
        df = self._added(each, domains, member)
        if len(each) > 1 or (self._reweighted and len(each) and np.isinf(df).any()):
            df = self._weighed(df, each, domains, member, z)
        return self._with_later_phases(df, domains, member)

    @cached_property
    def depend_on_scores(self) -> bool:
        """Whether two statistics of one domain can have different degrees of freedom.

        They can if there are several kinds of cluster. They also can if some rows are in no cluster
        and the sample was reweighted, since those rows' residuals then reach the clusters.
        """
        if len(self.kinds) != 1:
            return bool(self.kinds)
        return self._reweighted and not rows_of(*self.kinds.values()).all()

    @property
    def are_counts(self) -> bool:
        """Whether they are just clusters less cells, with nothing for Satterthwaite's rule."""
        return not (self.depend_on_scores or self._later)

    @cached_property
    def _overall(self) -> Floats:
        """The degrees of freedom of the whole sample, where it has at most one kind of cluster."""
        return self._with_later_phases(self.of_clusters(None, None), None, None)

    @cached_property
    def _later(self) -> list[int]:
        """The numbers of the later phases: random subsamples, follow-ups and losses.

        Nonresponse is one too, if it takes several hits of a unit at once.
        """
        chances, clusters = self._chances, [own for kind in self.kinds.values() for own in kind]
        later = [p.number for p, s in chances.done if (p.phases or p.is_loss) and s.random().any()]
        return later + (
            across_clusters(chances, clusters) if can_repeat(self._lineage.record) else []
        )

    def _with_later_phases(self, df: Floats, domains: Codes | None, member: Flags | None) -> Floats:
        """Satterthwaite's rule over the later phases, but never above the clusters' own df.

        t is the trace of a phase's form on the weights, so it does not depend on y. A later phase's
        df are its units less its cells; all the other stages together have the clusters' df.
        """
        chances, later = self._chances, self._later
        if not later:
            return df
        weights = chances.weights if self._reweighted else self._lineage.record.weights
        squares = weights**2 if member is None else weights**2 * member
        rest, total, noise = np.zeros((3, len(df)))
        for k, selection in reversed(list(enumerate(chances.selections))):
            kept = let_through(selection)
            own = 1 - kept.clip(0, 1, out=kept)  # in place, as these are as long as the sample
            own *= squares
            # Copies that come and go together count as one row of their whole weight.
            own *= self._copies.within(selection)
            t = by_domain_total(own, domains)
            squares *= kept
            total += t
            if k in later:
                noise += t**2 / np.maximum(
                    _phase_df(chances.sources[k], selection, domains, member), 1
                )
            else:
                rest += t
        usable = np.isfinite(df) & (df > 0) & (total > 0)
        combined = divide(total**2, noise + divide(rest**2, np.where(usable, df, 0)))
        return np.where(usable & (combined < df - 1e-9), combined.round(9), df)

    @cached_property
    def _copies(self) -> Copies:
        return Copies(self._lineage.record)

    def of_clusters(self, domains: Codes | None, member: Flags | None) -> Floats:
        """df = ultimate clusters - their cells, counting those that reach each domain.

        A domain that has rows but no such cluster was enumerated in full, and gets infinity.
        """
        return self._added(self._of_kinds(domains, member), domains, member)

    def _added(self, each: Floats, domains: Codes | None, member: Flags | None) -> Floats:
        """Add up `each` kind's df. A domain with rows but no cluster is a census, with infinity."""
        df, sampled = np.nansum(each, axis=0), ~np.isnan(each).all(axis=0)
        if sampled.all():
            return np.asarray(df)
        rows = np.ones(len(self._chances), bool) if member is None else member
        return np.where((by_domain_total(rows, domains) > 0) & ~sampled, np.inf, df)

    def _of_kinds(self, domains: Codes | None, member: Flags | None) -> Floats:
        """Clusters less cells, with one row a kind and one column a domain; NaN for no cluster."""
        whole = domains is None and member is None
        return self._of_whole_kinds if whole else self._counted(domains, member)

    @cached_property
    def _of_whole_kinds(self) -> Floats:
        return self._counted(None, None)

    def _counted(self, domains: Codes | None, member: Flags | None) -> Floats:
        """Work out what `_of_kinds` gives, stage by stage."""
        df = np.zeros((len(self.kinds), 1 if domains is None else domains.size))
        reached = np.zeros(df.shape, bool)
        for k, kind in enumerate(self.kinds.values()):
            for source, selection in kind:
                domain, unit = _clusters_by_domain(selection, domains, member)
                emptied = _emptied(selection, domains, member)
                df[k] += tally(*domain) - _cell_counts(source, selection, domain, unit)
                df[k] += 0 if emptied is None else sums(*emptied, domain.size)
                if selection.df is not None and len(unit):
                    df[k] -= _given_up(selection, domain, unit, emptied)
                reached[k, domain.codes] = True
        return np.where(reached, df, np.nan)

    def _weighed(
        self,
        df: Floats,
        each: Floats,
        domains: Codes | None,
        member: Flags | None,
        z: Floats | None,
    ) -> Floats:
        """Lower `df`, the plain sum of `each` kind's df, by Satterthwaite's rule over the kinds.

        A kind's part t is its share of the variance of the score `z`, or of the squared weights if
        that is unknown or zero.
        """
        t = self._squared_weights(domains, member)
        if z is None:  # where only residuals are left, they fall as the whole sample's do
            t = np.where(np.isinf(df) & self._reweighted, self._squared_weights(None, None), t)
        else:
            own = self._parts(z, domains)
            t = np.where(own.sum(axis=0) > 0, own, t)
        counts = ~np.isnan(each) | (t > 0)
        each = np.where(np.isnan(each), self._of_whole_kinds, each) * counts
        combined = divide(t.sum(axis=0) ** 2, (t**2 / np.maximum(each, 1)).sum(axis=0), np.inf)
        lowered = np.minimum(each.sum(axis=0), combined.round(9))
        return np.where(counts.any(axis=0) & (df > 0), lowered, df)

    def _parts(self, z: Floats, domains: Codes | None) -> Floats:
        """Roughly, the score's variance from each kind of cluster, with one row a kind."""
        u = self._lineage.weights * z
        vectors = self._way_back.vectors([z], domains, self._way_back.phases.parts[0])
        parts = [
            np.maximum(own.variances(vectors), floor(u, domains)) for own, floor in self._forms
        ]
        return np.where(parts > 1e-13 * by_domain_total(u**2, domains), parts, 0.0)

    @cached_property
    def _forms(self) -> list[tuple[Form, Form]]:
        """For each kind: the form between its clusters, and the floor that it is held above."""
        traced = self._way_back.phases.chances
        kinds = clusters_by_kind(traced) if self._reweighted else self.kinds
        return [
            (
                between_clusters(traced, kinds.get(kind, [])),
                between_rows(self._chances, own, self._copies.same),
            )
            for kind, own in self.kinds.items()
        ]

    def _squared_weights(self, domains: Codes | None, member: Flags | None) -> Floats:
        """Each kind's variance, for a variable that is independent from row to row."""
        squares = self._chances.weights**2 * unsampled_share(self._chances)
        squares = squares if member is None else squares * member
        return np.array(
            [by_domain_total(squares * rows_of(kind), domains) for kind in self.kinds.values()]
        )


def _emptied(
    selection: Selection, domains: Codes | None, member: Flags | None
) -> tuple[Ints, Floats] | None:
    """For each cell, the domain in which its clusters with no rows count, and how many do.

    A cluster that later stages left with no rows is still an observation, of zero. It counts in a
    domain that has all its cell's rows, as the whole sample does. None if there are no such
    clusters.
    """
    emptied = selection.n - present(selection)
    if not emptied.any():
        return None
    cell = selection.lift(selection.cell, -1)
    rows = np.flatnonzero(cell >= 0)
    cells = Codes(cell[rows], len(emptied))
    domain = 0 * rows if domains is None else domains.codes[rows]
    domain = domain if member is None else np.where(member[rows], domain, -1)
    own = spread(cells.codes, domain, cells.size)
    return own.clip(0), 1.0 * emptied * ((own >= 0) & ~varies(cells, domain))


def _phase_df(
    source: Source, selection: Selection, domains: Codes | None, member: Flags | None
) -> Floats:
    """A later phase's df in each domain: the units that it drew at random, less their cells."""
    domain, units = _clusters_by_domain(selection, domains, member)
    if not (random := selection.random()).all():
        domain, units = Codes(domain.codes[random[units]], domain.size), units[random[units]]
    return np.asarray(tally(*domain) - _cell_counts(source, selection, domain, units), float)


def _clusters_by_domain(
    selection: Selection, domains: Codes | None, member: Flags | None
) -> tuple[Codes, Ints]:
    """List each pair of a domain and a cluster that share a row, once.

    The result is two parallel arrays: the domain of each pair, and its cluster.
    """
    units = len(selection.cell)
    unit = np.arange(units) if selection.unit is None else selection.unit
    if member is not None or (selection.unit is not None and unit.min(initial=0) < 0):
        rows = np.flatnonzero(unit >= 0 if member is None else (unit >= 0) & member)
        unit, domains = unit[rows], domains and Codes(domains.codes[rows], domains.size)
    if domains is None:
        reached = unit if selection.unit is None else distinct(unit, units)
        return Codes(np.zeros(len(reached), np.intp), 1), reached
    if selection.unit is None:
        return domains, unit
    if (of_units := shared(unit, domains.codes, units)) is not None:  # as in a simulation
        reached = distinct(unit, units)
        return Codes(of_units[reached], domains.size), reached
    pairs = distinct(unit * domains.size + domains.codes, units * domains.size)
    reached = pairs // domains.size
    return Codes(pairs - reached * domains.size, domains.size), reached


def _given_up(
    selection: Selection, domain: Codes, unit: Ints, emptied: tuple[Ints, Floats] | None
) -> Floats:
    """In each domain, the df that a stage loses because its estimator has fewer than n - 1 a cell.

    A balanced stage, for one, spends some on its regression. `domain` and `unit` are the pairs from
    `_clusters_by_domain`.
    """
    assert selection.df is not None
    pairs = combine([domain, Codes(selection.cell[unit], len(selection.n))], len(unit))
    cell = spread(pairs.codes, selection.cell[unit], pairs.size)
    clusters = tally(*pairs) + (0 if emptied is None else emptied[1][cell])
    short = np.fmax(clusters - 1 - selection.df[cell], 0)
    return sums(spread(pairs.codes, domain.codes, pairs.size), short, domain.size)


def _cell_counts(source: Source, selection: Selection, domain: Codes, unit: Ints) -> Ints:
    """How many cells each domain's clusters lie in."""
    cell = selection.cell
    if selection.lonely is not None and source.lonely in ("collapse", "center"):
        # These rules compare lonely units across cells, so together they make one more cell.
        cell = np.where(selection.lonely, len(selection.n), cell)
    cell = cell.astype(np.intp, copy=False).take(unit)
    if domain.size == 1:
        return np.array([len(distinct(cell, len(selection.n) + 1))])
    if (own := shared(cell, domain.codes, len(selection.n) + 1)) is not None:  # as in a simulation
        return tally(own[distinct(cell, len(own))], domain.size)
    pairs = cell * domain.size + domain.codes
    return tally(distinct(pairs, (len(selection.n) + 1) * domain.size) % domain.size, domain.size)
