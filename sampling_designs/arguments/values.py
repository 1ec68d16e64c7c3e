"""The immutable values that designs are made of."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Iterator, Mapping, Set, ValuesView
from decimal import Decimal
from numbers import Real
from typing import Any

import attrs
import numpy as np

from ..errors import DesignError, few, shown
from ..tables.column import python
from ..tables.indexes import index_of
from ..tables.labels import NUMERAL, instant
from ..tables.readers import is_dataframe, read_column, read_table
from .later_keywords import is_hidden
from .types import Seed


class Keyed(Mapping[Any, Any]):
    """A mapping that cannot change, so that a design holding it can be hashed."""

    def __init__(self, items: Mapping[Any, Any]) -> None:
        self._items = {plain(key): plain(value) for key, value in items.items()}

    def __getitem__(self, key: Any) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def plain(value: Any) -> Any:
    """A keyword's value in a form that can be compared, hashed and saved. Use it as a converter.

    Parameters
    ----------
    value : object
        What the user passed.

    Returns
    -------
    object
        A Python scalar for a NumPy one, a tuple for a list or an array, and a mapping that cannot
        change for any other. Anything else stays as it is.

    Examples
    --------
    >>> plain([np.int64(2), np.array([3, 4])])
    (2, (3, 4))
    """
    if isinstance(value, np.generic):
        return python(np.array([value]))[0]
    if isinstance(value, Mapping):
        return Keyed(value)
    if isinstance(value, np.ndarray):
        value = python(value) if value.ndim == 1 else value.tolist()
    if not isinstance(value, list | tuple | range):
        return instant(value)
    already_plain = set(map(type, value)) <= {int, float, str}  # as long lists of labels are
    return tuple(value if already_plain else map(plain, value))


def as_mapping(value: Any) -> Any:
    """Like `plain`, with a pandas Series or a table as a mapping too.

    A table's last column holds the values, and the columns before it their labels.
    """
    rows = isinstance(value, list | tuple) and value and all(isinstance(x, Mapping) for x in value)
    if rows or is_dataframe(value) or _is_table_of_columns(value):
        table = read_table(value)
        own = [name for name in table.names if name not in table.from_index]
        if len(own) == 1:  # as from groupby, with the labels in the index
            own = [*table.from_index, *own]
        if len(own) < 2:
            raise DesignError(
                f"a table with the columns {table.names} cannot stand for a mapping. "
                "Give it a column of labels, then a column of values."
            )
        *labels, values = (table[name] for name in own)
    elif (index := index_of(value)) is not None:
        labels = [read_column(index.get_level_values(k), "index") for k in range(index.nlevels)]
        values = read_column(value, "values")
    else:
        return plain(value)
    paths = [column.labels(np.arange(len(values))) for column in labels]
    keys = paths[0] if len(paths) == 1 else list(zip(*paths, strict=True))
    if twice := [repr(key) for key, count in Counter(keys).items() if count > 1]:
        raise DesignError(f"there is more than one value for {few(twice)}. Give one a label.")
    return Keyed(dict(zip(keys, map(_as_number, values.items()), strict=True)))


def _is_table_of_columns(value: object) -> bool:
    """Whether a mapping is a table, with two or more columns as lists or arrays."""
    if not isinstance(value, Mapping) or len(value) < 2:
        return False
    return all(isinstance(column, list | np.ndarray) for column in value.values())


def _as_number(value: Any) -> Any:
    """Turn a CSV file's numeral or a database's decimal into a number; leave all else."""
    if isinstance(value, Decimal) or (isinstance(value, str) and NUMERAL.fullmatch(value)):
        return int(float(value)) if float(value).is_integer() else float(value)
    return value


def is_number(value: Any) -> bool:
    """Whether a value is a finite real number.

    Parameters
    ----------
    value : object
        What the user passed.

    Returns
    -------
    bool
        False for True and False.

    Examples
    --------
    >>> is_number(2.5), is_number(np.nan), is_number("2")
    (True, False, False)
    """
    real = isinstance(value, Real) and not isinstance(value, bool)
    return real and bool(abs(value) < 1e300)


def is_count(value: Any) -> bool:
    """Whether a value is a whole number from 1 up.

    Parameters
    ----------
    value : object
        What the user passed.

    Returns
    -------
    bool
        A float counts if it is whole.

    Examples
    --------
    >>> is_count(3.0), is_count(0), is_count(2.5)
    (True, False, False)
    """
    return is_number(value) and 1 <= value < 2**53 and value == int(value)


def expect(
    ok: object, owner: object, name: str, value: object, wanted: str, remedy: str = ""
) -> None:
    """Refuse a wrong argument, in the words that the library uses everywhere.

    Parameters
    ----------
    ok : bool
        Whether the argument is right. If so, nothing happens.
    owner : str or object
        The name of the function that took it, or the stage.
    name : str
        The argument's name.
    value : object
        What was passed.
    wanted : str
        What it "must be".
    remedy : str, optional
        A further sentence.

    Raises
    ------
    DesignError
        Unless `ok`.

    Examples
    --------
    >>> expect(False, "Mine", "k", 0, "a number from 1 up")
    Traceback (most recent call last):
    sampling_designs.errors.DesignError: Mine: k must be a number from 1 up, not 0.
    """
    if not ok:
        where = owner if isinstance(owner, str) else type(owner).__name__
        raise DesignError(f"{where}: {name} must be {wanted}, not {shown(value)}. {remedy}".strip())


def column_name(owner: object, field: attrs.Attribute[Any], value: object) -> None:
    """An attrs validator for a keyword that names a column, or is None.

    Parameters
    ----------
    owner : object
        The instance that is being built.
    field : attrs.Attribute
        The keyword.
    value : object
        What was passed.

    Raises
    ------
    DesignError
        If it is neither text nor None.

    Examples
    --------
    >>> import attrs
    >>> @attrs.frozen
    ... class Mine(sd.SRSWOR):
    ...     route: str = attrs.field(default="road", validator=column_name)
    >>> Mine(2, route=7)
    Traceback (most recent call last):
    sampling_designs.errors.DesignError: Mine: route must be a column name, not 7.
    """
    expect(value is None or isinstance(value, str), owner, field.name, value, "a column name")


def column_field() -> Any:
    """Declare a keyword that names a column, or is left out.

    Returns
    -------
    attrs field
        Its default is None.

    Examples
    --------
    >>> import attrs
    >>> @attrs.frozen
    ... class Mine(sd.SRSWOR):
    ...     route: str | None = column_field()
    >>> Mine(2, route="road")
    Mine(2, route='road')
    """
    return attrs.field(default=None, kw_only=True, converter=plain, validator=column_name)


def names(value: Any) -> Any:
    """One column or several, as a tuple."""
    value = plain(value)
    return () if value is None else (value,) if isinstance(value, str) else value


def are_names(value: object) -> bool:
    """Whether what `names` gave is indeed a tuple of column names."""
    return isinstance(value, tuple) and all(isinstance(name, str) for name in value)


def listed(value: Any) -> Any:
    """Like `plain`, with a set or a series of labels as a tuple too."""
    if hasattr(value, "to_pylist"):
        value = value.to_pylist()
    elif isinstance(value, Set | ValuesView | Iterator) or hasattr(value, "to_list"):
        value = list(value)
    elif getattr(value, "ndim", 0) == 1 and not isinstance(value, np.ndarray):
        value = list(value)  # pandas' arrays, as from unique()
    return plain(value)


def column_names(owner: object, field: attrs.Attribute[Any], value: object) -> None:
    """An attrs validator for a keyword that names any number of columns."""
    expect(are_names(value), owner, field.name, value, "a column name or a list of them")


def columns_field() -> Any:
    """Declare a keyword that names any number of columns.

    Returns
    -------
    attrs field
        Its value is always a tuple, by default empty.

    Examples
    --------
    >>> import attrs
    >>> @attrs.frozen
    ... class Mine(sd.SRSWOR):
    ...     coordinates: tuple = columns_field()
    >>> Mine(2, coordinates="east").coordinates
    ('east',)
    """
    return attrs.field(
        default=(),
        kw_only=True,
        converter=names,
        validator=column_names,
        metadata={"several": True},
    )


def parameters_of(kind: type) -> list[str]:
    """The names that a class's own `__init__` takes."""
    init = inspect.getattr_static(kind, "__init__")
    return [] if init is object.__init__ else list(inspect.signature(init).parameters)[1:]


