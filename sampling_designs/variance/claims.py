"""What may be said of a variance. Estimates, studies, plans and summaries all ask here.

A variance estimator is exactly unbiased if every stage supplies an unbiased second moment, no
sample can have a lonely unit in the domain, and every selection is made at random, independently.
What the code cannot check is named as an assumption, in the line that makes the claim.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..arguments.types import Lonely
from ..arrays import Flags, tally
from ..lineage.chances import Chances, Source, unshielded
from ..lineage.uncertain import Uncertain
from ..notes import SAID, Kind, Note, StageName, worded
from ..selection.layout import Layout, Place
from ..selection.permanent_numbers import shared_by_design
from ..selection.record import Record, Selection
from ..tables.table import Table

MEAN_IS_A_RATIO = "a mean divides by an estimated count"
_LONELY_RULES = {
    "collapse": "are compared with each other",
    "center": "are compared with the mean of all the stage's units",
    "average": "are given the average variance of the other cells",
    "certainty": "are treated as certain, which understates the variance",
}
_LONELY_RULE = Kind("lonely units {treated}")
_COULD_BE_LONELY = Kind(
    "{step} can leave a cell with only one unit drawn at random{where}, so the variance of "
    "whatever that cell holds is left out"
)
_LEFT_OUT = Kind("the uncertainty of {name!r} is left out")
_DEPENDENT = Kind("its selections are not independent, as {why}")


class Claim(NamedTuple):
    """What may be said of a variance estimator. With no reasons against it, it is unbiased."""

    approximate: tuple[Note, ...] = ()  # reasons why it is biased, apart from linearization
    linearized: tuple[str, ...] = ()  # clauses that say why it holds only in large samples
    assumptions: tuple[str, ...] = ()  # clauses for what must be true, and cannot be checked
    never_negative: bool = False  # whether it is a sum of squares

    @property
    def kind(self) -> Literal["unbiased", "linearized", "approximate"]:
        """The weakest word that applies, as `Estimate.kind` gives it."""
        return (
            "approximate" if self.approximate else "linearized" if self.linearized else "unbiased"
        )

    @property
    def caveats(self) -> list[str]:
        """Sentences for the approximations, the linearization and the assumptions, if any."""
        return self._caveats("The variance", worded(self.approximate))

    @property
    def notes(self) -> list[str]:
        """The claim in sentences: that the estimator is exactly unbiased, or else the caveats."""
        return self._plain("The variance") if self.kind == "unbiased" else self.caveats

    @property
    def for_a_total(self) -> list[str]:
        """The same as prose, with all the reasons why it is approximate in one sentence."""
        subject, reasons = "For a total, the variance", worded(self.approximate)
        if self.kind == "unbiased":
            return self._plain(subject)
        return self._caveats(subject, ["; ".join(reasons)] if reasons else [])

    def _plain(self, subject: str) -> list[str]:
        condition = f" if {', and '.join(self.assumptions)}" if self.assumptions else ""
        sign = " It is never negative." if self.never_negative else ""
        return [f"{subject} estimator is exactly unbiased{condition}.{sign}"]

    def _caveats(self, subject: str, reasons: list[str]) -> list[str]:
        lines = [f"{subject} is approximate: {why}." for why in reasons]
        if self.linearized:
            subject = "The variance" if lines else subject
            lines.append(f"{subject} is linearized: {'; '.join(self.linearized)}.")
        if self.assumptions:
            lines.append(f"This assumes that {', and that '.join(self.assumptions)}.")
        return lines

    @classmethod
    def of_all(cls, claims: Sequence[Claim]) -> Claim:
        """What holds of a sum of variances, each with its own claim."""
        if len(claims) == 1:
            return claims[0]
        return cls(
            approximate=tuple(dict.fromkeys(x for own in claims for x in own.approximate)),
            linearized=tuple(dict.fromkeys(x for own in claims for x in own.linearized)),
            assumptions=tuple(dict.fromkeys(x for own in claims for x in own.assumptions)),
            never_negative=bool(claims) and all(own.never_negative for own in claims),
        )

    def about(self, column: Uncertain, is_distorted: bool) -> Claim:
        """This claim, for an estimate that uses an uncertain column."""
        return self._replace(
            linearized=(*self.linearized, *filter(None, [column.why_linearized])),
            assumptions=(*self.assumptions, column.assumption),
        ).also(*column.doubts, *[_LEFT_OUT(name=column.name)] * is_distorted)

    def also(self, *approximate: Note) -> Claim:
        """This claim, with more reasons why the variance is approximate."""
        return self._replace(approximate=(*self.approximate, *approximate))


class Risk(NamedTuple):
    """Cells that have a lonely unit, in this sample or in another that could have been drawn."""

    number: int  # of the stage
    name: StageName | str
    rule: Lonely | None  # the stage's own, for lonely units
    cells: Table  # their labels in the design's columns; it has no columns if those are unknown

    @classmethod
    def at(cls, source: Source, cells: Table) -> Risk:
        """The risk in some `cells` of the stage that `source` describes."""
        return cls(number=source.number, name=source.name, rule=source.lonely, cells=cells)

    @property
    def reason(self) -> Note:
        """Why these cells make a variance approximate, for a `Claim`."""
        if self.rule is not None:
            return _LONELY_RULE(self.name, treated=_LONELY_RULES[self.rule])
        rows = np.arange(len(self.cells))
        where = f" ({self.cells.describe(rows, self.cells.names)})" if self.cells.names else ""
        return _COULD_BE_LONELY(self.name, where=where)


def design_claim(layout: Layout) -> Claim:
    """The claim that can be made from the design alone, before any sample is drawn.

    It has the stages' assumptions, and is approximate if one random number decides two selections.
    """
    assumptions = [assumption for place in layout for assumption in _assumed_by(place)]
    dependent = [
        _DEPENDENT(place.name, why=why)
        for place in layout
        if (why := shared_by_design(layout, place))
    ]
    return Claim(approximate=tuple(dependent), assumptions=tuple(dict.fromkeys(assumptions)))


def sample_claim(record: Record) -> Claim:
    """The design's claim for the stages drawn so far, with what their draw had to assume."""
    claim = design_claim(record.layout[: len(record.selections)])
    assumed = [selection.assumption for selection in record.selections if selection.assumption]
    return claim._replace(assumptions=tuple(dict.fromkeys((*claim.assumptions, *assumed))))


