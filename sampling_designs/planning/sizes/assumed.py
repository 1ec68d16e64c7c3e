"""A plan from summary figures.

With S the standard deviation, and r_l the share of S**2 that lies between the units of level l, the
mean of a sample with u_l of the population's U_l such units has the variance

    V = S**2 * sum(r_l * (1 / u_l - 1 / U_l))

For n clusters of m that is S**2 (1 + (m - 1) icc) / (n m), less the finite population's part.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from ...arguments.values import expect, expression, is_count, is_number, plain
from ...display.report import number
from ...errors import DesignError
from ...protocol.rules import Proportional, SharedTotal
from ...selection.layout import Layout, Place
from .plan import Plan
from .polynomial import Component, VariancePolynomial
from .polynomial_surface import PolynomialSurface
from .stage_sizes import Kind, Rebuild, StageSize, nothing_to_plan


def _each(value: Any) -> tuple[Any, ...]:
    """A figure that may be given once or for each level, as a tuple; empty for None."""
    return () if value is None else value if isinstance(value, tuple) else (value,)


@attrs.frozen(kw_only=True, repr=False)
class Assumed:
    """Summary figures that stand in for a frame, in `Design.plan`.

    The plan takes the units of a level to be of equal size, and counts no gain from strata or
    from selection by size. The parameters are keywords, and are kept as attributes.

    Parameters
    ----------
    mean, sd : float
        The mean and the standard deviation of one element. For a proportion p, they are p and
        sqrt(p (1 - p)).
    icc : float or sequence of float, optional
        The share of the variance that lies between clusters. With more than two levels, a share
        for each level above the elements.
    population : float or sequence of float, optional
        The number of elements; or a count for each level, such as (400, 30) for 400 villages of
        30, which a finite-population correction needs. With it the plan is for the total, and
        without it for the mean.

    Examples
    --------
    The best cluster size is sqrt(190 / 10 * (1 - icc) / icc).

    >>> guess = sd.Assumed(mean=50, sd=20, icc=0.05)
    >>> plan = (sd.SRSWOR(unit="village") >> sd.SRSWOR()).plan(guess)
    >>> plan.optimize(sd.Cost(per_unit=(190, 10)), cv=0.02).continuous[1]
    19.0
    """

    mean: float | None = attrs.field(default=None, converter=plain)
    sd: float | None = attrs.field(default=None, converter=plain)
    icc: float | Sequence[float] | None = attrs.field(default=None, converter=plain)
    population: float | Sequence[float] | None = attrs.field(default=None, converter=plain)
    __repr__ = expression

    def __attrs_post_init__(self) -> None:
        mean, sd, icc, population = self.mean, self.sd, _each(self.icc), _each(self.population)
        expect(is_number(mean), self, "mean", mean, "a number")
        expect(is_number(sd) and sd and sd > 0, self, "sd", sd, "a positive number")
        ok = all(is_number(x) and x >= 0 for x in icc) and sum(icc) <= 1
        expect(ok, self, "icc", self.icc, "from 0 to 1, or such shares that add up to at most 1")
        ok = all(is_number(x) and x >= 1 for x in population) and all(map(is_count, population[:1]))
        expect(ok, self, "population", self.population, "a count, or one for each level")


def from_assumed(layout: Layout, rebuild: Rebuild, assumed: Assumed, of_the_mean: bool) -> Plan:
    """The plan by the formula at the top, with one component for each level of units."""
    assert assumed.mean is not None and assumed.sd is not None
    levels = _levels(layout)
    counts, shares = _each(assumed.population), _shares(assumed, levels)
    by_level = len(counts) == len(shares)
    finite = by_level and not any(place.stage.replace for place in layout)
    scale = 1.0 if of_the_mean else float(math.prod(counts))

    sizes: list[StageSize] = []
    components = []
    units = 1.0  # of the level, when every size is one
    for level, share in enumerate(shares):
        known = counts[level] if by_level else None
        places = levels[level] if level < len(levels) else []
        if not places or places[0].stage.takes_all or _is_a_fraction(places[0]):
            if known is None:
                raise DesignError(
                    "plan: a level that is taken whole, or by a fraction, needs its number of "
                    "units. Give population= one count a level, such as (400, 30); or leave icc= "
                    "out, if the design has no clusters."
                )
            units *= known
        sizes += [_size(p, known, units) for p in places if not p.stage.takes_all]
        variance = share * (scale * assumed.sd) ** 2
        terms = {tuple(range(len(sizes))): np.array([variance / units])}
        if finite:
            terms[()] = terms.get((), 0) - np.array([variance / math.prod(counts[: level + 1])])
        caps = np.array([[size.most for size in sizes]])
        if sizes:
            components.append(Component(caps=caps, floors=np.zeros(caps.shape), terms=terms))
    if not sizes:
        raise nothing_to_plan()
    statistic = "total" if counts and not of_the_mean else "mean"
    return Plan(
        title=f"Variance of the {statistic}, from assumptions",
        surface=PolynomialSurface(VariancePolynomial(stage_sizes=sizes, components=components)),
        total=scale * assumed.mean,
        notes=list(_notes(layout, assumed, finite)),
        rebuild=rebuild,
    )


def _levels(layout: Layout) -> list[list[Place]]:
    """The stages grouped by the unit that they sample, from the coarsest unit down."""
    levels: list[list[Place]] = []
    for place in layout:
        stage = place.stage
        plain_strata = not (stage.strata and place.layer)
        in_turn = not place.phases or place.phases[-1] == place.number - 1
        if place.scope or stage.follows or stage.pooled or not (plain_strata and in_turn):
            raise DesignError(
                f"{place.title}: summary figures cannot tell its variance. Leave it out, and allow "
                "for it in sd= or with a subsample's share; or plan from a frame or a pilot."
            )
        levels += [] if place.phases else [[]]
        levels[-1].append(place)
    return levels


def _shares(assumed: Assumed, levels: list[list[Place]]) -> list[float]:
    """The share of the variance at each level. The elements have what the `icc` leaves."""
    icc, counts = _each(assumed.icc), _each(assumed.population)
    depth = max(len(levels), len(counts), 2 if any(icc) else 1)
    icc = (0.0,) * (depth - 1) if icc == (0,) else icc
    wanted = "one share" if depth == 2 else f"{depth - 1} shares"
    wanted += ", for the levels above the elements"
    expect(len(icc) == depth - 1, "plan", "icc", assumed.icc, wanted)
    wanted = f"one count, or {depth}: one a level"
    expect(len(counts) in (0, 1, depth), "plan", "population", assumed.population, wanted)
    return [*icc, 1 - sum(icc)]


def _is_a_fraction(place: Place) -> bool:
    return bool(place.phases or place.stage.fraction)


def _size(place: Place, known: float | None, units: float) -> StageSize:
    """A stage's size, where its level has `known` units in each unit above, if that is given.

    `units` is how many of them are selected when every size is one.
    """
    stage = place.stage
    most = math.inf if known is None or stage.replace else float(known)
    kind: Kind
    if _is_a_fraction(place):
        step = 0.001 if place.phases else min(0.001, 10.0 ** -math.ceil(math.log10(known or 1)))
        kind, stage, most = "fraction", stage.resized(fraction=1.0), 1.0
    elif stage.strata:
        rule = stage.n if isinstance(stage.n, SharedTotal) else Proportional(1)
        kind, stage, step = "total", stage.resized(rule), 1
    else:
        kind, stage, step = "count", stage.resized(1), 1
    return StageSize(
        place=place._replace(stage=stage),
        kind=kind,
        increment=step,
        least=step,
        most=most,
        first_cap=most,
        units=units,
    )


def _notes(layout: Layout, assumed: Assumed, finite: bool) -> Iterator[str]:
    given = ((name, _each(x)) for name, x in attrs.asdict(assumed).items() if x is not None)
    figures = (f"{name} {' x '.join(map(number, x))}" for name, x in given)
    yield f"This assumes {', '.join(figures)}."
    yield (
        "The variance is approximate: it takes units to be of equal size, with equal weights, and "
        "counts no gain from strata or from selection by size."
    )
    if not finite:
        yield "There is no finite-population correction, which needs a count for every level."
