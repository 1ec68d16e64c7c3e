"""Checking later stages against a whole lazy frame, whose units are too many to bring.

The engine looks for a row or a unit with each kind of fault. That one's cell then goes through the
usual checks, so the error is the usual one, whatever the seed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ...arguments.values import Keyed, arguments
from ...display.progress import progress
from ...errors import DesignError, blame, blamed
from ...protocol.cells import Cells
from ...protocol.grouping import Grouping, Rows
from ...protocol.rules import Rule
from ...protocol.sizes import by_cell
from ...tables.collected import as_table
from ...tables.column import FLAG_WORDS, Column
from ...tables.engines import failures
from ...tables.lazy import Condition, Register, all_of, any_of
from ...tables.table import Table, UnknownColumnError, unknown
from ..arranging import branch_rows
from ..checking import check_stage_frame, lacking, require_columns
from ..layout import Layout, Place, check_sense
from ..record import Record
from ..stage_frame import StageFrame
from .needs import needs, require_units

_FLAGS = FLAG_WORDS | {"1": 1.0, "1.0": 1.0, "0": 0.0, "0.0": 0.0}
_TRUE = [word for word, value in _FLAGS.items() if value]
_POSITIVE = r"^\+?(?:0*[1-9][0-9]*\.?[0-9]*|0*\.0*[1-9][0-9]*)(?:e[+-]?[0-9]{1,2})?$"
_ZERO = r"^0\.?0*$"


@contextmanager
def explained(register: Register) -> Iterator[None]:
    """Reword the errors of a lazy draw: the engine's own, and those for a missing column.

    A stage sees only a summary of the frame, so a column that it lacks may yet be in the frame.
    """
    try:
        with failures():
            yield
    except UnknownColumnError as error:
        stage = blamed(error)
        if error.name not in register:
            raise DesignError(stage + unknown(error.name, register.names)) from None
        raise DesignError(
            f"{stage}a lazy table gives a stage only the columns that its keywords name, and none "
            f"names {error.name!r}. Give the stage a keyword for it, or collect the table."
        ) from None


def _require_all_columns(register: Register, places: Sequence[Place]) -> None:
    """Refuse a lazy frame that lacks a column which one of these stages needs."""
    empty = Table(dict.fromkeys(register.names, Column(np.zeros(0))), 0)
    for place in places:
        with blame(place.title):
            if place.layer:
                require_columns(place, empty, place.number)
            branches = (branch.column for branch in place.scope if branch.column not in register)
            if name := next(branches, None) or lacking(place, empty):
                raise DesignError(unknown(name, register.names))


def usable_stages(register: Register, layout: Layout) -> tuple[Register, Layout]:
    """The frame without its empty rows, and the stages up to one whose listing is yet to come."""
    waiting = (place.number for place in layout if place.layer and lacking(place, register))
    places = layout[: next(waiting, len(layout))]
    return prepared(register, places), places


def prepared(register: Register, places: Sequence[Place]) -> Register:
    """Check that these stages can draw from a lazy frame, and drop its wholly empty rows."""
    require_units(places)
    _require_all_columns(register, places)
    return _without_empty_rows(register, places[0])


def _without_empty_rows(register: Register, place: Place) -> Register:
    """Filter out the wholly empty rows, but only if some row lacks its first unit.

    The filter makes every later query read every column.
    """
    assert place.unit is not None
    if not len(register.where(register.missing(place.unit)).first([place.unit])):
        return register
    return register.where(any_of([~register.missing(name) for name in register.names]))


def check_in_the_engine(register: Register, layout: Layout, places: Sequence[Place]) -> None:
    """Check the stages at `places` against the whole frame, without listing its units."""
    faults = [fault for place in places for fault in _faulty_values(register, place)]
    # One pass clears the values of most frames.
    clear = not (faults and len(register.where(any_of(faults)).first([str(layout[0].unit)])))
    for place in places:
        with blame(place.title):
            check_sense(layout, place)
            inside = _branch(register, layout, place)
            for cell in _suspects(inside, layout, place, clear):
                _check_cell(inside.like(cell, cell.names), layout, place)
            _check_mappings(inside, place)


def _branch(register: Register, layout: Layout, place: Place) -> Register:
    """The rows in a stage's branch, once the branch's labels have been checked."""
    if not place.scope:
        return register
    columns = list(dict.fromkeys(branch.column for branch in place.scope))
    labels = as_table(register.summary(columns, (), columns))
    branch_rows(Record(layout, labels), place, True, None)
    conditions = [
        register.among(branch.column, [branch.label])
        if branch.labels
        else register.folded(branch.column).is_in(_TRUE)
        for branch in place.scope
    ]
    return register.where(all_of(conditions))


def _suspects(register: Register, layout: Layout, place: Place, clear: bool) -> Iterator[Table]:
    """Yield the labels of one cell for each kind of possible fault that the engine finds.

    A value that looks wrong may be right, so the usual checks decide. `clear` says that an earlier
    pass found no suspect value, which leaves only faults of whole units to look for.
    """
    own, cell = needs(register, [place]), [n for n in place.cell_columns if n in register]
    path = [name for name in place.unit_columns if name in register]
    around = [n for n in cell if n not in (*place.stage.strata, *place.stage.splits())] or path
    faults = list(_faulty_values(register, place))
    if not clear and len(register.where(any_of(faults)).first(path)):
        yield from filter(len, (register.where(fault).first(around) for fault in faults))

    in_a_unit = [*own.described, *(name for name in cell if name not in path)]
    groups = [(cell if name == place.stage.n else path, name, "varies") for name in in_a_unit]
    for name in own.summed:
        if len(register.where(register.number(name) <= 0).first(path)):
            groups.append((path, name, "not positive"))
    groups = [group for group in groups if group[0] and group[1] not in group[0]]
    if groups:
        parts = register.slices(str(layout[0].unit)) if place.above else [register]
        with progress("Checking the frame", len(parts) * len(groups)) as advance:
            for keys, name, fault in groups:
                for part in parts:
                    advance(1)
                    if len(found := part.first_group(keys, name, fault)):
                        yield found
                        break


def _faulty_values(register: Register, place: Place) -> Iterator[Condition]:
    """Yield a condition for each way in which a value that the stage reads could be wrong."""
    own = needs(register, [place])
    yield from map(register.missing, (*own.order, *own.described, *own.summed))
    stage = place.stage
    for name in (*own.described, *own.summed):
        if register.is_text(name):
            text = register.folded(name)
            # It may be a size, a flag, or a number for which zero is no fault.
            not_positive = ~text.str.contains(_POSITIVE)
            yield from (not_positive, ~text.is_in(list(_FLAGS)))
            yield not_positive & ~text.str.contains(_ZERO)
        elif register.is_numeric(name):
            value = register.number(name)
            yield value.abs() > 1e200
            yield from (value < 0, value == 0) if name in own.described else ()
            if name in own.described and name != stage.size_measure():
                # It may be a count, a flag, a probability or a random number.
                yield from (value != value.round(), value > 1, value == 1)


def _check_cell(register: Register, layout: Layout, place: Place) -> None:
    """Bring the units of one suspect cell into memory, and run the usual checks on them."""
    places = layout[: place.number + 1]
    record = Record(layout, as_table(needs(register, places).summary(register)))
    for earlier in places[:-1]:
        record = StageFrame(record, earlier, ahead=True).keeping_all()
    check_stage_frame(StageFrame(record, place, ahead=True))


def _check_mappings(register: Register, place: Place) -> None:
    """Check each mapping among the stage's sizes against all the labels in the frame."""
    stage = place.stage
    given = {"n": stage.n, "fraction": stage.fraction}
    given |= arguments(stage.n) if isinstance(stage.n, Rule) else {}
    mappings = {name: value for name, value in given.items() if isinstance(value, Keyed)}
    if mappings and (keys := list(place.key_columns)):
        table = as_table(register.summary(keys, (), keys))
        rows = Rows(
            table=table,
            inside=None,
            position=None,
            weights=table.multiplicity,
            unit_columns=(),
            cell_columns=keys,
            key_columns=keys,
        )
        cells = Cells(Grouping(rows, np.ones(len(table), np.intp)))
        cells.complete = True
        for name, mapping in mappings.items():
            by_cell(mapping, cells, name)
