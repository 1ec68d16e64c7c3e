"""A linear combination of a table's estimates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arguments.types import Label, Variance
from ..arrays import Floats
from ..variance.scores import Score, combination
from .arithmetic import Combination
from .linearized import Linearized
from .pooling import Pooled
from .query import Query
from .statistic import Finding, WeightedRows
from .tabulation import Evaluated, Tabulation


class _Combined(NamedTuple):
    """A linear combination of other measures, which a `Tabulation` takes in place of a `Measure`.

    Its value and score are already worked out, so evaluating it only hands them over.
    """

    value: Floats  # an array of one number
    score: Score  # the same combination of the other measures' scores
    rows: WeightedRows  # those that count in any entry that is used, as one domain
    nonlinear: str  # why its variance is linearized; empty if it is not
    df_spent: int  # the degrees of freedom that a model's other terms used up
    key: tuple[Label, ...] = ()
    names: tuple[str, ...] = ()

    def under(self, method: Variance) -> _Combined:
        return self

    def evaluate(self) -> Evaluated:
        whole = Linearized(self.value, self.score.z, self.rows.each)
        return Evaluated(self.value, self.score, Finding(whole, df_spent=self.df_spent))


class Contrast(Tabulation):
    """The numbers of one estimate: the sum of `coefficients` times the entries of `table`.

    `coefficients` has the table's shape, with one row a measure and one column a domain. The score
    is the same combination of the entries' scores, so no covariance matrix is needed.
    """

    shows_p_value = True

    def __init__(self, table: Tabulation, coefficients: Floats, title: str) -> None:
        query, used = table.live(), coefficients != 0
        measures = np.flatnonzero(used.any(axis=1)).tolist() or [0]
        score = combination([(table.score(k), coefficients[k]) for k in measures])
        value = np.array([coefficients[used] @ table.value[used]])
        rows = WeightedRows(query.variance, None, score.member)
        whole = Query(query.variance)
        whole.notes, whole.columns_used = query.notes, set()  # the table has had its warnings
        whole.conventions = table.conventions
        nonlinear, spent = table.measures[0].nonlinear, table.df_spent(measures)
        super().__init__(
            whole,
            title,
            [_Combined(value=value, score=score, rows=rows, nonlinear=nonlinear, df_spent=spent)],
        )
        self.take_claim_from(table)
        reached = used.any(axis=0)
        self.exposed = {why: np.array([at[reached].any()]) for why, at in table.exposed.items()}


def contrast_of(table: Tabulation, coefficients: Floats, title: str) -> Tabulation:
    """A `Contrast`, or its like for a table that was pooled, or made by arithmetic."""
    if table.imputations:
        return Pooled([contrast_of(own, coefficients, title) for own in table.imputations])
    if isinstance(table, Combination):
        return table.contrast(coefficients, title)
    return Contrast(table, coefficients, title)
