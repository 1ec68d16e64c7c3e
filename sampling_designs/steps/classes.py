"""The classes and units that weighting steps name."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Codes, Flags, Floats, combine, divide, firsts, shared, spread, varies
from ..errors import DesignError, warn
from ..notes import Kind
from ..selection.record import Record
from ..selection.repeats import can_repeat, field_rows, field_units
from ..tables.table import Table

ONE_STANDS_FOR_ALL = Kind(
    "one respondent stands for all of {which}, which hides that {group}'s variance"
)


def classes_of(record: Record, by: tuple[str, ...], counted: Flags) -> Codes:
    """Each row's class: its combination of labels in the columns `by`.

    A missing label is an error, except in the rows that are not `counted`.
    """
    table = record.table
    for name in by:
        column = table[name]
        column.require_labels(name)
        if column.missing is not None and (gaps := column.missing & counted).any():
            raise DesignError(
                f"column {name!r} is missing ({table.describe(np.flatnonzero(gaps), ())}). "
                "Classes must be known for every row: fill it in, or choose other columns."
            )
    table.warn_of_lookalikes(by)
    return in_each_sample(record, combine([table[name].groups for name in by], len(table)))


def in_each_sample(record: Record, groups: Codes) -> Codes:
    """The groups, kept apart between the samples of a batch."""
    return groups if record.replicate is None else combine([record.replicate, groups], len(record))


def naming(table: Table, by: tuple[str, ...], classes: Codes, which: Flags) -> str:
    """Name the classes that `which` flags by their labels, for a message."""
    return table.describe(firsts(*classes)[which], by) if by else "the whole sample"


def by_class(totals: Floats) -> Callable[[Any], Any]:
    """The `solve` of a regression on class indicators, whose normal equations are diagonal.

    It divides each class's sum by that class's entry in `totals`.
    """
    from scipy import sparse

    inverse = sparse.diags_array(divide(1.0, totals))
    return inverse.__matmul__


def units_of(record: Record, names: tuple[str, ...]) -> Codes:
    """Each row's unit, where a weighting step's `unit=` gives these column `names`.

    Labels may restart inside the units of the stages around it, so household 1 of two villages is
    two units. A unit that was hit twice is also two: see `responding_units`.
    """
    table = record.table
    if stages := stages_on(record, names):
        own = record.layout[stages[-1]]
        keys = [record.selections[k].units() for k in (*own.above, *stages)]
        return combine([*keys, table[names[0]].groups], len(record))
    labels = in_each_sample(record, combine([table.groups(name) for name in names], len(record)))
    around = [
        units
        for selection in record.selections
        if varies(units := selection.units(), labels.codes)[: len(selection.cell)].any()
    ]
    units = combine([*around, labels], len(record))
    strata = dict.fromkeys(name for place, _ in record.done for name in place.stage.strata)
    for name in (name for name in strata if name in table):
        if shared(units.codes, table[name].groups.codes, units.size) is None:
            warn(
                f"Some units of {', '.join(names)} span several strata of {name!r}, and each is "
                f"taken as one. If their labels restart in each, give unit={[name, *names]!r}."
            )
    return units


def responding_units(record: Record, names: tuple[str, ...], units: Codes | None) -> Codes | None:
    """Each row's unit as it is in the field, where all the hits of one unit are the same unit.

    `units` comes from `units_of`, and is None if the step has no `unit=`. The result is None if
    each row is a unit of its own.
    """
    if units is None:
        same = field_rows(record)
        return same and in_each_sample(record, same)
    if not can_repeat(record):
        return units
    if stages := stages_on(record, names):
        around = (*record.layout[stages[-1]].above, *stages)
    else:
        held = (shared(units.codes, s.units().codes, units.size) for s in record.selections)
        around = tuple(k for k, found in enumerate(held) if found is not None)
    keys = [field_units(record, k) for k in around]
    labels = [record.table[name].groups for name in names]
    return in_each_sample(record, combine([*keys, *labels], len(record)))


def stages_on(record: Record, names: tuple[str, ...]) -> list[int]:
    """The numbers of the stages drawn so far whose `unit` is the one column in `names`."""
    return [place.number for place, _ in record.done if (place.unit,) == names]


def require_constant(
    table: Table, names: tuple[str, ...], units: Codes, values: Any, what: str
) -> None:
    """Refuse `values` that differ among the rows of one unit. `what` names them in the error."""
    if shared(units.codes, values, units.size) is None:
        rows = np.flatnonzero(spread(units.codes, values, units.size)[units.codes] != values)
        rows = rows[np.unique(units.codes[rows], return_index=True)[1]]
        raise DesignError(
            f"{what} varies within a unit ({table.describe(rows, names)}). Give all of a unit's "
            "rows the same value, or name a finer unit=."
        )
