"""A table that stays in its own engine: polars, DuckDB, Dask or Spark, through narwhals."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import cached_property, partial, reduce
from itertools import takewhile
from typing import Any, TypeAlias

import numpy as np

from .. import limits
from ..arrays import Ints
from ..display.progress import progress
from . import engines
from .aliases import alias, aliases
from .collected import Collected, as_table, in_order
from .engines import TEMPORARY
from .ranges import RANGE, Ranges, ranges_of
from .series import narwhals
from .table import ROWS, SUM_OF, Table

#: A narwhals expression.
Condition: TypeAlias = Any

UNITS = "__units__"
_TALLIED = 1_000  # units that an estimate sees of as many as are listed, for an error of 3%
_BUCKETS = 4_096
_PRIME = 67_108_859  # below 2**26, so that no hash overflows
_BLANKS = "".join(filter(str.isspace, map(chr, range(0x3001))))


def _column(name: str) -> Condition:
    return narwhals().col(alias(name))


class Register:
    """A lazy frame, which stays in its engine and is read only through queries.

    Filters such as `where` and `like` give another register, and read nothing. Methods such as
    `missing` and `among` build conditions for them. Each method that returns rows or counts runs a
    query. `names` has the columns as the user spelt them.
    """

    def __init__(self, frame: Any) -> None:
        with engines.failures():
            self._frame, self.names = engines.opened(frame)
            self._types = dict(zip(self.names, self._frame.collect_schema().values(), strict=True))

    def __contains__(self, name: object) -> bool:
        return name in self._types

    def where(self, condition: Condition | None) -> Register:
        """The rows that meet a condition, or all of them if it is None."""
        return self if condition is None else self._over(self._frame.filter(condition))

    def _over(self, frame: Any) -> Register:
        """A register of a filtered `frame`, which has the same columns."""
        other = object.__new__(Register)
        other._frame, other._types, other.names = frame, self._types, self.names
        return other

    def _collected(self, query: Any, title: str | None = "Reading the frame") -> Collected:
        """Run a query, with a progress bar of this `title` unless that is None."""
        with progress(title):
            return narwhals().maybe_reset_index(engines.collected(query))

    # Conditions.

    def is_numeric(self, name: str) -> bool:
        return bool(self._types[name].is_numeric() or self._types[name] == narwhals().Boolean)

    def is_text(self, name: str) -> bool:
        nw = narwhals()
        declared = self._types[name] in (nw.String, nw.Categorical, nw.Enum)
        return declared != engines.is_mistyped(self._frame, alias(name))

    def number(self, name: str) -> Condition:
        return _column(name).cast(narwhals().Float64)

    def text(self, name: str) -> Condition:
        return _column(name).cast(narwhals().String)

    def folded(self, name: str) -> Condition:
        """The column as text in lower case, with no spaces around it."""
        return self._stripped(name).str.to_lowercase()

    def _stripped(self, name: str) -> Condition:
        """The column as text, with no spaces around it."""
        text = self.text(name)
        stripped = text.str.strip_chars(_BLANKS)
        if not self._frame.implementation.is_duckdb():
            return stripped
        # DuckDB strips slowly, so spare it the labels that have only visible ASCII characters.
        return narwhals().when(text.str.contains("^[!-~]*$")).then(text).otherwise(stripped)

    def missing(self, name: str) -> Condition:
        """The condition that the column is null, NaN or blank text."""
        column = _column(name)
        if self.is_text(name):
            # Only these can start with a blank, and a file's statistics often rule them out.
            unusual = (self.text(name) < "!") | (self.text(name) >= "\x85")
            return column.is_null() | (unusual & (self._stripped(name) == ""))
        if self._types[name].is_float():  # a file's statistics can hide the column's own NaN
            return column.is_null() | column.abs().sqrt().is_nan()
        return column.is_null()

    def among(self, name: str, labels: Sequence[Any]) -> Condition:
        """The condition that a row has one of these labels.

        If the engine cannot compare the column's labels, every row meets it, to be sifted in
        memory.
        """
        column = self.text(name) if self.is_text(name) else _column(name)
        if not labels:
            return column.is_null() & ~column.is_null()
        if not self.compares(name):
            return column.is_null() | ~column.is_null()
        return column.is_in(list(map(str, labels) if self.is_text(name) else labels))

    def compares(self, name: str) -> bool:
        """Whether the column's labels go to Python and back unchanged."""
        nw, dtype = narwhals(), self._types[name]
        if dtype == nw.Datetime:
            return bool(dtype.time_unit != "ns" and dtype.time_zone is None)
        others = nw.Date, nw.Categorical, nw.Enum
        return self.is_text(name) or self.is_numeric(name) or dtype in others

    def like(self, table: Table, names: Sequence[str]) -> Register:
        """The rows whose labels in these columns are those of some row of `table`; maybe more."""
        known = [name for name in names if table[name].missing is None]
        labels = {name: table[name].items() for name in known}
        frame = self._frame
        for name in known:
            wanted = [*dict.fromkeys(labels[name])]
            frame = engines.having(frame, alias(name), wanted, partial(self.among, name, wanted))
        texts = (name for name in known if {*map(type, labels[name])} == {str})
        path = [*filter(self.is_text, texts), *(n for n in known if self._types[n].is_integer())]
        path.sort(key=known.index)
        paths = set(zip(*(labels[name] for name in path), strict=True))
        distinct = [float(len({*labels[name]})) for name in path]
        if len(path) < 2 or len(paths) in (np.prod(distinct), distinct[-1]):
            return self._over(frame)
        # Labels restart in each parent. A column of its own makes the engine test this last.
        key, wanted = self._key(path, paths)
        frame = frame.with_columns(key.alias(TEMPORARY))
        return self._over(engines.having(frame, TEMPORARY, wanted).drop(TEMPORARY))

    def spelt_like(self, name: str, labels: Sequence[Any]) -> Register:
        """The rows with one of these labels, but for its case and the spaces around it."""
        given = [str(label) for label in labels if label is not None]
        if not given:
            return self.where(self.among(name, given))
        alike = self.folded(name).is_in([label.strip().lower() for label in given])
        # An engine may fold a few letters otherwise than Python.
        unusual = [label for label in given if not label.isascii()]
        return self.where(alike | self.among(name, unusual) if unusual else alike)

    def _key(self, names: list[str], paths: set[tuple[Any, ...]]) -> tuple[Condition, list[Any]]:
        """An expression that joins these columns into one key, and its values for `paths`."""
        nw = narwhals()
        if not all(self._types[name] in (nw.Int8, nw.Int16, nw.Int32, nw.Int64) for name in names):
            joined = nw.concat_str([self.text(name) for name in names], separator="\x1f")
            return joined, ["\x1f".join(map(str, path)) for path in paths]
        # A hash, several times quicker than text. A collision only lets in more rows.
        factors = [pow(48_271, k, _PRIME) for k in range(len(names))]
        parts = ((_column(name).cast(nw.Int64) % _PRIME + _PRIME) % _PRIME for name in names)
        hashes = (np.array([*paths], np.int64) % _PRIME) @ factors
        return reduce(operator.add, map(operator.mul, parts, factors)), hashes.tolist()

    # Queries.

    def _only(self, names: Sequence[str], **others: Condition) -> Any:
        return self._frame.select(*aliases(names), **others)

    @cached_property
    def length(self) -> int:
        """The number of rows."""
        return self.count_rows()

    def count_rows(self) -> int:
        """Count the rows afresh."""
        return int(self._collected(self._frame.select(narwhals().len())).item())

    def first(self, names: Sequence[str]) -> Table:
        """These columns of some one row, or a table with no rows if there is none."""
        return as_table(self._collected(self._only(names).head(1)))

    def rows(self, order: Sequence[str]) -> Collected:
        """Fetch every row, sorted by the columns `order`."""
        return in_order(self._collected(self._frame, "Fetching the sample"), order)

    def estimate_of_units(self, names: Sequence[str]) -> int:
        """About how many combinations of labels these columns have, in one cheap pass."""
        step = max(limits.LISTED // _TALLIED, 1)
        with progress("Counting units"):
            return step * engines.thinned_count(self._only(names), step)

    def number_of_units(self, names: Sequence[str]) -> int:
        """The exact number of combinations of labels. The engine holds them all at once."""
        return int(self._collected(self._only(names).unique().select(narwhals().len())).item())

    def summary(
        self, keys: Sequence[str], summed: Sequence[str], order: Sequence[str]
    ) -> Collected:
        """One row for each combination of `keys`, with its count of rows and its totals.

        The totals are of the columns `summed`, and are null for a group with a gap. The rows are
        sorted by the columns `order`.
        """
        nw = narwhals()
        values = {SUM_OF + alias(name): self.number(name) for name in summed}
        gaps = {
            f"{TEMPORARY}{k}": _column(x).is_null().cast(nw.Int32) for k, x in enumerate(summed)
        }
        frame = self._only(keys, **values, **gaps)
        totals = (nw.col(name).sum() for name in (*values, *gaps))
        query = frame.group_by(*aliases(keys)).agg(nw.len().alias(ROWS), *totals)
        if summed:
            whole = zip(values, gaps, strict=True)
            query = query.with_columns(
                nw.when(nw.col(g) == 0).then(nw.col(x)).alias(x) for x, g in whole
            )
        query = query.drop(*gaps) if gaps else query
        return in_order(self._collected(query), order)

    def first_group(self, keys: Sequence[str], name: str, fault: str) -> Table:
        """The `keys` of one group that has a `fault` in a column, or no row if none has.

        The fault is that the column "varies" in the group, or that its total is "not positive".
        """
        nw, by = narwhals(), aliases(keys)
        if fault == "varies":
            frame = self._only([*keys, name]).unique().group_by(*by).agg(nw.len().alias(ROWS))
            found = frame.filter(nw.col(ROWS) > 1)
        else:
            frame = self._only(keys, **{ROWS: self.number(name)})
            found = frame.group_by(*by).agg(nw.col(ROWS).sum()).filter(nw.col(ROWS) <= 0)
        return as_table(self._collected(found.select(*by).head(1), None))

    def _units(self, path: Sequence[str]) -> Any:
        return self._only(path).group_by(*aliases(path)).agg(narwhals().len().alias(ROWS))

    def unit_counts(
        self, cells: Sequence[str], unit: str, ranges: Ranges | None = None
    ) -> Collected:
        """How many `UNITS` and `ROWS` each cell has, in the engine's order of the cells.

        Given `ranges`, each cell is counted range by range.
        """
        nw, units, by = narwhals(), self._units([*cells, unit]), aliases(cells)
        if ranges is not None:
            units, by = ranges._replace(frame=units).labelled(), [*by, RANGE]
        counts = nw.len().alias(UNITS), nw.col(ROWS).sum()
        query = units.group_by(*by).agg(*counts) if by else units.select(*counts)
        query = query.with_columns(nw.col(ROWS).fill_null(0).cast(nw.Int64))
        return self._collected(engines.ascending(query, by) if by else query, None)

    def units_at(self, cells: Sequence[str], unit: str, places: Ints) -> Collected:
        """The units, with their `ROWS`, at these places in the engine's order of cells and units.

        The places increase. One that is past the last unit gives no row.
        """
        path = [*cells, unit]
        found = self._collected(engines.sorted_at(self._units(path), aliases(path), places), None)
        return found.sort(TEMPORARY).select(*aliases(path), ROWS)

    def ranges(self, cells: Sequence[str], unit: str) -> Ranges | None:
        """Cut the frame into short ranges of a unit's label, if its engine and labels allow."""
        nw, dtype = narwhals(), self._types[unit]
        is_whole = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
        is_text = dtype == nw.String and self.is_text(unit)
        can_cut = (is_whole or is_text) and all(map(self.compares, cells))
        if not (can_cut and engines.can_hash(self._frame)):
            return None
        frame = self._only([*cells, unit])
        with progress("Counting units"):
            return ranges_of(frame, aliases(cells), alias(unit), self.length)

    def in_entries(self, ranges: Ranges, hashes: Ints) -> Register:
        """The rows in the entries of `ranges` that have these hashes, with only their labels."""
        return self._over(ranges.only(hashes))

    def slices(self, name: str) -> list[Register]:
        """Cut the frame by ranges of a column, into parts that sort in little memory."""
        column, starts = _column(name), self._starts(name)[1:]
        below, above = [None, *(column >= x for x in starts)], [*(column < x for x in starts), None]
        return [self.where(a).where(b) for a, b in zip(below, above, strict=True)]

    def _starts(self, name: str) -> list[Any]:
        """The least label of each slice. Labels are counted in buckets, and large ones split."""
        nw, column = narwhals(), _column(name)
        is_text = self._types[name] == nw.String and self.is_text(name)
        if not (is_text or self._types[name].is_numeric()):
            return [None]
        ends = self._frame.select(low=column.min(), high=column.max(), rows=nw.len())
        low, high, rows = self._collected(ends).rows()[0]
        if rows <= limits.SLICE or (low == high if is_text else float(low) == float(high)):
            return [low]
        if is_text:
            alike = len(list(takewhile(bool, map(operator.eq, low, high))))
            bucket = column.str.slice(0, alike + 2)
        else:
            share = (self.number(name) - float(low)) / (float(high) - float(low))
            bucket = (share * _BUCKETS).round().cast(nw.Int32)
        grouped = self._frame.select(column, bucket.alias(TEMPORARY)).group_by(TEMPORARY)
        found = self._collected(grouped.agg(column.min(), nw.len().alias(ROWS)))
        found = found.sort(alias(name))
        lows, starts, filled = found[alias(name)].to_list(), [], np.inf
        for k, count in enumerate(found[ROWS].to_list()):
            if count > limits.SLICE and len(lows) > 1:
                upto = column < lows[k + 1] if k + 1 < len(lows) else None
                starts += self.where(column >= lows[k]).where(upto)._starts(name)
                filled = np.inf
            elif filled + count > limits.SLICE:
                starts, filled = [*starts, lows[k]], count
            else:
                filled += count
        return starts


def all_of(conditions: Sequence[Condition]) -> Condition | None:
    """The condition that all of these hold; None if there are none."""
    return reduce(operator.and_, conditions) if conditions else None


def any_of(conditions: Sequence[Condition]) -> Condition | None:
    """The condition that any of these holds; None if there are none."""
    return reduce(operator.or_, conditions) if conditions else None
