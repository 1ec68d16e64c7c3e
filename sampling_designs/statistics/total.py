"""The total, sum(w y), and the mean over a known count. Both are linear: the score is y."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..arguments.types import ByCell
from ..arguments.values import as_mapping, expect, is_number
from ..arrays import Floats
from ..errors import DesignError, few
from ..estimation.linearized import Linearized
from ..estimation.query import Query
from ..estimation.statistic import OfFixedColumns, Statistic, WeightedRows, total_of


class Total(Statistic, OfFixedColumns):
    """The weighted sum of a column."""

    nonlinear = ""

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Linearized:
        return total_of(rows, *columns)


class MeanOverKnownCount(Statistic):
    """A column's total over each domain's known count, which is a constant."""

    nonlinear = ""

    def __init__(self, counts: Floats) -> None:
        self.counts = counts

    def linearize(self, rows: WeightedRows, *columns: Floats) -> Linearized:
        return total_of(rows, *columns) / self.counts


def known_counts(query: Query, given: ByCell) -> Floats:
    """Check a mean's `population=`, and give the count of each of the query's domains."""
    population = as_mapping(given)
    counts = [population]
    if query.domains is not None:
        expect(
            isinstance(population, Mapping),
            "mean",
            "population",
            population,
            "a count for each label of by=",
        )
        labels = [path[0] if len(path) == 1 else path for path in query.domains.labels]
        listed = query.listed
        absent = [
            repr(k) for k, rows in zip(labels, listed, strict=True) if rows and k not in population
        ]
        if absent:
            raise DesignError(f"mean: population has no count for {few(absent)}. Add them.")
        counts = [population.get(label, 1) for label in labels]
    ok = all(is_number(count) and count > 0 for count in counts)
    expect(ok, "mean", "population", population, "a positive count")
    return np.array(counts, float)
