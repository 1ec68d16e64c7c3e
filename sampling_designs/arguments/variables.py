"""Reading what a call names or passes for each row: variables, filters and domains."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Set, Sized
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, combine, firsts
from ..errors import DesignError, few, plural, shown, warn
from ..tables.column import NUMBER_REMEDY, Column
from ..tables.indexes import aligned
from ..tables.labels import Categories, appearance, is_blank, spelt
from ..tables.readers import read_column
from ..tables.table import Table
from .types import Label, Variable, Where
from .values import expect, listed


class Domains(NamedTuple):
    """The groups of rows that `by=` makes, in the order of their labels."""

    columns: tuple[str, ...]  # the names that head the labels
    groups: Codes  # each row's domain
    labels: list[tuple[Any, ...]]  # of each domain, with one part a column
    named: bool = True  # whether `columns` are the table's, and not values passed for each row
    categories: tuple[Categories | None, ...] = ()  # what each column declares


def _is_name(given: object) -> bool:
    return isinstance(given, str | Real) and not isinstance(given, bool)


def column_named(given: Any) -> Any:
    """A column's name as text, so that the name 2020 is "2020". Anything else is left."""
    return str(given) if _is_name(given) else given


def _as_names(table: Table, given: Any, role: str) -> list[Any] | None:
    """The list itself, if all its items name columns, as numbers can; None if it has values.

    It is an error if the list could be either.
    """
    is_list = isinstance(given, list | tuple | range) or type(given).__name__.endswith("Index")
    if not (is_list and len(given) and all(_is_name(x) and str(x) in table for x in given)):
        return None
    if len(given) != len(table) or any(isinstance(name, str) for name in given):
        return list(given)
    if len(set(given)) < len(given):
        return None
    raise DesignError(
        f"{role}: {shown(list(given))} could be names of columns or one value a row. Write "
        f"names as text, like {str(given[0])!r}, or pass values as a NumPy array."
    )


def one_a_row(table: Table, given: Any, role: str) -> tuple[str, Column]:
    """Read an argument that is a column's name or one value a row. Give a name and a column.

    For values the name is `role`, the argument's own. A pandas Series is lined up by its index.
    """
    if _is_name(given):
        return str(given), table[str(given)]
    _as_names(table, given, role)  # refuses a list that could be either
    column = read_column(given, role)
    if len(column) != len(table):
        raise DesignError(
            f"{role} has {plural(len(column), 'value')}, but the sample has "
            f"{plural(len(table), 'row')}. Give a column name, or one value a row."
        )
    return role, aligned(table, given, column, role)


_NUMBER_LIKE = re.compile(r"\W*\d[\d\W]*")  # digits, with separators, a currency or a percent sign


def quantities(column: Column, name: str) -> Floats:
    """A column as numbers, with yes and no as 1 and 0."""
    try:
        return column.numbers(name)
    except DesignError as error:
        try:
            return column.flags(name)
        except DesignError:
            if any(isinstance(x, Real) or _looks_numeric(x) for x in column.values):
                raise error from None
            remedy = (
                f"For the share of each label use proportion({name!r}); "
                f"to estimate within each, pass by={name!r}."
            )
            raise DesignError(str(error).replace(NUMBER_REMEDY, remedy)) from None


def _looks_numeric(label: object) -> bool:
    return isinstance(label, str) and bool(_NUMBER_LIKE.fullmatch(label))


def _wanted_labels(given: Any, role: str) -> dict[Any, None]:
    """One label or several, in order and quick to look up. None stands for any blank."""
    wanted = listed(given)
    wanted = wanted if isinstance(wanted, tuple) else (wanted,)
    try:
        return dict.fromkeys(None if is_blank(label) else label for label in wanted)
    except TypeError:
        raise DesignError(f"{role}: {shown(given)} is not a label or a list of them.") from None


def row_filter(
    table: Table, where: Where, role: str, absent: Literal["warn", "refuse", "ignore"] = "warn"
) -> Flags:
    """Flag the rows that `where` picks.

    It is a flag column, one flag a row, or a mapping from columns to the labels wanted. `role`
    names it in messages, and `absent` says what to do about a wanted label that the table lacks.
    """
    if not isinstance(where, Mapping):
        name, column = one_a_row(table, where, role)
        return Table({name: column}, len(table)).flags(name)
    kept = np.ones(len(table), bool)
    for key, given in where.items():
        name, wanted = column_named(key), _wanted_labels(given, role)
        codes, size = combine([table[name].groups], len(table))
        table[name].require_labels(name)
        table.warn_of_lookalikes([name])
        labels = table[name].labels(firsts(codes, size))
        if labels and absent != "ignore" and (problem := _absent_labels(name, wanted, labels)):
            if absent == "refuse":
                raise DesignError(f"{role}: {problem}")
            warn(f"{role}: {problem}")  # a slip, or a domain that this sample happened to miss
        kept &= np.array([label in wanted for label in labels], bool)[codes]
    return kept


