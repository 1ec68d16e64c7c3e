"""Several tables end to end. A column that one of them lacks has gaps there."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Ints, compact, firsts
from .column import Column
from .table import Table


def stacked(tables: Sequence[Table], only: Iterable[str] | None = None) -> Table:
    """All their columns, or `only` some. Each is joined when it is first asked for."""
    names = dict.fromkeys((n for t in tables for n in t.names) if only is None else only)
    return Table({name: _EndToEnd(tables, name) for name in names}, sum(map(len, tables)))


class _EndToEnd:
    def __init__(self, tables: Sequence[Table], name: str) -> None:
        self._tables, self._name = tables, name

    def load(self) -> Column:
        name = self._name
        some = next(table[name] for table in self._tables if name in table)
        parts = [
            t[name] if name in t else some.take_or_null(np.full(len(t), -1)) for t in self._tables
        ]
        if len(parts) == 1:
            return parts[0]
        declared = {part.categories for part in parts}
        return _joined(parts).declaring(declared.pop() if len(declared) == 1 else None)

    def snapshot(self, rows: Ints | None) -> Column:
        return self.load() if rows is None else self.load().take(rows)


def _joined(parts: Sequence[Column]) -> Column:
    kinds = {part.values.dtype.kind for part in parts}
    exact = len(kinds) == 1
    if kinds == {"i", "f"}:  # whole numbers that a float would round must stay labels
        exact = all(
            abs(p.values).max(initial=0) < 2**53 for p in parts if p.values.dtype.kind == "i"
        )
    if exact and all(part.codes is None for part in parts):
        nulls = [np.zeros(len(p), bool) if p.null is None else p.null for p in parts]
        return Column(np.concatenate([part.values for part in parts]), np.concatenate(nulls))
    # Only the distinct labels go through Python.
    labels, codes = list[object](), []
    for part in parts:
        own, used = compact(*part.groups)
        codes.append(own + len(labels))
        labels += part.take(firsts(own, len(used))).items()
    distinct = Column.of(labels)
    return distinct.take(np.concatenate(codes))
