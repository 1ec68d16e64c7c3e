"""The one error and the one warning, and the helpers that word them."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from types import FrameType


class DesignError(ValueError):
    """A design, or the data given to it, cannot be used. The message says what to do.

    >>> sd.SRSWOR(-1)
    Traceback (most recent call last):
    sampling_designs.errors.DesignError: SRSWOR: n must be a positive whole number...
    """


class DesignWarning(UserWarning):
    """The result stands, but something about it needs your attention.

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=sd.DesignWarning):
    ...     sd.SRSWOR(1).draw(frame).total("area").se
    nan
    """


def warn(message: str) -> None:
    """Warn at the first line outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith(_INSIDE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DesignWarning, stacklevel=level)


_INSIDE = ("sampling_designs.", "functools")


@contextmanager
def blame(where: str) -> Iterator[None]:
    """Start the message of any `DesignError` raised inside with `where`."""
    try:
        yield
    except DesignError as error:
        if not str(error).startswith(where):
            error.args = (f"{where}: {error}",)
        raise


def few(items: Iterable[object], total: int | None = None) -> str:
    """The first few of `items`, and how many more there are."""
    if total is None:
        items = list(items)
        total = len(items)
    shown = [str(item) for item in islice(items, SHOWN)]
    more = f" and {total - len(shown):,} more" if total > len(shown) else ""
    return "; ".join(shown) + more


SHOWN = 5


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
