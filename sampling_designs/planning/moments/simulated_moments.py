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


class Bias(NamedTuple):
    """The simulated bias of an estimated total."""

    value: float
    error: float  # its Monte Carlo standard error


class Simulated(NamedTuple):
    """A variance that was found, in part, by simulation."""

    stages: int  # how many were drawn
    components: Floats  # what each stage adds
    error: float  # the Monte Carlo standard error of their sum
    bias: Bias | None  # if the weights are not exactly unbiased


def simulated(job: Job, z: Floats, known: Sequence[float], draws: int, rng: Seed) -> Simulated:
    """The variance of the total of `z`, from so many `draws` of as few stages as will do.

    `known` has the components of the first stages, which have a closed form.
    """
    batches, stages = seeded_batches(draws, job.batch_size, rng), len(job.layout)
    for drawn in range(1, stages):
        with suppress(NoClosedFormError):
            return _summed_up(job, drawn, _draws(job, z, drawn, batches), known)
    return _summed_up(job, stages, _draws(job, z, stages, batches), known)


def _draws(job: Job, z: Floats, drawn: int, batches: Sequence[Batch]) -> Floats:
    """Draw the first `drawn` stages many times. The result has a row a stage, and a column a draw.

    A drawn stage's row has T_k less the true total. A later stage's has the variance that it adds,
    given that draw.
    """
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
    """For each stage not yet drawn, its variance in each draw. `u` is the weighted variable."""
    assert batch.replicate is not None
    (draw, count), frames, record = batch.replicate, list[StageFrame](), batch
    for place in batch.layout[len(batch.selections) :]:
        with blame(place.title):
            frames.append(StageFrame(record, place, ahead=bool(frames)))
        record = frames[-1].keeping_all()
    return [sums(draw, added, count) for added in added_variances(frames, u)] if frames else []


def _summed_up(job: Job, drawn: int, found: Floats, known: Sequence[float]) -> Simulated:
    """Average the result of `_draws` into components, by the formula at the top."""
    errors, draws, bias = found[:drawn], found.shape[1], None
    if all(place.stage.exact_weights for place in job.layout):
        found[:drawn] = np.diff(errors, axis=0, prepend=0) ** 2
        found[: len(known)] = np.array(known)[:, None]
    else:  # the steps of T_k may then be correlated
        last = errors[-1]
        bias = Bias(value=float(last.mean()), error=float(last.std(ddof=1) / np.sqrt(draws)))
        squares = (errors - errors.mean(axis=1, keepdims=True)) ** 2 * draws / (draws - 1)
        found[:drawn] = np.diff(squares, axis=0, prepend=0)
    error = float(found.sum(axis=0).std(ddof=1) / np.sqrt(draws))
    return Simulated(stages=drawn, components=found.mean(axis=1), error=error, bias=bias)
