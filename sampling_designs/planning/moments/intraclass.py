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
    """How alike the members of a cluster are, in a whole frame.

    It is the correlation of `y`, about the overall mean, over all ordered pairs of rows in one
    cluster. With N clusters of M rows, its denominator is the usual (M - 1)(NM - 1) S**2, and the
    design effect of sampling whole clusters is about 1 + (M - 1) rho.

    Parameters
    ----------
    frame : table
        One row for each element of the population.
    y : str or array
        The variable: a column, or one value for each row.
    unit : str or list of str
        The column that names the clusters. Give a list where labels repeat across parents.

    Returns
    -------
    float

    Examples
    --------
    >>> sd.intraclass_correlation({"home": [1, 1, 2, 2], "y": [3, 3, 5, 5]}, "y", unit="home")
    1.0
    >>> round(sd.intraclass_correlation(frame, "area", unit="block"), 3)
    0.104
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
