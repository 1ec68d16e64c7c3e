"""Carrying out a design that has steps: draw up to each step, apply it, and draw on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from . import fieldwork
from .arguments.types import Empty, Seed, TableLike
from .design import Design, layout_of, steps_of
from .errors import DesignError, warn
from .lineage.chain import Lineage
from .selection.drawing import last_stage
from .selection.intake import read_frame
from .standard_steps import Respond
from .step import Occasion, Step, applied, changes_population, taken_from_frame
from .steps.step_rows import next_seed
from .tables.engines import is_lazy
from .tables.readers import read_table
from .tables.table import Table


class Ahead(NamedTuple):
    """One of a design's steps that a sample has still to go through."""

    step: Step
    known: Any = None  # what it took from the frame


class Progress(NamedTuple):
    """A sample on its way through its design. The steps `ahead` are that design's last ones."""

    lineage: Lineage
    ahead: tuple[Ahead, ...] = ()


def prepared(steps: Sequence[Step], frame: Table | None) -> tuple[Ahead, ...]:
    """The steps, each with what it takes from the frame, which is None if it is not in memory."""
    return tuple(
        Ahead(step, taken_from_frame(step, frame, tuple(steps[:k]))) for k, step in enumerate(steps)
    )


def draw(
    design: Design, tables: Sequence[TableLike], rng: Seed, stages: int | None, empty: Empty
) -> Progress:
    """Start a sample. With `stages`, it stops after that many, before the steps that follow."""
    placed = steps_of(design)
    if not (placed and tables):
        return Progress(fieldwork.draw(design, tables, rng, stages, empty))
    layout, frame = layout_of(design), None
    require_a_stage_first(design)
    if not is_lazy(tables[0]):
        tables = [read_table(tables[0]), *tables[1:]]
        frame = read_frame(layout, tables[0]).table
    ahead = prepared([own.step for own in placed], frame if len(tables) == 1 else None)
    target = last_stage(layout, 0, stages)
    lineage = fieldwork.draw(design, tables, rng, min(target, placed[0].after), empty)
    later = tables if frame is None else ()  # a lazy frame's rows are fetched as they are needed
    return _carried_on(Progress(lineage, ahead), design, target, stages is None, later, None, None)


def require_a_stage_first(design: Design) -> None:
    placed = steps_of(design)
    if placed and not placed[0].after:
        raise DesignError(
            f"{placed[0].step!r} comes before any stage, so it has no sample to work on. Put a "
            "stage first, or write sample >> step."
        )


def observe(design: Design, table: TableLike) -> Progress:
    """Read a sample that was drawn elsewhere, and apply the steps that follow its stages."""
    placed = steps_of(design)
    require_a_stage_first(design)
    if placed and placed[0].after < len(design.stages):
        raise DesignError(
            f"observe: {placed[0].step!r} comes between stages, and needs rows that the later ones "
            "left out. Observe the stages before it, apply it with >>, and go on with extend()."
        )
    ahead = tuple(Ahead(own.step) for own in placed)
    return Progress(through(fieldwork.observe(design, table), ahead))


def for_enumerating(design: Design, frame: TableLike) -> tuple[Ahead, ...]:
    """The steps to apply to each possible sample. Their own outcomes are not listed."""
    placed = steps_of(design)
    for after, step in placed:
        if after < len(design.stages) or isinstance(step, Respond):
            raise DesignError(
                f"enumerate: it cannot list the samples of a design with {step!r}, which is random "
                "or comes before a stage. Use simulate()."
            )
    table = read_frame(layout_of(design), frame).table if placed else None
    return prepared([own.step for own in placed], table)


def resume(
    so_far: Progress,
    design: Design,
    tables: Sequence[TableLike],
    rng: Seed,
    stages: int | None,
    empty: Empty,
) -> Progress:
    """Go on with the steps and stages that remain."""
    record = so_far.lineage.record
    if not so_far.ahead or (len(record.selections) == len(record.layout) and (tables or stages)):
        return Progress(fieldwork.resume(so_far.lineage, design, tables, rng, stages, empty))
    _warn_of_another_population(so_far, design)
    target = last_stage(record.layout, len(record.selections), stages)
    return _carried_on(so_far, design, target, stages is None, tables, rng, empty, fresh=False)


def _warn_of_another_population(so_far: Progress, design: Design) -> None:
    """Totals were taken from the frame at the draw, so they allow only for the design's steps."""
    waiting = [step for step, known in so_far.ahead if known is not None]
    planned = sum(changes_population(own.step) for own in steps_of(design)[: -len(so_far.ahead)])
    done = sum(step.rescales or step.leaves_out for step in so_far.lineage.reweightings)
    if waiting and done > planned:
        warn(
            f"resume: {waiting[0]!r} took its totals from the frame at the draw. They do not allow "
            "for the scaling, or the ineligible units, that came since. Put that step in the "
            "design, or give the totals."
        )


def _carried_on(
    so_far: Progress,
    design: Design,
    target: int,
    to_the_end: bool,
    tables: Sequence[TableLike],
    rng: Seed,
    empty: Empty,
    fresh: bool = True,
) -> Progress:
    """Alternate steps and stages until `target` stages are drawn.

    The first stages to be drawn get the `tables`, and `rng` unless the sample is `fresh` from a
    draw that used it. Later ones take their seeds from the sample.
    """
    lineage, ahead = so_far
    positions = [own.after for own in steps_of(design)[-len(ahead) :]]
    while (drawn := len(lineage.record.selections)) < target or to_the_end:
        due = sum(after <= drawn for after in positions)
        with _keeping_the_sample(drawn if fresh else None):
            lineage = through(lineage, ahead[:due])
        ahead, positions = ahead[due:], positions[due:]
        if drawn == target:
            break
        seed = next_seed(lineage) if fresh else rng
        stages = min([target, *positions]) - drawn
        lineage = fieldwork.resume(lineage, design, tables, seed, stages, empty)
        tables, empty, fresh = [table for table in tables if is_lazy(table)], None, True
    return Progress(lineage, ahead)


def through(lineage: Lineage, steps: Sequence[Ahead]) -> Lineage:
    """The lineage after each of these steps in turn."""
    for step, known in steps:
        lineage = applied(step, lineage, Occasion(known))
    return lineage


@contextmanager
def _keeping_the_sample(stages: int | None) -> Iterator[None]:
    """Tell how to keep a draw that a step refuses, since drawing again would bias the sample."""
    try:
        yield
    except DesignError as error:
        if stages is not None:
            error.args = (
                f"{error} To stop before this step, keep the seed and draw with stages={stages}; "
                "resume() goes on from there.",
            )
        raise
