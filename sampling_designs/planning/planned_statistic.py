"""What a plan is for: a total, or a mean or ratio through its linearized values.

R = Y / X varies, to first order, as the total of z = (y - R x) / X. For a mean, x is 1.
"""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..arguments.types import Variable
from ..arguments.values import expect
from ..arguments.variables import study_variable
from ..arrays import Floats
from ..errors import DesignError
from ..estimation.linearized import Linearized
from ..tables.table import Table
from ..variance.claims import MEAN_IS_A_RATIO

Planned: TypeAlias = Literal["total", "mean", "ratio"]


class PlannedStatistic(NamedTuple):
    """A statistic, reduced to the total of one variable."""

    title: str  # such as "total of y"
    value: float
    z: Floats  # by row, the variable whose estimated total has the statistic's variance
    linearized: tuple[str, ...] = ()  # why that holds only to first order, if so


def planned_statistic(
    table: Table, y: Variable, statistic: Planned, x: Variable | None, weights: Floats | None = None
) -> PlannedStatistic:
    """The statistic of `y` (over `x`) in a frame, or as a pilot's `weights` estimate it."""
    known = isinstance(statistic, str) and statistic in ("total", "mean", "ratio")
    expect(known, "planning", "statistic", statistic, "'total', 'mean' or 'ratio'")
    paired = (statistic == "ratio") == (x is not None)
    expect(
        paired, "planning", "x", x, "the denominator with statistic='ratio', and otherwise left out"
    )
    name, values = study_variable(table, y)
    weights = np.ones(len(table)) if weights is None else weights
    total = Linearized.total(weights, values)
    if statistic == "total":
        return PlannedStatistic(title=f"total of {name}", value=float(total.value[0]), z=values)
    other, below = ("", 1.0) if x is None else study_variable(table, x)
    ratio = total / Linearized.total(weights, below)
    if np.isnan(ratio.value[0]):
        raise DesignError(f"the total of {other!r} is zero, so there is no ratio. Check x.")
    title = f"mean of {name}" if x is None else f"ratio of {name} to {other}"
    why = MEAN_IS_A_RATIO if x is None else "this is a ratio of two estimated totals"
    return PlannedStatistic(
        title=title, value=float(ratio.value[0]), z=np.asarray(ratio.score), linearized=(why,)
    )
