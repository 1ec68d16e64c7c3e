"""Matching the rows of two tables, whose keys may have been through a CSV file."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ..arrays import Codes, Flags, Ints, combine, compact, firsts, sorted_with_order, spread
from ..errors import DesignError, few
from .column import Column
from .labels import NUMERAL, alike, appearance, is_blank
from .table import Table

# A CSV file keeps only so many digits of a fraction. Whole numbers must agree exactly.
_DIGITS = 1e-6


def essence(item: Any) -> Hashable:
    """What is left of a label when its spelling and type are set aside.

    So 7, 7.0 and "007 " have the same essence, as do a date and its ISO text.
    """
    if isinstance(item, dt.datetime) and item.tzinfo is None and item.time() == dt.time():
        item = item.date()
    if isinstance(item, float):
        return int(item) if item.is_integer() else Decimal(repr(item))
    if isinstance(item, int | Decimal):
        return item
    text = appearance(item)
    if NUMERAL.fullmatch(text) and len(text.partition("e")[2]) < 5:
        return Decimal(text)
    if text[:4].isdigit() and text[10:11] in ("t", " "):
        text = f"{text[:10]} {text[11:]}".removesuffix(" 00:00:00")
    return {"true": 1, "false": 0}.get(text, text)


def shared_keys(left: Table, right: Table, names: Sequence[str]) -> tuple[Ints, Ints, int]:
    """Number the values of the key `names` alike in two tables.

    The result is each row's code in `left`, each row's in `right`, and the number of codes.
    """
    keys = []
    for name in names:
        if left[name].missing is None and not (
            _numeric(right[name]) and right[name].missing is None
        ):
            right.groups(name)  # refuses a row with no key
        keys.append(_shared(left[name], right[name], name))
    codes, size = combine(keys, len(left) + len(right))
    return codes[: len(left)], codes[len(left) :], size


def _shared(left: Column, right: Column, name: str) -> Codes:
    """Number the labels of one key column alike in two tables, with `left`'s rows first."""
    if left.codes is None and right.codes is None and left.missing is None:
        kinds = left.values.dtype.kind, right.values.dtype.kind
        if kinds == ("i", "i"):
            return Column(np.concatenate([left.values, right.values])).groups
        if (
            kinds == ("f", "f")
            and right.missing is None
            and left.values.dtype == right.values.dtype
        ):
            values = np.concatenate([left.values, right.values], dtype=float)
            if len(values) and abs(values).max() < 2**53:
                order, ordered = sorted_with_order(values)
                ranks = np.append(0, np.cumsum(ordered[1:] != ordered[:-1]))
                return Codes(spread(order, ranks, len(ranks)), int(ranks[-1]) + 1)
    (left_codes, ours), (right_codes, theirs) = _distinct(left), _distinct(right)
    if any(isinstance(x, float) and abs(x) >= 2**53 for x in (*ours, *theirs)):
        raise DesignError(
            f"the key {name!r} holds floats above 2**53, which have lost digits. "
            "Read it as integers or as text."
        )
    # Text is compared as written, unless the other side has no text to compare it with.
    literal = all(any(isinstance(x, str) for x in side) for side in (ours, theirs))
    number: dict[Hashable, int] = {}
    coded = [
        [number.setdefault(repr(x) if literal else essence(x), len(number)) for x in side]
        for side in (ours, theirs)
    ]
    if literal:
        _refuse_near_misses(ours, theirs, name)
    for side, codes in zip((ours, theirs), coded, strict=True):
        if len(set(codes)) < len(codes):
            counts = Counter(codes)
            merged = [repr(x) for x, code in zip(side, codes, strict=True) if counts[code] > 1]
            raise DesignError(
                f"the key {name!r} has labels that the other table's type cannot tell apart: "
                f"{few(merged)}. Read the key as text in both tables."
            )
    both = np.array(coded[0], np.intp)[left_codes], np.array(coded[1], np.intp)[right_codes]
    return Codes(np.concatenate(both), len(number))


def _distinct(column: Column) -> tuple[Ints, list[Any]]:
    """Each row's code, and the label of each code."""
    codes, used = compact(*column.groups)
    return codes, column.labels(firsts(codes, len(used)))


def _refuse_near_misses(ours: list[Any], theirs: list[Any], name: str) -> None:
    """Refuse a text key of `theirs` that matches one of `ours` in all but spelling."""
    spelt = set(map(repr, ours))
    strangers = [x for x in theirs if repr(x) not in spelt]
    known = {essence(x): x for x in ours} if strangers else {}
    if misses := [(known[key], x) for x in strangers if (key := essence(x)) in known]:
        near = few(map(alike, misses), len(misses))
        raise DesignError(
            f"the key {name!r} is spelt differently in the two tables: {near}. Make them the same."
        )


def _numeric(column: Column) -> bool:
    return column.codes is None and column.values.dtype.kind in "biuf"


def disagreements(ours: Column, theirs: Column) -> Flags:
    """Rows where both columns have a value, and it is not the same one."""
    both = np.ones(len(ours), bool)
    for column in (ours, theirs):
        if column.missing is not None:
            both &= ~column.missing
    if _numeric(ours) and _numeric(theirs):
        a, b = ours.values, theirs.values
        with np.errstate(all="ignore"):
            near = (abs(1.0 * a - b) <= _DIGITS * abs(1.0 * a)) & (
                (1.0 * a % 1 != 0) | (1.0 * b % 1 != 0)
            )
        both &= (a != b) & ~near
        return both
    pairs = combine([ours.groups, theirs.groups], len(ours))
    rows = firsts(*pairs)
    differ = [not _same(a, b) for a, b in zip(ours.labels(rows), theirs.labels(rows), strict=True)]
    both &= np.array(differ, bool)[pairs.codes]
    return both


def _same(a: Any, b: Any) -> bool:
    """Whether two labels have one essence, or are fractions that a CSV file may have rounded."""
    x, y = essence(a), essence(b)
    if x == y:
        return True
    if not (isinstance(x, int | Decimal) and isinstance(y, int | Decimal)):
        return False
    near = abs(float(x) - float(y)) <= _DIGITS * abs(float(x))
    return near and (float(x) % 1 != 0 or float(y) % 1 != 0)


def filled(ours: Column, theirs: Column) -> Column:
    """`ours`, with its gaps filled from `theirs`."""
    if ours.missing is None:
        return ours
    column = _filled(ours, theirs)
    for declared in filter(None, (ours.categories, theirs.categories)):
        if {*_distinct(column)[1]} <= {*declared.labels, None}:
            return column.declaring(declared)
    return column


def _filled(ours: Column, theirs: Column) -> Column:
    assert ours.missing is not None
    if _numeric(ours) and _numeric(theirs) and ours.values.dtype == theirs.values.dtype:
        null = None if theirs.null is None else ours.missing & theirs.null
        return Column(np.where(ours.missing, theirs.values, ours.values), null)
    pairs = zip(ours.items(), theirs.items(), strict=True)
    return Column.of([b if is_blank(a) and not is_blank(b) else a for a, b in pairs])
