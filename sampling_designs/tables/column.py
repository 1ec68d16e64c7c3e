"""One column, and its readings as numbers, flags or labels."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Array, Codes, Flags, Floats, Ints, combine, compact, firsts
from ..errors import DesignError, few
from .labels import NUMERAL, Categories, appearance, instant, is_blank, is_null

# pandas reads a zero in a SAS transport file as the format's smallest positive number.
_SAS_ZERO = 2.0**-260
NUMBER_REMEDY = "Write numbers with a decimal point and no separators, and leave gaps blank."
FLAG_WORDS = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}


def true_zeros(values: Array) -> Array:
    """Replace the tiny number that pandas reads for a SAS file's zero with a true zero."""
    if values.dtype == np.float64 and (zero := values == _SAS_ZERO).any():
        return np.where(zero, 0.0, values)
    return values


def objects(items: Sequence[Any]) -> Array:
    """An array with one Python object an item, even where the items are lists or tuples."""
    return np.fromiter(items, object, len(items))


def python(values: Array) -> list[Any]:
    """Python scalars, with times as times (NumPy gives nanoseconds as integers)."""
    if values.dtype.kind in "mM" and np.datetime_data(values.dtype)[0] in ("ns", "ps", "fs", "as"):
        coarse = values.astype(f"{values.dtype.kind}8[us]")
        return python(coarse) if np.array_equal(coarse, values, equal_nan=True) else list(values)
    return list(values.tolist())


