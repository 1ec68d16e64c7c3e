"""Every kind of table that users bring, turned into a `Table`."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..errors import DesignError, few, shown
from .column import Column, true_zeros
from .indexes import index_of, on_one_index
from .labels import unmarked
from .series import LazySeries, narwhals
from .table import Table
from .writers import optional

_ACCEPTED = (
    "Pass a pandas, polars or pyarrow table, a mapping of columns, "
    "a NumPy structured array or a list of row dicts."
)


def read_table(data: Any) -> Table:
    """Read any table that a user passes, as a `Table`.

    It may share memory with `data`, so call `detached()` on whatever is kept.
    """
    if isinstance(data, Table):
        return data
    if isinstance(data, str | bytes | os.PathLike):
        name = repr(os.fsdecode(data))
        ways = (
            f"polars.read_parquet({name}) or, to draw from it in place, polars.scan_parquet({name})"
            if "parquet" in name.lower()
            else f"pandas.read_csv({name}), polars.read_csv({name}) or "
            f"list(csv.DictReader(open({name})))"
        )
        raise DesignError(f"{name} is a file name, not a table. Read it first: {ways}.")
    if isinstance(data, Mapping):
        columns = {name: read_column(values, name) for name, values in data.items()}
        length = len(_assemble(list(columns.items())))
        index = on_one_index(dict(data), columns)
        return Table({str(name): column for name, column in columns.items()}, length, index)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return read_table({name: data[name] for name in data.dtype.names})
    if isinstance(data, Sequence) or (hasattr(data, "__next__") and not _is_stream(data)):
        return _from_rows(list(data))
    return _from_dataframe(data)


def read_column(values: Any, name: object) -> Column:
    """Read a list, an array or any library's series as a `Column`. `name` is for errors."""
    if isinstance(values, np.ndarray):
        if values.ndim != 1:
            raise DesignError(f"column {name!r} has shape {values.shape}. Give one value a row.")
        if values.dtype.kind not in "biufmM":
            return Column.of(values.tolist())
        masked = hasattr(values, "mask")
        null = np.ma.getmaskarray(values).copy() if masked else None
        return Column(true_zeros(np.asarray(values)), null)
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise DesignError(f"column {name!r} is {shown(values)}. Give one value a row.")
    if not isinstance(values, Sequence):
        if len(getattr(values, "shape", ())) > 1:
            raise DesignError(f"column {name!r} is a whole table. Give one of its columns.")
        nw = narwhals()
        series = nw.from_native(values, series_only=True, pass_through=True)
        if isinstance(series, nw.Series):
            return LazySeries(series).load()
        if hasattr(getattr(values, "dtype", None), "categories"):  # pandas' Categorical
            return read_column(optional("pandas", "pandas").Series(values), name)
        if hasattr(values, "dictionary"):  # pyarrow's DictionaryArray
            return read_column(optional("pyarrow", "pyarrow").chunked_array([values]), name)
    return Column.of(values.to_pylist() if hasattr(values, "to_pylist") else list(values))


def _assemble(columns: list[tuple[Any, Column]]) -> Table:
    """A table of these named columns, which must have one length and different names."""
    lengths = {len(column): name for name, column in columns}
    if len(lengths) > 1:
        found = few([f"{name!r} has {length:,}" for length, name in lengths.items()])
        raise DesignError(f"the columns differ in length: {found}. Give each one value a row.")
    _distinct([name for name, _ in columns])
    return Table({str(name): column for name, column in columns}, next(iter(lengths), 0))


def _distinct(names: Iterable[object]) -> None:
    """Refuse column names that repeat, once they are written as text."""
    counts = Counter(map(str, names))
    if twice := sorted(repr(name) for name, count in counts.items() if count > 1):
        raise DesignError(f"the table has more than one column named {few(twice)}. Rename them.")


def _from_rows(rows: list[Any]) -> Table:
    """A table from a list of dicts. A key that a row lacks is a null there."""
    for row in rows:
        if not isinstance(row, Mapping):
            raise DesignError(f"the rows of a list must be dicts, not {shown(row)}. {_ACCEPTED}")
    names = dict.fromkeys(name for row in rows for name in row)
    if None in names:  # csv.DictReader's key for surplus fields
        long = few([f"row {place}" for place, row in enumerate(rows) if None in row])
        raise DesignError(f"some rows have more fields than the header ({long}). Mend the file.")
    columns = [(name, Column.of([row.get(name) for row in rows])) for name in names]
    return _assemble([(unmarked(str(name)), column) for name, column in columns])


def _is_stream(data: object) -> bool:
    return hasattr(type(data), "__arrow_c_stream__")


def is_dataframe(data: object) -> bool:
    """Whether it is some library's table, and not one of its columns."""
    has_columns = hasattr(type(data), "columns") or hasattr(type(data), "schema")
    return has_columns or (isinstance(data, np.ndarray) and bool(data.dtype.names))


def _from_dataframe(data: Any) -> Table:
    """A table whose columns are converted when first used. A named index is a column too."""
    # Ask the class: pandas answers for any attribute that is the name of a column.
    kind, nw = type(data), narwhals()
    if hasattr(kind, "collect") or hasattr(kind, "compute"):
        raise DesignError(
            "the table is lazy, which only draw, resume and summary take. Call .collect() or "
            ".compute() on it first."
        )
    _distinct(data.column_names if hasattr(kind, "column_names") else getattr(data, "columns", ()))
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        frame = _from_stream(data)
    columns = {str(name): LazySeries(frame.get_column(name)) for name in frame.columns}
    index, levels = index_of(data), {}
    for level, name in enumerate(() if index is None else index.names):
        if name is not None and str(name) not in columns:
            values = index.get_level_values(level).to_series(index=range(len(index)))
            levels[str(name)] = LazySeries(nw.from_native(values, series_only=True))
    return Table(columns | levels, len(frame), index, tuple(levels))


def _from_stream(data: Any) -> Any:
    """Read an object that offers only Arrow's stream interface, as a narwhals frame."""
    if len(getattr(data, "shape", ())) == 1:
        raise DesignError(f"a single column is not a table. {_ACCEPTED}")
    problem = f"{shown(data)} is not a table. {_ACCEPTED}"
    if not _is_stream(data):
        raise DesignError(problem)
    backend = "polars" if find_spec("polars") and not find_spec("pyarrow") else "pyarrow"
    optional(backend, backend)
    try:
        return narwhals().from_arrow(data, backend=backend)
    except (TypeError, ValueError) as error:  # a stream of one column's values, say
        raise DesignError(problem) from error
