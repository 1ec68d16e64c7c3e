"""The best sizes where the variance is known only by working it out.

More of a first phase can add variance, so the search cannot bisect. It finds the continuous optimum
of the interpolated variance, improves its rounding by exchanges, and then tries all the sizes
that could still be better, stage by stage. If those are too many, the notes say so.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats, Ints
from ...errors import DesignError
from .costs import Cost
from .exact_function import ExactFunction, resized
from .optimizer import Bound, Optimizer

if TYPE_CHECKING:
    from ...design import Design
    from ...stage import Stage

Rebuild = Callable[[Mapping[int, "Stage"]], "Design"]

_ROWS, _OVERHEAD = 60_000_000, 2_500  # that the full search may pass over; a pass's own, in rows
_CANDIDATES = 100_000


class _TooManyError(Exception):
    pass


def interpolated(function: Callable[[Ints], float], at: Floats, power: int) -> float:
    """Between the grid's points, linearly in at**power, along one path across the cell."""
    corner = np.maximum(np.floor(at + 1e-9), 1)
    along = ((at**power - corner**power) / ((corner + 1) ** power - corner**power)).clip(0, 1)
    grid = corner.astype(np.int64)
    value = last = function(grid)
    for k in np.argsort(-along)[: np.count_nonzero(along > 1e-9)]:
        grid[k] += 1
        reached = function(grid)
        value, last = value + along[k] * (reached - last), reached
    return float(value)


def _last_true(holds: Callable[[int], bool], low: int, high: int, guess: int) -> int:
    """The greatest n that holds, or low - 1: in doubling steps from a guess, then by bisection."""
    below, above, at, step = low - 1, high + 1, min(max(guess, low), high), 1
    while above - below > 1:
        below, above, at = (at, above, at + step) if holds(at) else (below, at, at - step)
        step *= 2
        at = at if below < at < above else (below + above) // 2
    return below


