"""Reports as rich renderables and as plain text."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterator

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text
from rich.tree import Tree

from ..errors import printable
from .report import Facts, Grid, Node, Report

_DASHES = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def render(report: Report, encoding: str) -> Iterator[RenderableType]:
    """Yield a report's parts for rich to print, using only what `encoding` can write."""

    def text(words: str, style: str = "") -> Text:
        # Text, never a string: rich would read a user's brackets as markup.
        safe = printable(words).encode(encoding, "backslashreplace").decode(encoding)
        return Text(safe, style, overflow="fold")

    def tree(node: Node) -> Tree:
        lines = [text(node.title, "bold cyan"), *map(text, node.lines)]
        branch = Tree(Group(*lines), guide_style="dim")
        branch.children = [tree(child) for child in node.children]
        return branch

    def hanging(rows: list[tuple[Text, Text]], gap: int) -> Table:
        table = Table.grid(padding=(0, gap))
        table.add_column(overflow="fold")
        table.add_column(overflow="fold")
        for row in rows:
            table.add_row(*row)
        return table

    def grid(part: Grid) -> Table:
        rule = box.SIMPLE_HEAD if encoding.startswith("utf") else _DASHES
        table = Table(box=rule, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for place, name in enumerate(part.header):
            if place < part.labels:
                table.add_column(text(name), overflow="fold")
            else:
                table.add_column(text(name), justify="right", overflow="fold", no_wrap=True)
        for row in part.rows:
            table.add_row(*map(text, row))
        return table

    yield text(report.title, "bold")
    for part in report.parts:
        if isinstance(part, Facts):
            yield hanging([(text(key, "dim"), text(value)) for key, value in part.rows], 2)
        else:
            yield grid(part) if isinstance(part, Grid) else tree(part)
    if report.notes:
        yield hanging([(text("*", "yellow"), text(note)) for note in report.notes], 1)


def plain(report: Report) -> str:
    """A report as text with no colour, 80 characters wide."""
    encoding = (getattr(sys.stdout, "encoding", None) or "utf-8").lower()
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    console = Console(
        file=stream, width=80, color_system=None, force_jupyter=False, legacy_windows=False
    )
    with console.capture() as captured:
        console.print(Group(*render(report, encoding)))
    return "\n".join(line.rstrip() for line in captured.get().splitlines())
