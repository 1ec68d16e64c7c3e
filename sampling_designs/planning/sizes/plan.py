"""`Plan`: the variance as a function of the stage sizes, and what users ask of it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from ...arguments.values import expect, is_number, plain
from ...display.plots import frontier
from ...display.report import Report, number
from ...display.shown import Shown
from .costs import Cost
from .optimizer import Optimizer
from .optimum import Optimum
from .size_problem import Bound, Goal, SizeProblem
from .stage_sizes import Rebuild
from .surface import Shares, Surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plan(Shown):
    """The variance, for a nested design as `constant + A/n + B/(n m) + C/(n m l) + ...`.

    Attributes:
        coefficients: (A, B, C, ...), one for each stage that has a size. A pilot's estimates
            are unbiased, so they can be negative. Empty if the variance has no such form.
        constant: the part that no size changes; it comes from finite populations.
        total: the true or estimated value, against which a CV is measured.
        notes: where the formula is approximate or stops holding.

    >>> plan = (sd.SRSWOR(2, unit="block") >> sd.SRSWOR(2)).plan(frame, "area")
    >>> A, B = plan.coefficients
    >>> bool(np.isclose(plan.variance(6, 5), plan.constant + A / 6 + B / 30))
    True
    """

    def __init__(
        self, *, title: str, surface: Surface, total: float, notes: Sequence[str], rebuild: Rebuild
    ) -> None:
        self._title, self._surface, self._rebuild = title, surface, rebuild
        self._stage_sizes = surface.stage_sizes
        self.coefficients: tuple[float, ...] = surface.coefficients
        self.constant: float = surface.constant
        self.total: float = total
        self.notes: tuple[str, ...] = tuple(notes)

    def _report(self) -> Report:
        return self._surface.report(self._title, self.notes)

    def variance(self, *sizes: float) -> float:
        """The variance at these sizes. A cell with too few units is taken whole."""
        ok = len(sizes) == len(self._stage_sizes) and all(is_number(x) and x > 0 for x in sizes)
        expect(ok, "variance", "the sizes", sizes, f"{len(self._stage_sizes)} positive numbers")
        least = self._stage_sizes[0].least if self._stage_sizes[0].kind == "total" else 0
        wanted = f"at least {least:g}, for two units a cell"
        expect(sizes[0] >= least, "variance", "the total", sizes[0], wanted)
        return self._surface.variance(sizes)

    def optimize(
        self,
        cost: Cost,
        *,
        budget: float | None = None,
        cv: float | None = None,
        variance: float | None = None,
        minimum: Bound = None,
        maximum: Bound = None,
        share: float | Shares | None = None,
    ) -> Optimum:
        """The least variance for a `budget`, or the least cost for a target `cv` or `variance`.

        `minimum` and `maximum` narrow the population's own bounds. Each has one entry a size,
        with None for no bound; a single number bounds every size that counts units.
        `share` holds a subsample at that fraction of the phase before, as for an expected loss.
        It has one entry a size too; a single number holds every subsample.
        """
        goals = [goal for goal in (budget, cv, variance) if goal is not None]
        ok = len(goals) == 1 and is_number(goals[0]) and goals[0] > 0
        expect(ok, "optimize", "the goal", goals, "one positive number: budget=, cv= or variance=")
        expect(cv is None or self.total, "optimize", "cv", cv, "left out for a value of zero")
        limit = float(goals[0]) if cv is None else min(abs(cv * self.total), 1e150) ** 2
        goal = Goal(limit=limit, budgeted=budget is not None)
        return self._optimizer(cost, share, minimum, maximum).best(goal, self.notes)

    def _optimizer(
        self, cost: Cost, share: float | Shares | None, minimum: Bound = None, maximum: Bound = None
    ) -> Optimizer:
        surface = self._surface.for_optimizing(self._shares(share))
        return Optimizer(SizeProblem(surface, cost, minimum, maximum), self.total, self._rebuild)

    def _shares(self, share: float | Shares | None) -> Shares:
        """The user's `share` as one entry a size. A single number goes to every subsample."""
        subsamples, each = [bool(size.place.phases) for size in self._stage_sizes], plain(share)
        if not isinstance(each, tuple):
            each = [
                each if is_subsample or not any(subsamples) else None for is_subsample in subsamples
            ]
        ok = len(each) == len(subsamples) and all(
            x is None or (is_subsample and is_number(x) and 0 < x <= 1)
            for x, is_subsample in zip(each, subsamples, strict=True)
        )
        wanted = (
            f"a fraction for a subsample, or {len(subsamples)} entries with None for other stages"
        )
        expect(ok, "optimize", "share", share, wanted)
        return list(each)

    def plot(
        self,
        cost: Cost | None = None,
        ax: Axes | None = None,
        *,
        budget: float | None = None,
        cv: bool = False,
        share: float | Shares | None = None,
    ) -> Axes:
        """The least variance, or `cv`, against cost, up to `budget`, on matplotlib axes.

        With no `cost`, a unit costs 1 at every stage.
        """
        own = Cost((1,) * len(self._stage_sizes)) if cost is None else cost
        optima = _frontier(self._optimizer(own, share), budget)
        points = np.array([(b.cost, 100 * b.cv if cv else b.variance) for b in optima]).T
        sizes = [" x ".join(map(number, best.sizes)) for best in optima]
        across = "cost" if cost else "units selected, over all stages"
        meanings = (f"{size.place.label}: {size.meaning}" for size in self._stage_sizes)
        key = "\n".join(["Labels are the best sizes:", *meanings])
        title = self._title.replace("Variance", "CV", 1) if cv else self._title
        names = title, across, "CV, %" if cv else "variance", key
        axes: Axes = frontier(ax, names, points[0], points[1], sizes)
        return axes


def _frontier(optimizer: Optimizer, budget: float | None) -> list[Optimum]:
    """The optima for evenly spaced budgets, up to `budget` or that of a modest design."""
    problem = optimizer.problem

    def best(limit: float) -> Optimum:
        return optimizer.best(Goal(limit=limit, budgeted=True), check=False)

    if budget is None:
        multiples = [40] + [8] * (len(problem.low) - 1)
        budget = problem.cost_at(np.minimum(problem.high, problem.low * multiples))
    expect(is_number(budget) and budget > 0, "plot", "budget", budget, "a positive number")
    last, fixed = best(budget).cost, problem.cost.fixed
    first = max(problem.cost_at(problem.low), fixed + (last - fixed) / 12)
    return list(accumulate(map(best, np.linspace(first, last, 16)), _better))


def _better(earlier: Optimum, later: Optimum) -> Optimum:
    return earlier if earlier.variance < later.variance else later
