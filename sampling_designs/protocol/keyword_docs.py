"""A stage's docstring lists all its keywords, and each is described once, where it is declared."""

from __future__ import annotations

import inspect
from functools import cache
from typing import Any, NamedTuple

import attrs

#: In a `Parameters` section, this line stands for the keywords that base classes describe.
_INHERITED = "(and the inherited keywords)"
_HEADING = "Parameters\n----------\n"


class _Docstring(NamedTuple):
    """A docstring, cut around its `Parameters` section."""

    before: str
    entries: dict[str, str]  # by keyword
    after: str


@cache
def _parsed(text: str) -> _Docstring:
    before, _, rest = inspect.cleandoc(text).partition(_HEADING)
    section, gap, after = rest.partition("\n\n")
    entries: dict[str, str] = {}
    name = ""
    for line in section.splitlines():
        if line != _INHERITED:
            name = name if line.startswith(" ") else line.partition(" ")[0]
            entries[name] = f"{entries[name]}\n{line}" if name in entries else line
    return _Docstring(before=before, entries=entries, after=gap + after)


def _as_written(kind: type) -> str:
    members = vars(kind)
    return members.get("__written_doc__") or members.get("__doc__") or ""


def list_inherited_keywords(stage: Any) -> None:
    """Complete the docstring of a new stage class, if it asks for that.

    attrs builds a class twice, and knows its keywords only the second time. So the text is kept
    as it was written, and completed afresh.
    """
    written = _as_written(stage)
    if _INHERITED not in written:
        return
    own = _parsed(written)
    entries: dict[str, str] = {}
    for base in reversed(stage.__mro__):
        if "Parameters" in (text := _as_written(base)):
            entries |= _parsed(text).entries
    fields = sorted(attrs.fields(stage), key=lambda field: field.kw_only)
    names = dict.fromkeys([*(field.alias for field in fields if field.init), *own.entries])
    listing = "\n".join(entries[name] for name in names if name in entries)
    stage.__written_doc__, stage.__doc__ = written, own.before + _HEADING + listing + own.after
