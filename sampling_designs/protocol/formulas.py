"""A stage's formulas: what `explain` prints, and `check_stage` holds against its numbers."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from typing import Any

import attrs

from ..errors import ProtocolError
from ..notation.expressions import Expression, Quantity, formula, quantities_in, sum_over

# A subclass that overrides one of these has other numbers than its parent's formulas describe.
_WEIGHING = {"weigh", "weighing"}
_SELECTING = {"select", "outcomes", "shares", "unit_hits", "replace", "fixed_size", "choose"}
_SELECTING |= {"probability", "weights", "second_moment"}
_SELECTING |= {"inclusion_probabilities", "joint_probabilities"}


class symbols:
    """The quantities that every stage has, for writing its `Formulas`.

    Attributes
    ----------
    N, n : Quantity
        The number of units in the cell, and its sample size.
    z, Z : Quantity
        A unit's total of the variable, and the cell's.
    w, t : Quantity
        A selected unit's weight, and the estimate of Z.

    Examples
    --------
    >>> from sampling_designs.authoring import symbols
    >>> weight = symbols.N / symbols.n
    """

    N = Quantity("N", "the number of units in the cell", lambda cell, _: cell.N, of="cell")
    n = Quantity("n", "the cell's sample size", lambda cell, _: cell.n, of="cell")
    z = Quantity("z", "the unit's total of the variable", None)
    Z = Quantity("Z", "the cell's total", sum_over("cell", z), of="cell")
    w = Quantity("w", "the unit's weight from this stage", None, of="selected")
    t = Quantity("t", "the estimate of the cell's total", sum_over("sample", w * z), of="cell")


def _optional(given: Any) -> Expression | None:
    return None if given is None else formula(given)


def _field() -> Any:
    return attrs.field(default=None, converter=_optional)


@attrs.frozen(kw_only=True)
class Formulas:
    """A stage's formulas for one cell, as its `formulas()` method gives them.

    Each is a number, or is built from `symbols`, your own `Quantity` objects and `sum_over`. One
    that you leave out is shown in its general form. They need not hold in a cell that is taken
    whole, or that has a lonely unit.

    Parameters
    ----------
    weight : formula, optional
        The weight w of a selected unit.
    same_unit, two_units : formula, optional
        The entries of the second moment M: on its diagonal, and between two selected units.
    estimator : formula, optional
        The variance estimator, in the form that a textbook gives.
    variance : formula, optional
        The true variance of the cell's estimated total.
    squared_weight : formula, optional
        A unit's expected squared weight, which multiplies the variance inside it.
    source : str, optional
        Where they come from, such as "Sampford (1967)".
    remark : str, optional
        A sentence for the reader, on where they apply.
    approximation : str, optional
        Why this estimator is not unbiased, if the stage's own `approximation` does not say.

    Examples
    --------
    >>> from sampling_designs.authoring import Formulas, Quantity, sum_over, symbols
    >>> pi = Quantity("pi", "the inclusion probability", lambda cell, picks: cell.inclusion("x"))
    >>> poisson = Formulas(
    ...     weight=1 / pi,
    ...     same_unit=pi,
    ...     two_units=1,
    ...     variance=sum_over("cell", (1 / pi - 1) * symbols.z**2),
    ... )
    """

    weight: Any = _field()
    same_unit: Any = _field()
    two_units: Any = _field()
    estimator: Any = _field()
    variance: Any = _field()
    squared_weight: Any = _field()
    source: str = ""
    remark: str = ""
    approximation: str = ""

    def __attrs_post_init__(self) -> None:
        # The reader tells quantities apart by their letters alone, so the check must too.
        seen: dict[tuple[str, bool, bool], Quantity] = {}
        for quantity in (*STANDARD, *quantities_of(self)):
            letter = quantity.name, quantity.of == "pair", quantity.of == "group"
            if seen.setdefault(letter, quantity) != quantity:
                raise ProtocolError(
                    f"two different quantities are called {quantity.name}. Rename one; N, n, z, "
                    "Z, w and t are those of `symbols`."
                )


STANDARD = (symbols.N, symbols.n, symbols.z, symbols.Z, symbols.w, symbols.t)


def stated(formulas: Formulas) -> dict[str, Expression]:
    """The formulas that were given, by the name of their field."""
    fields = attrs.asdict(formulas, recurse=False).items()
    return {name: given for name, given in fields if isinstance(given, Expression)}


def quantities_of(formulas: Formulas) -> Iterator[Quantity]:
    """Every quantity that the formulas use, with repeats."""
    for expression in stated(formulas).values():
        yield from quantities_in(expression)


def formulas_of(stage: object) -> Formulas:
    """A stage's formulas. There are none if it overrides the methods that its parent's describe.

    An abstract parent wrote its formulas for any scheme, so only another weighing voids those.
    """
    overridden: set[str] = set()
    for kind in type(stage).__mro__:
        if "formulas" in vars(kind):
            voiding = _WEIGHING if inspect.isabstract(kind) else _WEIGHING | _SELECTING
            method = vars(kind)["formulas"]
            if overridden & voiding or not inspect.isfunction(method):
                break
            found = method(stage)  # a plugin older than this hook may mean something else by it
            return found if isinstance(found, Formulas) else Formulas()
        overridden |= {
            name for name, own in vars(kind).items() if not inspect.ismemberdescriptor(own)
        }
    return Formulas()
