"""A draw from a lazy frame, in rounds.

Each round summarizes the units of the next few stages, inside those already selected, and draws
them as usual. The summary is sorted, so the sample is that of the sorted frame in memory.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ... import limits
from ...arguments.types import Label
from ...arrays import combine, firsts, tally
from ...tables.collected import as_table
from ...tables.engines import failures
from ...tables.joins import shared_keys
from ...tables.lazy import Register, all_of
from ...tables.table import Table
from ..drawing import draw_stages, last_stage
from ..layout import Layout, Place
from ..record import Record
from .agreement import require_every_row
from .engine_checks import check_in_the_engine, explained, prepared
from .from_counts import draw_counted
from .lookalikes import has_few_labels, labels_of, warn_of_lookalikes
from .needs import needs, reads_only_labels, require_units, takes_two_or_more
from .reached import Reached
from .rounds import next_stop

_UNSEEN = "the frame has too many units to check that no other draw leaves one alone in its cell"


def draw_lazily(
    register: Register, layout: Layout, rng: np.random.Generator, stages: int | None
) -> Record:
    """Draw a design's first `stages`, or all, from a frame that stays in its engine."""
    with explained(register):
        return _in_rounds(register, layout, rng, stages)


def _in_rounds(
    register: Register, layout: Layout, rng: np.random.Generator, stages: int | None
) -> Record:
    """Check the frame, draw round after round, and then fetch the selected units' rows."""
    places = layout[: last_stage(layout, 0, stages)]
    register = prepared(register, places)

    # The first round is of the whole frame, so it checks and foresees as a draw in memory does.
    simple = (p for p in places if takes_two_or_more(p) and reads_only_labels(register, p))
    wanted = 1 + max({p.number for p in places} - {p.number for p in simple}, default=0)
    stop = next_stop(register, layout, places, 0, register.length, wanted)
    check_in_the_engine(register, layout, places[stop:])
    reached = _round(register, layout, None, stop, rng)
    seen = max(stop, 1)
    compared = needs(register, places[:stop]).order if stop else reached.labels[:-1]
    while (done := len(reached.record.selections)) < len(places):
        inside, rows = reached.inside(register), _rows_inside(reached)
        stop = next_stop(inside, layout, places, done, rows, len(places))
        reached = _round(register, layout, reached, stop, rng)

    remedy = "Draw a later stage too, or smaller units."
    inside, is_narrowed = reached.inside(register), all(map(register.compares, reached.labels))
    rows = _rows_inside(reached) if is_narrowed else inside.length
    limits.within_memory(8.0 * rows * len(register.names), "the selected rows", remedy)
    record = reached.then(inside.rows(needs(register, layout).order), []).record
    others = [name for name in needs(register, layout).order if name not in compared]
    warn_of_lookalikes(register, layout, others, record.table)
    return _unforeseen(record, places[seen:]).replace(table=record.table.detached())


def _round(
    register: Register, layout: Layout, reached: Reached | None, stop: int, rng: np.random.Generator
) -> Reached:
    """Draw the stages up to `stop`, from one summary of the units that were `reached`.

    If `stop` is no further than those already drawn, the next stage is drawn from counts.
    """
    done = 0 if reached is None else len(reached.record.selections)
    inside = register if reached is None else reached.inside(register)
    if stop == done:
        return draw_counted(inside, layout, reached, rng)
    own = needs(register, layout[:stop])
    found = own.summary(inside)
    if reached is None:
        require_every_row(register, found)
        record = Record(layout, as_table(found))
        record.table.warn_of_lookalikes(own.order)
    else:
        record = reached.then(found, own.labels).record
    record = draw_stages(record, (), rng, stop - done, None)
    return Reached(record, found, own.labels, whole=inside is register)


def _rows_inside(reached: Reached) -> int:
    """How many of the frame's rows the selected units hold, with each hit counted."""
    return int(reached.record.table.multiplicity().sum())


def _unforeseen(record: Record, places: Sequence[Place]) -> Record:
    """Mark as approximate those of these stages that could be lonely in another sample.

    They were seen only inside the selected units, so the rest of the frame cannot rule that out.
    """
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
    names = needs(register, layout).order
    require_every_row(inside, found := inside.rows(names))
    listing = as_table(found)
    # The listing itself warns of those that it holds.
    unwarned = [name for name in names if name not in known and not listing[name].lookalikes]
    warn_of_lookalikes(register, layout, unwarned)
    return listing


def _spelt_as_there(register: Register, table: Table, name: str) -> list[Label]:
    """The listing's labels for the selected units. A near miss is refused, as it is in memory."""
    ours = table[name].labels(firsts(*combine([table[name].groups], len(table))))
    kinds = set(map(type, ours))
    if kinds == {int} and register.is_numeric(name):
        return ours
    if kinds == {str} and register.is_text(name) and not has_few_labels(register, name):
        register = register.spelt_like(name, ours)
    theirs = labels_of(register.where(~register.missing(name)), name)
    selected, listed, size = shared_keys(table, theirs, [name])
    return theirs[name].labels(np.flatnonzero(tally(selected, size)[listed]))
