"""A variance from residuals, fitted again on the units that a subsample kept.

A balanced stage's estimator is sum(d u**2) less the fit of u on some columns x, with weights d.
Later subsamples leave m of its n units, with weights W and values U = W u. The same regression
with weights d W estimates it, and like it is a sum of squares:

    v = m / (m - r) * (n - r) / n * (sum(d W u**2) - its fit on the r columns)
"""

from __future__ import annotations

import numpy as np

from ..arrays import Flags, Floats, divide, sums, tally
from ..protocol.second_moment import SecondMoment, rank_ones
from ..selection.layout import Place
from ..selection.record import Record, Selection


def is_of_residuals(selection: Selection) -> bool:
    """Whether its form is a stand-in that takes several fitted sums from a sum of squares."""
    form = selection.form
    return bool(selection.approximation) and form.pairs is None and len(rank_ones(form)) > 1


def subsampled_stand_ins(record: Record) -> list[Place]:
    """The subsampled stages whose variance comes from neighbours or from residuals.

    Such an estimator is small only because its terms nearly cancel. After a subsample the
    recursion's no longer do, and are often negative; and there is no unbiasedness to protect.
    """
    found = []
    for place, selection in record.done:
        stands_in = selection.approximation and place.stage.approximation
        if stands_in and (selection.form.pairs is not None or is_of_residuals(selection)):
            later = (own for p, own in record.done if place.number in p.phases)
            if selection.random().any() and any(own.random().any() for own in later):
                found.append(place)
    return found


def thinned_samples(batch: Record) -> Flags:
    """The samples of a batch that have such a stage."""
    assert batch.replicate is not None
    found = np.zeros(batch.replicate.size, bool)

    def left_to_chance(own: Selection) -> Flags:
        samples = np.zeros(0, np.intp) if own.replicate is None else own.replicate[own.cell]
        return tally(samples[own.random()], len(found)) > 0

    for place in subsampled_stand_ins(batch):
        later = [left_to_chance(own) for p, own in batch.done if place.number in p.phases]
        found |= left_to_chance(batch.selections[place.number]) & np.any(later, axis=0)
    return found


def refitted(selection: Selection, W: Floats) -> SecondMoment:
    """The form above, on U. `W` is each unit's weight from the subsamples, or 0 if it left."""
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
