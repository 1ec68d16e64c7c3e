"""The degrees of freedom of a variance estimate."""

from __future__ import annotations

import numpy as np

from ..arrays import Codes, Flags, Floats, combine, spread, sums, tally
from ..selection.record import Record
from .ultimate_cluster import ultimate


def degrees_of_freedom(record: Record, domains: Codes | None, member: Flags | None) -> Floats:
    """Ultimate clusters less their cells, counting those that reach each domain.

    A domain that has rows but no such cluster was enumerated in full, and gets infinity.
    """
    whole = domains is None and member is None
    domains = domains or Codes(np.zeros(len(record), np.intp), 1)
    df, sampled = np.zeros(domains.size), np.zeros(domains.size, bool)
    for place, selection in ultimate(record):
        assert selection.unit is not None
        rows = np.flatnonzero(
            selection.unit >= 0 if member is None else (selection.unit >= 0) & member
        )
        if not len(rows):
            continue
        domain = Codes(domains.codes[rows], domains.size)
        pairs = combine([domain, Codes(selection.unit[rows], len(selection.cell))], len(rows))
        domain = Codes(spread(pairs.codes, domain.codes, pairs.size), domains.size)
        unit = spread(pairs.codes, selection.unit[rows], pairs.size)
        cell = selection.cell[unit]
        if selection.lonely is not None and place.stage.lonely in ("collapse", "center"):
            cell = np.where(selection.lonely[unit], len(selection.n), cell)  # compared across cells
        cells = combine([domain, Codes(cell, len(selection.n) + 1)], pairs.size)
        df += selection.n.sum() if whole else tally(*domain)
        df -= sums(spread(cells.codes, domain.codes, cells.size), np.ones(cells.size), domains.size)
        sampled[domain.codes] = True
    reached = tally(domains.codes if member is None else domains.codes[member], domains.size) > 0
    return np.where(reached & ~sampled, np.inf, df)
