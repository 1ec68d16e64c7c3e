"""Tiers, and the conditions under which their sum of squares is exactly unbiased.

A tier is a stage together with all later subsamples of the same unit. Each condition is judged from
the design alone, so that every sample of a design is treated alike.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..lineage.chances import Done, Source
from ..notes import Kind, Note
from ..selection.layout import covers
from ..selection.record import Selection, present
from .pair_form import links_are_negative, pair_form

_NOT_SQUARES = "its estimator, or a subsample's, is not a sum of squared differences"
_MAY_OVERSTATE = Kind("{why}, so the non-negative form may err upwards")


class Role(NamedTuple):
    """How one stage stands among the others, which decides its term in the non-negative form."""

    later: list[tuple[Source, Selection]]  # the subsamples of its tier that follow it
    outer: list[tuple[Source, Selection]]  # the stages of enclosing tiers whose weights discount it
    whole: bool  # those subsamples keep or drop its units whole
    carried: bool  # its pairs can be followed through `later`
    emptied: bool  # some of its units may have no rows left, other than by a subsample
    shortfalls: list[str]  # why its term may overstate


def role_of(done: Done, source: Source) -> Role:
    """Find which of the stages `done` subsample this one and which enclose it.

    From those follows whether its term is exactly unbiased. A stage that keeps every unit has no
    term, and nothing to fall short of.
    """
    random = [(p, s) for p, s in done if not p.keeps_all]
    later = [(p, s) for p, s in random if source.number in p.phases]
    enclosing = [(p, s) for p, s in random if encloses(p, source)]
    outer = [(p, s) for p, s in enclosing if _discounts(p, source, enclosing)]
    shortfalls = []
    if all(p.number != source.number for p, _ in random):
        return Role(later=[], outer=[], whole=True, carried=True, emptied=False, shortfalls=[])
    if len(outer) < len(enclosing) and not _inside_hits(outer, source):
        shortfalls.append("what it does inside a unit depends on the other units selected")
    elif any(p.replace and _is_subsample(p, random) for p, _ in enclosing):
        shortfalls.append("it is inside units that were subsampled with replacement")

    if source.is_loss and any(p.repeats for p, _ in enclosing):
        shortfalls.append("a unit that two hits share is lost from both")
    carried = whole = not any(_cuts(p, source) for p, _ in later)
    others = [p for p, _ in random if p.number > source.number and source.number not in p.phases]
    emptied = bool(later) and any(p.empties(source) for p in others)
    carried &= not (emptied and any(p.replace for p, _ in later))
    if emptied or not carried:
        shortfalls.append("its subsampled units can lose their rows, or be cut by a branch")
    if any(p.sum_of_squares is False for p in (source, *(p for p, _ in later))):
        carried = False
        shortfalls.append(_NOT_SQUARES)
    return Role(
        later=later,
        outer=outer,
        whole=whole,
        carried=carried,
        emptied=emptied,
        shortfalls=shortfalls,
    )


def encloses(other: Source, source: Source) -> bool:
    """Whether `other` selects units that hold this stage's, before it or after it."""
    if other.number < source.number:
        return other.number in source.above
    return source.number not in other.phases and not set(other.phases).isdisjoint(source.above)


def _is_subsample(source: Source, random: Done) -> bool:
    """Whether the stage samples again a unit that one of the `random` stages drew."""
    return any(p.number in source.phases for p, _ in random)


def _inside_hits(outer: Done, source: Source) -> bool:
    """Whether the stage works wholly inside the hits of a first stage with replacement.

    The variance between hits then includes all that it does, whatever that depends on.
    """
    hits = [p for p, _ in outer if p.replace and not p.approximate]
    return any(not p.above and covers(p.scope, source.scope) for p in hits)


def _discounts(other: Source, source: Source, enclosing: Done) -> bool:
    """Whether Raj's rule holds between the stage `source` and an enclosing stage, `other`.

    The rule needs the sampling inside a unit not to depend on which other units were drawn. Pooling
    breaks that, and so do sizes that are shared among cells or taken from random weights.
    """
    before = other.number < source.number
    if source.pooled or _cuts(other, source):
        return False
    if other.replace:
        return before
    if not source.sized_by_rule:
        return True
    earlier = [(p, s) for p, s in enclosing if p.number < source.number]
    return source.sized_cell_by_cell and all(_has_fixed_weights(p) for p, _ in earlier)


def _has_fixed_weights(source: Source) -> bool:
    """Whether each unit gets the same weight from this stage in every sample that has it."""
    plain_size = not source.sized_by_rule or not source.layer
    random_cells = bool(source.phases or (source.pooled and source.above))
    return plain_size and not random_cells and source.fixed_weights


def _cuts(later: Source, source: Source) -> bool:
    """Whether a later stage's branch could hold only a part of the clusters that it subsamples."""
    if later.number < source.number or (later.unit is None):
        return False
    whole = {
        *(branch.column for branch in source.scope if source.unit == later.unit),
        *later.unit_columns[-1:],
    }
    whole |= set(source.unit_columns) if source.unit == later.unit else set()
    return any(branch.column not in whole and branch not in source.scope for branch in later.scope)


def could_leave_out(selection: Selection, source: Source) -> bool:
    """Whether the stage is random, and so has a term in the variance.

    One of random size is, even in a sample where it happened to give only certain units, or none.
    """
    random_size = not (source.fixed_size or source.keeps_all)
    return bool(random_size or selection.random().any())


def has_empty_units(selection: Selection) -> bool:
    """Whether a cell with rows has a selected unit with none, as a listing can leave."""
    left = present(selection)
    return bool(((left > 0) & (left < selection.n)).any())


def standing(done: Done, in_a_batch: bool) -> tuple[list[Note], list[str]]:
    """What can be claimed for the non-negative form of these stages.

    It gives the reasons why the form may overstate the variance, and the assumptions that it makes.
    With no reasons, it is exactly unbiased.
    """
    reasons, assumptions = [], []
    for source, selection in done:
        role = role_of(done, source)
        own = [*role.shortfalls, *_not_squares(source, selection, role)]
        if role.later and not own and not in_a_batch and has_empty_units(role.later[-1][1]):
            own.append("some of its subsampled units are empty")
        for why in dict.fromkeys(own):
            reasons.append(_MAY_OVERSTATE(source.name, why=why))
        if source.sum_of_squares is None and could_leave_out(selection, source):
            assumptions.append(
                f"stage {source.ordinal}'s estimator is a sum of squares in every sample"
            )
    return reasons, assumptions


def _not_squares(source: Source, selection: Selection, role: Role) -> Iterator[str]:
    """Reasons, from the sample in hand, why a stage's term is not a sum of squared differences.

    This is how a plugin is judged if it does not declare `sum_of_squares`.
    """
    carried = all(links_are_negative(s.form) for _, s in [(source, selection), *role.later])
    if source.sum_of_squares is None and selection.random().any():
        pairs = pair_form(selection, source.fixed_size)
        carried &= pairs.links is not None
        if pairs.raised.any():
            yield "its own estimator can be negative, and was raised"
    if role.later and not carried:
        yield _NOT_SQUARES
