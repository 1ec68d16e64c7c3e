"""Reading what a call names or passes for each row: variables, filters and domains."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, combine, firsts
from ..core.values import are_names, expect, listed, names
from ..errors import DesignError, few, plural, warn
from ..tables.column import Column
from ..tables.readers import read_column
from ..tables.table import Table


class Domains(NamedTuple):
    columns: tuple[str, ...]
    groups: Codes
    labels: list[tuple[Any, ...]]


def one_a_row(table: Table, given: Any, role: str) -> tuple[str, Column]:
    """A column, by its name or as values."""
    if isinstance(given, str):
        return given, table[given]
    column = read_column(given, role)
    if len(column) != len(table):
        raise DesignError(
            f"{role} has {plural(len(column), 'value')}, but the sample has "
            f"{plural(len(table), 'row')}. Give a column name, or one value a row."
        )
    return role, column


def quantities(column: Column, name: str) -> Floats:
    """A column as numbers, with yes and no as 1 and 0."""
    try:
        return column.numbers(name)
    except DesignError as error:
        try:
            return column.flags(name)
        except DesignError:
            raise error from None


def row_filter(table: Table, where: Any, role: str, strict: bool = False) -> Flags:
    """A flag column, one flag a row, or a mapping from columns to the labels wanted."""
    if not isinstance(where, Mapping):
        name, column = one_a_row(table, where, role)
        return Table({name: column}, len(table)).flags(name)
    kept = np.ones(len(table), bool)
    for name, given in where.items():
        wanted = listed(given)
        wanted = wanted if isinstance(wanted, tuple) else (wanted,)
        codes, size = combine([table[name].groups], len(table))
        table.warn_of_lookalikes([name])
        labels = table[name].labels(firsts(codes, size))
        if labels and (strangers := [repr(label) for label in wanted if label not in labels]):
            problem = (
                f"{role}: the sample has no {few(strangers)} in column {name!r}. "
                f"It has {few(map(repr, labels))}."
            )
            if strict:
                raise DesignError(problem)
            warn(problem)  # a slip, or a domain that this sample happened to miss
        kept &= np.array([label in wanted for label in labels], bool)[codes]
    return kept


def sorted_groups(table: Table, columns: tuple[str, ...]) -> Domains:
    for name in columns:
        table[name].require_labels(name)
    groups = combine([table[name].ranks() for name in columns], len(table))
    rows = firsts(*groups)
    labels = list(zip(*(table[name].labels(rows) for name in columns), strict=True))
    return Domains(columns, groups, labels)


def several(table: Table, y: Any) -> tuple[list[tuple[tuple[Any, ...], Any]], tuple[str, ...]]:
    """Each variable with its key, and the name of that part of the key."""
    if isinstance(y, list | tuple) and y and all(isinstance(name, str) for name in y):
        return [((name,), name) for name in dict.fromkeys(y)], ("variable",)
    return [((), y)], ()


def domains_of(table: Table, by: Any, latest: Domains | None) -> Domains | None:
    """The domains that `by` names. `latest` is used again if it names the same columns."""
    columns = names(by)
    # A repeat suggests that labels were passed in place of names.
    ok = are_names(columns) and len(set(columns)) == len(columns)
    expect(ok, "estimate", "by", by, "a column name or a list of them")
    if not columns:
        return None
    if latest is not None and latest.columns == columns:
        return latest
    domains = sorted_groups(table, columns)
    table.warn_of_lookalikes(columns)
    return domains
