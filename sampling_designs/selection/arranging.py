"""Grouping a record's rows into the next stage's units and cells."""

from __future__ import annotations

import numpy as np

from ..arrays import Codes, Flags, Ints, combine, firsts, shared, spread, stable_order, tally
from ..errors import DesignError, few
from ..protocol.cells import Cells, Divided
from ..protocol.grouping import Grouping, Rows
from ..tables.table import Table
from .certainty import certain_units
from .layout import Branch, Place, check_sense, covers, finest
from .record import Record


def branch_rows(record: Record, place: Place, complete: bool, skip: Flags | None) -> Ints | None:
    """The numbers of the rows that a stage acts on: those in its branch, less any to `skip`.

    It is None if that is every row. With `complete`, the record is the whole frame, so a branch
    with no rows is an error.
    """
    inside = None if skip is None else np.flatnonzero(~skip)
    for branch in place.scope:
        table = record.table if inside is None else record.table.take(inside)
        rows = np.flatnonzero(_in_branch(table, branch, complete))
        inside = rows if inside is None else inside[rows]
    return inside


def _in_branch(table: Table, branch: Branch, complete: bool) -> Flags:
    """Flag the rows of one branch. Refuse a label that its `Stratified` has no design for."""
    if not branch.labels:
        return table.flags(branch.column, "Fill it in as true or false.")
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
    return np.equal(codes, found.index(branch.label) if branch.label in found else -1)


def arrange(
    record: Record,
    place: Place,
    *,
    ordered: bool,
    complete: bool = False,
    hits: str | None = None,
    skip: Flags | None = None,
    copies: Codes | None = None,
) -> Cells:
    """Group a record's rows into the units and cells that the stage at `place` will see.

    With `certainty=`, each cell is divided into its certain units and the rest.

    Parameters
    ----------
    ordered : bool
        Whether to number the units cell by cell, in the order in which they appear, as a draw
        needs.
    complete : bool
        Whether the record has every cell of the population.
    hits : str, optional
        In a sample drawn elsewhere, the column that tells a unit's hits apart.
    skip : ndarray of bool, optional
        Rows for the stage to pass over, as it does those outside its branch.
    copies : Codes, optional
        Where its units are rows, those with the same code are one unit.
    """
    check_sense(record.layout, place)
    inside = branch_rows(record, place, complete, skip)
    part = record if inside is None else record.at(inside)
    cell = _cell_of_rows(part, place)
    if copies is not None and inside is not None:
        copies = Codes(copies.codes[inside], copies.size)
    cells = _grouped(part, place, inside, cell, ordered, hits, copies)
    cells.complete = complete
    if place.stage.always_taken() is None or not len(cells):
        return cells
    certain = cells.grouping.to_rows(certain_units(place.stage, cells))
    part_of_rows = combine([cell, Codes(certain.astype(np.intp), 2)], len(part))
    parts = _grouped(part, place, inside, part_of_rows, ordered, hits)
    rows = parts.grouping.row_of_cells()
    parts.complete = complete
    parts.divided = Divided(
        whole=cells,
        parent=cells.grouping.cell_of_rows()[rows],
        certain=certain[rows],
        room=rows >= 0,
    )
    return parts


def _grouped(
    part: Record,
    place: Place,
    inside: Ints | None,
    cell: Codes,
    ordered: bool,
    hits: str | None,
    copies: Codes | None = None,
) -> Cells:
    """Build the `Cells` of `part`, the rows that the stage acts on, from each row's `cell`."""
    unit, cell_of_units = _unit_of_rows(part, place, cell, hits)
    if copies is not None:
        unit = combine([cell, copies], len(part))
    columns = place.unit_columns if place.unit is not None else ()
    rows = Rows(
        table=part.table,
        inside=inside,
        position=part.position,
        weights=lambda: part.weights,
        unit_columns=columns,
        cell_columns=place.cell_columns,
        key_columns=place.key_columns,
    )
    if unit is None or unit.size == len(part):
        cells = Cells(_single_rows(rows, cell, ordered))
    else:
        cells = Cells(_clusters(rows, unit, cell, cell_of_units, ordered))
    if part.replicate is not None:
        cells.replicate = part.replicate.codes[cells.grouping.row_of_cells()]
    return cells


def _units_of(record: Record, place: Place, earlier: tuple[int, ...]) -> list[Codes]:
    """For the finest of some `earlier` stages, each row's unit."""
    return [record.selections[k].units() for k in finest(record.layout, earlier, place.scope)]


