"""The variance as a function of the stage sizes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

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
from .cell_facts import Tier, check_nested, frame_tiers, pilot_tiers
from .costs import Cost, meaning
from .optimum import Optimizer, Optimum
from .variance_function import coefficients, evaluate, surface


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
        tiers: Sequence[Tier],
        total: float,
        frame: tuple[Table, Floats] | None = None,
        claim: Claim | None = None,
    ) -> None:
        self._layout, self._title, self.total = layout, title, total
        self._dials, self._parts = surface(tiers)
        self._terms = coefficients(self._parts)
        usual = [self._terms.get(tuple(range(k)), 0.0) for k in range(len(self._dials) + 1)]
        self.constant, self.coefficients = usual[0], tuple(usual[1:])
        approximate = tuple(self._approximations())
        self.notes = (*self._remarks(), *(claim or design_claim(layout)).also(*approximate).caveats)
        # An approximate plan checks its optimum on the frame, so it keeps a copy.
        self._frame = (frame[0].detached(), frame[1].copy()) if frame and approximate else None

    def _approximations(self) -> Iterator[str]:
        for dial in self._dials:
            stage, title = dial.place.stage, dial.place.title
            if stage.effective_size(np.ones(1), np.ones(1)) is None:
                law = "independent draws" if stage.replace else "equal random groups"
                yield f"{title}: it is approximated by that of {law}"
            if dial.kind != "count":
                yield f"{title}: sizes get rounded, which also changes the cost"

    def _remarks(self) -> Iterator[str]:
        for dial in self._dials:
            own = dial.place.stage.effective_size(np.array([3.0]), np.array([2.0]))
            if own is not None and own[0] != 2 and dial.kind == "count":
                yield (
                    f"{dial.place.title}: the formula is for equal random groups; variance() and "
                    "optimize() allow for unequal ones."
                )

    def _true_variance(self, design: Any) -> float | None:
        if self._frame is None:
            return None
        try:
            return moments(lay_out([(stage, ()) for stage in design.stages]), *self._frame).variance
        except DesignError:  # no closed form, and the notes say that the plan is approximate
            return None

    def variance(self, *sizes: float) -> float:
        """The variance at these sizes. A cell with too few units is taken whole."""
        ok = len(sizes) == len(self._dials) and all(is_number(x) and x > 0 for x in sizes)
        expect(ok, "variance", "the sizes", sizes, f"{len(self._dials)} positive numbers")
        least = self._dials[0].least if self._dials[0].kind == "total" else 0
        expect(
            sizes[0] >= least,
            "variance",
            "the total",
            sizes[0],
            f"at least {least:g}, for two units a cell",
        )
        return float(evaluate(self._dials, self._parts, np.array([sizes], float))[0])

    def optimize(
        self,
        cost: Cost,
        *,
        budget: float | None = None,
        cv: float | None = None,
        variance: float | None = None,
        minimum: Any = None,
        maximum: Any = None,
    ) -> Optimum:
        """The least variance for a `budget`, or the least cost for a target `cv` or `variance`.

        `minimum` and `maximum` narrow the population's own bounds. Each has one entry a size,
        with None for no bound; a single number bounds every size that counts units.
        """
        goals = [goal for goal in (budget, cv, variance) if goal is not None]
        ok = len(goals) == 1 and is_number(goals[0]) and goals[0] > 0
        expect(ok, "optimize", "the goal", goals, "one positive number: budget=, cv= or variance=")
        limit = float(goals[0]) if cv is None else min(abs(cv * self.total), 1e150) ** 2
        search = self._optimizer(cost, minimum, maximum)
        return search.best(limit, budget is not None, self.notes, self._true_variance)

    def _optimizer(self, cost: Cost, *bounds: Any) -> Optimizer:
        return Optimizer(self._layout, self._dials, self._parts, self.total, cost, *bounds)

    def plot(self, cost: Cost | None = None, ax: Any = None, *, budget: float | None = None) -> Any:
        """The least variance against cost, up to `budget`, on matplotlib axes.

        With no `cost`, a unit costs 1 at every stage.
        """

        priced = Cost((1,) * len(self._dials)) if cost is None else cost
        search = self._optimizer(priced)
        modest = np.minimum(search.high, search.low * [40, *[8] * (len(self._dials) - 1)])
        last = self.optimize(priced, budget=search.at(modest)[2] if budget is None else budget)
        start = max(search.at(search.low)[2], priced.fixed + (last.cost - priced.fixed) / 12)
        optima = [search.best(limit, True) for limit in np.linspace(start, last.cost, 16)]
        costs, variances = np.array([(best.cost, best.variance) for best in optima]).T
        sizes = [" x ".join(map(number, best.sizes)) for best in optima]
        across = "cost" if cost else "units selected, over all stages"
        return frontier(ax, self._title, across, costs, variances, sizes)

    def _formula(self, symbols: Sequence[str]) -> str:
        formula = number(self.constant) if self.constant else ""
        for key in sorted(set(self._terms) - {()}, key=lambda key: (key[-1], -len(key))):
            value, below = self._terms[key], " ".join(symbols[k] for k in key)
            below = f"({below})" if len(key) > 1 else below
            formula += f" {'-' if value < 0 else '+'} {number(abs(value))}/{below}"
        return formula.removeprefix(" + ").strip() or "0"

    def _report(self) -> Report:
        count, rows, ranges = len(self._dials), [], []
        symbols = list("nml") if count <= 3 else [f"n{k + 1}" for k in range(count)]
        for dial, symbol, value in zip(self._dials, symbols, self.coefficients, strict=False):
            most = number(dial.most) if dial.most < math.inf else "none"
            rows.append([dial.place.label, f"{symbol}: {meaning(dial)}", number(value), most])
            ranges += [f"{symbol} <= {number(dial.shortest)}"] if dial.shortest < dial.most else []
        short = (
            f"The formula holds for {', '.join(ranges)}. Past that, variance() takes short "
            "cells whole."
        )
        formula = Facts([("V", f"= {self._formula(symbols)}")])
        grid = Grid(["stage", "size", "coefficient", "limit"], rows, 2)
        return Report(self._title, [formula, grid], [short, *self.notes] if ranges else self.notes)


def _with_a_size(place: Place) -> Place:
    """The sizes are what a plan is for, so a design need not have them yet."""
    stage = place.stage
    if stage.n is not None or stage.fraction or stage.takes_all:
        return place
    return place._replace(stage=stage.resized(fraction=1.0) if stage.follows else stage.resized(1))


def from_frame(layout: Layout, frame: Any, y: Any) -> Plan:
    check_nested(layout)
    frames = whole_frame(tuple(map(_with_a_size, layout)), frame)
    name, values = study_variable(frames[0].record.table, y)
    tiers = list(frame_tiers(frames, values))
    table = frames[0].record.table
    used = table.only({n: None for place in layout for n in place.mentions() if n in table})
    title = f"Variance of the total of {name}"
    return Plan(layout, title, tiers, float(values.sum()), (used, values))


def from_pilot(record: Record, y: Any) -> Plan:
    layout = record.layout[: len(record.selections)]
    check_nested(layout)
    if any(MERGED in selection.approximation for selection in record.selections):
        raise DesignError(
            "plan: its strata are merged. Plan from the sample before merge_strata()."
        )
    name, values = study_variable(record.table, y)
    title = f"Variance of the total of {name}, estimated from a pilot"
    tiers, total = list(pilot_tiers(record, values)), float(record.weights @ values)
    return Plan(layout, title, tiers, total, claim=sample_claim(record))
