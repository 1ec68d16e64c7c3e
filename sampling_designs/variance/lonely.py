"""Cells with one sampled unit out of several, which have no variance estimator.

A stage's `lonely=` names one of four approximate rules, each a function here: `certainty`,
`average`, `center` and `collapse`. In their formulas u is a unit's weighted total, and c is a
lonely unit's share left unsampled, times the share of its variance that earlier stages let through.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arguments.types import LONELY
from ..arrays import Codes, Flags, Floats, Ints, combine, divide, firsts, spread, sums, tally
from ..forms.partitions import Lattice
from ..forms.terms import Matrix
from ..lineage.chances import Chances, Source
from ..notes import Kind, Note
from ..protocol.second_moment import SecondMoment
from ..selection.record import Selection
from .recursion import Level
from .scores import Score

_UNKNOWN = Kind(
    "{step} sampled one unit out of several in a cell{where}, so the variance cannot be estimated "
    "and is NaN. {remedy}"
)


class Replacement(NamedTuple):
    """What a `lonely=` rule puts in the variance, in place of the lonely cells' own terms."""

    averaged: bool  # whether it is a multiple of the other cells' variance
    terms: Matrix  # the form that it adds, if it is not
    hopeless: Flags | None = None  # in a batch, the rows of samples with nothing to compare


def apply_rule(
    lattice: Lattice, source: Source, selection: Selection, discount: Callable[[], Floats]
) -> Replacement | None:
    """What the stage's `lonely=` rule adds to the variance; None if it has no rule that works.

    `discount` gives, for each row, the share of this stage's variance that earlier stages let
    through. It is called only by the rules that need it.
    """
    rule = source.lonely
    if rule is None or selection.lonely is None:
        return None
    if rule == "certainty":
        return certainty()
    if rule == "average":
        return average()
    c = _unsampled_share(selection, discount())
    if rule == "center":
        return center(lattice, selection, c)
    return collapse(lattice, selection, c)


def certainty() -> Replacement:
    """v = 0: a lonely unit adds nothing at its own stage."""
    return Replacement(averaged=False, terms=[])


def average() -> Replacement:
    """v = L / (H - L) * (the variance of the other cells), where L of the H cells are lonely.

    L and H depend on the domain, so `multiples` supplies the factor.
    """
    return Replacement(averaged=True, terms=[])


def center(lattice: Lattice, selection: Selection, c: Floats) -> Replacement | None:
    """v = sum(c * (u - m)**2) over the lonely units, with m the mean of all the stage's units."""
    sample = _sample_of_cells(selection)
    n = sums(sample.codes, selection.n, sample.size)
    return _about_mean(lattice, selection, c, np.ones(len(c)), n)


def collapse(lattice: Lattice, selection: Selection, c: Floats) -> Replacement | None:
    """v = L / (L - 1) * sum(c * (u - m)**2) over the L lonely units, with m their own mean.

    With L = 1 there is nothing to collapse it with, and the rule is that of `center`.
    """
    assert selection.lonely is not None
    sample = _sample_of_cells(selection)
    sample_of_units = sample.codes[selection.cell]
    L = sums(sample.codes, lonely_cells(selection), sample.size)
    several = L > 1
    n = np.where(several, L, sums(sample.codes, selection.n, sample.size))
    correction = np.where(several, divide(n, n - 1), 1)
    in_mean = np.where(several[sample_of_units], selection.lonely, 1.0)
    return _about_mean(lattice, selection, c * correction[sample_of_units], in_mean, n)


def _sample_of_cells(selection: Selection) -> Codes:
    """Which sample of a batch each cell is in. Units are compared only within a sample."""
    if selection.replicate is None:
        return Codes(np.zeros(len(selection.n), np.intp), 1)
    return Codes(selection.replicate, int(selection.replicate.max()) + 1)


def _unsampled_share(selection: Selection, of_rows: Floats) -> Floats:
    """c = (1 - M_kk) * the share that earlier stages let through, for each lonely unit."""
    assert selection.lonely is not None
    units = selection.units()
    of_units = spread(units.codes, of_rows, units.size)[: len(selection.cell)]
    c: Floats = selection.lonely * selection.form.diagonal * of_units
    return c


