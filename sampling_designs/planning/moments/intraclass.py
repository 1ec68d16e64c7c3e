"""How alike the members of a cluster are. With d = y - mean(y), and M rows in a cluster,

rho = sum over clusters of (sum(d)**2 - sum(d**2)) / sum over clusters of (M - 1) sum(d**2)
"""

from __future__ import annotations

from ...arguments.types import Columns, TableLike, Variable
from ...arguments.values import expect, names
from ...arguments.variables import study_variable
from ...arrays import combine, sums, tally
from ...errors import DesignError
from ...tables.readers import read_table


def intraclass_correlation(frame: TableLike, y: Variable, unit: Columns) -> float:
    """The correlation of `y` over all ordered pairs of rows in one `unit`, about the overall mean.

    With N clusters of M rows, its denominator is the usual (M - 1)(NM - 1) S**2. Give `unit` a
    list of columns where labels repeat across parents.

    >>> sd.intraclass_correlation({"home": [1, 1, 2, 2], "y": [3, 3, 5, 5]}, "y", unit="home")
    1.0
    """
    columns = names(unit)
    expect(
        isinstance(columns, tuple) and columns, "intraclass_correlation", "unit", unit, "a column"
    )
    table, _ = read_table(frame).without_empty_rows(columns)
    table.warn_of_lookalikes(columns)
    cluster, cluster_count = combine([table.groups(name) for name in columns], len(table))
    values = study_variable(table, y)[1]
    deviation = values - values.sum() / max(len(values), 1)
    squares = sums(cluster, deviation**2, cluster_count)
    denominator = (tally(cluster, cluster_count) - 1) @ squares
    if not denominator or values.min() == values.max():
        raise DesignError(
            "intraclass_correlation: it needs a y that varies, and a cluster of two rows or more. "
            "Check y and unit=."
        )
    return float((sums(cluster, deviation, cluster_count) ** 2 - squares).sum() / denominator)
