"""Values that Arrow and polars hold but Python cannot, such as a date of 'infinity'."""

from __future__ import annotations

import datetime as dt
from typing import Any

import numpy as np

from ..arrays import Array
from .column import Column

_ENDLESS = {"D": 2**31 - 1}  # DuckDB's infinite date; its infinite time is the largest 64-bit one


def is_out_of_range(error: BaseException) -> bool:
    """Whether an error could come from converting a value that Python cannot hold."""
    panic = type(error).__name__ == "PanicException"  # polars' is not an Exception
    return panic or isinstance(error, OverflowError | ValueError)


def has_outsized_times(series: Any) -> bool:
    """Whether a series has a date or time outside Python's years 1 to 9999."""
    if _kind(series) not in ("Date", "Datetime"):
        return False
    times = np.asarray(series.to_numpy())
    times = times if times.dtype.kind == "M" else times.astype("M8[D]")
    # NumPy 2.5 refuses to turn the earliest times into days, so their ticks are divided instead.
    ticks_a_day = np.timedelta64(1, "D").astype(times.dtype.str.replace("M", "m")).astype(np.int64)
    days = (times[~np.isnat(times)].view(np.int64) // ticks_a_day).view("M8[D]")
    return bool(((days < np.datetime64(dt.date.min)) | (days > np.datetime64(dt.date.max))).any())


def _kind(series: Any) -> str:
    return type(series.dtype).__name__


def outsized_column(series: Any) -> Column:
    """Convert a narwhals series that has a value which Python cannot hold.

    An infinite date or time becomes Python's first or last, as in DuckDB's own client. If that is
    not enough, or would make two labels one, the whole column becomes text.
    """
    null = np.array(series.is_null().to_numpy(), bool)
    if (kind := _kind(series)) in ("Date", "Datetime"):
        zone = getattr(series.dtype, "time_zone", None)
        times = np.asarray(series.to_numpy())
        times = times.astype("M8[D]") if kind == "Date" else times
        distinct, codes = np.unique(times[~null], return_inverse=True)
        labels = _times(distinct, dt.UTC if zone else None)
        rows = np.full(len(series), len(labels))
        rows[~null] = codes
        return Column.of([*labels, None]).take(rows)
    native = series.to_native()
    if series.implementation.is_polars():  # its own numbers, such as days since 1970
        return Column.of(native.to_physical().to_list())
    return Column.of(list(map(_from_arrow, native)))


def _times(distinct: Array, zone: dt.tzinfo | None) -> list[Any]:
    """A label for each distinct NumPy time: Python's times if they can serve, or else text."""
    unit, ticks = np.datetime_data(distinct.dtype)[0], distinct.astype(np.int64)
    endless = abs(ticks) == _ENDLESS.get(unit, 2**63 - 1)
    kind = dt.date if unit == "D" else dt.datetime
    first, last = np.array([kind.min, kind.max], object)
    # NumPy gives a number for a time that Python cannot hold.
    labels = np.where(endless, np.where(ticks > 0, last, first), distinct.astype(object))
    if all(isinstance(label, kind) for label in labels) and len(set(labels)) == len(labels):
        return [label.replace(tzinfo=zone) if zone else label for label in labels]
    texts = np.datetime_as_string(distinct, timezone="UTC" if zone else "naive")
    return list(np.where(endless, np.where(ticks > 0, "infinity", "-infinity"), texts).tolist())


def _from_arrow(scalar: Any) -> Any:
    """An Arrow value as a Python one, with a stand-in for any part that is out of range."""
    try:
        return scalar.as_py()
    except (OverflowError, ValueError):
        kind = str(scalar.type)
    if kind.startswith("struct"):
        return {name: _from_arrow(field) for name, field in scalar.items()}
    if hasattr(scalar, "values"):
        return list(map(_from_arrow, scalar.values))
    if kind.startswith(("date32", "timestamp")):
        times = np.array([scalar.value], f"M8[{getattr(scalar.type, 'unit', 'D')}]")
        return _times(times, dt.UTC if getattr(scalar.type, "tz", None) else None)[0]
    return f"{scalar.value} as {kind}" if hasattr(scalar, "value") else bytes(scalar.as_buffer())
