"""How two samples are related, which decides the rule for their covariance."""

from __future__ import annotations

from itertools import takewhile
from typing import Literal, NamedTuple

import numpy as np

from ..lineage.chain import Lineage
from ..lineage.identity import first_call, names_of_chances, origin_of
from ..notes import Note, fixed
from ..selection.calls import TOP_UP, Call
from ..selection.record import Selection

BY_REPLICATE = ("replicate",)

SAME_SEED = fixed(
    "Two of the samples were drawn from one frame with the same seed, so they are not independent, "
    "and the variance leaves out their covariance. Give each draw its own seed; to make them "
    "overlap, use split() or prn=.",
    warns=True,
)
SAME_UNITS = fixed(
    "Two of the samples were drawn from one frame with the same seed, so they are not independent: "
    "they have the same units, and count as one draw. If they were meant to differ, change a seed.",
    warns=True,
)


class Kin(NamedTuple):
    """The relation between two samples."""

    rule: Literal["one draw", "replicates", "numbers", "nested", "labels", "independent"]
    shared: int = 0  # in one draw, how many of their first selections are the same
    warnings: tuple[Note, ...] = ()


def kinship(a: Lineage, b: Lineage, on: tuple[str, ...]) -> Kin:
    """`on` has the columns by which `waves` was told to match the two, if any."""
    pairs = zip(names_of_chances(a), names_of_chances(b), a.chances, b.chances, strict=False)
    alike = takewhile(lambda p: p[0] == p[1] and _alike(p[2].selection, p[3].selection), pairs)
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


def _alike(a: Selection, b: Selection) -> bool:
    return a.weight is b.weight or np.array_equal(a.weight, b.weight)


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
    """Whether two calls drew from tables of the same length and a column in common, or from kin."""
    if not (x.tables and y.tables):
        return related
    ours, theirs = x.tables[0], y.tables[0]
    same = (name for name, digest in ours.columns.items() if theirs.columns.get(name) == digest)
    return ours.rows == theirs.rows and any(same)
