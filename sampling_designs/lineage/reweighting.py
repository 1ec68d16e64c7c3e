"""`Reweighting`: a step that fits factors to the weights. Subclass it for a new way of weighting.

A step multiplies weights by factors g, fitted so that the weighted totals of some columns x come
out right: as they are known to be, or as a `source` sample estimates them. The estimate
sum(w g z) then varies, to first order, as

    sum(w g (z - x'B)) over the step's own rows  +  sum(w x'B) over the source's rows

where B is a regression of z on x. Those are scores on the weights before the step, so steps chain,
and none needs to know of the design or of another step.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..arrays import Flags, Floats, Ints, divide
from ..forms.sparse import Sparse
from ..notes import SAID, Note
from ..selection.record import Record
from ..tables.lazy import Register
from ..tables.table import Table
from .applied import AppliedStep, Regression, Replicate
from .chain import Lineage
from .chances import Chance
from .other_samples import Control
from .uncertain import Uncertain

_STEEPEST = 3.0  # the largest factor that a row at a floor can keep in every replicate


class Reweighting(AppliedStep):
    """A change of weights, fitted to one sample.

    A subclass sets the attributes below as it is built, and defines `forward`, `backward`,
    `description` and `why_linearized`. To be saved, it defines `saved_as`, `restored` and
    `columns`, and is listed in `storage/lineages.py`. A random one also defines its `chances`.

    Attributes:
        given: the sample that it was applied to.
        rows: the rows of that sample that stay; None for all.
        totals_from: its source, the sample whose totals it reproduces; None if they are known.
        controls: the other samples that estimated its totals, if any did.
        settings: a named tuple from which it can be fitted again.
        weights: of the rows that stay, on the way out.
    """

    given: Lineage
    totals_from: Lineage | None = None
    controls: tuple[Control, ...] = ()
    settings: Any
    weights: Floats

    #: False if its factors are known beforehand. It then leaves a variance as exact as it was.
    is_fitted: bool = True
    #: False if `backward` is unknown, so that variances must come from replicates.
    has_scores: bool = True
    #: Its name in a saved file.
    saved_as: ClassVar[str]
    #: Whether `totals_from` is always the given sample, so that a file need not hold it twice.
    keeps_own_totals: ClassVar[bool] = False
    #: Its source, for a methods paragraph.
    reference: ClassVar[str] = ""

    @abstractmethod
    def forward(self, weights: Floats, source: Floats | None) -> Floats:
        """Fit the step again to a replicate's weights, and give that replicate's new weights.

        `weights` are those coming in, on the rows that stay. `source` has the replicate's weights
        on all the rows of the source sample, or of its `controls` end to end. It is None if the
        totals are known.
        """

    @abstractmethod
    def backward(self) -> Regression:
        """The regression that takes a score back through the step."""

    @property
    @abstractmethod
    def why_linearized(self) -> str:
        """Why a variance after it holds only in large samples, as a clause for its note."""

    @property
    @abstractmethod
    def description(self) -> str:
        """What was done to the weights, as in "trimmed to at most 8", with no full stop."""

    @classmethod
    def restored(
        cls, given: Lineage, settings: dict[str, Any], weights: Floats, source: Lineage | None
    ) -> Reweighting:
        """Rebuild the step from a saved file's `settings`.

        It is fitted again, since its variance needs the fit. But it keeps the saved `weights`, so
        that a file gives the same estimates for ever.
        """
        raise NotImplementedError

    # What a step may add.

    def in_control(self, control: Control) -> Sparse:
        """The columns x of its regression on the rows of one of its `controls`, for x'B there."""
        raise NotImplementedError

    @property
    def title(self) -> str:
        """Its name in the summary's table of steps."""
        return type(self).__name__.lower()

    @property
    def subject(self) -> str:
        """What its `description` is of."""
        return "weights"

    @property
    def uncertain(self) -> Mapping[str, Uncertain]:
        """The columns whose values it declares to be uncertain, by name."""
        return {}

    @property
    def fitted_columns(self) -> list[Uncertain]:
        """Those of them that come from a model, which each replicate fits again."""
        return [column for column in self.uncertain.values() if column.has_a_model]

    @property
    def multiples(self) -> Mapping[str, tuple[str, ...]]:
        """The variables that it declares to stand for several imputations, with their columns."""
        return {}

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns that it reads, which are saved with it."""
        return ()

    @property
    def made(self) -> tuple[str, ...]:
        """The columns that it added or replaced."""
        return ()

    @property
    def closed(self) -> tuple[str, ...]:
        """The columns whose gaps cannot be filled later, since the new values would escape it."""
        return self.made

    @property
    def fixes(self) -> tuple[str, ...]:
        """The columns whose totals it makes known."""
        return ()

    @property
    def facts(self) -> dict[str, str]:
        """Entries for its row in the summary's table of steps, by heading."""
        return {}

    @property
    def lifted(self) -> Flags | None:
        """The rows that it raised to a floor from near zero or below, if there are any.

        Their factors are too large to hold fixed, as they would magnify every change in the weights
        that came in. So such a row keeps its weight, and varies only by being in the sample or not.
        """
        return None

    def lifted_among(self, held: Flags) -> Flags | None:
        """Of the rows `held` at a bound, those that count as `lifted`; None if there are none."""
        far = held & ((self.factors < 0) | (self.factors > _STEEPEST))
        return far if far.any() else None

    @property
    def leaves_out(self) -> bool:
        """Whether it dropped rows without passing their weight on, as it does the ineligible."""
        return False

    @property
    def rescales(self) -> bool:
        """Whether it multiplied the weights by known factors, and so changed what they count."""
        return not self.is_fitted and not np.array_equal(self.weights, self.incoming)

    @property
    def on_replicates(self) -> Note | None:
        """A note for users, if a replicate's weights may not meet all that the step asks for."""
        return None

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What must be true for it to be right, each as a clause that follows "assumes that"."""
        return ()

    @property
    def approximations(self) -> tuple[Note, ...]:
        """Why the variance after it is worse than linearized in this sample, each as a clause."""
        return ()

    def chances(self, later: Record, rows: Callable[[], Ints | None]) -> list[Chance]:
        return []

    @property
    def chance_count(self) -> int:
        return 0

    # What follows from those.

    @cached_property
    def incoming(self) -> Floats:
        """The weights of the rows that stay, on the way in."""
        return self.given.weights if self.rows is None else self.given.weights.take(self.rows)

    @cached_property
    def factors(self) -> Floats:
        """g: each weight on the way out, over that on the way in."""
        return divide(self.weights, self.incoming)

    @cached_property
    def record(self) -> Record:  # type: ignore[override]
        """The rows that stay, with this step's weights added to those of the earlier steps."""
        kept = self.given.record if self.rows is None else self.given.record.at(self.rows)
        return kept.replace(step_weights=(*kept.step_weights, self.weights))

    @property
    def after(self) -> Lineage:
        """The sample that it leaves."""
        return Lineage(self)

    @property
    def as_reweighting(self) -> tuple[Reweighting, ...]:
        return (self,)

    def carried(self, factors: Floats, replicate: Replicate) -> Floats:
        """Turn a replicate's factors into weights, refit with `forward`, and turn them back."""
        after = self.after
        design = replicate.design(after)
        weights = design * (factors if self.rows is None else factors.take(self.rows))
        if self.lifted is not None:
            weights = np.where(self.lifted, self.incoming * replicate.presence(after), weights)
        source = None if self.totals_from is None else replicate.weights(self.totals_from)
        if self.controls and replicate.elsewhere is not None:
            source = np.concatenate([replicate.elsewhere(own.lineage) for own in self.controls])
        return divide(self.forward(weights, source), design)

    @property
    def note(self) -> Note:
        """The description, as a sentence for the sample's notes."""
        return SAID(text=f"{self.description[0].upper()}{self.description[1:]}.")

    def sentences(self, final: Record) -> list[str]:
        source = f" ({self.reference})" if self.reference else ""
        return [f"The {self.subject} were then {self.description}{source}."]

    def replayed(self, record: Record | None, tables: Iterator[Table | Register]) -> Record | None:
        """Only which rows stay. The weights are not worked out again."""
        return record if record is None or self.rows is None else record.at(self.rows)
