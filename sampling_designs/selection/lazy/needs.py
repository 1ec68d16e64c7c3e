"""What some stages need to know of a lazy frame's units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs

from ...arguments.values import Keyed, Sum, arguments
from ...errors import DesignError, blame
from ...protocol.rules import Allocation, Neyman, SharedTotal
from ...tables.collected import Collected
from ...tables.lazy import Register
from ..layout import Place


class Needs(NamedTuple):
    """The columns that a summary of a lazy frame must have, for some stages to draw from it."""

    order: list[str]  # each stage's strata and unit, in turn
    labels: list[str]  # those, and the columns of branches
    described: list[str]  # the columns that have one value in a unit
    summed: list[str]  # the columns whose totals in each unit are needed

    @property
    def keys(self) -> list[str]:
        """The columns that tell a summary's rows apart."""
        return list(dict.fromkeys([*self.labels, *self.described]))

    def summary(self, register: Register) -> Collected:
        """Have the engine make that summary: one row a unit, with its count and totals."""
        return register.summary(self.keys, self.summed, self.order)


def needs(register: Register, places: Sequence[Place]) -> Needs:
    """Sort the frame's columns that these stages name, by how a summary must carry them."""
    order = [name for place in places for name in (*place.stage.strata, place.unit)]
    labels = [*order, *(branch.column for place in places for branch in place.scope)]
    described, summed = [], []
    for place in places:
        own, mentions = list(_summed(place)), place.mentions()
        for name in (name for name in own if name in register and register.is_numeric(name)):
            summed.append(name)
            mentions.remove(name)
        described += mentions
    lists = (order, labels, [name for name in described if name not in labels], summed)
    return Needs(*([*dict.fromkeys(x for x in own if x and x in register)] for own in lists))


def _summed(place: Place) -> Iterator[str]:
    """The columns that a stage adds up over rows, in a `Sum` or in its rule for n."""
    rule = place.stage.n
    if isinstance(rule, Neyman):
        yield rule.column
    if isinstance(rule, Allocation) and isinstance(rule.size, str):
        yield rule.size
    pending = list(arguments(place.stage).values())
    for value in pending:
        if isinstance(value, Sum):
            yield value.column
        elif isinstance(value, tuple) or attrs.has(type(value)):
            pending += value if isinstance(value, tuple) else arguments(value).values()


def require_units(places: Sequence[Place]) -> None:
    """Refuse a stage with no `unit=`, since a lazy table's rows have no fixed order."""
    for place in (place for place in places if place.unit is None):
        with blame(place.title):
            raise DesignError(
                "a lazy table has no order of rows, so the stage needs unit=. Name a column that "
                "identifies its units, or collect the table first."
            )


def stops(places: Sequence[Place], first: int) -> list[int]:
    """The numbers of stages, above `first`, after which a round can end.

    That is anywhere but between two stages that are both in branches.
    """
    between = range(first + 1, len(places))
    return [*(k for k in between if not (places[k - 1].scope and places[k].scope)), len(places)]


def takes_two_or_more(place: Place) -> bool:
    """Whether no cell can have a lonely unit, whatever the frame holds."""
    stage = place.stage
    stated = stage.n.values() if isinstance(stage.n, Keyed) else [stage.n]
    never_certain = not stage.can_make_certain()
    several = all(isinstance(n, int) and n >= 2 for n in stated) and stage.always_taken() is None
    return stage.takes_all or not stage.lonely_at_one() or (several and never_certain)


def reads_only_labels(register: Register, place: Place) -> bool:
    """Whether a stage needs nothing of the frame but its units' and strata's labels."""
    own = needs(register, [place])
    return not (own.described or own.summed)


def can_be_counted(register: Register, places: Sequence[Place]) -> bool:
    """Whether the last of these stages can be drawn from the number of units in each cell."""
    place = places[-1]
    stage, rule = place.stage, place.stage.n
    in_a_chain = not (place.phases or stage.pooled or any(other.scope for other in places))
    by_count = rule is None or isinstance(rule, int | float | Keyed | SharedTotal)
    return in_a_chain and by_count and stage.counts_suffice() and reads_only_labels(register, place)
