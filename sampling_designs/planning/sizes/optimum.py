"""Choosing the sizes: the bounds, the goal, and what to say about the answer."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import Any

import attrs
import numpy as np

from ...arguments.values import expect, is_number, plain
from ...arrays import Flags, Floats, Ints
from ...display.report import Facts, Grid, Report, number, percent
from ...display.shown import Shown
from ...errors import DesignError, warn
from ...selection.layout import Layout
from .costs import Cost, meaning, resized, spent
from .search import best_sizes, continuous_sizes
from .variance_function import Dial, Part, coefficients, evaluate, without_negatives

_UNBOUNDED = 10**9  # steps of a size that no population limits


def _rounded_up(cost: float) -> float:
    """To six figures, so that a budget of what is printed is enough."""
    step = min(10.0 ** (math.floor(math.log10(cost)) - 5), 1.0) if cost < 1e9 else cost / 1e5
    return math.ceil(cost / step - 1e-7) * step


@attrs.frozen(repr=False, eq=False)
class Optimum(Shown):
    """The best sizes, and a design that is ready to draw.

    Attributes:
        sizes: one for each stage that has a size.
        design: the design with those sizes.
        variance, cv, cost: what they give.
        continuous: the optimum if sizes could be any real number.
        notes: the bounds that were reached, and any caveats.

    >>> plan = (sd.SRSWOR(2, unit="block") >> sd.SRSWOR(2)).plan(frame, "area")
    >>> best = plan.optimize(sd.Cost(per_unit=(50, 10)), budget=1000)
    >>> best.cost <= 1000, best.design.stages[0].n == best.sizes[0]
    (True, True)
    """

    sizes: tuple[float, ...]
    design: Any
    variance: float
    cv: float
    cost: float
    continuous: tuple[float, ...]
    notes: tuple[str, ...]
    _labels: tuple[tuple[str, str], ...]

    def _report(self) -> Report:
        rows = [
            [*labels, number(size), number(real)]
            for labels, size, real in zip(self._labels, self.sizes, self.continuous, strict=True)
        ]
        variance = f"{number(self.variance)}  (CV {percent(self.cv)})"
        facts = Facts(
            [
                ("variance", variance),
                ("cost", number(self.cost, digits=6)),
                ("design", repr(self.design)),
            ]
        )
        return Report(
            "Optimum sizes",
            [Grid(["stage", "size", "best", "continuous"], rows, 2), facts],
            self.notes,
        )


class Optimizer:
    """A plan with its costs and bounds. It searches a grid that counts each dial's steps."""

    def __init__(
        self,
        layout: Layout,
        dials: Sequence[Dial],
        parts: Sequence[Part],
        total: float,
        cost: Cost,
        minimum: Any = None,
        maximum: Any = None,
    ) -> None:
        ok = isinstance(cost, Cost) and len(cost.per_unit) == len(dials)
        expect(ok, "optimize", "cost", cost, f"an sd.Cost with {len(dials)} per_unit costs")
        self.layout, self.dials, self.total, self.cost = layout, dials, total, cost
        parts, self.negative = without_negatives(parts)
        self.terms = coefficients(parts)
        self.variance, self.price = partial(evaluate, dials, parts), partial(spent, cost, dials)
        self.smooth = partial(evaluate, dials, parts, smooth=True)
        self.steps = np.array([dial.step for dial in dials])

        most = np.fmin([dial.most for dial in dials], self._bound("maximum", maximum))
        least = np.minimum([dial.least for dial in dials], most)
        least = np.fmax(least, self._bound("minimum", minimum))
        self.low = np.ceil(np.minimum(least / self.steps, 2 * _UNBOUNDED) - 1e-9).astype(np.int64)
        self.high = np.floor(np.minimum(most / self.steps, _UNBOUNDED) + 1e-9).astype(np.int64)
        for k in np.flatnonzero((self.low > self.high) | (self.high < 1)).tolist():
            raise DesignError(
                f"optimize: minimum= and maximum= leave {dials[k].place.title} no size. It can "
                f"take from {number(dials[k].least)} to {number(dials[k].most)}."
            )
        for k in np.flatnonzero(self.high == _UNBOUNDED).tolist():
            if not any(cost.per_unit[k:]):
                raise DesignError(
                    f"optimize: {dials[k].place.title} costs nothing and has no upper bound. "
                    "Give it a cost, or maximum=."
                )

    def _bound(self, name: str, given: Any) -> Floats:
        each = plain(given)
        if not isinstance(each, tuple):
            each = [each if dial.step == 1 else None for dial in self.dials]
        ok = len(each) == len(self.dials) and all(
            x is None or (is_number(x) and x > 0) for x in each
        )
        expect(ok, "optimize", name, given, f"a positive number, or {len(self.dials)} of them")
        return np.array(each, float)

    def _sizes(self, grid: Ints) -> tuple[float, ...]:
        pairs = zip(grid.tolist(), self.dials, strict=True)
        return tuple(k if dial.step == 1 else float(f"{k * dial.step:.12g}") for k, dial in pairs)

    def at(self, grid: Ints) -> tuple[float, float, float]:
        """The variance, the CV and the cost."""
        sizes = (grid * self.steps)[None]
        variance = max(float(self.variance(sizes)[0]), 0.0)
        return variance, self._cv(variance), float(self.price(sizes)[0])

    def best(
        self,
        limit: float,
        budgeted: bool,
        caveats: Sequence[str] = (),
        exact: Callable[[Any], float | None] = lambda design: None,
    ) -> Optimum:
        """The optimum whose cost, if `budgeted`, or else whose variance, is within `limit`.

        `exact` gives a design's true variance, if the plan's is approximate and that can be had.
        """
        self._refuse_impossible(limit * (1 + 1e-12), budgeted)
        grid = self._search(limit, budgeted)
        true, misses = exact(self._design(grid)), 0
        while not budgeted and true is not None and true > limit * (1 + 1e-9):
            # Aim lower by as much as the plan fell short, and a little more after each miss.
            aim = self.at(grid)[0] * limit / true * 0.999 ** (misses**2)
            if (grid == self.high).all():
                raise self._out_of_reach(true)
            reachable = aim > self.at(self.high)[0] and misses < 60
            grid = self._search(aim, False) if reachable else self.high
            true, misses = exact(self._design(grid)), misses + 1
        sizes, (variance, _, cost) = self._sizes(grid), self.at(grid)
        real = tuple(self._continuous(grid, limit, budgeted).tolist())
        notes = [*self._thin_follow_up(sizes), *self._remarks(sizes, grid == self.high), *caveats]
        if true is not None:
            variance = true
            notes.append("The variance shown is this design's own, from moments().")
        labels = tuple((dial.place.label, meaning(dial)) for dial in self.dials)
        figures = variance, self._cv(variance), cost
        return Optimum(sizes, self._design(grid), *figures, real, tuple(notes), labels)

    def _search(self, limit: float, budgeted: bool) -> Ints:
        return best_sizes(
            lambda k: self.variance(k * self.steps),
            lambda k: self.price(k * self.steps),
            self.low,
            self.high,
            limit,
            budgeted,
        )

    def _design(self, grid: Ints) -> Any:
        stages = resized(self.dials, self._sizes(grid))
        return reduce(operator.rshift, [stages.get(p.number, p.stage) for p in self.layout])

    def _cv(self, variance: float) -> float:
        return math.sqrt(variance) / abs(self.total) if self.total else math.nan

    def _out_of_reach(self, variance: float) -> DesignError:
        return DesignError(
            "optimize: the target is out of reach. The best that can be had is a variance of "
            f"{number(variance)} (CV {percent(self._cv(variance))}), at sizes "
            f"{self._sizes(self.high)}."
        )

    def _refuse_impossible(self, limit: float, budgeted: bool) -> None:
        variance, cheapest = self.at(self.high)[0], self.at(self.low)[2]
        if budgeted and cheapest > limit:
            raise DesignError(
                f"optimize: the smallest design, of sizes {self._sizes(self.low)}, costs "
                f"{number(_rounded_up(cheapest), digits=6)}. Raise the budget to at least that."
            )
        if not budgeted and variance > limit:
            raise self._out_of_reach(variance)

    def _continuous(self, grid: Ints, limit: float, budgeted: bool) -> Floats:
        """The textbook optimum, with units in proportion to sqrt(A / c); else a numerical one."""
        low, high, cost = self.low * self.steps, self.high * self.steps, self.cost
        keys = [tuple(range(k)) for k in range(len(self.dials) + 1)]
        constant, *rest = (self.terms.get(key, 0.0) for key in keys)
        A, c = np.array(rest), np.array(cost.per_unit) * [dial.units for dial in self.dials]
        if (
            not cost.travel
            and min(*A, *c) > 0
            and set(self.terms) <= set(keys)
            and limit > constant * (not budgeted)
        ):
            root = np.sqrt(A * c).sum()
            scale = (limit - cost.fixed) / root if budgeted else root / (limit - constant)
            units = scale * np.sqrt(A / c)
            sizes: Floats = units / np.append(1, units[:-1])
            # The formula is right where no cell is at a bound, and then the two variances agree.
            unbounded = np.isclose(
                self.smooth(sizes[None])[0], constant + (A / units).sum(), 1e-9, 0
            )
            if unbounded and ((sizes >= low) & (sizes <= high)).all():
                return sizes
        roles = (self.smooth, self.price) if budgeted else (self.price, self.smooth)
        return continuous_sizes(*roles, limit, grid * self.steps, low, high)

    def _thin_follow_up(self, sizes: Sequence[float]) -> Iterator[str]:
        """The rule that rounds a follow-up upward is no small thing in small cells."""
        units = np.cumprod(sizes) * [dial.units for dial in self.dials]
        for k, dial in enumerate(self.dials):
            outer = [
                j for j, other in enumerate(self.dials) if other.place.number in dial.place.within
            ]
            each = units[k] / (units[outer[-1]] if outer else 1)
            if dial.place.phases and each < 5 and sizes[k] < 1:
                note = (
                    f"{dial.place.title} would take only {number(each, digits=2)} units "
                    "a cell, and "
                    "must round up, so the real cost is well above that shown. Check it with "
                    "simulate(), or take more units in fewer cells."
                )
                warn(note)
                yield note

    def _remarks(self, sizes: Sequence[float], full: Flags) -> Iterator[str]:
        for k, (dial, size) in enumerate(zip(self.dials, sizes, strict=True)):
            title = dial.place.title
            if k in self.negative:
                yield f"{title}: negative estimates of its variance are treated as zero."
            if k and self.terms.get(tuple(range(k)), 0.0) <= 0 and k - 1 not in self.negative:
                yield (
                    f"{title}: the units above it differ no more than chance would make them, "
                    "so it pays to take more in each."
                )
            if full[k]:
                yield f"{title}: the size is at its upper bound."
            if size > dial.shortest and dial.kind == "count":
                yield f"{title}: some cells are taken whole, so the real cost is lower than shown."
            if size == 1 and dial.kind == "count" and dial.most > 1:
                yield f"{title}: one unit a cell cannot estimate its variance. Consider minimum=2."
