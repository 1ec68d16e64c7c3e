"""Telling, in a sample drawn elsewhere, a unit hit twice from a unit with more rows."""

from __future__ import annotations

import numpy as np

from ..arrays import Codes, Flags, combine, spread, tally
from ..errors import warn
from ..protocol.cells import Cells
from ..protocol.rules import Rule
from ..tables.table import Table
from .counting import numbers_hits
from .layout import Layout, Place


def assumed_hits(layout: Layout, place: Place, cells: Cells) -> list[str]:
    """What must be assumed to count the hits of a stage with replacement from its table.

    There is nothing to assume if n is stated, or `draw=` numbers the hits. Otherwise each unit is
    read as one hit, with a warning if its rows look repeated.
    """
    stage = place.stage
    stated = stage.n is not None and not isinstance(stage.n, Rule)
    if not numbers_hits(stage) or stage.hits() is not None or stated:
        return []
    if place.unit is None:
        return [f"each hit of stage {place.number + 1} has its own row"]
    unit = cells.grouping.unit_of_rows()
    if unit is not None:
        units, table = Codes(unit, len(cells.cell)), cells.grouping.rows.table
        rows, suspect = tally(*units), _copies(table, units)
        divided = any(place.number in later.above for later in layout)
        if not divided and 2 * (rows == 1).sum() >= len(rows):  # one row a unit is the rule
            suspect |= rows > 1
        if suspect.any():
            warn(
                f"{place.title}: some units have repeated rows "
                f"({table.describe(cells.position[suspect], place.unit_columns)}), and each is "
                "read as one hit. If they were hit again, number the hits in a column and name it "
                "in draw=. If not, state n."
            )
    return [f"stage {place.number + 1} hit no {place.unit} twice"]


def _copies(table: Table, units: Codes) -> Flags:
    """The units whose rows are two or more copies of the same rows."""
    alike, copies = units, tally(*units)
    for name in table.names:
        if copies.max() < 2:
            break
        alike = combine([alike, table[name].groups], len(table))
        copies = np.zeros(units.size, np.intp)
        np.gcd.at(copies, spread(alike.codes, units.codes, alike.size), tally(*alike))
    return np.asarray(copies > 1)