class ExactOptimizer(Optimizer):
    def __init__(
        self,
        function: ExactFunction,
        rebuild: Rebuild,
        total: float,
        cost: Cost,
        bounds: tuple[Bound, Bound],
    ) -> None:
        super().__init__(function.sizes, total, cost, bounds)
        self.function, self._rebuild, self._proved = function, rebuild, True
        self._tried = 0
        self._leave_room_for_subsamples()
        self._last_pass = function.passes + _ROWS // (len(function.z) + _OVERHEAD)

    def _leave_room_for_subsamples(self) -> None:
        """A phase is at least as large as the least of a subsample from the same cells."""
        counts = [
            (k, size.place) for k, size in enumerate(self.stage_sizes) if size.kind == "count"
        ]
        for (k, later), (j, earlier) in itertools.combinations(reversed(counts), 2):
            if earlier.number in later.phases and earlier.cell_columns == later.cell_columns:
                self.low[j] = max(self.low[j], self.low[k])
                if self.low[j] > self.high[j]:
                    raise DesignError(
                        f"optimize: minimum= asks {later.title} for more units than the phase "
                        f"before can have. Lower it to {self.high[j]:,}, or raise maximum=."
                    )

    def design_at(self, grid: Ints) -> Design:
        pairs = zip(self.stage_sizes, self.sizes_at(grid), strict=True)
        return self._rebuild({size.place.number: resized(size, value) for size, value in pairs})

    def variance_at(self, grid: Ints) -> float:
        return self.function.variance(self.sizes_at(grid))

    def cost_at(self, grid: Ints, count: int | None = None) -> float:
        """Of the first `count` sizes, or all."""
        sizes, cost = self.sizes_at(grid), self.cost
        units = [self.function.units(k, sizes) for k in range(count or len(sizes))]
        opening = (not size.place.layer for size in self.stage_sizes)
        first = sum(itertools.compress(units, opening))
        charged = sum(c * u for c, u in zip(cost.per_unit, units, strict=False))
        return cost.fixed + cost.travel * math.sqrt(first) + charged

    def remarks(self, sizes: Sequence[float]) -> Iterator[str]:
        if any(size.kind == "fraction" for size in self.stage_sizes):
            yield "A fraction is rounded to whole units in each cell, as in a draw."
        if not self._proved:
            yield (
                "There were too many sizes to try them all, so these are the best of their "
                "neighbours. To search in full, narrow them with minimum=, maximum= or share=."
            )

    def most_precise(self) -> Ints:
        return self.search(math.inf, budgeted=True)

    def continuous(self, grid: Ints, limit: float, budgeted: bool) -> Floats:
        return np.asarray(self._relaxed(grid, limit, budgeted) * self.increments)

    def _relaxed(self, start: Ints, limit: float, budgeted: bool) -> Floats:
        """SciPy's SLSQP, in the logs of the sizes."""
        from scipy.optimize import minimize

        def variance(x: Floats) -> float:
            return interpolated(self.variance_at, np.exp(x).clip(self.low, self.high), -1)

        def cost(x: Floats) -> float:
            return interpolated(self.cost_at, np.exp(x).clip(self.low, self.high), 1)

        objective, constraint = (variance, cost) if budgeted else (cost, variance)
        scale = objective(np.log(start))
        if not (0 < scale < math.inf and 0 < limit < math.inf):
            return 1.0 * start
        with np.errstate(all="ignore"):
            found = minimize(  # type: ignore[call-overload]
                lambda x: np.log(objective(x) / scale + 1e-9),
                np.log(start),
                method="SLSQP",
                bounds=list(zip(np.log(self.low), np.log(self.high), strict=True)),
                constraints={
                    "type": "ineq",
                    "fun": lambda x: -np.log(constraint(x) / limit + 1e-9),
                },
                options={"ftol": 1e-8, "maxiter": 60, "eps": 1e-6},
            )
        usable = np.isfinite(found.x).all() and constraint(found.x) <= limit * (1 + 1e-3)
        return np.exp(found.x).clip(self.low, self.high) if usable else 1.0 * start

    def search(self, limit: float, budgeted: bool) -> Ints:
        fallback = self.low if budgeted else self.high
        if not budgeted and self.variance_at(fallback) > limit:
            fallback = self.most_precise()
        self._limit, self._budgeted = limit * (1 + 1e-12), budgeted
        self._best, self._score = fallback.copy(), (math.inf, math.inf)
        self._offer(fallback)
        modest = np.sqrt(self.low * np.minimum(self.high, 100.0 * self.low)).astype(np.int64)
        real = self._relaxed(modest, limit, budgeted)
        self._exchange_from((np.floor if budgeted else np.ceil)(real.round(6)).astype(np.int64))
        while self._exchange_from(self._best):
            pass
        self._proved = False
        with suppress(_TooManyError):
            self._try_all(self.low.copy(), 0, 0.0)
            self._proved = True
        return self._best

    def _offer(self, grid: Ints) -> bool:
        """Keep it if it is within the limit, and better. A tie goes to the other measure."""
        cost, variance = self.cost_at(grid), self.variance_at(grid)
        score = (variance, cost) if self._budgeted else (cost, variance)
        tie = math.isclose(score[0], self._score[0], rel_tol=1e-12)
        better = score[1] < self._score[1] * (1 - 1e-12) if tie else score[0] < self._score[0]
        if better and score[1] <= self._limit:
            self._best, self._score = grid.copy(), score
            return True
        return False

    def _fitted(self, grid: Ints, k: int) -> Ints:
        """With size k as large as the budget allows, or as small as the target does."""
        grid, low, high = grid.copy(), int(self.low[k]), int(self.high[k])

        def holds(n: int) -> bool:
            grid[k] = n
            if self._budgeted:
                return self.cost_at(grid) <= self._limit
            return self.variance_at(grid) > self._limit

        found = _last_true(holds, low, high, int(grid[k])) + (not self._budgeted)
        grid[k] = min(max(found, low), high)
        return grid

    def _exchange_from(self, start: Ints) -> bool:
        """Move one size, alone or with its subsamples, and fit another to the limit."""
        count, improved = len(start), self._offer(start)
        for k, sign in itertools.product(range(count), (-1, 1)):
            number, alone = self.stage_sizes[k].place.number, np.arange(count) == k
            tier = alone | [
                number in s.place.phases and s.kind == "count" for s in self.stage_sizes
            ]
            for moving in (alone, tier)[: 1 + (tier.sum() > 1)]:
                base = self._best if improved else start
                moved = (base + sign * moving).clip(self.low, self.high)
                improved |= self._offer(moved)
                others = np.flatnonzero(~moving)
                for j in others[np.argsort(abs(others - k), kind="stable")[:6]]:
                    improved |= self._offer(self._fitted(moved, int(j)))
        return improved

    def _try_all(self, grid: Ints, k: int, variance: float) -> None:
        """Every size from k on. The variance and the cost so far can only grow."""
        most_variance, most_cost = self._allowed()
        if k == len(grid):
            self._offer(grid)
            return
        size, *later = self.stage_sizes[k:]
        if not later and not size.place.stage.approximation:
            self._try_the_last(grid, k)
            return
        stages = range(size.place.number, later[0].place.number if later else size.place.number + 1)
        for n in range(self.low[k], self.high[k] + 1):
            grid[k] = n
            self._count()
            if self.cost_at(grid, k + 1) > most_cost:
                break
            parts = [self.function.part(stage, self.sizes_at(grid)) for stage in stages]
            so_far = variance + sum(part.variance for part in parts)
            if so_far <= most_variance:
                self._try_all(grid, k + 1, so_far)
                most_variance, most_cost = self._allowed()
            if parts[0].keeps_all and not size.place.stage.replace:
                break

    def _try_the_last(self, grid: Ints, k: int) -> None:
        """More of an exact last stage adds no variance, so only the most affordable counts."""
        most_variance, most_cost = self._allowed()

        def affordable(n: int) -> bool:
            grid[k] = n
            return self.cost_at(grid) <= most_cost

        low, high = int(self.low[k]), int(self.high[k])
        grid[k] = max(_last_true(affordable, low, high, int(grid[k])), low)
        reached = self.variance_at(grid)
        if reached <= most_variance:
            enough, trial = reached * (1 + 1e-12) if self._budgeted else most_variance, grid.copy()

            def short(n: int) -> bool:
                trial[k] = n
                return self.variance_at(trial) > enough

            trial[k] = _last_true(short, low, int(grid[k]), int(grid[k])) + 1
            self._offer(trial)

    def _allowed(self) -> tuple[float, float]:
        """The most variance, and the most cost, that a better candidate can have."""
        best = self._score[0] * (1 + 1e-12)
        return (best, self._limit) if self._budgeted else (self._limit, best)

    def _count(self) -> None:
        self._tried += 1
        if self._tried > _CANDIDATES or self.function.passes > self._last_pass:
            raise _TooManyError
