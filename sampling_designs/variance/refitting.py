"""A variance from residuals, fitted again on the units that a subsample kept.

A balanced stage's estimator is sum(d u**2) less the fit of u on some columns x, with weights d.
Later subsamples leave m of its n units, with weights W and values U = W u. The same regression
with weights d W estimates it, and like it is a sum of squares:

    v = m / (m - r) * (n - r) / n * (sum(d W u**2) - its fit on the r columns)
"""

from __future__ import annotations

import numpy as np

from ..arrays import Codes, Flags, Floats, divide, sums, tally
from ..protocol.second_moment import SecondMoment, rank_ones
from ..selection.record import Record, Selection


def is_of_residuals(selection: Selection) -> bool:
    """Whether a stage's variance is approximated from a regression's residuals, as `Cube`'s is."""
    return bool(selection.approximation) and bool(_fitted(selection).any())


def _fitted(selection: Selection) -> Flags:
    """The units whose values are fitted on more than one column."""
    form = selection.form
    if form.pairs is not None or form.scale is None or form.scale.ndim < 2:
        return np.zeros(len(selection.cell), bool)
    return np.asarray(form.scale[:, 1:].any(axis=1))


def subsampled_stand_ins(record: Record) -> dict[int, Flags]:
    """The subsampled stages whose variance comes from neighbours or from residuals.

    Such an estimator is small only because its terms nearly cancel. After a subsample the
    recursion's no longer do, and are often negative; and there is no unbiasedness to protect.
    Each stage's number comes with the samples that this is true of, of which a batch has many.
    """
    found = {}
    for place, selection in record.done:
        if not (selection.approximation and place.stage.approximation):
            continue
        samples = record.replicate or Codes(np.zeros(len(record), np.intp), 1)
        compared = _fitted(selection)
        if (pairs := selection.form.pairs) is not None:
            compared[np.append(pairs[0], pairs[1])] = True
        later = [
            _in_samples(own, own.random(), samples)
            for p, own in record.done
            if place.number in p.phases
        ]
        thinned = _in_samples(selection, compared, samples) & np.any(later, axis=0)
        if thinned.any():
            found[place.number] = thinned
    return found


def _in_samples(selection: Selection, units: Flags, samples: Codes) -> Flags:
    """The samples that have a row in one of these units."""
    return tally(samples.codes[selection.lift(units, False)], samples.size) > 0


def refitted(selection: Selection, W: Floats) -> SecondMoment:
    """The variance at the top of this file, as a form in the subsample's weighted values U.

    `W` is each unit's weight from the subsamples, or 0 if they dropped it.
    """
    form, cell, cells = selection.form, selection.cell, len(selection.n)
    d = form.diagonal
    m, n = (tally(cell[own > 0], cells) for own in (d * W, d))
    rank, basis, constants = np.zeros(cells), list[Floats](), []
    for constant, scale in rank_ones(form):
        x = divide(1.0 if scale is None else scale, d)
        fitted_share = (-constant * sums(cell, d * x**2, cells)).clip(0, 1)
        before = sums(cell, d * W * x**2, cells)
        for q in basis:  # Gram and Schmidt
            x = x - q * sums(cell, d * W * q * x, cells)[cell]
        length = sums(cell, d * W * x**2, cells)
        usable = (length > 1e-12 * before) & (m > rank + 1)
        basis.append(x * divide(1.0 * usable, np.sqrt(length))[cell])
        constants.append(-fitted_share)
        rank += usable
    correction = divide(m * (n - rank), n * (m - rank))
    return SecondMoment(
        divide(d * correction[cell], W),
        np.transpose(constants) * correction[:, None],
        np.transpose(basis) * d[:, None],
    )
