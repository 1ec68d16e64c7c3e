"""The result of `Plan.optimize`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs

from ...display.report import Facts, Grid, Report, number, percent
from ...display.shown import Shown

if TYPE_CHECKING:
    from ...design import Design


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
    design: Design
    variance: float
    cv: float
    cost: float
    continuous: tuple[float, ...]
    notes: tuple[str, ...]
    _labels: tuple[tuple[str, str], ...]  # for each size, its stage and its meaning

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
