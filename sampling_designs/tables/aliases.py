"""Plain names, under which a lazy table's columns go through its engine.

An engine may read `hh.id` as a field of `hh`, or `^a$` as a pattern. No alias starts with an
underscore, so none is taken for one of our temporary columns.
"""

import re
from collections.abc import Iterable

_PREFIX = "alias__"
_PLAIN = re.compile(rf"(?!.*(?i:{_PREFIX}))[A-Za-z][A-Za-z0-9_]*")


def alias(name: str) -> str:
    """A name that any engine reads plainly: the name itself if it is safe, or else in hex."""
    return name if _PLAIN.fullmatch(name) else _PREFIX + name.encode(errors="surrogatepass").hex()


def aliases(names: Iterable[str]) -> list[str]:
    return list(map(alias, names))


def original(name: str) -> str:
    """The name with the alias at its end, if there is one, spelt as the user spelt it."""
    start, _, digits = name.partition(_PREFIX)
    return start + bytes.fromhex(digits).decode(errors="surrogatepass")
