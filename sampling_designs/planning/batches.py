"""Many draws at once: the replicates are domains of one record, so the usual code serves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, divide, sums, tally
from ..core.claims import whole_claim
from ..core.drawing import advance, branched, select
from ..core.foresight import foresee, with_foresight
from ..core.layout import Layout
from ..core.permanent import afresh
from ..core.record import Record
from ..core.surveying import sized, surveyed
from ..errors import blame
from ..estimation.basis import Basis
from ..estimation.ultimate import degrees_of_freedom
from ..tables.table import Table
from .frames import study_variable

_ROWS = 2_000_000  # of the frame, over all the replicates of a batch


class Job:
    """A checked design on its frame. It pickles, with only the columns that it uses."""

    def __init__(self, layout: Layout, frame: Any, y: Any, statistic: str, variance: str) -> None:
        surveys = surveyed(layout, frame)
        table = surveys[0].record.table
        self.name, self.y = study_variable(table, y)
        used = dict.fromkeys(name for place in layout for name in place.mentions() if name in table)
        self.foreseen = foresee(surveys)
        self.layout, self.table = afresh(layout), Table(table.only(used).columns(), len(table))
        self.statistic, self.variance = statistic, variance
        drawn = max(
            s.arranged.cells.n.sum() for s in surveys if s.place.stage.replace or not s.place.layer
        )
        self.batch = int(np.clip(_ROWS // max(len(table), 4 * drawn), 1, 5_000))

    def run(self, batches: Sequence[tuple[int, np.random.SeedSequence]]) -> tuple[Floats, set[str]]:
        """For each replicate: its estimate, variance estimate, df and rows. Then any caveats."""
        start = Record(self.layout, self.table)
        opening, _ = sized(start, self.layout[0])
        results, caveats = [], set()
        for count, seed in batches:
            record, rng = start, np.random.default_rng(seed)
            for place in self.layout:
                with blame(place.title):
                    parents = None if place.number else np.zeros(count, np.intp)
                    arranged = (
                        sized(record, place)[0]
                        if parents is None
                        else branched(record, opening, parents)
                    )
                    record = advance(record, place, arranged, select(place, arranged, rng), parents)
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
    record: Record, y: Floats, statistic: str = "total", variance: str = "unbiased"
) -> tuple[Floats, Floats]:
    """Each replicate's estimate, and its variance estimate."""
    assert record.replicate is not None
    codes, size = record.replicate
    value = sums(codes, record.weights * y, size)
    if statistic == "mean":
        count = sums(codes, record.weights, size)
        value = divide(value, count, np.nan)
        y = (y - value[codes]) / count[codes]
    variances = Basis(record).variance(y, record.replicate, None, variance)
    return value, np.where(np.isnan(value), np.nan, variances)
