"""What the library has to say about a result, held as data and worded only when it is shown.

A `Note` is a kind, the step that it is about, and its facts. Code that needs to know what happened
looks at the kind, and never at the words, so rewording a note changes nothing else. Each kind is
declared beside the code that raises it. Users get strings, through `str` or `worded`.
"""

from __future__ import annotations

import string
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from .errors import plural


class StageName(NamedTuple):
    """A stage, as messages name it."""

    ordinal: int  # its number as users count, from 1
    scheme: str

    def __str__(self) -> str:
        return f"Stage {self.ordinal} ({self.scheme})"


class Kind(NamedTuple):
    """One thing that can be said. Call it with the step and the facts, to get a `Note`.

    The wording is a format string. `{count:#row}` gives "1 row" or "2 rows". A step's name comes
    first, with a colon, unless the wording gives it a place as `{step}`.
    """

    wording: str
    warns: bool = False  # whether it is printed among the warnings

    def __call__(self, step: StageName | str | None = None, /, **facts: Hashable) -> Note:
        return Note(kind=self, step=step, facts=tuple(facts.items()))


class Note(NamedTuple):
    """One thing said of one sample or estimate."""

    kind: Kind
    step: StageName | str | None
    facts: tuple[tuple[str, Hashable], ...]

    def __str__(self) -> str:
        return f"{self.step}: {self._words()}" if self._has_prefix() else self._words()

    def _words(self) -> str:
        return _FORMATTER.format(self.kind.wording, step=self.step, **dict(self.facts))

    def _has_prefix(self) -> bool:
        return self.step is not None and "{step}" not in self.kind.wording


class _Formatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith("#"):
            return plural(value, format_spec[1:])
        return format(value, format_spec)


_FORMATTER = _Formatter()

#: Words that come from outside: from a stage's author, or from a saved file.
SAID = Kind("{text}")


def fixed(wording: str, warns: bool = False) -> Note:
    """The note of a kind that has no step and no facts."""
    return Kind(wording, warns)()


def worded(notes: Iterable[Note]) -> list[str]:
    """The notes as strings, with no repeats. What is said of several stages is said once."""
    stages: dict[str, dict[StageName, None]] = {}  # of which each text is said
    for note in notes:
        if isinstance(note.step, StageName) and note._has_prefix():
            stages.setdefault(note._words(), {})[note.step] = None
        else:
            stages.setdefault(str(note), {})
    return [_said_of(list(names), text) for text, names in stages.items()]


def _said_of(stages: list[StageName], text: str) -> str:
    if len(stages) < 2:
        return f"{stages[0]}: {text}" if stages else text
    return f"Stages {', '.join(f'{ordinal} ({scheme})' for ordinal, scheme in stages)}: {text}"
