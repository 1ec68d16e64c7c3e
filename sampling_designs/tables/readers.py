"""Every kind of table that users bring, turned into a `Table`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from ..arrays import Ints, compact
from ..errors import DesignError, few
from .column import Column, is_null, objects
from .table import Source, Table

_ACCEPTED = (
    "Pass a pandas, polars or pyarrow table, a mapping of columns, "
    "a NumPy structured array or a list of row dicts."
)


def read_table(data: Any) -> Table:
    """A view of `data`. Call `detached()` on whatever is kept."""
    if isinstance(data, Table):
        return data
    if isinstance(data, str | bytes | os.PathLike):
        name = repr(os.fsdecode(data))
        raise DesignError(
            f"{name} is a file name, not a table. Read it first: pandas.read_csv({name}), "
            f"polars.read_csv({name}) or list(csv.DictReader(open({name})))."
        )
    if isinstance(data, Mapping):
        return _assemble([(name, read_column(values, name)) for name, values in data.items()])
    if isinstance(data, np.ndarray) and data.dtype.names:
        return read_table({name: data[name] for name in data.dtype.names})
    if isinstance(data, Sequence) or hasattr(data, "__next__"):
        return _from_rows(list(data))
    return _from_dataframe(data)


def read_column(values: Any, name: object) -> Column:
    if isinstance(values, np.ndarray):
        if values.ndim != 1:
            raise DesignError(f"column {name!r} has shape {values.shape}. Give one value a row.")
        if values.dtype.kind not in "biufmM":
            return Column.of(values.tolist())
        masked = hasattr(values, "mask")
        return Column(np.asarray(values), np.ma.getmaskarray(values).copy() if masked else None)
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise DesignError(f"column {name!r} is a {type(values).__name__}. Give one value a row.")
    if not isinstance(values, Sequence):
        import narwhals as nw

        series = nw.from_native(values, series_only=True, pass_through=True)
        if isinstance(series, nw.Series):
            return _Series(series).load()
    return Column.of(values.to_pylist() if hasattr(values, "to_pylist") else list(values))


def _assemble(columns: list[tuple[Any, Column]]) -> Table:
    lengths = {len(column): name for name, column in columns}
    if len(lengths) > 1:
        found = few([f"{name!r} has {length:,}" for length, name in lengths.items()])
        raise DesignError(f"the columns differ in length: {found}. Give each one value a row.")
    _distinct([name for name, _ in columns])
    return Table({str(name): column for name, column in columns}, next(iter(lengths), 0))


def _distinct(names: Iterable[object]) -> None:
    texts = [str(name) for name in names]
    if len(set(texts)) < len(texts):
        twice = sorted({repr(name) for name in texts if texts.count(name) > 1})
        raise DesignError(f"the table has more than one column named {few(twice)}. Rename them.")


def _from_rows(rows: list[Any]) -> Table:
    if not all(isinstance(row, Mapping) for row in rows):
        raise DesignError(f"the rows of a list must be dicts. {_ACCEPTED}")
    names = dict.fromkeys(name for row in rows for name in row)
    if None in names:  # csv.DictReader's key for surplus fields
        long = few([f"row {place}" for place, row in enumerate(rows) if None in row])
        raise DesignError(f"some rows have more fields than the header ({long}). Mend the file.")
    return _assemble([(name, Column.of([row.get(name) for row in rows])) for name in names])


def _from_dataframe(data: Any) -> Table:
    import narwhals as nw

    if hasattr(data, "collect") or hasattr(data, "compute"):
        raise DesignError("the table is lazy. Call .collect() or .compute() on it first.")
    _distinct(getattr(data, "column_names", None) or getattr(data, "columns", ()))
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        raise DesignError(f"a {type(data).__name__} is not a table. {_ACCEPTED}")
    return Table({str(name): _Series(frame.get_column(name)) for name in frame.columns}, len(frame))


class _Series:
    """A narwhals series, converted on demand: wide tables hold much text that no design reads."""

    def __init__(self, series: Any) -> None:
        self.series = series

    def snapshot(self, rows: Ints | None) -> Source | Column:
        if self._typed():
            column = self.load()
            return Column(column.values.copy(), column.null) if rows is None else column.take(rows)
        import narwhals as nw

        native = self.series.to_native()
        if self.series.implementation.is_polars():
            native = native.clone() if rows is None else native.gather(rows)
        elif self.series.implementation.is_pandas_like():
            native = native.copy() if rows is None else native.take(rows)
        elif rows is not None:
            return self.load().take(rows)
        return _Series(nw.from_native(native, series_only=True))

    def _typed(self) -> bool:
        name = str(self.series.dtype)
        return name.startswith(("Int", "UInt", "Float", "Boolean")) and "128" not in name

    def load(self) -> Column:
        series, kind = self.series, str(self.series.dtype)
        if series.implementation.is_polars() and "'ns'" in kind and "time_zone='" not in kind:
            return Column(np.array(series.to_numpy()))  # Python's own times would drop nanoseconds
        if not self._typed():
            return self._factorized()
        native = series.to_native()
        if isinstance(getattr(native, "dtype", None), np.dtype):
            values = native.to_numpy()
            return Column.of(values.tolist()) if values.dtype == object else Column(values)
        null = None
        if series.null_count():  # first, because to_numpy would turn integers into floats
            null = np.array(series.is_null().to_numpy(), bool)
            series = series.fill_null(False if str(series.dtype) == "Boolean" else 0)
        return Column(np.asarray(series.to_numpy()), null)

    def _factorized(self) -> Column:
        try:
            codes, labels = self._native_codes()
        except (TypeError, NotImplementedError):  # a type that the library cannot hash
            return Column.of(self.series.to_list())
        if set(map(type, labels)) != {str}:
            labels = [None if is_null(item) else item for item in labels]
        codes, used = compact(codes.astype(np.intp), len(labels) + 1)
        values = objects([*labels, None])[used]
        if isinstance(next(iter(labels), ""), str):
            return Column(values, codes=codes)
        return Column.of(values.tolist()).take(codes)  # categories that are numbers, say

    def _native_codes(self) -> tuple[Ints, list[Any]]:
        """Each library's own hashing, which narwhals does not expose. Nulls get the last code."""
        native, library = self.series.to_native(), self.series.implementation
        if library.is_pandas_like():
            codes, labels = native.factorize()
            return np.where(codes < 0, len(labels), codes), labels.tolist()
        if library.is_pyarrow():
            if hasattr(native.type, "value_type") and hasattr(native.type, "index_type"):
                native = native.cast(native.type.value_type)
            coded = native.combine_chunks().dictionary_encode()
            labels = coded.dictionary.to_pylist()
            return coded.indices.fill_null(len(labels)).to_numpy(), labels
        if library.is_polars() and str(self.series.dtype).startswith(("Str", "Cat", "Enum")):
            polars = library.to_native_namespace()
            native = native.cast(polars.String)
            labels = native.unique(maintain_order=True).drop_nulls()
            codes = native.cast(polars.Enum(labels)).to_physical().cast(polars.Int64)
            return codes.fill_null(len(labels)).to_numpy(), labels.to_list()
        raise NotImplementedError