def arguments(value: Any) -> dict[str, Any]:
    """The arguments that rebuild an instance, without those that attrs left at their default."""
    if not attrs.has(type(value)):
        names = parameters_of(type(value))
        return {name: getattr(value, name) for name in names if hasattr(value, name)}
    fields = [field for field in attrs.fields(type(value)) if field.init]
    fields = [field for field in fields if not is_hidden(type(value), field)]
    given = [(field, getattr(value, field.name)) for field in fields]
    return {f.alias: x for f, x in given if not (type(x) is type(f.default) and x == f.default)}


def expression(value: Any) -> str:
    """The call that rebuilds an attrs instance."""
    given = arguments(value)
    fields = [field for field in attrs.fields(type(value)) if field.init and not field.kw_only]
    parts = [repr(given.pop(fields[0].alias))] if fields and fields[0].alias in given else []
    several = {field.alias for field in attrs.fields(type(value)) if field.metadata.get("several")}
    for name, item in given.items():
        single = name in several and len(item) == 1
        parts.append(f"{name}={item[0] if single else item!r}")
    return f"{type(value).__name__}({', '.join(parts)})"


@attrs.frozen(repr=False)
class Sum:
    """A unit's size, as the total of a column over its rows.

    Parameters
    ----------
    column : str
        A numeric column.

    Examples
    --------
    >>> sd.PPSWR(4, unit="block", size=sd.Sum("population"))
    PPSWR(4, unit='block', size=Sum('population'))
    """

    column: str = attrs.field(validator=column_name)
    __repr__ = expression


