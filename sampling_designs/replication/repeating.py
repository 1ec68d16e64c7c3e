"""Every weighting step of a sample, repeated on one replicate."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..arrays import Floats, divide
from ..lineage.step import Weighted


class Replicate(NamedTuple):
    """One replicate before any weighting. Each function gives a value for each of a sample's rows.

    It is asked for the final sample, and for each earlier one that a step acted on or read from.
    """

    design: Callable[[Weighted], Floats]  # its design weights
    presence: Callable[[Weighted], Floats]  # how many times each row counts in it


def repeated(lineage: Weighted, replicate: Replicate) -> Floats:
    """The replicate's final weights."""
    so_far: list[Floats] = []  # after each step: its weights over the design's

    def weights(sample: Weighted, rows: Weighted) -> Floats:
        own, done = replicate.design(rows), len(sample.steps)
        return own * so_far[done - 1][sample.record.origin] if done else own

    for step in lineage.steps:
        source = None if step.source is None else weights(step.source, step.source)
        own = weights(step.before, step.after)
        new = step.repeated(own, source, partial(replicate.presence, step.after))
        so_far.append(divide(new, replicate.design(step.after)))
    return weights(lineage, lineage)
