"""What a design with given sizes is expected to cost on a frame."""

from __future__ import annotations

from ...arguments.types import TableLike
from ...arguments.values import expect, is_number
from ...selection.checking import whole_frame
from ...selection.layout import Layout
from ..moments.expected_hits import selected_units
from .costs import Cost, total_cost


def expected_cost(layout: Layout, frame: TableLike, cost: float | str | Cost) -> float:
    """The cost of the units expected at each stage.

    A number or a column is the cost of a first-stage unit, and a `Cost` covers every stage.
    """
    ok = isinstance(cost, str | Cost) or (is_number(cost) and cost > 0)
    wanted = "a positive number, a column or an sd.Cost, or a mapping by design of those"
    expect(ok, "compare", "cost", cost, wanted)
    frames = whole_frame(layout, frame)
    stages = list(zip(frames, selected_units(frames), strict=True))
    if isinstance(cost, Cost):
        units = [float(hits.sum()) for own, hits in stages if not own.stage.takes_all]
        wanted = f"{len(units)} per_unit costs here. Give each design its own, in a mapping by name"
        expect(len(cost.per_unit) == len(units), "compare", "cost", cost, wanted)
        return float(total_cost(cost, units, units[0]))
    first = [(own.cells, hits) for own, hits in stages if not own.place.layer]
    if not isinstance(cost, str):
        return float(cost * sum(hits.sum() for _, hits in first))
    prices = [cells.values(cost) for cells, _ in first]
    ok = all((each >= 0).all() for each in prices)
    expect(ok, "compare", "cost", cost, "a column with no negative values")
    return float(sum(each @ hits for each, (_, hits) in zip(prices, first, strict=True)))
