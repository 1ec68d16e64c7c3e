"""What a design costs, against C = fixed + c0 sqrt(n) + c1 n + c2 n m."""

import itertools
import math

import numpy as np
import pytest
from planning_cases import CLUSTERED, TWO_STAGE, clustered
from support import close, refused, warned

import sampling_designs as sd

S = sd.SRSWOR
FRAME = clustered(12, 6)
FRAME["h"] = FRAME["a"] % 2
FIXED, TRAVEL, PRICES = 17, 40, (9, 2, 5)


def textbook_cost(visited, *units):
    """Hansen, Hurwitz and Madow (1953), volume 1, chapter 6."""
    return FIXED + TRAVEL * math.sqrt(visited) + np.dot(PRICES[: len(units)], units)


def cost_of(count):
    return sd.Cost(PRICES[:count], travel=TRAVEL, fixed=FIXED)


def two_stages(n=None, m=None):
    return S(n, unit="a") >> S(m)


def in_strata(n=None, m=None):
    return S(n, unit="a", strata="h") >> S(m)


def with_poisson(n=None, m=None):
    return S(n, unit="a") >> sd.Poisson(m, size="b_size")


def after_a_census(n=None, m=None):
    return sd.Census(unit="h") >> two_stages(n, m)


def census_and_poisson(n=None, m=None):
    return sd.Census(unit="h") >> with_poisson(n, m)


def two_phases(n=None, m=None):
    return S(n, unit="a") >> S(m, unit="a")


def branches(n=None, m=None, k=None):
    return sd.Stratified("h", {0: two_stages(n, m), 1: S(k, unit="a")})


# Each has the units that are travelled between, and then those of each stage.
DESIGNS = [
    (two_stages, lambda n, m: (n, n, n * m)),
    (in_strata, lambda n, m: (2 * n, 2 * n, 2 * n * m)),
    (after_a_census, lambda n, m: (2 * n, 2 * n, 2 * n * m)),
    (with_poisson, lambda n, m: (n, n, n * m)),
    (census_and_poisson, lambda n, m: (2 * n, 2 * n, 2 * n * m)),
    (two_phases, lambda n, m: (n, n, m)),
    (branches, lambda n, m, k: (n + k, n, n * m, k)),
]


@pytest.mark.slow
@pytest.mark.parametrize(("make", "units"), DESIGNS)
def test_the_optimum_with_travel_is_that_of_brute_force(make, units):
    count = make.__code__.co_argcount
    found = [
        (textbook_cost(*units(*sizes)), make(*sizes).moments(FRAME, "y").variance)
        for sizes in itertools.product(range(2, 6), repeat=count)
        if make is not two_phases or sizes[1] <= sizes[0]
    ]
    costs, variances = np.array(found).T
    plan, bounds, budget = make().plan(FRAME, "y"), {"minimum": 2, "maximum": 5}, costs.mean()
    best = plan.optimize(cost_of(count), budget=budget, **bounds)
    assert best.cost == close(textbook_cost(*units(*best.sizes)))
    assert best.variance == close(variances[costs <= budget].min())
    cheapest = plan.optimize(cost_of(count), variance=variances.mean(), **bounds)
    assert cheapest.cost == close(costs[variances <= variances.mean()].min())


@pytest.mark.parametrize(
    ("source", "tolerance"),
    [
        (lambda: two_stages().plan(FRAME, "y"), 1e-6),
        (lambda: two_stages(6, 3).draw(FRAME, rng=1).plan("y"), 1e-6),
        (lambda: two_stages().plan(sd.Assumed(mean=50, sd=20, icc=0.2)), 1e-6),
        (lambda: with_poisson().plan(FRAME, "y"), 1e-2),  # interpolated between whole sizes
    ],
    ids=["frame", "pilot", "assumed", "no formula"],
)
def test_every_plan_spends_its_budget_on_travel_too(source, tolerance):
    best = source().optimize(cost_of(2), budget=230)
    n, m = best.sizes
    assert best.cost == close(textbook_cost(n, n, n * m))
    n, m = best.continuous
    assert textbook_cost(n, n, n * m) == close(230, tolerance)


def test_the_plot_charges_for_travel():
    pytest.importorskip("matplotlib").use("Agg")
    axes = S(unit="a").plan(FRAME, "y").plot(cost_of(1), budget=textbook_cost(4, 4))
    assert np.unique(axes.lines[0].get_xdata()) == close([textbook_cost(n, n) for n in range(1, 5)])


def test_an_allocation_charges_every_stage_and_refuses_travel():
    found = in_strata(m=3).allocate(FRAME, {"y": 0.1}, cost=sd.Cost((9, 2), fixed=FIXED))
    assert found.cost == close(FIXED + sum(found.sizes.values()) * (9 + 2 * 3))
    with refused("no travel"):
        in_strata(m=3).allocate(FRAME, {"y": 0.1}, cost=cost_of(2))


def test_costs_allow_for_each_cells_least_size():
    frame = clustered(400) | {"h": np.append(np.zeros(300), np.arange(100) // 2 + 1)}
    best = sd.SRSWOR(fraction=0.5, strata="h").plan(frame, "y").optimize(sd.Cost(1), budget=100)
    assert len(best.design.draw(frame, rng=1)) == pytest.approx(best.cost, abs=1)
    plan = (TWO_STAGE >> sd.HansenHurwitz("responded", k=2)).plan(CLUSTERED, "y")
    with warned("must round up, so the real cost is well above"):
        plan.optimize(sd.Cost((5, 1, 30)), budget=150)
