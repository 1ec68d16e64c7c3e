"""Many draws at once: the replicates are domains of one record, so the usual code serves."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...arguments.types import Seed, TableLike, Variable, Variance
from ...arguments.values import generator
from ...arguments.variables import study_variable
from ...arrays import Floats, tally
from ...errors import blame
from ...estimation.confidence import Wanted
from ...estimation.intervals import Figures
from ...estimation.statistic import WeightedRows, mean_of, total_of
from ...lineage.draw import lineage_of
from ...notes import Note
from ...protocol.cells import Cells
from ...protocol.declarations import declared
from ...protocol.rules import Rule
from ...selection.checking import whole_frame
from ...selection.drawing import advance, branched, select
from ...selection.foresight import foresee, with_foresight
from ...selection.layout import Layout
from ...selection.permanent_numbers import afresh
from ...selection.record import Record
from ...selection.stage_frame import StageFrame
from ...tables.table import Table
from ...variance.by_form import ByForm
from ...variance.claims import MEAN_IS_A_RATIO, Claim
from ...variance.estimator import Leg
from ...variance.kinds import by_form, kind_named
from ...variance.refitting import subsampled_stand_ins
from ...variance.scores import Score

_ROWS = 2_000_000  # of the frame, over all the replicates of a batch
_MOST_DRAWS = 5_000  # in a batch

#: A number of draws, and their seed.
Batch = tuple[int, np.random.SeedSequence]


class Job:
    """A checked design on its frame. It pickles, with the columns that it uses."""

    #: The interval to measure, if it is not left to the value, the variance and the df.
    wanted: Wanted | None = None

    def __init__(
        self,
        layout: Layout,
        frame: TableLike,
        y: Variable | None,
        statistic: str,
        variance: Variance,
    ) -> None:
        stage_frames = whole_frame(layout, frame)
        table = stage_frames[0].record.table
        self.y: Floats
        name, self.y = ("", np.zeros(0)) if y is None else study_variable(table, y)
        self.title = f"{statistic.capitalize()} of {name}"
        self.foreseen = foresee(stage_frames)
        self.layout = afresh(layout)
        self.table = Table(table.only(_columns_used(layout, table)).columns(), len(table))
        self.statistic = statistic
        self.variance = variance
        self.batch_size = _batch_size(stage_frames, len(table))

    @property
    def truth(self) -> float:
        return float(self.y.sum() if self.statistic == "total" else self.y.mean())

    @property
    def claim(self) -> Claim:
        """What the statistic itself adds to the design's caveats."""
        return Claim(linearized=(MEAN_IS_A_RATIO,) if self.statistic == "mean" else ())

    def notes(self, found: Sequence[Note]) -> list[str]:
        """What is said of the study, given all that its draws `found`."""
        return self.claim.also(*found).caveats

    @cached_property
    def _opening(self) -> tuple[Record, Cells]:
        start = Record(self.layout, self.table)
        return start, StageFrame(start, self.layout[0]).cells

    def run(self, batches: Sequence[Batch]) -> tuple[Floats, set[Note]]:
        """For each replicate: its estimate, variance estimate, df and rows. Then any caveats.

        If an interval is `wanted`, its three figures follow those four.
        """
        start, first_cells = self._opening
        results = []
        caveats: set[Note] = set()
        for count, seed in batches:
            record = self.draw(start, first_cells, count, np.random.default_rng(seed))
            results.append(self._results(record))
            caveats |= set(self.caveats(record))
        return np.concatenate(results, axis=1), caveats

    def draw(
        self, start: Record, first_cells: Cells, count: int, rng: np.random.Generator
    ) -> Record:
        return deque(self.stage_by_stage(start, first_cells, count, rng), maxlen=1)[0]

    def stage_by_stage(
        self, start: Record, first_cells: Cells, count: int, rng: np.random.Generator
    ) -> Iterator[Record]:
        """`count` samples. The first stage draws from that many copies of its cells."""
        record = start
        for place in self.layout:
            with blame(place.title):
                if place.number == 0:
                    parents = np.zeros(count, np.intp)
                    cells = branched(record, first_cells, parents)
                else:
                    parents = None
                    cells = StageFrame(record, place).cells
                record = advance(record, place, cells, select(place, cells, rng), parents)
            yield record

    def _results(self, batch: Record) -> list[Floats]:
        assert batch.replicate is not None
        y = self.y[batch.table.origin(np.arange(len(batch)))]
        estimator = by_form(lineage_of(batch), kind_named(self.variance))
        values, variances, z = _linearized(estimator, y, self.statistic, self.variance)
        df = estimator.df(batch.replicate, estimator.observed, z)
        found = [values, variances, df, tally(*batch.replicate)]
        if self.wanted is None:
            return found
        figures = Figures(values, np.sqrt(np.where(variances < 0, np.nan, variances)), df, found[3])
        is_share = self.statistic == "mean" and bool(np.isin(self.y, (0, 1)).all())
        leg = Leg(estimator, Score(z, batch.replicate))
        return [*found, *self.wanted.of_batch(figures, leg, is_share)]

    def caveats(self, batch: Record) -> tuple[Note, ...]:
        """Why the variance is approximate, as each draw's own estimate would say."""
        foreseen = lineage_of(with_foresight(batch, self.foreseen))
        return by_form(foreseen, kind_named(self.variance)).whole_claim.approximate


