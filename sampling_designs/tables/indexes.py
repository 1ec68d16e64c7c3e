"""Lining up a pandas Series with a table's rows, by the labels of its index."""

from __future__ import annotations

import sys
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..arrays import Ints
from ..errors import DesignError, few, warn
from .column import Column
from .joins import disagreements
from .table import Table

_BY_POSITION = "To match by position, pass its .to_numpy()."


def index_of(values: object) -> Any:
    """The index of a pandas Series or DataFrame; None for anything else."""
    pandas = sys.modules.get("pandas")
    indexed = pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame)
    return values.index if indexed else None  # type: ignore[attr-defined]


@lru_cache(maxsize=256)
def row_numbers(length: int) -> Any:
    """The index that exports share, by which a Series is known to come from one."""
    return sys.modules["pandas"].RangeIndex(length)


def _places(index: Any, wanted: Any) -> Ints | None:
    """Where each wanted label is in `index`, if that pairs them one to one."""
    if index.equals(wanted):
        return np.arange(len(index))
    if index.nlevels != wanted.nlevels or not (index.is_unique and wanted.is_unique):
        return None
    places: Ints = index.get_indexer(wanted)
    return places if (places >= 0).all() else None


def _repeats(table: Table, name: object, column: Column) -> bool:
    """Whether these values are the table's own column of that name, row for row."""
    return str(name) in table and not disagreements(table[str(name)], column).any()


def aligned(table: Table, series: Any, column: Column, role: str) -> Column:
    """Put `column`, which was read from `series`, in the order of the table's rows.

    A pandas index may hold the labels of the frame that the table came from, or an export's row
    numbers. If it is unclear which, a sorted index is read by position, and any other is an error.
    `role` names the argument in messages.
    """
    index, source = index_of(series), table.index
    if index is None or index.is_(row_numbers(len(table))):
        return column
    if source is not None and index.equals(source):
        return column
    by_label = None if source is None else _places(index, source)
    by_number = _places(index, row_numbers(len(table)))
    readings = [column.take(places) for places in (by_label, by_number) if places is not None]
    if len(readings) == 2 and not disagreements(*readings).any():
        return readings[0]
    # Where the index leaves a doubt, values that repeat a column of the table settle it.
    if len(readings) != 1 or source is None:
        for reading in (*readings, column):
            if _repeats(table, series.name, reading):
                return reading
    if len(readings) == 1:
        return readings[0]
    problem = (
        "could hold either the frame's labels or the sample's row numbers"
        if readings
        else f"({few(map(repr, index[:5].tolist()), len(index))}) does not name the sample's rows"
    )
    remedy = f"Put it in the table as a column, and give its name. {_BY_POSITION}"
    if not (index.is_monotonic_increasing and index.is_unique):
        raise DesignError(f"{role} is a Series whose index {problem}. {remedy}")
    if source is not None:
        warn(f"{role} is a Series whose index {problem}, so it is read by position. {remedy}")
    return column


def on_one_index(given: dict[Any, Any], columns: dict[Any, Column]) -> Any:
    """Put the columns that came from Series in the order of the first. Returns its index."""
    indexes = {name: index for name in given if (index := index_of(given[name])) is not None}
    if not indexes:
        return None
    first, wanted = next(iter(indexes.items()))
    for name, index in indexes.items():
        if index.equals(wanted):
            continue
        problem = f"columns {first!r} and {name!r} are Series with different indexes"
        remedy = f"Give them one index. {_BY_POSITION}"
        if (places := _places(index, wanted)) is not None:
            columns[name] = columns[name].take(places)
        elif any(both.equals(row_numbers(len(index))) for both in (index, wanted)):
            warn(f"The {problem}, so they are read by position. {remedy}")  # one has no labels
        else:
            raise DesignError(f"{problem}. {remedy}")
    return wanted


def index_levels(table: Table) -> list[Column]:
    """The table's pandas index as columns; none if it has none, or only numbers its rows."""
    index = table.index
    if index is None or index.equals(row_numbers(len(index))):
        return []
    return [Column.of(index.get_level_values(k).tolist()) for k in range(index.nlevels)]


def index_from(levels: list[Column]) -> Any:
    """The pandas index with these levels; None without pandas."""
    if not find_spec("pandas"):
        return None
    pandas, labels = import_module("pandas"), [level.items() for level in levels]
    return pandas.Index(labels[0]) if len(labels) == 1 else pandas.MultiIndex.from_arrays(labels)
