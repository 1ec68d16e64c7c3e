"""Costs, and the sizes that make the most of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from ..arrays import Floats
from ..core.sizes import SelfWeighting
from ..core.values import expect, expression, is_number, plain
from ..display.report import Facts, Grid, Report, Shown, number, percent
from .surface import Dial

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
            n = attrs.evolve(stage.n, total=size) if dial.kind == "total" else size
            stages[dial.place.number] = stage.resized(n)
    return stages


@attrs.frozen(repr=False, eq=False)
class Optimum(Shown):
    """The best sizes, and a design that is ready to draw.

    Attributes:
        sizes: one for each stage that has a size.
        design: the design with those sizes.
        variance, cv, cost: what they give.
        continuous: the optimum if sizes could be any real number.
        notes: the bounds that were reached, and any caveats.

    >>> plan = (sd.SRSWOR(2, unit="block") >> sd.SRSWOR(2)).plan(frame, "area")
    >>> best = plan.optimize(sd.Cost(per_unit=(50, 10)), budget=1000)
    >>> best.cost <= 1000, best.design.stages[0].n == best.sizes[0]
    (True, True)
    """

    sizes: tuple[float, ...]
    design: Any
    variance: float
    cv: float
    cost: float
    continuous: tuple[float, ...]
    notes: tuple[str, ...]
    _labels: tuple[tuple[str, str], ...]

    def _report(self) -> Report:
        rows = [
            [*labels, number(size), number(real)]
            for labels, size, real in zip(self._labels, self.sizes, self.continuous, strict=True)
        ]
        variance = f"{number(self.variance)}  (CV {percent(self.cv)})"
        facts = Facts(
            [
                ("variance", variance),
                ("cost", number(self.cost, digits=6)),
                ("design", repr(self.design)),
            ]
        )
        return Report(
            "Optimum sizes",
            [Grid(["stage", "size", "best", "continuous"], rows, 2), facts],
            self.notes,
        )