def seeded_batches(replicates: int, batch_size: int, rng: Seed) -> list[Batch]:
    """Batches and their seeds depend on the frame alone, so no number of workers changes them."""
    whole, rest = divmod(replicates, batch_size)
    counts = [batch_size] * whole + ([rest] if rest else [])
    root = np.random.SeedSequence(generator(rng).integers(2**63, size=2).tolist())
    return list(zip(counts, root.spawn(len(counts)), strict=True))


def _columns_used(layout: Layout, table: Table) -> list[str]:
    """Those that the design names; or all, since a plugin may read one that it does not name."""
    stages = [place.stage for place in layout]
    rules = [stage.n for stage in stages if isinstance(stage.n, Rule)]
    if not all(declared(part, "reads_only_named") for part in (*stages, *rules)):
        return table.names
    return list({name: None for place in layout for name in place.mentions() if name in table})


def _batch_size(stage_frames: Sequence[StageFrame], rows: int) -> int:
    """How many draws fit in memory together. Drawing with replacement can outgrow the frame."""
    drawn = max(s.cells.nominal.sum() for s in stage_frames if s.stage.replace or not s.place.layer)
    return int(np.clip(_ROWS // max(rows, 4 * drawn), 1, _MOST_DRAWS))


def estimates(
    record: Record, y: Floats, statistic: str = "total", variance: Variance = "unbiased"
) -> tuple[Floats, Floats]:
    """Each replicate's estimate, and its variance estimate."""
    return _linearized(by_form(lineage_of(record), kind_named(variance)), y, statistic, variance)[
        :2
    ]


def _linearized(
    estimator: ByForm, y: Floats, statistic: str, variance: Variance
) -> tuple[Floats, Floats, Floats]:
    """The same, and the score. Each sample of the batch is a domain."""
    record = estimator.lineage.record
    rows = WeightedRows(estimator, record.replicate, estimator.observed)
    found = mean_of(rows, y) if statistic == "mean" else total_of(rows, y)
    value, score = found.value, rows.score(np.asarray(found.score))
    variances, asked = estimator.variances(score), estimator.lineage.shared(kind_named(variance))
    if asked is not estimator:  # each sample takes the default that it would alone
        thinned = np.any([*subsampled_stand_ins(record).values()], axis=0)
        variances = (
            variances if thinned.all() else np.where(thinned, variances, asked.variances(score))
        )
    return value, np.where(np.isnan(value), np.nan, variances), score.z
