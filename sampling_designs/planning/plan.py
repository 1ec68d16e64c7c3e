"""The variance as a function of the stage sizes, and the choice of those sizes."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..core.drawing import surveyed
from ..core.layout import Layout
from ..core.record import Record
from ..core.values import expect, is_number, plain
from ..display.report import Facts, Grid, Report, Shown, number, percent
from ..errors import DesignError
from .frames import study_variable
from .optimum import Cost, Optimum, meaning, resized, spent
from .search import best_sizes, continuous_sizes
from .surface import (
    Tier,
    check_nested,
    evaluate,
    frame_tiers,
    pilot_tiers,
    surface,
    without_negatives,
)

_UNBOUNDED = 10**9  # steps of a size that no population limits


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

    def __init__(self, layout: Layout, title: str, tiers: Sequence[Tier], total: float) -> None:
        self._layout, self._title, self.total = layout, title, total
        self._dials, self._parts = surface(tiers)
        self._terms: dict[tuple[int, ...], float] = {}
        for part in self._parts:
            for key, value in part.terms.items():
                self._terms[key] = self._terms.get(key, 0.0) + float(value.sum())
        self._usual = [tuple(range(k)) for k in range(len(self._dials) + 1)]
        self.constant, *coefficients = (self._terms.get(key, 0.0) for key in self._usual)
        self.coefficients = tuple(coefficients)
        self.notes = tuple(self._caveats())

    def _caveats(self) -> Iterator[str]:
        for dial in self._dials:
            stage, title = dial.place.stage, dial.place.title
            if not (stage.simple or stage.replace):
                yield (
                    f"{title}: its variance is approximated by that of equal random groups. "
                    "Check the chosen design with moments() or simulate()."
                )
            if dial.kind != "count":
                yield f"{title}: the variance is approximate, as it ignores the rounding of sizes."

    def variance(self, *sizes: float) -> float:
        """The variance at these sizes. A cell with too few units is taken whole."""
        ok = len(sizes) == len(self._dials) and all(is_number(x) and x > 0 for x in sizes)
        expect(ok, "variance", "the sizes", sizes, f"{len(self._dials)} positive numbers")
        return float(evaluate(self._parts, np.array([sizes], float))[0])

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
        goals = {
            k: v
            for k, v in (("budget", budget), ("cv", cv), ("variance", variance))
            if v is not None
        }
        ok = len(goals) == 1 and all(is_number(goal) and goal > 0 for goal in goals.values())
        expect(ok, "optimize", "the goal", goals, "one positive number: budget=, cv= or variance=")
        ok = isinstance(cost, Cost) and len(cost.per_unit) == len(self._dials)
        expect(ok, "optimize", "cost", cost, f"an sd.Cost with {len(self._dials)} per_unit costs")
        parts, negative = without_negatives(self._parts)
        measure, price = partial(evaluate, parts), partial(spent, cost, self._dials)
        steps = np.array([dial.step for dial in self._dials])
        low, high = self._bounds(minimum, maximum, steps)
        for k in np.flatnonzero(high == _UNBOUNDED):
            if not any(cost.per_unit[k:]):
                raise DesignError(
                    f"optimize: {self._dials[k].place.title} costs nothing and has no upper bound. "
                    "Give it a cost, or maximum=."
                )
        limit = float(budget or variance or min(abs((cv or 0) * self.total), 1e150) ** 2)
        if budget and (cheapest := price((low * steps)[None])[0]) > limit * (1 + 1e-12):
            raise DesignError(
                f"optimize: the smallest design, of sizes {self._sizes(low)}, costs "
                f"{number(cheapest, digits=6)}. Raise the budget to at least that."
            )
        if not budget and (least := measure((high * steps)[None])[0]) > limit * (1 + 1e-12):
            raise DesignError(
                f"optimize: the target is out of reach. The best that can be had is a variance of "
                f"{number(least)} (CV {percent(self._cv(least))}), at sizes {self._sizes(high)}."
            )
        grid = best_sizes(
            lambda k: measure(k * steps), lambda k: price(k * steps), low, high, limit, bool(budget)
        )
        at, sizes = grid * steps, self._sizes(grid)
        real = (
            None
            if negative
            else self._classical(cost, limit, bool(budget), low * steps, high * steps)
        )
        if real is None:
            roles = (measure, price) if budget else (price, measure)
            real = continuous_sizes(*roles, limit, at, low * steps, high * steps)
        stages = resized(self._dials, sizes)
        design = reduce(operator.rshift, [stages.get(p.number, p.stage) for p in self._layout])
        reached = max(float(measure(at[None])[0]), 0.0)
        notes = (*self._remarks(sizes, grid == high, negative), *self.notes)
        labels = tuple((dial.place.label, meaning(dial)) for dial in self._dials)
        paid = float(price(at[None])[0])
        return Optimum(
            sizes, design, reached, self._cv(reached), paid, tuple(real.tolist()), notes, labels
        )

    def _cv(self, variance: float) -> float:
        return math.sqrt(max(variance, 0)) / abs(self.total) if self.total else math.nan

    def _sizes(self, grid: Ints) -> tuple[float, ...]:
        pairs = zip(grid.tolist(), self._dials, strict=True)
        return tuple(k if dial.step == 1 else float(f"{k * dial.step:.12g}") for k, dial in pairs)

    def _bounds(self, minimum: Any, maximum: Any, steps: Floats) -> tuple[Ints, Ints]:
        def given(name: str, bound: Any) -> Floats:
            bound = plain(bound)
            each = (
                bound
                if isinstance(bound, tuple)
                else [bound if d.step == 1 else None for d in self._dials]
            )
            ok = len(each) == len(steps) and all(
                x is None or (is_number(x) and x > 0) for x in each
            )
            expect(ok, "optimize", name, bound, f"a positive number, or {len(steps)} of them")
            return np.array(each, float)

        most = np.fmin([dial.most for dial in self._dials], given("maximum", maximum))
        least = np.fmax(np.minimum([d.least for d in self._dials], most), given("minimum", minimum))
        low, high = (
            np.ceil(least / steps - 1e-9),
            np.floor(np.minimum(most / steps, _UNBOUNDED) + 1e-9),
        )
        expect(
            (low <= high).all(),
            "optimize",
            "minimum",
            minimum,
            f"within the largest sizes, {self._sizes(high.astype(int))}",
        )
        return low.astype(np.int64), high.astype(np.int64)

    def _classical(
        self, cost: Cost, limit: float, budgeted: bool, low: Floats, high: Floats
    ) -> Floats | None:
        """The textbook optimum, with units in proportion to sqrt(A / c), where it holds."""
        A, c = np.array(self.coefficients), np.array(cost.per_unit) * [d.units for d in self._dials]
        if cost.travel or A.min() <= 0 or c.min() <= 0 or set(self._terms) - set(self._usual):
            return None
        root = np.sqrt(A * c).sum()
        units = np.sqrt(A / c) * (
            (limit - cost.fixed) / root if budgeted else root / (limit - self.constant)
        )
        sizes = units / np.append(1, units[:-1])
        fits = (sizes >= low) & (sizes <= np.minimum(high, [dial.shortest for dial in self._dials]))
        return sizes if fits.all() else None

    def _remarks(self, sizes: Sequence[float], full: Ints, negative: list[int]) -> Iterator[str]:
        for k, (dial, size) in enumerate(zip(self._dials, sizes, strict=True)):
            title = dial.place.title
            if k in negative:
                yield f"{title}: negative estimates of its variance are treated as zero."
            if k and self.coefficients[k - 1] <= 0 and k - 1 not in negative:
                yield (
                    f"{title}: the units above it differ no more than chance would make them, so "
                    "it pays to take more in each."
                )
            if full[k]:
                yield f"{title}: the size is at its upper bound."
            if size > dial.shortest:
                yield f"{title}: some cells are taken whole, so the real cost is lower than shown."
            if size == 1 and dial.kind == "count" and dial.most > 1:
                yield f"{title}: one unit a cell cannot estimate its variance. Consider minimum=2."

    def plot(self, cost: Cost | None = None, ax: Any = None, *, budget: float | None = None) -> Any:
        """The least variance against cost, up to `budget`, on matplotlib axes.

        With no `cost`, a unit costs 1 at every stage.
        """
        from ..display.plots import frontier

        priced = cost or Cost((1,) * len(self._dials))
        if budget is None:
            modest = np.array(
                [[min(d.most, (40 if k == 0 else 8) * d.least) for k, d in enumerate(self._dials)]]
            )
            budget = float(spent(priced, self._dials, modest)[0])
        top = self.optimize(priced, budget=budget)
        cheapest = spent(
            priced, self._dials, np.array([[d.least + (d.step < 1) * d.step for d in self._dials]])
        )[0]
        start = min(max(cheapest, priced.fixed + (budget - priced.fixed) / 12), budget)
        optima = [self.optimize(priced, budget=b) for b in np.linspace(start, budget, 16)[:-1]] + [
            top
        ]
        costs, variances = np.array([(best.cost, best.variance) for best in optima]).T
        sizes = [" x ".join(map(number, best.sizes)) for best in optima]
        return frontier(
            ax,
            self._title,
            "cost" if cost else "units selected, over all stages",
            costs,
            variances,
            sizes,
        )

    def _report(self) -> Report:
        count = len(self._dials)
        symbols = list("nml") if count <= 3 else [f"n{k + 1}" for k in range(count)]
        formula = number(self.constant) if self.constant else ""
        for key in sorted(set(self._terms) - {()}, key=lambda key: (key[-1], -len(key))):
            value, below = self._terms[key], " ".join(symbols[k] for k in key)
            below = f"({below})" if len(key) > 1 else below
            formula += f" {'-' if value < 0 else '+'} {number(abs(value))}/{below}"
        rows = [
            [
                dial.place.label,
                f"{symbol}: {meaning(dial)}",
                number(coefficient),
                number(dial.most) if dial.most < math.inf else "none",
            ]
            for dial, symbol, coefficient in zip(
                self._dials, symbols, self.coefficients, strict=False
            )
        ]
        ranges = ", ".join(
            f"{symbol} <= {number(dial.shortest)}"
            for dial, symbol in zip(self._dials, symbols, strict=False)
            if dial.shortest < dial.most
        )
        short = (
            [f"The formula holds for {ranges}. Past that, variance() takes short cells whole."]
            if ranges
            else []
        )
        grid = Grid(["stage", "size", "coefficient", "limit"], rows, 2)
        return Report(
            self._title,
            [Facts([("V", "= " + (formula.removeprefix(" + ").strip() or "0"))]), grid],
            [*short, *self.notes],
        )


def from_frame(layout: Layout, frame: Any, y: Any) -> Plan:
    check_nested(layout)
    # The sizes are what a plan is for, so a design need not have them yet.
    blank = [p.stage.n is None and not (p.stage.fraction or p.stage.takes_all) for p in layout]
    filled = tuple(
        place._replace(stage=place.stage.resized(1, 1.0 if place.stage.follows else None))
        if empty
        else place
        for place, empty in zip(layout, blank, strict=True)
    )
    surveys = surveyed(filled, frame)
    name, values = study_variable(surveys[0].record.table, y)
    return Plan(
        layout,
        f"Variance of the total of {name}",
        list(frame_tiers(surveys, values)),
        float(values.sum()),
    )


def from_pilot(record: Record, y: Any) -> Plan:
    layout = record.layout[: len(record.steps)]
    check_nested(layout)
    name, values = study_variable(record.table, y)
    title = f"Variance of the total of {name}, estimated from a pilot"
    return Plan(layout, title, list(pilot_tiers(record, values)), float(record.weights @ values))