def stand_ins(record: Record) -> list[Note]:
    """For each stage with no unbiased variance estimator, a note of what it uses instead."""
    return [SAID(p.name, text=own.shortfall) for p, own in record.done if own.shortfall]


def _assumed_by(place: Place) -> Iterator[str]:
    """What one stage takes on trust: that losses, or numbers that a user gave, were random."""
    stage = place.stage
    if place.is_loss:
        yield "the losses were at random"
    if (column := stage.permanent_numbers()) is not None:
        yield f"the numbers in {column!r} are independent and uniform"
    elif stage.without_given_numbers() != stage:
        yield "the numbers given were drawn at random"


def risks(record: Record, first_only: bool = False) -> list[Risk]:
    """The stages that have a lonely unit, or that could have had one in another sample.

    With `first_only`, just the first stages, in this sample.
    """
    if all(own.lonely is None and own.at_risk is None for own in record.selections):
        return []
    found, chances = [], Chances.of(record)
    for source, selection in chances.done:
        cells = _cells_at_risk(chances, source, selection, first_only)
        if cells is not None:
            found.append(Risk.at(source, cells))
    return found


def _cells_at_risk(
    chances: Chances, source: Source, selection: Selection, first_only: bool
) -> Table | None:
    """The labels of a stage's cells that have, or could have had, a lonely unit; None if none.

    What the draw foresaw over all samples is used if it is known, and otherwise this sample's own
    lonely units.
    """
    if selection.at_risk is not None and not first_only:
        return selection.at_risk
    if selection.lonely is None or (first_only and source.layer):
        return None
    inside_a_hit = any(chances.sources[k].replace for k in source.within)
    if not inside_a_hit and (selection.lonely & _emptied(selection)).any():
        return Table({}, 1)  # no row is left to give the cell's labels
    rows = unshielded(chances.done, source, selection)
    return None if rows is None else _cell_labels(chances, source, selection, rows)


def _emptied(selection: Selection) -> Flags:
    """The units that later stages left without rows."""
    return np.equal(tally(*selection.units())[: len(selection.cell)], 0)


def _cell_labels(chances: Chances, source: Source, selection: Selection, rows: Flags) -> Table:
    """The labels of the cell of each unit that holds one of these rows."""
    found = np.flatnonzero(rows)
    _, first = np.unique(selection.units().codes[found], return_index=True)
    table = chances.table.take(found[first])
    return table.only(name for name in source.labels if name in table)
