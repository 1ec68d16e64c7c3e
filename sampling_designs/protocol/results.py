"""What a stage returns."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from ..arrays import Array, Floats, Ints
from .second_moment import SecondMoment

_NOTHING: Mapping[str, Array] = MappingProxyType({})


class Picks(NamedTuple):
    """What `Stage.select` returns: the selected units.

    Parameters
    ----------
    units : ndarray of int
        Their numbers among the units of the `Cells`. A unit that is hit twice appears twice.
    extra : mapping of ndarray, optional
        Anything else about the draw that `weigh` needs, with one value a pick. `RHC` passes its
        groups' total probabilities so.

    Examples
    --------
    >>> Picks(np.array([0, 4])).units
    array([0, 4])
    """

    units: Ints
    extra: Mapping[str, Array] = _NOTHING


class Weighing(NamedTuple):
    """What `Stage.weigh` and `read` return: the weights and the variance estimator of a sample.

    Parameters
    ----------
    weight : ndarray
        Each selected unit's weight at this stage.
    moment : SecondMoment
        The variance estimator, as a quadratic form in the units' weighted totals.
    columns : mapping of ndarray, optional
        Figures to export with the sample, such as "inclusion", with one value a unit.
    approximation : str, optional
        Why this sample's variance is approximate, in place of the stage's own reason. An empty one
        says that it is exact.
    notes : tuple of str, optional
        Remarks for the user.
    row_weight : ndarray, optional
        A further factor for each row of the table, as a public file's final weights are.
    df : ndarray, optional
        Each cell's degrees of freedom, where they are fewer than its units less one; else NaN.

    Examples
    --------
    >>> pi = np.array([0.2, 0.5])
    >>> Weighing(1 / pi, SecondMoment(1 - pi), columns={"inclusion": pi}).weight
    array([5., 2.])
    """

    weight: Floats
    moment: SecondMoment
    columns: Mapping[str, Array] = _NOTHING
    approximation: str | None = None
    notes: tuple[str, ...] = ()
    row_weight: Floats | None = None
    df: Floats | None = None


class StageMoments(NamedTuple):
    """What `Stage.exact_moments` returns: a stage's moments over all its samples.

    Parameters
    ----------
    variance : ndarray
        The variance of each cell's estimated total.
    squared_weight : ndarray
        For each unit, the expected sum of its squared weight over its hits. It multiplies the
        variance that later stages add within the unit.
    weight : ndarray, optional
        Each unit's weight, where that is the same in every sample; else NaN.

    Examples
    --------
    >>> pi, z = np.array([0.2, 0.5]), np.array([1.0, 2.0])  # Poisson sampling in one cell
    >>> variance = np.array([(z**2 * (1 / pi - 1)).sum()])
    >>> StageMoments(variance, squared_weight=1 / pi, weight=1 / pi).variance
    array([8.])
    """

    variance: Floats
    squared_weight: Floats
    weight: Floats | None = None
