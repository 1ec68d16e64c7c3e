"""A stage's second-moment estimator, in the structured form that the recursion takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, divide, starts_of, sums, tally


class SecondMoment(NamedTuple):
    """A stage's variance estimator, as a quadratic form that needs no n-by-n matrix.

    If u'Mu is unbiased for a cell's squared total, this holds 1 - M. With `u` the weighted totals
    of the selected units, the variance estimate is::

        sum(diagonal * u**2)
        + the sum over cells of constant * sum(scale * u)**2
        + 2 * sum(value * u[i] * u[j]), where pairs = (i, j, value)

    Parameters
    ----------
    diagonal : ndarray
        One a selected unit. NaN says that the unit is lonely: its cell has no variance estimator.
    constant : ndarray, optional
        One a cell. With r columns here and in `scale`, there are r such sums.
    scale : ndarray, optional
        One a selected unit; by default 1.
    pairs : tuple of three ndarrays, optional
        Each pair joins two different selected units of one cell, and is listed once.

    Examples
    --------
    >>> SecondMoment(1 - np.array([0.2, 0.5])).diagonal  # Poisson sampling
    array([0.8, 0.5])
    """

    diagonal: Floats
    constant: Floats | None = None
    scale: Floats | None = None
    pairs: tuple[Ints, Ints, Floats] | None = None

    @classmethod
    def about_mean(cls, cell: Ints, n: Ints, factor: Floats) -> SecondMoment:
        """The form `factor * n / (n - 1) * sum((u - mean(u))**2)` in each cell.

        Parameters
        ----------
        cell : ndarray of int
            The cell of each selected unit.
        n : ndarray of int
            The sample size of each cell.
        factor : ndarray
            One a cell: the finite-population correction, or 1 with replacement.

        Returns
        -------
        SecondMoment
            A cell with n = 1 is lonely, unless its factor is 0.

        Examples
        --------
        >>> form = SecondMoment.about_mean(np.array([0, 0]), np.array([2]), np.array([0.5]))
        >>> form.diagonal, form.constant
        (array([1., 1.]), array([-0.5]))
        """
        constant = divide(-factor, n - 1, np.nan)
        constant[factor == 0] = 0.0
        return cls(diagonal=(-n * constant).take(cell), constant=constant)

    @classmethod
    def differences(cls, units: int, i: Ints, j: Ints, factor: Floats) -> SecondMoment:
        """The form `sum(factor * (u[i] - u[j])**2)`, as in the Sen-Yates-Grundy estimator.

        Parameters
        ----------
        units : int
            The number of selected units, in all the cells.
        i, j : ndarray of int
            The two units of each pair, by their positions among those.
        factor : ndarray
            One a pair.

        Returns
        -------
        SecondMoment
            With a diagonal and pairs.

        Examples
        --------
        >>> SecondMoment.differences(3, np.array([0, 1]), np.array([1, 2]), np.ones(2)).diagonal
        array([1., 2., 1.])
        """
        return cls(sums(i, factor, units) + sums(j, factor, units), pairs=(i, j, -factor))

    @classmethod
    def hajek(cls, cell: Ints, n: Ints, inclusion: Floats) -> SecondMoment:
        """Hajek's approximation for a design of fixed size, from inclusion probabilities alone.

        It is `sum(c * (u - sum(c * u) / sum(c))**2)`, with c = (1 - pi) n / (n - 1). Certainty
        units add nothing, and do not count in that n.

        Parameters
        ----------
        cell : ndarray of int
            The cell of each selected unit.
        n : ndarray of int
            The sample size of each cell.
        inclusion : ndarray
            The inclusion probability of each selected unit.

        Returns
        -------
        SecondMoment
            Its diagonal is c.

        Examples
        --------
        >>> SecondMoment.hajek(np.array([0, 0]), np.array([2]), np.array([0.2, 0.6])).diagonal
        array([1.6, 0.8])
        """
        cells, free = len(n), inclusion < 1
        drawn = n - tally(cell[~free], cells)
        c = (1 - inclusion) * divide(drawn, drawn - 1, np.nan)[cell]
        c[~free] = 0.0
        # Units that a later stage removed from the table are taken to be like those left.
        total = sums(cell, c, cells) * divide(drawn, tally(cell[free], cells))
        return cls(diagonal=c, constant=divide(-1.0, total), scale=c)


def tidied(form: SecondMoment) -> SecondMoment:
    """An author's form as arrays of floats, which have columns only if its rank is above 1."""
    given = form.diagonal, form.constant, form.scale
    diagonal, constant, scale = (x if x is None else np.asarray(x, float) for x in given)
    if constant is not None and scale is not None and scale.ndim == 2:
        if constant.ndim == 1:
            constant = np.repeat(constant[:, None], scale.shape[1], axis=1)
        if scale.shape[1] == constant.shape[-1] == 1:
            constant, scale = constant[:, 0], scale[:, 0]
    return SecondMoment(
        diagonal=np.asarray(diagonal), constant=constant, scale=scale, pairs=form.pairs
    )


