"""Columns whose values are uncertain, and the variance that this adds to a statistic.

A statistic depends on such a value y through its slope z', the derivative of the row's score in y.
It is 1 for a total. Whatever the design, noise that is unbiased and independent from row to row,
with an unbiased variance estimate v, adds

    sum(w z'**2 v)

That is exactly unbiased for a total: given the noise, the design's own estimator is unbiased for
the sampling variance of the noisy total, and this term is unbiased for the noise in the true one.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array, Codes, Flags, Floats, Ints
from ..forms.vectors import Shared
from ..notes import Note

if TYPE_CHECKING:
    from .applied import AppliedStep
    from .chain import Lineage
    from .reweighting import Reweighting


class Gaps(NamedTuple):
    """Where an imputed column had gaps, on the final rows."""

    filled: Flags
    classes: Codes  # each has its own model; 0 is for the rows of other samples
    signs: Floats  # of the respondents' residuals; 0 for the other rows
    weights: Floats

    def beside(self, other: Gaps) -> Gaps:
        """With those of another of the joined samples, whose rows and classes are its own."""
        codes = self.classes.codes + (other.classes.codes > 0) * self.classes.size
        classes = Codes(codes + other.classes.codes, self.classes.size + other.classes.size)
        return Gaps(self.filled | other.filled, classes, self.signs + other.signs, self.weights)


class Added(NamedTuple):
    """A variance that is no part of the sampling: sum(diagonal * a**2), in each domain.

    In a domain, a is `slope` in the domain's own rows, plus the `shared` parts in any row.
    """

    source: str  # its name among a variance's components, such as "noise in y"
    diagonal: Floats
    slope: Floats
    shared: Sequence[Shared] = ()
    gaps: Gaps | None = None  # if it comes from the response to a column


class Effect(NamedTuple):
    """What an uncertain column does to one statistic's variance."""

    added: Added
    shared: Sequence[Shared] = ()  # more of its score, which reaches outside its domains


class Origin(NamedTuple):
    """The rows that a step left, as the place where a part of a score starts."""

    step: Reweighting
    members: tuple[int, ...] = ()  # the way to its sample, through those that were joined


class Reach(NamedTuple):
    """Where the values that one step declared uncertain have ended up, in a final sample."""

    column: Uncertain
    final: Lineage
    rows: Ints  # each final row's place among the step's; -1 if it came from another sample
    known: Floats | float  # the product of the known factors on each final row
    origin: Origin | None  # None if the step's rows and weights are the final ones

    def of(self, values: Array) -> Array:
        """From a value for each of the step's rows, one for each final row; 0 for the others."""
        return np.append(values, np.zeros(1, values.dtype)).take(self.rows)

    @property
    def remainder(self) -> Floats:
        """The weight of a row's own variance. A known factor f scales the value: a row adds w f**2
        v.
        """
        return np.asarray(self.final.weights * self.known)


class Uncertain(ABC):
    """One uncertain column, as the `step` that declared it knows it."""

    name: str
    step: Reweighting
    #: Such as "measured with noise", for messages.
    state: str
    #: Why its variance holds only in large samples, as a clause; empty if it is exact.
    why_linearized = ""
    #: Whether its values come from a model that was fitted to the sample, with the step's weights.
    has_a_model = False

    @abstractmethod
    def effect(self, reach: Reach, slope: Floats, domains: Codes | None) -> Effect:
        """For a statistic of the final sample, with this slope z' in each row."""

    @property
    @abstractmethod
    def assumption(self) -> str:
        """What must be true for its variance to be right, as a clause."""

    @property
    def doubts(self) -> tuple[Note, ...]:
        """Why that variance is worse than linearized in this sample."""
        return ()

    def refitted(self, weights: Floats) -> Floats:
        """If it `has_a_model`: the model's coefficients under a replicate's weights at the step."""
        raise NotImplementedError

    def changes(self, coefficients: Floats) -> Floats:
        """How each of the step's values changes with those coefficients."""
        raise NotImplementedError


class NoisyColumn(Uncertain):
    """A column that is measured with unbiased noise, whose `variances` are estimated row by row."""

    state = "measured with noise"

    def __init__(self, name: str, step: Reweighting, variances: Floats) -> None:
        self.name, self.step, self._variances = name, step, variances

    def effect(self, reach: Reach, slope: Floats, domains: Codes | None) -> Effect:
        diagonal = reach.remainder * reach.of(self._variances)
        return Effect(Added(f"noise in {self.name}", diagonal, slope))

    @property
    def assumption(self) -> str:
        return (
            f"the noise in {self.name!r} is unbiased, independent from row to row, and of the "
            "variance given"
        )


def reaches(final: Lineage, name: str) -> list[Reach]:
    """One for each step that declared the column: the sample's own, or one in each member."""

    def places(step: AppliedStep) -> Ints:
        rows = final.ancestors(final.steps.index(step))
        return np.arange(len(final.record)) if rows is None else rows

    for step in (step for step in final.reweightings if name in step.uncertain):
        origin = Origin(step) if final.has_changed_since(step) else None
        return [Reach(step.uncertain[name], final, places(step), final.known_factors, origin)]
    found, joined = [], places(final.steps[0])
    for k, member in enumerate(final.members_with_their_columns):
        place = np.full(member.shares.shape[1], -1)
        place[member.shares.indices] = np.arange(member.shares.shape[0])
        rows = place.take(joined)
        for own in reaches(member.lineage, name):
            known = np.append(member.shares.data * own.known, 0.0).take(rows) * final.known_factors
            origin = Origin(own.column.step, (k, *(own.origin.members if own.origin else ())))
            found.append(
                Reach(own.column, final, np.append(own.rows, -1).take(rows), known, origin)
            )
    return found


def effect_on(final: Lineage, name: str, slope: Floats, domains: Codes | None) -> Effect:
    """What a column does to a statistic with this slope. Each row has it from one step at most."""
    each = [own.column.effect(own, slope, domains) for own in reaches(final, name)]
    gaps = [own.added.gaps for own in each if own.added.gaps]
    added = each[0].added._replace(
        gaps=reduce(Gaps.beside, gaps) if gaps else None,
        diagonal=np.sum([own.added.diagonal for own in each], axis=0),
        shared=[part for own in each for part in own.added.shared],
    )
    return Effect(added, [part for own in each for part in own.shared])


def changes_under(found: Sequence[Reach], refits: Mapping[Uncertain, Floats]) -> Floats:
    """How each final row's value changes, when a replicate imputes it again."""
    fitted = (own for own in found if own.column.has_a_model)
    each = [own.of(own.column.changes(refits[own.column])) for own in fitted]
    return np.asarray(np.sum(each, axis=0))
