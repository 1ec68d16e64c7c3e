"""What a stage returns."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from ..arrays import Array, Floats, Ints
from .second_moment import SecondMoment

_NOTHING: Mapping[str, Array] = MappingProxyType({})


class Picks(NamedTuple):
    """The selected units, and anything else about the draw that their weights depend on.

    A unit hit twice appears twice. Each entry of `extra` has one value a pick.

    >>> Picks(np.array([0, 4])).units
    array([0, 4])
    """

    units: Ints
    extra: Mapping[str, Array] = _NOTHING


class Weighing(NamedTuple):
    """What a stage says about the units it selected.

    `columns` are exported with the sample, one value a unit. `approximation` overrides the
    stage's own for this sample; an empty one means exact. `row_weight` multiplies single rows.
    `df` has each cell's degrees of freedom, where they are fewer than its units less one.

    >>> pi = np.array([0.2, 0.5])
    >>> Weighing(1 / pi, SecondMoment(1 - pi), {"inclusion": pi}).weight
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
    """A stage's exact moments on a whole frame.

    `variance` is that of each cell's estimated total. `squared_weight` is, for each unit, the
    expected sum over its hits of its squared weight. `weight` is given where it is not random.

    >>> pi, z = np.array([0.2, 0.5]), np.array([1.0, 2.0])  # Poisson sampling in one cell
    >>> StageMoments(np.array([(z**2 * (1 / pi - 1)).sum()]), 1 / pi, 1 / pi).variance
    array([8.])
    """

    variance: Floats
    squared_weight: Floats
    weight: Floats | None = None
