"""A score, taken back through every weighting step to the design.

Scores here are already times the design weights, so that they can be added across depths.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property

import numpy as np

from ..arrays import Codes, Floats, divide
from ..variance.low_rank import LowRank
from ..variance.sparse import Sparse, padded, scaled_rows, spread_out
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
        gather = scaled_rows(regression.v, divide(step.before.weights, design))
        factors = step.factors
        if (ancestors := stack.ancestors(step)) is not None:
            gather = scaled_rows(gather[ancestors], ancestors >= 0)
            factors = np.append(factors, 1.0)[ancestors]
        self.gather = padded(gather, 0, len(stack))
        self.factors: Floats = np.pad(factors, (0, len(stack) - len(factors)), constant_values=1.0)

        def placed(x: Sparse, rows: slice) -> Sparse:
            return padded(scaled_rows(x, stack.design[rows]), rows.start, len(stack))

        self.own = placed(regression.x, stack.rows_of(step.after))
        self.source, self.rejoins = None, -1
        if step.source is not None:
            self.source = placed(regression.source_x, stack.rows_of(step.source))
            self.rejoins = len(step.source.steps)


class Backward:
    """`plain` has the steps whose factors count as 1."""

    def __init__(self, stack: Stack, links: list[Link], plain: Collection[Link] = ()) -> None:
        self._stack, self._links = stack, links
        self._factors = [None if link in plain else link.factors for link in links]

    def __call__(self, z: Floats) -> Floats:
        """The weighted score on the stack's rows, for a score on the final ones."""
        u = np.zeros(len(self._stack))
        u[: len(z)] = self._stack.design[: len(z)] * z
        waiting: dict[int, Floats] = {}
        for k, link in reversed(list(enumerate(self._links))):
            slopes = np.zeros(link.own.shape[1])
            for _ in range(
                1 + link.projects
            ):  # a second pass removes what rounding left of the fit
                more = link.solve(link.gather.T @ u)
                u -= link.own @ more
                slopes += more
            if (factors := self._factors[k]) is not None:
                u *= factors
            if link.source is not None:
                waiting[link.rejoins] = waiting.get(link.rejoins, 0) + link.source @ slopes
            u += waiting.pop(k, 0)
        return u

    # The same for many domains. A domain's own rows are few, but its residuals fill every row, so
    # they are kept as (the score in its own rows) + fitted @ slopes.

    @cached_property
    def _columns(self) -> tuple[list[Floats], list[dict[int, Sparse]], Sparse]:
        """All that does not depend on the score.

        For each step from the last: the factor so far on the final rows, and its instruments'
        totals of each later step's columns. Then the columns of all the steps.
        """
        from scipy import sparse

        scale, scales, totals = self._stack.design, [], []
        columns: dict[int, Sparse] = {}
        waiting: list[tuple[int, Link]] = []
        for k, link in reversed(list(enumerate(self._links))):
            scales.append(scale)
            totals.append({j: link.gather.T @ later for j, later in columns.items()})
            columns[k] = -link.own
            if (factors := self._factors[k]) is not None:
                scale = scale * factors
                columns = {j: scaled_rows(own, factors) for j, own in columns.items()}
            waiting.append((k, link))
            for j in (j for j, later in waiting if later.rejoins == k):
                columns[j] = columns[j] + self._links[j].source
        return [*scales, scale], totals, sparse.hstack(list(columns.values()), format="csr")

    def in_domains(self, variables: list[Floats], domains: Codes) -> LowRank:
        """With one column for each variable in each domain, ordered by variable first."""
        from scipy import sparse

        def own(scale: Floats) -> Sparse:
            parts = [spread_out(scale[: len(z)] * z, domains) for z in variables]
            joined = parts[0] if len(parts) == 1 else sparse.hstack(parts, format="csr")
            return padded(joined, 0, len(self._stack))

        scales, totals, fitted = self._columns
        slopes: dict[int, Sparse] = {}
        for k, scale, of_later in zip(
            reversed(range(len(self._links))), scales, totals, strict=False
        ):
            right = self._links[k].gather.T @ own(scale)
            right = sum((total @ slopes[j] for j, total in of_later.items()), right)
            slopes[k] = self._links[k].solve(right)
        return LowRank(own(scales[-1]), fitted, sparse.vstack(list(slopes.values()), format="csr"))
