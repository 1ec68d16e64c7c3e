"""Certainty units as later steps see them: units that stand for themselves alone.

They are usually the largest, and unlike the rest. So a step must not let them stand in for sampled
units, or sampled units for them, without saying so.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ..arrays import Flags, combine, tally
from .layout import Place, covers
from .record import Record, Selection


def certain_rows(record: Record, unit_stages: Collection[int] = ()) -> Flags:
    """The rows whose unit was sure to be in the sample, where others beside it were sampled.

    That takes in `certainty=`, units that are certain by their size, and take-all strata. It leaves
    out a census, and a cluster that was too small to sample inside. `unit_stages` are the stages
    that drew the unit in question: what was drawn inside it does not count. By default it is a row.
    A unit stays of its kind through later losses and subsamples.
    """
    sure = np.ones(len(record), bool)
    drawn: list[Place] = []
    for place, selection in record.done:
        by_chance = selection.lift(_by_chance(selection), False)
        again = any(p.number in place.phases and covers(p.scope, place.scope) for p in drawn)
        if place.is_loss or again or set(unit_stages) & set(place.above) or not by_chance.any():
            continue
        if by_chance.all():
            return ~by_chance
        drawn.append(place)
        parent = combine([record.selections[k].units() for k in place.above], len(record))
        beside = (tally(parent.codes[by_chance], parent.size) > 0).take(parent.codes)
        passed_over = ~selection.reached()
        sure &= ~by_chance & (beside | passed_over)
    return np.asarray(sure & bool(drawn) & (record.weights != 0))


def _by_chance(selection: Selection) -> Flags:
    """The units that could have been missed. One that is hit once or more for sure could not."""
    inclusion = selection.columns.get("inclusion")
    return selection.random() if inclusion is None else selection.random() & (inclusion != 1)
