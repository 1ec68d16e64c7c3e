"""The arguments that every statistic takes: variables, domains, gaps and the variance method."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, combine, firsts, sums
from ..core.values import are_names, expect, listed, names
from ..errors import DesignError, few, plural, warn
from ..tables.column import Column
from ..tables.readers import read_column
from ..tables.table import Table
from .basis import METHODS, Basis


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


class Query:
    def __init__(
        self,
        basis: Basis,
        by: Any = None,
        where: Any = None,
        missing: str = "error",
        variance: str = "unbiased",
    ) -> None:
        expect(missing in ("error", "drop"), "estimate", "missing", missing, "'error' or 'drop'")
        expect(
            variance in METHODS, "estimate", "variance", variance, " or ".join(map(repr, METHODS))
        )
        self.basis, self.table, self.method = basis, basis.record.table, variance
        self._drop = missing == "drop"
        self.notes: list[str] = []
        self.where = None if where is None else row_filter(self.table, where, "where")
        self.domains: Domains | None = None
        columns = names(by)
        # A repeat suggests that labels were passed in place of names.
        ok = are_names(columns) and len(set(columns)) == len(columns)
        expect(ok, "estimate", "by", by, "a column name or a list of them")
        if columns:
            if basis.last_by is None or basis.last_by.columns != columns:
                basis.last_by = sorted_groups(self.table, columns)
                self.table.warn_of_lookalikes(columns)
            self.domains = basis.last_by

    @property
    def groups(self) -> Codes | None:
        return None if self.domains is None else self.domains.groups

    @property
    def size(self) -> int:
        return 1 if self.domains is None else self.domains.groups.size

    def total(self, values: Floats) -> Floats:
        """The sum in each domain."""
        return sums(
            np.zeros(0, np.intp) if self.groups is None else self.groups.codes, values, self.size
        )

    def each(self, values: Floats) -> Floats:
        """Each row's domain's value, in a form that broadcasts."""
        return values if self.groups is None else values.take(self.groups.codes)

    def weights(self, member: Flags | None) -> Floats:
        return self.basis.weights if member is None else self.basis.weights * member

    def members(self, gaps: Iterable[tuple[str, Flags | None]]) -> Flags | None:
        """The rows that count, given where each variable is missing."""
        member = self.where
        for name, missing in gaps:
            rows = (
                ()
                if missing is None
                else np.flatnonzero(missing if member is None else missing & member)
            )
            if missing is None or not len(rows):
                continue
            found = f"column {name!r} is missing in {plural(len(rows), 'row')}"
            if not self._drop:
                columns = self.basis.record.layout[len(self.basis.record.steps) - 1].unit_columns
                raise DesignError(
                    f"{found} ({self.table.describe(np.array(rows), columns)}). Fill them in, pass "
                    f"missing='drop' to leave them out, or reweight with lost({{{name!r}: None}})."
                )
            self.notes.append(f"The {found}. They are left out, so a total covers only the others.")
            member = ~missing if member is None else member & ~missing
        return member

    def read(self, *variables: Any) -> tuple[list[Floats], Flags | None]:
        """Some variables, with zeros outside the rows that count; and those rows."""
        columns = [one_a_row(self.table, x, "x" if k else "y") for k, x in enumerate(variables)]
        values = [quantities(column, name) for name, column in columns]
        member = self.members((name, column.missing) for name, column in columns)
        if member is not None:
            values = [np.where(member, y, 0.0) for y in values]
        for (name, _), y in zip(columns, values, strict=True):
            if not np.einsum("i,i", y, y) < 1e200 and not (abs(y) < 1e100).all():
                where = self.table.describe(np.flatnonzero(~(abs(y) < 1e100)), ())
                raise DesignError(f"column {name!r} is infinite or above 1e100 ({where}). Mend it.")
        return [
            y if isinstance(x, str) else y.copy() for x, y in zip(variables, values, strict=True)
        ], member
