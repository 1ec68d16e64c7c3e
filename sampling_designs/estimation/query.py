"""The arguments that every statistic takes: variables, domains, gaps and the variance method."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..arrays import Codes, Flags, Floats, sums
from ..core.values import expect
from ..errors import DesignError, plural
from .arguments import domains_of, one_a_row, quantities, row_filter
from .basis import METHODS, Basis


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
        self.domains = domains_of(self.table, by, basis.last_by)
        basis.last_by = self.domains or basis.last_by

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
