"""A stage's variance estimator, read as a sum of squares.

With D = 1 - M and any positive vector v,

    u'Du = the sum over pairs of -D_ij v_i v_j (u_i / v_i - u_j / v_j)**2 + sum(d u**2),  d = Dv / v

That is a sum of squares if no entry of D between two units is positive, and no d is negative.
For SRSWOR, Sen-Yates-Grundy and with replacement, v = 1 and d = 0. For RHC, v = Q and d = 0. For
Poisson, d = 1 - pi. Here v and d are found from the second moment alone, so a plugin needs no code.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Flags, Floats, Ints, members, spread, sums, tally
from ..protocol.second_moment import SecondMoment, own_entries, rank_ones
from ..selection.record import Selection

_ROUNDING = 1e-9
_READ_ROUNDING = 1e-4  # a shortfall this small comes from a file's rounded probabilities


class PairForm(NamedTuple):
    """A stage's estimator in the form at the top of this file. Arrays have one value a unit."""

    links: SecondMoment | None  # D between different units; None if it has positive entries
    v: Floats  # what each unit's value is divided by, before two are compared
    d: Floats  # the coefficient of each unit's own square
    raised: Floats  # what D's diagonal lacks for u'Du never to be negative


def pair_form(selection: Selection, fixed_size: bool) -> PairForm:
    """Find v and d for one stage's selection, from its second moment.

    If the estimator could be negative, it also finds the least that must be added to the diagonal
    of each cell to prevent that. `fixed_size` says whether the stage's sample size is fixed.
    """
    form, cell = selection.form, selection.cell
    zeros = np.zeros(len(cell))
    if (links := links_of(selection)) is None:
        return PairForm(
            links=None,
            v=zeros + 1,
            d=zeros,
            raised=np.maximum(-_least_eigenpairs(selection)[0], 0)[cell],
        )
    v = _null_vector(form, cell)
    # With units subsampled out of the table, Dv cannot be added up. A fixed size makes it 0.
    short = (tally(cell, len(selection.n)) < selection.n) & fixed_size
    if short.all() and selection.lonely is None:
        return PairForm(links=links, v=v, d=zeros, raised=zeros)
    own, d = own_entries(form, cell), _times(form, cell, v, len(selection.n)) / v
    d[short[cell] & ~_lonely(selection)] = 0.0
    rounding = _ROUNDING if form.pairs is not None else _READ_ROUNDING
    d[(d < _ROUNDING * abs(own)) & (d > -rounding * abs(own) - 1e-14)] = 0.0
    if (d >= 0).all():
        return PairForm(links=links, v=v, d=d, raised=zeros)
    # Perron and Frobenius: the least eigenvalue has a positive eigenvector, whose d it is.
    least, vector = _least_eigenpairs(selection)
    mended = (tally(cell[d < 0], len(selection.n)) > 0)[cell] & (vector != 0)
    v, d = np.where(mended, abs(vector), v), np.where(mended, least[cell], d)
    raised = np.maximum(-least, 0)[cell]
    return PairForm(
        links=links if (d + raised >= 0).all() and v.min() > 1e-9 else None,
        v=v,
        d=d + raised * mended,
        raised=raised,
    )


def links_of(selection: Selection) -> SecondMoment | None:
    """D between different units; None if it has positive entries."""
    form = selection.form
    return form._replace(diagonal=0 * form.diagonal) if links_are_negative(form) else None


def _lonely(selection: Selection) -> Flags:
    return np.zeros(len(selection.cell), bool) if selection.lonely is None else selection.lonely


def links_are_negative(form: SecondMoment) -> bool:
    """Whether the form's terms show that no entry between two different units is positive."""
    for constant, scale in rank_ones(form):
        if constant.max(initial=0) > 0 or (scale is not None and scale.min(initial=0) < 0):
            return False
    return form.pairs is None or bool(form.pairs[2].max(initial=0) <= 1e-12)


def _null_vector(form: SecondMoment, cell: Ints) -> Floats:
    """A vector v with Dv = 0, if D has a fixed size's usual shape; or else ones.

    That shape is a diagonal less one rank-one term in each cell, for which v = scale / diagonal.
    """
    if len(rank_ones(form)) != 1 or form.constant is None:
        return np.ones(len(cell))
    scale = 1.0 if form.scale is None else form.scale
    linked = (form.constant < 0).take(cell) & (form.diagonal > 0) & (scale > 0)
    return np.divide(scale, form.diagonal, out=np.ones(len(cell)), where=linked)


def _times(form: SecondMoment, cell: Ints, v: Floats, cells: int) -> Floats:
    """The product Dv, with one entry a unit, without building D."""
    product = form.diagonal * v
    for constant, scale in rank_ones(form):
        factor = 1.0 if scale is None else scale
        product = product + (constant * sums(cell, factor * v, cells))[cell] * factor
    if form.pairs is not None:
        i, j, value = form.pairs
        product = product + sums(i, value * v[j], len(v)) + sums(j, value * v[i], len(v))
    return np.asarray(product)


def _least_eigenpairs(selection: Selection) -> tuple[Floats, Floats]:
    """Each cell's least eigenvalue of D, and its eigenvector, over the units left to chance.

    Only a plugin's own pairs come here, and those are held as one small block a cell already.
    """
    units = np.flatnonzero(selection.random())
    cells, counts = len(selection.n), tally(selection.cell[units], len(selection.n))
    limits.within(
        counts.max(initial=0), limits.JOINT_UNITS, "sampled units in a cell", "Use more strata."
    )
    least, vector = np.zeros(cells), np.zeros(len(selection.cell))
    for size in np.unique(counts[counts > 0]):
        same = np.flatnonzero(counts == size)
        block = units[members(selection.cell[units], cells, same)[0]].reshape(-1, size)
        values, vectors = np.linalg.eigh(_dense(selection, same, block))
        rounding = _ROUNDING * abs(values).max(axis=1)
        least[same], vector[block] = (
            np.where(abs(values[:, 0]) > rounding, values[:, 0], 0),
            vectors[:, :, 0],
        )
    return least, vector


def _dense(selection: Selection, cells: Ints, units: Ints) -> Floats:
    """D for some cells of one size, whose units are the rows of `units`."""
    form, size = selection.form, units.shape[1]
    D = form.diagonal[units][:, :, None] * np.eye(size)
    for constant, scale in rank_ones(form):
        factor = np.ones(units.shape) if scale is None else scale[units]
        D += constant[cells][:, None, None] * factor[:, :, None] * factor[:, None, :]
    if form.pairs is not None:
        place = spread(units.ravel(), np.arange(units.size) + 1, len(selection.cell)) - 1
        i, j = place[form.pairs[0]], place[form.pairs[1]]
        kept = (i >= 0) & (j >= 0)
        for a, b in ((i[kept], j[kept]), (j[kept], i[kept])):
            np.add.at(D, (a // size, a % size, b % size), form.pairs[2][kept])
    return np.asarray(D)
