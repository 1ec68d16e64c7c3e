"""Every row that a weighting step has seen, in one table.

A step's score falls on rows that the sample no longer has: nonrespondents, an earlier phase, or
households that have since given way to their members. Those rows stand beside the final ones, with
their units in the stages that had been drawn, and later stages pass over them. So the design's own
variance form serves, whatever the order of stages and steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, starts_of
from ..selection.record import Selection, present
from ..tables.column import Column
from ..tables.table import Table
from .chain import Lineage
from .chances import Chances, Source, holds, sources_of, unit_of_rows


class Stack:
    """The rows at each depth where a step acted or took its totals. The final ones come first.

    Attributes:
        levels: the sample at each of those depths. With no weighting there is just the final one.
        depths, counts: the depth of each, and its number of rows.
    """

    def __init__(self, lineage: Lineage) -> None:
        self.lineage = lineage
        seen = [s for step in lineage.reweightings for s in (step.after, step.source) if s]
        at_depth = {s.depth: s for s in sorted([*seen, lineage], key=lambda s: len(s.reweightings))}
        self.depths = sorted(at_depth, reverse=True)
        self.levels = [at_depth[k] for k in self.depths]
        self.counts = np.array([len(level.record) for level in self.levels])

    def __len__(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def design(self) -> Floats:
        """Each row's weight from its own stages."""
        own = [level.record.weights for level in self.levels]
        return own[0] if len(own) == 1 else np.concatenate(own)

    def rows_of(self, sample: Lineage) -> slice:
        """Where the rows of the final sample, or of one that a step left or read from, stand."""
        k = self.depths.index(sample.depth)
        start = int(starts_of(self.counts)[k])
        return slice(start, start + int(self.counts[k]))

    def ancestors(self, sample: Lineage) -> Ints | None:
        """For the rows up to the end of those that a weighting step left, as this `sample`: which
        of those each came from, or -1. None if they are the final ones.
        """
        own, done = self.depths.index(sample.depth), len(sample.reweightings)

        def of(level: Lineage) -> Ints:
            if len(level.reweightings) < done:
                return np.full(len(level.record), -1)
            found = level.ancestors_after(done)
            return np.arange(len(level.record)) if found is None else found

        return np.concatenate([*map(of, self.levels[:own]), of(sample)]) if own else None

    @cached_property
    def _sources(self) -> tuple[Source, ...]:
        return sources_of(self.lineage.chances, self.lineage.record.layout)

    @cached_property
    def chances(self) -> Chances:
        """What was left to chance, on all the rows."""
        record = self.lineage.record
        selections = tuple(chance.selection for chance in self.lineage.chances)
        if len(self.levels) == 1:
            return Chances(self._sources, selections, record.table, record.replicate)
        stacked = (
            s._replace(unit=self._units(k), row_weight=None) for k, s in enumerate(selections)
        )
        return Chances(self._sources, tuple(stacked), self._labels())

    def _units(self, k: int) -> Ints:
        """Each row's unit in source k; -1 for the rows from before it."""
        return np.concatenate(
            [
                unit_of_rows(level.chances[k].selection) if k < level.depth else np.full(count, -1)
                for level, count in zip(self.levels, self.counts, strict=True)
            ]
        )

    def _labels(self) -> Table:
        """The columns that name cells, for messages."""
        tables = [level.record.table for level in self.levels]
        names = {name for source in self._sources for name in source.labels if name in tables[0]}
        return Table({name: _EndToEnd(tables, name) for name in names}, len(self))

    @cached_property
    def final(self) -> Chances:
        """The same on the final rows alone, for counting degrees of freedom."""
        if len(self.levels) == 1:
            return self.chances
        pairs = zip(self._sources, self.lineage.chances, strict=True)
        selections = tuple(self._responding(source, own.selection) for source, own in pairs)
        return Chances(self._sources, selections, self.lineage.record.table)

    def _responding(self, source: Source, selection: Selection) -> Selection:
        """A stage without the units in which nobody responded; a response as a single cell."""
        if source.ordinal is None:
            selection = selection._replace(cell=0 * selection.cell, n=np.zeros(1, np.intp))
            return selection._replace(n=present(selection))
        n, k = selection.n, source.ordinal - 1
        for step in self.lineage.reweightings:
            if step.rows is not None and k < len(step.record.selections):
                had, has = step.given.record.selections[k], step.record.selections[k]
                n = n - present(had) + present(has)
        return selection._replace(n=n)

    @cached_property
    def crossed(self) -> bool:
        """Whether some response is neither inside a random stage's units nor around its cells."""
        if any(own.by_hit and not holds(own.by_hit, own.selection) for own in self.lineage.chances):
            return True  # it takes several hits at once
        done = self.chances.done
        return any(
            response.number not in source.above
            and {source.number, *source.phases}.isdisjoint(response.above)
            for response in self._sources
            if response.is_response and not any(done[k][0].replace for k in response.above)
            for source, selection in done
            if source is not response and selection.random().any()
            if not (source.is_response and source.number > response.number)
        )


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
