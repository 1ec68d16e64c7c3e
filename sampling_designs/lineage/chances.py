"""Everything that a sample's steps left to chance, as a variance needs to know it.

A stage is one source of variance. Nonresponse is another: each unit responds or not, independently,
as in a Poisson sample. The variance forms work on a `Source`, and never meet a stage or a step.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from ..arguments.types import Lonely
from ..arrays import Codes, Flags, Floats, Ints, shared
from ..notes import StageName
from ..protocol.rules import Rule
from ..selection.layout import Layout, Place, Scope, empties, labelling_columns
from ..selection.record import Record, Selection, let_through, weights_from
from ..tables.table import Table


class Chance(NamedTuple):
    """One random selection: a stage's, or, with no `place`, that of the units that responded."""

    selection: Selection  # the units selected, with their weights and second moment
    place: Place | None = None  # the stage's place in the design
    unit: str | None = None  # what responds, if it is not the row
    by_hit: Selection | None = None  # the respondents with each hit apart, if a unit can repeat


@attrs.frozen(kw_only=True)
class Source:
    """A description of one source of variance: a stage, or an adjustment for nonresponse.

    It has all that a variance form needs to know of how the source selects, and where it sits among
    the others, which it refers to by their `number`. What it selected is in a `Selection`. The
    defaults are those of nonresponse.
    """

    number: int  # its position among the sources, from 0
    name: StageName | str  # for messages, as in "Stage 2 (RHC)"
    label: str  # for a table of components, as in "2 RHC block"
    ordinal: int | None = None  # a stage's number as users count, from 1

    # Where it sits; see `Place`.
    layer: int  # sources of one layer are in different branches, and act on different rows
    above: tuple[int, ...]  # the sources that selected the units around its own
    phases: tuple[int, ...] = ()  # the earlier sources on the same unit, which it subsamples
    scope: Scope = ()  # the branches that it is confined to
    pooled: bool = False  # it draws across the enclosing units, and not within each
    unit: str | None  # the column of its units; None for rows
    unit_columns: tuple[str, ...] = ()  # the columns that together name one unit
    labels: tuple[str, ...] = ()  # the columns that name one of its cells
    stratified: bool = False

    # How it selects.
    is_loss: bool = False
    is_response: bool = False
    keeps_all: bool  # it is sure to keep every unit, or it stands for dropouts and there were none
    takes_all: bool = False  # it is a census by its very kind
    fixed_size: bool = False
    replace: bool = False  # its variance takes the units as drawn with replacement
    repeats: bool = False  # a unit can really be hit twice
    equal_or_independent: bool = False  # a simple random sample, or independent draws
    fixed_weights: bool = True  # a unit of a given cell gets the same weight in every sample
    sized_by_rule: bool = False  # its n is a `Rule`, such as `Proportional`
    sized_cell_by_cell: bool = True  # a cell's size does not depend on which others were drawn

    # Its variance estimator.
    approximate: bool = False  # it has no unbiased estimator
    sum_of_squares: bool | None = True  # in every sample; None if that is not known
    lonely: Lonely | None = None  # its rule for lonely units

    @property
    def within(self) -> tuple[int, ...]:
        """The sources whose units hold each of its cells whole."""
        return () if self.pooled else self.above

    @property
    def short_label(self) -> str:
        """Its `label` without the unit, as in "2 RHC"."""
        if not isinstance(self.name, StageName):
            return self.name.lower()
        where = "".join(f" [{branch.column}={branch.label}]" for branch in self.scope)
        return f"{self.name.ordinal} {self.name.scheme}{where}"

    @property
    def is_dropout(self) -> bool:
        """Whether it is a loss or nonresponse, in which a unit leaves with all its hits at once."""
        return self.is_loss or self.is_response

    def empties(self, earlier: Source) -> bool:
        """Whether it can leave one of an earlier source's units as a zero, with no rows."""
        return not self.is_response and empties(self, earlier)


#: Sources in order, each with what it selected.
Done: TypeAlias = Sequence[tuple[Source, Selection]]


