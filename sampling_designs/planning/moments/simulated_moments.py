"""The variance where it has no closed form: simulate the fewest stages that give it one.

With T_k the weighted total after k stages, and the first s stages simulated,

    V = the sum over k <= s of E[(T_k - T_(k-1))**2]  +  E[the later stages' conditional variance]

The second part has a closed form in each draw. The stages before the first that lacks one keep
their exact components.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...arguments.types import Seed
from ...arrays import Floats, sums
from ...display.progress import progress
from ...errors import blame
from ...selection.record import Record
from ...selection.stage_frame import StageFrame
from ..studies.batches import Batch, Job, seeded_batches
from .closed_form import added_variances
from .contributions import NoClosedFormError


class Simulated(NamedTuple):
    stages: int  # how many were drawn
    components: Floats
    error: float  # the Monte Carlo standard error of their sum
    bias: tuple[float, float] | None  # with its error, if the weights are not exactly unbiased


def simulated(job: Job, z: Floats, known: Sequence[float], draws: int, rng: Seed) -> Simulated:
    """`known` has the components of the first stages, which have a closed form."""
    batches, stages = seeded_batches(draws, job.batch_size, rng), len(job.layout)
    for drawn in range(1, stages):
        with suppress(NoClosedFormError):
            return _summed_up(job, drawn, _draws(job, z, drawn, batches), known)
    return _summed_up(job, stages, _draws(job, z, stages, batches), known)


def _draws(job: Job, z: Floats, drawn: int, batches: Sequence[Batch]) -> Floats:
    """A row for each stage: T_k less the true total if it is drawn, or else its variance."""
    start = Record(job.layout, job.table)
    first_cells, found = StageFrame(start, job.layout[0]).cells, []
    with progress("Simulating", sum(count for count, _ in batches)) as advance:
        for count, seed in batches:
            records = job.stage_by_stage(start, first_cells, count, np.random.default_rng(seed))
            rows = []
            for record in itertools.islice(records, drawn):
                assert record.replicate is not None
                u = record.weights * z[record.table.origin(np.arange(len(record)))]
                rows.append(sums(record.replicate.codes, u, count) - z.sum())
            found.append([*rows, *_later_variances(record, u)])
            advance(count)
    return np.concatenate(found, axis=1)


def _later_variances(batch: Record, u: Floats) -> list[Floats]:
    """Each later stage's variance in each draw, given the stages drawn."""
    assert batch.replicate is not None
    (draw, count), frames, record = batch.replicate, list[StageFrame](), batch
    for place in batch.layout[len(batch.selections) :]:
        with blame(place.title):
            frames.append(StageFrame(record, place, ahead=bool(frames)))
        record = frames[-1].keeping_all()
    return [sums(draw, added, count) for added in added_variances(frames, u)] if frames else []


def _summed_up(job: Job, drawn: int, found: Floats, known: Sequence[float]) -> Simulated:
    errors, draws, bias = found[:drawn], found.shape[1], None
    if all(place.stage.exact_weights for place in job.layout):
        found[:drawn] = np.diff(errors, axis=0, prepend=0) ** 2
        found[: len(known)] = np.array(known)[:, None]
    else:  # the steps of T_k may then be correlated
        bias = float(errors[-1].mean()), float(errors[-1].std(ddof=1) / np.sqrt(draws))
        squares = (errors - errors.mean(axis=1, keepdims=True)) ** 2 * draws / (draws - 1)
        found[:drawn] = np.diff(squares, axis=0, prepend=0)
    error = float(found.sum(axis=0).std(ddof=1) / np.sqrt(draws))
    return Simulated(drawn, found.mean(axis=1), error, bias)
