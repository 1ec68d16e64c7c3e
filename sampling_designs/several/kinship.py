"""How two samples are related, which decides the rule for their covariance."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product, takewhile
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats
from ..lineage.chain import Lineage
from ..lineage.chances import Chance
from ..lineage.identity import first_call, names_of_chances, origin_of
from ..notes import Note, fixed
from ..selection.calls import TOP_UP, Call

BY_REPLICATE = ("replicate",)

SAME_SEED = fixed(
    "Two of the samples were drawn from one frame with the same seed, so they are not independent, "
    "and the variance leaves out their covariance. Give each draw its own seed, even if the frame "
    "has changed; to make them overlap, use split() or prn=.",
    warns=True,
)
SAME_UNITS = fixed(
    "Two of the samples were drawn from one frame with the same seed, so they are not independent: "
    "they have the same units, and count as one draw. If they were meant to differ, change a seed.",
    warns=True,
)


class Kin(NamedTuple):
    """The relation between two samples."""

    rule: Literal[
        "one draw", "replicates", "numbers", "nested", "labels", "later", "sources", "independent"
    ]
    shared: int = 0  # in one draw, how many of their first selections are the same
    warnings: tuple[Note, ...] = ()
    later: tuple[tuple[int, int], ...] = ()  # inner selections, one in each, with the same numbers


def kinship(a: Lineage, b: Lineage, on: tuple[str, ...]) -> Kin:
    """`on` has the columns by which `waves` was told to match the two, if any."""
    kin = _by_first_selections(a, b, on)
    if not (later := _later_numbers(a, b, kin)):
        return kin
    return kin._replace(rule="later" if kin.rule == "independent" else kin.rule, later=later)


def kinship_of_sources(a: Lineage, b: Lineage) -> Kin:
    """The first relation found between any sample that `a` rests on and any that `b` does."""
    each = [kinship(x, y, ()) for x, y in product(drawn_samples(a), drawn_samples(b))]
    warnings = tuple(dict.fromkeys(note for own in each for note in own.warnings))
    related = any(own.rule != "independent" for own in each)
    return Kin("sources" if related else "independent", 0, warnings)


def drawn_samples(lineage: Lineage) -> Iterator[Lineage]:
    """The sample, or those it was joined from; and those that estimated any of its totals."""
    if not lineage.members:
        yield lineage
    controls = (own for step in lineage.reweightings for own in step.controls)
    for other in (own.lineage for own in lineage.members):
        yield from drawn_samples(other)
    for control in controls:
        yield from drawn_samples(control.lineage)


def _by_first_selections(a: Lineage, b: Lineage, on: tuple[str, ...]) -> Kin:
    pairs = zip(names_of_chances(a), names_of_chances(b), a.chances, b.chances, strict=False)
    alike = takewhile(lambda p: p[0] == p[1] and _alike(p[2], p[3]), pairs)
    shared = len(list(alike))
    if a.ships_replicates and b.ships_replicates and (shared or on == BY_REPLICATE):
        return Kin("replicates")
    said = (SAME_SEED,) * _reuse_a_seed(a, b, shared)
    if shared and any(own.selection.random().any() for own in a.chances[:shared]):
        first, second = first_call(a), first_call(b)
        redrawn = first and second and first.tables != second.tables
        return Kin("one draw", shared, said or (SAME_UNITS,) * bool(redrawn))
    if numbers_column(a) and numbers_column(b):
        return Kin("numbers")
    if origin_of(a) == origin_of(b) and any(c.name == TOP_UP for c in (*_calls(a), *_calls(b))):
        return Kin("nested")
    if shared:  # both began with a census, and may have subsampled it together
        return Kin("one draw", shared, said)
    return Kin("labels") if on else Kin("independent", 0, said)


def _alike(a: Chance, b: Chance) -> bool:
    """Of two selections with one name. A response is the same however it was adjusted for."""
    ours, theirs = a.selection.weight, b.selection.weight
    if a.place is None:
        return a.unit == b.unit and len(ours) == len(theirs)
    return ours is theirs or np.array_equal(ours, theirs)


def holds_the_other(a: Lineage, b: Lineage) -> bool:
    """Whether, of two samples that grew from one draw, one went on from where the other stopped."""
    ours, theirs = ([(c.seed, c.design) for c in _calls(s) if c.name == TOP_UP] for s in (a, b))
    return all(x == y for x, y in zip(ours, theirs, strict=False))


def _later_numbers(a: Lineage, b: Lineage, kin: Kin) -> tuple[tuple[int, int], ...]:
    """The pairs of selections that the same permanent numbers decided, and `kin` does not cover."""

    def numbered(lineage: Lineage) -> Iterator[tuple[int, Floats, bool]]:
        """Each such selection's place among the chances, its numbers, and whether it is covered."""
        random = (place.layer for place, own in lineage.record.done if own.random().any())
        first = next(random, None)
        for k, (own, place, *_) in list(enumerate(lineage.chances))[kin.shared :]:
            name = place.stage.permanent_numbers() if place else None
            if place and name and name in lineage.record.table and own.random().any():
                is_first = place.layer == first and name == numbers_column(lineage)
                numbers = lineage.record.table.numbers(name)[own.lift(own.random(), False)]
                yield k, numbers, is_first and kin.rule in ("numbers", "labels")

    return tuple(
        (j, k)
        for (j, x, ours), (k, y, theirs) in product(numbered(a), numbered(b))
        if not (ours and theirs) and np.isin(x.round(12), y.round(12)).any()
    )


def numbers_column(lineage: Lineage) -> str | None:
    """The permanent random numbers of the sample's first random stage, if it has any."""
    for place, selection in lineage.record.done:
        if selection.random().any():
            return place.stage.permanent_numbers()
    return None


def _calls(lineage: Lineage) -> list[Call]:
    return [call for step in lineage.steps for call in step.calls]


def _reuse_a_seed(a: Lineage, b: Lineage, shared: int) -> bool:
    """Whether two draws, past the selections that they share, took one seed to one frame."""
    stages = sum(own.place is not None for own in a.chances[:shared])

    def own_draws(lineage: Lineage) -> list[Call]:
        def random(call: Call) -> bool:
            drawn = lineage.record.done[max(call.first, stages) : call.first + (call.stages or 0)]
            return any(s.random().any() and not p.stage.permanent_numbers() for p, s in drawn)

        return [call for call in _calls(lineage) if call.seed is not None and random(call)]

    return any(
        x.seed == y.seed and not x.name == y.name == "split" and _one_frame(x, y, bool(shared))
        for x in own_draws(a)
        for y in own_draws(b)
    )


def _one_frame(x: Call, y: Call, related: bool) -> bool:
    """Whether two calls drew from kin, or from tables that look like versions of one frame.

    Those have the same length and a column in common; or, as after births and deaths, the same
    column names and nearly the same length.
    """
    if not (x.tables and y.tables):
        return related
    ours, theirs = x.tables[0], y.tables[0]
    same = (name for name, digest in ours.columns.items() if theirs.columns.get(name) == digest)
    if ours.rows == theirs.rows and any(same):
        return True
    shorter, longer = sorted([ours.rows, theirs.rows])
    return ours.columns.keys() == theirs.columns.keys() and shorter >= 0.8 * longer
