"""Every row that a weighting step has seen, in one table.

A step's score falls on rows that the sample no longer has: nonrespondents, an earlier phase, or
households that have since given way to their members. Those rows stand beside the final ones, with
their units in the stages that had been drawn, and later stages pass over them. So the design's own
variance form serves, whatever the order of stages and steps.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Codes, Floats, Ints, starts_of
from ..selection.record import Selection, present
from ..tables.stacking import stacked
from ..tables.table import Table
from .chain import Lineage
from .chances import Chances, Source, holds, sources_of, unit_of_rows


class Stack:
    """The final rows, followed by the rows of each earlier sample that a weighting step used.

    Say that units A, B and C were drawn, and that A and B responded. With r for the residuals from
    the class mean m, and g for the adjustment's factor:

        row   stands for    unit at stage 1   unit in the response   score
        A     a respondent  A                 A                      g r_A
        B     a respondent  B                 B                      g r_B
        A     one asked     A                 none                   m
        B     one asked     B                 none                   m
        C     one asked     C                 none                   m

    Stage 1's variance is of each unit's sum over its rows. The response is one more source of
    variance, a Poisson sample (`Nonresponse._response`), and passes over the rows with no unit in
    it as a census would (`variance/layers.py`).

    Attributes
    ----------
    samples : list of Lineage
        The sample behind each set of rows, from the last to the first. With no weighting there is
        only one.
    depths, counts : list of int, ndarray
        The `Lineage.depth` of each, and its number of rows.
    """

    def __init__(self, lineage: Lineage, every_step: bool = False) -> None:
        self.lineage = lineage
        seen = [s for step in lineage.reweightings for s in (step.after, step.totals_from) if s]
        # Known factors need no rows of their own, unless a score is to go back through them.
        seen = seen if lineage.fitted or every_step else []
        at_depth = {s.depth: s for s in sorted([*seen, lineage], key=lambda s: len(s.reweightings))}
        self.depths = sorted(at_depth, reverse=True)
        self.samples = [at_depth[k] for k in self.depths]
        self.counts = np.array([len(one.record) for one in self.samples])

    def __len__(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def design(self) -> Floats:
        """Each row's design weight: that from the stages drawn by then, with no weighting."""
        own = [one.record.weights for one in self.samples]
        return own[0] if len(own) == 1 else np.concatenate(own)

    @cached_property
    def replicate(self) -> Codes | None:
        """Each row's sample, where the lineage is a batch of many."""
        each = [own for one in self.samples if (own := one.record.replicate) is not None]
        return Codes(np.concatenate([own.codes for own in each]), each[0].size) if each else None

    def rows_of(self, sample: Lineage) -> slice:
        """Where a sample's rows stand. It is the final one, or one that a step left or read."""
        k = self.depths.index(sample.depth)
        start = int(starts_of(self.counts)[k])
        return slice(start, start + int(self.counts[k]))

    def ancestors(self, sample: Lineage) -> Ints | None:
        """Map the rows of later samples to the rows of `sample`, which a weighting step left.

        The result covers the stack from its start to the end of that sample's rows. A row gets -1
        if it did not come through that step. It is None if `sample` has the final rows.
        """
        own, done = self.depths.index(sample.depth), len(sample.reweightings)

        def of(one: Lineage) -> Ints:
            if len(one.reweightings) < done:
                return np.full(len(one.record), -1)
            found = one.ancestors_after(done)
            return np.arange(len(one.record)) if found is None else found

        return np.concatenate([*map(of, self.samples[:own]), of(sample)]) if own else None

    @cached_property
    def _sources(self) -> tuple[Source, ...]:
        return sources_of(self.lineage.chances, self.lineage.record.layout)

    @cached_property
    def chances(self) -> Chances:
        """Every source of variance, with its selection extended to all the rows of the stack."""
        record = self.lineage.record
        selections = tuple(chance.selection for chance in self.lineage.chances)
        if len(self.samples) == 1:
            return Chances(
                sources=self._sources,
                selections=selections,
                table=record.table,
                replicate=record.replicate,
            )
        every = (s._replace(unit=self._units(k), row_weight=None) for k, s in enumerate(selections))
        return Chances(self._sources, tuple(every), self._labels())

    def _units(self, k: int) -> Ints:
        """Each row's unit in source k; -1 for the rows from before it."""
        return np.concatenate(
            [
                unit_of_rows(one.chances[k].selection) if k < one.depth else np.full(count, -1)
                for one, count in zip(self.samples, self.counts, strict=True)
            ]
        )

    def _labels(self) -> Table:
        """The columns that name cells, for messages."""
        tables = [one.record.table for one in self.samples]
        names = {name for source in self._sources for name in source.labels if name in tables[0]}
        return stacked(tables, names)

    @cached_property
    def final(self) -> Chances:
        """Every source of variance on the final rows alone, for counting degrees of freedom."""
        if len(self.samples) == 1:
            return self.chances
        pairs = zip(self._sources, self.lineage.chances, strict=True)
        selections = tuple(self._responding(source, own.selection) for source, own in pairs)
        return Chances(self._sources, selections, self.lineage.record.table)

    def _responding(self, source: Source, selection: Selection) -> Selection:
        """Recount a selection's n, so that only respondents count towards the degrees of freedom.

        A stage loses the units in which nobody responded. A response, which has a cell for each
        unit, becomes a single cell.
        """
        if source.ordinal is None:
            selection = selection._replace(cell=0 * selection.cell, n=np.zeros(1, np.intp))
            return selection._replace(n=present(selection))
        n, k = selection.n, source.ordinal - 1
        for step in self.lineage.reweightings:
            if step.rows is not None and k < len(step.record.selections):
                # Counted in today's cells, since strata may have been merged after the step.
                had, has = (
                    selection._replace(unit=own.selections[k].unit)
                    for own in (step.given.record, step.record)
                )
                n = n - present(had) + present(has)
        # The population shrinks alike, so that a phase that kept every unit still does.
        return selection._replace(n=n, population=selection.population - (selection.n - n))

    @cached_property
    def crossed(self) -> bool:
        """Whether nonresponse cuts across a random stage's units, and so does not nest with them.

        The non-negative form may then err upwards.
        """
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
