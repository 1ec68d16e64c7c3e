"""The arguments that every statistic takes: variables, domains, gaps and the variance method."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..arrays import Codes, Flags, Floats, sums
from ..core.losses import advice
from ..core.values import expect
from ..errors import DesignError, DesignWarning, plural
from ..tables.table import Table
from .arguments import column_named, domains_of, one_a_row, quantities, row_filter
from .basis import METHODS, Basis


def _allowed(cells: Table, where: Any) -> Flags:
    """The cells whose own labels do not fail `where`."""
    if isinstance(where, Mapping):
        where = {name: wanted for name, wanted in where.items() if column_named(name) in cells}
    elif not (isinstance(where, str) and where in cells):
        where = {}
    with warnings.catch_warnings(action="ignore", category=DesignWarning):  # of absent labels
        return row_filter(cells, where, "where")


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
        self._conditions, self._asked = where, self.where
        if basis.observed is not None:
            self.where = basis.observed if self.where is None else self.where & basis.observed
        self.domains = domains_of(self.table, by, basis.last_by)
        basis.last_by = self.domains or basis.last_by

    @property
    def groups(self) -> Codes | None:
        return None if self.domains is None else self.domains.groups

    @property
    def size(self) -> int:
        return 1 if self.domains is None else self.domains.groups.size

    @property
    def listed(self) -> Flags:
        """The domains that a table shows: those with a row that `where` lets in."""
        if self.where is None or self.domains is None:
            return np.ones(self.size, bool)
        # Rows of weight zero may have gaps, which are no domain.
        labelled = np.array([None not in path for path in self.domains.labels], bool)
        asked = labelled if self._asked is None else labelled & (self.total(self._asked) > 0)
        return np.asarray(asked | (self.total(self.where) > 0))

    def may_hold(self, cells: Table) -> Flags:
        """The domains that the design's own columns do not keep out of all these cells."""
        if self.basis.calibration is not None:  # residuals reach every row
            return np.ones(self.size, bool)
        rows = np.flatnonzero(_allowed(cells, self._conditions))
        columns = self.domains.columns if self.domains and self.domains.named else ()
        known = [k for k, name in enumerate(columns) if name in cells]
        if self.domains is None or not known:
            return np.full(self.size, len(rows) > 0)
        held = set(zip(*(cells[columns[k]].labels(rows) for k in known), strict=True))
        return np.array(
            [tuple(path[k] for k in known) in held for path in self.domains.labels], bool
        )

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
                    "missing='drop' to leave them out, or reweight with "
                    f"{advice(self.basis.record, f'{{{name!r}: None}}')}"
                    f"{', before calibrating' if self.basis.calibration else ''}."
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
