"""Deville and Tille's cube method: n units whose weighted totals match those of the frame.

`Balancing` draws them. With a = x / pi for the balancing variables, of which pi is the first,

    w = 1 / pi,    v = sum(c (u - a'b)**2) + L sum(c (a'b - its mean)**2)
    c = (1 - pi) n / (n - r),    L = min(1, r / (4 sum(1 - pi)))

Here b is the regression of u on a with weights c, r is its rank, and n counts the units left to
chance. The first term is Deville and Tille's. The second is our own allowance for the landing.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

from ..authoring import (
    Balancing,
    BySize,
    Cell,
    Cells,
    Floats,
    Formulas,
    Ints,
    Picks,
    Quantity,
    SecondMoment,
    Size,
    Weighing,
    balancing_basis,
    divide,
    expect,
    plain,
    sums,
    tally,
)

_RESIDUALS = (
    "Deville and Tille's residual formula stands in for the joint probabilities, and can be far "
    "too low for a skewed variable that balance= nearly determines"
)
_FALLBACK = "cells with too few units, or some missing, use Hajek's, which ignores the balancing"


def _several(value: Any) -> Any:
    return () if value is None else (plain(value),) if isinstance(value, Size) else plain(value)


def _variables(owner: object, field: attrs.Attribute[Any], value: object) -> None:
    ok = isinstance(value, tuple) and all(isinstance(x, Size) for x in value)
    wanted = "a column name, sd.Sum(column) or sd.Count(), or a list of them"
    expect(ok, owner, field.name, value, wanted)


@attrs.frozen
class Cube(BySize):
    """Balanced sampling by the cube method: some estimated totals come close to their true ones.

    It takes exactly n units, with probabilities equal or proportional to `size`. Its variance is
    approximate. To read a sample it needs `inclusion` and the `balance` columns.

    Parameters
    ----------
    balance : str, Sum, Count or a list of them, optional
        The variables to balance on. Put the most important first.
    (and the inherited keywords)

    Examples
    --------
    >>> design = sd.Cube(40, balance=["population", "households"])
    >>> design.draw(frame, rng=1).total("area").kind
    'approximate'
    """

    balance: tuple[Size, ...] = attrs.field(
        default=(),
        kw_only=True,
        converter=_several,
        validator=_variables,
        metadata={"several": True},
    )
    approximation: ClassVar[str] = _RESIDUALS
    any_row_order: ClassVar[bool] = True
    described_as: ClassVar[str] = "balanced sampling with the cube method (Deville and Tillé 2004)"
    sum_of_squares: ClassVar[bool] = True
    reads_only_named: ClassVar[bool] = True

    def check(self, cells: Cells) -> None:
        cells.inclusion(self.size)
        self._columns(cells)

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        return self._balancing(cells).draw(rng)

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        pi, x = cells.inclusion(self.size)[picks.units], self._columns(cells)
        return _weighing(cells.cell_of(picks.units), cells.n, pi, [own[picks.units] for own in x])

    def read(self, cells: Cells) -> Weighing:
        pi = cells.probabilities(self.needs("inclusion", "to read a sample"))
        return _weighing(cells.cell, cells.n, pi, self._columns(cells))

    def formulas(self) -> Formulas:
        meaning = "the unit's inclusion probability"
        pi = Quantity("pi", meaning, lambda cell, _: cell.inclusion(self.size))
        return Formulas(weight=1 / pi, source="Deville and Tillé (2004, 2005)")

    def unit_hits(self, cells: Cells) -> Floats:
        return cells.inclusion(self.size)

    def count_outcomes(self, cells: Cells) -> Floats:
        return self._balancing(cells).count_outcomes()

    def outcomes(self, cell: Cell) -> Iterator[tuple[float, Picks]]:
        return self._balancing(cell.alone).outcomes()

    def _columns(self, cells: Cells) -> list[Floats]:
        return [cells.values(variable) for variable in self.balance]

    def _balancing(self, cells: Cells) -> Balancing:
        return Balancing(cells, cells.inclusion(self.size), self._columns(cells))


def _weighing(cell: Ints, n: Ints, pi: Floats, x: list[Floats]) -> Weighing:
    """The weights and the variance estimator at the top of this file, from the selected units.

    Let q be a basis of the a that is orthonormal under the weights 1 - pi. The residual sum of
    squares is then the plain one, less one squared sum for each q, which is a form of low rank.
    """
    cells = len(n)
    q, drawn = balancing_basis(cell, cells, pi, x, 1 - pi), n - tally(cell[pi == 1], cells)
    rank = np.sum([tally(cell[own != 0], cells) > 0 for own in q], 0)
    fits = (drawn > rank) & (tally(cell, cells) == n)
    f = divide(drawn * fits, drawn - rank)
    diagonal, scale = f[cell] * (1 - pi), (q * (1 - pi) * fits[cell]).T
    # The landing rounds up to r units, each with a variance of at most 1/4 where a free unit has
    # 1 - pi. So that share of the fitted part is left unbalanced.
    landing = divide(rank / 4, sums(cell, 1 - pi, cells)).clip(max=1)
    constant = np.repeat(-(f * (1 - landing))[:, None], len(q), 1)
    constant[:, 0] = -f  # n itself is always exact
    hajek = SecondMoment.hajek(cell, n, pi)
    assert hajek.constant is not None
    diagonal[~fits[cell]] = scale[~fits[cell], 0] = hajek.diagonal[~fits[cell]]
    constant[~fits, 0] = hajek.constant[~fits]
    why = f"{_RESIDUALS}; {_FALLBACK}" if (~fits & (drawn > 1)).any() else None
    df = np.where(fits, drawn - rank, np.nan)
    return Weighing(
        1 / pi,
        SecondMoment(diagonal=diagonal, constant=constant, scale=scale),
        columns={"inclusion": pi},
        approximation=why,
        df=df,
    )
