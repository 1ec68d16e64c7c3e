"""Every row that a weighting step has seen, as one record.

A step's score falls on rows that the sample no longer has: nonrespondents, an earlier phase, or
households that have since given way to their members. Those rows stand beside the final ones, with
their units in the stages that had been drawn, and later stages pass over them. So the design's own
variance form serves, whatever the order of stages and steps.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, cast

import attrs
import numpy as np

from ..arrays import Floats, Ints, shared, starts_of
from ..protocol.traits import Traits
from ..selection.layout import Layout, Place
from ..selection.record import Record, Selection, present
from ..tables.column import Column
from ..tables.table import Table
from .step import Response, Weighted, WeightingStep

if TYPE_CHECKING:
    from ..stage import Stage


@attrs.frozen
class _Responding(Traits):
    """Stands where a stage would: every unit responds or not, independently."""

    n: None = None
    fraction: None = None
    selected: None = None
    population: None = None
    lonely: None = None
    pooled: bool = False
    strata: tuple[str, ...] = ()
    fixed_size: ClassVar[bool] = False

    def weights_are_fixed(self) -> bool:
        return True

    def is_sum_of_squares(self) -> bool:
        return True


def _in_turn(sample: Weighted) -> Iterator[tuple[Place | Response, Selection]]:
    """The stages and the responses, in the order they came."""
    for place, selection in sample.record.done:
        yield place, selection
        for response in sample.responses:
            if response.after == place.number + 1:
                yield response, response.selection


def depth(sample: Weighted) -> int:
    """Rows change only with a stage or a response, so samples of one depth have the same rows."""
    return len(sample.record.selections) + len(sample.responses)


class Stack:
    """The rows at each depth where a step acted or took its totals. The final ones come first.

    Attributes:
        levels: a sample for each of those depths.
        design: each row's weight from its own stages.
    """

    def __init__(self, sample: Weighted) -> None:
        self.sample = sample
        seen = [sample, *(s for step in sample.steps for s in (step.after, step.source) if s)]
        at_depth = {depth(level): level for level in sorted(seen, key=lambda s: len(s.steps))}
        self.depths = sorted(at_depth, reverse=True)
        self.levels = [at_depth[k] for k in self.depths]
        self.counts = np.array([len(level.record) for level in self.levels])

    def __len__(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def design(self) -> Floats:
        own = [level.record.weights for level in self.levels]
        return own[0] if len(own) == 1 else np.concatenate(own)

    def rows_of(self, sample: Weighted) -> slice:
        k = self.depths.index(depth(sample))
        start = int(starts_of(self.counts)[k])
        return slice(start, start + int(self.counts[k]))

    def ancestors(self, step: WeightingStep) -> Ints | None:
        """For the rows up to the end of the step's own: which of those each came from, or -1.

        None if its own are the final ones.
        """
        own = self.depths.index(depth(step.after))
        later = [
            level.ancestors(step) if step in level.steps else np.full(len(level.record), -1)
            for level in self.levels[:own]
        ]
        return np.concatenate([*later, np.arange(self.counts[own])]) if own else None

    @cached_property
    def record(self) -> Record:
        """With each response as one more stage."""
        if not self.sample.reweighted:
            return self.sample.record
        own = [[selection for _, selection in _in_turn(level)] for level in self.levels]
        selections = [selection for _, selection in _in_turn(self.sample)]
        if len(own) > 1:
            selections = [
                selection._replace(unit=self._units(own, k), row_weight=None)
                for k, selection in enumerate(selections)
            ]
        return Record(_layout(self.sample), self._labels(), tuple(selections))

    def _units(self, own: list[list[Selection]], k: int) -> Ints:
        """Each row's unit in stage k; -1 for the rows from before it."""
        return np.concatenate(
            [
                _unit_of_rows(selections[k]) if k < len(selections) else np.full(count, -1)
                for selections, count in zip(own, self.counts, strict=True)
            ]
        )

    def _labels(self) -> Table:
        """The columns that name cells, for messages."""
        tables = [level.record.table for level in self.levels]
        names = {name for place in self.sample.record.layout for name in place.cell_columns}
        known = (name for name in names if name in tables[0])
        return Table({name: _EndToEnd(tables, name) for name in known}, len(self))

    @cached_property
    def final(self) -> Record:
        """The final rows alone, with the respondents to each adjustment as one cell.

        Each cell's n leaves out its units in which nobody responded.
        """
        if not self.sample.reweighted:
            return self.sample.record
        selections = []
        for what, selection in _in_turn(self.sample):
            if isinstance(what, Response):
                selection = selection._replace(cell=0 * selection.cell, n=np.zeros(1, np.intp))
                selections.append(selection._replace(n=present(selection)))
                continue
            n, k = selection.n, what.number
            for step in self.sample.steps:
                if step.kept is not None and k < len(step.given.record.selections):
                    had, has = (s.record.selections[k] for s in (step.given, step.before))
                    n = n - present(had) + present(has)
            selections.append(selection._replace(n=n))
        return Record(self.record.layout, self.sample.record.table, tuple(selections))

    @cached_property
    def crossed(self) -> bool:
        """Whether some response is neither inside a random stage's units nor around its cells."""
        done = self.record.done
        return any(
            response.by_hit and _joins_hits(response) for response in self.sample.responses
        ) or any(
            response.number not in place.above
            and {place.number, *place.phases}.isdisjoint(response.above)
            for response, _ in done
            if response.is_response and not any(done[k][0].stage.replace for k in response.above)
            for place, selection in done
            if place is not response and selection.random().any()
            if not (place.is_response and place.number > response.number)
        )


