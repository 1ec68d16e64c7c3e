"""The cost of a design, as a function of its sizes."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from ...arguments.values import expect, expression, is_number, plain
from ...arrays import Floats
from .stage_sizes import StageSize


def _costs(value: float | Sequence[float] | Floats) -> tuple[float, ...]:
    costs = plain(value)
    return costs if isinstance(costs, tuple) else (costs,)


@attrs.frozen(repr=False)
class Cost:
    """`fixed + travel * sqrt(first-stage units) + the sum over stages of per_unit * units`.

    A `Census` has no size to choose and takes no entry: add its cost to the stage above.

    >>> sd.Cost(per_unit=(200, 10), travel=500)
    Cost((200, 10), travel=500)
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


def total_cost(cost: Cost, stage_sizes: Sequence[StageSize], sizes: Floats) -> Floats:
    """`fixed + travel * sqrt(n) + c1 n + c2 n m + ...` for each row (n, m, ...) of `sizes`."""
    charged = [
        column if size.charged_size is None else size.charged_size(column)
        for size, column in zip(stage_sizes, sizes.T, strict=True)
    ]
    products = np.cumprod(np.column_stack(charged), axis=1, dtype=float)
    units = products * [size.units for size in stage_sizes]
    return np.asarray(
        cost.fixed + cost.travel * np.sqrt(units[:, 0]) + units @ np.array(cost.per_unit)
    )
