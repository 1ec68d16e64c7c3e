"""What a lazy table's engine gives back: an eager narwhals frame, with aliases for names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Codes, Floats, Ints, combine
from . import engines
from .aliases import aliases, original
from .column import Column
from .engines import TEMPORARY
from .readers import read_table
from .series import narwhals
from .table import ROWS, SUM_OF, Table

Collected: TypeAlias = Any


def in_order(found: Collected, order: Sequence[str]) -> Collected:
    """Sort the rows by the columns `order`, leaving ties as the engine gave them."""
    order = aliases(order)
    keys = engines.sortable(found.select(*order)).with_row_index(TEMPORARY)
    return narwhals().maybe_reset_index(found[keys.sort(*order, TEMPORARY)[TEMPORARY].to_numpy()])


def distinct(found: Collected, names: Sequence[str]) -> Collected:
    """One row for each combination of labels in these columns, in order."""
    return in_order(found.unique(aliases(names)), names) if names else found.head(1)


def stacked(parts: Sequence[Collected]) -> Collected:
    """Several results with the same columns, one after another."""
    return narwhals().maybe_reset_index(narwhals().concat(parts))


def multiplicity(found: Collected) -> Floats:
    """How many of the frame's rows each row stands for."""
    if ROWS not in found.columns:
        return np.ones(len(found))
    return np.asarray(found[ROWS].to_numpy(), float)


def standing_for(found: Collected, rows: Floats) -> Collected:
    """The same labels, each standing for that many of the frame's rows."""
    counts = narwhals().new_series(ROWS, rows.astype(np.int64), backend=found.implementation)
    return narwhals().maybe_reset_index(found).with_columns(counts)


def as_table(found: Collected) -> Table:
    """Turn an engine's result into a `Table`, with the user's own names for its columns.

    In a summary, a column's total also goes under the column's own name, unless that is a key.
    """
    renamed = {name: original(name) for name in found.columns if original(name) != name}
    table = read_table((found.rename(renamed) if renamed else found).to_native())
    if ROWS not in found.columns:
        return table
    columns: dict[str, Column] = table.columns()
    totals = {
        name.removeprefix(SUM_OF): x for name, x in columns.items() if name.startswith(SUM_OF)
    }
    return Table(columns | {name: x for name, x in totals.items() if name not in table}, len(table))


def paired(earlier: Collected, later: Collected, names: Sequence[str]) -> tuple[Ints, Codes]:
    """One numbering of the labels in these columns, for the rows of two results."""
    if not names:
        return np.zeros(len(earlier), np.intp), Codes(np.zeros(len(later), np.intp), 1)
    names = aliases(names)
    both = read_table(stacked([earlier.select(*names), later.select(*names)]).to_native())
    codes, size = combine([both[name].groups for name in names], len(both))
    return codes[: len(earlier)], Codes(codes[len(earlier) :], size)