def _absent_labels(name: str, wanted: Iterable[Label], labels: list[Label]) -> str | None:
    """A message that names the `wanted` labels which are not among `labels`, or None."""
    present = set(labels)
    strangers = [label for label in wanted if label not in present]
    if not strangers:
        return None
    # Labels that differ in ways that cannot be seen are spelt out.
    first = appearance(strangers[0])
    near = [label for label in labels if appearance(label) == first]
    show = spelt if near else repr
    return (
        f"the sample has no {few(map(show, strangers), len(strangers))} in column {name!r}. "
        f"It has {few(map(show, dict.fromkeys(near + labels)), len(labels))}."
    )


def sorted_groups(table: Table, columns: tuple[str, ...]) -> Domains:
    """Group the rows by their labels in some columns, in the order that a table shows."""
    for name in columns:
        table[name].require_labels(name)
    groups = combine([table[name].ranks() for name in columns], len(table))
    rows = firsts(*groups)
    labels = list(zip(*(table[name].labels(rows) for name in columns), strict=True))
    return Domains(
        columns=columns,
        groups=groups,
        labels=labels,
        named=True,
        categories=tuple(table[n].categories for n in columns),
    )


def several(table: Table, y: Any) -> tuple[list[tuple[tuple[Any, ...], Any]], tuple[str, ...]]:
    """Split `y`, which may list several columns, into its variables.

    The result has a (key, variable) pair for each, and the heading of the keys in a table. A single
    variable has an empty key, and no heading.
    """
    if isinstance(y, list | tuple) and y and all(isinstance(name, str) for name in y):
        return [((name,), name) for name in dict.fromkeys(y)], ("variable",)
    if (numbered := _as_names(table, y, "y")) is not None:
        return [((name,), str(name)) for name in dict.fromkeys(numbered)], ("variable",)
    return [((), column_named(y))], ()


def _by_columns(table: Table, by: Any) -> tuple[str, ...] | None:
    """The columns that `by` names; None if it gives a label for each row."""
    if by is None or _is_name(by):
        return () if by is None else (str(by),)
    wanted = "a column name or a list of them, or one label a row"
    expect(
        isinstance(by, Sized) and not isinstance(by, Mapping | Set), "estimate", "by", by, wanted
    )
    if (numbered := _as_names(table, by, "by")) is not None:
        by = [str(name) for name in numbered]
    is_list = isinstance(by, list | tuple | np.ndarray)
    names = is_list and all(isinstance(name, str) for name in by) and len(set(by)) == len(by)
    if len(by) == len(table) > 0 and not (names and any(name in table for name in by)):
        return None
    expect(names, "estimate", "by", by, f"{wanted} ({len(table):,} in all)")
    return tuple(map(str, by))


def domains_of(table: Table, by: Any, latest: Domains | None) -> Domains | None:
    """The domains that `by` names or gives. `latest` is used again if it names the same columns."""
    columns = _by_columns(table, by)
    if columns is None:
        title = getattr(by, "name", None)
        title = title if title and isinstance(title, str) else "by"
        given = Table({title: one_a_row(table, by, "by")[1]}, len(table))
        given.warn_of_lookalikes([title])
        return sorted_groups(given, (title,))._replace(named=False)
    if not columns:
        return None
    if latest is not None and latest.named and latest.columns == columns:
        return latest
    domains = sorted_groups(table, columns)
    table.warn_of_lookalikes(columns)
    return domains


def study_variable(table: Table, y: Variable) -> tuple[str, Floats]:
    """Read `y` from a frame as its name and its numbers, which must all be finite."""
    name, column = one_a_row(table, y, "y")
    values = quantities(column, name)
    bad = np.flatnonzero(~(abs(values) < 1e100))
    if len(bad):
        raise DesignError(
            f"column {name!r} is missing or infinite in {plural(len(bad), 'row')} "
            f"({table.describe(bad, ())}). Fill them in, or remove those rows."
        )
    return name, values
