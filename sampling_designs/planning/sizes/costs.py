"""Costs, and the sizes that make the most of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from ...arguments.values import expect, expression, is_number, plain
from ...arrays import Floats
from ...protocol.rules import SelfWeighting, SharedTotal
from .variance_function import Dial

_MEANINGS = {
    "count": "units a cell",
    "total": "units in all",
    "fraction": "fraction",
    "rate": "rate",
}


def _costs(value: Any) -> Any:
    value = plain(value)
    return value if isinstance(value, tuple) else (value,)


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


def spent(cost: Cost, dials: Sequence[Dial], sizes: Floats) -> Floats:
    """The cost of each row of `sizes`."""
    sizes = np.column_stack(
        [x if d.paid is None else d.paid(x) for d, x in zip(dials, sizes.T, strict=True)]
    )
    units = np.cumprod(sizes, axis=1, dtype=float) * [dial.units for dial in dials]
    return np.asarray(
        cost.fixed + cost.travel * np.sqrt(units[:, 0]) + units @ np.array(cost.per_unit)
    )


def meaning(dial: Dial) -> str:
    return "fraction followed up" if dial.place.stage.follows else _MEANINGS[dial.kind]


def resized(dials: Sequence[Dial], sizes: Sequence[float]) -> dict[int, Any]:
    """The stages at these sizes, by their number in the design."""
    stages = {}
    for k, (dial, size) in enumerate(zip(dials, sizes, strict=True)):
        stage = dial.place.stage
        if dial.kind == "fraction":
            stages[dial.place.number] = stage.resized(fraction=size)
        elif dial.kind == "rate":
            stages[dial.place.number] = stage.resized(SelfWeighting(math.prod(sizes[: k + 1])))
        else:
            rule = stage.n
            n = attrs.evolve(rule, total=int(size)) if isinstance(rule, SharedTotal) else size
            stages[dial.place.number] = stage.resized(n)
    return stages
