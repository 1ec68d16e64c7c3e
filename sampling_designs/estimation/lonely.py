"""Cells with one sampled unit out of several, which have no variance estimator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, combine, divide, firsts, spread, sums, tally
from ..core.layout import Place
from ..core.record import Record, Step
from ..core.scheme import LONELY
from ..moments.form import SecondMoment, own_entries
from ..moments.partitions import Lattice
from ..moments.recursion import Level
from ..moments.terms import Matrix

Done = Sequence[tuple[Place, Step]]

RULES = {
    "collapse": "were compared with each other",
    "center": "were compared with the mean of all the stage's units",
    "average": "were given the average variance of the other cells",
    "certainty": "were treated as certain, which understates the variance",
}


class Repair(NamedTuple):
    """The lonely cells' stand-in forms are taken out, and one of these takes their place."""

    averaged: bool  # a multiple of the other cells' variance
    terms: Matrix  # or else these


def _kept(step: Step) -> Floats:
    """The diagonal of the step's M, by row: the share of later variance that it lets through."""
    kept = 1 - own_entries(step.form, step.cell)
    return step.lift(np.where(abs(kept) < 1e-12, 0.0, kept), 1.0)


def unshielded(done: Done, place: Place, step: Step) -> Flags | None:
    """The rows of lonely units, but for those inside a hit, whose variance needs nothing more."""
    if step.lonely is None:
        return None
    rows = step.lift(step.lonely, False)
    for outer, earlier in done:
        if outer.number in place.within:
            rows = rows & (_kept(earlier) != 0)
    return rows if rows.any() else None


def repair(lattice: Lattice, done: Done, place: Place, step: Step) -> Repair | None:
    """What the stage's `lonely=` rule adds to the variance; None if it has none that works."""
    rule, lonely, cells = place.stage.lonely, step.lonely, len(step.n)
    if rule is None or lonely is None:
        return None
    if rule in ("certainty", "average"):
        return Repair(rule == "average", [])
    family = np.zeros(cells, np.intp) if step.replicate is None else step.replicate
    size = int(family.max()) + 1
    count = sums(family, lonely_cells(step), size)

    # Each lonely unit adds c * (u - the mean of its comparison group)**2.
    together = (count > 1) & (rule == "collapse")
    n = np.where(together, count, sums(family, step.n, size))
    if (n[count > 0] < 2).any():
        return None
    group = family[step.cell]
    units = step.units()
    discount = np.ones(len(units.codes))
    for outer, earlier in done:
        if outer.layer < place.layer:
            discount *= _kept(earlier)
    c = lonely * step.form.diagonal * spread(units.codes, discount, units.size)[: len(group)]
    c *= np.where(together, divide(n, n - 1), 1)[group]
    member = np.where(together[group], lonely, 1.0)
    c, member, group = (np.append(x, 0)[: units.size] for x in (c, member, group))
    level, half = Level(lattice, units.codes, Codes(group, size)), divide(0.5, n)
    forms = (
        SecondMoment(c, divide(sums(group, c, size), n**2), member),
        SecondMoment(0 * c, half, c - member),
        SecondMoment(0 * c, -half, c + member),
    )
    return Repair(False, [term for form in forms for term in level.lifted(form)])


def lonely_cells(step: Step) -> Flags:
    assert step.lonely is not None
    return tally(step.cell[step.lonely], len(step.n)) > 0


def multiples(
    step: Step, averaged: bool, domains: Codes | None, member: Flags | None, rows: int
) -> Floats:
    """How many times a repair counts in each domain: not at all where it has no lonely cell."""
    cell = step.lift(step.cell, -1)
    kept = np.flatnonzero(cell >= 0 if member is None else (cell >= 0) & member)
    codes, size = domains or Codes(np.zeros(rows, np.intp), 1)
    first = kept[
        firsts(*combine([Codes(codes[kept], size), Codes(cell[kept], len(step.n))], len(kept)))
    ]
    alone = sums(codes[first], lonely_cells(step)[cell[first]], size)
    if not averaged:
        return np.minimum(alone, 1)
    return np.where(alone > 0, divide(alone, tally(codes[first], size) - alone, np.nan), 0.0)


def complaint(record: Record, number: int, rows: Flags) -> str:
    place, found = record.layout[number], np.flatnonzero(rows)
    cell = record.steps[number].lift(record.steps[number].cell, 0)[found]
    found = found[firsts(*combine([Codes(cell, int(cell.max()) + 1)], len(found)))]
    where = f" ({record.table.describe(found, place.cell_columns)})" if place.cell_columns else ""
    choices = ", ".join(map(repr, LONELY))
    remedy = f"Give the stage lonely= one of {choices}; each is approximate."
    if place.stage.lonely is not None:
        remedy = f"lonely={place.stage.lonely!r} has nothing to compare it with; try 'certainty'."
    return (
        f"{place.title} sampled one unit out of several in a cell{where}, "
        f"so the variance cannot be estimated and is NaN. {remedy}"
    )