@attrs.frozen(repr=False)
class Count:
    """A unit's size, as the number of its rows.

    Examples
    --------
    >>> sd.PPSWR(4, unit="block", size=sd.Count())
    PPSWR(4, unit='block', size=Count())
    """

    __repr__ = expression


Size = str | Sum | Count


def _size(owner: object, field: attrs.Attribute[Any], value: object) -> None:
    wanted = "a column name, sd.Sum(column) or sd.Count()"
    expect(value is None or isinstance(value, Size), owner, field.name, value, wanted)


def size_field() -> Any:
    """Declare a keyword that gives units their sizes, or is left out.

    Returns
    -------
    attrs field
        It takes a column's name, a `Sum` or a `Count`. Its default is None.

    Examples
    --------
    >>> import attrs
    >>> @attrs.frozen
    ... class Mine(sd.SRSWOR):
    ...     size: Size | None = size_field()
    >>> Mine(2, size=sd.Count())
    Mine(2, size=Count())
    """
    return attrs.field(default=None, kw_only=True, converter=plain, validator=_size)


def generator(rng: Seed) -> np.random.Generator:
    """The NumPy generator that a user's `rng` stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        wanted = "None, a whole number from 0 up, or a NumPy Generator"
        raise DesignError(f"rng must be {wanted}, not {rng!r}.") from None


def unused() -> Any:
    """Withdraw an inherited keyword that makes no sense for this stage.

    Returns
    -------
    attrs field
        The constructor does not take it, and its value is None.

    Examples
    --------
    >>> import attrs, inspect
    >>> @attrs.frozen
    ... class Mine(sd.SRSWOR):
    ...     fraction: None = unused()
    >>> "fraction" in inspect.signature(Mine).parameters
    False
    """
    return attrs.field(default=None, init=False)
