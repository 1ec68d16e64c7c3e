"""What each stage contributes to the exact variance, and hands on to the later stages.

A stage adds a variance of its own. It also multiplies the variance inside its unit i by

    r_i = E[sum over the unit's hits of w**2]
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...errors import DesignError
from ...selection.layout import Layout, Place, overlap
from ...selection.stage_frame import StageFrame


class Contribution(NamedTuple):
    """What one stage adds, and what later stages need of it. Arrays go by row, except `n`."""

    variance: Floats  # each cell's, on one of its rows; the sum is the stage's component
    squared_weight: Floats  # r, of the row's unit
    weight: Floats  # of the row's unit, if selected; NaN where that is random
    cell: Ints  # the row's cell; -1 outside the stage's branch
    n: Floats | None  # each cell's sample size; None if that is random
    simple: bool  # all the phases so far amount to an SRSWOR of each cell


def keeping_all(rows: int) -> Contribution:
    """That of a stage which changes nothing. Later subsamples look past it, to the phase before."""
    ones = np.ones(rows)
    return Contribution(
        variance=np.zeros(rows),
        squared_weight=ones,
        weight=ones,
        cell=np.full(rows, -1),
        n=None,
        simple=True,
    )


class Contributions:
    """The contributions to the variance of the total of `y` so far, by stage number.

    The first `given` stages are already drawn, and the variance is conditional on them.
    """

    def __init__(
        self, layout: Layout, stage_frames: Sequence[StageFrame], y: Floats, given: int = 0
    ) -> None:
        self.layout, self.given = layout, given
        self.stage_frames = stage_frames
        self.y = y
        self.by_stage: dict[int, Contribution] = {}
        self.weight_so_far: Floats | float = 1.0  # from the stages that are given

    def squared_weight(self, stages: Sequence[int], after: int = -1) -> Floats:
        """For each row, the product of r over those of `stages` that come later than `after`."""
        factors = (self.by_stage[k].squared_weight for k in stages if k > after)
        product: Floats = np.prod([np.ones(len(self.y)), *factors], axis=0)
        return product

    def take_everything(self, stages: Sequence[int]) -> bool:
        """Whether these stages take every unit, exactly once."""
        once = not any(self.layout[k].stage.replace for k in stages)
        return once and all((self.by_stage[k].squared_weight == 1).all() for k in stages)

    def is_subsample(self, place: Place) -> bool:
        """Whether an earlier draw decides which units the stage's cells hold, and it samples."""
        return not (place.stage.takes_all or self.take_everything(self.inside_cells(place)))

    def inside_cells(self, place: Place) -> list[int]:
        """The earlier stages whose units do not hold this stage's cells whole."""
        return [k for k in self.before(place) if k not in place.within]

    def before(self, place: Place) -> list[int]:
        """The earlier stages that act on some of this stage's rows."""
        earlier = self.layout[self.given : place.number]
        return [p.number for p in earlier if overlap(p.scope, place.scope)]

    def finer_before(self, place: Place) -> list[int]:
        """The earlier stages that drew inside the units which this stage subsamples."""
        return [k for k in self.before(place) if k not in (*place.above, *place.phases)]


class NoClosedFormError(DesignError):
    """The variance has no closed form. `why` is the reason, as a clause."""

    why = ""


def no_closed_form(why: str) -> DesignError:
    """The error, with its remedy, for a reason given as a clause."""
    error = NoClosedFormError(
        f"the variance has no closed form here, because {why}. "
        "Compare candidate designs with moments(), which simulates it, or with sd.compare()."
    )
    error.why = why
    return error
