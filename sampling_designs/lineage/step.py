"""`AppliedStep`: one thing that was done to a sample. Every link of a `Lineage` is one.

Whether it draws, loses, adjusts, trims or calibrates, a step answers the same five questions.

    which rows are left?            `record`, with `rows` to map them to the earlier ones
    what are a replicate's weights? `carried`, which takes them forward
    what is the earlier score?      `backward`
    what did it leave to chance?    `chances`
    what did it do?                 `sentences` in words, and `replayed` in deed

There are two families. A `Draw`, in `draw.py`, selects rows. A `Reweighting`, in `reweighting.py`,
fits factors to the weights; a new way of weighting is a subclass of that, in `steps/`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ..arrays import Floats, Ints
from ..forms.sparse import Sparse
from ..selection.calls import Call
from ..selection.record import Record
from ..tables.lazy import Register
from ..tables.table import Table
from .chances import Chance

if TYPE_CHECKING:
    from collections.abc import Callable

    from .chain import Lineage
    from .reweighting import Reweighting


class Regression(NamedTuple):
    """How a step changes a score z: it becomes g (z - x'B), with B = solve(sum(w v z)).

    The sums are over the step's own rows, with the weights that came in, and g is its factor.
    """

    x: Sparse  # one row for each of the step's rows, and one column for each total that it meets
    v: Sparse  # the instruments; often x itself
    solve: Callable[[Any], Any]  # for a vector, or for sparse columns
    source_x: Sparse | None = None  # x on the source's rows, where x'B joins the score
    projects: bool = True  # whether z - x'B has no fit left


class Replicate(Protocol):
    """One replicate, part of the way along a lineage. Each member gives one value a row."""

    #: Its design weights, on the rows of the final sample or of an earlier one.
    design: Callable[[Lineage], Floats]
    #: How many times each of those rows counts in it.
    presence: Callable[[Lineage], Floats]

    def weights(self, sample: Lineage) -> Floats:
        """Its weights after all the steps of an earlier sample, which it has already passed."""


class AppliedStep(ABC):
    """A step as it was applied to one sample. It is never changed.

    Attributes:
        given: the sample that it was applied to; None for the first draw.
        record: the rows that it leaves, with their weights and what each stage selected.
        rows: each of those rows' place among the given ones; None if they are the same rows.
    """

    given: Lineage | None
    record: Record
    rows: Ints | None = None

    @abstractmethod
    def carried(self, factors: Floats, replicate: Replicate) -> Floats:
        """Weights forward: a replicate's weights over its design weights, before and after."""

    @abstractmethod
    def backward(self) -> Regression | None:
        """Scores back: None if it leaves a score as it is."""

    @abstractmethod
    def chances(self, later: Record, rows: Callable[[], Ints | None]) -> list[Chance]:
        """What it left to chance, on a `later` record. `rows` maps that one's rows to its own."""

    @property
    @abstractmethod
    def chance_count(self) -> int:
        """How many of those there are."""

    @abstractmethod
    def sentences(self, final: Record) -> list[str]:
        """What it did, for the methods paragraph of the sample with this record."""

    @property
    def as_reweighting(self) -> tuple[Reweighting, ...]:
        """Itself, if it fits factors to the weights; or else nothing."""
        return ()

    @property
    def calls(self) -> tuple[Call, ...]:
        """The calls that selected its rows, for the receipt."""
        return ()

    @abstractmethod
    def replayed(self, record: Record | None, tables: Iterator[Table | Register]) -> Record | None:
        """Its selection of rows made again, from the record before it and the tables it read."""
