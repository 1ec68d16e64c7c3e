"""`stratify`, and what it returns. The search is in `planning/strata/`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from .arguments.mistakes import public
from .arguments.types import Columns, Label, TableLike
from .arguments.values import Keyed, are_names, as_mapping, expect, is_count, is_number, names
from .arguments.variables import sorted_groups, study_variable
from .arrays import Floats, members, starts_of
from .display import plots
from .display.progress import progress
from .display.report import Grid, Report, label, percent, shortened, span
from .display.shown import Shown
from .errors import DesignError, blame, few, plural
from .planning.strata.best_cuts import EVERY_CUT, Best, best_cuts
from .planning.strata.candidates import Sorted
from .planning.strata.lagrangian import Goal
from .protocol.shipped import classified
from .size_strata import SizeStrata
from .tables.readers import read_table

_MOST_STRATA = 30
_ALWAYS_EVERY_CUT = 900  # distinct sizes, however many groups there are
_PLOTTED = 12  # groups


class Stratification(Shown):
    """The best strata by size, and a design that is ready to draw. `stratify` returns it.

    With `by`, the boundaries, sizes, counts and CVs are mappings by group, and so is a bound on the
    CV. `n`, and a bound on it, are of all the groups together.

    Attributes
    ----------
    design : SizeStrata
        It draws from the frame as it is, and from a later one.
    boundaries : tuple of float
        The least size in each stratum but the first.
    sizes : tuple of int
        The sample size of each stratum, from the smallest units up.
    counts : tuple of int
        The number of units in each.
    n : int
        The whole sample's size.
    cv : float
        The coefficient of variation of the estimated total.
    bound : float
        No strata can do better than this: a sample size if `cv` was given, and a CV if `n` was.
        Where a grid of cuts was tried, it holds for those cuts only.
    proved : bool
        Whether every cut was tried, and the design meets the bound.
    notes : tuple of str
        What was proved, or else the gap; and any caveats.

    Examples
    --------
    >>> found = sd.stratify(frame, "population", strata=3, cv=0.03)
    >>> found.proved, found.n == found.bound == len(found.design.draw(frame, rng=1))
    (True, True)
    """

    def __init__(
        self,
        found: Mapping[Label, Best],
        sizes: list[Floats],
        named: tuple[str, str],
        by: tuple[str, ...],
        for_a_cv: bool,
    ) -> None:
        self._found, self._sizes, self._by, self._for_a_cv = found, sizes, by, for_a_cv
        self._size, self._y = named
        self.boundaries = self._each(lambda own: tuple(map(_plainly, own.boundaries.tolist())))
        self.sizes = self._each(lambda own: tuple(own.sizes.tolist()))
        self.counts = self._each(lambda own: tuple(own.counts.tolist()))
        self.cv = self._each(lambda own: own.cv)
        least = int(sum(own.bound for own in found.values()))
        self.bound = least if for_a_cv else self._each(lambda own: own.bound)
        self.n = sum(int(own.sizes.sum()) for own in found.values())
        self.proved = all(own.is_met and not own.tried for own in found.values())
        self.notes = (
            *self._claims(),
            *[_SIZE_IS_Y] * (self._size == self._y),
            *self._on_single_units(),
        )
        strata = {
            self._stratum(group, k): (n, N)
            for group, own in found.items()
            for k, (n, N) in enumerate(zip(own.sizes.tolist(), own.counts.tolist(), strict=True))
        }
        self.design = SizeStrata(
            {key: n for key, (n, _) in strata.items()},
            strata=by,
            on=self._size,
            boundaries=self.boundaries,
            take_all=[key for key, (n, N) in strata.items() if n == N],
        )

    def _each(self, figure: Any) -> Any:
        found = {group: figure(own) for group, own in self._found.items()}
        return found if self._by else found[()]

    def _stratum(self, group: Label, k: int) -> Label:
        path = (group,) if len(self._by) == 1 else group
        return (*path, k + 1) if self._by else k + 1

    def _among(self, groups: list[Label]) -> str:
        return f" In {few(map(label, groups), len(groups))}, " if self._by else " Here "

    def _claims(self) -> list[str]:
        what = "sample size" if self._for_a_cv else "CV"
        if self.proved:
            return [f"The {what} is proved least, among all such strata with whole sizes."]
        said, found = [], self._found
        if gridded := [group for group, own in found.items() if own.tried]:
            most = max(own.tried for own in found.values())
            said.append(
                f"There are too many distinct sizes to try every cut.{self._among(gridded)}a grid "
                f"of up to {most:,} cuts was tried, closest about the best, and the bound holds "
                "for those only."
            )
        if short := [group for group, own in found.items() if not own.is_met]:
            if self._for_a_cv:
                gap = plural(sum(int(found[g].sizes.sum() - found[g].bound) for g in short), "unit")
            else:
                gap = f"{percent(max(1 - found[g].bound / found[g].cv for g in short))} of itself"
            said.append(
                f"The search left a gap.{self._among(short)}the {what} is above its bound by {gap}."
            )
        return said

    def _on_single_units(self) -> list[str]:
        lonely = any((own.sizes == 1).any() for own in self._found.values())
        return [
            "A stratum with one unit drawn has no variance estimate. For one, use minimum=2."
        ] * lonely

    def _report(self) -> Report:
        rows = [
            [
                *[label(group) * (k == 0)] * bool(self._by),
                str(k + 1),
                span(*ends),
                f"{N:,}",
                f"{n:,}",
                "all" if n == N else percent(n / N),
                *[percent(own.cv) * (k == 0)] * bool(self._by),
            ]
            for group, own in self._found.items()
            for k, (ends, N, n) in enumerate(zip(own.spans, own.counts, own.sizes, strict=True))
        ]
        group = [", ".join(self._by)] * bool(self._by)
        header = [*group, "stratum", self._size, "units", "n", "taken", *["CV"] * bool(self._by)]
        grid: Grid = shortened(header, rows)._replace(labels=2 + bool(self._by))
        cvs = [own.cv for own in self._found.values()]
        return Report(
            f"Strata for the total of {self._y}",
            [grid],
            self.notes,
            answer=plural(self.n, "unit"),
            beside=[("CV", ("up to " if self._by else "") + percent(max(cvs)))],
        )

    def plot(self, ax: Any = None) -> Any:
        """Plot the distribution of the sizes, with the cuts and each stratum's sample.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            With `by`, it has a row for each of the first twelve groups.

        Examples
        --------
        >>> ax = sd.stratify(frame, "population", strata=3, cv=0.03).plot()
        """
        shown = list(self._found.items())[:_PLOTTED]
        rows = [
            (
                label(group),
                sizes,
                own.boundaries,
                [f"{n:,}\nof\n{N:,}" for n, N in zip(own.sizes, own.counts, strict=True)],
            )
            for (group, own), sizes in zip(shown, self._sizes, strict=False)
        ]
        more = f" (the first {_PLOTTED} groups)" * (len(self._found) > _PLOTTED)
        return plots.strata(ax, f"Strata by {self._size}{more}", self._size, rows)


_SIZE_IS_Y = (
    "The CV is for the size itself. A survey's own variable varies more within these strata, so "
    "give y= a recent value of it, or check the design with moments()."
)


def _plainly(size: float) -> float:
    return int(size) if size.is_integer() and abs(size) < 2**53 else size


def _for_group(given: Any, group: Label, name: str) -> Any:
    if not isinstance(given, Keyed):
        return given
    if group not in given:
        raise DesignError(
            f"{name} has no entry for it. Add one; its keys are {few(map(repr, given))}."
        )
    return given[group]


@public
def stratify(
    frame: TableLike,
    size: str,
    strata: int | Mapping[Label, int] = 4,
    *,
    cv: float | Mapping[Label, float] | None = None,
    n: int | Mapping[Label, int] | None = None,
    y: str | None = None,
    by: Columns | None = None,
    minimum: int = 2,
) -> Stratification:
    """Find the best boundaries for strata by size: the least n for a CV, or the least CV for an n.

    Sample sizes are whole, a stratum is taken whole where that pays, and units of equal size are
    never split. The search gives a lower bound, and says whether it has met it.

    Parameters
    ----------
    frame : table
        The population, with one row a unit.
    size : str
        The column on which the strata are cut.
    strata : int or mapping, default 4
        How many, counting any that is taken whole.
    cv : float or mapping, optional
        The coefficient of variation wanted for the total, as 0.02 for 2%.
    n : int or mapping, optional
        The sample size, in place of `cv`.
    y : str, optional
        The column whose total is to be precise. By default it is `size`.
    by : str or list of str, optional
        Groups, such as industries. Each gets its own strata, and `cv` or `n` is for each. Those two
        and `strata` can be mappings by group.
    minimum : int, default 2
        The least sample in a stratum. A stratum also has at least so many units, and at least two.

    Returns
    -------
    Stratification
        With the `boundaries`, `sizes`, `n`, `cv` and `bound`, and a `design` to draw with.

    Examples
    --------
    >>> found = sd.stratify(frame, "population", strata=3, cv=0.05, y="area", by="zone")
    >>> max(found.cv.values()) <= 0.05
    True
    """
    groups, wanted = (
        names(by),
        {"strata": as_mapping(strata), "cv": as_mapping(cv), "n": as_mapping(n)},
    )
    _check(size, y, groups, minimum, wanted)
    with blame("stratify"):
        table, _ = read_table(frame).without_empty_rows([size])
        if not len(table):
            raise DesignError("the frame has no rows. Pass the whole population.")
        one_class = SizeStrata(on=size, boundaries=())
        classified(one_class, table.only([size]), True)  # refuses a blank size
        x, values = (study_variable(table, name)[1] for name in (size, y or size))
        for name in groups:
            table.groups(name)  # refuses a gap
        table.warn_of_lookalikes(groups)
        found = sorted_groups(table, groups)
        labels = [path[0] if len(path) == 1 else path for path in found.labels] or [()]
        order, counts = members(*found.groups, np.arange(len(labels)))
        every_cut = max(int(EVERY_CUT / len(labels) ** 0.5), _ALWAYS_EVERY_CUT)
        best, sizes = dict[Label, Best](), list[Floats]()
        with progress("Finding strata", len(labels) if groups else None) as advance:
            for group, rows in zip(labels, np.split(order, starts_of(counts)[1:]), strict=True):
                with blame(f"In {label(group)}") if groups else nullcontext():
                    count, target, spent = (_for_group(own, group, k) for k, own in wanted.items())
                    goal = Goal(
                        int(count), int(minimum), target and target**2, spent and int(spent)
                    )
                    population = _sorted(x.take(rows), values.take(rows), y or size)
                    best[group] = best_cuts(population, goal, every_cut)
                sizes += [population.sizes] * (len(sizes) < _PLOTTED)
                advance(1)
    return Stratification(best, sizes, (size, y or size), groups, n is None)


def _sorted(sizes: Floats, y: Floats, name: str) -> Sorted:
    if abs(y.sum()) <= 1e-12 * abs(y).sum():
        raise DesignError(
            f"the total of {name!r} is 0, so no CV can be reached. Name another column in y=."
        )
    return Sorted.of(sizes, y)


def _check(size: Any, y: Any, by: Any, minimum: Any, wanted: Mapping[str, Any]) -> None:
    expect(isinstance(size, str), "stratify", "size", size, "a column name")
    expect(y is None or isinstance(y, str), "stratify", "y", y, "a column name")
    expect(are_names(by) and size not in by, "stratify", "by", by, "other columns than the size")
    expect(is_count(minimum), "stratify", "minimum", minimum, "a positive whole number")
    if (wanted["cv"] is None) == (wanted["n"] is None):
        raise DesignError("stratify needs a target. Give either cv= or n=.")
    rules = {
        "strata": (lambda x: is_count(x) and x <= _MOST_STRATA, f"from 1 to {_MOST_STRATA}", ""),
        "cv": (
            lambda x: is_number(x) and 1e-9 <= x < 1,
            "above 0 and below 1, as 0.02 for 2%",
            "Only sd.Census() reaches a CV of 0.",
        ),
        "n": (is_count, "a positive whole number", ""),
    }
    for name, (holds, words, remedy) in rules.items():
        given = wanted[name]
        each = given.values() if isinstance(given, Keyed) and by else [given]
        ok = (given is None and name != "strata") or all(map(holds, each))
        expect(
            ok,
            "stratify",
            name,
            given,
            words + ", or a mapping by group" * bool(by),
            remedy * (given == 0),
        )
