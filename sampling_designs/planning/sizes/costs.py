"""The cost of a survey. With u_k units selected at stage k, over all strata,

C = fixed + travel sqrt(u_1) + c_1 u_1 + c_2 u_2 + ...

For n clusters of m that is Hansen, Hurwitz and Madow's C = fixed + c_0 sqrt(n) + c_1 n + c_2 n m.
The root is there because a tour of n points in a given area has a length in proportion to sqrt(n).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import attrs
import numpy as np

from ...arguments.values import expect, expression, is_number, plain
from ...arrays import Floats

Amount = TypeVar("Amount", float, Floats)  # for one design, or for each of many


def _costs(value: float | Sequence[float] | Floats) -> tuple[float, ...]:
    costs = plain(value)
    return costs if isinstance(costs, tuple) else (costs,)


@attrs.frozen(repr=False)
class Cost:
    """What a survey costs, for `Plan.optimize` and `Design.allocate`.

    For n clusters of m units, the cost is `fixed + travel * sqrt(n) + c1 * n + c2 * n * m`, and
    so on for more stages. Units are counted over all strata.

    Parameters
    ----------
    per_unit : float or sequence of float
        The cost of one selected unit, (c1, c2, ...), for each stage that has a size. A `Census`
        has no size to choose and takes no entry: add its cost to the stage above.
    travel : float, default 0
        The cost of travel between units of the first stage that has a size, which grows as the
        square root of their number.
    fixed : float, default 0
        What is spent whatever the sizes.

    Attributes
    ----------
    per_unit : tuple of float
    travel, fixed : float

    Examples
    --------
    Nine blocks of five villages cost 500 * 3 + 200 * 9 + 10 * 45.

    >>> cost = sd.Cost(per_unit=(200, 10), travel=500)
    >>> plan = (sd.SRSWOR(unit="block") >> sd.SRSWOR()).plan(frame, "area")
    >>> plan.optimize(cost, budget=5000, minimum=(9, 5), maximum=(9, 5)).cost
    3750.0
    """

    per_unit: tuple[float, ...] = attrs.field(converter=_costs)
    travel: float = attrs.field(default=0, converter=plain)
    fixed: float = attrs.field(default=0, converter=plain)
    __repr__ = expression

    def __attrs_post_init__(self) -> None:
        ok = all(is_number(c) and c >= 0 for c in self.per_unit) and any(self.per_unit)
        expect(ok, self, "per_unit", self.per_unit, "a cost from 0 up for each stage, not all 0")
        for name, value in (("travel", self.travel), ("fixed", self.fixed)):
            expect(is_number(value) and value >= 0, self, name, value, "a number from 0 up")


def total_cost(cost: Cost, units: Sequence[Amount], visited: Amount) -> Amount:
    """The cost of selecting `units[k]` units at each stage k, and touring `visited` of them.

    If `units` stops short of the last stage, this is the cost of the stages that it has.
    """
    selecting = sum([price * count for price, count in zip(cost.per_unit, units, strict=False)])
    total: Amount = cost.fixed + cost.travel * np.sqrt(visited) + selecting
    return total
