"""A formula as a tree. The tree that is printed is the one that is evaluated.

A formula is about one cell of a stage. Its quantities belong to the cell, to a unit k, or to two
units k and l. To evaluate it, k runs down the first axis of an array and l along the second, so
that NumPy's broadcasting does the rest.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import attrs
import numpy as np

from ..arrays import Floats, Ints
from ..errors import ProtocolError, shown

Owner: TypeAlias = Literal["cell", "unit", "selected", "pair", "group"]
Range: TypeAlias = Literal["cell", "sample", "others", "groups"]


class Setting(NamedTuple):
    """All that a formula is evaluated on: one cell, and one sample from it."""

    cell: Any  # a `Cell`
    picks: Any  # the `Picks` of its sample
    given: Mapping[str, Floats]  # the quantities with no value of their own, such as z, by name
    in_sample: bool = True  # whether k runs over the selected units, and not over all
    other: bool = False  # whether a unit's quantity is that of l, and not of k

    @property
    def units(self) -> Ints:
        """The units that k and l run over. With replacement, a unit comes once for each hit."""
        return np.asarray(self.picks.units, np.intp) if self.in_sample else np.arange(self.cell.N)


class Expression:
    """A formula, or a part of one. Combine them with numbers, by + - * / and **."""

    __slots__ = ()
    __array_ufunc__ = None  # so that `np.float64(2) * formula` comes to us

    def _value(self, at: Setting) -> Floats:
        raise ProtocolError(f"{self!r} is only for show, and has no value.")

    def _parts(self) -> tuple[Expression, ...]:
        return ()

    @property
    def other(self) -> Expression:
        """The same formula for the second unit of a pair: l in place of k.

        Returns
        -------
        Expression
            For `Formulas.two_units`, or for a sum over "others".

        Examples
        --------
        >>> from sampling_designs.authoring import symbols
        >>> squared_difference = (symbols.z - symbols.z.other) ** 2
        """
        return Other(self)

    def __add__(self, other: Operand) -> Expression:
        return Operation("+", self, formula(other))

    def __radd__(self, other: Operand) -> Expression:
        return Operation("+", formula(other), self)

    def __sub__(self, other: Operand) -> Expression:
        return Operation("-", self, formula(other))

    def __rsub__(self, other: Operand) -> Expression:
        return Operation("-", formula(other), self)

    def __mul__(self, other: Operand) -> Expression:
        return Operation("*", self, formula(other))

    def __rmul__(self, other: Operand) -> Expression:
        return Operation("*", formula(other), self)

    def __truediv__(self, other: Operand) -> Expression:
        return Operation("/", self, formula(other))

    def __rtruediv__(self, other: Operand) -> Expression:
        return Operation("/", formula(other), self)

    def __pow__(self, other: Operand) -> Expression:
        return Operation("^", self, formula(other))

    def __neg__(self) -> Expression:
        return Operation("-", Number(0), self)


Operand: TypeAlias = Expression | float
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


def formula(given: Operand) -> Expression:
    """A number or a formula, as a formula."""
    if isinstance(given, Expression):
        return given
    if not isinstance(given, Real):
        raise ProtocolError(
            f"{shown(given)} is not a formula. Build one from numbers and Quantity objects, so "
            "that it can be evaluated."
        )
    return Number(float(given))


@attrs.frozen
class Number(Expression):
    value: float

    def _value(self, at: Setting) -> Floats:
        return np.full((1, 1), float(self.value))


@attrs.frozen
class Operation(Expression):
    """Two formulas joined by + - * / or ^. An equation, joined by =, is only for show."""

    operator: str
    left: Expression
    right: Expression

    def _value(self, at: Setting) -> Floats:
        return np.asarray(_ARITHMETIC[self.operator](self.left._value(at), self.right._value(at)))

    def _parts(self) -> tuple[Expression, ...]:
        return self.left, self.right


@attrs.frozen
class Other(Expression):
    """A formula of unit k, taken for unit l."""

    of: Expression

    def _value(self, at: Setting) -> Floats:
        return self.of._value(at._replace(other=True))

    def _parts(self) -> tuple[Expression, ...]:
        return (self.of,)


@attrs.frozen
class Symbol(Expression):
    """A letter that is only for show, such as v in v(t). It may have arguments."""

    name: str
    subscript: str = ""
    arguments: tuple[Expression, ...] = ()

    def _parts(self) -> tuple[Expression, ...]:
        return self.arguments


@attrs.frozen
class Quantity(Expression):
    """A named number in a stage's `Formulas`, with its meaning and the way to work it out.

    Parameters
    ----------
    name : str
        A letter, or the name of a Greek one, such as "pi". A final "hat" puts a hat on it,
        and a final "2" a square.
    meaning : str
        Its entry in the key, such as "the unit's share of the cell's size".
    value : formula or function
        Its definition in other quantities, which is printed too. Or a function of a `Cell` and the
        `Picks` of one sample from it, which gives its numbers.
    of : {"unit", "cell", "selected", "pair", "group"}, default "unit"
        What has one number: each unit of the cell; the whole cell; each selected unit, in the order
        of the picks; each two units of the cell, as a matrix; or each group, for a sum over groups.

    Examples
    --------
    >>> from sampling_designs.authoring import Quantity, symbols
    >>> pi = Quantity("pi", "the inclusion probability", lambda cell, picks: cell.inclusion("x"))
    >>> f = Quantity("f", "the sampling fraction", symbols.n / symbols.N, of="cell")
    """

    name: str
    meaning: str
    value: Expression | Callable[[Any, Any], Any] | None
    of: Owner = "unit"

    def __attrs_post_init__(self) -> None:
        if not (isinstance(self.name, str) and re.fullmatch("[A-Za-z]+2?", self.name)):
            raise ProtocolError(
                f"Quantity: the name {shown(self.name)} is not of letters alone. Spell out a Greek "
                "one, and leave out subscripts, which follow from of=."
            )
        if self.of not in get_args(Owner):
            raise ProtocolError(f"Quantity: of={shown(self.of)} is not one of {get_args(Owner)}.")

    def _value(self, at: Setting) -> Floats:
        if isinstance(self.value, Expression):
            return self.value._value(at)
        if self.of == "selected" and not at.in_sample:
            raise ProtocolError(
                f"{self.name} is known only for selected units, so it cannot be in a sum over the "
                "cell, or in a true variance."
            )
        if self.value is None and self.name not in at.given:
            raise ProtocolError(
                f"{self.name} has no value here. A true variance cannot use w or t."
            )
        found = at.given[self.name] if self.value is None else self.value(at.cell, at.picks)
        values = np.asarray(found, float)
        if self.of in ("cell", "group"):
            return values.reshape(-1 if self.of == "group" else 1, 1)
        if self.of == "pair":
            matrix = np.broadcast_to(values, (at.cell.N,) * 2)
            return np.asarray(matrix[np.ix_(at.units, at.units)])
        values = values if self.of == "selected" else np.broadcast_to(values, at.cell.N)[at.units]
        return np.asarray(values.reshape((1, -1) if at.other else (-1, 1)))

    def _parts(self) -> tuple[Expression, ...]:
        return (self.value,) if isinstance(self.value, Expression) else ()


@attrs.frozen
class Summation(Expression):
    over: str  # a `Range`; or for show alone, the subscript itself
    term: Expression

    def _value(self, at: Setting) -> Floats:
        if self.over == "groups":
            return np.asarray(self.term._value(at).sum(keepdims=True))
        if self.over == "others":
            different = ~np.eye(len(at.units), dtype=bool)
            terms = np.where(different, self.term._value(at._replace(other=False)), 0.0)
            return np.asarray(terms.sum(axis=1)).reshape((1, -1) if at.other else (-1, 1))
        inner = at._replace(in_sample=self.over == "sample", other=False)
        terms = np.broadcast_to(self.term._value(inner), (len(inner.units), 1))
        return np.asarray(terms.sum(keepdims=True))

    def _parts(self) -> tuple[Expression, ...]:
        return (self.term,)


def sum_over(units: Range, term: Operand) -> Expression:
    """A sum, for a stage's `Formulas`.

    Parameters
    ----------
    units : {"cell", "sample", "others", "groups"}
        What it runs over: all the cell's units k; the selected ones; the units l other than k,
        among those that k runs over; or the groups of a quantity with `of="group"`.
    term : formula
        What is added up.

    Returns
    -------
    Expression
        The sum, as a formula.

    Examples
    --------
    >>> from sampling_designs.authoring import sum_over, symbols
    >>> mean = sum_over("sample", symbols.z) / symbols.n
    """
    if units not in get_args(Range):
        raise ProtocolError(f"sum_over: {shown(units)} is not one of {get_args(Range)}.")
    return Summation(units, formula(term))


def equation(left: Operand, right: Operand) -> Expression:
    return Operation("=", formula(left), formula(right))


def evaluated(expression: Expression, at: Setting) -> Floats:
    """The formula's values, with k down the rows and l along the columns. 0 / 0 gives NaN."""
    with np.errstate(all="ignore"):
        return expression._value(at)


