"""The exact variance of an estimated total, from a whole frame.

    V = the sum over the stages of E[the variance that the stage adds, given the earlier draws]

`nested_variance.py` has that term for a nested stage, and `subsample_variance.py` for a subsample.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..arguments.types import TableLike, Variable
from ..arguments.variables import study_variable
from ..arrays import Floats
from ..display.plots import by_stage
from ..display.report import Facts, Report, number, percent, shares
from ..display.shown import Shown
from ..errors import blame
from ..selection.checking import whole_frame
from ..selection.layout import Layout
from ..selection.stage_frame import StageFrame
from ..variance.claims import design_claim
from .contributions import Contribution, Contributions, no_closed_form
from .expected_hits import expected_hits
from .nested_variance import depends_on_row_order, nested_contribution
from .subsample_variance import subsample_contribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Moments(Shown):
    """The exact moments of a design's estimated total.

    Attributes:
        expectation: its mean over all samples, which is the true total.
        variance: its variance.
        components: the variance that each stage adds.
        cv: the standard error as a fraction of the total.
        deff: the variance over that of an SRSWOR of the expected number of rows.
        notes: what they assume.

    >>> shops = {"floor": [100, 200, 300, 1000], "sales": [11, 20, 24, 245]}
    >>> round(sd.PPSWR(1, size="floor").moments(shops, "sales").variance)
    14248
    """

    def __init__(
        self, name: str, layout: Layout, y: Floats, components: list[float], rows: float
    ) -> None:
        self._name = name
        self._stages = [place.label for place in layout]
        self._rows = rows
        self.notes: tuple[str, ...] = tuple(design_claim(layout).caveats)
        self.expectation: float = float(y.sum())
        self.components: tuple[float, ...] = tuple(components)
        self.variance: float = sum(components)
        se = math.sqrt(self.variance)
        self.cv: float = se / abs(self.expectation) if self.expectation else math.nan
        srswor = _srswor_variance(y, rows)
        self.deff: float = self.variance / srswor if srswor > 0 else math.nan

    def plot(self, ax: Axes | None = None) -> Axes:
        """Variance by stage, on matplotlib axes."""
        title = f"Variance of the total of {self._name}"
        axes: Axes = by_stage(ax, title, self._stages, self.components)
        return axes

    def _report(self) -> Report:
        se = math.sqrt(self.variance)
        facts = [
            ("expectation", number(self.expectation, se)),
            ("standard error", f"{number(se, se)}  (CV {percent(self.cv)})"),
            (
                "design effect",
                f"{number(self.deff, digits=3)}  (at about {number(self._rows)} rows)",
            ),
        ]
        title = f"Exact moments of the estimated total of {self._name}"
        return Report(title, [Facts(facts), shares(self._stages, self.components)], self.notes)


def moments(layout: Layout, frame: TableLike, y: Variable) -> Moments:
    """Work down the stages, each of which needs the contributions of those before it."""
    stage_frames = whole_frame(layout, frame)
    name, values = study_variable(stage_frames[0].record.table, y)
    contributions = Contributions(layout, stage_frames, values)
    for stage_frame in stage_frames:
        with blame(stage_frame.place.title):
            contributions.by_stage.append(_contribution(stage_frame, contributions))
    components = [float(each.variance.sum()) for each in contributions.by_stage]
    rows = float(expected_hits(stage_frames, len(values))[-1].sum())
    return Moments(name, layout, values, components, rows)


def _contribution(stage_frame: StageFrame, earlier: Contributions) -> Contribution:
    """A stage counts as nested unless an earlier draw decides which units its cells hold."""
    place = stage_frame.place
    stage = stage_frame.stage
    if stage.takes_all and place.phases:
        # It changes nothing, so later subsamples look past it to the phase before.
        ones = np.ones(len(earlier.y))
        return Contribution(0 * ones, ones, ones, cell=np.full(len(ones), -1), n=None, simple=True)
    inside_cells = [k for k in earlier.before(place) if k not in place.within]
    if not (stage.takes_all or earlier.take_everything(inside_cells)):
        return subsample_contribution(stage_frame, earlier)
    if inside_cells and not stage.any_row_order and depends_on_row_order(stage_frame, earlier.y):
        raise no_closed_form("an earlier stage changes the order that it draws in")
    return nested_contribution(stage_frame, earlier)


def _srswor_variance(y: Floats, n: float) -> float:
    """N (N / n - 1) S**2."""
    N = len(y)
    return N * (N / n - 1) * float(y.var(ddof=1)) if N > 1 else 0.0
