"""`Stage`: one step of a design, and the protocol that every scheme follows.

A stage acts on each of its cells independently, given all that was drawn before it. With z the
totals of a cell's units, and Z their sum, it does three things:

    select          takes some of the units;
    weigh           gives them weights w, and a matrix M, so that with u = w * z
                    E[sum(u)] = Z and E[u'Mu] = Z**2;
    exact_moments   gives the variance of sum(u), from the whole frame.

From `weigh` alone, `variance/recursion.py` assembles the variance estimator of any chain. From
`exact_moments`, `planning/moments/` assembles its true variance. Neither knows any scheme.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import partialmethod
from typing import Any

import attrs
import numpy as np

from .arguments.calls import OurKeywords
from .arguments.types import LONELY, ByCell, Columns, Lonely
from .arguments.values import (
    Keyed,
    as_mapping,
    column_field,
    columns_field,
    expect,
    expression,
    is_count,
    is_number,
    plain,
)
from .arrays import Floats
from .design import Design
from .errors import DesignError
from .protocol.cells import Cell, Cells
from .protocol.results import Picks, StageMoments, Weighing
from .protocol.rules import Rule, SampleSize
from .protocol.sizes import FOR_A_SHARE, as_counts
from .protocol.traits import Traits


def _sample_size(n: SampleSize) -> Any:
    return as_counts(n)


def _population(population: ByCell) -> Any:
    return as_counts(population)


def _fraction(fraction: ByCell) -> Any:
    return as_mapping(fraction)


@attrs.frozen(repr=False)
class Stage(Traits, Design, OurKeywords):
    """One step of a design, and itself a one-step design.

    Subclass it for a scheme that handles all cells at once; `CellStage` is the easier way, a cell
    at a time. Only `select` and `weigh` are required. `Traits` holds the optional flags and hooks.

    Every stage takes `n` or `fraction`, and `unit`, `strata`, `pooled` and `lonely`. Without
    replacement it takes `certainty`. To read a sample drawn elsewhere, it may take `population`
    and `selected`.

    >>> isinstance(sd.SRSWOR(5, unit="block", strata="zone"), sd.Stage)
    True
    """

    n: int | float | str | Keyed | Rule | None = attrs.field(default=None, converter=_sample_size)
    fraction: float | Keyed | None = attrs.field(default=None, kw_only=True, converter=_fraction)
    unit: str | None = column_field()
    strata: Columns = columns_field()
    pooled: bool = attrs.field(default=False, kw_only=True, converter=plain)
    lonely: Lonely | None = attrs.field(default=None, kw_only=True)
    population: float | str | Keyed | None = attrs.field(
        default=None, kw_only=True, converter=_population
    )
    selected: str | None = column_field()
    certainty: str | float | None = attrs.field(
        default=None, kw_only=True, converter=plain, metadata={"ours": True}
    )

    # The protocol.

    @abstractmethod
    def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
        """Draw in every cell at once, using no randomness but `rng`."""

    @abstractmethod
    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        """The weights of the picked units, and their unbiased second moment."""

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments | None:
        """The conditional variance of each cell's estimated total; None if it has no closed form.

        Its conditional expectation is the cell's total of `z`, which the weights ensure.
        """
        return None

    # Optional: each of these adds one ability.

    def outcomes(self, cell: Cell) -> Iterable[tuple[float, Picks]]:
        """For `enumerate` and `check_stage`: each result of `select` in a cell, with its chance."""
        raise DesignError("this stage does not list its outcomes. Give it an outcomes() method.")

    def read(self, cells: Cells) -> Weighing:
        """For `observe`: what `weigh` gives, from the columns of a sample drawn elsewhere."""
        raise DesignError("this stage cannot read a sample drawn elsewhere. Draw with it instead.")

    # Being a design, and checking the keywords.

    def compose(self) -> Design:
        """A stage is made of nothing smaller."""
        return self

    def _flattened(self) -> tuple[Design, ...]:
        return (self,)

    __repr__ = expression

    def __init_subclass__(cls) -> None:
        # attrs keeps a __repr__ that a class defines, and would otherwise list every default.
        # Before attrs 24 it must also differ from the base's, hence a new object each time.
        if "__repr__" not in vars(cls):
            cls.__repr__ = partialmethod(expression)  # type: ignore[method-assign,assignment]

    def __attrs_post_init__(self) -> None:
        self._check_size()
        self._check_certainty()
        population = self.population
        ok = population is None or isinstance(population, str) or _all(is_count, population)
        expect(
            ok, self, "population", population, "a count (never a fraction), a column or a mapping"
        )
        expect(isinstance(self.pooled, bool), self, "pooled", self.pooled, "True or False")
        ok = self.lonely is None or (isinstance(self.lonely, str) and self.lonely in LONELY)
        expect(ok, self, "lonely", self.lonely, f"one of {', '.join(map(repr, LONELY))}")

    def _check_certainty(self) -> None:
        given = self.always_taken()
        if (
            getattr(self, "__dict__", {}).get("certainty", 0) is None
            and "ours" in attrs.fields(type(self)).certainty.metadata
        ):
            del self.__dict__["certainty"]  # so that a plugin's own member of that name shows
        if given is None:
            return
        by_size = is_number(given) and self.size_measure() is not None
        wanted = "a flag column or, with size=, the size from which a unit is always taken"
        expect(by_size or isinstance(given, str), self, "certainty", given, wanted)
        by_rule = isinstance(self.n, Rule) and self.n.cell_by_cell
        own_size = self.takes_all or self.follows or by_rule
        wanted = "left out, unless the stage draws n different units"
        expect(not (self.replace or own_size), self, "certainty", given, wanted)

    def _check_size(self) -> None:
        n, fraction = self.n, self.fraction
        number = "a positive whole number" if self.fixed_size else "a positive number"
        fits = is_count if self.fixed_size else lambda x: is_number(x) and x > 0
        ok = n is None or isinstance(n, str | Rule) or _all(fits, n)
        is_share = not ok and _all(lambda x: is_number(x) and 0 < x <= 1, n)
        wanted = f"{number}, a column, a mapping of such numbers, or a rule"
        expect(ok, self, "n", n, wanted, FOR_A_SHARE if is_share else "")
        if fraction is not None:
            ok = _all(lambda f: is_number(f) and f > 0 and (f <= 1 or self.replace), fraction)
            remedy = "For a number of units, write n=." if _all(is_count, fraction) else ""
            expect(
                ok, self, "fraction", fraction, "in (0, 1], or a mapping of such numbers", remedy
            )
            expect(n is None, self, "n", n, "left out when fraction is given")


def _all(holds: Callable[[Any], bool], given: object) -> bool:
    """Whether it holds of a number, or of every number in a mapping."""
    return all(map(holds, given.values() if isinstance(given, Keyed) else [given]))
