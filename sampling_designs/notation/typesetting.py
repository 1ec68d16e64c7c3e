"""A formula written out: as Unicode or ASCII text, as LaTeX, or as MathML.

One walk of the tree decides where brackets go, so the four cannot disagree. A `Writer` only spells
the pieces.
"""

from __future__ import annotations

import unicodedata
from typing import ClassVar, NamedTuple

from .expressions import Expression, Number, Operation, Other, Quantity, Summation, Symbol

# How tightly a piece holds together. A summation takes in all the factors to its right.
_EQUATION, _SUM, _SUMMATION, _QUOTIENT, _PRODUCT, _POWER, _ATOM = range(7)

_RANGES = {"cell": "U", "sample": "s", "others": "l≠k", "groups": "g"}
_GREEK = {
    name: unicodedata.lookup(f"GREEK SMALL LETTER {name.upper().replace('MBD', 'MD')}")
    for name in (
        *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda"),
        *("mu", "nu", "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
    )
}
_MINUS, _DOT = "\N{MINUS SIGN}", "\N{MIDDLE DOT}"
_LOWERED = dict(zip("0123456789ijklr", "₀₁₂₃₄₅₆₇₈₉ᵢⱼₖₗᵣ", strict=True))
_RAISED = dict(zip("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹", strict=True))


class _Piece(NamedTuple):
    text: str
    holds: int
    opens_with_number: bool = False


class Writer:
    """Spells the pieces of a formula in plain ASCII. The other notations override it."""

    stacks: ClassVar[bool] = False  # fractions have a bar, and so need no brackets
    signs: ClassVar[dict[str, str]] = {"+": " + ", "-": " - ", "=": " = ", ".": " * ", " ": " "}

    def __call__(self, expression: Expression) -> str:
        return _walk(self, expression, "k").text

    def number(self, digits: str) -> str:
        return digits

    def letter(self, name: str, hat: bool, subscript: str) -> str:
        return name + "hat" * hat + (f"_{subscript}" if subscript else "")

    def summation(self, subscript: str) -> str:
        return f"sum_{subscript.replace('≠', '!=')}"

    def brackets(self, inside: str) -> str:
        return f"({inside})"

    def fraction(self, above: str, below: str) -> str:
        return f"{above}/{below}"

    def power(self, base: str, exponent: str) -> str:
        return f"{base}^{exponent}"


class _Unicode(Writer):
    signs: ClassVar = Writer.signs | {"-": f" {_MINUS} ", ".": f" {_DOT} "}

    def letter(self, name: str, hat: bool, subscript: str) -> str:
        base = unicodedata.normalize("NFC", _GREEK.get(name, name) + "\u0302" * hat)
        return base + _scripted(subscript, _LOWERED, "_")

    def summation(self, subscript: str) -> str:
        return "\N{GREEK CAPITAL LETTER SIGMA}" + _scripted(subscript, _LOWERED, "_")

    def power(self, base: str, exponent: str) -> str:
        return base + _scripted(exponent, _RAISED, "^")


def _scripted(text: str, small: dict[str, str], mark: str) -> str:
    """A subscript or an exponent in small characters, or after `mark` where Unicode has none."""
    return "".join(map(small.__getitem__, text)) if set(text) <= set(small) else mark + text


class _Latex(Writer):
    stacks = True
    signs: ClassVar = Writer.signs | {".": r" \cdot ", " ": r" \, "}

    def letter(self, name: str, hat: bool, subscript: str) -> str:
        base = f"\\{name}" if name in _GREEK else name if len(name) == 1 else rf"\mathrm{{{name}}}"
        return (rf"\hat{{{base}}}" if hat else base) + (f"_{{{subscript}}}" if subscript else "")

    def summation(self, subscript: str) -> str:
        return r"\sum_{" + subscript.replace("≠", r" \ne ") + "}"

    def brackets(self, inside: str) -> str:
        return rf"\left({inside}\right)"

    def fraction(self, above: str, below: str) -> str:
        return rf"\frac{{{above}}}{{{below}}}"

    def power(self, base: str, exponent: str) -> str:
        return f"{base}^{{{exponent}}}"


class _MathML(Writer):
    stacks = True
    signs: ClassVar = {
        **{
            sign: f"<mo>{shape}</mo>"
            for sign, shape in zip("+-=.", f"+{_MINUS}={_DOT}", strict=True)
        },
        " ": '<mspace width="0.17em"></mspace>',
    }

    def __call__(self, expression: Expression) -> str:
        return f'<math displaystyle="true">{super().__call__(expression)}</math>'

    def number(self, digits: str) -> str:
        return f"<mn>{digits}</mn>"

    def letter(self, name: str, hat: bool, subscript: str) -> str:
        base = f"<mi>{_GREEK.get(name, name)}</mi>"
        base = f'<mover accent="true">{base}<mo stretchy="false">^</mo></mover>' if hat else base
        return f"<msub>{base}{self._index(subscript)}</msub>" if subscript else base

    def _index(self, subscript: str) -> str:
        tags = ("mi" if x.isalpha() else "mn" if x.isdigit() else "mo" for x in subscript)
        return _row("".join(f"<{t}>{x}</{t}>" for t, x in zip(tags, subscript, strict=True)))

    def summation(self, subscript: str) -> str:
        return f"<munder><mo>\N{N-ARY SUMMATION}</mo>{self._index(subscript)}</munder>"

    def brackets(self, inside: str) -> str:
        return _row(f"<mo>(</mo>{inside}<mo>)</mo>")

    def fraction(self, above: str, below: str) -> str:
        return f"<mfrac>{_row(above)}{_row(below)}</mfrac>"

    def power(self, base: str, exponent: str) -> str:
        if base.startswith("<msub>") and base.endswith("</msub>") and base.count("<msub>") == 1:
            return f"<msubsup>{base[6:-7]}{_row(exponent)}</msubsup>"
        return f"<msup>{_row(base)}{_row(exponent)}</msup>"


def _row(content: str) -> str:
    return f"<mrow>{content}</mrow>"


as_ascii, as_unicode, as_latex, as_mathml = Writer(), _Unicode(), _Latex(), _MathML()


def _walk(write: Writer, expression: Expression, index: str) -> _Piece:
    """The formula in the writer's notation. `index` is the letter of the unit that it is about."""
    match expression:
        case Number(value):
            digits = write.number(f"{abs(value):.10g}")
            if value < 0:
                return _Piece(write.signs["-"].strip() + digits, _SUM, True)
            return _Piece(digits, _ATOM, True)
        case Quantity(name=name, of=of):
            subscript = {"cell": "", "pair": "kl", "group": "g"}.get(of, index)
            letter = _letter(write, name.removesuffix("2"), subscript)
            if name.endswith("2"):
                return _Piece(write.power(letter, write.number("2")), _POWER)
            return _Piece(letter, _ATOM)
        case Symbol(name, subscript, arguments):
            inside = "".join(write.brackets(_walk(write, x, index).text) for x in arguments)
            return _Piece(_letter(write, name, subscript) + inside, _ATOM)
        case Other(of):
            return _walk(write, of, "l")
        case Summation(over, term):
            inner = _held(write, _walk(write, term, "k"), _SUMMATION)
            sign = write.summation(_RANGES.get(over, over))
            return _Piece(sign + " " * (not write.stacks) + inner, _SUMMATION)
        case Operation(operator, left, right):
            if operator == "-" and left == Number(0):
                negated = _held(write, _walk(write, right, index), _SUMMATION)
                return _Piece(write.signs["-"].strip() + negated, _SUM)
            return _joined(write, operator, _walk(write, left, index), _walk(write, right, index))
    raise TypeError(f"{expression!r} cannot be written")


def _letter(write: Writer, name: str, subscript: str) -> str:
    hat = name.endswith("hat") and name != "hat"
    return write.letter(name[:-3] if hat else name, hat, subscript)


def _held(write: Writer, piece: _Piece, needed: int) -> str:
    """The piece, in brackets unless it holds together as tightly as is `needed`."""
    return piece.text if piece.holds >= needed else write.brackets(piece.text)


def _joined(write: Writer, operator: str, left: _Piece, right: _Piece) -> _Piece:
    """Two pieces with an operator between them."""
    number = left.opens_with_number
    if operator == "=":
        return _Piece(left.text + write.signs["="] + right.text, _EQUATION)
    if operator in "+-":
        return _Piece(left.text + write.signs[operator] + _held(write, right, _SUMMATION), _SUM)
    if operator == "^":
        exponent = _held(write, right, _SUM if write.stacks else _ATOM)
        return _Piece(write.power(_held(write, left, _ATOM), exponent), _POWER, number)
    if operator == "/" and write.stacks:
        return _Piece(write.fraction(left.text, right.text), _PRODUCT, number)
    if operator == "/":
        above, below = _held(write, left, _PRODUCT), _held(write, right, _POWER)
        return _Piece(write.fraction(above, below), _QUOTIENT, number)
    # A quotient on one line is bracketed as a factor, since a/b c could be read in two ways.
    open_ended = right.holds == _SUMMATION
    second = right.text if open_ended else _held(write, right, _PRODUCT)
    sign = "." if right.opens_with_number and second == right.text else " "
    text = _held(write, left, _PRODUCT) + write.signs[sign] + second
    return _Piece(text, _SUMMATION if open_ended else _PRODUCT, number)
