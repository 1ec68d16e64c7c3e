"""Where each stage sits in a chain: what encloses it, and what it subsamples."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import attrs

from .. import limits
from ..arguments.types import Label
from ..arguments.values import arguments
from ..errors import DesignError
from ..notes import StageName
from ..protocol.rules import Rule
from ..protocol.shipped import JoinsSamples, ShipsReplicates

if TYPE_CHECKING:
    from ..lineage.chances import Source
    from ..stage import Stage


class Branch(NamedTuple):
    """One branch of a design: the rows whose `column` holds `label`.

    `labels` has those of all the branches of its `Stratified`. With none, it is the branch of an
    `Only`: the rows whose flag `column` is true.
    """

    column: str
    label: Label
    labels: tuple[Label, ...]


Scope: TypeAlias = tuple[Branch, ...]


class Place(NamedTuple):
    """A stage in its design. Other stages are referred to by their `number`."""

    number: int  # its position in the design, from 0
    stage: Stage  # the scheme, with its keywords
    scope: Scope  # the branches that it is inside; empty if it acts on every row
    unit: str | None  # the column that names its units; None if each row is one
    above: tuple[int, ...]  # the earlier stages whose units enclose ours
    phases: tuple[int, ...]  # the earlier stages on our unit, whose sample we subsample
    layer: int  # its depth in the chain, from 0; stages of one layer act on different rows
    unit_columns: tuple[str, ...]  # the path of columns that identifies a unit
    cell_columns: tuple[str, ...]  # the columns that identify a cell, in which it draws
    key_columns: tuple[str, ...]  # what keys a mapping such as n=: strata, or the enclosing unit

    @property
    def scheme(self) -> str:
        """The name of the stage's class, or "loss"."""
        return "loss" if self.is_loss else type(self.stage).__name__

    @property
    def name(self) -> StageName:
        return StageName(self.number + 1, self.scheme)

    @property
    def title(self) -> str:
        """Its name in messages, as in "Stage 2 (RHC)"."""
        return str(self.name)

    @property
    def noun(self) -> str:
        """What to call one of its units: the column's name, or "row"."""
        return "row" if self.unit is None else self.unit

    @property
    def label(self) -> str:
        """Its name in a table of components, as in "2 RHC block"."""
        where = "".join(f" [{branch.column}={branch.label}]" for branch in self.scope)
        return f"{self.number + 1} {self.scheme} {self.noun}{where}"

    @property
    def within(self) -> tuple[int, ...]:
        """The stages whose units hold each of our cells whole."""
        return () if self.stage.pooled else self.above

    @property
    def is_loss(self) -> bool:
        """Whether it stands for units that dropped out of an earlier stage's sample."""
        return bool(self.layer) and self.stage.stands_for_loss()

    @property
    def repeats(self) -> bool:
        """Whether it can hit a unit twice. A stage that only reads final weights has no hits."""
        return self.stage.replace and self.stage.draws

    @property
    def keeps_all(self) -> bool:
        """Whether its keywords alone show that it keeps every unit, whatever reaches it."""
        stage = self.stage
        return stage.takes_all or (stage.fraction == 1 and stage.whole_when_short())

    @property
    def takes_all(self) -> bool:
        return self.stage.takes_all

    @property
    def fixed_size(self) -> bool:
        return self.stage.fixed_size

    def mentions(self) -> list[str]:
        """Every text among the stage's keywords, which includes each column that it names."""
        found = [branch.column for branch in self.scope]
        given = (getattr(self.stage, field.name) for field in attrs.fields(type(self.stage)))
        pending = [value for value in given if value is not None]
        for value in pending:
            if isinstance(value, str):
                found.append(value)
            elif isinstance(value, tuple) and value and not isinstance(value[0], float | tuple):
                pending.extend(value)
            elif attrs.has(type(value)) or isinstance(value, Rule):  # a size, an order or a rule
                pending.extend(arguments(value).values())
        return found


Layout: TypeAlias = tuple[Place, ...]


def overlap(a: Scope, b: Scope) -> bool:
    """Whether some row could be in both scopes."""
    pairs = ((x, y) for x in a for y in b if x.labels and y.labels)
    return not any(x.column == y.column and x.label != y.label for x, y in pairs)


def covers(outer: Scope, inner: Scope) -> bool:
    """Whether every row in `inner` is in `outer`."""
    return all(any(x[:2] == y[:2] for y in inner) for x in outer)


def _unique(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))


def lay_out(steps: Sequence[tuple[Stage, Scope]]) -> Layout:
    """The place of each stage, given in order with the branches that it is inside."""
    limits.within(len(steps), limits.STAGES, "stages", "Use strata= in place of many branches.")
    if len(steps) > 1 and any(isinstance(stage, ShipsReplicates) for stage, _ in steps):
        raise DesignError(
            "replicate weights stand for a whole design, so no stage can join them. For part of "
            "the file use where=, and for rows that dropped out use adjust()."
        )
    if len(steps) > 1 and any(isinstance(stage, JoinsSamples) for stage, _ in steps):
        raise DesignError(
            "no stage can follow samples that were joined. Subsample each of them, or declare its "
            "losses, before joining; for rows that dropped out, adjust() works here too."
        )
    places: list[Place] = []
    for number, (stage, scope) in enumerate(steps):
        earlier = [place for place in places if overlap(place.scope, scope)]
        places.append(_place(number, stage, scope, earlier))
    return tuple(places)


