"""The local pivotal method of Grafstrom, Lundstrom and Schelin, in its second version.

A random undecided unit competes with its nearest undecided neighbour for their combined inclusion
probability, until all are decided. Neighbours are then seldom selected together.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

import sampling_designs as sd

_DECIDED = 1e-9
_FEW = 30  # units, below which plain lists are quicker than a tree


def _undecided(pi: NDArray[Any]) -> NDArray[Any]:
    return ((pi > _DECIDED) & (pi < 1 - _DECIDED)).nonzero()[0]


def _contest(a: float, b: float) -> tuple[float, float, float]:
    """The winner's and the loser's new probabilities, and the chance that `a` wins."""
    high = min(a + b, 1.0)
    low = a + b - high
    return high, low, (a - low) / (high - low)


class _Neighbours:
    """Finds the nearest undecided unit, thinning its tree as units are decided."""

    def __init__(self, points: NDArray[Any], pi: NDArray[Any]) -> None:
        self.points, self.pi = points, pi
        self.rebuild()

    def rebuild(self) -> None:
        self.units = _undecided(self.pi)
        self.tree, self.queries = KDTree(self.points[self.units]), 0

    def nearest(self, unit: int) -> int | None:
        self.queries += 1
        if self.queries > len(self.units) // 2:
            self.rebuild()
        count = 4
        while True:
            count = min(4 * count, len(self.units))
            distance, at = (np.ravel(x) for x in self.tree.query(self.points[unit], count))
            found = self.units[at]
            open_ = _undecided(np.where(found == unit, 0, self.pi[found]))
            last = count == len(self.units)
            if len(open_) and (last or distance[-1] > distance[open_[0]]):
                return int(found[open_[distance[open_] == distance[open_[0]]]].min())
            if last:
                return None


@lru_cache(maxsize=256)
def _ranked(points: bytes, count: int) -> list[list[int]]:
    """For each unit, the others from the nearest outwards, with ties in order of number."""
    array = np.frombuffer(points).reshape(count, -1)
    distance, found = (np.reshape(x, (count, count)) for x in KDTree(array).query(array, count))
    ranked = np.take_along_axis(found, np.lexsort((found, distance)), axis=1).tolist()
    return [[j for j in row if j != i] for i, row in enumerate(ranked)]


class _FewNeighbours:
    """Finds the same unit as `_Neighbours`, from a ranking that draws from one cell share."""

    def __init__(self, points: NDArray[Any], pi: list[float]) -> None:
        self.ranked, self.pi = _ranked(points.tobytes(), len(points)), pi

    def nearest(self, unit: int) -> int | None:
        for other in self.ranked[unit]:
            if _DECIDED < self.pi[other] < 1 - _DECIDED:
                return other
        return None


def _columns(value: str | list[str] | tuple[str, ...]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(value)


@attrs.frozen
class LocalPivotal(sd.CellStage):
    """A sample that is spread out in space, in proportion to `size` if that is given.

    Its variance, from each unit's difference from its nearest sampled neighbour, is approximate.

    Parameters
    ----------
    coordinates : str or list of str
        The columns that place each unit. Distances are Euclidean, so put them on one scale.
    (and the inherited keywords)

    Examples
    --------
    >>> road = {"km": [0, 1, 50, 51]}
    >>> (LocalPivotal(2, coordinates="km").draw(road, rng=1)["km"] >= 50).tolist()
    [False, True]
    """

    coordinates: tuple[str, ...] = attrs.field(kw_only=True, converter=_columns)
    approximation: ClassVar[str] = "each unit is compared with its nearest sampled neighbour"

    def check(self, cells: sd.Cells) -> None:
        if not self.coordinates:
            raise sd.DesignError("it needs coordinates=. Name at least one column.")
        cells.inclusion(self.size)
        for name in self.coordinates:
            cells.values(name)

    def _points(self, cell: sd.Cell) -> NDArray[Any]:
        return np.array([cell.values(name) for name in self.coordinates]).T.copy()

    def _inclusion(self, cell: sd.Cell) -> NDArray[Any]:
        """`cell.inclusion`, without its cost where no unit needs capping."""
        sizes = cell.sizes(self.size)
        pi: NDArray[Any] = sizes * (cell.n / sizes.sum())
        return pi if pi.max() < 1 - _DECIDED else cell.inclusion(self.size)

    def choose(self, cell: sd.Cell, rng: np.random.Generator) -> NDArray[Any]:
        start, points = self._inclusion(cell), self._points(cell)
        waiting = _undecided(start).tolist()
        pi: Any = start.tolist() if cell.N < _FEW else start
        neighbours = _FewNeighbours(points, pi) if cell.N < _FEW else _Neighbours(points, pi)
        while waiting:
            at = rng.integers(len(waiting))
            i = waiting[at]
            if not _DECIDED < pi[i] < 1 - _DECIDED or (j := neighbours.nearest(i)) is None:
                waiting[at] = waiting[-1]
                waiting.pop()
                continue
            high, low, chance = _contest(pi[i], pi[j])
            pi[i], pi[j] = (high, low) if rng.random() < chance else (low, high)
        return (np.asarray(pi) > 0.5).nonzero()[0]

    def count_outcomes(self, cells: sd.Cells) -> NDArray[Any]:
        # The paths through the contests, which far outnumber the samples.
        return np.where(
            cells.counts > np.maximum(cells.n, 10), np.inf, super().count_outcomes(cells)
        )

    def outcomes(self, cell: sd.Cell) -> Iterator[tuple[float, sd.Picks]]:
        points = self._points(cell)
        distance = np.linalg.norm(points[:, None] - points, axis=2) + np.diag([np.inf] * cell.N)
        states = {tuple(cell.inclusion(self.size)): 1.0}
        samples: dict[tuple[int, ...], float] = {}
        while states:
            following: dict[Any, float] = defaultdict(float)
            for state, probability in states.items():
                pi = np.array(state)
                open_ = _undecided(pi)
                if len(open_) < 2:
                    units = tuple(np.flatnonzero(pi > 0.5).tolist())
                    samples[units] = samples.get(units, 0.0) + probability
                    continue
                for i in open_:
                    j = open_[distance[i, open_].argmin()]
                    high, low, chance = _contest(pi[i], pi[j])
                    for pair, share in (((high, low), chance), ((low, high), 1 - chance)):
                        after = pi.copy()
                        after[[i, j]] = pair
                        following[tuple(after.round(14))] += probability * share / len(open_)
            states = dict(following)
        return ((p, sd.Picks(np.array(units))) for units, p in samples.items())

    def second_moment(self, cell: sd.Cell, units: NDArray[Any]) -> sd.SecondMoment:
        # Half the squared difference between each unit and its nearest sampled neighbour.
        pi = cell.inclusion(self.size)[units]
        free = np.flatnonzero(pi < 1)
        if len(free) < 2:
            return sd.SecondMoment(np.where(pi < 1, np.nan, 0.0))
        points = self._points(cell)[units[free]]
        two = np.asarray(KDTree(points).query(points, 2)[1])
        other = np.where(two[:, 0] == np.arange(len(free)), two[:, 1], two[:, 0])
        return sd.SecondMoment.differences(len(units), free, free[other], (1 - pi[free]) / 2)


@sd.hookimpl
def sampling_stages() -> list[type]:
    return [LocalPivotal]
