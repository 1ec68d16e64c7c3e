"""A design's variance form, with its lonely units dealt with.

A cell with one sampled unit has no variance estimator. Its part is taken out of the form, and its
stage's `lonely=` rule adds a stand-in: a repair. With no rule, the variance is unknown.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..forms.form import Form
from ..forms.partitions import Lattice
from ..forms.terms import Matrix, merged, negated
from ..forms.vectors import Vectors
from ..lineage.chances import Source
from ..selection.record import Selection
from .lonely import apply_rule, lonely_cells, multiples
from .scores import Score, combination


class Repair(NamedTuple):
    """A stage whose `lonely=` rule was used."""

    source: Source
    selection: Selection
    averaged: bool  # whether the rule is "average"
    form: Form  # what the rule adds, before `multiples` scales it for a domain


class LonelyStage(NamedTuple):
    """What a form says of one stage, so that its lonely units can be dealt with."""

    source: Source
    selection: Selection
    needed: Flags | None  # the rows of lonely units whose variance counts; None for none
    discount: Callable[[], Floats]  # by row: the share of it that earlier stages let through
    in_cells: Callable[[Flags], Matrix]  # the stage's part of the form, in some of its cells


class RepairedForm(Form):
    """A variance form on at least one row, with its `lonely=` rules applied.

    Attributes:
        unknown: for a stage with lonely units, the rows whose variance it leaves unknown.
        repairs: the stages whose `lonely=` rule was used, with what it adds.
    """

    def __init__(self, lattice: Lattice, matrix: Matrix) -> None:
        super().__init__(lattice, matrix)
        self.unknown: dict[int, Flags] = {}
        self.repairs: list[Repair] = []
        self._base = Form(lattice, matrix)  # all that needs no repair

    def repair_lonely(self, stages: Iterable[LonelyStage]) -> None:
        """Apply each stage's rule. A subclass calls this once, when its matrix is built."""
        self._base = Form(self.lattice, self.matrix)
        added = [term for stage in stages for term in self._repair(stage)]
        self.matrix = merged([*self._base.matrix, *added]) if added else self._base.matrix

    def _repair(self, stage: LonelyStage) -> Matrix:
        """Take a stage's lonely cells out of the base form, and return what its rule adds.

        If it has no rule that works, the rows of those cells are noted as `unknown` instead.
        """
        source, selection, needed, discount, in_cells = stage
        if needed is None:
            return []
        replacement = apply_rule(self.lattice, source, selection, discount)
        whole_sample = Score(np.zeros(len(needed)))
        times = (
            np.nan
            if replacement is None
            else multiples(selection, replacement.averaged, whole_sample)[0]
        )
        if replacement is None or (np.isnan(times) and selection.replicate is None):
            self.unknown[source.number] = needed
            return []
        if replacement.hopeless is not None:
            self.unknown[source.number] = needed & replacement.hopeless

        lonely = lonely_cells(selection)
        terms = in_cells(~lonely) if replacement.averaged else replacement.terms
        self._base = Form(self.lattice, merged([*self._base.matrix, *negated(in_cells(lonely))]))
        self.repairs.append(
            Repair(
                source=source,
                selection=selection,
                averaged=replacement.averaged,
                form=Form(self.lattice, terms),
            )
        )
        return [term._replace(value=times * term.value) for term in terms]

    def variances_by_domain(self, weights: Floats, score: Score) -> Floats:
        """The variance of the score's weighted total in each domain, with no weighting step.

        The score then stays in its own domain, so a repair counts only in the domains that have one
        of its lonely units.
        """
        vectors = Vectors([weights * score.z], score.domains)
        if not self.repairs:
            return self.variances(vectors)
        (u,) = vectors.variables
        variance = self._base(u, score.domains)
        for _, selection, averaged, form in self.repairs:
            if not score.parts:
                variance += multiples(selection, averaged, score) * form(u, score.domains)
                continue
            # A repair counts t times in a domain's variance, so its score counts sqrt(t) times.
            parts = [
                (part, np.where(c != 0, c * np.sqrt(multiples(selection, averaged, part)), 0.0))
                for part, c in score.parts
            ]
            variance += form(weights * combination(parts).z)
        return variance

    def covariance_by_domain(self, weights: Floats, scores: Sequence[Score]) -> Floats:
        """The covariance matrix that goes with `variances_by_domain`. The scores share domains."""
        vectors = Vectors([weights * score.z for score in scores], scores[0].domains)
        out = (self._base if self.repairs else self).covariance(vectors)
        for _, selection, averaged, form in self.repairs:
            times = np.concatenate([multiples(selection, averaged, score) for score in scores])
            out += np.sqrt(np.outer(times, times)) * form.covariance(vectors)
        return out
