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
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..arrays import Codes, Floats
from ..forms.vectors import Shared
from ..notes import Note

if TYPE_CHECKING:
    from .chain import Lineage
    from .reweighting import Reweighting


class Added(NamedTuple):
    """A variance that is no part of the sampling: sum(diagonal * a**2), in each domain.

    In a domain, a is `slope` in the domain's own rows, plus the `shared` parts in any row.
    """

    source: str  # its name among a variance's components, such as "noise in y"
    diagonal: Floats
    slope: Floats
    shared: Sequence[Shared] = ()


class Effect(NamedTuple):
    """What an uncertain column does to one statistic's variance."""

    added: Added
    shared: Sequence[Shared] = ()  # more of its score, which reaches outside its domains


class Uncertain(ABC):
    """One uncertain column, as the `step` that declared it knows it."""

    name: str
    step: Reweighting
    #: Such as "measured with noise", for messages.
    state: str
    #: Why its variance holds only in large samples, as a clause; empty if it is exact.
    why_linearized = ""

    @abstractmethod
    def effect(self, final: Lineage, slope: Floats, domains: Codes | None) -> Effect:
        """For a statistic of the `final` sample, with this slope z' in each row."""

    @property
    @abstractmethod
    def assumption(self) -> str:
        """What must be true for its variance to be right, as a clause."""

    @property
    def approximations(self) -> tuple[Note, ...]:
        """Why that variance is worse than linearized in this sample."""
        return ()

    def on_final_rows(self, final: Lineage, values: Floats) -> Floats:
        """From a value for each of the step's rows, one for each row that came from them."""
        rows = final.ancestors(final.steps.index(self.step))
        return values if rows is None else values.take(rows)


class NoisyColumn(Uncertain):
    """A column that is measured with unbiased noise, whose `variances` are estimated row by row."""

    state = "measured with noise"

    def __init__(self, name: str, step: Reweighting, variances: Floats) -> None:
        self.name, self.step, self._variances = name, step, variances

    def effect(self, final: Lineage, slope: Floats, domains: Codes | None) -> Effect:
        # A known factor f scales the value, and so its noise: a row adds w f**2 v.
        diagonal = final.weights * final.known_factors * self.on_final_rows(final, self._variances)
        return Effect(Added(f"noise in {self.name}", diagonal, slope))

    @property
    def assumption(self) -> str:
        return (
            f"the noise in {self.name!r} is unbiased, independent from row to row, and of the "
            "variance given"
        )
