"""Permanent random numbers: a design is unbiased only if each decides one selection."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, firsts
from ..errors import DesignError
from ..notes import Kind, Note
from ..protocol.cells import Cells
from .layout import Layout, Place, overlap
from .record import Record

_HIT_TWICE = Kind("stage {stage} can hit a unit twice, and both hits get one number")
_OTHER_USE = Kind("it also uses its permanent random numbers, {column!r}, for something else")
_OTHER_STAGE = Kind("stage {stage} also depends on {column!r}")
_NO_REPLACEMENT = "Leave prn= out, or draw the earlier stage without replacement."
_OWN_COLUMN = "Give each stage its own column of independent numbers, or leave prn= out of one."


def afresh(layout: Layout) -> Layout:
    """The design with every stage drawing its own random numbers."""
    return tuple(place._replace(stage=place.stage.without_given_numbers()) for place in layout)


def shared_by_design(layout: Layout, place: Place) -> Note | None:
    """The reason, if the design alone shows that a stage's numbers are used twice."""
    column = place.stage.permanent_numbers()
    if column is None:
        return None
    if place.mentions().count(column) > 1:
        return _OTHER_USE(column=column)
    for other in layout[: place.number]:
        if not overlap(other.scope, place.scope):
            continue
        if other.stage.replace and other.stage.draws:
            return _HIT_TWICE(stage=other.number + 1)
        # A finer unit's listing may have a column of that name too, so there the values decide.
        by_values = other.stage.permanent_numbers() == column and other.number not in place.phases
        if column in other.mentions() and not by_values:
            return _OTHER_STAGE(stage=other.number + 1, column=column)
    return None


def require_independent(record: Record, place: Place, cells: Cells) -> None:
    """Refuse numbers that would make two selections depend on each other."""
    column = place.stage.permanent_numbers()
    if column is None:
        return
    if why := shared_by_design(record.layout, place):
        remedy = _NO_REPLACEMENT if why.kind == _HIT_TWICE else _OWN_COLUMN
        raise DesignError(f"its selections would not be independent: {why}. {remedy}")
    numbers = cells.values(column)
    if _too_many_ties(numbers):
        raise DesignError(
            f"its selections would not be independent: units share their numbers in {column!r}. "
            f"Give each {place.noun} its own, or name in unit= the level that they belong to."
        )
    rows = cells.grouping.in_record(cells.position)
    for other, selection in record.done:
        theirs = other.stage.permanent_numbers()
        if theirs is None or theirs not in record.table:
            continue
        unit = selection.lift(np.arange(len(selection.cell)), -1)[rows]
        both = np.flatnonzero(unit >= 0)
        if theirs == column:  # from one table, they are the same throughout an earlier unit
            first = firsts(unit[both], len(selection.cell))[unit[both]]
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
    possible = _possible_values(numbers)
    return _beyond_chance(ties, count + possible * np.expm1(count * np.log1p(-1 / possible)))


def _possible_values(numbers: Floats) -> float:
    """How many different numbers their digits allow."""
    digits = next((d for d in range(1, 15) if np.array_equal(numbers, numbers.round(d))), 15)
    possible = 10.0**digits
    if np.array_equal(numbers, numbers.astype(np.float32)):
        possible = min(possible, 2.0**23)
    return min(possible, 2.0**31) if len(numbers) > 1_000 else possible  # a generator's 32 bits


def _beyond_chance(coincidences: int, expected: float) -> bool:
    """Whether so many coincidences have a Poisson chance below 1e-9, given the `expected`."""
    from scipy.special import pdtrc

    return bool(pdtrc(coincidences - 1, max(expected, 0.0)) < 1e-9)


def _related(ours: Floats, theirs: Floats) -> bool:
    """Whether one set of numbers repeats, shifts or reflects the other, or correlates with it."""
    same = int((ours == theirs).sum())
    if same and _beyond_chance(same, len(ours) / _possible_values(ours)):
        return True
    if len(ours) < 2:
        return False
    for turned in (ours - theirs, ours + theirs):
        if (abs((turned - turned[0] + 0.5) % 1 - 0.5) < 1e-7).all():
            return True
    spread = ours.std() * theirs.std()
    correlation = ((ours - ours.mean()) @ theirs) / len(ours) / spread if spread else 0.0
    return bool(abs(correlation) * np.sqrt(len(ours)) > 6.5)
