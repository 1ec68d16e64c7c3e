"""A plan from a frame, from a pilot, or from summary figures."""

from __future__ import annotations

from ...arguments.types import TableLike, Variable
from ...arguments.values import expect
from ...errors import DesignError
from ...selection.checking import whole_frame
from ...selection.layout import Layout, Place
from ...selection.record import Record
from ...tables.readers import read_table
from ...variance.claims import design_claim, sample_claim
from ...variance.merged_strata import MERGED
from ..planned_statistic import Planned, estimand
from .assumed import Assumed, from_assumed
from .cell_facts import frame_facts, pilot_facts, why_not_nested
from .exact_optimizer import Rebuild
from .exact_plan import ExactPlan
from .nested_plan import NestedPlan
from .plan import Plan
from .variance_function import variance_function


def planned(
    layout: Layout,
    rebuild: Rebuild,
    frame: TableLike,
    y: Variable | None,
    statistic: Planned,
    x: Variable | None,
) -> Plan:
    nested = why_not_nested(layout) is None
    if isinstance(frame, Assumed):
        expect(y is None and x is None, "plan", "y and x", (y, x), "left out with sd.Assumed")
        wanted = "'total' or 'mean' with sd.Assumed"
        expect(statistic in ("total", "mean"), "plan", "statistic", statistic, wanted)
        return from_assumed(layout, frame, statistic == "mean")
    if y is None:
        raise DesignError("plan needs y, the column to plan for: design.plan(frame, 'y').")
    table = read_table(frame) if nested else read_table(frame).detached()  # which the plan keeps
    sized = tuple(map(with_a_size, layout))
    stage_frames = [
        own.with_stage(place.stage.resized(int(own.cells.counts.sum())))
        if _unsized(place) and own.cells.divided is not None
        else own
        for place, own in zip(layout, whole_frame(sized, table), strict=True)
    ]
    table = stage_frames[0].record.table
    of = estimand(table, y, statistic, x)
    claim = design_claim(sized)._replace(linearized=of.linearized)
    if not nested:
        return ExactPlan(stage_frames, rebuild, of, claim)
    variance = variance_function([frame_facts(stage_frame, of.z) for stage_frame in stage_frames])
    used = table.only({n: None for place in layout for n in place.mentions() if n in table})
    return NestedPlan(
        layout, f"Variance of the {of.title}", variance, of.value, claim, (used, of.z)
    )


def _unsized(place: Place) -> bool:
    stage = place.stage
    chances_are_given = not stage.fixed_size and getattr(stage, "size", None) is None
    return not (stage.n is not None or stage.fraction or stage.takes_all or chances_are_given)


def with_a_size(place: Place) -> Place:
    """The sizes are what a plan is for, so a design need not have them yet."""
    stage = place.stage
    if not _unsized(place):
        return place
    whole = stage.follows or stage.always_taken() is not None
    return place._replace(stage=stage.resized(fraction=1.0) if whole else stage.resized(1))


def from_pilot(record: Record, y: Variable, statistic: Planned, x: Variable | None) -> Plan:
    """The plan with coefficients estimated from the stages drawn so far."""
    layout = record.layout[: len(record.selections)]
    if why := why_not_nested(layout):
        raise DesignError(f"{why} Plan from a frame, or from sd.Assumed figures.")
    if any(MERGED in selection.approximation for selection in record.selections):
        raise DesignError(
            "plan: its strata are merged. Plan from the sample before merge_strata()."
        )
    of = estimand(record.table, y, statistic, x, record.weights)
    title = f"Variance of the {of.title}, estimated from a pilot"
    variance = variance_function(list(pilot_facts(record, of.z)))
    claim = sample_claim(record)._replace(linearized=of.linearized)
    return NestedPlan(layout, title, variance, of.value, claim)
