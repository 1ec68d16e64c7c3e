"""What we ask of the terminal and of IPython, and the short traceback that we give IPython."""

from __future__ import annotations

import linecache
import os
import sys
import textwrap
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_NOT_THE_USERS = ("sampling_designs", "IPython", "ipykernel", "contextlib", "functools")
_STATEMENT = 3  # the most lines that are shown of one


def _shell() -> Any:
    """The running IPython shell, in a terminal or a notebook's kernel; None if there is none."""
    return getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()


def terminal_columns() -> int:
    """The width of standard output, if it is a terminal; otherwise 0."""
    with suppress(AttributeError, OSError, ValueError):  # there may be no stream, or a closed one
        if sys.stdout.isatty():
            return os.get_terminal_size(sys.stdout.fileno()).columns or 80
    return 0


def shows_colour() -> bool:
    """Whether standard output is a terminal that has colour, and the user has not declined it."""
    return terminal_columns() > 0 and os.environ.get("TERM") != "dumb" and not _colour_declined()


def _colour_declined() -> bool:
    """Whether the user has set `NO_COLOR`, or IPython's `%colors nocolor`."""
    theme = str(getattr(_shell(), "colors", ""))
    return bool(os.environ.get("NO_COLOR")) or theme.lower() == "nocolor"


def complete_by_dir(kind: type) -> None:
    """Have Tab offer just an instance's `dir`. Without jedi, IPython would add its class's."""
    if completion := getattr(sys.modules.get("IPython.utils.generics"), "complete_object", None):
        completion.register(kind, lambda instance, found: dir(instance))


def wants_short_traceback() -> bool:
    """Whether IPython is in its default mode for tracebacks. Any other was the user's choice."""
    return getattr(getattr(_shell(), "InteractiveTB", None), "mode", None) == "Context"


def short_traceback(error: BaseException, safe: Callable[[str], str]) -> str:
    """The user's first and last lines on the way to an error, its message, and how to see more.

    `safe` spells out the control characters of a text.
    """
    lines = []
    frames = _users_frames(error)
    for frame in frames[:1] + frames[1:][-1:]:
        lines.append(_styled(safe(_place(frame)), "2"))
        lines += [f"    {safe(line)}" for line in _statement(frame)]
    name = type(error).__name__
    said = [f"{name}: {error}", *getattr(error, "__notes__", ())]
    if (cause := error.__cause__) is not None:
        said.append(textwrap.shorten(f"Caused by {type(cause).__name__}: {cause}", 160))
    message = "\n".join(_filled(safe(str(text))) for text in said)
    lines.append(_styled(name, "1;31") + message.removeprefix(name))
    lines.append(_styled("For the full traceback, run %tb plain", "2"))
    return "\n".join(lines)


def _users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    live = traceback.walk_tb(error.__traceback__)
    return [
        summary
        for (frame, _), summary in zip(
            live, traceback.extract_tb(error.__traceback__), strict=False
        )
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _NOT_THE_USERS
        and summary.line  # generated code, such as an attrs class's __init__, may have none
        and not summary.filename.startswith("<attrs")
    ]


def _place(frame: traceback.FrameSummary) -> str:
    """Where a frame is, as in "Cell In[3], line 2, in weigh"."""
    name_of = getattr(_shell().compile, "format_code_name", lambda filename: None)
    where = " ".join(name_of(frame.filename) or ("File", frame.filename))
    inside = "" if frame.name == "<module>" else f", in {frame.name}"
    return f"{where}, line {frame.lineno}{inside}"


def _statement(frame: traceback.FrameSummary) -> list[str]:
    """The lines of the call that failed, without the middle of a long one."""
    first = frame.lineno or 1
    source = linecache.getlines(frame.filename)[first - 1 : frame.end_lineno or first]
    lines = textwrap.dedent("".join(source).expandtabs(4)).splitlines()
    return lines if len(lines) <= _STATEMENT else [lines[0], "    ...", lines[-1]]


def _filled(text: str) -> str:
    """The text, broken between words to fit a terminal. A notebook breaks lines for itself."""
    width = terminal_columns()
    return textwrap.fill(text, width, break_on_hyphens=False) if width >= 40 else text


def _styled(text: str, code: str) -> str:
    return text if _colour_declined() else f"\x1b[{code}m{text}\x1b[0m"
