"""The stage protocol: all that the rest of the library knows about any scheme."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import attrs
import numpy as np

from ..arrays import Array, Flags, Floats, Ints
from ..errors import DesignError
from ..moments.form import SecondMoment
from .calls import refuse_foreign
from .cells import Cell, Cells
from .sizes import Rule, as_counts, by_cell, stated_sizes
from .values import (
    Keyed,
    as_mapping,
    column_field,
    columns_field,
    expect,
    is_count,
    is_number,
    plain,
)

LONELY = ("collapse", "center", "average", "certainty")
_NOTHING: Mapping[str, Array] = MappingProxyType({})


def _each(value: Any) -> Iterable[Any]:
    return value.values() if isinstance(value, Keyed) else [value]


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


@attrs.frozen(repr=False)
class Scheme(ABC):
    """The keywords that every stage takes, and the methods that a scheme supplies."""

    n: Any = attrs.field(default=None, converter=as_counts)
    fraction: Any = attrs.field(default=None, kw_only=True, converter=as_mapping)
    unit: str | None = column_field()
    strata: Any = columns_field()
    pooled: bool = attrs.field(default=False, kw_only=True, converter=plain)
    lonely: str | None = attrs.field(default=None, kw_only=True)
    population: Any = attrs.field(default=None, kw_only=True, converter=as_counts)
    selected: str | None = column_field()

    #: Why the variance estimator is not exactly unbiased; None if it is.
    approximation: ClassVar[str | None] = None
    #: False if even the weights, and so the total, are only approximately unbiased.
    exact_weights: ClassVar[bool] = True
    #: A unit can be hit more than once.
    replace: ClassVar[bool] = False
    #: Every draw gives exactly `n` units a cell.
    fixed_size: ClassVar[bool] = True
    #: In each cell, every set of `n` different units is equally likely.
    simple: ClassVar[bool] = False
    #: Every unit is kept.
    takes_all: ClassVar[bool] = False
    #: False if it only reads samples.
    draws: ClassVar[bool] = True
    #: The stage subsamples the previous stage's unit, whatever that is.
    follows: ClassVar[bool] = False
    #: No sample's probability depends on the order in which earlier stages leave the units.
    any_row_order: ClassVar[bool] = False

    if not TYPE_CHECKING:

        def __new__(cls, *arguments, **keywords):
            refuse_foreign(cls.__name__, cls.__init__, keywords)
            return super().__new__(cls)

    def __attrs_post_init__(self) -> None:
        def fits(n: object) -> bool:
            return is_count(n) if self.fixed_size else is_number(n) and n > 0  # type: ignore[operator]

        n, fraction, population = self.n, self.fraction, self.population
        number = "a positive whole number" if self.fixed_size else "a positive number"
        ok = n is None or isinstance(n, str | Rule) or all(map(fits, _each(n)))
        expect(ok, self, "n", n, f"{number}, a column, a mapping of such numbers, or a rule")
        if fraction is not None:
            most = np.inf if self.replace else 1
            ok = all(is_number(f) and 0 < f <= most for f in _each(fraction))
            expect(ok, self, "fraction", fraction, "in (0, 1], or a mapping of such numbers")
            expect(n is None, self, "n", n, "left out when fraction is given")
        ok = (
            population is None
            or isinstance(population, str)
            or all(map(is_count, _each(population)))
        )
        expect(
            ok, self, "population", population, "a count (never a fraction), a column or a mapping"
        )
        expect(isinstance(self.pooled, bool), self, "pooled", self.pooled, "True or False")
        ok = self.lonely is None or (isinstance(self.lonely, str) and self.lonely in LONELY)
        expect(ok, self, "lonely", self.lonely, f"one of {', '.join(map(repr, LONELY))}")

    @abstractmethod
    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        """Draw in every cell at once."""

    @abstractmethod
    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        """The weights and the second moment of what `select` or `outcomes` picked."""

    def check(self, cells: Cells) -> None:
        """Refuse a frame before anything is drawn, so that no error depends on the seed."""
        self.shares(cells)

    def read(self, cells: Cells) -> Weighing:
        """The weights and the second moment of a sample that was drawn elsewhere."""
        raise DesignError("this stage cannot read a sample drawn elsewhere. Draw with it instead.")

    def outcomes(self, cell: Cell) -> Iterable[tuple[float, Picks]]:
        """Every possible result of `select` in one cell, with its probability."""
        raise DesignError("this stage does not list its outcomes. Give it an outcomes() method.")

    def orderings(self, picks: Picks) -> list[Picks]:
        """The equally likely orders in which `select` can give one outcome."""
        return [picks]

    def count_outcomes(self, cells: Cells) -> Floats:
        """At least as many as `outcomes` yields for each cell, so that refusal can be quick."""
        from scipy.special import binom

        count: Floats = binom(cells.counts, cells.n)
        if self.replace:
            count = binom(cells.counts + cells.n - 1, cells.n)
        return count if self.fixed_size else np.exp2(np.minimum(cells.counts, 1000))

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments | None:
        """The exact moments for unit totals `z`; None if they have no closed form."""
        return None

    def shares(self, cells: Cells) -> Floats | None:
        """Each unit's chance in a sample of one; None if the probabilities are equal."""
        return None

    def certain(self, cells: Cells) -> Flags:
        """The units that are so large that the stage will take them for sure."""
        return np.zeros(len(cells.cell), bool)

    def certain_by_size(self, cells: Cells) -> bool:
        """Whether a unit becomes certain once its share of the cell's size reaches 1 / n."""
        return False

    def least_weights(self, cells: Cells) -> Floats:
        """The smallest weight that each unit can get."""
        shares = self.shares(cells)
        hits = cells.n[cells.cell] * ((1 / cells.counts)[cells.cell] if shares is None else shares)
        return np.asarray(1 / hits if self.replace else 1 / np.minimum(hits, 1))

    def effective_size(self, N: Floats, n: Floats) -> Floats | None:
        """For plans: the n at which the textbook law gives this scheme's variance; None if none.

        The law is H / n with replacement, and H (N / n - 1) / (N - 1) without, where
        H = sum(z**2 / p) - Z**2.
        """
        return n if self.simple else None

    def permanent_numbers(self) -> str | None:
        """The column of random numbers that decides the draw: by default, the keyword `prn`."""
        column = getattr(self, "prn", None)
        return column if isinstance(column, str) else None

    def without_given_numbers(self) -> Self:
        """The stage as it is when it draws its own random numbers."""
        return self if self.permanent_numbers() is None else attrs.evolve(self, **{"prn": None})

    def splits(self) -> tuple[str, ...]:
        """Flag columns that divide each cell further, as response does."""
        return ()

    def sizes(self, cells: Cells) -> Array:
        """How many units to select in each cell."""
        most = np.full(len(cells), np.inf) if self.replace else cells.population
        sizes = stated_sizes(self.n, cells, self.fixed_size)
        if isinstance(self.n, Rule):
            sizes = self.n.sizes(cells, most)
        elif self.fraction is not None:
            sizes = by_cell(self.fraction, cells, "fraction") * cells.population
        elif sizes is None:
            raise DesignError("it needs n, or fraction=, to draw. Give one of them.")
        return np.maximum(np.floor(sizes + 0.5 + 1e-9), 1) if self.fixed_size else sizes

    def fractions(self, cells: Cells) -> Flags | None:
        """If the sizes are a fraction of each cell: the cells it applies to. Others are whole."""
        return None if self.fraction is None else np.ones(len(cells), bool)

    def resized(self, n: Any = None, fraction: float | None = None) -> Any:
        """The stage with another size, ready to draw."""
        return attrs.evolve(self, n=n, fraction=fraction)

    def reads_population(self) -> bool:
        """Whether `read` needs each cell's population."""
        return not self.takes_all

    def hits(self) -> str | None:
        """The column that tells apart the hits of one unit, in a sample drawn elsewhere."""
        return None

    def chosen(self, cells: Cells) -> Flags | None:
        """In a table that also holds units this stage left out: which ones it selected."""
        return None if self.selected is None else cells.flags(self.selected)

    def needs(self, name: str, purpose: str) -> Any:
        """The value of a keyword that `purpose` cannot do without."""
        if getattr(self, name) is None:
            raise DesignError(f"it needs {name}= {purpose}. Add it to the stage.")
        return getattr(self, name)