def rank_ones(form: SecondMoment) -> list[tuple[Floats, Floats | None]]:
    """The form's terms `constant * sum(scale * u)**2`, each as its constant and its scale."""
    if form.constant is None:
        return []
    if form.constant.ndim == 1 or form.scale is None:
        return [(form.constant, form.scale)]
    return list(zip(form.constant.T, form.scale.T, strict=True))


def own_entries(form: SecondMoment, cell: Ints) -> Floats:
    """Each unit's coefficient of its own u**2 in the whole form: the diagonal of 1 - M."""
    entries = form.diagonal
    for constant, scale in rank_ones(form):
        own = constant.take(cell).astype(float, copy=False)
        if scale is not None:
            own *= scale**2
        entries = np.add(entries, own, out=own)
    return entries


def has_own_entry(form: SecondMoment, cell: Ints) -> Flags:
    """The units whose `own_entries` are not zero. A lower bound often shows that of them all."""
    if form.scale is None:
        lowest = (constant.min(initial=0) for constant, _ in rank_ones(form))
        if sum(lowest, form.diagonal.min(initial=np.inf)) > 0:
            return np.ones(len(cell), bool)
    return np.asarray(own_entries(form, cell) != 0)


def scaled(form: SecondMoment, cell: Ints, factor: Floats) -> SecondMoment:
    """Each cell's form times that cell's `factor`."""
    constant = None if form.constant is None else (form.constant.T * factor).T
    pairs = form.pairs and (*form.pairs[:2], form.pairs[2] * factor[cell[form.pairs[0]]])
    return SecondMoment(
        diagonal=form.diagonal * factor[cell], constant=constant, scale=form.scale, pairs=pairs
    )


def in_columns(form: SecondMoment, cells: int, rank: int) -> tuple[Floats, Floats]:
    """The constant and the scale with `rank` columns, of which the spare ones add nothing."""
    constant, scale = np.zeros((cells, rank)), np.ones((len(form.diagonal), rank))
    for k, (own_constant, own_scale) in enumerate(rank_ones(form)):
        constant[:, k], scale[:, k] = own_constant, 1.0 if own_scale is None else own_scale
    return constant, scale


def restricted(form: SecondMoment, units: Ints, cells: Ints) -> SecondMoment:
    """The form on some of its units and cells, each given in increasing order."""
    pairs = None
    if form.pairs is not None and len(units):
        i, j = (np.searchsorted(units, end).clip(max=len(units) - 1) for end in form.pairs[:2])
        kept = (units[i] == form.pairs[0]) & (units[j] == form.pairs[1])
        pairs = i[kept], j[kept], form.pairs[2][kept]
    constant = None if form.constant is None else form.constant[cells]
    scale = None if form.scale is None else form.scale[units]
    return SecondMoment(diagonal=form.diagonal[units], constant=constant, scale=scale, pairs=pairs)


def joined(forms: Sequence[SecondMoment], cells: Sequence[int]) -> SecondMoment:
    """One form from several that are on separate units. `cells` says how many cells each has."""
    rank = max(len(rank_ones(form)) for form in forms)
    if rank > 1:
        parts = [in_columns(form, count, rank) for form, count in zip(forms, cells, strict=True)]
        constants, scales = zip(*parts, strict=True)
    else:
        constants = tuple(
            np.zeros(count) if form.constant is None else form.constant
            for form, count in zip(forms, cells, strict=True)
        )
        scales = tuple(np.ones(len(f.diagonal)) if f.scale is None else f.scale for f in forms)
    scale = np.concatenate(scales) if any(form.scale is not None for form in forms) else None
    pairs = None
    if listed := [form.pairs for form in forms if form.pairs is not None]:
        i, j, value = map(np.concatenate, zip(*listed, strict=True))
        offsets = starts_of(np.array([len(form.diagonal) for form in forms]))
        shift = offsets.repeat([0 if f.pairs is None else len(f.pairs[0]) for f in forms])
        pairs = i + shift, j + shift, value
    diagonal = np.concatenate([form.diagonal for form in forms])
    return SecondMoment(
        diagonal=diagonal, constant=np.concatenate(constants), scale=scale, pairs=pairs
    )
