"""Tiers, and the conditions under which their sum of squares is exactly unbiased.

A tier is a stage together with all later subsamples of the same unit. Each condition is judged from
the design alone, so that every sample of a design is treated alike.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..protocol.rules import Rule
from ..selection.layout import Place, covers, empties
from ..selection.record import Selection, keeps_all, present
from .lonely import Done
from .pair_form import links_are_negative, pair_form

_NOT_SQUARES = "its estimator, or a subsample's, is not a sum of squared differences"


class Role(NamedTuple):
    """How one stage's term is built."""

    later: list[tuple[Place, Selection]]  # the subsamples of its tier that follow it
    outer: list[tuple[Place, Selection]]  # the stages of enclosing tiers whose weights discount it
    whole: bool  # those subsamples keep or drop its units whole
    carried: bool  # its pairs can be followed through `later`
    emptied: bool  # some of its units may have no rows left, other than by a subsample
    shortfalls: list[str]  # why its term may overstate


def role_of(done: Done, place: Place) -> Role:
    random = [(p, s) for p, s in done if not keeps_all(p, s)]
    later = [(p, s) for p, s in random if place.number in p.phases]
    enclosing = [(p, s) for p, s in random if encloses(p, place)]
    outer = [(p, s) for p, s in enclosing if _discounts(p, place, enclosing)]
    shortfalls = []
    if all(p.number != place.number for p, _ in random):
        return Role([], [], True, True, False, [])
    if len(outer) < len(enclosing) and not _inside_hits(outer, place):
        shortfalls.append("what it does inside a unit depends on the other units selected")
    elif any(p.stage.replace and _is_subsample(p, random) for p, _ in enclosing):
        shortfalls.append("it is inside units that were subsampled with replacement")

    if place.is_loss and any(p.stage.replace and p.stage.draws for p, _ in enclosing):
        shortfalls.append("a unit that two hits share is lost from both")
    carried = whole = not any(_cuts(p, place) for p, _ in later)
    others = [p for p, _ in random if p.number > place.number and place.number not in p.phases]
    emptied = bool(later) and any(empties(p, place) for p in others)
    carried &= not (emptied and any(p.stage.replace for p, _ in later))
    if emptied or not carried:
        shortfalls.append("its subsampled units can lose their rows, or be cut by a branch")
    if any(p.stage.is_sum_of_squares() is False for p in (place, *(p for p, _ in later))):
        carried = False
        shortfalls.append(_NOT_SQUARES)
    return Role(later, outer, whole, carried, emptied, shortfalls)


def encloses(other: Place, place: Place) -> bool:
    """Whether `other` selects units that hold this stage's, before it or after it."""
    if other.number < place.number:
        return other.number in place.above
    return place.number not in other.phases and not set(other.phases).isdisjoint(place.above)


def _is_subsample(place: Place, random: Done) -> bool:
    return any(p.number in place.phases for p, _ in random)


def _inside_hits(outer: Done, place: Place) -> bool:
    """A hit's variance holds all that happens inside it, whatever that depends on."""
    hits = [p for p, _ in outer if p.stage.replace and not p.stage.approximation]
    return any(not p.above and covers(p.scope, place.scope) for p in hits)


def _discounts(other: Place, place: Place, enclosing: Done) -> bool:
    """Whether Raj's rule holds between the stage and a tier around it."""
    rule, before = place.stage.n, other.number < place.number
    if place.stage.pooled or _cuts(other, place):
        return False
    if other.stage.replace:
        return before
    if not isinstance(rule, Rule):
        return True
    earlier = [(p, s) for p, s in enclosing if p.number < place.number]
    return rule.cell_by_cell and all(_has_fixed_weights(p) for p, _ in earlier)


def _has_fixed_weights(place: Place) -> bool:
    stage = place.stage
    plain_size = not isinstance(stage.n, Rule) or not place.layer
    return (
        plain_size
        and not place.phases
        and not (stage.pooled and place.above)
        and stage.weights_are_fixed()
    )


def _cuts(later: Place, place: Place) -> bool:
    """Whether a later stage's branch could hold only a part of the clusters that it subsamples."""
    if later.number < place.number or (later.unit is None):
        return False
    whole = {
        *(branch.column for branch in place.scope if place.unit == later.unit),
        *later.unit_columns[-1:],
    }
    whole |= set(place.unit_columns) if place.unit == later.unit else set()
    return any(branch.column not in whole and branch not in place.scope for branch in later.scope)


def could_leave_out(selection: Selection, place: Place) -> bool:
    """A stage of random size counts even in a sample where only certain units came, or none."""
    random_size = not (place.stage.fixed_size or keeps_all(place, selection))
    return bool(random_size or selection.random().any())


def has_empty_units(selection: Selection) -> bool:
    """Whether a cell with rows has a selected unit with none, as a listing can leave."""
    left = present(selection)
    return bool(((left > 0) & (left < selection.n)).any())


def standing(done: Done, in_a_batch: bool) -> tuple[list[str], list[str]]:
    """Why the estimator may overstate, and what it takes on trust."""
    reasons, assumptions = [], []
    for place, selection in done:
        role = role_of(done, place)
        own = [*role.shortfalls, *_not_squares(place, selection, role)]
        if role.later and not own and not in_a_batch and has_empty_units(role.later[-1][1]):
            own.append("some of its subsampled units are empty")
        for why in dict.fromkeys(own):
            reasons.append(f"{place.title}: {why}, so the non-negative form may err upwards")
        if place.stage.is_sum_of_squares() is None and could_leave_out(selection, place):
            assumptions.append(
                f"stage {place.number - place.responses + 1}'s estimator is a sum of squares in "
                "every sample"
            )
    return reasons, assumptions


def _not_squares(place: Place, selection: Selection, role: Role) -> Iterator[str]:
    """What the sample in hand shows of stages that do not say what their estimator is."""
    carried = all(links_are_negative(s.form) for _, s in [(place, selection), *role.later])
    if place.stage.is_sum_of_squares() is None and selection.random().any():
        pairs = pair_form(selection, place.stage.fixed_size)
        carried &= pairs.links is not None
        if pairs.raised.any():
            yield "its own estimator can be negative, and was raised"
    if role.later and not carried:
        yield _NOT_SQUARES