class Column:
    """One column of a table, in a form that no longer depends on a dataframe library.

    It is held in one of two ways. Numbers, flags and NumPy times are a typed array of `values`,
    with a `null` mask if they need one. Text and other objects are `values` that list the distinct
    labels, with `codes` to give each row's.

    Attributes
    ----------
    categories : Categories or None
        The labels that its type declared, as a pandas `Categorical` does.
    """

    categories: Categories | None = None

    def __init__(self, values: Array, null: Flags | None = None, codes: Ints | None = None) -> None:
        self.values, self.codes = values, codes
        self.null = null if null is not None and null.any() else None

    def declaring(self, categories: Categories | None) -> Column:
        """The same values, with these categories, which must include them all."""
        if categories is None:
            return self
        column = Column(self.values, self.null, self.codes)
        column.categories = categories
        return column

    @classmethod
    def of(cls, items: Sequence[Any]) -> Column:
        """A column from Python objects, typed where they share a type."""
        types = set(map(type, items))
        if any(issubclass(kind, np.generic) for kind in types):
            items = [python(np.array([x]))[0] if isinstance(x, np.generic) else x for x in items]
            types = set(map(type, items))
        kinds = types - {type(None)}
        if kinds and (kinds == {bool} or kinds <= {int, float}):
            null = np.equal(objects(items), np.array(None)) if kinds != types else None
            filled = items if null is None else [False if x is None else x for x in items]
            values = np.array(filled)
            inexact = int in kinds and values.dtype.kind == "f" and (abs(values) >= 2**53).any()
            if values.dtype != object and not inexact:
                return cls(true_zeros(values), null)
        if types != {str}:
            items = [None if is_null(item) else item for item in items]
        if any(issubclass(kind, dt.datetime) for kind in types):
            items = list(map(instant, items))
        try:
            number = {item: code for code, item in enumerate(dict.fromkeys(items))}
        except TypeError:  # lists and the like: carried along, one code a row
            return cls(objects(items), codes=np.arange(len(items)))
        codes = np.fromiter(map(number.__getitem__, items), np.intp, len(items))
        return cls(objects(list(number)), codes=codes)

    @classmethod
    def of_text(cls, codes: Ints, labels: Sequence[str]) -> Column:
        """A column from distinct labels that are all text, and each row's place among them."""
        column = cls(objects(labels), codes=codes)
        column._text = True
        return column

    def __len__(self) -> int:
        return len(self.values if self.codes is None else self.codes)

    def take(self, rows: Ints) -> Column:
        """The column of these `rows`, which may repeat."""
        if self.codes is not None:
            codes, used = compact(self.codes.take(rows), len(self.values))
            return Column(self.values[used], codes=codes).declaring(self.categories)
        null = None if self.null is None else self.null[rows]
        return Column(self.values.take(rows), null).declaring(self.categories)

    def take_or_null(self, rows: Ints) -> Column:
        """Like `take`, with a null where the row is -1."""
        absent = rows < 0
        if not absent.any():
            return self.take(rows)
        if self.codes is not None:
            labels = objects([*self.values, None])
            padded = Column(labels, codes=np.append(self.codes, len(self.values)))
            return padded.take(rows).declaring(self.categories)
        values = np.append(self.values, np.zeros(1, self.values.dtype))[rows]
        null = absent if self.null is None else np.append(self.null, True)[rows]
        return Column(values, null).declaring(self.categories)

    def items(self) -> list[Any]:
        """The values as given, with None for a null."""
        if self.codes is not None:
            return list(self.values[self.codes].tolist())
        if self.null is None:
            return python(self.values)
        return list(np.where(self.null, np.array(None), objects(python(self.values))).tolist())

    def array(self) -> Array:
        """A new array of the values, for a user. A null is NaN among numbers, or else None."""
        if self.codes is not None:
            return self.values.take(self.codes)
        if self.null is None:
            return self.values.copy()
        kind = self.values.dtype.kind
        if kind == "f" or (kind in "iu" and not (abs(self.values[~self.null]) >= 2**53).any()):
            return np.where(self.null, np.nan, self.values)
        return objects(self.items())

    @cached_property
    def missing(self) -> Flags | None:
        """Flags for the rows with a null, NaN or blank text; None if there are none."""
        if self._text and (self._is_tidy or all(map(str.strip, self.values))):
            return None
        if self.codes is not None:
            blank = np.fromiter(map(is_blank, self.values), bool, len(self.values))
            mask = blank[self.codes] if blank.any() else None
        elif self.values.dtype.kind in "fmM":
            # Any NaN makes the least value NaN, which is quicker to find than the rows.
            if self.null is None and len(self.values) and not np.isnan(self.values.min()):
                return None
            mask = np.isnan(self.values)
            mask = mask if self.null is None else mask | self.null
        else:
            mask = self.null
        return mask if mask is not None and mask.any() else None

    @cached_property
    def groups(self) -> Codes:
        """Each row's label as a code, for grouping. Missing labels share the last code."""
        codes, size = self._distinct()
        if self.missing is None:
            return Codes(codes, size)
        return Codes(np.where(self.missing, size, codes), size + 1)

    def _distinct(self) -> Codes:
        """A code for each row's value. Small whole numbers serve as their own, with no sort."""
        if self.codes is not None:
            return Codes(self.codes, len(self.values))
        values = self.values
        if not len(values):
            return Codes(np.zeros(0, np.intp), 0)
        if self.missing is not None:
            values = np.where(self.missing, values[np.argmin(self.missing)], values)
        if values.dtype.kind in "biuf":
            low, high = values.min().item(), values.max().item()
            if low > -(2**62) and high < 2**62:
                whole = values.astype(np.intp, copy=False)
                if values.dtype.kind != "f" or np.array_equal(whole, values):
                    size = int(high) - int(low) + 1
                    if low >= 0 and high <= 2 * size and high <= len(values):
                        return Codes(whole, int(high) + 1)
                    if size <= 2 * len(values):
                        return Codes(whole - int(low), size)
                    codes, used = compact(whole - int(low), size)
                    return Codes(codes, len(used))
        labels, codes = np.unique(values, return_inverse=True)
        return Codes(codes, len(labels))

    def require_labels(self, name: str) -> None:
        """Refuse values that cannot be labels, such as lists. `name` is for the error."""
        if self.codes is not None and not self._text:
            try:
                set(self.values)
            except TypeError:
                raise DesignError(
                    f"column {name!r} holds lists or the like. Give one label a row."
                ) from None

    @cached_property
    def _text(self) -> bool:
        """Whether all the labels are strings, which have faster paths."""
        return self.codes is not None and set(map(type, self.values)) == {str}

    @cached_property
    def _is_tidy(self) -> bool:
        """Whether its text is ASCII, with no blank, no stray space and no letter in two cases.

        No two labels can then look alike. Many labels are judged much more quickly all at once.
        """
        if len(self.values) < 1_000 or not (joined := "\0".join(self.values.tolist())).isascii():
            return False
        text = np.frombuffer(f"\0{joined}\0".encode(), np.uint8)
        counts, gap = np.bincount(text, minlength=128), text <= ord(" ")
        no_controls = counts[:32].sum() + counts[127] == len(self.values) + 1
        both_cases = (counts[65:91] * counts[97:123]).any()
        return bool(no_controls and not both_cases and not (gap[1:] & gap[:-1]).any())

    def ranks(self) -> Codes:
        """Codes that follow the order of the labels, with missing ones last."""
        if self.categories is not None and self.categories.rank_rows():
            return self.declared_codes()
        codes, size = self.groups
        if self.codes is None:
            return Codes(codes, size)
        labels = self.values.tolist()
        known = [code for code, item in enumerate(labels) if not is_blank(item)]
        if all(isinstance(labels[k], str) and NUMERAL.fullmatch(labels[k]) for k in known):
            known.sort(key=lambda code: (float(labels[code]), labels[code]))
        else:
            try:
                known = sorted(known, key=labels.__getitem__)
            except TypeError:
                known.sort(key=lambda code: (type(labels[code]).__name__, str(labels[code])))
        rank = np.full(size, len(known))
        rank[known] = np.arange(len(known))
        return Codes(rank[codes], len(known) + 1)

    def declared_codes(self) -> Codes:
        """Each row's place among the declared categories. Missing labels come after them."""
        assert self.categories is not None
        place = {label: k for k, label in enumerate(self.categories.labels)}
        codes, size = combine([self.groups], len(self))
        places = [place.get(label, len(place)) for label in self.labels(firsts(codes, size))]
        return Codes(np.array(places, np.intp)[codes], len(place) + 1)

    def labels(self, rows: Ints) -> list[Any]:
        """The labels of some rows, with None for a missing one."""
        items = self.take(rows).items()
        if self._text and self.missing is None:
            return items
        return [None if is_blank(item) else item for item in items]

    @cached_property
    def lookalikes(self) -> list[list[Any]]:
        """The sets of different labels that look the same but for case, spaces or type."""
        if self.codes is None or (self._text and self._is_tidy):
            return []
        labels = self.values.tolist()
        texts = labels if self._text else list(map(str, labels))
        joined = "".join(texts)
        simple = joined.isascii() and joined.isprintable() and "  " not in joined
        if simple and (self._text or bytes not in set(map(type, labels))):
            folded = list(map(str.casefold, map(str.strip, texts)))  # the same, and faster
        else:
            folded = list(map(appearance, labels))
        if len(set(folded)) == len(labels):
            return []
        sets: dict[str, list[Any]] = {}
        for key, item in zip(folded, labels, strict=True):
            if not is_blank(item):
                sets.setdefault(key, []).append(item)
        return [alike for alike in sets.values() if len(alike) > 1]

    def numbers(self, name: str) -> Floats:
        """The values as floats, with NaN where missing. `name` is for the error if not numbers."""
        if "_numbers" not in vars(self):
            problem = f"column {name!r} holds values that are not numbers"
            self._numbers = self._read(_number, problem, NUMBER_REMEDY)
        return self._numbers

    def unconverted(self, name: str) -> Array:
        """Like `numbers`, but integers with no gaps stay as they are, which saves a copy."""
        whole = self.codes is None and self.null is None and self.values.dtype.kind in "iu"
        return self.values if whole else self.numbers(name)

    def flags(self, name: str) -> Floats:
        """The values as 1.0 or 0.0, with NaN where missing. `name` is for the error."""
        problem = f"column {name!r} must be a flag, but it holds"
        remedy = "Recode it as booleans, 0/1, yes/no, y/n or true/false."
        values = self._read(_flag, problem, remedy)
        odd = values[(values != 0) & (values != 1) & ~np.isnan(values)]
        if len(odd):
            raise DesignError(f"{problem}: {few([f'{x:g}' for x in np.unique(odd)])}. {remedy}")
        return values

    def _read(self, parse: Callable[[Any], float | None], problem: str, remedy: str) -> Floats:
        """Turn the values into floats, with `parse` for each distinct label that is not blank.

        If it gives None for any, the error has the `problem`, those labels, and the `remedy`.
        """
        if self.codes is None and self.values.dtype.kind in "biuf":
            values = self.values.astype(float, copy=False)
            return values if self.null is None else np.where(self.null, np.nan, values)
        labels = python(self.values)
        parsed = [math.nan if is_blank(item) else parse(item) for item in labels]
        if None in parsed:
            bad = [repr(item) for item, x in zip(labels, parsed, strict=True) if x is None]
            raise DesignError(f"{problem}: {few(bad)}. {remedy}")
        values = true_zeros(np.array(parsed, float))
        return values if self.codes is None else values[self.codes]


def _number(item: Any) -> float | None:
    """A label as a float, or None if it is not a number."""
    if isinstance(item, str):
        return float(item) if NUMERAL.fullmatch(item) else None
    try:
        return float(item) if isinstance(item, Real | Decimal) else None
    except OverflowError:
        return None


def _flag(item: Any) -> float | None:
    """A word for yes or no as 1.0 or 0.0, a number as itself, and anything else as None."""
    item = item.decode("latin-1") if isinstance(item, bytes) else item
    word = item.strip().lower() if isinstance(item, str) else ""
    return FLAG_WORDS.get(word, _number(item))
