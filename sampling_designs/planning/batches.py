"""Many draws at once: the replicates are domains of one record, so the usual code serves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arguments.types import Variance
from ..arguments.variables import study_variable
from ..arrays import Floats, divide, sums, tally
from ..errors import blame
from ..selection.checking import whole_frame
from ..selection.drawing import advance, branched, select
from ..selection.foresight import foresee, with_foresight
from ..selection.layout import Layout
from ..selection.permanent_numbers import afresh
from ..selection.record import Record
from ..selection.stage_frame import StageFrame
from ..tables.table import Table
from ..variance.claims import whole_claim
from ..variance.degrees_of_freedom import degrees_of_freedom
from ..variance.scores import Score
from ..weighting.weighted_sample import WeightedSample

_ROWS = 2_000_000  # of the frame, over all the replicates of a batch


class Job:
    """A checked design on its frame. It pickles, with only the columns that it uses."""

    def __init__(
        self, layout: Layout, frame: Any, y: Any, statistic: str, variance: Variance
    ) -> None:
        frames = whole_frame(layout, frame)
        table = frames[0].record.table
        self.name, self.y = study_variable(table, y)
        used = dict.fromkeys(name for place in layout for name in place.mentions() if name in table)
        self.foreseen = foresee(frames)
        self.layout, self.table = afresh(layout), Table(table.only(used).columns(), len(table))
        self.statistic, self.variance = statistic, variance
        drawn = max(s.cells.n.sum() for s in frames if s.place.stage.replace or not s.place.layer)
        self.batch = int(np.clip(_ROWS // max(len(table), 4 * drawn), 1, 5_000))

    def run(self, batches: Sequence[tuple[int, np.random.SeedSequence]]) -> tuple[Floats, set[str]]:
        """For each replicate: its estimate, variance estimate, df and rows. Then any caveats."""
        start = Record(self.layout, self.table)
        opening = StageFrame(start, self.layout[0]).cells
        results, caveats = [], set()
        for count, seed in batches:
            record, rng = start, np.random.default_rng(seed)
            for place in self.layout:
                with blame(place.title):
                    parents = None if place.number else np.zeros(count, np.intp)
                    cells = (
                        StageFrame(record, place).cells
                        if parents is None
                        else branched(record, opening, parents)
                    )
                    record = advance(record, place, cells, select(place, cells, rng), parents)
            y = self.y[record.table.origin(np.arange(len(record)))]
            assert record.replicate is not None
            df = degrees_of_freedom(record, record.replicate, None)
            results.append(
                [*estimates(record, y, self.statistic, self.variance), df, tally(*record.replicate)]
            )
            caveats |= set(self._caveats(record))
        return np.concatenate(results, axis=1), caveats

    def _caveats(self, batch: Record) -> tuple[str, ...]:
        """Why the variance is approximate, as each draw's own estimate would say."""
        return whole_claim(with_foresight(batch, self.foreseen), self.variance).approximate


def estimates(
    record: Record, y: Floats, statistic: str = "total", variance: Variance = "unbiased"
) -> tuple[Floats, Floats]:
    """Each replicate's estimate, and its variance estimate."""
    assert record.replicate is not None
    codes, size = record.replicate
    value = sums(codes, record.weights * y, size)
    if statistic == "mean":
        count = sums(codes, record.weights, size)
        value = divide(value, count, np.nan)
        y = (y - value[codes]) / count[codes]
    variances = WeightedSample(record).variance(Score(y, record.replicate), variance)
    return value, np.where(np.isnan(value), np.nan, variances)
