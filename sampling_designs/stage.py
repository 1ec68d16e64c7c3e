"""`Stage`: one step of a design, and the protocol that every scheme follows.

A stage acts on each of its cells independently, given all that was drawn before it. With z the
totals of a cell's units, and Z their sum, it does three things:

    select          takes some of the units;
    weigh           gives them weights w, and a matrix M, so that with u = w * z
                    E[sum(u)] = Z and E[u'Mu] = Z**2;
    exact_moments   gives the variance of sum(u), from the whole frame.

From `weigh` alone, `variance/recursion.py` assembles the variance estimator of any chain. From
`exact_moments`, `planning/moments/` assembles its true variance. Neither knows any scheme.
With `formulas`, it shows all three in `explain`.

All else is optional, and is filed in `protocol/traits/` by the ability that it adds:

    to say what kind of scheme it is        scheme.py            replace, fixed_size, shares
    to refuse a frame, or set its own n     for_drawing.py       check, sizes
    to draw from a lazy frame's counts      for_lazy_frames.py   counts_suffice
    to be enumerated, and proved            for_enumerating.py   outcomes
    to read a sample drawn elsewhere        for_reading.py       read
    to qualify its variance estimator       for_variance.py      approximation, certain
    to be planned                           for_planning.py      unit_hits, effective_size
    to give joint probabilities             for_pairs.py         pair_chances_in_cell
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import partialmethod
from typing import Any

import attrs
import numpy as np

from .arguments.later_keywords import added_keywords, set_members_aside
from .arguments.mistakes import OurKeywords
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
from .prompt import complete_by_dir
from .protocol.cells import Cells
from .protocol.formulas import Formulas
from .protocol.keyword_docs import list_inherited_keywords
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
    at a time. Only `select` and `weigh` are required. `exact_moments` adds the true variance,
    `outcomes` enumeration, and `read` samples that were drawn elsewhere.

    A cell is where the stage draws independently: the enclosing unit, crossed with `strata`.

    Parameters
    ----------
    n : int, str, mapping or Rule, optional
        The sample size in each cell: a number, a column, a mapping by stratum or enclosing unit, or
        a rule such as `Proportional`.
    fraction : float or mapping, optional
        The share of each cell to select, in place of `n`.
    unit : str, optional
        The column that names the units. By default each row is one. Naming an earlier stage's unit
        again takes a subsample of it.
    strata : str or list of str, optional
        Columns within whose labels the stage draws separately.
    pooled : bool, default False
        Draw from all the selected enclosing units together, and not within each.
    lonely : {"collapse", "center", "average", "certainty"}, optional
        The rule for the variance of a cell in which only one unit is left to chance.
    population : int, str or mapping, optional
        To read a sample: the number of units that each cell had.
    selected : str, optional
        To read a table that also holds the units left out: the flag of those selected.
    certainty : str or float, optional
        Units that are always taken, without replacement: a flag column or, with `size`, the size
        from which a unit is.

    Examples
    --------
    >>> isinstance(sd.SRSWOR(5, unit="block", strata="zone"), sd.Stage)
    True

    A scheme in which each unit enters on the toss of a coin:

    >>> class Coin(sd.Stage):
    ...     fixed_size = False
    ...     def select(self, cells, rng):
    ...         return sd.Picks(np.flatnonzero(rng.random(len(cells.cell)) < 0.5))
    ...     def weigh(self, cells, picks):
    ...         pi = np.full(len(picks.units), 0.5)
    ...         return sd.Weighing(1 / pi, sd.SecondMoment(1 - pi))
    >>> Coin().draw(frame, rng=1).total("area").kind
    'unbiased'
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
        """Draw a sample in every cell at once.

        Parameters
        ----------
        cells : Cells
            The units, sorted by cell, and each cell's sample size `n`.
        rng : numpy.random.Generator
            The only source of randomness, so that a seed gives one sample.

        Returns
        -------
        Picks
            The selected units, by their numbers among all those of `cells`.

        Examples
        --------
        >>> picks = sd.SRSWOR(2).select(cells, np.random.default_rng(1))
        >>> cells.cell_of(picks.units)
        array([0, 0, 1, 1])
        """

    @abstractmethod
    def weigh(self, cells: Cells, picks: Picks) -> Weighing:
        """Give the selected units their weights, and their unbiased second moment.

        With z the units' totals and u = weight * z, sum(u) must be unbiased for the cell's total Z,
        and u'Mu for Z**2. Then u'(1 - M)u is unbiased for the variance, and that is the form which
        `SecondMoment` holds.

        Parameters
        ----------
        cells : Cells
            Those that `select` saw.
        picks : Picks
            What it gave.

        Returns
        -------
        Weighing
            With an entry for each pick.

        Examples
        --------
        >>> sd.SRSWOR(2).weigh(cells, sd.Picks(np.array([0, 3, 4, 5]))).weight
        array([2. , 2. , 1.5, 1.5])
        """

    def exact_moments(self, cells: Cells, z: Floats) -> StageMoments | None:
        """The true variance of each cell's estimated total, given the earlier stages.

        Its conditional expectation is the cell's total of `z`, which the weights ensure.

        Parameters
        ----------
        cells : Cells
            Every unit that the stage could select.
        z : ndarray
            Each unit's total of the study variable.

        Returns
        -------
        StageMoments or None
            None, the default, if there is no closed form. `Design.moments` then simulates.

        Examples
        --------
        >>> sd.SRSWOR(2).exact_moments(cells, cells.values("floor")).variance
        array([6.66666667, 0.5       ])
        """
        return None

    def formulas(self) -> Formulas:
        """The stage's formulas, for `explain`. `check_stage` evaluates them against its numbers.

        A subclass that changes how its parent selects or weighs does not inherit them.

        Returns
        -------
        Formulas
            By default none, and the stage is shown in its general form.

        Examples
        --------
        >>> sd.RHC(2, size="population").formulas().source
        'Rao, Hartley and Cochran (1962)'
        """
        return Formulas()

    # Being a design, and checking the keywords.

    def compose(self) -> Design:
        return self  # a stage is made of nothing smaller

    def _flattened(self) -> tuple[Design, ...]:
        return (self,)

    __repr__ = expression

    def __dir__(self) -> list[str]:
        """What Tab offers: a design's methods and the stage's keywords. The class lists all."""
        complete_by_dir(Stage)  # here, since IPython may be loaded after us
        keywords = [field.name for field in attrs.fields(type(self))]
        offered = {*dir(Design), *keywords, *getattr(self, "__dict__", ())} - {"compose"}
        return [name for name in super().__dir__() if name in offered or name.startswith("_")]

    def __init_subclass__(cls) -> None:
        # attrs keeps a __repr__ that a class defines, and would otherwise list every default.
        # Before attrs 24 it must also differ from the base's, hence a new object each time.
        if "__repr__" not in vars(cls):
            cls.__repr__ = partialmethod(expression)  # type: ignore[method-assign,assignment]
        list_inherited_keywords(cls)
        set_members_aside(cls)

    def __attrs_post_init__(self) -> None:
        self._check_size()
        self._check_certainty()
        self._check_numbers()
        population = self.population
        ok = population is None or isinstance(population, str) or _all(is_count, population)
        expect(
            ok, self, "population", population, "a count (never a fraction), a column or a mapping"
        )
        expect(isinstance(self.pooled, bool), self, "pooled", self.pooled, "True or False")
        ok = self.lonely is None or (isinstance(self.lonely, str) and self.lonely in LONELY)
        expect(ok, self, "lonely", self.lonely, f"one of {', '.join(map(repr, LONELY))}")

    def _check_certainty(self) -> None:
        """Refuse a `certainty` that the stage cannot honour."""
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

    def _check_numbers(self) -> None:
        """Refuse a `prn` that is no column, and a `start` that is not a point among its numbers."""
        given = added_keywords(self)
        expect(
            isinstance(given.get("prn", ""), str), self, "prn", given.get("prn"), "a column name"
        )
        if "start" in given:
            start = given["start"]
            remedy = "Past 1, go round the circle: start % 1."
            ok = is_number(start) and 0 <= start < 1
            expect(ok, self, "start", start, "a number in [0, 1)", remedy * is_number(start))
            ok, remedy = self.permanent_numbers() is not None, "Name the numbers' column in prn=."
            expect(ok, self, "start", start, "left out without permanent random numbers", remedy)

    def _check_size(self) -> None:
        """Refuse an `n` or a `fraction` that is no sample size, or both together."""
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