def _place(number: int, stage: Stage, scope: Scope, earlier: list[Place]) -> Place:
    """Where a stage sits, after the `earlier` ones that can act on its rows."""
    unit = earlier[-1].unit if stage.follows and earlier else stage.unit
    phases = [place for place in earlier if place.unit == unit]
    above = _enclosing(earlier, phases)
    outer_columns = [name for place in above for name in place.unit_columns]
    parent_columns = [] if stage.pooled else outer_columns
    branch_columns = [branch.column for branch in scope]
    layer = max((place.layer + 1 for place in earlier), default=0)
    limits.within(layer + 1, limits.DEPTH, "stages in a chain", "Shorten it.")
    return Place(
        number=number,
        stage=stage,
        scope=scope,
        unit=unit,
        above=tuple(place.number for place in above),
        phases=tuple(place.number for place in phases),
        layer=layer,
        unit_columns=_unique([*outer_columns, *branch_columns, *_own_columns(stage, unit, phases)]),
        cell_columns=_unique([*parent_columns, *branch_columns, *stage.strata, *stage.splits()]),
        key_columns=tuple(stage.strata) or tuple(parent_columns[-1:]),
    )


def _enclosing(earlier: list[Place], phases: list[Place]) -> list[Place]:
    """The earlier stages whose units enclose the new stage's.

    Those are all but its `phases`, which are on the same unit, and the stages inside them.
    """
    ours = {place.number for place in phases}
    return [p for p in earlier if p.number not in ours and ours.isdisjoint(p.above)]


def _own_columns(stage: Stage, unit: str | None, phases: list[Place]) -> list[str]:
    """The columns that name one of the stage's units, within the unit that encloses it."""
    if phases:  # a subsample's strata describe its unit; they are no part of the unit's name
        return [name for place in phases for name in place.unit_columns]
    return [*stage.strata, *([] if unit is None else [unit])]


def finest(layout: Layout, numbers: Iterable[int], scope: Scope) -> list[int]:
    """Of the stages `numbers`, those that are needed to tell their units apart within `scope`.

    A stage is left out if a later one lies inside it or subsamples it, since that one's units
    already fix its own.
    """
    places = [layout[number] for number in numbers]

    def implies(later: Place, place: Place) -> bool:
        builds_on = place.number in later.above or place.number in later.phases
        # A loss takes a unit's hits together, so it does not tell them apart.
        joins_hits = later.is_loss and any(p.repeats for p in layout[: later.number])
        return builds_on and not joins_hits and covers(later.scope, (*scope, *place.scope))

    return [p.number for p in places if not any(implies(later, p) for later in places)]


def labelling_columns(layout: Layout, place: Place) -> list[str]:
    """The columns in which all the rows of one of the stage's cells have the same label.

    That leaves out those of an enclosing stage that passes over some of these rows.
    """
    partial = [layout[k] for k in place.within if not covers(layout[k].scope, place.scope)]
    branches = [branch for p in (*partial, place) for branch in p.scope]
    sure = {*place.stage.strata, *place.stage.splits(), *(branch.column for branch in branches)}
    sure.update(*(layout[k].unit_columns for k in place.within if layout[k] not in partial))
    if partial and all(branch.labels for p in partial for branch in p.scope):
        sure |= set.intersection(*(set(p.unit_columns) for p in partial))
    return [name for name in place.cell_columns if name in sure]


def check_sense(layout: Layout, place: Place) -> None:
    """Refuse a follow-up with no clear stage before it, or a stage inside single rows."""
    earlier = [p for p in layout[: place.number] if overlap(p.scope, place.scope)]
    if place.stage.follows:
        if not earlier:
            raise DesignError("it follows up an earlier stage. Put one before it, or sd.Census().")
        last = [
            p
            for p in earlier
            if not any(q.number > p.number and overlap(q.scope, p.scope) for q in earlier)
        ]
        if any(p.unit != place.unit for p in last):
            raise DesignError("the branches before it end on different units. Put it in each one.")
    for number in place.above:
        if layout[number].unit is None and not layout[number].scope and not place.phases:
            raise DesignError(
                f"it samples {place.unit!r} inside the single rows of stage {number + 1}. "
                "Give that stage a unit=, or reorder the stages."
            )


def empties(later: Place | Source, place: Place | Source) -> bool:
    """Whether a `later` stage can leave one of this stage's units with no rows.

    A subsample can, and so can a pooled stage or one of random size. It does not count if it
    subsamples the enclosing units, since it then drops whole cells.
    """
    if later.takes_all or not overlap(later.scope, place.scope):
        return False
    if any(k in later.phases for k in place.within):
        return False
    return place.number not in later.within or not later.fixed_size
