"""A draw from a lazy frame, in rounds.

Each round summarizes the units of the next few stages, inside those already selected, and draws
them as usual. The summary is sorted, so the sample is that of the sorted frame in memory.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import limits
from ..arguments.types import Label
from ..arrays import combine, firsts, tally
from ..selection.drawing import draw_stages, last_stage
from ..selection.layout import Layout, Place
from ..selection.record import Record
from ..tables.engines import failures
from ..tables.joins import shared_keys
from ..tables.lazy import Register, all_of, as_table
from ..tables.table import ROWS, Table
from .checking import check_in_the_engine, explained, prepared
from .counting import draw_counted
from .needs import (
    can_be_counted,
    needs,
    reads_only_labels,
    require_units,
    stops,
    takes_two_or_more,
)
from .reached import Reached

_UNSEEN = "the frame has too many units to check that no other draw leaves one alone in its cell"


def draw_lazily(
    register: Register, layout: Layout, rng: np.random.Generator, stages: int | None
) -> Record:
    with explained(register):
        return _in_rounds(register, layout, rng, stages)


def _in_rounds(
    register: Register, layout: Layout, rng: np.random.Generator, stages: int | None
) -> Record:
    places = layout[: last_stage(layout, 0, stages)]
    register = prepared(register, places)

    # The first round is of the whole frame, so it checks and foresees as a draw in memory does.
    simple = (p for p in places if takes_two_or_more(p) and reads_only_labels(register, p))
    wanted = 1 + max({p.number for p in places} - {p.number for p in simple}, default=0)
    stop = next_stop(register, places, 0, register.length, wanted)
    check_in_the_engine(register, layout, places[stop:])
    reached = _round(register, layout, None, stop, rng)
    seen, rows = max(stop, 1), float(register.length)
    while (done := len(reached.record.selections)) < len(places):
        rows = _rows_inside(reached, rows)
        stop = next_stop(register, places, done, int(rows), len(places))
        reached = _round(register, layout, reached, stop, rng)

    remedy = "Draw a later stage too, or smaller units."
    inside, is_narrowed = reached.inside(register), all(map(register.compares, reached.labels))
    rows = _rows_inside(reached, 0) if is_narrowed else inside.length
    limits.within_memory(8.0 * rows * len(register.names), "the selected rows", remedy)
    record = reached.then(inside.rows(needs(register, layout).order), []).record
    record.table.warn_of_lookalikes(needs(register, places[seen:]).order)
    return _unforeseen(record, places[seen:]).replace(table=record.table.detached())


def next_stop(
    register: Register, places: Sequence[Place], done: int, rows: int, wanted: int
) -> int:
    """How far the next summary goes: towards `wanted`, while it stays small.

    It is `done` itself if the next stage is to be drawn from counts.
    """

    def units(stop: int) -> float:
        if rows <= limits.LISTED:
            return rows
        return register.guess_at_units(needs(register, places[:stop]).labels, rows)

    stop, *further = stops(places, done)
    if (count := units(stop)) > limits.LISTED:
        if stop == done + 1 and can_be_counted(register, places[:stop]):
            return done
        remedy = "Sample larger units first, or use an SRSWOR whose n names no column."
        limits.within(count, limits.SUMMARY, f"units to list for {places[done].title}", remedy)
        return stop
    for candidate in further:
        if stop >= wanted or units(candidate) > limits.LISTED:
            break
        stop = candidate
    return stop


def _round(
    register: Register, layout: Layout, reached: Reached | None, stop: int, rng: np.random.Generator
) -> Reached:
    done = 0 if reached is None else len(reached.record.selections)
    inside = register if reached is None else reached.inside(register)
    if stop == done:
        return draw_counted(inside, layout, reached, rng)
    own = needs(register, layout[:stop], done)
    found = own.summary(inside)
    if reached is None:
        record = Record(layout, as_table(found))
        record.table.warn_of_lookalikes(own.order)
    else:
        record = reached.then(found, own.labels).record
    record = draw_stages(record, (), rng, stop - done, None)
    return Reached(record, found, own.labels, whole=inside is register)


def _rows_inside(reached: Reached, otherwise: float) -> float:
    table = reached.record.table
    return float(table.multiplicity().sum()) if ROWS in table else min(otherwise, len(table))


def _unforeseen(record: Record, places: Sequence[Place]) -> Record:
    """These stages were seen only in the selected units, so other samples may have lonely ones."""
    selections = list(record.selections)
    for place in places:
        own = selections[place.number]
        in_a_hit = any(record.layout[k].stage.replace for k in place.within)
        reasons = [own.approximation or place.stage.approximation]
        reasons += [] if in_a_hit or takes_two_or_more(place) else [_UNSEEN]
        selections[place.number] = own._replace(
            at_risk=None, approximation="; ".join(filter(None, reasons))
        )
    return record.replace(selections=tuple(selections))


@failures()
def listing_of(register: Register, record: Record) -> Table:
    """A lazy listing's rows in the units that are selected so far, in order."""
    layout, done = record.layout, len(record.selections)
    require_units(layout[done:])
    named = [n for n in needs(register, layout[:done]).order if n in record.table]
    known = [name for name in named if record.table[name].missing is None]
    conditions = [
        register.among(name, _spelt_as_there(register, record.table, name)) | register.missing(name)
        for name in known
    ]
    inside = register.where(all_of(conditions))
    remedy = "Give the listing the columns that name the selected units."
    limits.within_memory(8.0 * inside.length * len(register.names), "the listing", remedy)
    return as_table(inside.rows(needs(register, layout).order))


def _spelt_as_there(register: Register, table: Table, name: str) -> list[Label]:
    ours = table[name].labels(firsts(*combine([table[name].groups], len(table))))
    kinds = set(map(type, ours))
    if kinds == {str} if register.is_text(name) else kinds == {int} and register.is_numeric(name):
        return ours
    theirs = as_table(register.where(~register.missing(name)).summary([name], (), [name]))
    selected, listed, size = shared_keys(table, theirs, [name])
    return theirs[name].labels(np.flatnonzero(tally(selected, size)[listed]))
