"""A score, taken back through every weighting step to the design.

Scores here are already times the design weights, so that they can be added across depths.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ..arrays import Codes, Floats, divide
from ..forms.low_rank import LowRank
from ..forms.strips import Either, Strip, Strips, beside
from .reweighting import Reweighting
from .stack import Stack


class Link:
    """One step's regression, placed on the stack's rows.

    Attributes:
        factors: g, for the step's rows and those that came from them; 1 for the others.
        gather: the instruments, so that B = solve(gather' u) for a weighted score u.
        own, source: the design weights times x, on the step's rows and on its source's.
        bypass: for the step's `lifted` rows, the earlier steps' factors, which are taken as fixed
            there; 0 for the others. None if it has no such rows.
        rejoins: how many steps came before the source, and so are still to act on its score.
    """

    def __init__(self, stack: Stack, step: Reweighting) -> None:
        regression, design = step.backward(), step.record.weights
        self.step, self.solve, self.projects = step, regression.solve, regression.projects
        own, source = stack.rows_of(step.after), step.source
        ancestors, earlier = stack.ancestors(step.after), divide(step.incoming, design)

        def on_the_stack(values: Floats, elsewhere: float) -> Floats:
            values = values if ancestors is None else np.append(values, elsewhere)[ancestors]
            return np.pad(values, (0, len(stack) - len(values)), constant_values=elsewhere)

        self.gather = Strips.of(regression.v).scaled(earlier)
        self.gather = self.gather if ancestors is None else self.gather.at(ancestors)
        self.factors = on_the_stack(step.factors, 1.0)
        self.bypass = None if step.lifted is None else on_the_stack(earlier * step.lifted, 0.0)
        self.own = Strips.of(regression.x, own.start).scaled(stack.design)
        self.source, self.rejoins = Strips([], self.own.width), -1
        if source is not None:
            theirs = Strips.of(regression.source_x, stack.rows_of(source).start)
            self.source, self.rejoins = theirs.scaled(stack.design), len(source.reweightings)


class Backward:
    """Takes a score on the final rows back through the steps' `links`, from the last to the first.

    At each step the score z becomes g (z - x'B) on the step's own rows, and x'B joins the score on
    its source's. For the links in `plain`, g is taken as 1.
    """

    def __init__(self, stack: Stack, links: list[Link], plain: Collection[Link] = ()) -> None:
        self._stack, self._links = stack, links
        self._factors = [None if link in plain else link.factors for link in links]

    def __call__(self, z: Floats) -> Floats:
        """The weighted score on the stack's rows, for a score on the final ones."""
        u = np.zeros(len(self._stack))
        u[: len(z)] = self._stack.design[: len(z)] * z
        waiting: list[tuple[Link, Floats]] = []
        bypassed: list[Floats] = []
        for k, link in reversed(list(enumerate(self._links))):
            slopes = np.zeros(link.own.width)
            for _ in range(1 + link.projects):  # a second pass removes what rounding left
                more = link.solve(link.gather.totals(u))
                link.own.add_to(u, -more)
                slopes += more
            if (factors := self._factors[k]) is not None:
                u *= factors
            if link.bypass is not None:
                bypassed.append(u * link.bypass)
                u *= link.bypass == 0
            waiting.append((link, slopes))
            for later, its_slopes in waiting:
                if later.rejoins == k:
                    later.source.add_to(u, its_slopes)
        return sum(bypassed, u)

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
        bypassed: list[tuple[Floats, dict[int, Strips]]] = []
        for k, link in reversed(list(enumerate(self._links))):
            scales.append(scale)
            totals.append({j: link.gather.cross(later) for j, later in columns.items()})
            columns[k] = link.own.scaled(-1.0)
            if (factors := self._factors[k]) is not None:
                scale = scale * factors[: len(scale)]
                columns = _scaled(columns, factors)
            if (bypass := link.bypass) is not None:
                own_rows, others = slice(len(scale)), 1.0 * (bypass == 0)
                bypassed.append((scale * bypass[own_rows], _scaled(columns, bypass)))
                scale, columns = scale * others[own_rows], _scaled(columns, others)
            for j in (j for j in columns if self._links[j].rejoins == k):
                columns[j] = columns[j].plus(self._links[j].source)
        for their_scale, theirs in bypassed:
            scale = scale + their_scale
            columns |= {j: columns[j].plus(own) for j, own in theirs.items()}
        return [*scales, scale], totals, beside(columns.values())

    def in_domains(self, variables: Sequence[Floats], domains: Codes) -> LowRank:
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


def _scaled(columns: dict[int, Strips], factors: Floats) -> dict[int, Strips]:
    return {k: own.scaled(factors) for k, own in columns.items()}