def quantities_in(expression: Expression) -> Iterator[Quantity]:
    """Every quantity that the formula holds or is defined by, with repeats, as they are read."""
    if isinstance(expression, Quantity):
        yield expression
    for part in expression._parts():
        yield from quantities_in(part)


def replaced(expression: Expression, old: Quantity, new: Quantity) -> Expression:
    """The formula with one quantity in place of another, also in the definitions that it uses."""
    match expression:
        case Quantity() if expression == old:
            return new
        case Quantity(value=Expression() as definition):
            return attrs.evolve(expression, value=replaced(definition, old, new))
        case Operation(operator, left, right):
            return Operation(operator, replaced(left, old, new), replaced(right, old, new))
        case Other(of):
            return Other(replaced(of, old, new))
        case Summation(over, term):
            return Summation(over, replaced(term, old, new))
    return expression


def cancelled(product: Expression) -> Expression:
    """A product, with the factors that are both above and below the line cancelled."""
    powers: dict[Expression, float] = {}

    def gather(part: Expression, power: float) -> None:
        match part:
            case Operation("*" | "/" as operator, left, right):
                gather(left, power)
                gather(right, power if operator == "*" else -power)
            case Operation("^", base, Number(exponent)):
                gather(base, power * exponent)
            case _ if part != Number(1):
                powers[part] = powers.get(part, 0) + power

    def side(sign: int) -> Expression:
        found: Expression = Number(1)
        for base, power in powers.items():
            if sign * power > 0:
                factor = base if sign * power == 1 else base ** (sign * power)
                found = factor if found == Number(1) else found * factor
        return found

    gather(product, 1)
    if Number(0) in powers:
        return Number(0)
    return side(1) if side(-1) == Number(1) else side(1) / side(-1)
