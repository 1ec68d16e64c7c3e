"""Reports as HTML that takes its colours from the notebook around it."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from ..errors import printable
from .report import Facts, Grid, Node, Report

_TABLE = "border-collapse:collapse;margin:.4em 0;font-variant-numeric:tabular-nums"
_RULE = "1px solid rgba(128,128,128,.5)"


def page(report: Report) -> str:
    """A report as one HTML element, with all its text escaped."""
    parts = [_tag("div", "font-weight:600", _text(report.title))]
    for part in report.parts:
        if isinstance(part, Node):
            parts.append(_node(part))
        elif isinstance(part, Facts):
            parts.append(_tag("table", _TABLE, *(_row("td", row, 2) for row in part.rows)))
        else:
            parts.append(_grid(part))
    if report.notes:
        items = [_tag("li", "", _text(note)) for note in report.notes]
        parts.append(_tag("ul", "margin:.4em 0;padding-left:1.2em;opacity:.8", *items))
    # The classes keep MathJax away from a label that holds dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore" style="max-width:52em">{"".join(parts)}</div>'
    )


def _text(words: str) -> str:
    return escape(printable(words))


def _tag(name: str, style: str, *content: str) -> str:
    styled = f' style="{style}"' if style else ""
    return f"<{name}{styled}>{''.join(content)}</{name}>"


def _row(tag: str, cells: Sequence[str], labels: int) -> str:
    """A table row of `tag` cells. The first `labels` are aligned left, and the rest right."""
    rule = f";border-bottom:{_RULE}" if tag == "th" else ""
    sides = ["left" if place < labels else "right" for place in range(len(cells))]
    styles = [f"text-align:{side};padding:.1em .9em .1em 0{rule}" for side in sides]
    return _tag("tr", "", *(_tag(tag, s, _text(c)) for s, c in zip(styles, cells, strict=True)))


def _grid(grid: Grid) -> str:
    rows = [_row("td", row, grid.labels) for row in grid.rows]
    return _tag("table", _TABLE, _row("th", grid.header, grid.labels), *rows)


def _node(node: Node) -> str:
    lines = [_tag("div", "opacity:.8", _text(line)) for line in node.lines]
    below = _tag("div", f"padding-left:1em;border-left:{_RULE}", *map(_node, node.children))
    return _tag("div", "margin-top:.4em", _tag("b", "", _text(node.title)), *lines, below)
