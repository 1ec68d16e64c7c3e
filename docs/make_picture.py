"""Make the README's picture from its first example: python docs/make_picture.py

The example is run, and what it prints is drawn as a terminal shows it. rich's own SVG is not used:
it links to a web font, and changes from one version to the next.
"""

from __future__ import annotations

import io
import re
from html import escape
from pathlib import Path

from rich.cells import cell_len
from rich.console import Console
from rich.segment import Segment

DOCS = Path(__file__).resolve().parent
PICTURE = DOCS / "estimate.svg"
COLUMN, LINE, MARGIN = 9, 22, 22  # pixels
PAPER, INK, QUIET_INK = "#16191f", "#e6e9ee", "#9aa3af"
FONTS = "ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace"
EIGHTHS = "▏▎▍▌▋▊▉█"


def printed() -> list[list[Segment]]:
    """The lines that the README's first example prints, with their styles."""
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    shown: list[object] = []
    exec(re.findall(r"```python\n(.*?)```", readme, re.S)[0], {"print": shown.append})
    console = Console(file=io.StringIO(), width=80, legacy_windows=False)
    return [line for each in shown for line in console.render_lines(each, pad=False)]


def drawn(segment: Segment, x: int, y: int) -> str:
    """One run of text. Rules and bars are shapes, since fonts leave gaps between their glyphs."""
    text, style = segment.text, segment.style
    ink = QUIET_INK if style and style.dim else INK
    if style and style.color:
        ink = style.color.get_truecolor().hex
    width = COLUMN * cell_len(text)
    if set(text) == {"─"}:
        return f'<rect x="{x}" y="{y - 5}" width="{width}" height="1" fill="{ink}"/>'
    if set(text) <= set(EIGHTHS):
        filled = COLUMN * sum(EIGHTHS.index(block) + 1 for block in text) / 8
        return f'<rect x="{x}" y="{y - 13}" width="{filled:g}" height="16" fill="{ink}"/>'
    bold = ' font-weight="bold"' if style and style.bold else ""
    place = f'x="{x}" y="{y}" textLength="{width}" xml:space="preserve"'
    return f'<text {place} fill="{ink}"{bold}>{escape(text)}</text>'


def picture(lines: list[list[Segment]]) -> str:
    """The lines as an SVG file that needs nothing else."""
    shapes = []
    for row, line in enumerate(lines):
        x = MARGIN
        for segment in line:
            if segment.text.strip():
                shapes.append(drawn(segment, x, MARGIN + LINE * row + 15))
            x += COLUMN * cell_len(segment.text)
    width = 2 * MARGIN + COLUMN * max(map(Segment.get_line_length, lines))
    height = 2 * MARGIN + LINE * len(lines)
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="{FONTS}" font-size="15">'
    )
    paper = f'<rect width="{width}" height="{height}" rx="8" fill="{PAPER}"/>'
    return "\n".join([opening, paper, *shapes, "</svg>\n"])


if __name__ == "__main__":
    PICTURE.write_text(picture(printed()), "utf-8")
