"""Thompson's (1990) adaptive cluster sampling, with the modified Horvitz-Thompson estimator.

An SRSWOR of n units is drawn. Whenever a sampled unit meets the condition, its neighbours join.
A network is a connected set of units that meet it, or one unit that does not. An edge unit does not
meet it, and is sampled only as a neighbour.

    alpha(m) = 1 - C(N - m, n) / C(N, n)      the initial sample meets a set of m units
    alpha_k  = alpha(m_k)                     it meets network k, of m_k units
    alpha_kl = alpha_k + alpha_l - alpha(m_k + m_l),   alpha_kk = alpha_k

Over the networks that it meets, with u_k = (the network's total) / alpha_k:

    total = sum(u_k),   variance = sum((1 - alpha_k alpha_l / alpha_kl) u_k u_l)

So an edge unit has a weight of 0.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from math import comb
from typing import ClassVar

import attrs
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import binom

import sampling_designs as sd
from sampling_designs.authoring import (
    Flags,
    Floats,
    Ints,
    Size,
    columns_field,
    expect,
    is_count,
    is_number,
    plain,
    size_field,
    unused,
)

__all__ = ["AdaptiveCluster"]


class _Networks:
    """A cell's networks, and the units on their borders.

    Attributes:
        of: each unit's network.
        sizes: the number of units in each network.
        bordered, border: pairs of a network and a unit outside it that it brings in.
    """

    def __init__(self, points: Floats, meets: Flags, radius: float) -> None:
        reach = radius * (1 + 1e-9)  # a grid's spacing may be off by rounding
        i, j = KDTree(points).query_pairs(reach, output_type="ndarray").T
        linked = meets[i] & meets[j]
        graph = coo_array((np.ones(linked.sum()), (i[linked], j[linked])), (len(meets),) * 2)
        self.of: Ints = connected_components(graph, directed=False)[1].astype(np.intp)
        self.sizes: Ints = np.bincount(self.of)
        inner, outer = np.where(meets[i], [i, j], [j, i])[:, meets[i] != meets[j]]
        self.bordered, self.border = np.unique([self.of[inner], outer], axis=1)

    def met_by(self, initial: Ints) -> Flags:
        """One flag a network."""
        met = np.zeros(len(self.sizes), bool)
        met[self.of[initial]] = True
        return met

    def grown_from(self, initial: Ints) -> Ints:
        """The initial units, then those that they bring in."""
        met = self.met_by(initial)
        added = met[self.of]
        added[self.border[met[self.bordered]]] = True
        added[initial] = False
        return np.concatenate([initial, np.flatnonzero(added)])

    def ways_in(self) -> Ints:
        """For each unit, how many units would bring it into the sample, counting itself."""
        ways = self.sizes[self.of]
        np.add.at(ways, self.border, self.sizes[self.bordered])
        return ways


@lru_cache(maxsize=256)
def _networks_of(coordinates: bytes, meets: bytes, radius: float) -> _Networks:
    """Keyed by content, since every draw of a simulation has its own copy of the cell."""
    flags = np.frombuffer(meets, bool)
    return _Networks(np.frombuffer(coordinates).reshape(-1, len(flags)).T, flags, radius)


def _alpha(cell: sd.Cell, m: Ints) -> Floats:
    """C(N - m, n) / C(N, n) is the product over j < m of 1 - n / (N - j); 0 if m > N - n."""
    most = min(int(m.max()), cell.N - cell.n)
    log_missed = np.cumsum(np.log1p(-cell.n / (cell.N - np.arange(most))))
    by_size: Floats = np.append(-np.expm1(log_missed), 1.0)
    return by_size.take(m - 1, mode="clip")


def _alpha_of_pairs(cell: sd.Cell, m: Ints) -> Floats:
    """alpha_kl, for two different networks of each pair of these sizes."""
    alpha = _alpha(cell, m)
    return np.asarray(alpha[:, None] + alpha - _alpha(cell, m[:, None] + m))


@attrs.frozen
class AdaptiveCluster(sd.CellStage):
    """An SRSWOR of n units, which grows around every unit that meets a condition.

    A unit that falls short, and joins only as a neighbour, has a weight of 0. The stage cannot read
    a sample drawn elsewhere.

    Parameters
    ----------
    on : str, Sum or Count
        The value that the condition tests.
    at_least : float, default 1
        A unit meets the condition if its value reaches this.
    coordinates : str or list of str
        The columns that place each unit.
    radius : float, default 1
        Units of one cell are neighbours within this distance. On a square grid, 1 gives four
        neighbours, and 1.5 gives eight.
    (and the inherited keywords)

    Examples
    --------
    >>> plots = {"at": range(6), "birds": [0, 5, 9, 0, 0, 0]}
    >>> design = AdaptiveCluster(2, on="birds", coordinates="at")
    >>> sorted({len(each) for _, each in design.enumerate(plots)})
    [2, 4, 5]
    """

    on: Size = size_field()
    at_least: float = attrs.field(default=1, kw_only=True, converter=plain)
    coordinates: tuple[str, ...] = columns_field()
    radius: float = attrs.field(default=1, kw_only=True, converter=plain)
    size: None = unused()
    inclusion: None = unused()
    joint: None = unused()

    ordered: ClassVar[bool] = True  # the initial units come first
    fixed_size: ClassVar[bool] = False
    any_row_order: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        expect(not is_number(self.n) or is_count(self.n), self, "n", self.n, "a whole number")
        expect(self.on is not None, self, "on", self.on, "the column that the condition tests")
        expect(is_number(self.at_least), self, "at_least", self.at_least, "a number")
        expect(self.coordinates, self, "coordinates", self.coordinates, "at least one column")
        ok = is_number(self.radius) and self.radius > 0
        expect(ok, self, "radius", self.radius, "a positive number")

    def sizes(self, cells: sd.Cells) -> Floats:
        # Of the initial samples, which are whole numbers although the final size is random.
        return np.asarray(np.maximum(np.floor(super().sizes(cells) + 0.5 + 1e-9), 1))

    def check(self, cells: sd.Cells) -> None:
        for column in (self.on, *self.coordinates):
            cells.values(column)
        problem = "an initial sample of one unit has no unbiased variance"
        cells.require_cells((cells.n > 1) | (cells.counts == 1), problem, "Raise n to 2 or more.")

    def is_sum_of_squares(self) -> bool:
        return False  # two units of one network add to the variance together

    def lonely_at_one(self) -> bool:
        return True

    def _networks(self, cell: sd.Cell) -> _Networks:
        coordinates = b"".join(cell.values(name).tobytes() for name in self.coordinates)
        meets = cell.values(self.on) >= self.at_least
        return _networks_of(coordinates, meets.tobytes(), self.radius)

    def choose(self, cell: sd.Cell, rng: np.random.Generator) -> Ints:
        return self._networks(cell).grown_from(np.sort(rng.permutation(cell.N)[: cell.n]))

    def count_outcomes(self, cells: sd.Cells) -> Floats:
        return np.asarray(binom(cells.counts, np.minimum(cells.n, cells.counts)))

    def outcomes(self, cell: sd.Cell) -> Iterator[tuple[float, sd.Picks]]:
        networks, n = self._networks(cell), min(cell.n, cell.N)
        for initial in combinations(range(cell.N), n):
            yield 1 / comb(cell.N, n), sd.Picks(networks.grown_from(np.array(initial)))

    def inclusion_probabilities(self, cell: sd.Cell) -> Floats:
        # These count a unit's appearances as an edge unit, which its weight does not.
        return _alpha(cell, self._networks(cell).ways_in())

    def weights(self, cell: sd.Cell, units: Ints) -> Floats:
        networks = self._networks(cell)
        k = networks.of[units]
        return networks.met_by(units[: cell.n])[k] / _alpha(cell, networks.sizes[k])

    def second_moment(self, cell: sd.Cell, units: Ints) -> Floats | sd.SecondMoment:
        # M = alpha_k alpha_l / alpha_kl. An edge unit has 1, and so adds no variance.
        if cell.n == 1:  # as when an earlier draw leaves a small cell to a fraction
            return sd.SecondMoment(np.full(len(units), np.nan))
        networks = self._networks(cell)
        k = networks.of[units]
        m, met = networks.sizes[k], networks.met_by(units[: cell.n])[k]
        alpha = _alpha(cell, m)
        both = np.where(k[:, None] == k, alpha, _alpha_of_pairs(cell, m))
        return np.where(met[:, None] & met, np.outer(alpha, alpha) / both, 1.0)

    def degrees_of_freedom(self, cell: sd.Cell, units: Ints) -> float:
        return float(cell.n - 1)

    def exact_moments(self, cells: sd.Cells, z: Floats) -> sd.StageMoments:
        found = [
            self._variance_and_alpha(sd.Cell(cells, index), of_cell)
            for index, of_cell in enumerate(np.split(z, cells.starts[1:]))
        ]
        variances, alphas = zip(*found, strict=True)
        random = np.repeat(cells.n < cells.counts, cells.counts)
        return sd.StageMoments(
            variance=np.array(variances),
            squared_weight=1 / np.concatenate(alphas),
            weight=np.where(random, np.nan, 1.0),
        )

    def _variance_and_alpha(self, cell: sd.Cell, z: Floats) -> tuple[float, Floats]:
        """V = sum((alpha_kl - alpha_k alpha_l) u_k u_l), with networks of one size added first."""
        if cell.n >= cell.N:
            return 0.0, np.ones(cell.N)
        networks = self._networks(cell)
        m, kind = np.unique(networks.sizes, return_inverse=True)
        alpha, both = _alpha(cell, m), _alpha_of_pairs(cell, m)
        u = np.bincount(networks.of, z) / alpha[kind]
        by_size = np.bincount(kind, u)
        as_if_different = by_size @ (both - np.outer(alpha, alpha)) @ by_size
        with_itself = (alpha - both.diagonal())[kind] @ u**2
        return max(float(as_if_different + with_itself), 0.0), alpha[kind][networks.of]

    def reads_population(self) -> bool:
        return False

    def read(self, cells: sd.Cells) -> sd.Weighing:
        raise sd.DesignError("it cannot read a sample drawn elsewhere. Draw with it instead.")


@sd.hookimpl
def sampling_stages() -> list[type]:
    return [AdaptiveCluster]
