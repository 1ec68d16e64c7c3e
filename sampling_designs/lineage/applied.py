"""`AppliedStep`: one thing that was done to a sample. Every link of a `Lineage` is one.

Whether it draws, loses, adjusts, trims or calibrates, a step answers the same five questions.

    which rows are left?            `record`, with `rows` to map them to the earlier ones
    what are a replicate's weights? `carried`, which takes them forward
    what is the earlier score?      the same, through `rows`; a `Reweighting` adds `backward`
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
    solve: Callable[[Any], Any]  # from the totals sum(w v z) to B; for a vector or sparse columns
    source_x: Sparse | None = None  # x on the source's rows, where x'B joins the score
    projects: bool = True  # whether fitting the residual z - x'B again would give B = 0
    #: For a step that gives its own scores: from z to the whole new score, in place of all this.
    rescored: Callable[[Floats], Floats] | None = None

    @classmethod
    def of_nothing(cls, rows: int, rescored: Callable[[Floats], Floats] | None) -> Regression:
        """That of a step with no columns x, whose score is g z unless it is `rescored`."""
        from scipy import sparse

        none = sparse.csr_array((rows, 0))
        return cls(none, none, lambda totals: totals, rescored=rescored)


class Replicate(Protocol):
    """What a step may ask of the replicate that it is being repeated on.

    Each member takes a sample of the lineage, and gives one value for each of that sample's rows.
    """

    #: Its design weights, on the rows of the final sample or of an earlier one.
    design: Callable[[Lineage], Floats]
    #: How many times each of those rows counts in it.
    presence: Callable[[Lineage], Floats]
    #: Its final weights in another sample altogether; None if other samples are held fixed.
    elsewhere: Callable[[Lineage], Floats] | None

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
        """Take a replicate forward through the step.

        `factors` has, for each of the given rows, the replicate's weight so far over its design
        weight. The result is the same ratio after the step, for each row that it leaves.
        """

    @abstractmethod
    def chances(self, later: Record, rows: Callable[[], Ints | None]) -> list[Chance]:
        """The random selections that the step made, as they apply to the rows of a `later` record.

        Calling `rows` maps that record's rows to the step's own, or gives None if they are the
        same.
        """

    @property
    @abstractmethod
    def chance_count(self) -> int:
        """How many selections `chances` gives, without building them."""

    @abstractmethod
    def sentences(self, final: Record) -> list[str]:
        """What the step did, in words for the methods paragraph of the sample with this record."""

    @property
    def as_reweighting(self) -> tuple[Reweighting, ...]:
        """A tuple of itself if it is a `Reweighting`, and otherwise an empty one."""
        return ()

    @property
    def calls(self) -> tuple[Call, ...]:
        """The calls that selected its rows, for the receipt."""
        return ()

    @abstractmethod
    def replayed(self, record: Record | None, tables: Iterator[Table | Register]) -> Record | None:
        """Select the step's rows again, for `verify`, and give the record after it.

        `record` is the replay so far, and None at the start. The step takes from `tables` as many
        as it read the first time.
        """
