"""Columns out, as dataframes."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from .column import Column
from .indexes import row_numbers


def optional(package: str, extra: str) -> Any:
    """Import an optional `package`, or say that `extra` must be installed."""
    try:
        return import_module(package)
    except ImportError as error:
        raise ImportError(f"This needs {extra}. Install it: pip install {extra}") from error


def _zone(column: Column) -> str | None:
    """The named time zone that all of a column's values share."""
    if column.codes is None or not any(isinstance(x, dt.datetime) for x in column.values[:2]):
        return None
    zones = {getattr(x, "tzinfo", None) for x in column.values if x is not None}
    return getattr(zones.pop(), "key", None) if len(zones) == 1 else None


class Exportable:
    """The base class of rows that can be exported as a dict or a dataframe.

    A subclass defines `_columns`.

    Examples
    --------
    >>> len(sample.head(2).to_dict()["weight"])
    2
    """

    __slots__ = ()

    def _columns(self) -> Mapping[str, Column]:
        raise NotImplementedError

    def to_dict(self) -> dict[str, list[Any]]:
        """Export the rows as plain Python values, which needs no dataframe library.

        Returns
        -------
        dict of str to list
            A list for each column.

        Examples
        --------
        >>> sample.replicate_weights("jackknife").to_dict()["replicate_df"][:2]
        [7, 7]
        """
        return {name: column.items() for name, column in self._columns().items()}

    def to_pandas(self) -> Any:
        """Export the rows for pandas.

        Returns
        -------
        pandas.DataFrame
            A column with declared categories becomes a `Categorical`, in their order.

        Examples
        --------
        >>> sample.head(2).to_pandas().shape
        (2, 14)
        """
        pandas = optional("pandas", "pandas")

        def series(column: Column) -> Any:
            if column.categories is not None:
                (labels, ordered), codes = column.categories, column.declared_codes().codes
                codes = np.where(codes < len(labels), codes, -1)
                return pandas.Categorical.from_codes(codes, list(labels), ordered)
            if column.codes is not None:
                return pandas.Series(column.array()).infer_objects()
            if column.null is None or column.values.dtype.kind == "f":
                return column.array()
            return pandas.array(column.items())

        frame = pandas.DataFrame({name: series(c) for name, c in self._columns().items()})
        frame.index = row_numbers(len(frame)).view()
        return frame

    def to_polars(self) -> Any:
        """Export the rows for polars.

        Returns
        -------
        polars.DataFrame
            A column with declared categories of text becomes an `Enum`, in their order.

        Examples
        --------
        >>> sample.head(2).to_polars().shape
        (2, 14)
        """
        polars = optional("polars", "polars")

        def series(name: str, column: Column) -> Any:
            declared = () if column.categories is None else column.categories.labels
            if declared and all(isinstance(label, str) for label in declared):
                return polars.Series(name, column.items(), dtype=polars.Enum(declared))
            if zone := _zone(column):  # through UTC, where no hour comes twice
                times = [time and time.astimezone(dt.UTC) for time in column.items()]
                return polars.Series(name, times).dt.convert_time_zone(zone)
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


class Export(Exportable):
    """Some columns, ready to leave."""

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self._own = columns

    def _columns(self) -> Mapping[str, Column]:
        return self._own
