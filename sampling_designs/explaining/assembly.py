"""The stages' formulas, assembled into those of a chain.

Every unit's total z is estimated by the later stages, as zhat. A stage's variance estimator holds
squares and products of those totals, and its second moment M says how much of the later stages'
variance that leaves out. So from the last stage to the first,

    v = the stage's own estimator on zhat + sum(M_kl w_k w_l chat_kl)

where chat is the later stages' estimate of the covariance of two zhat. If they draw inside each
unit, only k = l is left. This is `variance/recursion.py`, written stage by stage.
"""

from __future__ import annotations

from functools import reduce
from operator import mul
from typing import Literal, TypeAlias

from ..notation.expressions import (
    Expression,
    Number,
    Quantity,
    Summation,
    Symbol,
    cancelled,
    replaced,
    sum_over,
)
from ..protocol.formulas import Formulas, symbols
from ..protocol.rules import Rule
from ..selection.layout import Layout, Place, overlap

z, w, t, Z = symbols.z, symbols.w, symbols.t, symbols.Z
Z_HAT = Quantity("zhat", "the later stages' estimate of the unit's total, without its weight", None)
V_HAT = Quantity("vhat", "their estimate of its variance", None)
C_HAT = Quantity("chat", "their estimate of the covariance of two such totals", None, of="pair")
V_INSIDE = Quantity("V", "the true variance of a unit's estimated total", None)
M_SAME = Symbol("M", "kk")
M_TWO = Symbol("M", "kl")

#: How the later stages on a stage's rows draw: inside each of its units, or across them. Sizes
#: from a rule can depend on the whole draw, and a unit then has no variance of its own.
Sequel: TypeAlias = Literal["none", "inside", "sized by the draw", "across"]


def sequel_of(layout: Layout, place: Place) -> Sequel:
    later = [p for p in layout[place.number + 1 :] if overlap(p.scope, place.scope)]
    random = [p for p in later if not p.takes_all]
    if not random:
        return "none"
    if not all(place.number in p.within for p in random):
        return "across"
    return "sized by the draw" if any(isinstance(p.stage.n, Rule) for p in random) else "inside"


def own_estimator(formulas: Formulas) -> Expression:
    """The stage's variance estimator: as it gives it, or else t**2 less the estimate of Z**2."""
    if formulas.estimator is not None:
        return formulas.estimator  # type: ignore[no-any-return]
    return t**2 - Summation("s", Summation("s", M_TWO * w * w.other * z * z.other))


def estimator_from_here(formulas: Formulas, sequel: Sequel) -> Expression:
    """The variance estimator of a cell's total, from this stage on."""
    own = own_estimator(formulas)
    if sequel == "none":
        return own
    weight = formulas.weight or w
    factor = cancelled((formulas.same_unit or M_SAME) * weight**2)
    terms = [replaced(own, z, Z_HAT)]
    if factor != Number(0):
        terms.append(sum_over("sample", _times(factor, V_HAT)))
    if sequel == "across":
        pairs = _times(formulas.two_units or M_TWO, w) * w.other * C_HAT
        terms.append(sum_over("sample", sum_over("others", pairs)))
    return _added(terms)


def variance_from_here(formulas: Formulas, sequel: Sequel) -> Expression:
    """The true variance of a cell's total, from this stage on."""
    own = formulas.variance or Symbol("E", arguments=(t**2,)) - Symbol("E", arguments=(t,)) ** 2
    if sequel == "none":
        return own
    if sequel == "inside":
        squared = formulas.squared_weight or Symbol("E", arguments=(w**2,))
        return _added([own, sum_over("cell", _times(squared, V_INSIDE))])
    given_this = Symbol("V", arguments=(sum_over("sample", w * Z_HAT),))
    return _added([own, Symbol("E", arguments=(given_this,))])


def product_over(name: str, layout: Layout) -> Expression:
    """Such as w1 w2 w3, with a factor for each stage."""
    factors: list[Expression] = [Symbol(name, str(place.number + 1)) for place in layout]
    return reduce(mul, factors)


def _times(factor: Expression, other: Expression) -> Expression:
    return other if factor == Number(1) else factor * other


def _added(terms: list[Expression]) -> Expression:
    first, *rest = [term for term in terms if term != Number(0)] or [Number(0)]
    return sum(rest, first)
