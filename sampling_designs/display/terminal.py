"""Reports as lines of text for a terminal, with or without colour.

The layout is done here, and not by rich's tables, because those cut a figure that does not fit and
take longer than most estimates do. rich measures wide characters and writes the colours.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

from ..notation.typesetting import as_ascii, as_unicode
from .report import Facts, Grid, Node, Passage, Report, bar_lengths, fraction_digits
from .screen import ACCENT, QUIET, STRONG, WARNING, Line, Screen, Span, length, width_of, wrapped

if TYPE_CHECKING:
    from rich.text import Text

_GAP = 2  # between columns
_PROSE = 80  # the longest line of words, however wide the terminal is
_BAR, _SHORTEST_BAR = 20, 8  # the columns that stand for the whole
_NARROWEST_LABEL = 14
_EIGHTHS = " ▏▎▍▌▋▊▉█"


def plain(report: Report, screen: Screen) -> str:
    """A report as text with no colour."""
    return "\n".join("".join(s.text for s in line).rstrip() for line in lines(report, screen))


def coloured(report: Report, screen: Screen) -> str:
    """The same, with a terminal's codes for colour."""
    from rich.style import Style

    return "\n".join(
        "".join(Style.parse(s.style).render(s.text) for s in line).rstrip()
        for line in lines(report, screen)
    )


def for_rich(report: Report, screen: Screen) -> Iterator[Text]:
    """The same, for rich to print. It gets no bare string, in which it would look for markup."""
    from rich.text import Text

    for line in lines(report, screen):
        text = Text.assemble(*line)
        text.rstrip()
        yield text


def lines(report: Report, screen: Screen) -> list[Line]:
    """The heading, each part, the warnings and the notes, with blank lines between."""
    parts = list(report.parts)
    leading = parts.pop(0) if parts and isinstance(parts[0], Facts) else None
    blocks = [
        _heading(report, leading if isinstance(leading, Facts) else Facts([]), screen),
        *(list(LAYOUTS[type(part)](part, screen)) for part in parts),
        _marked(Span("! ", f"{STRONG} {WARNING}"), report.warnings, WARNING, screen),
        _marked(Span("* ", QUIET), report.notes, "", screen),
    ]
    return [line for block in blocks if block for line in [[], *block]][1:]


def paragraph(words: str, style: str, screen: Screen) -> list[Line]:
    """Any text, made safe and wrapped to the screen."""
    return [[Span(x, style)] for x in wrapped(screen.safe(words), min(screen.width, _PROSE))]


def hanging(first: Span, body: Sequence[Line], rest: Span | None = None) -> list[Line]:
    """`body`, with `first` before its first line, and `rest` or blanks before the others."""
    rest = rest or Span(" " * width_of(first.text))
    return [[rest if k else first, *line] for k, line in enumerate(body)]


def _marked(mark: Span, sentences: Sequence[str], style: str, screen: Screen) -> list[Line]:
    inner = _indented(screen, len(mark.text))
    return [line for text in sentences for line in hanging(mark, paragraph(text, style, inner))]


def _indented(screen: Screen, columns: int) -> Screen:
    return screen._replace(width=max(min(screen.width, _PROSE) - columns, 10))


def _heading(report: Report, facts: Facts, screen: Screen) -> list[Line]:
    """The title and the answer, in line with the facts under them if there is room."""
    title, answer = screen.safe(report.title), _answer(report, screen)
    if answer:
        indent = max(width_of(title), _name_width(facts, screen)) + _GAP
        if indent <= 30 and indent + length(answer[0]) <= screen.width and len(answer) == 1:
            first = [Span(title, STRONG), Span(" " * (indent - width_of(title))), *answer[0]]
            return [first, *_facts(facts, screen, indent)]
    return [*paragraph(report.title, STRONG, screen), *answer, *_facts(facts, screen)]


