"""What a terminal can show, and text that is measured in its columns."""

from __future__ import annotations

import os
import re
import sys
from typing import NamedTuple, TypeAlias

from ..errors import printable
from ..prompt import terminal_columns

# Styles, by rich's names. The blue and the orange are mid-tones, to read on white and on black.
STRONG, QUIET, ACCENT, WARNING = "bold", "dim", "color(32)", "color(166)"


class Span(NamedTuple):
    """Some text in one style. It has been through `Screen.safe`."""

    text: str
    style: str = ""


Line: TypeAlias = list[Span]


class Screen(NamedTuple):
    """Where text is going: how many columns there are, and which characters can be written."""

    width: int = 80
    encoding: str = "utf-8"

    @classmethod
    def of_stdout(cls) -> Screen:
        """Standard output. Its width is `COLUMNS`, or else the terminal's, or else 80."""
        asked = os.environ.get("COLUMNS", "")
        width = (int(asked) if asked.isdecimal() else 0) or terminal_columns() or 80
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        return cls(max(width, 20), encoding)

    def safe(self, text: str) -> str:
        """The text, with control characters and those that cannot be written spelt out."""
        return printable(text).encode(self.encoding, "backslashreplace").decode(self.encoding)

    def can_write(self, characters: str) -> bool:
        return self.safe(characters) == characters


def width_of(text: str) -> int:
    """The columns that the text fills. A Chinese character takes two, and an accent none."""
    if text.isascii() or not _UNUSUAL.search(text):
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


_UNUSUAL = re.compile("[^ -~\u2500-\u259f]")  # all but ASCII, rules and bars


def length(line: Line) -> int:
    return sum(width_of(span.text) for span in line)


def wrapped(text: str, width: int) -> list[str]:
    """The text in lines of at most `width` columns. Only a word longer than that is broken."""
    if width_of(text) <= width:
        return [text]
    lines = [""]
    for space, word in re.findall("( *)([^ ]+)", text):
        if width_of(lines[-1] + space + word) <= width:
            lines[-1] += space + word
            continue
        if lines[-1]:
            lines.append("")
        for character in word:
            if lines[-1] and width_of(lines[-1] + character) > width:
                lines.append("")
            lines[-1] += character
    return lines
