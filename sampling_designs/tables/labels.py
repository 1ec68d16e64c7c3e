"""Single values: which are missing, which are the same, and which only look the same."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

NUMERAL = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
# Soft hyphens, zero-width spaces and joiners, direction marks and the byte-order mark.
_INVISIBLE = re.compile("[\xad\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_CONTROLS = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f]")  # colour codes, and padding
_MARKS = ("\ufeff", "ï»¿")  # a byte-order mark, read as UTF-8 and as Windows-1252


class Categories(NamedTuple):
    """The labels that a column's type declares, used or not, in their declared order."""

    labels: tuple[Any, ...]
    ordered: bool

    def rank_rows(self) -> bool:
        """Whether to sort by this order, because somebody seems to have chosen it.

        pandas lists undeclared text alphabetically, which is no choice.
        """
        if self.ordered or not all(isinstance(label, str) for label in self.labels):
            return True
        return list(self.labels) != sorted(self.labels)


def is_null(value: Any) -> bool:
    """Whether a value is None, NaN, or any library's mark for a missing value."""
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return True
    if isinstance(value, Decimal):
        return value.is_nan()
    return isinstance(value, float | np.floating | np.datetime64) and bool(value != value)


def is_blank(value: Any) -> bool:
    """Whether a value is null, or text with nothing but spaces."""
    return not value.strip() if isinstance(value, str | bytes) else is_null(value)


def appearance(label: object) -> str:
    """What a reader sees of a label: no case, spare spaces or choice of Unicode spelling."""
    text = label.decode("latin-1") if isinstance(label, bytes) else str(label)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text))
    if not text.isprintable():
        text = _CONTROLS.sub("", text)
    return " ".join(text.casefold().split())


def spelt(label: object) -> str:
    """A label's `repr`, naming the characters that tell it from one that looks the same."""
    if not isinstance(label, str) or label.isascii():
        return repr(label)
    composed = unicodedata.normalize("NFC", label)

    def shown(character: str) -> str:
        hidden = not character.isprintable() or character not in composed
        plain = character.isascii() or character == _MARKS[0]  # best known by its number
        name = unicodedata.name(character, "") if hidden and not plain else ""
        return f"\\N{{{name}}}" if name else repr(character)[1:-1]

    return f"'{''.join(map(shown, label))}'"


def alike(labels: Iterable[object]) -> str:
    """List labels that look the same, spelt so that a reader can see how they differ."""
    return " and ".join(map(spelt, labels))


def unmarked(name: str) -> str:
    """A header's first name without a byte-order mark, nor the quotes that the mark hid."""
    for mark in _MARKS:
        if name.startswith(mark):
            name = name.removeprefix(mark)
            return name[1:-1] if len(name) > 1 and name[0] == name[-1] == '"' else name
    return name


class _RepeatedHour(dt.datetime):
    """A time in the hour that clocks repeat. Python would compare it by the clock face alone."""

    __hash__ = dt.datetime.__hash__

    def _since(self, other: object) -> float:
        if not isinstance(other, dt.datetime) or other.tzinfo is None:
            return np.nan
        return self.timestamp() - other.timestamp()

    def __eq__(self, other: object) -> bool:
        return self._since(other) == 0

    def __ne__(self, other: object) -> bool:
        return self._since(other) != 0

    def __lt__(self, other: object) -> bool:
        return self._since(other) < 0

    def __gt__(self, other: object) -> bool:
        return self._since(other) > 0

    def __repr__(self) -> str:
        return repr(dt.datetime.combine(self.date(), self.timetz()))


def instant(value: Any) -> Any:
    """Make a zoned time compare by its instant, if it is in the hour that clocks repeat.

    Python would take the two times that share a clock face as equal. Other values are left alone.
    """
    zone = getattr(value.tzinfo, "zone", None) if isinstance(value, dt.datetime) else None
    if zone and not getattr(value, "nanosecond", 0):  # pytz, from older pandas, ignores `fold`
        plain = dt.datetime.combine(value.date(), value.time(), dt.timezone(value.utcoffset()))
        own = instant(plain.astimezone(ZoneInfo(zone)))
        return own if isinstance(own, _RepeatedHour) else value
    if type(value) is not dt.datetime or value.tzinfo is None:
        return value
    if value.utcoffset() == value.replace(fold=1 - value.fold).utcoffset():
        return value
    return _RepeatedHour(*value.timetuple()[:6], value.microsecond, value.tzinfo, fold=value.fold)
