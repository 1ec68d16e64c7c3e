"""The kinds of variance form that `variance=` can name. A new kind is one more class here."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

from ..arguments.types import Variance
from ..arguments.values import expect
from ..lineage.chain import Lineage
from ..lineage.chances import Chances
from ..notes import Kind, fixed
from ..tables.table import Table
from .by_form import ByForm, Piece
from .claims import Claim, Risk, risks, stand_ins
from .nonnegative import NonNegativeForm
from .refitting import subsampled_stand_ins
from .repairs import RepairedForm
from .tiers import standing
from .ultimate_form import ultimate_form
from .unbiased import RecursiveForm

_SUBSAMPLED = Kind("it was subsampled, so the non-negative form is used")
_CROSSED = fixed(
    "nonresponse cuts across a stage's units, so the non-negative form may err upwards"
)
_AS_WITH_REPLACEMENT = fixed("it treats the first-stage units as drawn with replacement")


class Unbiased(ByForm):
    """The default: Q = 1 - M_1 * ... * M_S, from each stage's second moment M.

    See `recursion.py`. Its estimate can be negative.
    """

    _rounding: ClassVar[float] = 1e-14
    is_sum_of_squares: ClassVar[bool] = False
    is_recursion: ClassVar[bool] = True

    @staticmethod
    def _built(chances: Chances, first: int, terms_of: range | None) -> RepairedForm:
        return RecursiveForm(chances.done[first:], len(chances))

    @classmethod
    def terms(cls, chances: Chances, sources: range) -> list[tuple[RepairedForm, float]]:
        ends = (sources.start, 1.0), (sources.stop, -1.0)
        return [(cls._built(chances, k, None), sign) for k, sign in ends if k < len(chances.done)]

    def pieces(self, first: int = 0) -> Iterator[Piece]:
        """This form is not a sum of one term a stage, so a part of it is found as a difference.

        That is the form from the part's first stage on, less the form from the next part's on.
        """
        for part in self.way_back.phases.parts:
            start = max(first, part.first)
            if part.stop is None or start < part.stop:
                yield Piece(part, self.form(start))
            if part.stop is not None and start < part.stop:
                yield Piece(part, self.form(part.stop), sign=-1.0)

    def _qualified(self, claim: Claim) -> Claim:
        return claim.also(*stand_ins(self.lineage.record))

    @property
    def in_words(self) -> str:
        exact = not stand_ins(self.lineage.record)
        how = ", from each stage's unbiased second moment" * exact
        return f"Variances are estimated stage by stage{how} (after Chaudhuri and Saha)."


class NonNegative(ByForm):
    """The unbiased form's entries between units, with a diagonal that makes it a sum of squares.

    See `nonnegative.py`, and `tiers.py` for when it is exactly unbiased.
    """

    name: Variance = "nonnegative"

    @staticmethod
    def _built(chances: Chances, first: int, terms_of: range | None) -> RepairedForm:
        return NonNegativeForm(
            chances.done[first:], len(chances), chances.replicate, terms_of=terms_of
        )

    def _qualified(self, claim: Claim) -> Claim:
        record = self.lineage.record
        shortfalls, trusted = standing(self.chances.done, record.replicate is not None)
        return claim._replace(assumptions=(*claim.assumptions, *trusted), never_negative=True).also(
            *shortfalls,
            *stand_ins(record),
            *[_CROSSED] * self.way_back.stack.crossed,
        )

    @property
    def in_words(self) -> str:
        return "Variances are estimated stage by stage, as a sum of squares."


class _InPlaceOfUnbiased(NonNegative):
    """The non-negative form, given with a note where the user asked for "unbiased".

    That happens after a subsample of a stage whose variance comes from neighbours or residuals. The
    recursion is then often negative, and was not unbiased anyway.
    """

    def _qualified(self, claim: Claim) -> Claim:
        record = self.lineage.record
        subsampled = [record.layout[k] for k in subsampled_stand_ins(record)]
        return super()._qualified(claim).also(*(_SUBSAMPLED(p.name) for p in subsampled))


class BetweenClusters(ByForm):
    """The variance between ultimate clusters' totals, as if they were drawn with replacement.

    See `ultimate_form.py`.
    """

    name: Variance = "ultimate_cluster"
    with_replacement: ClassVar[bool] = True

    @staticmethod
    def _built(chances: Chances, first: int, terms_of: range | None) -> RepairedForm:
        return ultimate_form(chances, first, terms_of)

    def _qualified(self, claim: Claim) -> Claim:
        return claim.also(_AS_WITH_REPLACEMENT)

    @cached_property
    def risks(self) -> list[Risk]:
        """The stages whose `lonely=` rule it used. Lonely units inside a cluster do not matter."""
        pieces = self.pieces() if len(self.lineage.record) else ()
        return [Risk.at(repair.source, Table({}, 1)) for p in pieces for repair in p.form.repairs]

    @property
    def whole_claim(self) -> Claim:
        return self.claim.also(*(r.reason for r in risks(self.lineage.record, first_only=True)))

    @property
    def in_words(self) -> str:
        return "Variances are estimated between ultimate clusters."


KINDS: dict[Variance, type[ByForm]] = {
    "unbiased": Unbiased,
    "nonnegative": NonNegative,
    "ultimate_cluster": BetweenClusters,
}


def kind_named(name: Variance, call: str = "estimate") -> type[ByForm]:
    """The class that a user's `variance=` stands for. `call` is named in the error if none does."""
    known = isinstance(name, str) and name in KINDS
    expect(known, call, "variance", name, " or ".join(map(repr, KINDS)))
    return KINDS[name]


def by_form(lineage: Lineage, kind: type[ByForm]) -> ByForm:
    """The sample's estimator of that kind, which is made once and shared.

    The one exception is explained at `_InPlaceOfUnbiased`.
    """
    if kind is Unbiased and subsampled_stand_ins(lineage.record):
        return lineage.shared(_InPlaceOfUnbiased)
    return lineage.shared(kind)
