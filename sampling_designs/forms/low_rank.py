"""A form on many dense columns, which are held as sparse ones plus a few shared ones.

The columns are U = own + fitted @ B, with B the slopes. A term of Q needs only their totals in its
groups, T = S + F B, where S and F are the totals of `own` and of `fitted`. It then adds T'DT to
U'QU, with D its own matrix between those groups.

Where T is small it is formed. Where it is not, T'DT = S'DS + B'F'DS + S'DFB + B'(F'DF)B needs
nothing larger than F'DF.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Floats, Ints, shared, spread, tally
from .fitted_products import Totals, between_slopes, products
from .partitions import Partition
from .sparse import Sparse, add_product, between_groups, group_totals
from .strips import Either, Strip, Strips, as_array, crosstab, is_small, merged_strips
from .terms import Blocks, Matrix, Term, grain_of

_MANY_ROWS = 100_000
_FEW_COLUMNS = 40  # fitted ones, up to which dense products are the quicker
_FEW_GROUPS = 100  # past these, as in a simulation, the groups tend to hold whole clusters


class LowRank(NamedTuple):
    """The columns own + fitted @ slopes, as a regression's residuals in many groups are.

    `own` is sparse, with a column for each result. `fitted` has a few columns that they all share.
    """

    own: Strips
    fitted: Strips
    slopes: Either  # one row for each column of `fitted`, and one column for each of `own`

    def through(self, matrix: Sparse | None) -> LowRank:
        """The columns multiplied from the left by a `matrix` that has one entry in each row.

        None leaves them as they are.
        """
        if matrix is None:
            return self
        own, fitted = (part.at(matrix.indices).scaled(matrix.data) for part in self[:2])
        return LowRank(own, fitted, self.slopes)

    def if_disjoint(self, which: Ints, rows: int) -> Strip | None:
        """Some of the columns as one strip; None unless they share no row, as post-strata do."""
        from scipy import sparse

        picked = sparse.eye_array(self.own.width, format="csr")[:, which]
        u, column = np.zeros(rows), np.full(rows, -1)
        for part, matrix in (
            (self.own, picked),
            (self.fitted, sparse.csr_array(self.slopes)[:, which]),
        ):
            down, across = matrix.nonzero()
            if (only := shared(down, across, part.width)) is None:
                return None
            factors = np.ravel(matrix.sum(axis=1))
            for s in part.strips:
                values = s.values * factors[s.span].take(s.columns.codes)
                at = np.flatnonzero(values)
                own, before = only[s.span].take(s.columns.codes[at]), column[s.start + at]
                if ((before >= 0) & (before != own)).any():
                    return None
                column[s.start + at] = own
                u[s.rows] += values
        return Strip(u, Codes(column.clip(0), len(which)))


def _products(rows: Partition, matrix: Matrix, columns: LowRank) -> Iterator[tuple[Either, Either]]:
    """Pairs (a, b) whose products a'b add up to U'QU. An `a` of None is the identity."""
    formed: dict[Partition, Floats] = {}
    for term in sorted(matrix, key=lambda term: -term.on.size):
        finer = next((on for on in reversed(formed) if grain_of(term).contains(on)), None)
        if finer is not None:
            totals = group_totals(finer, term, formed[finer])
        elif term.on is not rows and is_small(term.on.size * columns.own.width, rows.size):
            totals = _formed(_adding(rows, term), columns)
        else:
            yield from _unformed(rows, term, columns)
            continue
        if not isinstance(term, Blocks) or term.scale is None:
            formed[term.on] = totals
        yield totals, between_groups(term, totals)


def _adding(rows: Partition, term: Term) -> Strip:
    """The matrix whose transpose adds up each of the term's groups."""
    scale = term.scale if isinstance(term, Blocks) else None
    values = np.broadcast_to(1.0, rows.size) if scale is None else scale.on.lift(scale.values, rows)
    return Strip(values, Codes(term.on.over(rows), term.on.size))


def _formed(adding: Strip, columns: LowRank) -> Floats:
    """A term's group totals T of the columns, as an array. `adding` is from `_adding`."""
    own, fitted, slopes = columns
    if [s.columns.size for s in own.strips] == [own.width]:
        totals = as_array(crosstab(adding, own.strips[0]))
    else:
        totals = as_array(Strips([adding], adding.columns.size).cross(own))
    for strip in fitted.strips:
        totals += as_array(crosstab(adding, strip) @ slopes[strip.span])
    return totals


