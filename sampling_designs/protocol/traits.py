"""The optional part of the stage protocol: traits and hooks, each with a default.

A stage overrides one only where the default is not true of it.
"""

from __future__ import annotations

import inspect
import sys
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, cast

import attrs
import numpy as np

from ..arguments.values import Size, Sum
from ..arrays import Array, Flags, Floats, tally
from ..errors import DesignError
from .cells import Cells
from .declarations import declared, declared_beside
from .results import Picks, Weighing
from .rules import Rule, SampleSize, ruled_sizes
from .sizes import by_cell, stated_sizes

VarianceLaw = Literal["textbook", "effective size", "unknown"]


def trial_draws(cells: Cells) -> int:
    """How many to make, for an expected size that cannot be had exactly."""
    return max(200 // max(len(cells), 1), 5)


class Traits:
    """What the library may ask of a `Stage`, beyond selecting and weighing."""

    __slots__ = ()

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

    # These three lapse in a subclass that overrides a method or a trait: see `declarations.py`.

    #: The scheme in words, for `methods()`, which says that units were "selected by" it.
    described_as: ClassVar[str | None] = None
    #: Its variance estimator is a sum of squared differences in every sample.
    sum_of_squares: ClassVar[bool] = False
    #: It reads no column that its keywords do not name.
    reads_only_named: ClassVar[bool] = False

    #: What `variance_law()` answers. Set it in the class that defines `effective_size`.
    declared_law: ClassVar[VarianceLaw | None] = None

    if TYPE_CHECKING:  # `Stage` holds these keywords

        @property
        def n(self) -> Any: ...
        @property
        def fraction(self) -> Any: ...
        @property
        def selected(self) -> str | None: ...
        @property
        def population(self) -> Any: ...

    # Saying what the stage is.

    def size_measure(self) -> Size | None:
        """What gives the units their sizes: by default, the keyword `size`."""
        return getattr(self, "size", None)

    def size_measure_column(self) -> str | None:
        """The column that `size_measure` reads, if it reads one."""
        size = self.size_measure()
        return size.column if isinstance(size, Sum) else size if isinstance(size, str) else None

    def given_inclusion(self) -> str | None:
        """The column of inclusion probabilities: by default, the keyword `inclusion`."""
        column = getattr(self, "inclusion", None)
        return column if isinstance(column, str) else None

    def given_weight(self) -> str | None:
        """The column of ready-made weights: by default, the keyword `weight`."""
        column = getattr(self, "weight", None)
        return column if isinstance(column, str) else None

    def stands_for_loss(self) -> bool:
        """Whether, after another stage, it stands for units that dropped out at random."""
        sized = any(x is not None for x in (self.n, self.fraction, self.population, self.selected))
        return self.simple and not (sized or self.takes_all or self.follows)

    def takes_draw_keyword(self) -> bool:
        """Whether a user can name a column that numbers the hits, with `draw=`."""
        keywords = attrs.fields(cast("Any", type(self)))
        return self.replace and any(field.alias == "draw" for field in keywords)

    def can_make_certain(self) -> bool:
        """Whether `certain` can ever flag a unit."""
        return not self.replace and type(self).certain is not Traits.certain

    def supplied_by(self) -> tuple[str, str]:
        """The name and version of the package that the stage comes from, for a receipt."""
        package = type(self).__module__.partition(".")[0]
        return package, str(getattr(sys.modules.get(package), "__version__", "unknown"))

    # Drawing.

    def check(self, cells: Cells) -> None:
        """Refuse a frame before anything is drawn, so that no error depends on the seed."""
        self.shares(cells)

    def sizes(self, cells: Cells) -> Array:
        """How many units to select in each cell."""
        most = np.full(len(cells), np.inf) if self.replace else cells.population
        sizes = stated_sizes(self.n, cells, self.fixed_size)
        if isinstance(self.n, Rule):
            sizes = ruled_sizes(self.n, cells, most)
        elif self.fraction is not None:
            sizes = by_cell(self.fraction, cells, "fraction") * cells.population
        elif sizes is None:
            raise DesignError("it needs n, or fraction=, to draw. Give one of them.")
        return np.maximum(np.floor(sizes + 0.5 + 1e-9), 1) if self.fixed_size else sizes

    def goes_without_n(self) -> bool:
        """Whether its size is random and nothing sets one. Its cells then have no `n`."""
        own_sizes = type(self).sizes is not Traits.sizes
        return not (self.fixed_size or own_sizes) and self.n is None and self.fraction is None

    def whole_when_short(self) -> bool:
        """Whether a cell with no more than n units is taken whole."""
        given = self.fixed_size or self.n is not None or self.fraction is not None
        return given and not self.replace

    def always_taken(self) -> str | float | None:
        """The keyword `certainty`, unless the stage gives that name a meaning of its own."""
        field = getattr(attrs.fields(cast("Any", type(self))), "certainty", None)
        is_slot = inspect.ismemberdescriptor(getattr(type(self), "certainty", None))
        return getattr(self, field.name) if field and is_slot and "ours" in field.metadata else None

    def splits(self) -> tuple[str, ...]:
        """Flag columns that divide each cell further, as response does."""
        return ()

    def permanent_numbers(self) -> str | None:
        """The column of random numbers that decides the draw: by default, the keyword `prn`."""
        column = getattr(self, "prn", None)
        return column if isinstance(column, str) else None

    def without_given_numbers(self) -> Self:
        """The stage as it is when it draws its own random numbers."""
        return self if self.permanent_numbers() is None else self._with(prn=None)

    def counts_suffice(self) -> bool:
        """Whether `draw_from_counts` serves, so that a lazy frame's units need not be listed."""
        return False

    def draw_from_counts(self, cells: Cells, rng: np.random.Generator) -> tuple[Picks, Weighing]:
        """`select` and `weigh`, from each cell's `counts`, `starts` and `n` alone."""
        stage = cast("Any", self)
        picks = stage.select(cells, rng)
        return picks, stage.weigh(cells, picks)

    # Enumerating.

    def count_outcomes(self, cells: Cells) -> Floats:
        """At least as many as `outcomes` yields for each cell, so that refusal can be quick."""
        from scipy.special import binom

        if not self.fixed_size:
            return np.asarray(np.exp2(np.minimum(cells.counts, 1000)))
        count: Floats = binom(cells.counts, cells.n)
        if self.replace:
            count = binom(cells.counts + cells.n - 1, cells.n)
        return count

    def orderings(self, picks: Picks) -> list[Picks]:
        """The equally likely orders in which `select` can give one outcome."""
        return [picks]

    # Reading a sample that was drawn elsewhere.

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

    # Planning, summaries, and foreseeing lonely units.

    def shares(self, cells: Cells) -> Floats | None:
        """Each unit's chance in a sample of one; None if the probabilities are equal."""
        return None

    def unit_hits(self, cells: Cells) -> Floats | None:
        """How often each unit is expected to be selected; None if that has no closed form."""
        return (cells.n / cells.counts)[cells.cell] if self.simple else None

    def expected_size(self, cells: Cells) -> Floats:
        """How many units each cell is expected to give: by its hits, its n, or trial draws."""
        hits = None if self.fixed_size else self.unit_hits(cells)
        if hits is not None:
            return cells.total(hits)
        if cells.sized:
            return 1.0 * cells.n
        stage, rng = cast("Any", self), np.random.default_rng(0)
        draws = [stage.select(cells, rng).units for _ in range(trial_draws(cells))]
        return tally(cells.cell_of(np.concatenate(draws)), len(cells)) / len(draws)

    def certain(self, cells: Cells) -> Flags:
        """The units that are so large that the stage will take them for sure."""
        return np.zeros(len(cells.cell), bool)

    def lonely_at_one(self) -> bool:
        """Whether a cell with n = 1 has no variance estimate."""
        return self.fixed_size

    def keeps_a_pair_apart(self, cells: Cells) -> bool | None:
        """Whether two units of some cell are never selected together, lonely cells aside.

        No variance estimator is then unbiased. None if it cannot tell: that is then assumed not.
        """
        return False

    def certain_by_size(self, cells: Cells) -> bool:
        """Whether a unit becomes certain once its share of the cell's size reaches 1 / n."""
        return False

    def least_weights(self, cells: Cells) -> Floats:
        """The smallest weight that each unit can get."""
        shares = self.shares(cells)
        hits = cells.n[cells.cell] * ((1 / cells.counts)[cells.cell] if shares is None else shares)
        return np.asarray(1 / hits if self.replace else 1 / np.minimum(hits, 1))

    def weights_are_fixed(self) -> bool:
        """Whether a unit of a given cell gets the same weight in every sample."""
        return self.simple

    def is_sum_of_squares(self) -> bool | None:
        """Whether its variance estimator is a sum of squared differences in every sample.

        None if that is not known. The sample in hand is then examined, and the others are assumed.
        """
        return self.simple or declared(self, "sum_of_squares", despite=["check"]) or None

    def effective_size(self, N: Floats, n: Floats) -> Floats | None:
        """For plans: the n at which the textbook law gives this scheme's variance; None if none.

        The law is H / n with replacement, and H (N / n - 1) / (N - 1) without, where
        H = sum(z**2 / p) - Z**2.
        """
        return n if self.simple else None

    def variance_law(self) -> VarianceLaw:
        """How the scheme's true variance depends on n, for plans.

        Returns
        -------
        {"textbook", "effective size", "unknown"}
            The textbook law of `effective_size` holds at n itself; or it holds at the other size
            that `effective_size` gives; or it is only an approximation.

        Examples
        --------
        >>> [stage(2).variance_law() for stage in (sd.SRSWOR, sd.RHC, sd.Sampford)]
        ['textbook', 'effective size', 'unknown']
        """
        if law := declared_beside(self, "declared_law", "effective_size"):
            return cast("VarianceLaw", law)
        if type(self).effective_size is Traits.effective_size:
            return "textbook" if self.simple else "unknown"
        # It overrides `effective_size` and declares nothing, so only its answer can tell.
        of_two = self.effective_size(np.array([3.0]), np.array([2.0]))
        return "unknown" if of_two is None else "textbook" if of_two[0] == 2 else "effective size"

    def fractions(self, cells: Cells) -> Flags | None:
        """If the sizes are a fraction of each cell: the cells it applies to. Others are whole."""
        return None if self.fraction is None else np.ones(len(cells), bool)

    def resized(self, n: SampleSize = None, fraction: float | None = None) -> Self:
        """The stage with another size, ready to draw."""
        return self._with(n=n, fraction=fraction)

    def _with(self, **keywords: object) -> Self:
        return cast("Self", attrs.evolve(cast("Any", self), **keywords))
