"""Every step of a sample, repeated on one replicate."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from ..arrays import Array, Floats
from ..lineage.chain import Lineage
from ..lineage.uncertain import Uncertain

#: For each replicate, the coefficients of each imputation.
Refits: TypeAlias = "Sequence[Mapping[Uncertain, Floats]]"


class Repetition:
    """One replicate on its way along a lineage. It is the `Replicate` that each step is handed.

    design: gives its design weights, on the rows of the final sample or of an earlier one.
    presence: gives how many times each of those rows counts in it.
    """

    def __init__(
        self, design: Callable[[Lineage], Floats], presence: Callable[[Lineage], Floats]
    ) -> None:
        self.design, self.presence = design, presence
        self.elsewhere: Callable[[Lineage], Floats] | None = None
        #: The coefficients of each imputation that it has passed, fitted with its own weights.
        self.refits: dict[Uncertain, Floats] = {}
        self._factors: list[Floats] = []  # after each weighting step: weights over design weights

    @classmethod
    def of_first_rows(cls, weights: Floats, presence: Floats) -> Repetition:
        """The replicate with these on the rows of a first step that no stage follows."""
        return cls(
            partial(at_rows_of, of_the_first=weights), partial(at_rows_of, of_the_first=presence)
        )

    def through(self, lineage: Lineage) -> Floats:
        """The replicate's final weights."""
        if not lineage.fitted:  # the factors are known, and an imputation has the final weights
            weights = self.design(lineage) * lineage.known_factors
            fitted = (own for step in lineage.reweightings for own in step.fitted_columns)
            self.refits.update({column: column.refitted(weights) for column in fitted})
            return np.asarray(weights)
        first = lineage.reweightings[0]
        factors = np.ones(len(first.given.record))
        for step in lineage.steps[lineage.steps.index(first) :]:
            factors = step.carried(factors, self)
            self._factors += [factors] * len(step.as_reweighting)
            for own in step.as_reweighting:
                for column in own.fitted_columns:
                    self.refits[column] = column.refitted(self.weights(own.after))
        return np.asarray(self.design(lineage) * factors)

    def weights(self, sample: Lineage) -> Floats:
        """Its weights in an earlier sample, whose steps it has passed."""
        design, done = self.design(sample), len(sample.reweightings)
        if not done:
            return design
        factors, rows = self._factors[done - 1], sample.ancestors_after(done)
        return np.asarray(design * (factors if rows is None else factors.take(rows)))


def at_rows_of(sample: Lineage, of_the_first: Array) -> Array:
    """From a value for each row of a lineage's first step, those of the rows that it still has."""
    rows = sample.ancestors(0)
    return of_the_first if rows is None else of_the_first.take(rows)
