"""Our errors and our warning, and the helpers that word them."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from types import FrameType

from .prompt import short_traceback, wants_short_traceback


class DesignError(ValueError):
    """A design, or the data given to it, cannot be used. The message says what to do.

    Parameters
    ----------
    *args : str
        The message. Control characters in it are spelt out, since it may quote a user's labels.

    Examples
    --------
    >>> sd.SRSWOR(-1)
    Traceback (most recent call last):
    sampling_designs.errors.DesignError: SRSWOR: n must be a positive whole number...
    """

    _blamed = ""  # the start of the message that `blame` put there

    def __init__(self, *args: object) -> None:
        super().__init__(*(printable(x) if isinstance(x, str) else x for x in args))

    @property
    def _render_traceback_(self) -> Callable[[], list[str]]:
        """IPython prints what this gives. Where it is missing, IPython prints every frame."""
        if not wants_short_traceback():
            raise AttributeError("_render_traceback_")
        return lambda: [short_traceback(self, printable)]


class ProtocolError(DesignError):
    """A stage gave the library something that the protocol forbids. Its author must mend it."""


class NotFiniteError(ProtocolError):
    """Its weights or its second moment are not finite, which bad probabilities can cause too."""


class NeedsSizeError(DesignError):
    """A stage was asked for its n, and was given none."""


class DesignWarning(UserWarning):
    """The result stands, but something about it needs your attention.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=sd.DesignWarning):
    ...     sd.SRSWOR(1).draw(frame).total("area").se
    nan
    """


def warn(message: str) -> None:
    """Give a `DesignWarning`, which points at the first line outside this package.

    Parameters
    ----------
    message : str
        What needs attention, and what to do about it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     warn("Mine: the sizes are all equal. Check size=.")
    >>> caught[0].category.__name__
    'DesignWarning'
    """
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith(_INSIDE):
        level, frame = level + 1, frame.f_back
    warnings.warn(printable(message), DesignWarning, stacklevel=level)


_INSIDE = ("sampling_designs.", "functools")


@contextmanager
def blame(where: str) -> Iterator[None]:
    """Start the message of any `DesignError` raised inside with `where`."""
    try:
        yield
    except DesignError as error:
        if not str(error).startswith(printable(where)):
            error.args = (f"{printable(where)}: {error}",)
            error._blamed = f"{printable(where)}: {error._blamed}"
        raise


def blamed(error: Exception) -> str:
    """What `blame` put before an error's message, as in "stage 2 (RHC): "; empty if nothing."""
    return error._blamed if isinstance(error, DesignError) else ""


def unblamed(error: Exception) -> str:
    """An error's message as it was raised."""
    return str(error).removeprefix(blamed(error))


def few(items: Iterable[object], total: int | None = None) -> str:
    """The first few `items` for a message, and how many more there are of the `total`."""
    if total is None:
        items = list(items)
        total = len(items)
    first = [legible(str(item)) for item in islice(items, SHOWN)]
    more = f" and {total - len(first):,} more" if total > len(first) else ""
    return "; ".join(first) + more


SHOWN = 5


# Control codes, line breaks, lone surrogates, and the codes that reverse the text after them.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# `repr` escapes these spaces, joiners and marks, though they are ordinary in many scripts.
_ESCAPES = re.compile(r"\\(?:\\|x(a0)|u(061c|200[0-9ac-f]|202f|205f|3000))")


def printable(text: str) -> str:
    """Control characters spelt out, so that a label cannot steer a terminal."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def legible(text: str) -> str:
    """The output of `repr`, with the characters of ordinary writing put back."""
    return _ESCAPES.sub(lambda x: chr(int(x[1] or x[2], 16)) if x.lastindex else x[0], text)


def shown(value: object) -> str:
    """A refused value, on one line and cut to a readable length."""
    text = legible(repr(value))
    text = " ".join(text.split()) if "\n" in text else text
    return text if len(text) <= 100 else f"{text[:80]} ... {text[-15:]}"


def plural(count: int, noun: str) -> str:
    """A count with its noun, such as "1 unit" or "1,200 units"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
