"""`Plan`: the variance as a function of the stage sizes, from a frame or from a pilot."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...arguments.types import TableLike, Variable
from ...arguments.values import expect, is_number
from ...arguments.variables import study_variable
from ...arrays import Floats
from ...display.plots import frontier
from ...display.report import Facts, Grid, Report, number
from ...display.shown import Shown
from ...errors import DesignError
from ...selection.checking import whole_frame
from ...selection.layout import Layout, Place, lay_out
from ...selection.record import Record
from ...tables.table import Table
from ...variance.claims import Claim, design_claim, sample_claim
from ...variance.merged_strata import MERGED
from ..moments import moments
from .cell_facts import CellFacts, check_nested, frame_facts, pilot_facts
from .costs import Cost
from .optimizer import Bound, Optimizer
from .optimum import Optimum
from .variance_function import variance_function

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...design import Design


class Plan(Shown):
    """The variance of a total as `constant + A/n + B/(n m) + C/(n m l) + ...`.

    Attributes:
        coefficients: (A, B, C, ...), one for each stage that has a size. A pilot's estimates
            are unbiased, so they can be negative.
        constant: the part that no size changes; it comes from finite populations.
        total: the total, or its estimate, against which a CV is measured.
        notes: where the formula is approximate or stops holding.

    >>> plan = (sd.SRSWOR(2, unit="block") >> sd.SRSWOR(2)).plan(frame, "area")
    >>> A, B = plan.coefficients
    >>> bool(np.isclose(plan.variance(6, 5), plan.constant + A / 6 + B / 30))
    True
    """

    def __init__(
        self,
        layout: Layout,
        title: str,
        facts: Sequence[CellFacts],
        total: float,
        frame: tuple[Table, Floats] | None = None,
        claim: Claim | None = None,
    ) -> None:
        self._layout = layout
        self._title = title
        self._variance = variance_function(facts)
        self._stage_sizes = self._variance.stage_sizes
        constant, *coefficients = self._variance.textbook_terms().values()
        self.total: float = total
        self.constant: float = constant
        self.coefficients: tuple[float, ...] = tuple(coefficients)
        approximate = tuple(self._approximations())
        caveats = (claim or design_claim(layout)).also(*approximate).caveats
        self.notes: tuple[str, ...] = (*self._remarks(), *caveats)
        # An approximate plan checks its optimum on the frame, so it keeps a copy.
        self._frame = (frame[0].detached(), frame[1].copy()) if frame and approximate else None

    def _approximations(self) -> Iterator[str]:
        for size in self._stage_sizes:
            stage = size.place.stage
            title = size.place.title
            if stage.effective_size(np.ones(1), np.ones(1)) is None:
                law = "independent draws" if stage.replace else "equal random groups"
                yield f"{title}: it is approximated by that of {law}"
            if size.kind != "count":
                yield f"{title}: sizes get rounded, which also changes the cost"

    def _remarks(self) -> Iterator[str]:
        for size in self._stage_sizes:
            own = size.place.stage.effective_size(np.array([3.0]), np.array([2.0]))
            if own is not None and own[0] != 2 and size.kind == "count":
                yield (
                    f"{size.place.title}: the formula is for equal random groups; variance() and "
                    "optimize() allow for unequal ones."
                )

    def _true_variance(self, design: Design) -> float | None:
        if self._frame is None:
            return None
        try:
            return moments(lay_out([(stage, ()) for stage in design.stages]), *self._frame).variance
        except DesignError:  # no closed form, and the notes say that the plan is approximate
            return None

    def variance(self, *sizes: float) -> float:
        """The variance at these sizes. A cell with too few units is taken whole."""
        ok = len(sizes) == len(self._stage_sizes) and all(is_number(x) and x > 0 for x in sizes)
        expect(ok, "variance", "the sizes", sizes, f"{len(self._stage_sizes)} positive numbers")
        least = self._stage_sizes[0].least if self._stage_sizes[0].kind == "total" else 0
        expect(
            sizes[0] >= least,
            "variance",
            "the total",
            sizes[0],
            f"at least {least:g}, for two units a cell",
        )
        return float(self._variance.at(np.array([sizes], float))[0])

    def optimize(
        self,
        cost: Cost,
        *,
        budget: float | None = None,
        cv: float | None = None,
        variance: float | None = None,
        minimum: Bound = None,
        maximum: Bound = None,
    ) -> Optimum:
        """The least variance for a `budget`, or the least cost for a target `cv` or `variance`.

        `minimum` and `maximum` narrow the population's own bounds. Each has one entry a size,
        with None for no bound; a single number bounds every size that counts units.
        """
        goals = [goal for goal in (budget, cv, variance) if goal is not None]
        ok = len(goals) == 1 and is_number(goals[0]) and goals[0] > 0
        expect(ok, "optimize", "the goal", goals, "one positive number: budget=, cv= or variance=")
        limit = float(goals[0]) if cv is None else min(abs(cv * self.total), 1e150) ** 2
        optimizer = Optimizer(self._layout, self._variance, self.total, cost, minimum, maximum)
        return optimizer.best(limit, budget is not None, self.notes, self._true_variance)

    def plot(
        self, cost: Cost | None = None, ax: Axes | None = None, *, budget: float | None = None
    ) -> Axes:
        """The least variance against cost, up to `budget`, on matplotlib axes.

        With no `cost`, a unit costs 1 at every stage.
        """
        optima = self._optima(Cost((1,) * len(self._stage_sizes)) if cost is None else cost, budget)
        costs, variances = np.array([(best.cost, best.variance) for best in optima]).T
        sizes = [" x ".join(map(number, best.sizes)) for best in optima]
        across = "cost" if cost else "units selected, over all stages"
        axes: Axes = frontier(ax, self._title, across, costs, variances, sizes)
        return axes

    def _optima(self, cost: Cost, budget: float | None) -> list[Optimum]:
        """The optima for evenly spaced budgets, up to `budget` or that of a modest design."""
        optimizer = Optimizer(self._layout, self._variance, self.total, cost)
        if budget is None:
            multiples = [40] + [8] * (len(self._stage_sizes) - 1)
            budget = optimizer.cost_at(np.minimum(optimizer.high, optimizer.low * multiples))
        last = self.optimize(cost, budget=budget).cost
        first = max(optimizer.cost_at(optimizer.low), cost.fixed + (last - cost.fixed) / 12)
        return [optimizer.best(limit, budgeted=True) for limit in np.linspace(first, last, 16)]

    def _formula(self, symbols: Sequence[str]) -> str:
        terms = self._variance.terms()
        formula = number(self.constant) if self.constant else ""
        for key in sorted(set(terms) - {()}, key=lambda key: (key[-1], -len(key))):
            value = terms[key]
            below = " ".join(symbols[k] for k in key)
            below = f"({below})" if len(key) > 1 else below
            formula += f" {'-' if value < 0 else '+'} {number(abs(value))}/{below}"
        return formula.removeprefix(" + ").strip() or "0"

    def _report(self) -> Report:
        count = len(self._stage_sizes)
        symbols = list("nml"[:count]) if count <= 3 else [f"n{k + 1}" for k in range(count)]
        rows = []
        for size, symbol, value in zip(self._stage_sizes, symbols, self.coefficients, strict=True):
            most = number(size.most) if size.most < math.inf else "none"
            rows.append([size.place.label, f"{symbol}: {size.meaning}", number(value), most])
        formula = Facts([("V", f"= {self._formula(symbols)}")])
        grid = Grid(["stage", "size", "coefficient", "limit"], rows, 2)
        return Report(self._title, [formula, grid], [*self._range_note(symbols), *self.notes])

    def _range_note(self, symbols: Sequence[str]) -> Iterator[str]:
        ranges = [
            f"{symbol} <= {number(size.first_cap)}"
            for size, symbol in zip(self._stage_sizes, symbols, strict=True)
            if size.first_cap < size.most
        ]
        if ranges:
            yield (
                f"The formula holds for {', '.join(ranges)}. Past that, variance() takes short "
                "cells whole."
            )


def _with_a_size(place: Place) -> Place:
    """The sizes are what a plan is for, so a design need not have them yet."""
    stage = place.stage
    if stage.n is not None or stage.fraction or stage.takes_all:
        return place
    return place._replace(stage=stage.resized(fraction=1.0) if stage.follows else stage.resized(1))


def from_frame(layout: Layout, frame: TableLike, y: Variable) -> Plan:
    """The plan with the population's own coefficients."""
    check_nested(layout)
    stage_frames = whole_frame(tuple(map(_with_a_size, layout)), frame)
    table = stage_frames[0].record.table
    name, values = study_variable(table, y)
    facts = [frame_facts(stage_frame, values) for stage_frame in stage_frames]
    used = table.only({n: None for place in layout for n in place.mentions() if n in table})
    title = f"Variance of the total of {name}"
    return Plan(layout, title, facts, float(values.sum()), (used, values))


def from_pilot(record: Record, y: Variable) -> Plan:
    """The plan with coefficients estimated from the stages drawn so far."""
    layout = record.layout[: len(record.selections)]
    check_nested(layout)
    if any(MERGED in selection.approximation for selection in record.selections):
        raise DesignError(
            "plan: its strata are merged. Plan from the sample before merge_strata()."
        )
    name, values = study_variable(record.table, y)
    title = f"Variance of the total of {name}, estimated from a pilot"
    facts = list(pilot_facts(record, values))
    total = float(record.weights @ values)
    return Plan(layout, title, facts, total, claim=sample_claim(record))
