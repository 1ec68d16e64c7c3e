"""Sort orders, for schemes that go through the units in turn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from ..arguments.values import are_names, column_name, expect, expression, names, plain
from ..arrays import Codes, Ints, combine
from .cells import Cells


@attrs.frozen(repr=False)
class Descending:
    """A sort key for `order=` that goes from a column's highest value down.

    Parameters
    ----------
    column : str
        The column to sort by.

    Examples
    --------
    >>> sd.Systematic(3, order=["zone", sd.Descending("population")])
    Systematic(3, order=('zone', Descending('population')))
    """

    column: str = attrs.field(validator=column_name)
    __repr__ = expression


@attrs.frozen(repr=False, init=False)
class Serpentine:
    """A sort key for `order=` that goes up and down by turns, so that neighbours are alike.

    It sorts by each column in turn. A column changes direction whenever any before it changes.

    Parameters
    ----------
    *names : str
        The columns, from the outermost in.
    columns : list of str, optional
        The same, as a list.

    Examples
    --------
    >>> grid = {"a": [1, 1, 2, 2], "b": [1, 2, 1, 2]}
    >>> sd.Systematic(2, order=sd.Serpentine("a", "b")).draw(grid, rng=2)["b"].tolist()
    [1, 2]
    """

    columns: tuple[str, ...]

    def __init__(self, *names: str, columns: Sequence[str] = ()) -> None:
        given = plain((*names, *columns))
        given = given[0] if len(given) == 1 and isinstance(given[0], tuple) else given
        expect(given and are_names(given), self, "its arguments", given, "column names")
        object.__setattr__(self, "columns", given)

    def __repr__(self) -> str:
        return f"Serpentine({', '.join(map(repr, self.columns))})"


SortKey: TypeAlias = str | Descending | Serpentine
Order: TypeAlias = SortKey | Sequence[SortKey]


def _keys(order: Order | None) -> Any:
    return (order,) if isinstance(order, Descending | Serpentine) else names(order)


def _are_keys(owner: object, field: attrs.Attribute[Any], value: object) -> None:
    ok = isinstance(value, tuple) and all(isinstance(key, SortKey) for key in value)
    wanted = "a column name, sd.Descending(column), sd.Serpentine(columns), or a list of them"
    expect(ok, owner, field.name, value, wanted)


def order_field() -> Any:
    """Declare a keyword that gives a sort order, for `sorted_units`.

    Returns
    -------
    attrs field
        It takes a column, a `Descending`, a `Serpentine`, or a list of them. Its value is a tuple.

    Examples
    --------
    >>> import attrs
    >>> @attrs.frozen
    ... class Mine(sd.SRSWOR):
    ...     route: tuple = order_field()
    >>> Mine(2, route="road").route
    ('road',)
    """
    return attrs.field(
        default=(), kw_only=True, converter=_keys, validator=_are_keys, metadata={"several": True}
    )


def sorted_units(cells: Cells, order: Order) -> Ints:
    """Sort the units within each cell.

    Parameters
    ----------
    cells : Cells
        All the cells of the stage.
    order : str, Descending, Serpentine or a list of them
        The sort keys. Ties, and no keys, keep the frame's order.

    Returns
    -------
    ndarray of int
        The units' numbers, cell after cell.

    Examples
    --------
    >>> sorted_units(cells, sd.Descending("floor"))
    array([3, 2, 1, 0, 6, 4, 5])
    """
    keys = [cells.cell]
    for key in _keys(order):
        if isinstance(key, Serpentine):
            keys += _winding(cells, key.columns, keys)
        else:
            keys.append(
                -cells.ranks(key.column) if isinstance(key, Descending) else cells.ranks(key)
            )
    cell_steps = np.diff(cells.cell)
    in_order = (cell_steps > 0) | ((cell_steps == 0) & (np.diff(cells.frame_order) >= 0))
    if len(keys) == 1 and in_order.all():
        return np.arange(len(cells.cell))
    return np.lexsort([cells.frame_order, *keys[::-1]])


def _winding(cells: Cells, columns: Sequence[str], outer: list[Ints]) -> list[Ints]:
    """Sort keys for a `Serpentine` inside the `outer` keys: each column's ranks, with a sign.

    The sign changes from each group of the earlier columns to the next.
    """
    keys: list[Ints] = []
    start = _numbered(outer)
    for name in columns:
        group = _numbered([*outer, *keys])
        first = np.full(start.max(initial=0) + 1, len(group))
        np.minimum.at(first, start, group)
        keys.append(np.where((group - first[start]) % 2, -1, 1) * cells.ranks(name))
    return keys


def _numbered(keys: Sequence[Ints]) -> Ints:
    """Each unit's group, numbered in the order that these keys sort them."""
    from_zero = [key - key.min(initial=0) for key in keys]
    return combine(
        [Codes(key, int(key.max(initial=0)) + 1) for key in from_zero], len(keys[0])
    ).codes
