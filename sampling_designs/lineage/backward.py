"""A score, taken back through every weighting step to the design.

Each step replaces the score by a residual, as `reweighting.py` explains. After calibration and
nonresponse, for example, the calibration's regression comes off first. The classes' means then come
off what is left, and are put back on respondents and nonrespondents alike.

Scores here are already multiplied by the design weights, so that those of different depths of the
`Stack` can be added. `Backward.__call__` is the plain recursion. The rest is the same for many
domains at once.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from .. import limits
from ..arrays import Codes, Floats, divide, sums
from ..forms.low_rank import LowRank
from ..forms.strips import Either, Strip, Strips, as_array, beside, stacked
from .reweighting import Reweighting
from .stack import Stack

_NARROW = 16  # columns of a step, up to which they can be written out on every row


class StackedStep:
    """One weighting step's `Regression`, laid out on the rows of the stack.

    Attributes
    ----------
    solve, projects : callable, bool
        As in the `Regression`.
    gather : Strips
        The instruments, scaled so that B = solve(gather' u) for a weighted score u.
    own, source : Strips
        The design weights times x, on the step's own rows and on its source's. The fit x'B is taken
        from the first, and added to the second.
    factors : ndarray
        g, for the step's rows and those that came from them; 1 for the others.
    bypass : ndarray or None
        For the step's `lifted` rows, the product of the earlier steps' factors; 0 for the others.
        Those rows' scores are multiplied by it, and skip the earlier steps. None if there are none.
    rejoins : int
        How many weighting steps the source had been through. Only those act on the part of the
        score that goes to its rows. It is -1 if the totals are known, so that there is no source.
    """

    def __init__(self, stack: Stack, step: Reweighting) -> None:
        regression, design = step.backward(), step.record.weights
        self.reweighting, self.solve, self.projects = step, regression.solve, regression.projects
        own, source = stack.rows_of(step.after), step.totals_from
        ancestors, earlier = stack.ancestors(step.after), divide(step.incoming, design)

        def on_the_stack(values: Floats, elsewhere: float) -> Floats:
            values = values if ancestors is None else np.append(values, elsewhere)[ancestors]
            return np.pad(values, (0, len(stack) - len(values)), constant_values=elsewhere)

        self._rescored, self._own, self._ancestors = regression.rescored, own, ancestors
        self._design = design
        self.gather = Strips.of(regression.v).scaled(earlier)
        self.gather = self.gather if ancestors is None else self.gather.at(ancestors)
        self.factors = on_the_stack(step.factors, 1.0)
        self.bypass = None if step.lifted is None else on_the_stack(earlier * step.lifted, 0.0)
        self.own = Strips.of(regression.x, own.start).scaled(stack.design)
        self.source, self.rejoins = Strips([], self.own.width), -1
        if source is not None:
            theirs = Strips.of(regression.source_x, stack.rows_of(source).start)
            self.source, self.rejoins = theirs.scaled(stack.design), len(source.reweightings)

    @property
    def is_a_regression(self) -> bool:
        return self._rescored is None

    def rescore(self, u: Floats) -> None:
        """Take the weighted score `u` back in place, through a step that gives its own scores.

        The rows that came from one of the step's get its factor g. What the step's score has beyond
        g z goes on that row itself, since it was settled before any later stage.
        """
        assert self._rescored is not None
        rows, design = self._ancestors, self._design
        if rows is None:
            totals = u[: len(design)]
        else:
            totals = sums(rows % (len(design) + 1), u[: len(rows)], len(design) + 1)[:-1]
        z = divide(totals, design)
        beyond = self._rescored(z) - self.reweighting.factors * z
        u *= self.factors
        u[self._own] += design * beyond


class Backward:
    """Takes a score on the final rows back through the `steps`, from the last to the first.

    At each step the score z becomes g (z - x'B) on the step's own rows, and x'B is added to the
    score on its source's rows. For the steps in `plain` the factor g is taken as 1, which an
    earlier phase's variance needs: see `WayBack._unweighted_in`.
    """

    def __init__(
        self, stack: Stack, steps: list[StackedStep], plain: Collection[StackedStep] = ()
    ) -> None:
        self._stack, self._steps = stack, steps
        self._factors = [None if step in plain else step.factors for step in steps]

    def __call__(
        self, z: Floats, squares: list[float] | None = None, slopes_seen: list[Floats] | None = None
    ) -> Floats:
        """From a score `z` on the final rows, the weighted score u on all the rows of the stack.

        The design's variance of the sum of u is the statistic's linearized variance. For
        `explain`, the sum of u**2 is added to `squares` at the start and after each step.
        Each step's slopes B are added to `slopes_seen`, from the last step to the first.
        """
        u = np.zeros(len(self._stack))
        u[: len(z)] = self._stack.design[: len(z)] * z
        waiting: list[tuple[StackedStep, Floats]] = []
        bypassed: list[Floats] = []
        for k, step in reversed(list(enumerate(self._steps))):
            if squares is not None:
                squares.append(_sum_of_squares(sum(bypassed, u)))
            slopes = np.zeros(step.own.width)
            for _ in range(1 + step.projects):  # a second pass removes what rounding left
                more = step.solve(step.gather.totals(u))
                step.own.add_to(u, -more)
                slopes += more
            if not step.is_a_regression:
                step.rescore(u)
            elif (factors := self._factors[k]) is not None:
                u *= factors
            if step.bypass is not None:
                bypassed.append(u * step.bypass)
                u *= step.bypass == 0
            waiting.append((step, slopes))
            for later, its_slopes in waiting:
                if later.rejoins == k:
                    later.source.add_to(u, its_slopes)
        u = sum(bypassed, u)
        if slopes_seen is not None:
            slopes_seen += [own for _, own in waiting]
        if squares is not None:
            squares.append(_sum_of_squares(u))
        return u

    # The same for many domains. A domain's own rows are few, but its residuals fill every row, so
    # they are kept as (the score in its own rows) + fitted @ slopes.

    @cached_property
    def _columns(self) -> tuple[list[Floats], list[dict[int, Either]], dict[int, Strips]]:
        """The parts of `in_domains` that are the same for every score.

        Returns
        -------
        scales : list of ndarray
            What a score on the final rows has been multiplied by when it reaches each step, from
            the last step to the first, and then at the end.
        totals : list of dict
            For each step in that order, its instruments' totals of each later step's fitted
            columns.
        fitted : dict
            Each step's columns, as they are when they reach the design.
        """
        scale, scales, totals = self._stack.design[: self._stack.counts[0]], [], []
        columns: dict[int, Strips] = {}
        bypassed: list[tuple[Floats, dict[int, Strips]]] = []
        for k, step in reversed(list(enumerate(self._steps))):
            scales.append(scale)
            totals.append({j: step.gather.cross(later) for j, later in columns.items()})
            columns[k] = step.own.scaled(-1.0)
            if (factors := self._factors[k]) is not None:
                scale = scale * factors[: len(scale)]
                columns = _scaled(columns, factors)
            if (bypass := step.bypass) is not None:
                own_rows, others = slice(len(scale)), 1.0 * (bypass == 0)
                bypassed.append((scale * bypass[own_rows], _scaled(columns, bypass)))
                scale, columns = scale * others[own_rows], _scaled(columns, others)
            for j in (j for j in columns if self._steps[j].rejoins == k):
                columns[j] = columns[j].plus(self._steps[j].source)
        for their_scale, theirs in bypassed:
            scale = scale + their_scale
            columns |= {j: columns[j].plus(own) for j, own in theirs.items()}
        return [*scales, scale], totals, columns

    @cached_property
    def _folded(self) -> tuple[list[Floats], list[dict[int, Either]], dict[int, Strips]]:
        """`_columns`, in which a step with few columns leaves alone the slopes of one with many.

        A later step's slopes B would add M B to those of every class in every domain. The same
        residuals come from adding the classes' columns times M to that step's own columns.
        """
        scales, totals, fitted = self._columns
        folds: dict[tuple[int, int], Floats] = {}
        left, fitted = [], dict(fitted)
        for k, of_later in zip(reversed(range(len(self._steps))), totals, strict=True):
            own, step = dict(of_later), self._steps[k]
            for (wide, j), M in folds.items():
                own[j] = as_array(own[j]) + of_later[wide] @ M
            if step.own.width > _NARROW:
                for j in (j for j in of_later if 0 < fitted[j].width <= _NARROW):
                    folds[k, j] = as_array(step.solve(as_array(own.pop(j))))
            left.append(own)
        for (wide, j), M in folds.items():
            fitted[j] = fitted[j].plus(fitted[wide].times(M))
        return scales, left, fitted

    def _is_quicker_folded(self, results: int) -> bool:
        widths = [step.own.width for step in self._steps]
        narrow = sum(width for width in widths if width <= _NARROW)
        return max(widths) * results > len(self._stack) * narrow**2 > 0

    def in_domains(
        self, variables: Sequence[Floats], domains: Codes, own_slopes: bool = False
    ) -> LowRank | None:
        """Take back each variable, confined to each domain, without building the dense results.

        The result stands for a matrix with one column for each, ordered by variable first. It is
        None if a step gives its own scores, which it does for one vector at a time. With
        `own_slopes`, its slopes are sure to be those of the steps' regressions.
        """
        if not all(step.is_a_regression for step in self._steps):
            return None

        def own(scale: Floats) -> Strips:
            return beside(Strips([Strip(scale * z, domains)], domains.size) for z in variables)

        folded = not own_slopes and self._is_quicker_folded(len(variables) * domains.size)
        scales, totals, fitted = self._folded if folded else self._columns
        slopes: dict[int, Either] = {}
        for k, scale, of_later in zip(
            reversed(range(len(self._steps))), scales, totals, strict=False
        ):
            right = self._steps[k].gather.cross(own(scale))
            for j in (j for j in of_later if fitted[j].width):
                needed = 32.0 * np.prod(right.shape) * isinstance(slopes[j], np.ndarray)
                limits.within_memory(needed, "the table", "Ask for fewer domains at a time.")
                right = right + of_later[j] @ slopes[j]
            slopes[k] = self._steps[k].solve(right)
        return LowRank(own(scales[-1]), beside(fitted.values()), stacked(list(slopes.values())))


def _sum_of_squares(u: Floats) -> float:
    return float(np.einsum("i,i", u, u))


def _scaled(columns: dict[int, Strips], factors: Floats) -> dict[int, Strips]:
    return {k: own.scaled(factors) for k, own in columns.items()}
