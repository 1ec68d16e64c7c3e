"""A standard error of zero: is the value known, or did the sample just show no variation?

150 zeros from 10,000 units do not prove a total of zero. But a count of a stratum, the total of a
take-all stratum and a calibrated total are known, and a warning about those would be noise.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ..arrays import Codes, Flags, Floats, combine, spread, tally
from ..lineage.chances import Chances
from ..lineage.way_back import WayBack
from ..notes import fixed
from ..variance.scores import Score, by_domain_total
from .query import Query

NO_VARIATION = fixed(
    "The sample shows no variation, so a standard error is 0 and its interval has no width. That "
    "does not make the value known: units that were not drawn may differ. For a rare attribute, "
    "proportion() gives an interval."
)
_COINCIDENCE = 2  # different scores, up to which they can cancel exactly by chance


def is_known(query: Query, score: Score, value: Floats) -> Flags:
    """For each domain, whether the design or a calibration explains a variance of zero.

    It does if the statistic uses only columns that the design names or a calibration fixed, if the
    domain was taken whole, or if scores that differ cancel too exactly for chance. In any other
    domain a variance of zero deserves the warning.
    """
    sample, chances = query.lineage, query.lineage.shared(WayBack).stack.final
    named = {name for place in sample.record.layout for name in place.mentions()}
    fixed = named | {name for step in sample.reweightings for name in step.fixes}
    if query.columns_used is not None and query.columns_used <= fixed:
        return np.ones(score.size, bool)
    open_rows = _open_to_chance(chances)
    taken_whole = ~_may_have_others(query, open_rows, named)
    rows = open_rows if score.member is None else open_rows & score.member
    counted = score.z if score.member is None else score.z[score.member]
    if query.reads_numbers and (counted == 1).all():
        # A total of ones is a count, which is known if the design has a fixed size.
        return np.asarray(taken_whole | (by_domain_total(rows, score.domains) > 0))
    # Scores that differ and still cancel exactly do so by design. A file hides its calibration.
    by_chance = 1 if sample.ships_replicates else _COINCIDENCE
    size = by_domain_total(abs(sample.weights * score.z) * rows, score.domains)
    cancelled = (_different_scores(score, rows) > by_chance) & (size > 1e-9 * abs(value))
    return np.asarray(taken_whole | cancelled)


def _open_to_chance(chances: Chances) -> Flags:
    """The rows that were drawn at random, or whose cell left out units without drawing any."""
    rows = np.zeros(len(chances), bool)
    for _, selection in chances.done:
        random = selection.random()
        unseen = selection.n < selection.population
        unseen &= tally(selection.cell[random], len(selection.n)) == 0
        rows |= selection.lift(random | unseen[selection.cell], False)
    return rows


def _may_have_others(query: Query, open_rows: Flags, named: Collection[str]) -> Flags:
    """For each domain, whether it could have units in the population that were not drawn.

    It cannot if its labels, in the columns that the design has `named`, occur in none of the
    `open_rows` that were left to chance. A take-all stratum is such a domain.
    """
    table = query.table.take(np.flatnonzero(open_rows))
    return query.labels_allow(table.only(name for name in named if name in table))


def _different_scores(score: Score, rows: Flags) -> Floats:
    """How many different values the score takes in these rows, in each domain."""
    values, which = np.unique(score.z[rows], return_inverse=True)
    domain = 0 * which if score.domains is None else score.domains.codes[rows]
    pairs = combine([Codes(domain, score.size), Codes(which, len(values))], len(which))
    return 1.0 * tally(spread(pairs.codes, domain, pairs.size), score.size)
