"""The easy way to write a stage: describe one cell, and this class does the rest."""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import combinations, combinations_with_replacement, permutations
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Flags, Floats, Ints, divide, members
from ..errors import ProtocolError
from ..protocol.cells import Cell, Cells
from ..protocol.declarations import still_describes
from ..protocol.formulas import Formulas
from ..protocol.results import Picks, StageMoments, Weighing
from ..protocol.second_moment import SecondMoment, tidied
from ..protocol.sizes import stated_sizes
from ..protocol.traits.for_planning import trial_draws
from .by_size import HAJEK, Unequal, hajek, yates_grundy
from .cell_by_cell import assembled, each_cell, each_pair, from_matrix, shaped
from .pairs import has_impossible_pair
from .sampled_cell import SampledCell, from_the_sample_alone
from .shared_name import also_the_designs, share_the_name
from .simple import known_population
from .textbook import inclusion_formulas

_LISTED = 20_000  # outcomes of a cell from which exact figures are still worked out


@attrs.frozen
class CellStage(Unequal):
    """The easy way to write a stage: describe what it does in one cell.

    Define `choose`, and `probability` so that the design can be enumerated and checked. For the
    variance, define either `inclusion_probabilities` and `joint_probabilities`, or `weights` and
    `second_moment`. With inclusion probabilities alone it is approximate. A cell with no more than
    n units is taken whole without calling any of them.

    `units` come sorted, unless the class sets `ordered = True`; then they come as drawn. With
    `fixed_size = False` a stage needs no n, unless it uses `cell.n`.

    Parameters
    ----------
    (and the inherited keywords)

    Examples
    --------
    >>> from math import comb
    >>> class Lottery(sd.CellStage):
    ...     def choose(self, cell, rng):
    ...         return rng.permutation(cell.N)[: cell.n]
    ...     def probability(self, cell, units):
    ...         return 1 / comb(cell.N, cell.n)
    ...     def joint_probabilities(self, cell, units):
    ...         return cell.n * (cell.n - 1) / (cell.N * (cell.N - 1))
    >>> Lottery(10).draw(frame, rng=1).total("area").kind
    'unbiased'
    """

    #: Its methods get the units in the order drawn, and a sample's probability is of that order.
    ordered: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super(CellStage, cls).__init_subclass__()  # noqa: UP008 - attrs replaces the class
        share_the_name(cls)
        if cls.approximation in (None, HAJEK):
            cls.approximation = (
                None if cls._defines("joint_probabilities", "second_moment") else HAJEK
            )

    @classmethod
    def _defines(cls, *methods: str) -> bool:
        """Whether the author has overridden any of these methods."""
        return any(getattr(cls, name) is not getattr(CellStage, name) for name in methods)

    @abstractmethod
    def choose(self, cell: Cell, rng: np.random.Generator) -> ArrayLike:
        """Draw a sample from one cell.

        Parameters
        ----------
        cell : Cell
            One cell, whose units are numbered from 0.
        rng : numpy.random.Generator
            The only source of randomness, so that a seed gives one sample.

        Returns
        -------
        array of int
            The selected units' numbers: `cell.n` of them, if the size is fixed.

        Examples
        --------
        >>> class Lottery(sd.CellStage):
        ...     def choose(self, cell, rng):
        ...         return rng.permutation(cell.N)[: cell.n]
        >>> len(Lottery(10).draw(frame, rng=1))
        10
        """

    def probability(self, cell: Cell, units: Ints) -> float:
        """The probability that `choose` gives a sample. Enumeration, and so a proof, needs it.

        Parameters
        ----------
        cell : Cell
            One cell, whose units are numbered from 0.
        units : ndarray of int
            The selected units: sorted, or as drawn if the class is `ordered`.

        Returns
        -------
        float
            That of these units in any order; or in this order, if the class is `ordered`.

        Examples
        --------
        >>> from math import comb
        >>> class Lottery(sd.CellStage):
        ...     def choose(self, cell, rng):
        ...         return rng.permutation(cell.N)[: cell.n]
        ...     def probability(self, cell, units):
        ...         return 1 / comb(cell.N, cell.n)
        >>> len(Lottery(2).enumerate({"y": [4, 7, 1]}))
        3
        """
        raise ProtocolError(
            "it cannot be enumerated. Define probability(cell, units), or outcomes(cell)."
        )

    def inclusion_probabilities(self, cell: Cell) -> ArrayLike:
        """Each unit's probability of being in the sample.

        Parameters
        ----------
        cell : Cell
            One cell, whose units are numbered from 0.

        Returns
        -------
        array
            N probabilities, or one for all. By default they are proportional to `size`.

        Examples
        --------
        >>> class Coin(sd.CellStage):
        ...     fixed_size = False
        ...     def choose(self, cell, rng):
        ...         return np.flatnonzero(rng.random(cell.N) < 0.5)
        ...     def inclusion_probabilities(self, cell):
        ...         return 0.5
        >>> set(Coin().draw(frame, rng=1).weights.tolist())
        {2.0}
        """
        return cell.inclusion(self.size)

    @also_the_designs
    def joint_probabilities(self, cell: Cell, units: Ints) -> ArrayLike | None:
        """The probability that both of two units are in the sample, for each pair of some units.

        Called with a frame alone, it is `Design.joint_probabilities`, in a subclass too.

        Parameters
        ----------
        cell : Cell
            One cell, whose units are numbered from 0.
        units : ndarray of int
            The selected units; or all the cell's, for its true variance.

        Returns
        -------
        array or None
            Their matrix, whose diagonal is ignored, or one number for all pairs. With None, the
            default, the variance is Hajek's approximation.

        Examples
        --------
        >>> class Lottery(sd.CellStage):
        ...     def choose(self, cell, rng):
        ...         return rng.permutation(cell.N)[: cell.n]
        ...     def joint_probabilities(self, cell, units):
        ...         return cell.n * (cell.n - 1) / (cell.N * (cell.N - 1))
        >>> round(Lottery(2).moments({"y": [4, 7, 1]}, "y").variance, 9)
        13.5
        """
        return None

    def weights(self, cell: Cell, units: Ints) -> ArrayLike:
        """The weights of the selected units, for an estimator other than Horvitz and Thompson's.

        They may depend on the whole sample, and may be zero. Over all samples, each unit's weight
        must average 1. Define `second_moment` with them.

        Parameters
        ----------
        cell : Cell
            One cell, whose units are numbered from 0.
        units : ndarray of int
            The selected units: sorted, or as drawn if the class is `ordered`.

        Returns
        -------
        array
            One a selected unit, or one for all. By default, 1 over the inclusion probabilities.

        Examples
        --------
        >>> class Lottery(sd.CellStage):
        ...     def choose(self, cell, rng):
        ...         return rng.permutation(cell.N)[: cell.n]
        >>> Lottery(2, size="floor").weights(cell, np.array([0, 3]))
        array([5.  , 1.25])
        """
        pi: Floats = self._pi(cell)[units]
        return 1 / pi

    def second_moment(self, cell: Cell, units: Ints) -> ArrayLike | SecondMoment | None:
        """The matrix M for which u'Mu is unbiased for the square of the cell's total.

        Here u is the selected units' totals, times their weights. For Horvitz and Thompson's
        estimator M_ij = pi_i pi_j / pi_ij, and M_ii = pi_i.

        Parameters
        ----------
        cell : Cell
            One cell, whose units are numbered from 0.
        units : ndarray of int
            The selected units: sorted, or as drawn if the class is `ordered`.

        Returns
        -------
        array, SecondMoment or None
            M itself; or a `SecondMoment`, which holds 1 - M without a matrix. With None, the
            default, it comes from `joint_probabilities`.

        Examples
        --------
        >>> class Urn(sd.CellStage):
        ...     replace = True
        ...     def choose(self, cell, rng):
        ...         return rng.integers(cell.N, size=cell.n)
        ...     def weights(self, cell, units):
        ...         return cell.N / cell.n
        ...     def second_moment(self, cell, units):
        ...         return (1 - np.eye(cell.n)) * cell.n / (cell.n - 1)
        >>> Urn(10).draw(frame, rng=1).total("area").kind
        'unbiased'
        """
        return None

    def degrees_of_freedom(self, cell: Cell, units: Ints) -> float | None:
        """The degrees of freedom of the cell's variance estimate, if they are fewer than usual.

        Parameters
        ----------
        cell : Cell
            One cell, whose units are numbered from 0.
        units : ndarray of int
            The selected units: sorted, or as drawn if the class is `ordered`.

        Returns
        -------
        float or None
            None, the default, stands for the number of selected units less one.

        Examples
        --------
        >>> class Lottery(sd.CellStage):
        ...     def choose(self, cell, rng):
        ...         return rng.permutation(cell.N)[: cell.n]
        ...     def degrees_of_freedom(self, cell, units):
        ...         return len(units) - 2
        >>> Lottery(10).draw(frame, rng=1).total("area").df
        8
        """
        return None

    # The rest turns those methods into the protocol of `Stage`.

    def formulas(self) -> Formulas:
        if self._defines("weights", "second_moment") or not self._defines("joint_probabilities"):
            return Formulas()

        def joint(cell: Cell) -> ArrayLike | None:
            return self.joint_probabilities(cell, np.arange(cell.N))

        return inclusion_formulas(self._pi, joint, fixed_size=self.fixed_size)

    def check(self, cells: Cells) -> None:
        if self.replace and not (self._defines("weights") and self._defines("second_moment")):
            raise ProtocolError(
                "with replace = True, it must define weights() and second_moment()."
            )
        super().check(cells)

    def _pi(self, cell: Cell) -> Floats:
        """The author's inclusion probabilities, one a unit."""
        return shaped(self.inclusion_probabilities(cell), (cell.N,), "inclusion_probabilities")

    def _knows_pi(self) -> bool:
        """Whether `inclusion_probabilities` gives the true ones.

        If the author gave only weights, its default need not describe the draw.
        """
        own = self._defines("inclusion_probabilities", "joint_probabilities")
        return not self.replace and (own or not self._defines("weights"))

    def _whole(self, cell: Cell) -> bool:
        """Whether every unit of the cell is taken, so that the author's methods are not asked."""
        if self.whole_when_short():
            return bool(cell.n >= cell.N)
        # With no n to fill it, the cell that `certainty=` sets apart is not whole by itself.
        if self.always_taken() is None or isinstance(cell, SampledCell):
            return False
        return cell.alone.divided is not None and bool(cell.alone.divided.certain[0])

    def _as_given(self, units: Ints) -> Ints:
        """The units in the order that the author's methods expect."""
        return units if type(self).ordered is True else np.sort(units)

    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        # Plain lists, since a simulation calls this for very many cells of a few units.
        ordered, repeats = type(self).ordered is True, self.replace
        picked: list[int] = []
        counts = []
        for cell in each_cell(cells):
            chosen = np.arange(cell.N) if self._whole(cell) else np.asarray(self.choose(cell, rng))
            units = chosen.ravel().tolist()
            if units and not (
                chosen.dtype.kind in "iu"
                and 0 <= min(units) <= max(units) < cell.N
                and (repeats or len(set(units)) == len(units))
            ):
                raise ProtocolError(
                    f"choose() must give different numbers from 0 to {cell.N - 1}, "
                    f"not {chosen.ravel()}."
                )
            picked += units if ordered else sorted(units)
            counts.append(len(units))
        return Picks(np.array(picked, np.intp) + cells.starts.repeat(counts))

    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        cell = cells.cell_of(picks.units)
        order, counts = members(cell, len(cells), np.arange(len(cells)))
        if type(self).ordered is not True:  # whether they came from a draw or from outcomes()
            order = order[np.argsort(picks.units[order], kind="stable")]
        grouping = cells.grouping
        source = np.arange(len(cells)) if grouping.source is None else grouping.source_cells
        within, start = (picks.units - cells.starts[cell])[order], 0
        known: dict[tuple[int, float, bytes], int] = {}  # a batch of draws repeats itself
        parts: list[Weighing] = []
        part_of_cells = []
        each = zip(source.tolist(), cells.nominal.tolist(), counts.tolist(), strict=True)
        for k, (original, n, count) in enumerate(each):
            units, start = within[start : start + count], start + count
            part = known.setdefault((original, n, units.tobytes()), len(parts))
            if part == len(parts):
                parts.append(self._weigh_cell(Cell(cells, k), units))
            part_of_cells.append(part)
        return assembled(parts, order, np.array(part_of_cells))

    def _weigh_cell(self, cell: Cell, units: Ints) -> Weighing:
        """The weights, second moment and exported columns of one cell's selected units."""
        count = len(units)
        if self._whole(cell) or not count:
            return Weighing(
                np.ones(count),
                SecondMoment(np.zeros(count)),
                columns={"inclusion": np.ones(count)} if not self.replace else {},
            )
        weight = shaped(self.weights(cell, units), (count,), "weights")
        found = self._second_moment(cell, units, weight)
        df = self.degrees_of_freedom(cell, units)
        return found._replace(
            weight=weight,
            columns=self._inclusion_column(cell, units, weight),
            df=None if df is None else np.array([float(df)]),
        )

    def _second_moment(self, cell: Cell, units: Ints, weight: Floats) -> Weighing:
        """One cell's variance estimator: from M, or else joint probabilities, or else Hajek's."""
        count = len(units)
        if count == 1 and self.fixed_size:
            return Weighing(weight, SecondMoment(np.full(1, 0.0 if cell.N == 1 else np.nan)))
        if self.approximation is None:
            limits.within(count, limits.JOINT_UNITS, "sampled units in a cell", "Use more strata.")
        moment = self.second_moment(cell, units)
        if isinstance(moment, SecondMoment):
            return Weighing(weight, tidied(moment))
        if moment is not None:
            return Weighing(weight, from_matrix(shaped(moment, (count, count), "the matrix")))
        pi, one_cell = np.minimum(divide(1.0, weight, 1.0), 1), np.zeros(count, np.intp)
        joint = self.joint_probabilities(cell, units)
        if joint is None:
            return hajek(one_cell, np.array([count]), pi)
        i, j = each_pair(count)
        joint = shaped(joint, (count, count), "the matrix")[i, j]
        if self.fixed_size:
            return yates_grundy(one_cell, np.array([count]), pi, i, j, joint)
        return Weighing(weight, SecondMoment(1 - pi, pairs=(i, j, 1 - pi[i] * pi[j] / joint)))

    def _inclusion_column(self, cell: Cell, units: Ints, weight: Floats) -> dict[str, Floats]:
        """The true inclusion probabilities, where they are known."""
        if self.replace or isinstance(cell, SampledCell):
            return {}
        if self._defines("inclusion_probabilities") and self._defines("weights"):
            return {"inclusion": self._pi(cell)[units]}
        if not self._defines("weights"):
            return {"inclusion": 1 / weight}
        # Its weights may be those of the default probabilities. One sample could agree by chance.
        with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
            pi, everyone = self._pi(cell), np.arange(cell.N)
            others = [everyone[: len(units)], everyone[-len(units) :]] if self.fixed_size else None
            found = [
                weight * pi[units],
                *(np.multiply(self.weights(cell, s), pi[s]) for s in others or ()),
            ]
            if (others or np.ptp(pi) == 0) and np.allclose(found, 1, 0, 1e-12):
                return {"inclusion": 1 / weight}
        return {}

    def read(self, cells: Cells) -> Weighing:
        if self.inclusion is not None or self.replace or not self._defines("weights"):
            return super().read(cells)
        population = known_population(cells)
        problem = "its weights() need every unit that it selected, and some are gone"
        remedy = "Give the later stage selected=, and keep the rows that it left out."
        cells.require_cells(cells.counts == cells.n, problem, remedy)
        stated = None if self.fixed_size else stated_sizes(self.n, cells, False)
        order = np.lexsort((cells.position, cells.cell))
        parts = []
        for k, units in enumerate(np.split(order, np.cumsum(cells.counts)[:-1])):
            n = cells.n[k] if self.fixed_size else None if stated is None else stated[k]
            parts.append(
                from_the_sample_alone(self._weigh_cell, cells, units, int(population[k]), n)
            )
        notes = ("the rows are taken to be in the order drawn.",) * (type(self).ordered is True)
        return assembled(parts, order)._replace(notes=notes)

    def outcomes(self, cell: Cell) -> Iterable[tuple[float, Picks]]:
        if self._whole(cell):
            return [(1.0, Picks(np.arange(cell.N)))]
        return ((float(self.probability(cell, s)), Picks(s)) for s in self._samples(cell))

    def _samples(self, cell: Cell) -> Iterator[Ints]:
        """Every set or sequence of units that a stage of this kind could select from the cell."""
        ordered, everyone = type(self).ordered is True, range(cell.N)
        for n in [cell.n] if self.fixed_size else range(cell.N + 1):
            if self.replace and ordered:
                samples: Iterable[tuple[int, ...]] = itertools.product(everyone, repeat=n)
            elif self.replace:
                samples = combinations_with_replacement(everyone, n)
            else:
                samples = permutations(everyone, n) if ordered else combinations(everyone, n)
            yield from (np.array(units, np.intp) for units in samples)

    def orderings(self, picks: Picks) -> list[Picks]:
        order = (
            np.arange(len(picks.units)) if type(self).ordered is True else np.argsort(picks.units)
        )
        extra = {name: np.asarray(values)[order] for name, values in picks.extra.items()}
        return [Picks(np.asarray(picks.units)[order], extra=extra)]

    def count_outcomes(self, cells: Cells) -> Floats:
        from scipy.special import gammaln

        if type(self).ordered is not True:
            return super().count_outcomes(cells)
        N = cells.counts
        n = cells.n if self.fixed_size else N
        logs = n * np.log(N) if self.replace else gammaln(N + 1) - gammaln(N - n + 1)
        count = np.exp(np.minimum(logs, 600)) * (1 if self.fixed_size else 3)
        return np.where(self.whole_when_short() & (cells.nominal >= N), 1.0, count)

    def _listed(self, cell: Cell, count: float) -> Iterable[tuple[float, Ints]] | None:
        """The cell's samples with their probabilities; None if their `count` is too large."""
        if count > _LISTED or not self._defines("probability", "outcomes"):
            return None
        return (
            (p, self._as_given(np.asarray(picks.units, np.intp)))
            for p, picks in self.outcomes(cell)
            if p
        )

    def unit_hits(self, cells: Cells) -> Floats | None:
        found = [
            self._hits(*each)
            for each in zip(each_cell(cells), self.count_outcomes(cells), strict=True)
        ]
        return None if any(hits is None for hits in found) else np.concatenate(found)  # type: ignore[arg-type]

    def _hits(self, cell: Cell, count: float) -> Floats | None:
        """Each unit's expected hits in a cell with `count` outcomes; None if they cannot be had."""
        if self._whole(cell):
            return np.ones(cell.N)
        if self._knows_pi() and self.exact_weights:
            return self._pi(cell)
        if (samples := self._listed(cell, count)) is None:
            return None
        return np.asarray(sum(p * np.bincount(units, minlength=cell.N) for p, units in samples))

    def pair_chances_in_cell(self, cell: Cell) -> Floats | None:
        if self._whole(cell):
            return np.ones((cell.N, cell.N))
        # The author's may be approximate, or unused and so never checked, or for another draw.
        exact = self.approximation is None and self.exact_weights and self._knows_pi()
        current = still_describes(self, ["joint_probabilities"], ["choose"])
        if not (exact and current) or self._defines("second_moment"):
            return None
        if self.fixed_size and cell.n == 1:
            return np.diag(self._pi(cell))
        if (given := self.joint_probabilities(cell, np.arange(cell.N))) is None:
            return None
        joint = shaped(given, (cell.N, cell.N), "the matrix").copy()
        np.fill_diagonal(joint, self._pi(cell))
        return joint

    def expected_size(self, cells: Cells) -> Floats:
        # Exact where the units' chances are known, and otherwise the mean of some trial draws.
        if self.fixed_size:
            return 1.0 * cells.n
        sizes, rng = [], np.random.default_rng(0)
        for cell, count in zip(each_cell(cells), self.count_outcomes(cells), strict=True):
            hits = self._hits(cell, count)
            trials = range(trial_draws(cells))
            sizes.append(
                np.mean([np.size(self.choose(cell, rng)) for _ in trials])
                if hits is None
                else hits.sum()
            )
        return np.array(sizes)

    def certain(self, cells: Cells) -> Flags:
        if not self._knows_pi():
            whole = self.whole_when_short() & (cells.nominal >= cells.counts)
            return np.asarray(whole[cells.cell])
        return np.equal(
            np.concatenate(
                [np.ones(c.N) if self._whole(c) else self._pi(c) for c in each_cell(cells)]
            ),
            1,
        )

    def keeps_a_pair_apart(self, cells: Cells) -> bool | None:
        if not self._defines("joint_probabilities"):
            return False
        several = cells.counts > 1
        if self.lonely_at_one() and cells.sized:
            known = self.fixed_size and not cells.provisional
            several &= cells.n - (cells.total(self.certain(cells)) if known else 0) > 1
        chosen = (Cell(cells, int(k)) for k in np.flatnonzero(several))
        found = has_impossible_pair(
            self.joint_probabilities, [cell for cell in chosen if not self._whole(cell)]
        )
        # Earlier stages will leave it other cells than these.
        return None if cells.provisional and not found else found

    def certain_by_size(self, cells: Cells) -> bool:
        if not super().certain_by_size(cells) or self._defines("weights"):
            return False
        cell = Cell(cells, int(np.argmax(cells.counts - cells.n)))
        if self._whole(cell) or not self._defines("inclusion_probabilities"):
            return True
        return bool(np.allclose(self._pi(cell), cell.inclusion(self.size)))

    def weights_are_fixed(self) -> bool:
        return not self._defines("weights")

    def least_weights(self, cells: Cells) -> Floats:
        if self._defines("weights", "inclusion_probabilities"):
            return np.full(len(cells.cell), 0.0 if self.replace else 1.0)
        return super().least_weights(cells)

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments | None:
        found = []
        for cell, start, count in zip(
            each_cell(cells), cells.starts, self.count_outcomes(cells), strict=True
        ):
            moments = self._cell_moments(cell, z[start : start + cell.N], count)
            if moments is None:
                return None
            found.append(moments)
        return StageMoments(*(np.concatenate(parts) for parts in zip(*found, strict=True)))

    def _cell_moments(self, cell: Cell, z: Floats, count: float) -> StageMoments | None:
        """One cell's exact moments: from joint probabilities, or else by listing its samples."""
        if self._whole(cell):
            return StageMoments(
                variance=np.zeros(1), squared_weight=np.ones(cell.N), weight=np.ones(cell.N)
            )
        # With weights of its own, the stage's estimator need not be Horvitz and Thompson's.
        listed_anyway = self._defines("weights") and self._listed(cell, count) is not None
        if cell.N <= limits.JOINT_UNITS and not listed_anyway:
            joint = self.joint_probabilities(cell, np.arange(cell.N))
            if joint is not None and not (
                self._defines("weights") and self._defines("second_moment")
            ):
                return self._horvitz_thompson(
                    cell, z, shaped(joint, (cell.N, cell.N), "the matrix")
                )
        if not self.exact_weights or (samples := self._listed(cell, count)) is None:
            return None
        variance, squared = np.zeros(1), np.zeros(cell.N)
        for probability, units in samples:
            weight = shaped(self.weights(cell, units) if len(units) else 0, units.shape, "weights")
            variance += probability * (weight @ z[units] - z.sum()) ** 2
            np.add.at(squared, units, probability * weight**2)
        return StageMoments(
            variance=variance, squared_weight=squared, weight=np.full(cell.N, np.nan)
        )

    def _horvitz_thompson(self, cell: Cell, z: Floats, joint: Floats) -> StageMoments:
        """V = sum((pi_ij - pi_i pi_j) u_i u_j), with u = z / pi, centred if the size is fixed."""
        pi = self._pi(cell)
        covariance = joint - np.outer(pi, pi)
        np.fill_diagonal(covariance, pi * (1 - pi))
        u = z / pi - self.fixed_size * z.sum() / pi.sum()
        return StageMoments(
            variance=np.array([u @ covariance @ u]), squared_weight=1 / pi, weight=1 / pi
        )