@attrs.frozen(eq=False, slots=False)
class Chances:
    """Some rows, with what every source of variance selected among them.

    It is all that a variance form is built from.

    Attributes
    ----------
    sources, selections : tuple
        A description of each source, and what it selected.
    table : Table
        The rows, with at least the columns that name cells, for messages.
    replicate : Codes or None
        Each row's sample, where the rows are a batch of many.
    """

    sources: tuple[Source, ...]
    selections: tuple[Selection, ...]
    table: Table
    replicate: Codes | None = None

    @classmethod
    def of(cls, record: Record) -> Chances:
        """The chances of a record's stages, leaving out any nonresponse."""
        chances = [Chance(selection, place) for place, selection in record.done]
        sources = sources_of(chances, record.layout)
        return cls(sources, record.selections, record.table, record.replicate)

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def done(self) -> list[tuple[Source, Selection]]:
        """Each source, paired with its selection."""
        return list(zip(self.sources, self.selections, strict=True))

    @cached_property
    def weights(self) -> Floats:
        """Each row's weight from these selections."""
        return weights_from(self.selections, len(self))

    def at(self, rows: Ints) -> Chances:
        """The same chances on these `rows`, which may repeat."""
        selections = tuple(selection.at(rows) for selection in self.selections)
        return Chances(self.sources, selections, self.table.take(rows))


def sources_of(chances: Sequence[Chance], layout: Layout) -> tuple[Source, ...]:
    """Where each of these selections sits among the others.

    A stage's place comes from the design. That of a response is read from the rows: it is inside
    each earlier source whose units hold its own, and around each later stage whose cells it holds.
    """
    numbers = [k for k, chance in enumerate(chances) if chance.place is not None]
    sources: list[Source] = []
    floor = 0  # every layer after a response comes after that response's
    for k, (selection, place, unit, by_hit) in enumerate(chances):
        if place is None:
            floor = max(source.layer for source in sources) + 2
            inner = by_hit or selection
            response = Source(
                number=k,
                name="Nonresponse",
                label=f"nonresponse {unit or 'row'}",
                layer=floor - 1,
                above=tuple(j for j in range(k) if holds(chances[j].selection, inner)),
                unit=unit,
                is_response=True,
                keeps_all=not selection.random().any(),
            )
            sources.append(response)
            continue
        around = [] if place.phases else [s.number for s in sources if s.is_response]
        cells = selection._replace(unit=selection.lift(selection.cell, -1)) if around else selection
        around = [j for j in around if holds(chances[j].selection, cells)]
        above = (*(numbers[j] for j in place.above), *around)
        phases = tuple(numbers[j] for j in place.phases)
        sources.append(_of_stage(layout, place, selection, k, place.layer + floor, above, phases))
    return tuple(sources)


def _of_stage(
    layout: Layout,
    place: Place,
    selection: Selection,
    number: int,
    layer: int,
    above: tuple[int, ...],
    phases: tuple[int, ...],
) -> Source:
    """Describe a stage as a `Source`. The numbers that are passed count responses too."""
    stage, is_loss = place.stage, place.is_loss
    independent = stage.replace and not (stage.approximation and stage.draws)
    return Source(
        number=number,
        name=place.name,
        label=place.label,
        ordinal=place.number + 1,
        layer=layer,
        above=above,
        phases=phases,
        scope=place.scope,
        pooled=stage.pooled,
        unit=place.unit,
        unit_columns=place.unit_columns,
        labels=tuple(labelling_columns(layout, place)),
        stratified=bool(stage.strata),
        is_loss=is_loss,
        keeps_all=not selection.random().any() if is_loss else place.keeps_all,
        takes_all=stage.takes_all,
        fixed_size=stage.fixed_size,
        replace=stage.replace,
        repeats=place.repeats,
        equal_or_independent=stage.simple or independent,
        fixed_weights=stage.weights_are_fixed(),
        sized_by_rule=isinstance(stage.n, Rule),
        sized_cell_by_cell=not isinstance(stage.n, Rule) or stage.n.cell_by_cell,
        approximate=bool(stage.approximation),
        sum_of_squares=stage.is_sum_of_squares(),
        lonely=stage.lonely,
    )


def holds(outer: Selection, inner: Selection) -> bool:
    """Whether each of the inner units lies in one of the outer ones."""
    if inner.unit is None:
        return True
    rows = inner.unit >= 0
    return shared(inner.unit[rows], unit_of_rows(outer)[rows], len(inner.cell)) is not None


def unit_of_rows(selection: Selection) -> Ints:
    """Each row's unit, or -1 where the selection passed it over."""
    return np.arange(len(selection.cell)) if selection.unit is None else selection.unit


def unshielded(done: Done, source: Source, selection: Selection) -> Flags | None:
    """The rows of a stage's lonely units that matter to the variance; None if there are none.

    Those inside a unit that was drawn with replacement do not. The variance between hits already
    includes all that happens inside them.
    """
    if selection.lonely is None:
        return None
    rows = selection.lift(selection.lonely, False)
    for outer, earlier in done:
        if outer.number in source.within:
            rows = rows & (let_through(earlier) != 0)
    return rows if rows.any() else None
