"""The way from a sample's final rows back to everything that was left to chance."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Floats
from ..forms.low_rank import LowRank
from ..forms.sparse import Sparse, spread_out
from ..forms.strips import as_array
from ..forms.vectors import Scaling, Shared, Vectors
from .backward import Backward, StackedStep
from .chain import Lineage
from .phases import Part, Phases
from .reweighting import Reweighting
from .stack import Stack
from .uncertain import Origin


class WayBack:
    """Turns a statistic's score into the weighted vectors that a design's variance form takes.

    With design weights alone, that is the weights times the score. After weighting steps, the score
    first goes back through each of them, and then through any subsample that came after one.

    Attributes:
        stack: the rows on which the steps leave a score.
        phases: those rows as a variance form sees them, and its stages in parts.
    """

    def __init__(self, lineage: Lineage) -> None:
        self._lineage = lineage
        self.stack = Stack(lineage)
        self.phases = Phases(self.stack)
        self._plain: Backward | None = None
        self._maps: dict[int, _ScoreMap] = {}

    def vectors(
        self,
        scores: Sequence[Floats],
        domains: Codes | None,
        part: Part,
        shared: Sequence[Sequence[Shared]] = (),
    ) -> Vectors:
        """The vectors u for the form of this `part`: one for each score in each domain.

        After weighting steps they are not built here. They come with the map that takes them back,
        so that the form can choose how to apply it.
        """
        if not self._lineage.fitted and any(shared):
            return Vectors(scores, domains, Scaling(self._lineage.weights), shared)
        if not self._lineage.fitted:
            return Vectors([self._lineage.weights * z for z in scores], domains)
        if part.first not in self._maps:
            backward = Backward(self.stack, self._steps, self._unweighted_in(part))
            self._maps[part.first] = _ScoreMap(backward, (part.scores,), self.stack)
        if (samples := self.stack.replicate) is not None and domains is not None:
            # The domains are a batch's samples, which no step mixes, so all go back at once.
            return Vectors([self._maps[part.first](z) for z in scores], samples)
        return Vectors(scores, domains, self._maps[part.first], shared)

    def slopes(self, step: Reweighting, z: Floats, domains: Codes | None) -> Floats:
        """The slopes B of one step's regression of the score, with one column a domain."""
        if self._plain is None:
            self._plain = Backward(self.stack, self._steps)
        later = len(self._steps) - 1 - self._lineage.reweightings.index(step)
        if (
            domains is not None
            and (found := self._plain.in_domains([z], domains, own_slopes=True)) is not None
        ):
            widths = [own.own.width for own in reversed(self._steps)]
            return as_array(found.slopes[sum(widths[:later]) : sum(widths[: later + 1])])
        each = []
        for k in range(1 if domains is None else domains.size):
            seen: list[Floats] = []
            self._plain(z if domains is None else z * (domains.codes == k), None, seen)
            each.append(seen[later])
        return np.transpose(each)

    def squares(self, z: Floats) -> list[float]:
        """The weighted score's sum of squares: at first, and after each step from the last."""
        found: list[float] = []
        Backward(self.stack, self._steps)(z, found)
        return found

    @cached_property
    def _steps(self) -> list[StackedStep]:
        return [StackedStep(self.stack, step) for step in self._lineage.reweightings]

    def _unweighted_in(self, part: Part) -> list[StackedStep]:
        """The steps whose factors g count as 1, in the variance of this part's stages.

        They are the steps that calibrate a subsample to a phase that holds this part. That phase's
        variance is of the score itself, z = (z - x'B) + x'B, whatever those factors are.
        """
        cuts = [own.stop for own in self.phases.parts if own.stop is not None]
        return [
            step
            for step in self._steps
            if (phase := step.reweighting.totals_from) is not None and part.first < phase.depth
            if any(phase.depth <= cut < step.reweighting.given.depth for cut in cuts)
        ]


class _ScoreMap(NamedTuple):
    """The linear map from a score on the final rows to the vector u that a form is applied to."""

    backward: Backward  # through the weighting steps, to the rows of the stack
    carried: tuple[Sparse | None, ...]  # then through the subsamples that followed a step, if any
    stack: Stack

    def __call__(self, values: Floats) -> Floats:
        u = self.backward(values)
        for matrix in self.carried:
            u = u if matrix is None else matrix @ u
        return u

    def in_groups(self, variables: Sequence[Floats], groups: Codes) -> LowRank | None:
        found = self.backward.in_domains(variables, groups)
        for matrix in self.carried:
            found = found and found.through(matrix)
        return found

    def starting_at(self, origin: Origin) -> _ScoreMap:
        """For a score on the rows that an earlier step left, which the later steps do not touch."""
        earlier = origin.step.after
        stack, place = Stack(earlier, every_step=True), np.full(len(self.stack), -1)
        for sample in stack.samples:
            place[self.stack.rows_of(sample)] = np.arange(len(stack))[stack.rows_of(sample)]
        backward = Backward(stack, [StackedStep(stack, step) for step in earlier.reweightings])
        embedding = spread_out(1.0 * (place >= 0), Codes(place.clip(0), len(stack)))
        return _ScoreMap(backward, (embedding, *self.carried), stack)