def _about_mean(
    lattice: Lattice, selection: Selection, c: Floats, in_mean: Floats, n: Floats
) -> Replacement | None:
    """sum(c * (u - m)**2) in each sample, with m = sum(in_mean * u) / n. It needs n >= 2."""
    sample = _sample_of_cells(selection)
    has_lonely = sums(sample.codes, lonely_cells(selection), sample.size) > 0
    hopeless = has_lonely & (n < 2)
    if hopeless[has_lonely].all():
        return None
    units = selection.units()
    sample_of_units = sample.codes[selection.cell]

    def padded(values: Floats | Ints) -> Floats:
        """With a zero for the rows outside the stage's branch, if there are any."""
        return np.append(values, 0)[: units.size]

    group = Codes(padded(sample_of_units), sample.size)
    level = Level(lattice, units.codes, group)
    forms = _expanded_square(padded(c), padded(in_mean), group, n)
    terms = [term for form in forms for term in level.lifted(form)]
    rows = selection.lift(hopeless[sample_of_units], False)
    return Replacement(averaged=False, terms=terms, hopeless=rows if rows.any() else None)


def _expanded_square(c: Floats, a: Floats, group: Codes, n: Floats) -> list[SecondMoment]:
    """sum(c * (u - A / n)**2) as squares of totals, with A = sum(a * u) and C = sum(c * u).

    It is sum(c * u**2) + sum(c) * A**2 / n**2 + ((C - A)**2 - (C + A)**2) / (2 * n).
    """
    half = divide(0.5, n)
    return [
        SecondMoment(c, divide(sums(group.codes, c, group.size), n**2), a),
        SecondMoment(0 * c, half, c - a),
        SecondMoment(0 * c, -half, c + a),
    ]


def lonely_cells(selection: Selection) -> Flags:
    """For each of a stage's cells, whether it has a lonely unit."""
    assert selection.lonely is not None
    return tally(selection.cell[selection.lonely], len(selection.n)) > 0


def multiples(selection: Selection, averaged: bool, score: Score) -> Floats:
    """How many times a repair counts in each domain, which reaches H cells and L lonely units.

    It is 0 if L = 0. Otherwise it is L / (H - L) for `average`, and 1 for the other rules.
    """
    if score.one_domain:
        whole = score._replace(domains=None, one_domain=False)
        return np.repeat(multiples(selection, averaged, whole), score.size)
    cell = selection.lift(selection.cell, -1)
    rows = np.flatnonzero(cell >= 0 if score.member is None else (cell >= 0) & score.member)
    domain, size = score.domains or Codes(np.zeros(len(cell), np.intp), 1)
    keys = [Codes(domain[rows], size), Codes(cell[rows], len(selection.n))]
    first = rows[firsts(*combine(keys, len(rows)))]  # one row for each cell of each domain
    assert selection.lonely is not None
    own = rows[selection.lift(selection.lonely, False)[rows]]
    alone = own[
        firsts(*combine([Codes(domain[own], size), Codes(cell[own], len(selection.n))], len(own)))
    ]
    L = 1.0 * tally(domain[alone], size)
    if not averaged:
        return np.minimum(L, 1)
    H = tally(domain[first], size)
    return np.where(L > 0, divide(L, H - L, np.nan), 0.0)


def complaint(chances: Chances, number: int, rows: Flags) -> Note:
    """Why the lonely units of stage `number`, in these rows, leave the variance unknown."""
    source = chances.sources[number]
    selection = chances.selections[number]
    where = ""
    if columns := source.labels:
        where = f" ({chances.table.describe(_one_a_cell(selection, rows), columns)})"
    certain = ""
    if selection.lonely is not None and selection.n[lonely_cells(selection)].max(initial=0) > 1:
        certain = ", beside its certainty units"
    return _UNKNOWN(source.name, where=where + certain, remedy=_remedy(source, selection))


def _one_a_cell(selection: Selection, rows: Flags) -> Ints:
    """The first of these rows in each cell."""
    found = np.flatnonzero(rows)
    cell = selection.lift(selection.cell, 0)[found]
    return found[firsts(*combine([Codes(cell, int(cell.max()) + 1)], len(found)))]


def _remedy(source: Source, selection: Selection) -> str:
    """The sentence that tells a user what to do about this stage's lonely units."""
    rule = source.lonely
    if rule is not None:
        other = "collapse" if rule == "average" and selection.n.sum() > 1 else "certainty"
        return f"lonely={rule!r} has nothing to compare it with; try lonely={other!r}."
    target = "lost(), or the stage," if source.is_loss else "the stage"
    if selection.n.sum() == 1:
        return f"Give {target} lonely='certainty', which understates the variance."
    remedy = f"Give {target} lonely= one of {', '.join(map(repr, LONELY))}; each is approximate."
    if source.stratified and not source.is_loss:
        remedy += " Or merge chosen strata, with sample.merge_strata([...])."
    return remedy
