"""The strata that `allocate` gives sizes to, with their bounds, costs and response rates."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ... import limits
from ...arguments.types import ByCell, Label, TableLike
from ...arguments.values import Keyed, as_mapping, expect, is_number
from ...arguments.variables import study_variable
from ...arrays import Floats, shared, sums, tally
from ...errors import DesignError
from ...protocol.cells import Cells
from ...protocol.sizes import by_cell
from ...selection.checking import whole_frame
from ...selection.layout import Layout
from ...selection.stage_frame import StageFrame
from ..moments.expected_hits import expected_hits, selected_units
from .costs import Cost, total_cost

_MOST_DRAWS = 1e6  # from one stratum, with replacement

#: From the sizes, what each stratum is expected to cost.
Spending = Callable[[Floats], Floats]


class Strata:
    """The design on its frame, at any first-stage sizes."""

    def __init__(self, layout: Layout, frame: TableLike) -> None:
        first = layout[0]
        if first.scope or first.stage.takes_all:
            raise DesignError("the first stage must sample the whole frame. Give it strata=.")
        if unsized := [place.number + 1 for place in layout if place.is_loss]:
            raise DesignError(
                f"stage {unsized[0]} has no size, and later stages keep theirs. Give it n."
            )
        sized = first._replace(stage=first.stage.resized(fraction=1.0))
        self.frames = whole_frame((sized, *layout[1:]), frame)
        self.stage, own = first.stage, self.frames[0].cells
        self.cells: Cells = own if own.divided is None else own.divided.whole
        self.table, self.of_rows = self.frames[0].record.table, self.cells.grouping.cell_of_rows()
        if self.stage.replace and len(own) * _MOST_DRAWS > limits.ROWS:
            own.provisional = True  # the largest sizes are only tried, never drawn
        self.labels: list[Label] = []
        if first.key_columns:
            keys, labels = self.cells.grouping.keys()
            self.labels = [labels[k] for k in keys.codes]
        self.certain = np.zeros(len(self.cells))
        if own.divided is not None:
            self.certain = sums(
                own.divided.parent, own.counts * own.divided.certain, len(self.cells)
            )
        for later in self.frames[1:]:
            cell = later.cells.grouping.cell_of_rows()
            if shared(cell, later.own(self.of_rows), len(later.cells)) is None:
                raise DesignError(
                    f"{later.place.title} draws across the strata, so their variances are not "
                    "separate. Give it the same strata=."
                )

    def by_label(self, values: list[Any]) -> Any:
        """A value for each stratum as a mapping; or the one value, if there are no strata."""
        return dict(zip(self.labels, values, strict=True)) if self.labels else values[0]

    def sizes(self, n: Floats) -> Any:
        """The sizes as a stage takes them: a mapping by stratum, or one number."""
        return self.by_label(n.astype(np.int64).tolist())

    def at(self, n: Floats) -> list[StageFrame]:
        """The stages on the frame, with these first-stage sizes."""
        return [self.frames[0].with_stage(self.stage.resized(self.sizes(n))), *self.frames[1:]]

    def rows(self, n: Floats) -> Floats:
        """How many rows each stratum is expected to give, at these sizes."""
        hits = expected_hits(self.at(n), len(self.table))[-1]
        return sums(self.of_rows, hits, len(self.cells))


def _of_strata(strata: Strata, name: str, given: Any, otherwise: float) -> Floats:
    """The keyword `name` as a number for each stratum, which is `otherwise` if it was left out."""
    given = as_mapping(given)
    each = given.values() if isinstance(given, Keyed) else [given]
    ok = given is None or isinstance(given, str) or all(is_number(x) and x > 0 for x in each)
    expect(ok, "allocate", name, given, "a positive number, a column or a mapping by stratum")
    return by_cell(otherwise if given is None else given, strata.cells, name)


def bounds(strata: Strata, minimum: ByCell, maximum: ByCell) -> tuple[Floats, Floats]:
    """Each stratum's least and greatest size. Certainty units come on top of the minimum."""
    cells = strata.cells
    units = np.full(len(cells), _MOST_DRAWS) if strata.stage.replace else cells.population
    low = np.ceil(np.maximum(_of_strata(strata, "minimum", minimum, 1), 1) + strata.certain)
    low = np.minimum(low, units)
    high = np.minimum(np.floor(_of_strata(strata, "maximum", maximum, np.inf)), units)
    remedy = f"Raise it to {low[low > high].max(initial=0):,.0f}, or lower minimum=."
    cells.require_cells(low <= high, "maximum= is below the least size", remedy)
    return low, high


def spending(strata: Strata, cost: ByCell | Cost) -> Spending:
    """The cost by stratum as a function of the sizes, apart from any fixed cost."""
    if not isinstance(cost, Cost):
        each = _unit_costs(strata, cost)
        return lambda n: each * n
    sampling = sum(not frame.stage.takes_all for frame in strata.frames)
    ok = len(cost.per_unit) == sampling and not cost.travel
    expect(ok, "allocate", "cost", cost, f"{sampling} per_unit costs, and no travel")
    variable = attrs.evolve(cost, fixed=0)

    def of_all_stages(n: Floats) -> Floats:
        frames = strata.at(n)
        units = [
            sums(frame.of_units(strata.of_rows), hits, len(n))
            for frame, hits in zip(frames, selected_units(frames), strict=True)
            if not frame.stage.takes_all
        ]
        return total_cost(variable, units, units[0])

    return of_all_stages


def _unit_costs(strata: Strata, cost: ByCell) -> Floats:
    """What a first-stage unit is expected to cost, in each stratum."""
    cells = strata.cells
    if not isinstance(cost, str):
        return _of_strata(strata, "cost", cost, 1)
    shares, each = strata.stage.shares(cells), cells.values(cost)
    mean = cells.total(each) / cells.counts if shares is None else cells.total(each * shares)
    cells.require_cells(mean > 0, f"cost={cost!r} is zero or negative", "Mend it.")
    return mean


def response_rates(strata: Strata, response: ByCell) -> Floats | None:
    """Each stratum's response rate, of a column its mean; None if everyone responds."""
    if response is None:
        return None
    given, count = as_mapping(response), len(strata.cells)
    if isinstance(given, str):
        chances = study_variable(strata.table, given)[1]
        if ((chances < 0) | (chances > 1)).any():
            raise DesignError(f"column {given!r} is outside [0, 1]. Give chances, not percentages.")
        rates = sums(strata.of_rows, chances, count) / tally(strata.of_rows, count)
        remedy = "Give a rate above 0, or leave the stratum out of the frame."
        strata.cells.require_cells(rates > 0, f"response={given!r} is zero", remedy)
    else:
        each = given.values() if isinstance(given, Keyed) else [given]
        wanted = "a rate in (0, 1], like 0.8, or a column or a mapping by stratum of such rates"
        ok = all(is_number(x) and 0 < x <= 1 for x in each)
        expect(ok, "allocate", "response", response, wanted)
        rates = by_cell(given, strata.cells, "response")
    if (rates == 1).all():
        return None
    if any(frame.stage.follows for frame in strata.frames):
        raise DesignError("the design follows up its nonrespondents already. Leave out response=.")
    return rates