def _joins_hits(response: Response) -> bool:
    assert response.by_hit is not None
    return not _holds(response.by_hit, response.selection)


class _EndToEnd:
    """A column of several tables, joined only if it is asked for."""

    def __init__(self, tables: Sequence[Table], name: str) -> None:
        self._tables, self._name = tables, name

    def load(self) -> Column:
        name = self._name
        parts = (t[name].items() if name in t else [None] * len(t) for t in self._tables)
        return Column.of([item for part in parts for item in part])

    def snapshot(self, rows: Ints | None) -> Column:
        return self.load() if rows is None else self.load().take(rows)


def _unit_of_rows(selection: Selection) -> Ints:
    return np.arange(len(selection.cell)) if selection.unit is None else selection.unit


def _layout(sample: Weighted) -> Layout:
    """The places of the stages drawn, with one for each response among them."""
    in_turn = list(_in_turn(sample))
    number = [k for k, (what, _) in enumerate(in_turn) if isinstance(what, Place)]
    places: list[Place] = []
    floor = 0  # every layer after a response comes after that response's
    for k, (what, selection) in enumerate(in_turn):
        responses = [place.number for place in places if place.is_response]
        if isinstance(what, Response):
            above = tuple(j for j in range(k) if _holds(in_turn[j][1], what.by_hit or selection))
            layer = max(place.layer for place in places) + 1
            stage = cast("Stage", _Responding())
            places.append(Place(k, stage, (), what.unit, above, (), layer, (), (), (), True))
            floor = layer + 1
            continue
        cells = selection._replace(unit=selection.lift(selection.cell, -1))
        around = [j for j in responses if not what.phases and _holds(in_turn[j][1], cells)]
        places.append(
            what._replace(
                number=k,
                above=(*(number[j] for j in what.above), *around),
                phases=tuple(number[j] for j in what.phases),
                layer=what.layer + floor,
                responses=len(responses),
            )
        )
    return tuple(places)


def _holds(outer: Selection, inner: Selection) -> bool:
    """Whether each of the inner units lies in one of the outer ones."""
    if inner.unit is None:
        return True
    rows = inner.unit >= 0
    return shared(inner.unit[rows], _unit_of_rows(outer)[rows], len(inner.cell)) is not None
