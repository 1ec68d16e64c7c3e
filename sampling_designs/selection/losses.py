"""Units lost after the draw, read as a simple random subsample of those selected."""

from __future__ import annotations

import numpy as np

from ..arrays import Flags, combine, tally
from ..errors import blame, warn
from ..notes import Kind
from ..protocol.results import Picks
from .arranging import arrange
from .drawing import advance
from .layout import Place
from .record import Record
from .repeats import field_rows, warn_of_unnamed_copies, with_hits_joined
from .self_representing import certain_rows

_LOST = Kind(
    "{lost:,} of {units:#unit} ({noun}) are assumed lost at random{within}. If the losses depend "
    "on y, the estimates are biased."
)


def finest_unit(record: Record) -> str | None:
    """The default unit of a loss: that of the innermost stage.

    If that stage's units have several rows each, it is None, which stands for single rows.
    """
    if combine([selection.units() for selection in record.selections], len(record)).size < len(
        record
    ):
        return None
    return max(record.layout[: len(record.selections)], key=lambda place: len(place.above)).unit


def crossed_strata(record: Record, unit: str | None) -> list[str]:
    """The strata within which this unit was drawn, apart from its enclosing units.

    A loss is spread across them unless its `strata=` names them.
    """
    done = record.layout[: len(record.selections)]
    phases = [place for place in done if place.unit == unit]
    named = dict.fromkeys(name for place in phases for name in place.cell_columns)
    enclosing = {name for place in phases for k in place.above for name in done[k].unit_columns}
    table = record.table
    return [
        name
        for name in named
        if name not in enclosing
        and name in table
        and combine([table[name].groups], len(table)).size > 1
    ]


def advice(record: Record, where: str, unit: str | None = None) -> str:
    """The text of a `lost` call that keeps to the design's own cells, for a message."""
    strata = crossed_strata(record, finest_unit(record) if unit is None else unit)
    keywords = [where, *([] if unit is None else [f"unit={unit!r}"])]
    keywords += [f"strata={strata[0] if len(strata) == 1 else strata!r}"] if strata else []
    return f"lost({', '.join(keywords)})"


def warn_if_spread(record: Record, place: Place, lost: Flags) -> None:
    """Warn if the loss at `place`, of these rows, lets unlike units stand in for each other."""
    stage, unit = place.stage, place.unit
    if unit is None and lost.any():
        warn_of_unnamed_copies(record, "lost")
    if stage.pooled or not lost.any():
        return
    if not stage.strata:
        _warn_of_crossed_strata(record, unit)
    if stage.strata or not crossed_strata(record, unit):
        _warn_of_certainty_units(record, place, lost)


def _warn_of_certainty_units(record: Record, place: Place, lost: Flags) -> None:
    """Warn if a cell with a loss has both certainty units and sampled ones."""
    certain = certain_rows(record, place.phases)
    if not certain.any():
        return
    keys = [record.selections[k].units() for k in place.above]
    keys += [record.table[name].groups for name in place.stage.strata]
    cell, size = combine(keys, len(record))
    has_each = [tally(cell[rows], size) > 0 for rows in (certain, ~certain, lost)]
    if np.all(has_each, axis=0).any():
        warn(
            "lost: the losses are spread across certainty units and sampled ones, so each kind "
            "stands in for the other. To keep them apart, name a column that flags the certainty "
            "units in strata=; if spreading them is meant, pass pooled=True."
        )


def _warn_of_crossed_strata(record: Record, unit: str | None) -> None:
    """Warn if a loss with no `strata=` is spread across the design's own strata."""
    if strata := crossed_strata(record, unit):
        warn(
            f"lost: the losses are spread across {', '.join(map(repr, strata))}, so units stand in "
            f"for those of other strata. To keep them apart, call {advice(record, '...', unit)}; "
            "if spreading them is meant, pass pooled=True."
        )


def declare_lost(record: Record, rows: Flags, by_hit: bool = False) -> Record:
    """Take the record's next step as having kept every unit but those of these rows.

    A unit is lost with all its hits. `by_hit` counts each hit as a unit, as some saved samples did.
    """
    place = record.layout[len(record.selections)]
    # A row of weight zero is no observation: it cannot be lost, or stand in for one that was.
    outside = None if record.weights.all() else record.weights == 0
    rows = rows if outside is None else rows[~outside]
    with blame(place.title):
        seen = record if by_hit else with_hits_joined(record, place)
        copies = None if by_hit or place.unit is not None else field_rows(record)
        cells = arrange(seen, place, ordered=True, skip=outside, copies=copies)
        lost = cells.grouping.unit_totals(1.0 * rows) > 0
        whole = ~lost | (cells.grouping.unit_totals(1.0 * ~rows) == 0)
        cells.require(
            whole,
            "only part of a unit is marked as lost",
            "Mark all its rows, or name a finer unit=.",
        )
        cells.n = cells.total(~lost).astype(np.intp)
        remedy = "Declare the enclosing unit lost instead, or spread the loss with pooled=True."
        if place.stage.strata:
            remedy = "Leave strata= out, and spread the loss with pooled=True."
        cells.require_cells(cells.n > 0, "every unit of a cell is lost", remedy)
        record = advance(record, place, cells, Picks(np.flatnonzero(~lost)))
    within = f" within {', '.join(place.cell_columns)}" if place.cell_columns else ""
    counts = {"lost": int(lost.sum()), "units": len(lost)}
    return record.noting(_LOST(place.name, **counts, noun=place.noun, within=within))
