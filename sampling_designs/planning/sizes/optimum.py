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
    """The best sizes, and a design that is ready to draw. `Plan.optimize` returns it.

    Attributes
    ----------
    sizes : tuple of float
        One for each stage that has a size.
    design : Design
        The design with those sizes.
    variance : float
        Its variance.
    cv : float
        Its standard error, as a fraction of the statistic's value.
    cost : float
        What it costs.
    continuous : tuple of float
        The best sizes if they could be any real numbers, as a textbook gives them.
    notes : tuple of str
        The bounds that were reached, and any caveats.

    Examples
    --------
    >>> plan = (sd.SRSWOR(unit="block") >> sd.SRSWOR()).plan(frame, "area")
    >>> best = plan.optimize(sd.Cost(per_unit=(50, 10)), budget=1000)
    >>> best.design
    SRSWOR(14, unit='block') >> SRSWOR(2)
    >>> round(best.cost), round(best.cv, 3)
    (980, 0.124)
    """

    sizes: tuple[float, ...]
    design: Design
    variance: float
    cv: float
    cost: float
    continuous: tuple[float, ...]
    notes: tuple[str, ...]
    _labels: tuple[tuple[str, str], ...]  # for each size, its stage and its meaning
    _warnings: tuple[str, ...] = ()  # those of the notes that were given as warnings

    def _report(self) -> Report:
        rows = [
            [*labels, number(size), number(real)]
            for labels, size, real in zip(self._labels, self.sizes, self.continuous, strict=True)
        ]
        facts = Facts([("variance", number(self.variance)), ("design", repr(self.design))])
        return Report(
            "Optimum sizes",
            [facts, Grid(["stage", "size", "best", "continuous"], rows, 2)],
            [note for note in self.notes if note not in self._warnings],
            self._warnings,
            answer=", then ".join(map(number, self.sizes)),
            beside=[("CV", percent(self.cv)), ("cost", number(self.cost, digits=6))],
        )
