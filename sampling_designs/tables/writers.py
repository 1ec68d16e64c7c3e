"""Columns out, as dataframes."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from .column import Column


def optional(package: str, extra: str) -> Any:
    try:
        return import_module(package)
    except ImportError as error:
        raise ImportError(f"This needs {extra}. Install it: pip install {extra}") from error


class Exportable:
    """Rows that can leave as a dict or a dataframe."""

    __slots__ = ()

    def _columns(self) -> Mapping[str, Column]:
        raise NotImplementedError

    def to_dict(self) -> dict[str, list[Any]]:
        """A list of plain Python values for each column."""
        return {name: column.items() for name, column in self._columns().items()}

    def to_pandas(self) -> Any:
        """A pandas DataFrame."""
        pandas = optional("pandas", "pandas")

        def series(column: Column) -> Any:
            if column.codes is not None:
                return pandas.Series(column.array()).infer_objects()
            if column.null is None or column.values.dtype.kind == "f":
                return column.array()
            return pandas.array(column.items())

        return pandas.DataFrame({name: series(c) for name, c in self._columns().items()})

    def to_polars(self) -> Any:
        """A polars DataFrame."""
        polars = optional("polars", "polars")

        def series(name: str, column: Column) -> Any:
            if column.codes is None and column.values.dtype.kind in "biuf":
                values = polars.Series(name, column.values.copy())
                nulls = () if column.null is None else np.flatnonzero(column.null)
                return values.scatter(nulls, None) if len(nulls) else values
            if column.codes is None and column.values.dtype.name.endswith("64[ns]"):
                return polars.Series(name, column.values.copy())
            try:
                return polars.Series(name, column.items())
            except (TypeError, OverflowError):  # mixed types
                return polars.Series(name, column.items(), dtype=polars.Object)

        return polars.DataFrame([series(name, c) for name, c in self._columns().items()])
