"""Where a lazy table's engine needs more than narwhals gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arrays import Ints
from ..errors import DesignError, shown
from .series import narwhals

TEMPORARY = "__temporary__"
_ENGINES = ("polars", "duckdb", "dask", "dask_expr", "pyspark")


def _package_of(value: object) -> str:
    return type(value).__module__.lstrip("_").partition(".")[0]


def is_lazy(data: object) -> bool:
    if _package_of(data) not in _ENGINES:
        return False
    return isinstance(narwhals().from_native(data, pass_through=True), narwhals().LazyFrame)


def opened(native: Any) -> Any:
    """As a narwhals frame. Dask's named index is a column, as pandas' is."""
    frame = narwhals().from_native(native)
    if frame.implementation.is_dask() and native.index.name not in (None, *native.columns):
        # By partition, since Dask's optimizer fails on a filter after its own reset_index.
        return narwhals().from_native(native.map_partitions(_index_as_column).clear_divisions())
    return frame


@contextmanager
def failures() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if _package_of(error) not in (*_ENGINES, "narwhals", "py4j", "pyarrow"):
            raise
        raise DesignError(
            f"the table's engine failed: {shown(str(error))}. Check its query, and give the "
            "design's columns plain names, with labels that are text or whole numbers."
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


def sortable(found: Any) -> Any:
    """With ranks for declared categories, which Arrow would sort as text."""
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
    """The rows with one of these labels. `condition` stands in for the plain comparison."""
    nw, native = narwhals(), frame.to_native()
    if frame.implementation.is_dask():  # narwhals would compare any Python object as text
        dtype = native.dtypes[name]
        exact = np.array(labels, dtype) if dtype == np.uint64 else labels
        return nw.from_native(native[native[name].isin(exact)])
    if frame.implementation.is_spark_like() and set(map(type, labels)) == {int}:
        # Spark would send each label to Java in a call of its own.
        column, listed = name.replace("`", "``"), ",".join(map(str, labels))
        return nw.from_native(native.where(f"`{column}` in ({listed})"))
    return frame.filter(condition() if condition else nw.col(name).is_in(labels))


def leading_parts(frame: Any) -> Iterator[Any]:
    """Ever more of the frame, since Dask takes a `head` from every partition."""
    if frame.implementation.is_dask():
        yield from (narwhals().from_native(frame.to_native().partitions[:k]) for k in (1, 8))
    yield frame


def sorted_at(frame: Any, order: list[str], places: Ints) -> Any:
    """The rows at these places in that order, with each one's place as `TEMPORARY`."""
    nw, native = narwhals(), frame.to_native()
    if frame.implementation.is_dask():  # it cannot number sorted rows
        meta = dict(native.dtypes) | {TEMPORARY: np.dtype(np.intp)}
        whole = native.repartition(npartitions=1)
        return nw.from_native(whole.map_partitions(_sorted_at, order, places, meta=meta))
    if frame.implementation.is_polars():  # early narwhals numbers its rows wrongly
        numbered = nw.from_native(native.sort(order).with_row_index(TEMPORARY))
    else:
        numbered = frame.with_row_index(TEMPORARY, order_by=order)
    return having(numbered, TEMPORARY, places.tolist())


def _index_as_column(part: Any) -> Any:
    return part.reset_index()


def _sorted_at(part: Any, order: list[str], places: Ints) -> Any:
    return part.sort_values(order).iloc[places].assign(**{TEMPORARY: places})
