"""Where a lazy table's engine needs more than narwhals gives."""

from __future__ import annotations

import operator
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np

from ..arrays import Ints
from ..errors import DesignError, few
from .aliases import aliases
from .series import narwhals

TEMPORARY = "__temporary__"
HASH = "__hash__"
HASHES = 2**62  # how many there are, which leaves room to add to one
_ENGINES = ("polars", "duckdb", "dask", "dask_expr", "pyspark")
_JAVA_TRACE = re.compile(r"\n\s*(JVM stacktrace:|at [\w.$/]+\().*", re.DOTALL)


def _package_of(value: object) -> str:
    return type(value).__module__.lstrip("_").partition(".")[0]


def is_lazy(data: object) -> bool:
    """Whether it is a lazy frame of an engine that can be drawn from in place."""
    if _package_of(data) not in _ENGINES:
        return False
    return isinstance(narwhals().from_native(data, pass_through=True), narwhals().LazyFrame)


def opened(native: Any) -> tuple[Any, list[str]]:
    """Wrap a user's lazy frame for narwhals. Give that, and its columns' own names.

    In the wrapped frame the columns have aliases, and text has no collation: it is compared as
    Python compares it. Dask's named index becomes a column, as pandas' does.
    """
    nw = narwhals()
    engine = nw.from_native(native).implementation
    if engine.is_dask() and native.index.name not in (None, *native.columns):
        # By partition, since Dask's optimizer fails on a filter after its own reset_index.
        native = native.map_partitions(_index_as_column).clear_divisions()
    given = native.collect_schema().names() if engine.is_polars() else list(native.columns)
    names = list(map(str, given))
    plain = aliases(names)
    _require_distinct(plain, names, engine.is_duckdb() or engine.is_spark_like())
    renamed = {old: new for old, new in zip(given, plain, strict=True) if old != new}
    if engine.is_duckdb():
        native = _plain_duckdb(native, plain)
    elif engine.is_spark_like():
        native = _plain_spark(native.toDF(*plain) if renamed else native)
    elif renamed:
        native = native.rename(columns=renamed) if engine.is_dask() else native.rename(renamed)
    return nw.from_native(native), names


def _require_distinct(plain: list[str], names: list[str], ignores_case: bool) -> None:
    """Refuse columns whose aliases, `plain`, are the same to the engine."""
    keys = [name.lower() if ignores_case else name for name in plain]
    counts = Counter(keys)
    if twice := {repr(name) for name, key in zip(names, keys, strict=True) if counts[key] > 1}:
        raise DesignError(
            f"the table's engine cannot tell some columns apart: {few(sorted(twice))}. Rename them."
        )


def _plain_duckdb(relation: Any, names: list[str]) -> Any:
    """Rename a DuckDB relation's columns, and make its text compare byte by byte.

    An explicit collation overrides the column's own, and the connection's default.
    """
    collations = (' collate "binary"' if str(kind) == "VARCHAR" else "" for kind in relation.types)
    columns = enumerate(zip(collations, names, strict=True), 1)
    return relation.project(", ".join(f'#{k}{how} as "{name}"' for k, (how, name) in columns))


def _plain_spark(frame: Any) -> Any:
    """Make a Spark frame's text compare byte by byte."""
    for name, kind in frame.dtypes:
        if kind.startswith("string collate"):
            frame = frame.withColumn(name, frame[name].cast("string collate UTF8_BINARY"))
    return frame


@contextmanager
def failures() -> Iterator[None]:
    """Turn an engine's own exceptions into a `DesignError`, without Java's stack trace."""
    try:
        yield
    except Exception as error:
        if _package_of(error) not in (*_ENGINES, "narwhals", "py4j", "pyarrow"):
            raise
        message = " ".join(_JAVA_TRACE.sub("", str(error)).split()).rstrip(".")
        raise DesignError(
            f"the table's engine failed: {message}. Check its query, and give the design's "
            "columns labels that are text or whole numbers."
        ) from error


def is_mistyped(frame: Any, name: str) -> bool:
    """Whether narwhals is wrong about whether this column compares as text."""
    native = frame.to_native()
    if frame.implementation.is_duckdb():
        return str(native.types[native.columns.index(name)]) == "UUID"
    if frame.implementation.is_dask() and hasattr(dtype := native.dtypes[name], "categories"):
        return str(dtype.categories.inferred_type) != "string"
    return False


