"""The protocol of a weighting step: weights forward, scores backward.

A step multiplies weights by factors g, fitted so that the weighted totals of some columns x come
out right: as they are known to be, or as a `source` sample estimates them. The estimate
sum(w g z) then varies, to first order, as

    sum(w g (z - x'B)) over the step's own rows  +  sum(w x'B) over the source's rows

where B is a regression of z on x. Those are scores on the weights before the step, so steps chain,
and none needs to know of the design or of another step.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from ..arguments.variables import Domains
from ..arrays import Flags, Floats, Ints, divide
from ..forms.sparse import Sparse
from ..protocol.shipped import ShipsReplicates
from ..selection.record import Record, Selection, Stepped

Made = TypeVar("Made")
_STEEPEST = 3.0  # the largest factor that a row at a floor can keep in every replicate


class Regression(NamedTuple):
    """B = solve(sum(w v z)), over the step's own rows."""

    x: Sparse
    v: Sparse  # the instruments; often x itself
    solve: Callable[[Any], Any]  # for a vector, or for sparse columns
    source_x: Sparse | None = None  # x on the source's rows
    projects: bool = True  # whether z - x'B has no fit left


class Response(NamedTuple):
    """Who responded, as a Poisson sample whose probabilities were estimated."""

    after: int  # how many stages were drawn before it
    unit: str | None
    selection: Selection
    by_hit: Selection | None = None  # its units with each hit apart, if some unit was hit twice

    def at(self, rows: Ints) -> Response:
        by_hit = self.by_hit and self.by_hit.at(rows)
        return self._replace(selection=self.selection.at(rows), by_hit=by_hit)


class Weighted:
    """A record, and the last weighting step on its way. `record.origin` links the two."""

    def __init__(self, record: Record, step: WeightingStep | None = None) -> None:
        self.record, self.step = record, step
        self.latest_domains: Domains | None = None  # the next table often wants them again
        # Weak, since these hold the lineage, and a cycle would keep large tables in memory.
        self._shared: WeakValueDictionary[object, Any] = WeakValueDictionary()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Weighted, (self.record, self.step)

    def shared(self, kind: Callable[[Weighted], Made]) -> Made:
        """`kind(self)`, or the one that was made before, if anything still holds it."""
        made = self._shared.get(kind)
        return cast("Made", self._shared.setdefault(kind, kind(self)) if made is None else made)

    @property
    def reweighted(self) -> bool:
        """Whether the weights have been through a step, after which a score reaches every row."""
        return self.step is not None

    @property
    def ships_replicates(self) -> bool:
        """Whether it was read from a file whose replicate weights stand for its design."""
        return isinstance(self.record.layout[0].stage, ShipsReplicates)

    @property
    def steps(self) -> list[WeightingStep]:
        """From first to last."""
        return [] if self.step is None else [*self.step.given.steps, self.step]

    @cached_property
    def weights(self) -> Floats:
        return self.record.weights if self.step is None else self.record.step_weights(1)[0]

    @cached_property
    def responses(self) -> tuple[Response, ...]:
        if self.step is None or self.record.origin is None:
            return ()
        return tuple(response.at(self.record.origin) for response in self.step.responses)

    def ancestors(self, step: WeightingStep) -> Ints:
        """Each row's place among those that an earlier step left."""
        assert self.step is not None and self.record.origin is not None
        if self.step is step:
            return self.record.origin
        return self.step.before.ancestors(step).take(self.record.origin)


class WeightingStep(ABC):
    """A change of weights, fitted to one sample.

    Attributes:
        given: the sample that it was applied to.
        kept: the rows of that sample that stay; None for all.
        source: the sample whose totals it reproduces; None if they are known.
        settings: a named tuple from which it can be fitted again.
        weights: of the rows that stay, on the way out.
        linearized: why variances are linearized after it, as a clause.
        reference: its source, for a methods paragraph.
    """

    given: Weighted
    kept: Ints | None = None
    source: Weighted | None = None
    settings: Any
    weights: Floats
    linearized: ClassVar[str]
    reference: ClassVar[str] = ""

    @abstractmethod
    def forward(self, weights: Floats, source: Floats | None) -> Floats:
        """The step repeated from a replicate's weights: on its own rows, and its source's."""

    @abstractmethod
    def backward(self) -> Regression:
        """The regression that takes a score back through the step."""

    @abstractmethod
    def describe(self) -> str:
        """A sentence for the sample's notes and its methods."""

    # What a step may add.

    @property
    def title(self) -> str:
        return type(self).__name__.lower()

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that it reads, which are saved with it."""
        return ()

    @property
    def fixes(self) -> tuple[str, ...]:
        """The columns whose totals it makes known."""
        return ()

    @property
    def facts(self) -> dict[str, str]:
        """For the summary's table of steps."""
        return {}

    @property
    def lifted(self) -> Flags | None:
        """The rows that it raised to a floor from near zero or below, if there are any.

        Their factors are too large to hold fixed, as they would magnify every change in the weights
        that came in. So such a row keeps its weight, and varies only by being in the sample or not.
        """
        return None

    def lifted_among(self, held: Flags) -> Flags | None:
        """Of the rows that are `held` at a bound, those with such a factor."""
        far = held & ((self.factors < 0) | (self.factors > _STEEPEST))
        return far if far.any() else None

    @property
    def leaves_out(self) -> bool:
        """Whether some rows left the population, with their weight."""
        return False

    @property
    def on_replicates(self) -> str:
        """A sentence on how a replicate's weights can differ from what the step asks for."""
        return ""

    @property
    def assumptions(self) -> tuple[str, ...]:
        return ()

    @property
    def approximations(self) -> tuple[str, ...]:
        return ()

    @property
    def responses(self) -> tuple[Response, ...]:
        """All so far, on the rows that stay."""
        return self.before.responses

    # What follows.

    def repeated(
        self, weights: Floats, source: Floats | None, presence: Callable[[], Floats]
    ) -> Floats:
        """`forward` on a replicate, in which each row counts `presence()` times."""
        if self.lifted is not None:
            weights = np.where(self.lifted, self.before.weights * presence(), weights)
        return self.forward(weights, source)

    @cached_property
    def before(self) -> Weighted:
        """The rows that stay, with their weights on the way in."""
        if self.kept is None:
            return self.given
        return Weighted(self.given.record.at(self.kept), self.given.step)

    @cached_property
    def factors(self) -> Floats:
        return divide(self.weights, self.before.weights)

    @cached_property
    def after(self) -> Weighted:
        record = self.before.record
        stepped = Stepped(len(record.selections), (*record.step_weights(), self.weights))
        return Weighted(record.replace(origin=np.arange(len(record)), stepped=stepped), self)
