"""`Sample.top_up`: which samples can grow, from which frame, and the lineage of the result."""

from __future__ import annotations

import attrs

from .arguments.types import Seed, TableLike
from .arguments.values import expect
from .design import Design, layout_of, steps_of
from .errors import DesignError, blame
from .lineage.chain import Lineage
from .lineage.draw import Draw
from .protocol.declarations import behaves_as
from .protocol.rules import SampleSize
from .selection.calls import TOP_UP, Call, made
from .selection.fingerprints import difference
from .selection.growing import OTHER_FRAME
from .selection.intake import read_tables
from .size_strata import SizeStrata
from .stages.srswor import SRSWOR
from .tables.lazy import Register

_INSTEAD = (
    "Draw a larger sample at the outset, and release it in groups with split(); or draw a second "
    "sample, and join the two with sd.union."
)


def top_up(
    given: Lineage, design: Design, n: SampleSize, frame: TableLike, rng: Seed
) -> tuple[Lineage, Design]:
    """The sample grown to `n`, and its design.

    The lineage starts afresh, since its rows are not among the earlier ones. Its one step has the
    calls that made the smaller sample, and then this one.
    """
    wanted = "a number, a column, a mapping or a rule"
    expect(n is not None, "top_up", "n", n, wanted)
    calls = [call for step in given.steps for call in step.calls]
    with blame("top_up"):
        _require_growable(given, design, calls)
        earlier = given.record.layout[0].stage
        stage = earlier.resized(n)
        if isinstance(earlier, SizeStrata) and isinstance(stage, SizeStrata):
            stage = attrs.evolve(stage, take_all=earlier.take_all)
        (table,) = read_tables([frame])
        if isinstance(table, Register):
            raise DesignError("the sample was drawn from a frame in memory. Collect this one too.")
        for then in (then for call in calls for then in call.tables):
            if how := difference(table, then):
                raise DesignError(f"this is not the frame it was drawn from: {how}. {OTHER_FRAME}")
        record, call = made(Call(TOP_UP, stage, layout_of(stage)), given.record, [table], rng)
    return Lineage(Draw(None, record, None, [*calls, call])), stage


def _require_growable(given: Lineage, design: Design, calls: list[Call]) -> None:
    """Refuse all but a one-stage SRSWOR, as it was drawn from one table in memory."""
    record, place = given.record, given.record.layout[0]
    if given.reweighted or steps_of(design):
        raise DesignError(
            "the sample has been through weighting or another step. Top up the sample as it was "
            "drawn, and then apply the steps to the result."
        )
    if not calls or calls[0].name != "draw":
        raise DesignError(
            "the sample has no record of a draw from a frame, as when it was observed. Draw a "
            "second sample, and join the two with sd.union."
        )
    if len(record.layout) > 1 and len(calls[0].layout) == 1:
        raise DesignError(
            "the sample has been cut, split or extended since its draw. Top up the sample as it "
            "was drawn, and then do that again; or draw a second sample, and use sd.union."
        )
    is_simple = any(behaves_as(place.stage, kind) for kind in (SRSWOR, SizeStrata))
    if len(record.layout) > 1 or place.scope or not is_simple:
        raise DesignError(f"only a one-stage SRSWOR grows into another of its kind. {_INSTEAD}")
    if record.selections[0].merged:
        raise DesignError("its strata have been merged. Top up first, and then merge_strata().")
    frame, *listings = calls[0].tables
    was_lazy = place.unit is not None and not any(frame.columns.values())  # nothing was hashed
    if listings or was_lazy or record.position is None:
        raise DesignError(
            "the sample was not drawn from a single table in memory. With prn=, draw again with "
            "the larger n, which keeps the same units. Otherwise, draw a second sample, and join "
            "the two with sd.union."
        )
