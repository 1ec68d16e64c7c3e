"""A stage's docstring lists all its keywords, and each is described once, where it is declared."""

from __future__ import annotations

import inspect
import re

#: In a `Parameters` section, this line stands for the keywords that base classes describe.
INHERITED = "(and the inherited keywords)"

_SECTION = re.compile(r"(?<=Parameters\n----------\n).*?(?=\n\n|\Z)", re.S)
_ENTRY = re.compile(r"^(\w+) : .*(?:\n    .*)*", re.M)


class WithInheritedKeywords:
    """A class's `__doc__`, completed when it is read, so that importing costs nothing."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __get__(self, instance: object, owner: type) -> str:
        entries: dict[str, str] = {}
        for base in reversed(owner.__mro__):
            doc = vars(base).get("__doc__")
            text = doc._text if isinstance(doc, WithInheritedKeywords) else doc or ""
            if section := _SECTION.search(inspect.cleandoc(text)):
                entries |= {entry[1]: entry[0] for entry in _ENTRY.finditer(section[0])}
        taken = inspect.signature(owner).parameters
        listing = "\n".join(entries[name] for name in taken if name in entries)
        return _SECTION.sub(lambda _: listing, inspect.cleandoc(self._text), count=1)
