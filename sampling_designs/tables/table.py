"""Named columns of equal length, each converted only when it is first used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, Protocol

import numpy as np

from ..arrays import Array, Codes, Flags, Floats, Ints
from ..errors import SHOWN, DesignError, few, plural, warn
from ..notes import Kind, Note
from ..threads import each_of
from .column import Column, true_zeros
from .labels import alike, appearance, spelt, unmarked

#: A summary's rows each stand for several of a frame's: this many, with these totals.
ROWS, SUM_OF = "__rows__", "__sum_of__"
_IN_CACHE = 100_000  # values
_EMPTY_ROWS = Kind("Ignored {rows:#wholly empty row}.")


class UnknownColumnError(DesignError):
    """A table has no column of this `name`."""

    def __init__(self, message: str, name: object = None) -> None:
        super().__init__(message)
        self.name = name


class Source(Protocol):
    """A dataframe's column that has not been converted yet."""

    def load(self) -> Column: ...

    def snapshot(self, rows: Ints | None) -> Source | Column:
        """Some rows, or all, out of reach of later changes to the dataframe."""


class Table:
    """Named columns of equal length, whichever library they came from.

    A dataframe's column is converted only when it is first asked for. `take` gives a view, which
    likewise copies a column's rows only when they are needed. `len` is the number of rows.
    """

    def __init__(
        self,
        columns: Mapping[str, Column | Source],
        length: int,
        index: Any = None,
        from_index: Sequence[str] = (),
    ) -> None:
        """`index` is a pandas frame's, and `from_index` names the columns that were made of it."""
        self._columns, self._length = dict(columns), length
        self._index, self.from_index = index, from_index
        self._base: Table | None = None
        self._rows: Ints | None = None

    @property
    def index(self) -> Any:
        """The pandas index of these rows, if they came with one."""
        if callable(self._index):  # from a file, so that loading need not import pandas
            self._index = self._index()
        if self._index is None or self._rows is None:
            return self._index
        return self._index.take(self._rows)

    def replacing(self, columns: Mapping[str, Column | Source]) -> Table:
        """The same rows, with other columns."""
        return Table(columns, len(self), self.index, self.from_index)

    def with_columns(self, more: Mapping[str, Column]) -> Table:
        """The same rows, with these columns added, or in place of those of their names."""
        own = self.columns() if self._base is not None else self._columns
        return self.replacing({**own, **more})

    def __len__(self) -> int:
        return self._length

    def __contains__(self, name: object) -> bool:
        columns = (self if self._base is None else self._base)._columns
        return name in columns or (isinstance(name, str) and unmarked(name) in columns)

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.columns(), len(self), self.index, self.from_index)

    @property
    def names(self) -> list[str]:
        return list((self if self._base is None else self._base)._columns)

    def __getitem__(self, name: str) -> Column:
        if not isinstance(name, str) or name not in self:
            raise UnknownColumnError(unknown(name, self.names), name)
        if unmarked(name) != name and name not in self.names:
            name = unmarked(name)
        if self._base is not None and self._rows is not None and name not in self._columns:
            self._columns[name] = self._base[name].take(self._rows)
        column = self._columns[name]
        if not isinstance(column, Column):
            column = self._columns[name] = column.load()
        return column

    def columns(self) -> dict[str, Column]:
        """Every column by name, which converts any that are still waiting."""
        return {name: self[name] for name in self.names}

    def take(self, rows: Ints) -> Table:
        """A view of some rows."""
        view = Table({}, len(rows), self._index, self.from_index)
        view._base = self if self._base is None else self._base
        view._rows = self.origin(rows)
        return view

    def take_or_null(self, rows: Ints) -> Table:
        """A copy of some rows, with nulls where the row is -1."""
        columns = {name: column.take_or_null(rows) for name, column in self.columns().items()}
        return Table(columns, len(rows), from_index=self.from_index)

    def origin(self, rows: Ints) -> Ints:
        """Where some rows of a view are in the table that it was taken from."""
        return rows if self._rows is None else self._rows[rows]

    def detached(self) -> Table:
        """The same rows, sharing nothing with the caller's table or with unselected rows."""
        held = (self if self._base is None else self._base)._columns

        def own(name: str) -> Column | Source:
            column = held[name]
            return self[name] if isinstance(column, Column) else column.snapshot(self._rows)

        columns = dict(zip(held, each_of(own, list(held), len(self)), strict=True))
        if self._rows is None:
            plain = {k: x for k, x in columns.items() if isinstance(x, Column) and x.codes is None}
            columns |= dict(zip(plain, _copied(list(plain.values()), len(self)), strict=True))
        return self.replacing(columns)

    def only(self, names: Iterable[str]) -> Table:
        """A table of just these columns."""
        return Table({name: self[name] for name in names}, len(self))

    def numbers(self, name: str) -> Floats:
        """A column as floats, with NaN where missing."""
        return self[name].numbers(name)

    def multiplicity(self) -> Floats:
        """How many of a frame's rows each row stands for: 1, except in a lazy summary."""
        return self.numbers(ROWS) if ROWS in self else np.ones(len(self))

    def addends(self, name: str) -> Array:
        """Each row's part of the frame's total of a column, even where it stands for many."""
        if SUM_OF + name in self:
            return self.numbers(SUM_OF + name)
        values = self[name].unconverted(name)
        return values * self.numbers(ROWS) if ROWS in self else values

    def flags(self, name: str, remedy: str | None = None) -> Flags:
        """A column as true or false. A gap is an error, which ends with `remedy` if given."""
        values = self[name].flags(name)
        self._complete(name, remedy or f"Fill them in, or pick rows by label: {{{name!r}: label}}.")
        return np.equal(values, 1)

    def groups(self, name: str) -> Codes:
        """Each row's label in a design column, as a code. A missing label is an error."""
        self._complete(
            name, "Give every row a label, or take those rows out (from a sample, with lost())."
        )
        self[name].require_labels(name)
        return self[name].groups

    def _complete(self, name: str, remedy: str) -> None:
        """Refuse a column that has missing values, with this `remedy`."""
        missing = self[name].missing
        if missing is not None:
            where = self.describe(np.flatnonzero(missing), ())
            rows = plural(int(self.multiplicity() @ missing), "row")
            raise DesignError(f"column {name!r} is missing in {rows} ({where}). {remedy}")

    def warn_of_lookalikes(self, names: Iterable[str]) -> None:
        """Warn if any of these columns has different labels that look the same."""
        for name in names:
            if name in self and (sets := self[name].lookalikes):
                plain = all(str(label).isascii() for labels in sets for label in labels)
                how = "case, spaces or type" + ("" if plain else ", or in their Unicode spelling")
                warn(
                    f"Column {name!r} has labels that differ only by {how}: "
                    f"{few(map(alike, sets))}. "
                    "They count as different; clean the column if they are the same."
                )

    def describe(self, rows: Ints, names: Sequence[str]) -> str:
        """Name the first few of `rows` for a message, by their labels in `names` or by place."""
        shown = rows[:SHOWN]
        names = [name for name in names if name in self]
        if not names and ROWS in self:  # its rows have no places, but have few columns
            names = _visible(self.names)
        if not names:
            return few([f"row {row}" for row in self.origin(shown)], len(rows))
        labels = [[f"{name}={x!r}" for x in self[name].labels(shown)] for name in names]
        return few(map(", ".join, zip(*labels, strict=True)), len(rows))

    def without_empty_rows(self, named: Sequence[str]) -> tuple[Table, tuple[Note, ...]]:
        """The table without its rows that have no value at all, and a note if it had any.

        Nothing is dropped unless the table has one of the `named` design columns. Only a blank
        there shows that a row is no unit.
        """
        present = [name for name in named if name in self]
        empty = np.ones(len(self) if present else 0, bool)
        for name in [*present, *(name for name in self.names if name not in self.from_index)]:
            missing = self[name].missing if empty.any() else None
            if missing is None:
                return self, ()
            empty &= missing
        if not empty.any():
            return self, ()
        note = _EMPTY_ROWS(rows=int(empty.sum()))
        return self.take(np.flatnonzero(~empty)), (note,)


