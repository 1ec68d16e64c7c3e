"""The expectation and variance of a design's estimate, from a whole frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...arguments.types import Seed, TableLike, Variable
from ...arguments.values import expect, is_count
from ...arrays import Floats
from ...display.plots import by_stage
from ...display.report import Facts, Grid, Report, number, percent, with_shares, with_variances
from ...display.shown import Shown
from ...errors import plural
from ...selection.checking import whole_frame
from ...selection.layout import Layout
from ...tables.readers import read_table
from ...variance.claims import design_claim
from ..planned_statistic import Planned, PlannedStatistic, planned_statistic
from ..studies.batches import Job
from .closed_form import added_variances
from .contributions import NoClosedFormError
from .expected_hits import expected_hits
from .simulated_moments import simulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS = 20_000_000  # of the frame, over all the draws of a simulation


class Moments(Shown):
    """The expectation and variance of a design's estimate. `Design.moments` returns it.

    They are taken over all the samples that the design can draw from the frame.

    Attributes
    ----------
    expectation : float
        The mean of the estimate, which is the true value unless a note says not.
    variance : float
        The variance of the estimate.
    components : tuple of float
        The part of that variance which each stage adds.
    cv : float
        The standard error, as a fraction of the expectation.
    deff : float
        The design effect: the variance over that of an SRSWOR of the expected number of rows.
    exact : bool
        Whether the figures are for a total and come from a closed form, so that they are neither
        linearized nor simulated.
    error : float
        The Monte Carlo standard error of the variance; 0 if nothing was simulated.
    notes : tuple of str
        What the figures assume.

    Examples
    --------
    >>> shops = {"floor": [100, 200, 300, 1000], "sales": [11, 20, 24, 245]}
    >>> moments = sd.PPSWR(1, size="floor").moments(shops, "sales")
    >>> moments.expectation, round(moments.variance), moments.exact
    (300.0, 14248, True)
    """

    def __init__(
        self,
        *,
        of: PlannedStatistic,
        layout: Layout,
        components: list[float],
        rows: float,
        error: float = 0.0,
        simulation: Sequence[str] = (),
    ) -> None:
        self._of, self._rows, self._simulated = of.title, rows, bool(simulation)
        self._stages = [place.label for place in layout]
        claim = design_claim(layout)._replace(linearized=of.linearized)
        self.notes: tuple[str, ...] = (*simulation, *claim.caveats)
        self.exact: bool = not (simulation or of.linearized)
        self.error: float = error
        self.expectation: float = of.value
        self.components: tuple[float, ...] = tuple(components)
        self.variance: float = sum(components)
        se = math.sqrt(self.variance)
        self.cv: float = se / abs(self.expectation) if self.expectation else math.nan
        srswor = _srswor_variance(of.z, rows)
        self.deff: float = self.variance / srswor if srswor > 0 else math.nan

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the variance that each stage adds.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> design = sd.SRSWOR(6, unit="block") >> sd.SRSWOR(5)
        >>> axes = design.moments(frame, "area").plot()
        """
        title = f"Variance of the {self._of}"
        axes: Axes = by_stage(ax, title, self._stages, self.components)
        return axes

    def _report(self) -> Report:
        se = math.sqrt(self.variance)
        deff = f"{number(self.deff, digits=3)}  (at about {number(self._rows)} rows)"
        stages = with_variances(Grid(["stage"], [[name] for name in self._stages]), self.components)
        kind = "Exact" if self.exact else "Simulated" if self._simulated else "Linearized"
        title = f"{kind} moments of the estimated {self._of}"
        return Report(
            title,
            [Facts([("design effect", deff)]), with_shares(stages, self.components)],
            self.notes,
            answer=f"SE {number(se, se)}",
            beside=[("CV", percent(self.cv)), ("expectation", number(self.expectation, se))],
        )


def moments(
    layout: Layout,
    frame: TableLike,
    y: Variable,
    statistic: Planned,
    x: Variable | None,
    replicates: int | None,
    rng: Seed,
) -> Moments:
    """The work of `Design.moments`: by the closed form if there is one, or else by simulation."""
    ok = replicates is None or (is_count(replicates) and replicates >= 10)
    expect(ok, "moments", "replicates", replicates, "a whole number from 10 up")
    table = read_table(frame)
    stage_frames = whole_frame(layout, table)
    of, known = planned_statistic(stage_frames[0].record.table, y, statistic, x), list[float]()
    rows = float(expected_hits(stage_frames, len(of.z))[-1].sum())
    try:
        for added in added_variances(stage_frames, of.z):
            known.append(float(added.sum()))
        return Moments(of=of, layout=layout, components=known, rows=rows)
    except NoClosedFormError as error:
        why = f"{layout[len(known)].title} has no closed form, because {error.why}."

    draws = int(replicates or np.clip(_ROWS // len(of.z), 1_000, 20_000))
    found = simulated(Job(layout, table, None, "", "unbiased"), of.z, known, draws, rng)
    variance = float(found.components.sum())
    notes = [
        f"{why} The first {plural(found.stages, 'stage')} had {draws:,} simulated draws, so the "
        f"variance has a Monte Carlo error of {number(found.error, digits=2)} "
        f"({percent(found.error / variance if variance else 0.0)})."
    ]
    if found.bias is not None:
        of = of._replace(value=of.value + found.bias.value)
        bias, its_error = (number(x, found.bias.error) for x in found.bias)
        notes.append(
            f"The expectation has a bias of {bias}, with a Monte Carlo error of {its_error}."
        )
    return Moments(
        of=of,
        layout=layout,
        components=found.components.tolist(),
        rows=rows,
        error=found.error,
        simulation=notes,
    )


def _srswor_variance(y: Floats, n: float) -> float:
    """The variance of the total of `y` from an SRSWOR of n rows: N (N / n - 1) S**2."""
    N = len(y)
    return N * (N / n - 1) * float(y.var(ddof=1)) if N > 1 else 0.0
