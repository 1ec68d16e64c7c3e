"""What the samples that were not drawn could have held, judged from the whole frame.

Unbiasedness is a property of all samples. If some sample has a lonely unit, the variance estimator
is not unbiased, however complete the one in hand. Where a cell's number of units is random, these
are bounds: they can see a risk that is not there, and overlook one with a chance below 1e-9.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..tables.table import Table
from .record import Record
from .size_bounds import Outlook
from .stage_frame import StageFrame


class Foresight(NamedTuple):
    """What the whole frame shows of a stage, which the one sample drawn cannot."""

    at_risk: Table | None  # the labels of the cells that can be left with a lonely unit
    approximation: str  # why its variance is approximate in some sample; or empty
    assumption: str  # what could not be checked, as the frame was too large; or empty


def foresee(frames: Sequence[StageFrame]) -> dict[int, Foresight]:
    """Judge these stages over all their samples, and give the findings by stage number.

    A stage with nothing before it is left out as a rule. Its cells are the same in every sample, so
    its own selection tells all.
    """
    outlooks: dict[int, Outlook] = {}
    for frame in frames:
        outlooks[frame.place.number] = Outlook(frame, dict(outlooks))
    return {
        number: Foresight(outlook.at_risk(), outlook.approximation(), outlook.assumption())
        for number, outlook in outlooks.items()
        if len(outlook.cells) and (outlook.earlier or outlook.pair_apart is not False)
    }


def lonely_at_the_start(frame: StageFrame) -> Table | None:
    """The labels of the lonely cells of a stage that nothing comes before."""
    return Outlook(frame, {}).at_risk() if len(frame.cells) else None


def with_foresight(record: Record, foreseen: dict[int, Foresight]) -> Record:
    """The record with what was `foreseen` of each stage stored in its selection."""
    selections = list(record.selections)
    for number, (at_risk, approximation, assumption) in foreseen.items():
        own = selections[number]
        selections[number] = own._replace(
            at_risk=at_risk,
            approximation=own.approximation or approximation,
            assumption=own.assumption or assumption,
        )
    return record.replace(selections=tuple(selections))
