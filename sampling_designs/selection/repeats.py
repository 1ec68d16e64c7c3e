"""Units that were hit more than once.

To the design, each hit is a unit of its own. In the field there is one unit: it responds, or is
lost, with all its hits together.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Codes, Flags, Floats, Ints, combine, firsts, spread, tally, varies
from ..errors import warn
from .layout import Place
from .record import Record, Selection

HITS_DISAGREE = (
    "a unit that was hit twice is marked in one hit and not in another, so every hit is taken to "
    "drop out on its own. If it is the unit that drops out, mark all its hits."
)


def can_repeat(record: Record) -> bool:
    """Whether any stage so far could have hit a unit twice."""
    return any(place.repeats for place, _ in record.done)


def field_units(record: Record, number: int) -> Codes:
    """Each row's unit at stage `number`, with the hits of one unit given one code."""
    place, hits = record.done[number][0], record.selections[number].units()
    if not any(record.layout[k].repeats for k in (*place.above, *place.phases, number)):
        return hits
    table = record.table
    if place.unit in table:
        keys = [
            _as_a_name(table[name].groups, hits) for name in place.unit_columns if name in table
        ]
    elif place.unit is None and record.position is not None:
        keys = [Codes(record.position, int(record.position.max(initial=0)) + 1)]
    else:
        return hits
    outside = Codes(1 * (hits.codes == len(record.selections[number].cell)), 2)
    keys = [Codes(codes * (1 - outside.codes), size) for codes, size in keys]
    return combine([outside, *keys], len(record))


def _as_a_name(column: Codes, hits: Codes) -> Codes:
    """A column of a unit's path, left out where it varies within a hit and so cannot name it.

    That happens outside a branch, to a column that only the branch's stage uses.
    """
    return Codes((column.codes + 1) * ~varies(hits, column.codes)[hits.codes], column.size + 1)


def field_rows(record: Record) -> Codes | None:
    """A code for each row, which its copies from other hits share.

    It is None if no row is in the sample twice, or if copies cannot be recognized.
    """
    if not can_repeat(record):
        return None
    numbers = range(len(record.selections))
    hits = combine([selection.units() for selection in record.selections], len(record))
    keys = [field_units(record, k) for k in numbers]
    if hits.size < len(record):  # the last units are clusters, whose rows only the frame names
        if record.position is None:
            return None
        alone = (tally(*hits) == 1).take(hits.codes)
        keys.append(Codes((record.position + 1) * ~alone, int(record.position.max()) + 2))
    rows = combine(keys, len(record))
    return rows if rows.size < len(record) else None


class Copies:
    """The copies of each row, from repeated hits. They can be counted even with no names.

    Attributes:
        same: as `field_rows` gives it.
    """

    def __init__(self, record: Record) -> None:
        self.same, self._counted = field_rows(record), None
        if self.same is not None:
            self._counted = Codes(np.arange(len(record)), len(record)), self.same
        elif can_repeat(record):  # each hit of the last units then holds one copy of their rows
            hits = [selection.units() for selection in record.selections]
            units = [field_units(record, k) for k in range(len(hits))]
            self._counted = combine(hits, len(record)), combine(units, len(record))

    def within(self, selection: Selection) -> Floats | float:
        """How many copies of each row share its unit of this selection, and so its fate."""
        if self._counted is None:
            return 1.0
        hits, same = self._counted
        codes, size = combine([same, selection.units()], len(hits.codes))
        apart = combine([Codes(codes, size), hits], len(codes))
        return 1.0 * tally(spread(apart.codes, codes, apart.size), size)[codes]


def warn_of_unnamed_copies(record: Record, call: str) -> None:
    """Warn if a step on single rows cannot tell which rows are copies of one another.

    That happens in a sample drawn elsewhere with replacement. `call` names the step.
    """
    if not can_repeat(record) or field_rows(record) is not None:
        return
    for place, selection in record.done:
        hits, same = selection.units(), field_units(record, place.number)
        again = varies(same, hits.codes)[same.codes] & (tally(*hits)[hits.codes] > 1)
        sampled_inside = any(place.number in later.above for later, _ in record.done)
        if any(p.unit and place.number in p.above for p, _ in record.done):
            continue  # a finer stage names its units, and has its own turn
        if again.any() and (record.position is None or not sampled_inside):
            warn(
                f"{call}: some {place.noun} was hit twice, and the copies of a row cannot be told "
                "from different rows. Each counts on its own, so the variance is too low. Name a "
                "column that identifies a row in unit=."
            )
            return


def hits_disagree(record: Record, place: Place, marked: Flags) -> bool:
    """Whether a unit that may be hit twice is `marked` in some of its rows, and not all.

    The units are those of `place`, the record's next stage.
    """
    unit = _own_units(record, place) if can_repeat(record) else None
    return unit is not None and bool(varies(unit, marked).any())


def with_hits_joined(record: Record, place: Place) -> Record:
    """The record as `place`, its next stage, should see it if it acts on units and not on hits.

    The hits of each of its units become one. So do those of an enclosing cluster, but only if they
    have a unit in common: otherwise they stay the separate samples that they are.
    """
    if not can_repeat(record):
        return record
    unit = _own_units(record, place)
    if unit is None:
        return record
    selections = list(record.selections)
    for k in (*place.above, *place.phases):
        selection, same = record.selections[k], field_units(record, k)
        hits = selection.units()
        first_hit = hits.codes.take(firsts(*same)[same.codes])
        if k in place.above:
            shares_a_unit = spread(unit.codes, hits.codes, unit.size)[unit.codes] != hits.codes
            joined = (tally(same.codes[shares_a_unit], same.size) > 0).take(same.codes)
            first_hit = hits.codes + joined * (first_hit - hits.codes)
        selections[k] = selection._replace(unit=_or_outside(first_hit, len(selection.cell)))
    return record.replace(selections=tuple(selections))


def _own_units(record: Record, place: Place) -> Codes | None:
    """The next stage's units, each with all its hits; None if they are rows and none repeats."""
    if place.unit is None or place.unit not in record.table:
        return field_rows(record)
    around = [field_units(record, k) for k in (*place.above, *place.phases)]
    return combine([*around, record.table[place.unit].groups], len(record))


def _or_outside(codes: Ints, units: int) -> Ints:
    """Turn the extra code of `Selection.units` back into -1, for rows outside the branch."""
    return np.where(codes == units, -1, codes)
