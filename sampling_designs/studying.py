"""Simulating a design that has steps. Each draw goes through them as a real sample would.

Where the steps allow it, many draws go through together, as a batch whose classes never span two of
them. If a step refuses a batch, it is halved until the draws at fault stand alone. Their random
numbers stay the same, so the result does not depend on how they were grouped.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .arguments.types import Seed, TableLike, Variable, Variance
from .arguments.values import arguments
from .arrays import Floats, Ints, tally
from .design import Design, Placed, layout_of, steps_of
from .errors import DesignError, DesignWarning, ProtocolError
from .estimation.choosing import chosen_variance
from .estimation.estimate import Estimate, claim_of
from .estimation.query import Query
from .lineage.chain import Lineage
from .lineage.draw import Draw, lineage_of, revised
from .notes import Kind, Note
from .planning.studies.any_statistic import AnyJob
from .planning.studies.batches import Batch
from .planning.studies.cutting import cut_out
from .planning.studies.simulation import Simulation, simulate
from .plugins import statistic_named
from .selection.drawing import draw_stages
from .selection.intake import read_frame
from .selection.layout import Layout
from .selection.permanent_numbers import afresh
from .selection.record import Record
from .selection.stage_frame import StageFrame
from .statistics.applying import AnyStatistic, tabulated
from .statistics.ratio import Mean
from .statistics.total import Total
from .step import Occasion, Step, applied, multiples_of, population_weights, works_in_batches
from .steps.own_step import columns_from
from .steps.several_imputations import not_columns
from .steps.step_rows import Dice, Reader, StepRows
from .surveying import prepared, require_a_stage_first
from .tables.readers import read_table
from .tables.table import Table, UnknownColumnError
from .variance.claims import Claim
from .variance.degrees_of_freedom import DegreesOfFreedom

_ROWS, _TOTALS = 40_000, 600  # in a batch of draws: their rows, and the totals calibrated to
# A batch goes through the steps in parts. BLAS would share a larger system of equations among
# threads, and on a busy machine they take many times longer to meet than to solve it.
_PART_TOTALS, _LEAST_PART = 300, 12
_REFUSED = Kind("A reason for a refusal: {text}")
_WARNED = Kind("A warning in some draws: {text}")
_SAID = Kind("{text}")


def simulate_design(
    design: Design, frame: TableLike, y: Variable, replicates: int, rng: Seed, **options: Any
) -> Simulation:
    """What `Design.simulate` gives."""
    layout, steps, statistic = layout_of(design), steps_of(design), options.pop("statistic")
    if isinstance(statistic, str) and (steps or statistic not in ("total", "mean")):
        statistic = statistic_named(statistic)
    require_a_stage_first(design)
    job_for = partial(SteppedJob, steps) if steps else AnyJob
    with not_columns(multiples_of(placed.step for placed in steps)):
        return simulate(
            layout, frame, y, replicates, rng, statistic=statistic, job_for=job_for, **options
        )


class SteppedJob(AnyJob):
    """A checked design with its steps, on its frame."""

    def __init__(
        self,
        steps: Sequence[Placed],
        layout: Layout,
        frame: TableLike,
        y: Variable,
        of: AnyStatistic,
        variance: Variance,
    ) -> None:
        whole = read_frame(layout, read_table(frame)).table
        self._first = steps[0].after  # the stages that are drawn before any step
        super().__init__(layout[: self._first], frame, y, of, variance)
        self._layout = afresh(layout)
        self._positions, own = [p.after for p in steps], tuple(p.step for p in steps)
        self._steps = prepared(own, whole)
        self._population = np.ones(len(whole)) * population_weights(own, whole)
        in_batches = all(map(works_in_batches, own)) and self._first == len(layout)
        named = {*self.table.names, *_texts([arguments(step) for step in own])}
        kept = whole.only(name for name in whole.names if name in named or not in_batches)
        self.table = Table(kept.columns() | self.columns.columns(), len(whole))
        self._in_batches = in_batches and type(of) in (Total, Mean) and variance == "unbiased"
        self._part = 1
        if self._in_batches:
            rows = len(self._drawn(1, np.random.default_rng(0))) + 1
            totals = 1 + sum(len(list(_texts([arguments(s.step), s.known]))) for s in self._steps)
            self.batch_size = int(np.clip(min(_ROWS // rows, _TOTALS // totals), 1, 100))
            self._part = max(_PART_TOTALS // totals, _LEAST_PART)

    @property
    def truth(self) -> float:
        return self.true_value(self._population)

    def _drawn(self, count: int, rng: np.random.Generator) -> Record:
        start = Record(self.layout, self.table)
        return self.draw(start, StageFrame(start, self.layout[0]).cells, count, rng)

    def run(self, batches: Sequence[Batch]) -> tuple[Floats, set[Note]]:
        results, found = list[Floats](), dict[Kind, list[Note]]()
        for count, seed in batches:
            rng = np.random.default_rng(seed)
            batch = self._drawn(count, rng)
            study = _Batch(self, batch, int(rng.integers(2**63)), found)
            for note in self.caveats(batch):
                study.keep(note)
            # The first draw stands alone, for what its estimate says and warns of.
            together = self._in_batches and all(own.lonely is None for own in batch.selections)
            alone = count if not together else int(seed.spawn_key[-1] == 0)
            results += [study.results(k, 1) for k in range(alone)]
            starts = range(alone, count, self._part)
            results += [study.results(k, min(self._part, count - k)) for k in starts]
        return np.concatenate(results, axis=1), {note for own in found.values() for note in own}

    def through_the_steps(self, record: Record, seed: int, dice: Any) -> Lineage:
        """A drawn sample after every step, and after any stages between them."""
        lineage = lineage_of(record.replace(layout=self._layout))
        for k, ((step, known), after) in enumerate(zip(self._steps, self._positions, strict=True)):
            lineage = _drawn_up_to(lineage, after, [seed, k])
            lineage = as_measured(lineage, step, dice(lineage, 2 * k))
            lineage = applied(step, lineage, Occasion(known, dice(lineage, 2 * k + 1)))
        return _drawn_up_to(lineage, len(self._layout), [seed, len(self._steps)])

    def notes(self, found: Sequence[Note]) -> list[str]:
        def of(kind: Kind) -> list[str]:
            return [str(note) for note in found if note.kind is kind]

        approximate = [note for note in found if note.kind not in (_REFUSED, _WARNED, _SAID)]
        counted = not (self._population == 1).all()
        return [
            *of(_REFUSED)[:2],
            *of(_WARNED)[:2],
            *Claim().also(*approximate[:4]).caveats,
            *reversed(of(_SAID)),
            *["The truth counts the frame's rows as Scale and eligible= do."] * counted,
        ]


class _Batch:
    """One batch of draws on its way through the steps. What they say is added to `found`."""

    def __init__(
        self, job: SteppedJob, drawn: Record, seed: int, found: dict[Kind, list[Note]]
    ) -> None:
        self._job, self._drawn, self._seed, self._found = job, drawn, seed, found

    def results(self, first: int, count: int) -> Floats:
        """The estimate, variance, df and rows of so many draws, from number `first` on."""
        record, rows = cut_out(self._drawn, first, count)
        try:
            with warnings.catch_warnings(
                record=True, action="always", category=DesignWarning
            ) as said:
                found = self._estimated(record, rows, first)
        except (DesignError, np.linalg.LinAlgError) as error:
            if isinstance(error, ProtocolError) or _is_of_every_draw(error):
                raise
            if count == 1:
                self.keep(_REFUSED(text=str(error)))
                return np.full((4 if self._job.wanted is None else 7, 1), np.nan)
            half = count // 2
            return np.hstack([self.results(first, half), self.results(first + half, count - half)])
        if found is None:
            return np.hstack([self.results(k, 1) for k in range(first, first + count)])
        for warning in said if count == 1 else ():
            self.keep(_WARNED(text=str(warning.message)))
        return found

    def keep(self, note: Note) -> None:
        """Keep the first few notes of a kind, as each draw words its own."""
        kept = self._found.setdefault(note.kind, [])
        kept += [note] * (len(kept) < 2 and note not in kept)

    def _estimated(self, record: Record, rows: Ints, first: int) -> Floats | None:
        """The results of the draws in `record`; None if each must be worked out alone."""
        job, samples = self._job, record.replicate
        if samples is not None and not tally(*samples).all():
            return None
        lineage = job.through_the_steps(
            record, self._seed + first, partial(self._dice, rows, first)
        )
        samples = lineage.record.replicate
        df = lineage.shared(DegreesOfFreedom)
        if samples is not None and not (tally(*samples).all() and df.are_counts):
            return None
        query = Query(chosen_variance(lineage, job.variance), samples and samples.codes)
        numbers = tabulated(query, job.of, "", job.columns.names)
        if samples is None and _SAID not in self._found:
            claim = claim_of(Estimate(numbers))
            self._found[_SAID] = [_SAID(text=x) for x in claim._replace(approximate=()).caveats]
            for note in claim.approximate:
                self.keep(note)
        return job.results_of(numbers, numbers.rows)

    def _dice(self, rows: Ints, first: int, given: Lineage, purpose: int) -> Dice:
        """Random numbers for a step. A drawn row has the same ones, however the batch is cut."""

        def numbers(request: int) -> Floats:
            if len(given.record.selections) > len(self._drawn.selections):  # it has been drawn on
                seed = [self._seed, purpose, request, first]
                return np.random.default_rng(seed).random(len(given.record))
            every = np.random.default_rng([self._seed, purpose, request]).random(len(self._drawn))
            kept = given.ancestors(0)
            return every.take(rows if kept is None else rows.take(kept))

        return numbers


def _is_of_every_draw(error: Exception) -> bool:
    """Whether no sample could have passed, so that the study itself is at fault."""
    return isinstance(error, UnknownColumnError)


def _drawn_up_to(lineage: Lineage, stages: int, seed: list[int]) -> Lineage:
    """The sample with so many stages drawn, from the rows that it has."""
    record = lineage.record
    if stages == len(record.selections):
        return lineage
    before = record.replace(origin=np.arange(len(record)))
    after = draw_stages(before, [], seed, stages - len(record.selections), None)
    return Lineage(Draw(lineage, after.replace(origin=None), after.origin))


def as_measured(lineage: Lineage, step: Step, dice: Dice) -> Lineage:
    """The sample as the fieldwork would record it, if the step says how."""
    if type(step).measured is Step.measured:
        return lineage
    record, reader = lineage.record, Reader(lineage, dice)
    rows = np.flatnonzero(reader.counted)
    given = step.measured(StepRows(reader, rows, lineage.weights.take(rows)))
    table = record.table.with_columns(columns_from(given, rows, record, "measured"))
    return revised(lineage, record.replace(table=table))


def _texts(value: Any) -> Iterator[str]:
    """Every text in a nest of keywords, which includes each column that they name."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from _texts([*map(_label, value), *value.values()])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item)


def _label(key: Any) -> Any:
    return key if isinstance(key, tuple) else str(key)
