"""The Gini index."""

from __future__ import annotations

import attrs
import numpy as np

import sampling_designs as sd
from sampling_designs.authoring import Floats, divide

from .incomes import Ranking, mean, one_column, shares


@attrs.frozen
class Gini(sd.Statistic):
    """The Gini index: the mean gap between two incomes, over twice the mean income.

    It is Eurostat's, on a scale of 0 to 1, and does not depend on the weights' scale. It is NaN
    where the mean income is not positive.

    Examples
    --------
    >>> census = sd.Census().draw({"income": [0, 0, 0, 8]})
    >>> census.estimate(Gini(), "income").value
    0.75
    """

    nonlinear = "the Gini index is not a total"

    def linearize(self, rows: sd.WeightedRows, *columns: Floats) -> tuple[Floats, Floats]:
        return _gini(rows, Ranking(rows, one_column(self, columns)))

    def on_replicates(self, rows: sd.WeightedRows, *columns: Floats) -> Floats:
        ranking = Ranking(rows, *columns)
        return np.array([_gini(each, ranking)[0] for each in rows.replicates()])


def _gini(rows: sd.WeightedRows, ranking: Ranking) -> tuple[Floats, Floats]:
    average = mean(rows, ranking.y)
    relative = ranking.y * rows.each(divide(1.0, np.where(average > 0, average, 0.0)))
    people = shares(rows)
    F, lorenz = ranking.up_to(people), ranking.up_to(people * relative)
    gap = relative * (2 * F - 1) + 1 - 2 * lorenz  # from a row's income to the others', on average
    gini = np.where(average > 0, mean(rows, gap) / 2, np.nan)
    return gini, (gap - rows.each(gini) * (1 + relative)) / rows.each(rows.count)
