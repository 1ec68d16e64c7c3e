"""What may be said of a variance. Estimates, studies, plans and summaries all ask here.

A variance estimator is exactly unbiased if every stage supplies an unbiased second moment, no
sample can have a lonely unit in the domain, and every selection is made at random, independently.
What the code cannot check is named as an assumption, in the line that makes the claim.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from ..arguments.types import Variance
from ..arrays import firsts
from ..selection.layout import Layout, Place
from ..selection.permanent_numbers import shared_by_design
from ..selection.record import Record, unshielded
from ..tables.table import Table

ULTIMATE_CLUSTER = "it treats the first-stage units as drawn with replacement"
MEAN_IS_A_RATIO = "a mean divides by an estimated count"
_LONELY_RULES = {
    "collapse": "are compared with each other",
    "center": "are compared with the mean of all the stage's units",
    "average": "are given the average variance of the other cells",
    "certainty": "are treated as certain, which understates the variance",
}


class Claim(NamedTuple):
    """Each field lists clauses: why it is approximate, why linearized, and what it assumes."""

    approximate: tuple[str, ...] = ()
    linearized: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()

    @property
    def kind(self) -> Literal["unbiased", "linearized", "approximate"]:
        return (
            "approximate" if self.approximate else "linearized" if self.linearized else "unbiased"
        )

    @property
    def caveats(self) -> list[str]:
        """All that falls short of a plain claim of unbiasedness."""
        lines = [f"The variance is approximate: {why}." for why in merged_notes(self.approximate)]
        if self.linearized:
            lines.append(f"The variance is linearized: {'; '.join(self.linearized)}.")
        if self.assumptions:
            lines.append(f"This assumes that {', and that '.join(self.assumptions)}.")
        return lines

    @property
    def notes(self) -> list[str]:
        if self.kind != "unbiased":
            return self.caveats
        condition = f" if {', and '.join(self.assumptions)}" if self.assumptions else ""
        return [f"The variance estimator is exactly unbiased{condition}."]

    def also(self, *approximate: str) -> Claim:
        return self._replace(approximate=(*self.approximate, *approximate))


class Risk(NamedTuple):
    """Cells that have a lonely unit, in this sample or in another that could have been drawn."""

    place: Place
    cells: Table  # their labels in the design's columns; it has no columns if those are unknown

    @property
    def reason(self) -> str:
        rule, rows = self.place.stage.lonely, np.arange(len(self.cells))
        if rule is not None:
            return f"{self.place.title}: lonely units {_LONELY_RULES[rule]}"
        where = f" ({self.cells.describe(rows, self.cells.names)})" if self.cells.names else ""
        return (
            f"{self.place.title} can leave a cell with only one unit drawn at random{where}, "
            "so the variance of whatever that cell holds is left out"
        )


def design_claim(layout: Layout) -> Claim:
    """What the design alone assumes, and how it alone falls short."""
    assumptions = [assumption for place in layout for assumption in _assumed_by(place)]
    dependent = [
        f"{place.title}: its selections are not independent, as {why}"
        for place in layout
        if (why := shared_by_design(layout, place))
    ]
    return Claim(tuple(dependent), (), tuple(dict.fromkeys(assumptions)))


def sample_claim(record: Record, variance: Variance = "unbiased") -> Claim:
    """The claim for a total, in a domain that no lonely unit can reach."""
    claim = design_claim(record.layout[: len(record.selections)])
    assumed = [selection.assumption for selection in record.selections if selection.assumption]
    claim = claim._replace(assumptions=tuple(dict.fromkeys((*claim.assumptions, *assumed))))
    if variance == "ultimate_cluster":
        return claim.also(ULTIMATE_CLUSTER)
    return claim.also(*(f"{p.title}: {s.approximation}" for p, s in record.done if s.approximation))


def whole_claim(record: Record, variance: Variance = "unbiased") -> Claim:
    """The claim for a total over the whole population."""
    return sample_claim(record, variance).also(*(risk.reason for risk in risks(record, variance)))


def _assumed_by(place: Place) -> Iterator[str]:
    stage = place.stage
    if place.is_loss:
        yield "the losses were at random"
    if (column := stage.permanent_numbers()) is not None:
        yield f"the numbers in {column!r} are independent and uniform"
    elif stage.without_given_numbers() != stage:
        yield "the numbers given were drawn at random"


def risks(record: Record, variance: Variance = "unbiased") -> list[Risk]:
    found = []
    for place, selection in record.done:
        if selection.at_risk is not None and variance == "unbiased":
            found.append(Risk(place, selection.at_risk))
            continue
        if selection.lonely is None or (variance != "unbiased" and place.layer):
            continue
        unit = selection.lift(np.arange(len(selection.cell)), -1)
        emptied = selection.lonely & (
            firsts(unit % (len(selection.cell) + 1), len(selection.cell) + 1)[:-1] == len(unit)
        )
        if emptied.any() and not any(record.layout[k].stage.replace for k in place.within):
            found.append(Risk(place, Table({}, 1)))
        elif (rows := unshielded(record.done, place, selection)) is not None:
            rows = np.flatnonzero(rows)
            table = record.table.take(rows[np.unique(unit[rows], return_index=True)[1]])
            found.append(Risk(place, table.only(n for n in place.cell_columns if n in table)))
    return found


def merged_notes(notes: Iterable[str]) -> list[str]:
    """The notes, with those that say the same of several stages made one."""
    titles: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        title, _, text = note.partition("): ")
        own = title.startswith("Stage ") and text and ":" not in title
        titles.setdefault(text if own else note, []).extend([f"{title})"] if own else [])
    return [
        text
        if not each
        else f"{each[0]}: {text}"
        if len(each) == 1
        else f"Stages {', '.join(title.removeprefix('Stage ') for title in each)}: {text}"
        for text, each in titles.items()
    ]
