"""The formulas that several schemes share, as `explain` prints them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..notation.expressions import Number, Quantity, sum_over
from ..protocol.cells import Cell
from ..protocol.formulas import Formulas, symbols
from .by_size import HAJEK

N, n, z, Z, t = symbols.N, symbols.n, symbols.z, symbols.Z, symbols.t


def simple_random_formulas() -> Formulas:
    """The formulas of simple random sampling without replacement."""
    S = Quantity("S2", "", sum_over("cell", (z - Z / N) ** 2) / (N - 1), of="cell")
    s = Quantity("s2", "", sum_over("sample", (z - t / N) ** 2) / (n - 1), of="cell")
    return Formulas(
        weight=N / n,
        same_unit=n / N,
        two_units=1 + (1 - n / N) / (n - 1),
        estimator=N**2 * (1 / n - 1 / N) * s,
        variance=N**2 * (1 / n - 1 / N) * S,
        squared_weight=N / n,
    )


def independent_draws_formulas(shares: Callable[[Cell], Any] | None) -> Formulas:
    """Hansen and Hurwitz's formulas, for draws with these probabilities, or with equal ones."""
    value = 1 / N if shares is None else lambda cell, _: shares(cell)
    p = Quantity("p", "the unit's chance at one draw", value)
    return Formulas(
        weight=1 / (n * p),
        same_unit=0,
        two_units=n / (n - 1),
        estimator=1 / (n * (n - 1)) * sum_over("sample", (z / p - t) ** 2),
        variance=1 / n * sum_over("cell", p * (z / p - Z) ** 2),
        squared_weight=1 / (n * p),
        source="Hansen and Hurwitz (1943)",
        remark="Each hit counts as a selected unit, and later stages draw afresh in it.",
    )


def inclusion_formulas(
    inclusion: Callable[[Cell], Any],
    joint: Callable[[Cell], Any] | None = None,
    *,
    fixed_size: bool = True,
    source: str = "",
) -> Formulas:
    """The `Formulas` of a scheme that weights by its inclusion probabilities.

    Parameters
    ----------
    inclusion : function
        From a `Cell` to the inclusion probability of each of its units.
    joint : function, optional
        From a `Cell` to the matrix of its units' joint probabilities. Without it, the variance
        estimator is Hajek's.
    fixed_size : bool, default True
        With `joint`, it chooses Sen, Yates and Grundy's estimator over Horvitz and Thompson's.
    source : str, optional
        The scheme's own source, which is cited before the estimator's.

    Returns
    -------
    Formulas
        What `formulas()` should give, for a `weigh` that uses `yates_grundy` or `hajek`.

    Examples
    --------
    >>> from sampling_designs.authoring import inclusion_formulas
    >>> inclusion_formulas(lambda cell: cell.inclusion("population")).source
    'Hájek (1964)'
    """
    pi = Quantity("pi", "the unit's inclusion probability", lambda cell, _: inclusion(cell))
    cited, u = f"{source}; " * bool(source), z / pi
    if joint is None:
        m = Quantity(
            "m",
            "the number of selected units that were not certain",
            lambda cell, picks: (inclusion(cell)[picks.units] < 1).sum(),
            of="cell",
        )
        c = Quantity("c", "Hajek's coefficient", (1 - pi) * (m / (m - 1)), of="selected")
        C = Quantity("C", "their sum", sum_over("sample", c), of="cell")
        return Formulas(
            weight=1 / pi,
            same_unit=1 - c + c**2 / C,
            two_units=1 + c * c.other / C,
            estimator=sum_over("sample", c * (u - sum_over("sample", c * u) / C) ** 2),
            source=f"{cited}Hájek (1964)",
            approximation=HAJEK,
        )
    both = Quantity("pi", "the chance that both are selected", lambda c, _: joint(c), of="pair")
    product = pi * pi.other
    if not fixed_size:
        spread = (1 - pi) * u**2 + sum_over("others", (1 - product / both) * u * u.other)
        true = (1 / pi - 1) * z**2 + sum_over("others", (both - product) * u * u.other)
        return Formulas(
            weight=1 / pi,
            same_unit=pi,
            two_units=product / both,
            estimator=sum_over("sample", spread),
            variance=sum_over("cell", true),
            squared_weight=1 / pi,
            source=f"{cited}Horvitz and Thompson (1952)",
        )
    half, squares = Number(1) / 2, (u - u.other) ** 2
    return Formulas(
        weight=1 / pi,
        same_unit=1 - sum_over("others", product / both - 1),
        two_units=product / both,
        estimator=half * sum_over("sample", sum_over("others", (product / both - 1) * squares)),
        variance=half * sum_over("cell", sum_over("others", (product - both) * squares)),
        squared_weight=1 / pi,
        source=f"{cited}Sen (1953); Yates and Grundy (1953)",
    )
