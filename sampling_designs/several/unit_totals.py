"""Tables of totals with one row a unit and one column a domain, and their products.

A table is an array where that is small, and otherwise sparse. A sparse one often has one entry in
each row, as when the units are rows, and it is then handled by cross-tabulation.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Codes, Floats, Ints, shared, sums
from ..forms.sparse import spread_out
from ..forms.strips import Either, Strip, Strips, as_array, crosstab, is_small


def unit_totals(adding: Strip, columns: Strips) -> Either:
    """The totals of some columns in the units that `adding` gives each row, with its factor."""
    from scipy import sparse

    units = adding.columns.size
    if columns.width <= 4 or is_small(units * columns.width, len(adding.values)):
        return as_array(Strips([adding], units).cross(columns))
    each = []
    for strip in columns.strips:
        values, down = strip.values * adding.values[strip.rows], adding.columns.codes[strip.rows]
        across = strip.columns.codes + strip.first if strip.first else strip.columns.codes
        if not adding.values.all():
            kept = np.flatnonzero(values)
            values, down, across = values.take(kept), down.take(kept), across.take(kept)
        if (own := shared(down, across, units)) is not None:
            each.append(spread_out(sums(down, values, units), Codes(own, columns.width)))
        else:
            each.append(sparse.csr_array((values, (down, across)), (units, columns.width)))
    return sum(each[1:], each[0])


def _as_strip(table: Either) -> Strip | None:
    """The table, if it has one entry in each row."""
    if isinstance(table, np.ndarray) or table.format != "csr" or table.nnz != table.shape[0]:
        return None
    if not (table.indptr[1:] > table.indptr[:-1]).all():
        return None
    return Strip(table.data, Codes(table.indices.astype(np.intp, copy=False), table.shape[1]))


def rows_at(table: Either, rows: Ints) -> Either:
    if (strip := _as_strip(table)) is None:
        return table[rows]
    return spread_out(
        strip.values.take(rows), Codes(strip.columns.codes.take(rows), table.shape[1])
    )


def added_up(table: Either, groups: Codes) -> Either:
    """The sum of the rows in each group."""
    ones = np.broadcast_to(1.0, len(groups.codes))
    if (strip := _as_strip(table)) is not None and len(ones):
        return crosstab(Strip(ones, groups), strip)
    return spread_out(np.array(ones), groups).T @ table


def column_products(a: Either, b: Either) -> Floats:
    """The diagonal of a'b."""
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return np.asarray(np.einsum("ij,ij->j", a, b))
    if (x := _as_strip(a)) is not None and (y := _as_strip(b)) is not None:
        alike = x.columns.codes == y.columns.codes
        return sums(x.columns.codes, x.values * y.values * alike, x.columns.size)
    return np.ravel((b.multiply(a) if isinstance(a, np.ndarray) else a.multiply(b)).sum(0))
