"""Units lost after the draw, read as a simple random subsample of those selected."""

from __future__ import annotations

import numpy as np

from ..arrays import Flags
from ..errors import blame, plural
from .arranging import arrange
from .drawing import advance
from .record import Record
from .scheme import Picks


def declare_lost(record: Record, rows: Flags) -> Record:
    """Take the record's next step as having kept every unit but those of these rows."""
    place = record.layout[len(record.steps)]
    with blame(place.title):
        arranged = arrange(record, place, ordered=True)
        cells = arranged.cells
        lost = cells._summed(1.0 * rows) > 0
        whole = ~lost | (cells._summed(1.0 * ~rows) == 0)
        cells.require(
            whole,
            "only part of a unit is marked as lost",
            "Mark all its rows, or name a finer unit=.",
        )
        cells.n = cells.total(~lost).astype(np.intp)
        remedy = "Declare the enclosing unit lost instead, or spread the loss with pooled=True."
        cells.require_cells(cells.n > 0, "every unit of a cell is lost", remedy)
        record = advance(record, place, arranged, Picks(np.flatnonzero(~lost)))
    within = f" within {', '.join(place.cell_columns)}" if place.cell_columns else ""
    return record.noting(
        f"{place.title}: {lost.sum():,} of {plural(len(lost), 'unit')} ({place.noun}) are assumed "
        f"lost at random{within}. If the losses depend on y, the estimates are biased."
    )
