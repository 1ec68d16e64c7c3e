"""Labels, keywords and arrays as JSON that gives back exactly the same type and value."""

from __future__ import annotations

import datetime as dt
import math
import re
from base64 import b64encode
from binascii import a2b_base64
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from importlib.util import find_spec
from typing import Any, cast
from uuid import UUID
from zoneinfo import ZoneInfo

import attrs
import numpy as np

from ..arguments.values import Count, Keyed, Sum, arguments, parameters_of
from ..arrays import Array
from ..errors import DesignError, few, shown, warn
from ..plugins import registry, registry_origin
from ..protocol.orders import Descending, Serpentine
from ..protocol.rules import Allocation, Neyman, Proportional, Rule, SelfWeighting
from ..step import Step
from ..tables.column import Column, objects
from ..tables.labels import Categories, instant
from ..tables.writers import optional

_DTYPE = re.compile(
    r"bool|u?int(8|16|32|64)|float(16|32|64)|(datetime|timedelta)64\[[a-zA-Z]{1,2}\]"
)
_LISTED = 10_000  # values; a longer array is packed, as numbers are slow to write and read as text
_KEYWORDS = {
    kind.__name__: kind
    for kind in (
        Sum,
        Count,
        Serpentine,
        Descending,
        Proportional,
        Neyman,
        Allocation,
        SelfWeighting,
    )
}
_TEXTS: dict[str, tuple[type, Callable[[Any], str], Callable[[str], Any]]] = {
    "float": (float, float.__repr__, float),
    "decimal": (Decimal, str, Decimal),
    "fraction": (Fraction, str, Fraction),
    "uuid": (UUID, str, UUID),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "datetime": (dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
}


class MissingStageError(DesignError):
    """The file is sound, but this installation lacks one of its stages, rules or steps."""


def encode(value: Any) -> Any:
    """A label or keyword as a JSON value, from which `decode` gives it back with its type.

    JSON's own scalars stand for themselves. Anything else becomes `{tag: content}`.
    """
    if value is None or type(value) in (bool, int, str):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if getattr(value, "nanosecond", 0) or getattr(value, "nanoseconds", 0):  # pandas times
        value = value.to_numpy()
    if isinstance(value, np.datetime64 | np.timedelta64):
        return {"numpy": encode_array(np.array([value]))}
    if isinstance(value, np.generic | np.ndarray):
        return encode(value.tolist())
    if isinstance(value, dt.datetime) and (zone := getattr(value.tzinfo, "key", None)):
        return {"zoned": [dt.datetime.isoformat(value), zone]}
    for tag, (kind, write, _) in _TEXTS.items():
        if isinstance(value, kind):
            return {tag: write(value)}
    if isinstance(value, dt.timedelta):
        return {"duration": [value.days, value.seconds, value.microseconds]}
    if isinstance(value, tuple | list):
        return {"tuple" if isinstance(value, tuple) else "list": [encode(item) for item in value]}
    if isinstance(value, Mapping):
        pairs = [[encode(key), encode(item)] for key, item in value.items()]
        return {"mapping" if isinstance(value, Keyed) else "dict": pairs}
    if _KEYWORDS.get(type(value).__name__) is type(value):
        return {type(value).__name__: {k: encode(item) for k, item in arguments(value).items()}}
    if isinstance(value, Rule):
        return {"rule": _by_name(value, "rule", registry.rules)}
    if isinstance(value, Step):
        return {"a step": encode_step(value)}
    if type(value).__module__.startswith("pandas"):
        if type(value).__name__ == "Interval":
            return {"interval": [encode(value.left), encode(value.right), value.closed]}
        if type(value).__name__ == "Period":
            return {"period": [value.ordinal, value.freqstr, str(value)]}
    name = type(value).__name__
    raise DesignError(
        f"{'an' if name[0] in 'aeiouAEIOU' else 'a'} {name} cannot be saved: {shown(value)}. "
        "Convert it to text or a number."
    )


def _by_name(given: object, noun: str, registered: Mapping[str, type]) -> list[Any]:
    """A rule or a step as its registered name and its arguments, all of which it must keep."""
    name, kept = type(given).__name__, arguments(given)
    if name not in registered:
        warn(f"The file will load only where {name} is registered: sd.registry.register({name}).")
    elif registered[name] is not type(given):
        raise DesignError(
            f"another {noun} is registered as {name!r}. Rename this class; or, if it is a new "
            "version of that one, register it again."
        )
    wanted = () if attrs.has(type(given)) else parameters_of(type(given))
    if unkept := set(wanted) - set(kept):
        raise DesignError(
            f"{name} cannot be saved, since it does not keep {few(sorted(unkept))}. "
            "Store each argument in an attribute of the same name."
        )
    return [name, {key: encode(value) for key, value in kept.items()}]


def _from_name(
    noun: str, registered: Mapping[str, type], name: str, given: dict[str, Any], package: str = ""
) -> Any:
    """Rebuild a rule or a step from the registered class of its name."""
    if name not in registered:
        plugin = repr(package) if package else "that provides it"
        raise MissingStageError(
            f"it uses the {noun} {name!r}, which is not registered. Install the plugin {plugin}, "
            "or call sd.registry.register() on its class, and load again."
        )
    return registered[name](**{key: decode(value) for key, value in given.items()})


def encode_step(step: Step) -> dict[str, Any]:
    """A step's name and arguments, with the package that a reader must install for it."""
    return {"step": _by_name(step, "step", registry.steps), "from": registry_origin(type(step))}


def decode_step(data: Any) -> Step:
    # An origin reads "entry point (package)", and the package is what a reader installs.
    package = str(data.get("from") or "").rpartition(" (")[2].removesuffix(")")
    name, given = data["step"]
    return cast("Step", _from_name("step", registry.steps, name, given, package))


def _decode_interval(left: Any, right: Any, closed: str) -> Any:
    """A pandas interval; without pandas, the text that it prints as."""
    if not find_spec("pandas"):
        opening = "[" if closed in ("left", "both") else "("
        return f"{opening}{left}, {right}{']' if closed in ('right', 'both') else ')'}"
    pandas = optional("pandas", "pandas")
    if isinstance(left, dt.datetime | np.datetime64):
        left, right = pandas.Timestamp(left), pandas.Timestamp(right)
    elif isinstance(left, dt.timedelta | np.timedelta64):
        left, right = pandas.Timedelta(left), pandas.Timedelta(right)
    return pandas.Interval(left, right, closed)


def _decode_period(ordinal: int, frequency: str, text: str) -> Any:
    """A pandas period; without pandas, the text that it prints as."""
    if not find_spec("pandas"):
        return text
    return optional("pandas", "pandas").Period(ordinal=ordinal, freq=frequency)


def decode(data: Any) -> Any:
    """Give back the value that `encode` wrote."""
    if not isinstance(data, dict):
        if isinstance(data, list):
            raise TypeError("a list stands where a value should")
        return data
    ((tag, content),) = data.items()
    if tag in _TEXTS:
        return _TEXTS[tag][2](content)
    if tag in _KEYWORDS:
        return _KEYWORDS[tag](**{name: decode(item) for name, item in content.items()})
    if tag == "rule":
        return _from_name("rule", registry.rules, *content)
    if tag == "a step":
        return decode_step(content)
    if tag in ("mapping", "dict"):
        items = {decode(key): decode(item) for key, item in content}
        return Keyed(items) if tag == "mapping" else items
    if tag == "zoned":
        return instant(dt.datetime.fromisoformat(content[0]).astimezone(ZoneInfo(content[1])))
    if tag == "interval":
        return _decode_interval(decode(content[0]), decode(content[1]), content[2])
    if tag == "period":
        return _decode_period(*content)
    if tag == "numpy":
        return decode_array(content)[0]
    if tag == "duration":
        return dt.timedelta(*content)
    return {"tuple": tuple, "list": list}[tag](map(decode, content))


def encode_array(values: Array) -> dict[str, Any]:
    """A flat array as its type and its values: listed if it is short, or else packed."""
    if not _DTYPE.fullmatch(values.dtype.name):
        raise DesignError(
            f"values of type {values.dtype} cannot be saved. Convert them to float64."
        )
    numbers = values.astype(np.int64) if values.dtype.kind in "mM" else values
    if len(values) > _LISTED:
        return {"type": values.dtype.name} | _packed(numbers)
    listed = numbers.tolist()
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        listed = [x if math.isfinite(x) else repr(x) for x in listed]
    return {"type": values.dtype.name, "values": listed}


def _packed(numbers: Array) -> dict[str, str]:
    """Numbers as little-endian bytes in base64. Whole ones take the narrowest type."""
    stored = numbers.dtype
    if stored.kind in "iu":
        low, high = int(numbers.min()), int(numbers.max())
        stored = np.min_scalar_type(high if low >= 0 else min(low, -high - 1))
    content = numbers.astype(stored.newbyteorder("<"), copy=False).tobytes()
    return {"stored": stored.name, "base64": b64encode(content).decode("ascii")}


def _unpacked(data: Any, dtype: np.dtype[Any]) -> Array:
    if not _DTYPE.fullmatch(data["stored"]):
        raise TypeError(f"an array is stored as {data['stored']!r}")
    stored = np.dtype(data["stored"]).newbyteorder("<")
    return np.frombuffer(a2b_base64(data["base64"]), stored).astype(dtype)


def decode_array(data: Any, kinds: str = "biufmM", length: int | None = None) -> Array:
    """Give back the array that `encode_array` wrote, and check it, as files can be damaged.

    Its type must be one of NumPy's `kinds`, and it must have this `length` if one is given.
    """
    if not _DTYPE.fullmatch(data["type"]) or np.dtype(data["type"]).kind not in kinds:
        raise TypeError(f"an array has the type {data['type']!r}")
    dtype = np.dtype(data["type"])
    plain = np.dtype(np.int64) if dtype.kind in "mM" else dtype
    numbers = _unpacked(data, plain) if "base64" in data else np.array(data["values"], plain)
    if numbers.ndim != 1 or length not in (None, len(numbers)):
        raise ValueError("an array has the wrong length")
    return numbers.astype(dtype, copy=False)


def decode_codes(data: Any, length: int | None, low: int, size: int) -> Array:
    """Decode an array of whole numbers, and check that each is from `low` to below `size`."""
    codes = decode_array(data, "i", length).astype(np.intp)
    if not ((codes >= low) & (codes < size)).all():
        raise ValueError("a code is out of range")
    return codes


def encode_column(column: Column) -> dict[str, Any]:
    """A column as JSON values, with any categories that it declares."""
    if column.categories is None:
        return _encode_values(column)
    labels, ordered = column.categories
    return _encode_values(column) | {"categories": list(map(encode, labels)), "ordered": ordered}


def decode_column(data: Any, rows: int) -> Column:
    """Give back the column that `encode_column` wrote, which must have so many `rows`."""
    column = _decode_values(data, rows)
    if "categories" not in data:
        return column
    return column.declaring(Categories(tuple(map(decode, data["categories"])), data["ordered"]))


def _encode_values(column: Column) -> dict[str, Any]:
    if column.codes is not None:
        return {"labels": [encode(x) for x in column.values], "codes": encode_array(column.codes)}
    nulls = [] if column.null is None else np.flatnonzero(column.null).tolist()
    return encode_array(column.values) | {"nulls": nulls}


def _decode_values(data: Any, rows: int) -> Column:
    if "labels" in data:
        labels = objects([decode(label) for label in data["labels"]])
        return Column(labels, codes=decode_codes(data["codes"], rows, 0, len(labels)))
    values = decode_array(data, length=rows)
    null = np.zeros(rows, bool)
    null[np.array(data["nulls"], np.intp)] = True
    return Column(values, null)
