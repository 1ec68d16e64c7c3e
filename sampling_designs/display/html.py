"""Reports as HTML that takes its text colour from the notebook around it.

The other colours are mid-tones or translucent, so one page suits a light theme and a dark one.
Styles are inline, as notebooks strip style sheets or let them leak into other cells.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from ..errors import printable
from ..notation.typesetting import as_mathml
from .report import Facts, Grid, Node, Passage, Report, bar_lengths, fraction_digits

_BLUE, _ORANGE = "#2185d0", "#d9730d"
_RULE = "1px solid rgba(128,128,128,.45)"
_QUIET = "opacity:.72"
_TABLE = (
    "border-collapse:collapse;border:0;margin:0;width:auto;table-layout:auto;font-size:inherit;"
    "color:inherit;font-variant-numeric:tabular-nums"
)
_WARNING = (
    f"margin:.6em 0;padding:.3em .7em;border-left:3px solid {_ORANGE};"
    "background:rgba(217,115,13,.12)"
)
_BAR = 10  # ems, for the whole


def page(report: Report) -> str:
    """A report as one HTML element, with all its text escaped."""
    parts = [_heading(report), *(LAYOUTS[type(part)](part) for part in report.parts)]
    for warning in report.warnings:
        parts.append(_tag("div", _WARNING, _tag("b", "", "Warning. "), _text(warning)))
    if report.notes:
        items = [_tag("li", "", _text(note)) for note in report.notes]
        parts.append(_tag("ul", f"margin:.6em 0;padding-left:1.2em;{_QUIET}", *items))
    # The classes keep MathJax away from a label that holds dollar signs.
    style = "max-width:52em;line-height:1.45;overflow-wrap:break-word"
    return f'<div class="tex2jax_ignore mathjax_ignore" style="{style}">{"".join(parts)}</div>'


def _text(words: str) -> str:
    return escape(printable(words))


def _tag(name: str, style: str, *content: str) -> str:
    styled = f' style="{style}"' if style else ""
    return f"<{name}{styled}>{''.join(content)}</{name}>"


def _heading(report: Report) -> str:
    title = _tag("div", "font-weight:600", _text(report.title))
    if not report.answer:
        return title
    size = 1.5 if len(report.answer) <= 24 else 1  # a formula would wrap
    answer = _tag("span", f"font-size:{size}em;font-weight:600;color:{_BLUE}", _text(report.answer))
    beside = [
        _tag(
            "span",
            "margin-left:1em;white-space:nowrap",
            _tag("span", _QUIET, _text(name)),
            f" {_text(value)}",
        )
        for name, value in report.beside
    ]
    return title + _tag("div", "", " ".join([answer, *beside]))


def _table(rows: Sequence[Sequence[str]]) -> str:
    """A table of finished cells, without the stripes that a notebook would give it."""
    body = [_tag("tr", "background:none;border:0", *cells) for cells in rows]
    return _tag("div", "margin:.5em 0;overflow:auto hidden", _tag("table", _TABLE, *body))


def _facts(facts: Facts) -> str:
    cell = "text-align:left;vertical-align:top;border:0;padding:.05em 1.2em .05em 0"
    name_cell = f"{cell};white-space:pre;{_QUIET}"
    return _table(
        [
            [_tag("td", name_cell, _text(name)), _tag("td", cell, _text(value))]
            for name, value in facts.rows
        ]
    )


def _grid(grid: Grid) -> str:
    columns = []
    for k, (header, *cells) in enumerate(zip(grid.header, *grid.rows, strict=True)):
        is_left = k < grid.labels or k in grid.tails
        before = 0 if k == 0 else 0.35 if k in grid.tails else 1.4
        style = (
            f"text-align:{'left' if is_left else 'right'};border:0;padding:.12em 0 .12em {before}em"
        )
        style += "" if k < grid.labels else ";white-space:nowrap"
        if grid.bars and k == len(grid.header) - 1:
            contents = [_bar(length) for length in bar_lengths(grid.bars)]
        else:
            contents = list(map(_text, cells)) if is_left else _on_points(cells)
        name = _tag("span", _QUIET, _text(header))
        top = _tag("th", f"{style};font-weight:400;border-bottom:{_RULE}", name)
        columns.append([top, *(_tag("td", style, content) for content in contents)])
    return _table(list(zip(*columns, strict=True)))


def _on_points(cells: Sequence[str]) -> list[str]:
    """Figures, each with room after it that lines up their points. A point is half a digit wide."""
    widths = [max(digits - 0.5, 0) for digits in fraction_digits(cells)]
    rooms = [max(widths) - width for width in widths]
    return [
        _tag("span", f"padding-right:{room:g}ch", _text(cell)) if room else _text(cell)
        for cell, room in zip(cells, rooms, strict=True)
    ]


def _bar(length: float) -> str:
    shape = f"height:.75em;width:{_BAR * length:.2f}em;border-radius:2px"
    return _tag("div", f"{shape};background:{_BLUE}")


def _node(node: Node) -> str:
    title = _tag("div", "font-weight:600" if node.lines else "", _text(node.title))
    lines = [_tag("div", "", _text(line)) for line in node.lines]
    branch = f"margin-left:.3em;padding-left:1em;border-left:2px solid {_BLUE}"
    below = [_tag("div", branch, *map(_node, node.children))] if node.children else []
    return _tag("div", "margin-top:.4em", title, *lines, *below)


def _passage(passage: Passage) -> str:
    """A section of a derivation. Browsers typeset MathML themselves, with no script."""
    cell = "text-align:left;vertical-align:baseline;border:0;padding:.4em 1.2em .4em 0"
    rows = [
        [
            _tag("td", f"{cell};white-space:nowrap;{_QUIET}", _text(line.label)),
            _tag(
                "td",
                cell,
                _tag("span", "font-size:1.15em;margin-right:1em", as_mathml(line.formula)),
                _tag("span", _QUIET, _text(line.meaning)),
            ),
        ]
        for line in passage.lines
    ]
    title = _tag("div", "font-weight:600;margin-top:1em", _text(passage.title))
    return title + _tag("div", "", _text(" ".join(passage.text))) + (_table(rows) if rows else "")


#: How each kind of part is written.
LAYOUTS: dict[type, Callable[[Any], str]] = {
    Facts: _facts,
    Grid: _grid,
    Node: _node,
    Passage: _passage,
}
