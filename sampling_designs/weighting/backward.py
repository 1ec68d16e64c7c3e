"""A score, taken back through every weighting step to the design.

Scores here are already times the design weights, so that they can be added across depths.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property

import numpy as np

from ..arrays import Codes, Floats, divide
from ..variance.low_rank import LowRank
from ..variance.strips import Either, Strip, Strips, beside
from .stack import Stack
from .step import WeightingStep


class Link:
    """One step's regression, placed on the stack's rows.

    Attributes:
        factors: g, for the step's rows and those that came from them; 1 for the others.
        gather: the instruments, so that B = solve(gather' u) for a weighted score u.
        own, source: the design weights times x, on the step's rows and on its source's.
        rejoins: how many steps came before the source, and so are still to act on its score.
    """

    def __init__(self, stack: Stack, step: WeightingStep) -> None:
        regression, design = step.backward(), step.before.record.weights
        self.step, self.solve, self.projects = step, regression.solve, regression.projects
        own, source = stack.rows_of(step.after), step.source
        ancestors, factors = stack.ancestors(step), step.factors
        self.gather = Strips.of(regression.v).scaled(divide(step.before.weights, design))
        if ancestors is not None:
            self.gather, factors = self.gather.at(ancestors), np.append(factors, 1.0)[ancestors]
        self.factors: Floats = np.pad(factors, (0, len(stack) - len(factors)), constant_values=1.0)
        self.own = Strips.of(regression.x, own.start).scaled(stack.design)
        self.source, self.rejoins = Strips([], self.own.width), -1
        if source is not None:
            theirs = Strips.of(regression.source_x, stack.rows_of(source).start)
            self.source, self.rejoins = theirs.scaled(stack.design), len(source.steps)


class Backward:
    """`plain` has the steps whose factors count as 1."""

    def __init__(self, stack: Stack, links: list[Link], plain: Collection[Link] = ()) -> None:
        self._stack, self._links = stack, links
        self._factors = [None if link in plain else link.factors for link in links]

    def __call__(self, z: Floats) -> Floats:
        """The weighted score on the stack's rows, for a score on the final ones."""
        u = np.zeros(len(self._stack))
        u[: len(z)] = self._stack.design[: len(z)] * z
        waiting: list[tuple[Link, Floats]] = []
        for k, link in reversed(list(enumerate(self._links))):
            slopes = np.zeros(link.own.width)
            for _ in range(1 + link.projects):  # a second pass removes what rounding left
                more = link.solve(link.gather.totals(u))
                link.own.add_to(u, -more)
                slopes += more
            if (factors := self._factors[k]) is not None:
                u *= factors
            waiting.append((link, slopes))
            for later, its_slopes in waiting:
                if later.rejoins == k:
                    later.source.add_to(u, its_slopes)
        return u

    # The same for many domains. A domain's own rows are few, but its residuals fill every row, so
    # they are kept as (the score in its own rows) + fitted @ slopes.

    @cached_property
    def _columns(self) -> tuple[list[Floats], list[dict[int, Either]], Strips]:
        """All that does not depend on the score.

        For each step from the last: the factor so far on the final rows, and its instruments'
        totals of each later step's columns. Then the columns of all the steps.
        """
        scale, scales, totals = self._stack.design[: self._stack.counts[0]], [], []
        columns: dict[int, Strips] = {}
        for k, link in reversed(list(enumerate(self._links))):
            scales.append(scale)
            totals.append({j: link.gather.cross(later) for j, later in columns.items()})
            columns[k] = link.own.scaled(-1.0)
            if (factors := self._factors[k]) is not None:
                scale = scale * factors[: len(scale)]
                columns = {j: own.scaled(factors) for j, own in columns.items()}
            for j in (j for j in columns if self._links[j].rejoins == k):
                columns[j] = columns[j].plus(self._links[j].source)
        return [*scales, scale], totals, beside(columns.values())

    def in_domains(self, variables: list[Floats], domains: Codes) -> LowRank:
        """With one column for each variable in each domain, ordered by variable first."""
        from scipy import sparse

        def own(scale: Floats) -> Strips:
            return beside(Strips([Strip(scale * z, domains)], domains.size) for z in variables)

        scales, totals, fitted = self._columns
        slopes: dict[int, Either] = {}
        for k, scale, of_later in zip(
            reversed(range(len(self._links))), scales, totals, strict=False
        ):
            right = self._links[k].gather.cross(own(scale))
            right = sum((total @ slopes[j] for j, total in of_later.items()), right)
            slopes[k] = self._links[k].solve(right)
        each = list(slopes.values())
        if all(isinstance(part, np.ndarray) for part in each):
            return LowRank(own(scales[-1]), fitted, np.vstack(each))
        stacked = sparse.vstack([sparse.csr_array(part) for part in each], format="csr")
        return LowRank(own(scales[-1]), fitted, sparse.csr_array(stacked))
