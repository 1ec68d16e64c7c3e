"""`Lineage`: a sample as the chain of steps that made it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar, cast
from weakref import WeakValueDictionary

from ..arguments.variables import Domains
from ..arrays import Floats, Ints
from ..errors import DesignError
from ..protocol.shipped import JoinsSamples, ShipsReplicates
from .chances import Chance

if TYPE_CHECKING:
    from .applied import AppliedStep
    from .other_samples import Member
    from .reweighting import Reweighting
    from .uncertain import Uncertain

Made = TypeVar("Made")


class Lineage:
    """The chain of steps that made a sample, from its first draw on.

    Rows and weights go forward along it, and scores come back. It is never changed: a new step
    makes a new lineage, and samples with a common past share those steps.

    Attributes
    ----------
    steps : tuple of AppliedStep
        All of them, in order.
    reweightings : tuple of Reweighting
        Those that are not draws, such as nonresponse, trimming and calibration.
    record : Record
        The rows that the last step left, with what each stage selected.
    """

    def __init__(self, last: AppliedStep) -> None:
        """The lineage that ends in this step."""
        earlier = last.given
        self.steps: tuple[AppliedStep, ...] = (*(earlier.steps if earlier else ()), last)
        self.reweightings: tuple[Reweighting, ...] = (
            *(earlier.reweightings if earlier else ()),
            *last.as_reweighting,
        )
        self.record = last.record
        self.latest_domains: Domains | None = None  # the next table often wants them again
        # Weak, since these hold the lineage, and a cycle would keep large tables in memory.
        self._shared: WeakValueDictionary[object, Any] = WeakValueDictionary()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Lineage, (self.steps[-1],)

    def shared(self, kind: Callable[[Lineage], Made]) -> Made:
        """Give `kind(self)`, reusing the one that was made before if anything still holds it.

        That is how the estimates of one sample share costly things, such as a variance form.
        """
        made = self._shared.get(kind)
        return cast("Made", self._shared.setdefault(kind, kind(self)) if made is None else made)

    @property
    def weights(self) -> Floats:
        """The final weight of each row."""
        return self.record.final_weights

    @property
    def reweighted(self) -> bool:
        """Whether there is a step besides the draws."""
        return bool(self.reweightings)

    @cached_property
    def fitted(self) -> bool:
        """Whether a step fitted its factors to the sample. A domain's score then fills all rows.

        It also counts if rows or weights have changed since values were imputed, as a score must
        then go back to that step.
        """
        return any(
            step.is_fitted or (step.fitted_columns and self.has_changed_since(step))
            for step in self.reweightings
        )

    def has_changed_since(self, step: AppliedStep) -> bool:
        """Whether a later step has selected rows, or may have changed the weights."""
        return any(
            later.chance_count or any(own.is_fitted or own.rescales for own in later.as_reweighting)
            for later in self.steps[self.steps.index(step) + 1 :]
        )

    @cached_property
    def known_factors(self) -> Floats | float:
        """For each final row, the product of the factors that were known and not fitted."""
        product: Floats | float = 1.0
        for step in (step for step in self.reweightings if not step.is_fitted):
            rows = self.ancestors(self.steps.index(step))
            product = product * (step.factors if rows is None else step.factors.take(rows))
        return product

    @cached_property
    def uncertain(self) -> dict[str, Uncertain]:
        """The columns whose values are uncertain, such as noisy ones, by name."""
        each = [own.lineage.uncertain for own in self.members_with_their_columns]
        each += [dict(step.uncertain) for step in self.reweightings]
        return {name: column for own in each for name, column in own.items()}

    @cached_property
    def multiples(self) -> dict[str, tuple[str, ...]]:
        """Each variable that stands for several imputations, with their columns."""
        each = [own.lineage.multiples for own in self.members_with_their_columns]
        each += [dict(step.multiples) for step in self.reweightings]
        return {name: columns for own in each for name, columns in own.items()}

    @property
    def ships_replicates(self) -> bool:
        """Whether it was read from a file whose replicate weights stand for its design."""
        return isinstance(self.record.layout[0].stage, ShipsReplicates)

    @property
    def joined(self) -> JoinsSamples | None:
        """How it was joined from other samples, if it was."""
        stage = self.record.layout[0].stage
        return stage if isinstance(stage, JoinsSamples) else None

    @property
    def members(self) -> tuple[Member, ...]:
        """The samples that it was joined from, if any."""
        return self.joined.members if self.joined else ()

    @property
    def wave_columns(self) -> tuple[str, ...]:
        """The columns that tell its waves apart, where it or a sample in it was made by `waves`."""
        own = self.record.layout[0].stage.strata if self.joined else ()
        inner = (name for member in self.members for name in member.lineage.wave_columns)
        return tuple(name for name in dict.fromkeys([*own, *inner]) if name in self.record.table)

    @property
    def members_with_their_columns(self) -> tuple[Member, ...]:
        """Its `members`, if its rows are theirs. Those of weight share are not."""
        return self.members if self.joined and self.joined.call != "link" else ()

    @property
    def rests_on_others(self) -> bool:
        """Whether it was joined from other samples, or calibrated to their estimates."""
        return bool(self.joined) or any(step.controls for step in self.reweightings)

    def require_alone(self, call: str, remedy: str) -> None:
        """Refuse a call that has no meaning for samples that were joined."""
        if self.joined:
            raise DesignError(f"{call}: this sample was joined from others. {remedy}")

    @cached_property
    def depth(self) -> int:
        """The number of random selections so far: the stages, and the adjustments for nonresponse.

        Only those change the rows, so two lineages of one chain with the same depth have the same
        rows.
        """
        return sum(step.chance_count for step in self.steps)

    @cached_property
    def chances(self) -> list[Chance]:
        """Each stage's selection and each adjustment's response, in order, on the final rows."""
        return [
            chance
            for k, step in enumerate(self.steps)
            for chance in step.chances(self.record, partial(self.ancestors, k))
        ]

    def ancestors(self, k: int) -> Ints | None:
        """For each final row, the row that it came from among those that step number `k` left.

        It is None if no later step changed the rows.
        """
        found = None
        for step in self.steps[:k:-1]:
            if step.rows is not None:
                found = step.rows if found is None else step.rows.take(found)
        return found

    def ancestors_after(self, reweightings: int) -> Ints | None:
        """`ancestors`, among the rows as they were after this number of weighting steps."""
        return self.ancestors(self.steps.index(self.reweightings[reweightings - 1]))


def lineage_in(sample: object) -> Lineage | None:
    """The lineage behind a user's `Sample`; None for anything else."""
    found = getattr(sample, "_lineage", None)
    return found if isinstance(found, Lineage) else None