def _copied(columns: Sequence[Column], rows: int) -> list[Column]:
    """Those of one type share a block of memory, which the system hands out much more quickly."""
    kinds = Counter(column.values.dtype for column in columns)
    blocks = {kind: iter(np.empty((count, rows), kind)) for kind, count in kinds.items()}

    def copy(pair: tuple[Column, Array]) -> Column:
        column, room = pair
        for start in range(0, rows, _IN_CACHE):
            part = slice(start, start + _IN_CACHE)
            room[part] = true_zeros(column.values[part])
        return Column(room, column.null).declaring(column.categories)

    return each_of(copy, [(own, next(blocks[own.values.dtype])) for own in columns], rows)


def _visible(names: Iterable[str]) -> list[str]:
    """The names without those that a lazy frame's summary adds."""
    return [name for name in names if name != ROWS and not name.startswith(SUM_OF)]


def unknown(name: object, names: Sequence[str]) -> str:
    """The message for a column that is not among `names`, with the nearest that is."""
    names = _visible(names)

    def fold(text: str) -> str:
        return appearance(unmarked(text)).replace(" ", "")

    folded = {fold(known): known for known in names}
    near = get_close_matches(fold(str(name)), folded, 1)
    hint = f"Did you mean {spelt(folded[near[0]])}?" if near else f"It has {few(map(repr, names))}."
    return f"the table has no column {name!r}. {hint}"


def free_name(name: str, taken: Iterable[str]) -> str:
    """`name`, or the first of `name_1`, `name_2`, ... that is not taken."""
    taken = set(taken)
    candidates = (f"{name}_{k}" if k else name for k in range(len(taken) + 1))
    return next(candidate for candidate in candidates if candidate not in taken)
