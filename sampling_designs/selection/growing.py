"""A simple random sample, grown to a larger one.

Take n of a cell's N units at random, and then m - n of the other N - n. Every set of m comes about
in C(m, n) equally likely ways, so the result is a simple random sample of m.
"""

from __future__ import annotations

import numpy as np

from ..arguments.later_keywords import added_keywords
from ..arrays import Flags, Ints, ranges, spread
from ..errors import DesignError, blame, few
from ..protocol.cells import Cells
from ..protocol.results import Picks
from ..tables.joins import disagreements, filled
from ..tables.table import Table
from .checking import check_frame
from .drawing import advance, noting_short_cells, select
from .listings import Listings
from .record import Record

OTHER_FRAME = (
    "Pass the frame as it was drawn from. For units that are new to it, draw a sample of their "
    "own, and join the two with sd.union."
)


def grown(sample: Record, frame: Record, rng: np.random.Generator) -> Record:
    """The record of the frame's one stage, whose selection holds all the units of the `sample`."""
    assert sample.position is not None
    (stage,) = check_frame(frame, Listings([]), 1, drawing=True).stages
    place, cells = stage.place, stage.cells
    held = stage.unit_totals(spread(sample.position, np.ones(len(sample)), len(frame))) > 0
    with blame(place.title):
        cells.require_cells(
            cells.n >= cells.total(held),
            "n is less than the sample already has",
            "Give the size in all, not the number to add. To cut a sample, use subsample().",
        )
        by_numbers = "prn" in added_keywords(place.stage)  # the sample's own come first
        picks = select(place, cells, rng) if by_numbers else _with_more(cells, held, rng)
        after = advance(frame, place, cells, picks)
    after = noting_short_cells(after, place, stage.requested > cells.nominal)

    assert after.position is not None
    earlier = spread(sample.position, np.arange(len(sample)) + 1, len(frame))[after.position] - 1
    table = _with_attached(after.table.detached(), sample.table, earlier)
    after = after.replace(table=table, attached_down=sample.attached_down)
    return after.noting(*(note for note in sample.notes if note.step is None))


def _with_more(cells: Cells, held: Flags, rng: np.random.Generator) -> Picks:
    """The units `held`, and others at random until each cell has its n."""
    # A stream of its own, since the user's seed may be the one that chose the units held.
    own = np.random.default_rng([int(held.sum()), *rng.integers(2**63, size=2).tolist()])
    order = np.lexsort((np.where(held, -1.0, own.random(len(held))), cells.cell))
    return Picks(np.sort(order[ranges(cells.starts, cells.n)]))


def _with_attached(table: Table, sample: Table, earlier: Ints) -> Table:
    """The new rows with all that the `sample` knew. `earlier` has each one's row in it, or -1."""
    columns, known = table.columns(), sample.take_or_null(earlier).columns()
    shared = [name for name in known if name in columns]
    if differing := [repr(x) for x in shared if disagreements(columns[x], known[x]).any()]:
        raise DesignError(
            f"the frame's rows differ from the sample's in {few(differing)}. {OTHER_FRAME}"
        )
    for name, column in known.items():
        columns[name] = filled(columns[name], column) if name in shared else column
    return table.replacing(columns)
