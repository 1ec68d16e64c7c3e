"""A table's fingerprint, which is the same whichever library holds the table."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, compact, firsts, spread
from ..errors import DesignError, few
from ..tables.column import Column
from ..tables.lazy import Register
from ..tables.table import Table

_ALL_COLUMNS = 200_000  # values; a larger table would take longer to hash than to draw from


class Fingerprint(NamedTuple):
    """Enough about a table to tell later whether another is the same."""

    rows: int
    columns: dict[str, str]  # each one's digest; empty if only its name counts

    @property
    def digest(self) -> str:
        """One hash of the whole, as a receipt shows it."""
        return _digest(repr((self.rows, sorted(self.columns.items()))).encode())


def fingerprint(table: Table | Register, named: Iterable[str]) -> Fingerprint:
    """Hash every column of a small table, or those of a large one that the design has `named`.

    A lazy table is known only by its number of rows and the names of its columns.
    """
    if isinstance(table, Register):
        return Fingerprint(table.length, dict.fromkeys(table.names, ""))
    small = len(table) * len(table.names) <= _ALL_COLUMNS
    digests = of_columns(table, table.names if small else named).columns
    own = (name for name in table.names if name not in table.from_index)
    return Fingerprint(len(table), dict.fromkeys(own, "") | digests)


def of_columns(table: Table, names: Iterable[str]) -> Fingerprint:
    """The fingerprint of just these columns, leaving out any that cannot be read."""
    columns = {}
    for name in dict.fromkeys(name for name in names if name in table):
        with suppress(DesignError):  # a column that cannot be read cannot decide a draw
            columns[name] = _of_column(table[name])
    return Fingerprint(len(table), columns)


def difference(table: Table | Register, then: Fingerprint) -> str:
    """In words, how a table differs from the one with that fingerprint; empty if it does not."""
    hashed = [name for name, was in then.columns.items() if was]
    now = fingerprint(table, ()) if isinstance(table, Register) else of_columns(table, hashed)
    if now.rows != then.rows:
        return f"it has {now.rows:,} rows, not {then.rows:,}"
    changed = [
        repr(name)
        for name, was in then.columns.items()
        if name not in table or now.columns.get(name, "") != was
    ]
    if not changed:
        return ""
    return f"these columns are absent, changed or in another row order: {few(changed)}"


def _digest(*parts: bytes | memoryview) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()[:16]


def _of_column(column: Column) -> str:
    """Hash a column. Numbers count by value, even as text, and labels by how they print."""
    if column.codes is None and column.values.dtype.kind in "biuf":
        return _of_numbers(column.unconverted(""))
    with suppress(DesignError):
        column.take(np.arange(min(len(column), 8))).numbers("")  # most text fails here, quickly
        return _of_numbers(column.numbers(""))
    codes, used = compact(*column.groups)
    first = firsts(codes, len(used))
    order = np.argsort(first)
    labels = "\0".join(map(str, column.labels(first[order])))
    numbered = spread(order, np.arange(len(used)), len(used)).take(codes)
    return _digest(labels.encode(errors="surrogatepass"), _of_numbers(numbered).encode())


def _of_numbers(values: Floats) -> str:
    """Hash numbers by value. Whole ones take the narrowest type, which is quicker."""
    low, high = values.min(initial=0), values.max(initial=0)
    for bits in (8, 16, 32, 64):
        if -(2 ** (bits - 1)) <= low and high < 2 ** (bits - 1):
            whole = values.astype(f"<i{bits // 8}")
            if values.dtype.kind != "f" or np.array_equal(whole, values):
                return _digest(whole.data)
            break
    return _digest(np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").data)