def _samples(record: Record) -> list[Codes]:
    """Each row's sample as a key, if the record is a batch; otherwise no key.

    Enumerated samples share their earlier stages' units, so those alone do not tell them apart.
    """
    return [] if record.replicate is None else [record.replicate]


def _cell_of_rows(record: Record, place: Place) -> Codes:
    """Each row's cell: its enclosing unit, crossed with the stage's own strata."""
    stage, table = place.stage, record.table
    strata = [table.groups(name) for name in stage.strata]
    remedy = "Fill it in as true or false."
    strata += [Codes(table.flags(name, remedy).astype(np.intp), 2) for name in stage.splits()]
    enclosing = _units_of(record, place, place.within)
    return combine([*_samples(record), *enclosing, *strata], len(record))


def _unit_of_rows(
    record: Record, place: Place, cell: Codes, hits: str | None
) -> tuple[Codes | None, Ints | None]:
    """Each row's unit, or None if each row is one; and each unit's cell, if found on the way."""
    table, length, cell_of_units = record.table, len(record), None
    if any(covers(record.layout[k].scope, place.scope) for k in place.phases):
        keys = [*_samples(record), *_units_of(record, place, (*place.above, *place.phases))]
    elif place.unit is None or (place.scope and not length and place.unit not in table):
        keys = [Codes(np.arange(length), length)] if hits else []
    else:
        path = _path_to_units(record, place, cell)
        label = table.groups(place.unit)
        if len(path) == 1 and path[0] is cell and not hits and label.size < length:
            cell_of_units = shared(label.codes, cell.codes, label.size)
        # Labels that never repeat across cells name their units on their own.
        keys = [*path, label] if cell_of_units is None else [label]
    if not keys:
        return None, None
    unit = combine([*keys, *([table.groups(hits)] if hits else [])], length)
    all_used = cell_of_units is not None and len(cell_of_units) == unit.size
    return unit, cell_of_units if all_used else None


def _path_to_units(record: Record, place: Place, cell: Codes) -> list[Codes]:
    """The keys that tell apart two units with the same label, as in different villages.

    A subsample's strata describe its units, and are no part of their names. That holds too for the
    rows that the earlier phase passed over, so a cell cannot cut one of those units in two.
    """
    if not place.phases:
        return [cell, *(_units_of(record, place, place.above) if place.stage.pooled else [])]
    table = record.table
    named = [table[name].groups for name in place.unit_columns if name in table]
    return [*_samples(record), *_units_of(record, place, (*place.above, *place.phases)), *named]


def _by_appearance(codes: Ints, size: int) -> Ints:
    """New numbers for groups, in the order they first appear, so that labels decide no draw."""
    return spread(np.argsort(firsts(codes, size)), np.arange(size), size)


def _single_rows(rows: Rows, cell: Codes, ordered: bool) -> Grouping:
    """The grouping where each row is a unit."""
    if not ordered or cell.size == 1:
        return Grouping(rows, tally(*cell), cell=cell.codes)
    number = _by_appearance(*cell)
    codes = cell.codes if (number[1:] > number[:-1]).all() else number.take(cell.codes)
    return Grouping(rows, tally(codes, cell.size), order=stable_order(codes, cell.size))


def _clusters(rows: Rows, unit: Codes, cell: Codes, known: Ints | None, ordered: bool) -> Grouping:
    """The grouping where units have several rows. `known` has each unit's cell, if found."""
    cell_of_units = _cell_of_units(rows, unit, cell) if known is None else known
    if not ordered:
        return Grouping(rows, tally(cell_of_units, cell.size), cell=cell_of_units, unit=unit.codes)
    appearing = np.argsort(firsts(*unit))
    their_cells = _by_appearance(cell_of_units[appearing], cell.size)[cell_of_units[appearing]]
    by_cell = appearing[stable_order(their_cells, cell.size)]
    number = spread(by_cell, np.arange(unit.size), unit.size)
    return Grouping(rows, tally(their_cells, cell.size), unit=number.take(unit.codes))


def _cell_of_units(rows: Rows, unit: Codes, cell: Codes) -> Ints:
    """Each unit's cell. It is an error if a unit has rows in two."""
    if cell.size == 1:
        return np.zeros(unit.size, np.intp)
    if (found := shared(unit.codes, cell.codes, unit.size)) is not None:
        return found
    split = spread(unit.codes, cell.codes, unit.size)[unit.codes] != cell.codes
    split_rows = firsts(*unit)[np.unique(unit.codes[split])]
    raise DesignError(
        f"its cells, by {', '.join(map(repr, rows.cell_columns))}, cut through a unit "
        f"({rows.table.describe(split_rows, rows.unit_columns)}). "
        "Give all the rows of a unit the same value."
    )