def _answer(report: Report, screen: Screen) -> list[Line]:
    """The answer and the figures beside it, broken only between figures."""
    if not report.answer:
        return []
    found = paragraph(report.answer, f"{STRONG} {ACCENT}", screen)
    for name, value in report.beside:
        figure = [Span(f"{screen.safe(name)} ", QUIET), Span(screen.safe(value))]
        if length(found[-1]) + 3 + length(figure) <= screen.width:
            found[-1] += [Span("   "), *figure]
        else:
            found.append(figure)
    return found


def _name_width(facts: Facts, screen: Screen) -> int:
    widest = max((width_of(screen.safe(name)) for name, _ in facts.rows), default=0)
    return min(widest, min(screen.width, _PROSE) // 2)


def _facts(facts: Facts, screen: Screen, indent: int = 0) -> Iterator[Line]:
    indent = indent or _name_width(facts, screen) + _GAP
    for name, value in facts.rows:
        names = wrapped(screen.safe(name), indent - _GAP)
        values = wrapped(screen.safe(value), _indented(screen, indent).width)
        for left, right in zip_longest(names, values, fillvalue=""):
            yield [Span(left, QUIET), Span(" " * (indent - width_of(left))), Span(right)]


def _tree(node: Node, screen: Screen) -> Iterator[Line]:
    yield from paragraph(node.title, STRONG if node.lines else "", screen)
    for words in node.lines:
        yield from paragraph(words, "", screen)
    guides = ("├── ", "│   ", "└── ") if screen.can_write("├│└─") else ("|-- ", "|   ", "`-- ")
    for k, child in enumerate(node.children, 1):
        first, rest = (guides[2], "    ") if k == len(node.children) else guides[:2]
        body = list(_tree(child, _indented(screen, len(first))))
        yield from hanging(Span(first, ACCENT), body, Span(rest, ACCENT))


class _Column(NamedTuple):
    cells: list[str]  # the header first
    width: int
    is_left: bool
    gap: int  # before it
    style: str = ""


def _grid(grid: Grid, screen: Screen) -> Iterator[Line]:
    """A table. To fit, bars shorten, then labels wrap, and then columns move to a table below."""
    columns = _columns(grid, screen, on_points=True)
    if _span(columns) > screen.width:
        columns = _columns(grid, screen, on_points=False)
    if grid.bars:
        columns[-1] = _bars(columns[-1], grid.bars, screen.width - _span(columns[:-1]) - 1, screen)
    labels, figures = columns[: grid.labels], columns[grid.labels :]
    narrowed = _narrowed(labels, _span(columns) - screen.width)
    if _span(narrowed + figures) > screen.width:
        narrowed = _narrowed(labels, _span(labels) - screen.width // 2)
    block = list(narrowed)
    for k, column in enumerate(figures):
        with_tail = [column, *(tail for tail in figures[k + 1 : k + 2] if tail.is_left)]
        starts_anew = len(block) > len(labels) and not column.is_left
        if starts_anew and _span(block + with_tail) > screen.width:
            yield from [*_rows(block, screen), []]
            block = list(narrowed)
        block.append(column)
    yield from _rows(block, screen)


def _columns(grid: Grid, screen: Screen, on_points: bool) -> list[_Column]:
    """The table by column. With `on_points`, figures are padded so that their points line up."""
    found = []
    for k, (header, *cells) in enumerate(zip(grid.header, *grid.rows, strict=True)):
        is_left = k < grid.labels or k in grid.tails
        if on_points and not is_left:
            digits = fraction_digits(cells)
            cells = [cell + " " * (max(digits) - d) for cell, d in zip(cells, digits, strict=True)]
        cells = [screen.safe(cell) for cell in (header, *cells)]
        gap = 1 if k in grid.tails else _GAP
        found.append(_Column(cells, max(map(width_of, cells)), is_left, gap))
    return found


def _span(columns: Sequence[_Column]) -> int:
    return sum(column.gap + column.width for column in columns) - _GAP


def _narrowed(labels: list[_Column], excess: int) -> list[_Column]:
    """The columns of labels, with up to `excess` taken off the widest."""
    widths = [column.width for column in labels]
    while excess > 0 and max(widths, default=0) > _NARROWEST_LABEL:
        widths[widths.index(max(widths))] -= 1
        excess -= 1
    return [column._replace(width=width) for column, width in zip(labels, widths, strict=True)]


def _bars(column: _Column, shares: Sequence[float], room: int, screen: Screen) -> _Column:
    whole = min(max(room, _SHORTEST_BAR), _BAR)
    if screen.can_write(_EIGHTHS):
        eighths = [divmod(round(8 * whole * x), 8) for x in bar_lengths(shares)]
        bars = [(_EIGHTHS[8] * full + _EIGHTHS[rest]).rstrip() for full, rest in eighths]
    else:
        bars = ["#" * round(whole * x) for x in bar_lengths(shares)]
    cells = [column.cells[0], *bars]
    return column._replace(cells=cells, width=max(map(width_of, cells)), style=ACCENT)


def _rows(columns: Sequence[_Column], screen: Screen) -> Iterator[Line]:
    for k, row in enumerate(zip(*(column.cells for column in columns), strict=True)):
        folded = [wrapped(cell, column.width) for cell, column in zip(row, columns, strict=True)]
        for cells in zip_longest(*folded, fillvalue=""):
            line = []
            for cell, column in zip(cells, columns, strict=True):
                text = Span(cell, column.style if k else QUIET)
                blank = Span(" " * (column.width - width_of(cell)))
                line += [
                    Span(" " * column.gap),
                    *((text, blank) if column.is_left else (blank, text)),
                ]
            yield line[1:]
        if k == 0:
            rule = "─" if screen.can_write("─") else "-"
            yield [Span(rule * min(_span(columns), screen.width), QUIET)]


def _passage(passage: Passage, screen: Screen) -> Iterator[Line]:
    """A section of a derivation. Labels go above their formulas if one would not fit beside."""
    yield from paragraph(passage.title, STRONG, screen)
    if passage.text:
        yield from paragraph(" ".join(passage.text), "", screen)
    texts = [as_unicode(line.formula) for line in passage.lines]
    if not screen.can_write("".join(texts)):
        texts = [as_ascii(line.formula) for line in passage.lines]
    labels = max((len(line.label) for line in passage.lines), default=0)
    indent = _GAP + (labels + _GAP) * bool(labels)
    beside = indent + max(map(width_of, texts), default=0) <= screen.width or labels < 10
    defined = [width_of(x) for x, line in zip(texts, passage.lines, strict=True) if line.meaning]
    for line, text in zip(passage.lines, texts, strict=True):
        first = Span(f"{' ' * _GAP}{line.label}".ljust(indent), QUIET)
        if not beside:
            yield from [[first]] * bool(line.label)
            first = Span(" " * 2 * _GAP)
        room = screen.width - len(first.text)
        if line.meaning and (column := max(defined) + _GAP) <= room // 2:
            meaning = paragraph(line.meaning, QUIET, _indented(screen, len(first.text) + column))
            body = hanging(Span(text + " " * (column - width_of(text)), ACCENT), meaning)
        else:
            body = [[Span(x, ACCENT)] for x in _broken(text, room)]
            inner = _indented(screen, len(first.text))
            body += paragraph(line.meaning, QUIET, inner) if line.meaning else []
        yield from hanging(first, body)


def _broken(formula: str, room: int) -> list[str]:
    """A formula on lines that fit, broken before a plus outside all brackets where that will do."""
    lines, depth = [""], 0
    for term in formula.split(" + "):
        joined = f"{lines[-1]} + {term}" if lines[-1] else term
        if depth or not lines[-1] or width_of(joined) <= room:
            lines[-1] = joined
        else:
            lines.append(f"  + {term}")
        depth += term.count("(") - term.count(")")
    return [
        x for line in lines for x in ([line] if width_of(line) <= room else wrapped(line, room))
    ]


#: How each kind of part is laid out.
LAYOUTS: dict[type, Callable[[Any, Screen], Iterator[Line]]] = {
    Facts: _facts,
    Grid: _grid,
    Node: _tree,
    Passage: _passage,
}
