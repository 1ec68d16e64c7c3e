"""Grouping a record's rows into the next stage's units and cells."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Ints, combine, firsts, shared, spread, stable_order, tally
from ..errors import DesignError, few
from .cells import Cells
from .grouping import Rows
from .layout import Place, check_sense, covers, finest
from .record import Record


class Arranged(NamedTuple):
    cells: Cells
    inside: Ints | None  # the rows of the stage's branch; None for all


def branch_rows(record: Record, place: Place, complete: bool, skip: Flags | None) -> Ints | None:
    inside = None if skip is None else np.flatnonzero(~skip)
    for branch in place.scope:
        table = record.table if inside is None else record.table.take(inside)
        codes, size = combine([table.groups(branch.column)], len(table))
        found = table[branch.column].labels(firsts(codes, size))
        if strangers := [repr(label) for label in found if label not in branch.labels]:
            raise DesignError(
                f"sd.Stratified has no design for these labels of {branch.column!r}: "
                f"{few(strangers)}. Add them; it has {few(map(repr, branch.labels))}."
            )
        if complete and branch.label not in found:
            raise DesignError(
                f"sd.Stratified names {branch.label!r}, which column {branch.column!r} "
                "does not hold. Remove that branch, or supply its rows."
            )
        rows = np.flatnonzero(codes == (found.index(branch.label) if branch.label in found else -1))
        inside = rows if inside is None else inside[rows]
    return inside


def arrange(
    record: Record,
    place: Place,
    *,
    ordered: bool,
    complete: bool = False,
    hits: str | None = None,
    skip: Flags | None = None,
) -> Arranged:
    """`ordered` sorts the units for drawing; `hits` names a column that tells hits apart.

    The stage passes over the rows in `skip`, as it does those outside its branch.
    """
    check_sense(record.layout, place)
    inside = branch_rows(record, place, complete, skip)
    part = record if inside is None else record.at(inside)
    stage, table, length = place.stage, part.table, len(part)

    def units_of(numbers: tuple[int, ...]) -> list[Codes]:
        return [part.steps[k].units() for k in finest(record.layout, numbers, place.scope)]

    # Enumerated samples share their earlier steps, so those alone do not tell them apart.
    batch = [] if part.replicate is None else [part.replicate]
    parent = units_of(place.above)
    strata = [table.groups(name) for name in stage.strata]
    strata += [
        Codes(table.flags(name, "Fill it in as true or false.").astype(np.intp), 2)
        for name in stage.splits()
    ]
    cell = combine([*batch, *([] if stage.pooled else parent), *strata], length)

    of_unit = None  # each unit's cell, where finding the units already told us
    everywhere = any(covers(record.layout[k].scope, place.scope) for k in place.phases)
    if everywhere:
        keys = [*batch, *units_of((*place.above, *place.phases))]
    elif place.unit is None:
        keys = [Codes(np.arange(length), length)] if hits else []
    else:
        keys = [cell, *(parent if stage.pooled else []), *units_of(place.phases)]
        label = table.groups(place.unit)
        if len(keys) == 1 and not hits and label.size < length:
            of_unit = shared(label.codes, cell.codes, label.size)
        # Labels that never repeat across cells name their units on their own.
        keys = [*keys, label] if of_unit is None else [label]
    unit = combine([*keys, *([table.groups(hits)] if hits else [])], length) if keys else None

    names = place.unit_columns if place.unit is not None else ()
    columns = names, place.cell_columns, place.key_columns
    rows = Rows(table, None, None, *columns, lambda: part.weights, part.position)
    if unit is None or unit.size == length:
        cells = _of_rows(rows, cell, ordered)
    else:
        known = of_unit if of_unit is not None and len(of_unit) == unit.size else None
        cells = _of_clusters(rows, unit, cell, known, ordered)
    cells.complete = complete
    if part.replicate is not None:
        cells.replicate = part.replicate.codes[cells._cell_rows()]
    return Arranged(cells, inside)


def _by_appearance(codes: Ints, size: int) -> Ints:
    """New numbers for groups, in the order they first appear, so that labels decide no draw."""
    return spread(np.argsort(firsts(codes, size)), np.arange(size), size)


def _of_rows(rows: Rows, cell: Codes, ordered: bool) -> Cells:
    if not ordered or cell.size == 1:
        return Cells(rows, tally(*cell), cell.codes)
    codes = _by_appearance(*cell).take(cell.codes)
    return Cells(rows._replace(order=stable_order(codes, cell.size)), tally(codes, cell.size))


def _of_clusters(rows: Rows, unit: Codes, cell: Codes, known: Ints | None, ordered: bool) -> Cells:
    of_unit = np.zeros(unit.size, np.intp) if known is None else known
    if cell.size > 1 and known is None:
        found = shared(unit.codes, cell.codes, unit.size)
        if found is None:
            split = spread(unit.codes, cell.codes, unit.size)[unit.codes] != cell.codes
            split_rows = firsts(*unit)[np.unique(unit.codes[split])]
            raise DesignError(
                f"its cells, by {', '.join(map(repr, rows.cell_columns))}, cut through a unit "
                f"({rows.table.describe(split_rows, rows.unit_columns)}). "
                "Give all the rows of a unit the same value."
            )
        of_unit = found
    if not ordered:
        return Cells(rows._replace(unit=unit.codes), tally(of_unit, cell.size), of_unit)
    order = np.argsort(firsts(*unit))
    of_unit = _by_appearance(of_unit[order], cell.size)[of_unit[order]]
    order = order[stable_order(of_unit, cell.size)]
    number = spread(order, np.arange(unit.size), unit.size)
    return Cells(rows._replace(unit=number.take(unit.codes)), tally(of_unit, cell.size))
