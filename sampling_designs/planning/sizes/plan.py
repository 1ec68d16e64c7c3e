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
from ...variance.claims import Claim
from .costs import Cost
from .optimizer import Optimizer
from .optimum import Optimum
from .size_problem import Bound, Goal, SizeProblem
from .stage_sizes import Rebuild
from .surface import Shares, Surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plan(Shown):
    """A design's variance as a function of its stage sizes, from which to choose them.

    `Design.plan` makes one from a frame or from `Assumed` figures, and `Sample.plan` from a pilot.
    For a nested design the variance is `constant + A/n + B/(n m) + C/(n m l) + ...`. Print the
    plan to see what each size means, and how large it can be.

    Attributes
    ----------
    coefficients : tuple of float
        (A, B, C, ...), one for each stage that has a size. A pilot's estimates are unbiased, so
        they can be negative. Empty if the variance has no such form.
    constant : float
        The part that no size changes, which comes from finite populations. NaN if the variance
        has no such form.
    total : float
        The true or estimated value of the statistic, against which a CV is measured.
    notes : tuple of str
        What the plan assumes, and where it is approximate.

    Examples
    --------
    >>> plan = (sd.SRSWOR(unit="block") >> sd.SRSWOR()).plan(frame, "area")
    >>> A, B = plan.coefficients
    >>> bool(np.isclose(plan.variance(6, 5), plan.constant + A / 6 + B / 30))
    True
    """

    def __init__(
        self,
        *,
        title: str,
        surface: Surface,
        total: float,
        notes: Sequence[str],
        rebuild: Rebuild,
        claim: Claim | None = None,
    ) -> None:
        self._title, self._surface, self._rebuild = title, surface, rebuild
        self._stage_sizes = surface.stage_sizes
        self.coefficients: tuple[float, ...] = surface.coefficients
        self.constant: float = surface.constant
        self.total: float = total
        self._claim = claim or Claim()
        self.notes: tuple[str, ...] = (*notes, *self._claim.caveats)

    def _report(self) -> Report:
        return self._surface.report(self._title, self.notes)

    def variance(self, *sizes: float) -> float:
        """The variance at given sizes. A cell with too few units is taken whole.

        Parameters
        ----------
        *sizes : float
            One for each stage that has a size, in order: units a cell, a total, a fraction or a
            rate, as the printed plan says. They need not be whole numbers.

        Returns
        -------
        float

        Examples
        --------
        >>> plan = (sd.SRSWOR(unit="block") >> sd.SRSWOR()).plan(frame, "area")
        >>> round(plan.variance(6, 5)), round(plan.variance(10, 3))
        (106032801, 54725776)
        """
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
        """The sizes with the least variance for a budget, or the least cost for a target.

        Give exactly one of `budget`, `cv` and `variance`.

        Parameters
        ----------
        cost : Cost
            With one `per_unit` cost for each size.
        budget : float, optional
            The most that may be spent, the fixed cost included.
        cv : float, optional
            The target for the coefficient of variation, such as 0.05.
        variance : float, optional
            The target for the variance.
        minimum, maximum : float or sequence, optional
            Bounds that narrow the population's own: one entry a size, with None for no bound.
            A single number bounds every size that counts units.
        share : float or sequence, optional
            Holds a subsample at this fraction of the phase before, as for an expected loss: one
            entry a size, with None for the others. A single number holds every subsample.

        Returns
        -------
        Optimum
            The best sizes, what they give, and the design that has them.

        Raises
        ------
        DesignError
            If the goal is out of reach. The message has the best that can be had.

        Examples
        --------
        >>> plan = (sd.SRSWOR(unit="block") >> sd.SRSWOR()).plan(frame, "area")
        >>> plan.optimize(sd.Cost((50, 10)), budget=1000).sizes
        (14, 2)
        >>> plan.optimize(sd.Cost((50, 10)), cv=0.1, maximum=(None, 4)).sizes
        (14, 3)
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
        """Plot the least variance that each cost can buy, labelled with the best sizes.

        Parameters
        ----------
        cost : Cost, optional
            By default a unit costs 1 at every stage.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        budget : float, optional
            The greatest cost to show; by default, that of a design of modest size.
        cv : bool, default False
            Whether to show the CV, in percent, in place of the variance.
        share : float or sequence, optional
            As for `optimize`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> plan = sd.SRSWOR().plan(frame, "area")
        >>> plan.plot(sd.Cost(10), budget=1000, cv=True).get_ylabel()
        'CV, %'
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
    """Of two optima, that with less variance, since a larger budget need not be spent."""
    return earlier if earlier.variance < later.variance else later


def is_approximate(plan: Plan) -> bool:
    """Whether the plan says that its variance is only near the design's."""
    return plan._claim.kind == "approximate"
