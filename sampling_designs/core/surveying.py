"""Checking every step against the whole frame, so that no error depends on the seed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array, Ints
from ..errors import DesignError, blame
from ..moments.form import SecondMoment
from ..tables.readers import read_table
from ..tables.table import Table, unknown
from .arranging import Arranged, arrange
from .cells import Cells
from .layout import Layout, Place
from .listings import Listings
from .permanent import require_independent
from .record import Record, Step, widened
from .scheme import Scheme
from .sizes import Rule


class Survey(NamedTuple):
    """One step as it finds the frame when every earlier step keeps everything."""

    place: Place
    arranged: Arranged
    requested: Ints  # each cell's size, before short cells are capped
    record: Record


def start(layout: Layout, data: Any) -> Record:
    """A record of no steps, on the first table."""
    table, notes = cleaned(layout, read_table(data))
    return Record(layout, table, notes=notes)


def cleaned(layout: Layout, table: Table) -> tuple[Table, tuple[str, ...]]:
    labels = dict.fromkeys(name for p in layout for name in (*p.unit_columns, *p.stage.strata))
    table, notes = table.without_empty_rows([name for p in layout for name in p.mentions()])
    table.warn_of_lookalikes(labels)
    return table, notes


def sized(
    record: Record, place: Place, complete: bool = False, ahead: bool = False
) -> tuple[Arranged, Array]:
    """The step's cells with their sizes. `ahead` says that earlier steps are yet to be drawn."""
    cells, inside = arrange(record, place, ordered=True, complete=complete)
    stage, cells.all_reached = place.stage, not ahead
    cells.provisional = ahead and (bool(place.phases) or stage.pooled or isinstance(stage.n, Rule))
    return Arranged(cells, inside), set_sizes(stage, cells)


def set_sizes(stage: Scheme, cells: Cells) -> Array:
    """Give the cells their `n`. Returns what was asked for, before short cells were capped."""
    requested = stage.sizes(cells) if len(cells) else np.zeros(0)
    n = requested if stage.replace else np.minimum(requested, cells.population)
    remedy = "Lower n, or draw the strata separately."
    limits.within(0 if cells.provisional else n.sum(), limits.ROWS, "units to draw", remedy)
    cells.n = n.astype(np.intp) if stage.fixed_size else n.astype(float)
    return requested


def survey(
    record: Record, listings: Listings, stop: int, drawing: bool = False
) -> Iterator[Survey]:
    """Check the steps up to `stop` against all the data, so that no error depends on the seed."""
    fresh, first = not record.steps, len(record.steps)
    if fresh and not len(record):
        raise DesignError("the frame has no rows. Give it one row a unit.")
    short: list[bool] = []
    for place in record.layout[first:stop]:
        with blame(place.title):
            record = listings.before(record, place)
            ahead = place.number > first and place.layer > 0
            if ahead and drawing and (name := lacking(place, record.table)):
                raise DesignError(
                    f"{unknown(name, record.table.names)} If it will be known only later, "
                    f"stop here with stages={place.number - first}, and then resume()."
                )
            arranged, requested = sized(record, place, fresh, ahead)
            cells = arranged.cells
            if len(cells):
                place.stage.check(cells)
                require_independent(record, place, arranged)
                if isinstance(place.stage.n, Rule):
                    place.stage.n.check(cells)
            if place.layer == 0:
                short.append(bool((requested > cells.n).all()))
                if all(short) and len(short) == sum(p.layer == 0 for p in record.layout):
                    raise DesignError(
                        f"n is {requested.max():,.0f}, but no cell has that many units (the most "
                        f"is {cells.counts.max():,}). Lower n, check unit=, or use sd.Census()."
                    )
        yield Survey(place, arranged, requested, record)
        if place.number + 1 < stop or listings.remain:
            unit = widened(cells._unit_of_rows(), arranged.inside, len(record), -1)
            ones = np.ones(len(cells.cell))
            everything = SecondMoment(0 * ones)
            record = record.then(
                Step(unit, cells.cell, cells.counts, cells.population, ones, everything)
            )
    listings.after(record)


def lacking(place: Place, table: Table) -> str | None:
    """A column that the step needs to draw, and that the table does not have."""
    stage, size = place.stage, getattr(place.stage, "size", None)
    needed = (place.unit, *stage.strata, *stage.splits(), stage.n, getattr(size, "column", size))
    return next((name for name in needed if isinstance(name, str) and name not in table), None)


def surveyed(layout: Layout, frame: Any, partial: bool = False) -> list[Survey]:
    """With `partial`, it stops before a later step whose listing is yet to come."""
    record = start(layout, frame)
    waiting = (p.number for p in layout if partial and p.layer and lacking(p, record.table))
    if any(place.scope for place in layout):
        remedy = "Study each branch on its own rows, or use strata= in place of Stratified."
        limits.within(len(layout) * len(record), limits.BRANCHED_ROWS, "stages times rows", remedy)
    return list(survey(record, Listings([]), next(waiting, len(layout))))