def collected(query: Any) -> Any:
    """Run a lazy query, and give its result as an eager narwhals frame."""
    nw, engine = narwhals(), query.implementation
    if engine.is_polars():
        version = tuple(map(int, engine.to_native_namespace().__version__.split(".")[:2]))
        return query.collect(engine="streaming") if version >= (1, 31) else query.collect()
    found = query.collect()
    if not engine.is_duckdb():
        return found
    # Arrow would not say that an ENUM's order is declared.
    table, arrow = found.to_native(), found.implementation.to_native_namespace()
    for k, dtype in enumerate(query.collect_schema().values()):
        if dtype == nw.Enum and len(table):
            own = table.column(k).combine_chunks()
            ordered = arrow.DictionaryArray.from_arrays(own.indices, own.dictionary, ordered=True)
            table = table.set_column(k, table.column_names[k], ordered)
    return nw.from_native(table)


def ascending(frame: Any, order: list[str]) -> Any:
    """Sort a lazy frame upwards by the columns `order`, whatever the connection's default."""
    if not frame.implementation.is_duckdb():
        return frame.sort(*order)
    return narwhals().from_native(frame.to_native().order(_quoted(order, then=" asc nulls last")))


def sortable(found: Any) -> Any:
    """Replace ordered categories by their ranks, since Arrow would sort them as text."""
    if not found.implementation.is_pyarrow():
        return found
    table = found.to_native()
    for k, field in enumerate(table.schema):
        if getattr(field.type, "ordered", False):
            table = table.set_column(k, field.name, table.column(k).combine_chunks().indices)
    return narwhals().from_native(table)


def having(
    frame: Any, name: str, labels: list[Any], condition: Callable[[], Any] | None = None
) -> Any:
    """Filter a lazy frame to the rows that have one of these labels in a column.

    `condition` builds the filter for the engines that need no special one. By default it is
    `is_in`.
    """
    nw, native = narwhals(), frame.to_native()
    if frame.implementation.is_dask():  # narwhals would compare any Python object as text
        dtype = native.dtypes[name]
        exact = np.array(labels, dtype) if dtype == np.uint64 else labels
        return nw.from_native(native[native[name].isin(exact)])
    if frame.implementation.is_spark_like() and set(map(type, labels)) == {int}:
        # Spark would send each label to Java in a call of its own.
        return nw.from_native(native.where(f"`{name}` in ({','.join(map(str, labels))})"))
    return frame.filter(condition() if condition else nw.col(name).is_in(labels))


