"""Cells with one sampled unit out of several, which have no variance estimator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arguments.types import LONELY
from ..arrays import Codes, Flags, Floats, combine, divide, firsts, spread, sums, tally
from ..protocol.second_moment import SecondMoment
from ..selection.layout import Place
from ..selection.record import Record, Selection, let_through
from .partitions import Lattice
from .recursion import Level
from .scores import Score
from .terms import Matrix

Done = Sequence[tuple[Place, Selection]]


class Repair(NamedTuple):
    """The lonely cells' stand-in forms are taken out, and one of these takes their place."""

    averaged: bool  # a multiple of the other cells' variance
    terms: Matrix  # or else these
    hopeless: Flags | None = None  # in a batch, the rows of samples with nothing to compare


def repair(lattice: Lattice, done: Done, place: Place, selection: Selection) -> Repair | None:
    """What the stage's `lonely=` rule adds to the variance; None if it has none that works."""
    rule, lonely, cells = place.stage.lonely, selection.lonely, len(selection.n)
    if rule is None or lonely is None:
        return None
    if rule in ("certainty", "average"):
        return Repair(rule == "average", [])
    family = np.zeros(cells, np.intp) if selection.replicate is None else selection.replicate
    size = int(family.max()) + 1
    count = sums(family, lonely_cells(selection), size)

    # Each lonely unit adds c * (u - the mean of its comparison group)**2.
    together = (count > 1) & (rule == "collapse")
    n = np.where(together, count, sums(family, selection.n, size))
    hopeless = (count > 0) & (n < 2)
    if hopeless[count > 0].all():
        return None
    group = family[selection.cell]
    units = selection.units()
    discount = np.ones(len(units.codes))
    for outer, earlier in done:
        if outer.layer < place.layer:
            discount *= let_through(earlier)
    c = lonely * selection.form.diagonal * spread(units.codes, discount, units.size)[: len(group)]
    c *= np.where(together, divide(n, n - 1), 1)[group]
    member = np.where(together[group], lonely, 1.0)
    c, member, group = (np.append(x, 0)[: units.size] for x in (c, member, group))
    level, half = Level(lattice, units.codes, Codes(group, size)), divide(0.5, n)
    forms = (
        SecondMoment(c, divide(sums(group, c, size), n**2), member),
        SecondMoment(0 * c, half, c - member),
        SecondMoment(0 * c, -half, c + member),
    )
    terms = [term for form in forms for term in level.lifted(form)]
    rows = selection.lift(hopeless[family[selection.cell]], False)
    return Repair(False, terms, rows if rows.any() else None)


def lonely_cells(selection: Selection) -> Flags:
    assert selection.lonely is not None
    return tally(selection.cell[selection.lonely], len(selection.n)) > 0


def multiples(selection: Selection, averaged: bool, score: Score) -> Floats:
    """How many times a repair counts in each domain: not at all where it has no lonely cell."""
    cell, member = selection.lift(selection.cell, -1), score.member
    kept = np.flatnonzero(cell >= 0 if member is None else (cell >= 0) & member)
    codes, size = score.domains or Codes(np.zeros(len(cell), np.intp), 1)
    first = kept[
        firsts(*combine([Codes(codes[kept], size), Codes(cell[kept], len(selection.n))], len(kept)))
    ]
    alone = sums(codes[first], lonely_cells(selection)[cell[first]], size)
    if not averaged:
        return np.minimum(alone, 1)
    return np.where(alone > 0, divide(alone, tally(codes[first], size) - alone, np.nan), 0.0)


def complaint(record: Record, number: int, rows: Flags) -> str:
    place, found = record.layout[number], np.flatnonzero(rows)
    cell = record.selections[number].lift(record.selections[number].cell, 0)[found]
    found = found[firsts(*combine([Codes(cell, int(cell.max()) + 1)], len(found)))]
    where = f" ({record.table.describe(found, place.cell_columns)})" if place.cell_columns else ""
    selection = record.selections[number]
    beside = (
        selection.lonely is not None and selection.n[lonely_cells(selection)].max(initial=0) > 1
    )
    certain = ", beside its certainty units" if beside else ""
    rule, choices = place.stage.lonely, ", ".join(map(repr, LONELY))
    target = "lost(), or the stage," if place.is_loss else "the stage"
    remedy = f"Give {target} lonely= one of {choices}; each is approximate."
    if place.stage.strata and not place.is_loss:
        remedy += " Or merge chosen strata, with sample.merge_strata([...])."
    if record.selections[number].n.sum() == 1:
        remedy = f"Give {target} lonely='certainty', which understates the variance."
    if rule is not None:
        other = (
            "collapse"
            if rule == "average" and record.selections[number].n.sum() > 1
            else "certainty"
        )
        remedy = f"lonely={rule!r} has nothing to compare it with; try lonely={other!r}."
    return (
        f"{place.title} sampled one unit out of several in a cell{where}{certain}, "
        f"so the variance cannot be estimated and is NaN. {remedy}"
    )
