"""Reports as LaTeX, for the body of a document that loads amsmath."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import printable
from ..notation.expressions import Expression, Operation
from ..notation.typesetting import as_latex
from .report import Facts, Grid, Passage, Report, Statement

# Braces hide a bracket or a star from the line break before it, and break up ligatures.
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "≥": r"\ensuremath{\ge}",
        "≤": r"\ensuremath{\le}",
        "≠": r"\ensuremath{\ne}",
        "\N{MINUS SIGN}": r"\ensuremath{-}",
    }
)


def fragment(report: Report) -> str:
    """A report of passages, facts and tables. All its text is escaped."""
    blocks = [rf"\subsection*{{{_text(report.title)}}}"]
    for part in report.parts:
        if isinstance(part, Passage):
            blocks.append(_passage(part))
        elif isinstance(part, Grid):
            sides = "l" * part.labels + "r" * (len(part.header) - part.labels)
            blocks.append(_table(sides, [_row(part.header) + r" \hline", *map(_row, part.rows)]))
        elif isinstance(part, Facts):
            blocks.append(_table("lr", [_row(row) for row in part.rows]))
    if report.notes:
        blocks.append(_inside("itemize", [rf"\item {_text(note)}" for note in report.notes]))
    return "\n\n".join(blocks) + "\n"


def _text(words: str) -> str:
    return printable(words).translate(_ESCAPES)


def _inside(environment: str, lines: Sequence[str], argument: str = "") -> str:
    return "\n".join([rf"\begin{{{environment}}}{argument}", *lines, rf"\end{{{environment}}}"])


def _row(cells: Sequence[str]) -> str:
    return " & ".join(_text(cell.strip()) for cell in cells) + r" \\"


def _table(sides: str, rows: Sequence[str]) -> str:
    return _inside("center", [_inside("tabular", rows, f"{{{sides}}}")])


def _passage(passage: Passage) -> str:
    """A paragraph, its formulas in display, and then a list of those that have a meaning."""
    lines = [rf"\paragraph{{{_text(passage.title)}.}} " + " ".join(map(_text, passage.text))]
    lines += [r"\leavevmode"] * (not passage.text)
    displayed = [line for line in passage.lines if not line.meaning]
    if displayed:
        lines.append(_inside("align*", [" \\\\\n".join(map(_displayed, displayed))]))
    if meanings := [line for line in passage.lines if line.meaning]:
        items = [rf"\item ${as_latex(line.formula)}$: {_text(line.meaning)}" for line in meanings]
        lines.append(_inside("itemize", items))
    return "\n".join(lines)


def _displayed(line: Statement) -> str:
    """A labelled formula. A sum of sums gets a line for each, so that it fits the page."""
    terms: list[Expression] = []
    formula = line.formula
    if isinstance(formula, Operation) and formula.operator == "=" and len(as_latex(formula)) > 200:
        left, right = formula.left, formula.right
        while isinstance(right, Operation) and right.operator == "+":
            terms.insert(0, right.right)
            right = right.left
        formula = Operation("=", left, right)
    more = "".join(f" \\\\\n&&&\\quad + {as_latex(term)}" for term in terms)
    return rf"&\text{{{_text(line.label)}}} && {as_latex(formula)}{more}"