def thinned_count(frame: Any, step: int) -> int:
    """Count about one in `step` of a frame's different rows, chosen by their hashes.

    Times `step`, that estimates the number of different rows, in little memory.
    """
    nw, native, engine = narwhals(), frame.to_native(), frame.implementation
    names = frame.collect_schema().names()
    if engine.is_dask():
        parts = native.map_partitions(_thinned_hashes, step, meta=(TEMPORARY, np.uint64))
        return int(parts.compute().nunique())
    if engine.is_polars():
        polars = engine.to_native_namespace()
        own = (polars.col(name).hash(seed) for seed, name in enumerate(names, 1))
        hashed = native.select(reduce(operator.xor, own).hash().alias(TEMPORARY))
        kept = hashed.filter(polars.col(TEMPORARY) <= (2**64 - 1) // step)
    elif engine.is_duckdb():
        hashed = native.project(f"hash(hash({_quoted(names)})) as {TEMPORARY}")
        kept = hashed.filter(f"{TEMPORARY} <= {(2**64 - 1) // step}::ubigint")
    else:
        hashed = native.selectExpr(f"xxhash64({_quoted(names, '`')}) as {TEMPORARY}")
        kept = hashed.where(f"{TEMPORARY} % {step} = 0")
    return int(collected(nw.from_native(kept).unique().select(nw.len())).item())


def can_hash(frame: Any) -> bool:
    """Whether `with_hash` and `having_hash` serve this frame's engine."""
    return bool(frame.implementation.is_polars() or frame.implementation.is_duckdb())


def with_hash(frame: Any, names: list[str]) -> Any:
    """Add the column `HASH`: a number below `HASHES`, the same for rows with the same labels."""
    nw, native = narwhals(), frame.to_native()
    if frame.implementation.is_duckdb():
        hashed = f"(hash(hash({_quoted(names)})) >> 2)::bigint"
        return nw.from_native(native.project(f"*, {hashed} as {HASH}"))
    polars, types = frame.implementation.to_native_namespace(), frame.collect_schema()
    # A category's code, and so its hash, may differ from one query to the next.
    columns = (
        polars.col(name).cast(polars.String) if types[name] == nw.Categorical else polars.col(name)
        for name in names
    )
    own = (column.hash(seed) for seed, column in enumerate(columns, 1))
    hashed = (reduce(operator.xor, own).hash() // 4).cast(polars.Int64)
    return nw.from_native(native.with_columns(hashed.alias(HASH)))


def divided(frame: Any, name: str, divisor: int, quotient: str, remainder: str) -> Any:
    """Divide a column of whole numbers, and add the two results as columns with those names.

    Engines round a negative quotient differently, so both come from the engine's own operators.
    """
    nw = narwhals()
    is_unsigned = frame.collect_schema()[name] == nw.UInt64
    if frame.implementation.is_duckdb():
        kind = "ubigint" if is_unsigned else "bigint"
        a, b = f'"{name}"::{kind}', f"{divisor}::{kind}"
        results = f"*, {a} // {b} as {quotient}, {a} % {b} as {remainder}"
        return nw.from_native(frame.to_native().project(results))
    column = nw.col(name) if is_unsigned else nw.col(name).cast(nw.Int64)
    return frame.with_columns(**{quotient: column // divisor, remainder: column % divisor})


def having_hash(frame: Any, hashes: Ints) -> Any:
    """Filter a lazy frame to the rows whose `HASH` is one of these."""
    if frame.implementation.is_duckdb():  # it reads one long text faster than many numbers
        listed = f"select unnest('{hashes.tolist()}'::bigint[])"
        return narwhals().from_native(frame.to_native().filter(f"{HASH} in ({listed})"))
    return having(frame, HASH, hashes.tolist())


def _quoted(names: list[str], mark: str = '"', then: str = "") -> str:
    return ", ".join(f"{mark}{name}{mark}{then}" for name in names)


def sorted_at(frame: Any, order: list[str], places: Ints) -> Any:
    """The rows at these places in that order, with each one's place as `TEMPORARY`."""
    nw, native = narwhals(), frame.to_native()
    if frame.implementation.is_dask():  # it cannot number sorted rows
        meta = dict(native.dtypes) | {TEMPORARY: np.dtype(np.intp)}
        whole = native.repartition(npartitions=1)
        return nw.from_native(whole.map_partitions(_sorted_at, order, places, meta=meta))
    if frame.implementation.is_polars():  # early narwhals numbers its rows wrongly
        numbered = nw.from_native(native.sort(order).with_row_index(TEMPORARY))
    elif frame.implementation.is_duckdb():  # a connection may sort downwards by default
        place = f"row_number() over (order by {_quoted(order, then=' asc nulls last')}) - 1"
        numbered = nw.from_native(native.project(f"*, {place} as {TEMPORARY}"))
    else:
        numbered = frame.with_row_index(TEMPORARY, order_by=order)
    return having(numbered, TEMPORARY, places.tolist())


def _index_as_column(part: Any) -> Any:
    return part.reset_index()


def _thinned_hashes(part: Any, step: int) -> Any:
    """One Dask partition's part of `thinned_count`: the different hashes that it keeps."""
    pandas = narwhals().Implementation.PANDAS.to_native_namespace()
    hashes = pandas.util.hash_pandas_object(part, index=False)
    return hashes[hashes <= np.uint64((2**64 - 1) // step)].drop_duplicates().rename(TEMPORARY)


def _sorted_at(part: Any, order: list[str], places: Ints) -> Any:
    places = places[places < len(part)]
    return part.sort_values(order).iloc[places].assign(**{TEMPORARY: places})
