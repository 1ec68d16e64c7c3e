"""A plan from a frame, from a pilot, or from summary figures."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING

from ...arguments.types import TableLike, Variable
from ...arguments.values import expect
from ...errors import DesignError
from ...notes import Kind, Note
from ...selection.checking import whole_frame
from ...selection.layout import Layout, Place
from ...selection.record import Record
from ...selection.stage_frame import StageFrame
from ...tables.readers import read_table
from ...tables.table import Table
from ...variance.claims import design_claim, sample_claim, stand_ins
from ..planned_statistic import Planned, planned_statistic
from .assumed import Assumed, from_assumed
from .cell_facts import frame_facts, pilot_facts, why_not_nested
from .closed_form_surface import closed_form_surface
from .plan import Plan
from .polynomial import variance_polynomial
from .polynomial_surface import KeptFrame, PolynomialSurface
from .stage_sizes import Rebuild, StageSize
from .surface import Surface

if TYPE_CHECKING:
    from ...design import Design
    from ...stage import Stage

_ANOTHER_LAW = Kind("it is approximated by that of {law}")
_ROUNDED = Kind("sizes get rounded, which also changes the cost")


def planned(
    layout: Layout,
    rebuild: Rebuild,
    frame: TableLike,
    y: Variable | None,
    statistic: Planned,
    x: Variable | None,
) -> Plan:
    """The plan that `Design.plan` returns, from a frame or from `Assumed` figures.

    A nested design gets a polynomial surface, and any other that of the closed form.
    """
    nested = why_not_nested(layout) is None
    if isinstance(frame, Assumed):
        expect(y is None and x is None, "plan", "y and x", (y, x), "left out with sd.Assumed")
        wanted = "'total' or 'mean' with sd.Assumed"
        expect(statistic in ("total", "mean"), "plan", "statistic", statistic, wanted)
        return from_assumed(layout, rebuild, frame, statistic == "mean")
    if y is None:
        raise DesignError("plan needs y, the column to plan for: design.plan(frame, 'y').")
    table = read_table(frame) if nested else read_table(frame).detached()  # which the plan keeps
    sized = tuple(map(_with_a_size, layout))
    stage_frames = _stage_frames(layout, sized, table)
    table = stage_frames[0].record.table
    of = planned_statistic(table, y, statistic, x)
    claim = design_claim(sized)._replace(linearized=of.linearized)
    surface: Surface
    if nested:
        polynomial = variance_polynomial([frame_facts(each, of.z) for each in stage_frames])
        kept = None
        if approximations := tuple(_approximations(polynomial.stage_sizes)):
            used = table.only({n: None for place in layout for n in place.mentions() if n in table})
            kept = KeptFrame(table=used.detached(), z=of.z.copy())
        surface = PolynomialSurface(polynomial, kept)
        notes, claim = list(_unequal_groups(surface.stage_sizes)), claim.also(*approximations)
    else:
        surface = closed_form_surface(stage_frames, of.z)
        remark = "The variance has no simple formula, so it is worked out as moments() does."
        notes = [remark]
    title = f"Variance of the {of.title}"
    return Plan(
        title=title, surface=surface, total=of.value, notes=notes, claim=claim, rebuild=rebuild
    )


def _is_unsized(place: Place) -> bool:
    """Whether the stage needs a size before it can draw, and has none."""
    stage = place.stage
    chances_are_given = not stage.fixed_size and stage.size_measure() is None
    return not (stage.n is not None or stage.fraction or stage.takes_all or chances_are_given)


def _with_a_size(place: Place) -> Place:
    """The stage with a stand-in size if it has none, since sizes are what a plan is for."""
    stage = place.stage
    if not _is_unsized(place):
        return place
    whole = stage.follows or stage.always_taken() is not None
    return place._replace(stage=stage.resized(fraction=1.0) if whole else stage.resized(1))


def _stage_frames(layout: Layout, sized: Layout, table: Table) -> list[StageFrame]:
    """Each stage of `sized` on the frame.

    A stand-in fraction, which made room for certainty units, is turned back into a count.
    """
    return [
        own.with_stage(place.stage.resized(int(own.cells.counts.sum())))
        if _is_unsized(place) and own.cells.divided is not None
        else own
        for place, own in zip(layout, whole_frame(sized, table), strict=True)
    ]


def from_pilot(record: Record, y: Variable, statistic: Planned, x: Variable | None) -> Plan:
    """The plan with coefficients estimated from the stages drawn so far."""
    layout = record.layout[: len(record.selections)]
    if why := why_not_nested(layout):
        raise DesignError(f"{why} Plan from a frame, or from sd.Assumed figures.")
    if any(selection.merged for selection in record.selections):
        raise DesignError(
            "plan: its strata are merged. Plan from the sample before merge_strata()."
        )
    of = planned_statistic(record.table, y, statistic, x, record.weights)
    surface = PolynomialSurface(variance_polynomial(list(pilot_facts(record, of.z))))
    claim = sample_claim(record).also(*stand_ins(record))._replace(linearized=of.linearized)
    claim = claim.also(*_approximations(surface.stage_sizes))
    return Plan(
        title=f"Variance of the {of.title}, estimated from a pilot",
        surface=surface,
        total=of.value,
        notes=list(_unequal_groups(surface.stage_sizes)),
        claim=claim,
        rebuild=partial(_chained, layout),
    )


def _chained(layout: Layout, changed: Mapping[int, Stage]) -> Design:
    """The pilot's stages as one design, with some of them replaced."""
    stages: list[Design] = [changed.get(place.number, place.stage) for place in layout]
    return reduce(operator.rshift, stages)


def _approximations(stage_sizes: Sequence[StageSize]) -> Iterator[Note]:
    """Each reason why the polynomial is not exactly the design's variance."""
    for size in stage_sizes:
        stage, name = size.place.stage, size.place.name
        if stage.variance_law() == "unknown":
            law = "independent draws" if stage.replace else "equal random groups"
            yield _ANOTHER_LAW(name, law=law)
        if size.kind != "count":
            yield _ROUNDED(name)


def _unequal_groups(stage_sizes: Sequence[StageSize]) -> Iterator[str]:
    """A note for each stage whose printed formula holds only at an effective size, as for RHC."""
    for size in stage_sizes:
        if size.kind == "count" and size.place.stage.variance_law() == "effective size":
            yield (
                f"{size.place.title}: the formula is for equal random groups; variance() and "
                "optimize() allow for unequal ones."
            )
