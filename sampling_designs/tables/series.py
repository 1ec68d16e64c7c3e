"""One column of a pandas, polars or pyarrow table."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from ..arrays import Array, Ints, compact
from . import factorizing
from .column import Column, objects, true_zeros
from .labels import Categories, instant, is_null
from .outsized import has_outsized_times, is_out_of_range, outsized_column
from .table import Source


def narwhals() -> ModuleType:
    """The narwhals module, which is imported only when a dataframe is first met."""
    import narwhals.stable.v2 as nw

    return nw


class LazySeries:
    """A narwhals series, converted on demand: wide tables hold much text that no design reads."""

    def __init__(self, series: Any) -> None:
        self.series = series

    def snapshot(self, rows: Ints | None) -> Source | Column:
        """A copy of some `rows`, or of all, which later changes to the dataframe cannot reach.

        The exception is a whole column of numbers, which the table copies and mends itself.
        """
        if self._typed:
            return self._numbers(lambda own: own) if rows is None else self.load().take(rows)
        native = self.series.to_native()
        if self.series.implementation.is_polars():
            native = native.clone() if rows is None else native.gather(rows)
        elif self.series.implementation.is_pandas_like():
            native = native.copy() if rows is None else native.take(rows)
        elif rows is not None:
            return self.load().take(rows)
        return LazySeries(narwhals().from_native(native, series_only=True))

    @cached_property
    def _typed(self) -> bool:
        """Whether it holds flags or numbers that fit a NumPy array."""
        nw, dtype = narwhals(), self.series.dtype
        if dtype.is_integer():
            return not isinstance(dtype, (nw.Int128, nw.UInt128))
        return bool(dtype.is_float() or dtype == nw.Boolean)

    def _in_nanoseconds(self) -> bool:
        dtype = self.series.dtype
        return getattr(dtype, "time_unit", None) == "ns" and not getattr(dtype, "time_zone", None)

    def load(self) -> Column:
        """Convert the whole series to a `Column`."""
        series = self.series
        if not self._typed:
            if series.implementation.is_polars() and self._in_nanoseconds():
                return Column(np.array(series.to_numpy()))  # Python's times would drop nanoseconds
            if series.implementation.is_polars() and has_outsized_times(series):
                return outsized_column(series)  # polars would print a panic before it failed
            try:
                return self._factorized().declaring(self._categories())
            except BaseException as error:
                if series.implementation.is_pandas_like() or not is_out_of_range(error):
                    raise
                return outsized_column(series)
        return self._numbers(true_zeros)

    def _numbers(self, mended: Callable[[Array], Array]) -> Column:
        """A series of flags or numbers, in its own memory if that can be."""
        series, native = self.series, self.series.to_native()
        if isinstance(getattr(native, "dtype", None), np.dtype):
            values = native.to_numpy()
            if values.dtype == object:
                return Column.of(values.tolist())
            return Column(mended(values))
        null = None
        if series.null_count():  # first, because to_numpy would turn integers into floats
            null = np.array(series.is_null().to_numpy(), bool)
            series = series.fill_null(False if series.dtype == narwhals().Boolean else 0)
        return Column(mended(np.asarray(series.to_numpy())), null)

    def _categories(self) -> Categories | None:
        """The categories that its type declares. A plain dictionary encoding declares none."""
        native, library = self.series.to_native(), self.series.implementation
        if library.is_polars():
            if self.series.dtype != narwhals().Enum:
                return None
            labels, ordered = native.dtype.categories.to_list(), True
        elif library.is_pandas_like() and hasattr(native.dtype, "categories"):
            labels, ordered = native.dtype.categories.tolist(), bool(native.dtype.ordered)
        elif library.is_pyarrow() and getattr(native.type, "ordered", False):
            labels, ordered = native.combine_chunks().dictionary.to_pylist(), True
        else:
            return None
        distinct = dict.fromkeys(instant(label) for label in labels if not is_null(label))
        return Categories(tuple(distinct), ordered)

    def _factorized(self) -> Column:
        """The series as distinct labels and a code for each row."""
        if (found := self._long_text()) is not None:
            return Column.of_text(*found)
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

    def _long_text(self) -> tuple[Ints, list[Any]] | None:
        """Codes and labels by our own hashing, where that is quicker than the library's."""
        series, library = self.series, self.series.implementation
        if not factorizing.LONG <= len(series) < 2**31 or series.dtype != narwhals().String:
            return None
        native = series.to_native()
        if library.is_polars():
            return None if native.null_count() else factorizing.of_polars(native)
        if library.is_pandas() and getattr(native.dtype, "storage", "") == "pyarrow":
            return factorizing.of_arrow(native.array.__arrow_array__())
        return factorizing.of_arrow(native) if library.is_pyarrow() else None

    def _native_codes(self) -> tuple[Ints, list[Any]]:
        """Each row's code and the labels, by the library's own quick hashing.

        Nulls get the code after the last label. narwhals does not expose this.
        """
        native, library, nw = self.series.to_native(), self.series.implementation, narwhals()
        if library.is_pandas_like():
            codes, labels = native.factorize()
            if native.dtype == object and any(getattr(x, "tzinfo", None) for x in labels[:1]):
                raise NotImplementedError  # as Python objects, a repeated hour's times are equal
            if native.dtype == object or getattr(native.dtype, "storage", "") == "python":
                known = codes >= 0
                found = np.asarray(labels, object)[codes[known]], np.asarray(native, object)[known]
                if not np.array_equal(*found):
                    raise NotImplementedError  # pandas reads such text only up to a NUL
            return np.where(codes < 0, len(labels), codes), labels.tolist()
        if library.is_pyarrow():
            if hasattr(native.type, "value_type") and hasattr(native.type, "index_type"):
                native = native.cast(native.type.value_type)
            coded = native.combine_chunks().dictionary_encode()
            labels = coded.dictionary.to_pylist()
            return coded.indices.fill_null(len(labels)).to_numpy(), labels
        if library.is_polars() and self.series.dtype in (nw.String, nw.Categorical, nw.Enum):
            polars = library.to_native_namespace()
            native = native if self.series.dtype == nw.String else native.cast(polars.String)
            labels = native.unique(maintain_order=True).drop_nulls()
            codes = native.cast(polars.Enum(labels)).to_physical()
            if native.null_count():
                codes = codes.cast(polars.Int64).fill_null(len(labels))
            return codes.to_numpy(), labels.to_list()
        raise NotImplementedError
