"""A statistic's score: the variable whose weighted total has the same variance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Codes, Flags, Floats, quick_sums
from ..forms.vectors import Shared
from ..lineage.uncertain import Added


class Score(NamedTuple):
    """What a statistic hands to a variance estimator: its derivative in each row's weight.

    Domains do not overlap, so one array serves them all. A domain's score is `z` in its own rows,
    and zero in the others.
    """

    z: Floats  # one value a row
    domains: Codes | None = None  # each row's domain; None for one domain
    member: Flags | None = None  # the rows that count; None for all
    #: For a linear combination: each score, with its coefficient in each of its domains.
    parts: Sequence[tuple[Score, Floats]] = ()
    #: With replicate weights: each replicate's value less the sample's, with one column a domain.
    deviations: Floats | None = None
    #: The `domains` are only pieces of one, so a rule that depends on the domain sees their union.
    one_domain: bool = False
    #: More of each domain's score, in rows of any domain. An estimated poverty line gives such.
    shared: Sequence[Shared] = ()
    #: The variances that uncertain values add, which are no part of the sampling.
    added: Sequence[Added] = ()

    @property
    def size(self) -> int:
        """The number of domains."""
        return 1 if self.domains is None else self.domains.size

    def times(self, factors: Floats) -> Score:
        """The score of the statistic times a factor in each domain, which may be NaN."""
        known = np.nan_to_num(factors)
        of_rows = on_rows(known, self.domains)

        def scaled(parts: Sequence[Shared]) -> list[Shared]:
            return [part.times(known) for part in parts]

        return self._replace(
            z=np.where(of_rows != 0, self.z * of_rows, 0.0),
            deviations=None if self.deviations is None else self.deviations * factors,
            parts=[(own, coefficients * known[0]) for own, coefficients in self.parts],
            shared=scaled(self.shared),
            added=[
                a._replace(slope=a.slope * of_rows, shared=scaled(a.shared)) for a in self.added
            ],
        )


def by_domain_total(values: Array, domains: Codes | None) -> Floats:
    """Add up one value a row in each domain. No weights are applied."""
    return (
        np.array([values.sum(dtype=float)])
        if domains is None
        else quick_sums(domains.codes, values, domains.size)
    )


def on_rows(of_domains: Array, domains: Codes | None) -> Array:
    """Give each row its domain's value. With one domain, that value is left to broadcast."""
    return of_domains if domains is None else of_domains.take(domains.codes)


def combination(parts: Sequence[tuple[Score, Floats]]) -> Score:
    """The score of a linear combination of estimates, as one statistic of the whole sample.

    Each of `parts` is a score, with its coefficient in each of its domains.
    """
    rows = len(parts[0][0].z)
    z, member = np.zeros(rows), np.zeros(rows, bool)
    for score, coefficients in parts:
        coefficient = on_rows(coefficients, score.domains)
        z += np.where(coefficient != 0, coefficient * score.z, 0.0)  # others' may be NaN
        member |= (coefficient != 0) & (True if score.member is None else score.member)
    each = [s.deviations[:, c != 0] @ c[c != 0] for s, c in parts if s.deviations is not None]
    return Score(
        z=z,
        domains=None,
        member=member,
        parts=parts,
        deviations=np.sum(each, axis=0)[:, None] if each else None,
        shared=_by_origin(parts),
        added=_added_together(parts),
    )


def _by_origin(parts: Sequence[tuple[Score, Floats]]) -> list[Shared]:
    """The same combination of the scores' shared parts, as one for each set of rows."""
    found: dict[object, Floats] = {}
    for score, coefficients in parts:
        for own in score.shared:
            found[own.origin] = found.get(own.origin, 0.0) + own.combined(coefficients)
    return [Shared(values, None, np.ones((1, 1)), origin) for origin, values in found.items()]


def _added_together(parts: Sequence[tuple[Score, Floats]]) -> list[Added]:
    """What each uncertain column adds to a linear combination: the slopes combine as scores do."""
    found: dict[str, Added] = {}
    for score, coefficients in parts:
        for added in score.added:
            slope = on_rows(coefficients, score.domains) * added.slope
            slope = sum((own.combined(coefficients) for own in added.shared), slope)
            earlier = found[added.source].slope if added.source in found else 0.0
            found[added.source] = added._replace(slope=earlier + slope, shared=())
    return list(found.values())


def in_one_domain(score: Score, domain: int) -> Score:
    """The score of one of its domains, as that of a statistic with no others."""
    return combination([(score, 1.0 * (np.arange(score.size) == domain))])