def _unformed(rows: Partition, term: Term, columns: LowRank) -> Iterator[tuple[Either, Either]]:
    """One term's T'DT as the four products at the top of this file, without forming T."""
    from scipy import sparse

    own, fitted, slopes = columns
    if isinstance(term, Blocks) and (moved := _on_groups(rows, term, columns)):
        S, F = moved
        SS, FS, FF = (a.cross(b, term.value) for a, b in ((S, S), (F, S), (F, F)))
        yield None, SS
        if fitted.strips:
            yield from ((slopes, FS), (FS, slopes), *between_slopes(slopes, FF, slopes))
        return
    adding = Strips([_adding(rows, term)], term.on.size)
    s, f = sparse.csr_array(adding.cross(own)), adding.cross(fitted)
    if not (isinstance(slopes, np.ndarray) and 0 < fitted.width <= _FEW_COLUMNS):
        f = sparse.csr_array(f)
    pushed = Totals(between_groups(term, s), between_groups(term, f), slopes)
    yield from products(Totals(s, f, slopes), pushed, symmetric=isinstance(term, Blocks))


def _on_groups(rows: Partition, term: Blocks, columns: LowRank) -> tuple[Strips, Strips] | None:
    """The group totals S and F as strips, or None if they cannot be.

    They can if no strip has two rows in one group, since its entries then only move.
    """
    if term.on is rows and term.scale is None:
        own, fitted = (
            Strips([s for s in part.strips if term.value[s.rows].any()], part.width)
            for part in columns[:2]
        )
        return own, fitted
    adding = _adding(rows, term)
    group, size = adding.columns
    stretches = {(s.start, s.rows.stop) for part in columns[:2] for s in part.strips}
    rising = {(a, b) for a, b in stretches if (group[a:b][1:] > group[a:b][:-1]).all()}
    if any(b - a > size or tally(group[a:b], size).max() > 1 for a, b in stretches - rising):
        return None

    def moved(s: Strip, to: Ints) -> Strip:
        if len(to) == size and (s.start, s.rows.stop) in rising and term.scale is None:
            return s._replace(start=0)  # its rows are the groups already
        codes = Codes(spread(to, s.columns.codes, size), s.columns.size)
        values = s.values if term.scale is None else s.values * adding.values[s.rows]
        return Strip(values=spread(to, values, size), columns=codes, start=0, first=s.first)

    own, fitted = (
        Strips(merged_strips(moved(s, group[s.rows]) for s in part.strips), part.width)
        for part in columns[:2]
    )
    return own, fitted


def variances(rows: Partition, matrix: Matrix, columns: LowRank) -> tuple[Floats, Floats]:
    """u'Qu for each column u, and the sum of the absolute sizes of the parts that make it up.

    Where the first is far below the second, digits were lost in subtracting.
    """
    net, gross = np.zeros((2, columns.own.width))
    for a, b in _products(rows, matrix, columns):
        if a is None:
            own = b.diagonal()
        elif isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
            own = np.einsum("ij,ij->j", a, b)
        else:
            own = np.ravel((b.multiply(a) if isinstance(a, np.ndarray) else a.multiply(b)).sum(0))
        net, gross = net + own, gross + abs(own)
    return net, gross


def covariance(rows: Partition, matrix: Matrix, columns: LowRank) -> Floats:
    """U'QU for the columns U."""
    out = np.zeros((columns.own.width,) * 2)
    for a, b in _products(rows, matrix, columns):
        if a is None:
            out += as_array(b)
        elif isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
            out += a.T @ b
        else:
            add_product(out, a, b.tocsr())
    return out


def by_crosstab(rows: Partition, matrix: Matrix, u: Floats, groups: Codes) -> Floats | None:
    """u'Qu with u confined to each group; None where that is slower this way, or loses digits."""
    small = (t.on is rows or is_small(t.on.size * groups.size, rows.size) for t in matrix)
    if rows.size < _MANY_ROWS or not (groups.size <= _FEW_GROUPS or all(small)):
        return None
    own, nothing = Strips([Strip(u, groups)], groups.size), Strips([], 0)
    net, gross = variances(rows, matrix, LowRank(own, nothing, np.zeros((0, groups.size))))
    return net if (abs(net) >= 1e-4 * gross).all() else None
