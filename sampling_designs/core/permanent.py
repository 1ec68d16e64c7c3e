"""Permanent random numbers: a design is unbiased only if each decides one selection."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, firsts
from ..errors import DesignError
from .arranging import Arranged
from .layout import Layout, Place, overlap
from .record import Record

_OWN_COLUMN = "Give each stage its own column of independent numbers, or leave prn= out of one."


def afresh(layout: Layout) -> Layout:
    """The design with every stage drawing its own random numbers."""
    return tuple(place._replace(stage=place.stage.without_given_numbers()) for place in layout)


def shared_by_design(layout: Layout, place: Place) -> str | None:
    """Why the design alone shows that this stage's numbers decide more than one selection."""
    column = place.stage.permanent_numbers()
    if column is None:
        return None
    if place.mentions().count(column) > 1:
        return f"it also uses its permanent random numbers, {column!r}, for something else"
    for other in layout[: place.number]:
        if not overlap(other.scope, place.scope):
            continue
        if other.stage.replace and other.stage.draws:
            return f"stage {other.number + 1} can hit a unit twice, and both hits get one number"
        # A finer unit's listing may have a column of that name too, so there the values decide.
        by_values = other.stage.permanent_numbers() == column and other.number not in place.phases
        if column in other.mentions() and not by_values:
            return f"stage {other.number + 1} also depends on {column!r}"
    return None


def require_independent(record: Record, place: Place, arranged: Arranged) -> None:
    """Refuse numbers that would make two selections depend on each other."""
    column = place.stage.permanent_numbers()
    if column is None:
        return
    if why := shared_by_design(record.layout, place):
        raise DesignError(f"its selections would not be independent: {why}. {_OWN_COLUMN}")
    cells, inside = arranged
    numbers = cells.values(column)
    if _too_many_ties(numbers):
        raise DesignError(
            f"its selections would not be independent: units share their numbers in {column!r}. "
            f"Give each {place.noun} its own, or name in unit= the level that they belong to."
        )
    rows = cells.position if inside is None else inside[cells.position]
    for other, step in record.done:
        theirs = other.stage.permanent_numbers()
        if theirs is None or theirs not in record.table:
            continue
        unit = step.lift(np.arange(len(step.cell)), -1)[rows]
        both = np.flatnonzero(unit >= 0)
        if theirs == column:  # from one table, they are the same throughout an earlier unit
            first = firsts(unit[both], len(step.cell))[unit[both]]
            dependent = len(both) > 0 and np.array_equal(numbers[both], numbers[both][first])
        else:
            dependent = _related(numbers[both], record.table.numbers(theirs)[rows[both]])
        if dependent:
            raise DesignError(
                f"its selections would not be independent: {column!r} repeats the numbers that "
                f"decide stage {other.number + 1}. {_OWN_COLUMN}"
            )


def _too_many_ties(numbers: Floats) -> bool:
    """Whether more units share a number than its rounding explains."""
    count = len(numbers)
    ties = count - len(np.unique(numbers))
    if not ties:
        return False
    from scipy.special import pdtrc

    digits = next((d for d in range(1, 15) if np.array_equal(numbers, numbers.round(d))), 15)
    single_precision = np.array_equal(numbers, numbers.astype(np.float32))
    possible = min(10.0**digits, 2.0**23 if single_precision else np.inf)
    if count > 1_000:  # many generators give 32 bits
        possible = min(possible, 2.0**31)
    expected = count + possible * np.expm1(count * np.log1p(-1 / possible))
    return bool(pdtrc(ties - 1, max(expected, 0.0)) < 1e-9)


def _related(ours: Floats, theirs: Floats) -> bool:
    """Whether one set of numbers is the other shifted or reflected, or is correlated with it."""
    if len(ours) < 2:
        return False
    for turned in (ours - theirs, ours + theirs):
        if (abs((turned - turned[0] + 0.5) % 1 - 0.5) < 1e-7).all():
            return True
    spread = ours.std() * theirs.std()
    correlation = ((ours - ours.mean()) @ theirs) / len(ours) / spread if spread else 0.0
    return bool(abs(correlation) * np.sqrt(len(ours)) > 6.5)
