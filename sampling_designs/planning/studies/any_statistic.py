"""A simulation of a statistic that is not a total or a mean, which takes one draw at a time."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from ...arguments.types import TableLike, Variable, Variance
from ...arguments.variables import one_a_row, several
from ...arrays import Array, Floats
from ...errors import DesignError, DesignWarning
from ...estimation.choosing import chosen_variance
from ...estimation.query import Query
from ...estimation.statistic import finding
from ...estimation.tabulation import Tabulation
from ...lineage.draw import lineage_of
from ...notes import Note, fixed
from ...selection.intake import read_frame
from ...selection.layout import Layout
from ...selection.record import Record
from ...selection.stage_frame import StageFrame
from ...statistics.applying import AnyStatistic, as_statistic, tabulated
from ...statistics.function import Function, read_columns, title_of
from ...tables.readers import read_table
from ...tables.table import Table
from ...variance.claims import Claim
from .batches import Batch, Job

_DRAWS = 20  # in a batch, which is a step of the progress bar


class AnyJob(Job):
    def __init__(
        self, layout: Layout, frame: TableLike, y: Variable, of: AnyStatistic, variance: Variance
    ) -> None:
        table = read_table(frame)
        super().__init__(layout, table, None, "", variance)
        self.of, self.batch_size = as_statistic(of, "statistic"), _DRAWS
        whole = read_frame(layout, table).table
        named = [one_a_row(whole, given, "y") for _, given in several(whole, y)[0]]
        self.columns = Table(dict(named), len(whole))
        self.title = f"{title_of(of)} of {', '.join(self.columns.names)}"

    @property
    def truth(self) -> float:
        """The statistic of the whole frame, with weights of one."""
        return self.true_value(np.ones(len(self.columns)))

    def true_value(self, weights: Floats) -> float:
        """The statistic of the frame's rows, each of which counts so many times."""
        rows = np.flatnonzero(weights)
        table, weights = self.columns.take(rows), weights[rows]
        for name in table.names:
            if table[name].missing is not None:
                raise DesignError(f"column {name!r} has gaps. Fill them in, or remove those rows.")
        census = lineage_of(Record(self.layout, table, step_weights=(weights,)))
        query, names = Query(chosen_variance(census, "unbiased")), self.columns.names
        if isinstance(self.of, Function):
            return self.of.value(weights, *read_columns(query, names)[1])
        read = query.read_whole if self.of.uses_whole_sample is True else query.read
        return float(finding(self.of, *read(*names)).linearized.value[0])

    def run(self, batches: Sequence[Batch]) -> tuple[Floats, set[Note]]:
        start = Record(self.layout, self.table)
        first_cells = StageFrame(start, self.layout[0]).cells
        results, caveats = [], set[Note]()
        for count, seed in batches:
            rng = np.random.default_rng(seed)
            for _ in range(count):
                drawn = self.draw(start, first_cells, 1, rng)
                caveats |= set(self.caveats(drawn))
                results.append(self.results_of(self._estimate(drawn), np.array([len(drawn)])))
        return np.hstack(results), caveats

    def results_of(self, numbers: Tabulation, rows: Array) -> Floats:
        """What `run` gives for the draws that are the domains of `numbers`."""
        limits = [] if self.wanted is None else self.wanted.of(numbers)
        return np.vstack([numbers.value, numbers.variance, numbers.df, rows, *limits])

    def _estimate(self, drawn: Record) -> Tabulation:
        rows = drawn.table.origin(np.arange(len(drawn)))
        alone = tuple(selection._replace(replicate=None) for selection in drawn.selections)
        record = drawn.replace(table=self.columns.take(rows), selections=alone, replicate=None)
        query = Query(chosen_variance(lineage_of(record), self.variance))
        with warnings.catch_warnings(action="ignore", category=DesignWarning):  # the study counts
            return tabulated(query, self.of, "", self.columns.names)

    @property
    def claim(self) -> Claim:
        if isinstance(self.of, Function):
            return Claim().also(fixed("it comes from replicate weights"))
        return Claim(linearized=(self.of.nonlinear,) if self.of.nonlinear else ())
