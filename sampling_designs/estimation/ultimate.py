"""Ultimate clusters: the first units on each row's path that were not certain to be selected."""

from __future__ import annotations

import numpy as np

from ..arrays import Codes, Flags, Floats, combine, divide, spread, sums, tally
from ..core.layout import Place
from ..core.record import Record, Step, present
from ..moments.form import SecondMoment


def ultimate(record: Record) -> list[tuple[Place, Step]]:
    """The steps as if those units were drawn with replacement, and nothing else were random."""
    done, claimed = [], np.zeros(len(record), bool)
    for place, step in record.done:
        rows = step.lift(step.random(), False) & ~claimed
        claimed |= rows
        units = step.units()
        own = spread(units.codes[rows], rows[rows], units.size)[: len(step.cell)]
        n = tally(step.cell[own], len(step.n))
        # An emptied unit counts as a zero, but a subsample passes its weight to the others.
        if not any(place.number in later.phases for later, _ in record.done):
            n = np.where(n > 0, n + step.n - present(step), 0)
        form, lonely = SecondMoment(own.astype(float)), None
        if place.stage.fixed_size:
            lonely = own & (n == 1)[step.cell]
            stand_in = float(place.stage.lonely != "certainty")
            diagonal = own * divide(n, n - 1, stand_in)[step.cell]
            form = SecondMoment(diagonal, np.where(n > 1, divide(-1.0, n - 1), 0.0))
        unit = np.where(rows, units.codes, -1)
        done.append((place, step._replace(unit=unit, n=n, form=form, lonely=lonely)))
    return done


def degrees_of_freedom(record: Record, domains: Codes | None, member: Flags | None) -> Floats:
    """Ultimate clusters less their cells, counting those that reach each domain.

    A domain that has rows but no such cluster was enumerated in full, and gets infinity.
    """
    whole = domains is None and member is None
    domains = domains or Codes(np.zeros(len(record), np.intp), 1)
    df, sampled = np.zeros(domains.size), np.zeros(domains.size, bool)
    for place, step in ultimate(record):
        assert step.unit is not None
        rows = np.flatnonzero(step.unit >= 0 if member is None else (step.unit >= 0) & member)
        if not len(rows):
            continue
        domain = Codes(domains.codes[rows], domains.size)
        pairs = combine([domain, Codes(step.unit[rows], len(step.cell))], len(rows))
        domain = Codes(spread(pairs.codes, domain.codes, pairs.size), domains.size)
        unit = spread(pairs.codes, step.unit[rows], pairs.size)
        cell = step.cell[unit]
        if step.lonely is not None and place.stage.lonely in ("collapse", "center"):
            cell = np.where(step.lonely[unit], len(step.n), cell)  # compared across cells
        cells = combine([domain, Codes(cell, len(step.n) + 1)], pairs.size)
        df += step.n.sum() if whole else tally(*domain)
        df -= sums(spread(cells.codes, domain.codes, cells.size), np.ones(cells.size), domains.size)
        sampled[domain.codes] = True
    reached = tally(domains.codes if member is None else domains.codes[member], domains.size) > 0
    return np.where(reached & ~sampled, np.inf, df)
