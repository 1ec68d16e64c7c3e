"""Plans for designs that have no simple formula, against enumeration and brute force."""

import itertools

import numpy as np
import pytest
from support import close, nested_frame, over_all_samples, refused

import sampling_designs as sd

S = sd.SRSWOR
NESTED = nested_frame(5, 4, 3)
NESTED["h"] = NESTED["a"] % 2
NESTED["big"] = NESTED["a"] == 0


def headline(n=2, m=2, k=2, l=2):
    areas = sd.RHC(n, unit="a", size="a_size") >> S(m, unit="a")
    return areas >> sd.RHC(k, unit="b", size="b_size") >> S(l, unit="b")


def branched(n=2, m=2, k=2):
    return sd.Stratified("h", {0: S(n, unit="a") >> S(m), 1: sd.PPSWR(k, unit="a", size="a_size")})


def others(n=2, m=2):
    return sd.Systematic(n, unit="a", size="a_size", certainty="big") >> sd.Poisson(
        m, size="c_size"
    )


def test_the_headline_design_has_a_plan():
    frame = nested_frame(3, 3)
    p, values, _ = over_all_samples(headline(2, 1, 2, 1), frame)
    assert headline().plan(frame, "y").variance(2, 1, 2, 1) == close(p @ (values - p @ values) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "ranges", "units"),
    [
        (headline, [(1, 5), (1, 5), (1, 4), (1, 4)], lambda n, m, k, l: (n, m, m * k, m * l)),
        (branched, [(1, 3), (1, 12), (1, 14)], lambda n, m, k: (n, n * m, k)),
        (others, [(2, 5), (1, 12)], lambda n, m: (n, n * m)),
    ],
)
def test_the_optimum_is_that_of_brute_force(make, ranges, units):
    prices, found = (9, 5, 7, 2)[: len(ranges)], []
    for sizes in itertools.product(*(range(low, high + 1) for low, high in ranges)):
        if make is not headline or (sizes[1] <= sizes[0] and sizes[3] <= sizes[2]):
            found.append(
                (np.dot(prices, units(*sizes)), make(*sizes).moments(NESTED, "y").variance)
            )
    cost, variance = np.array(found).T
    plan = make().plan(NESTED, "y")
    for budget in (60, 100):
        best = plan.optimize(sd.Cost(prices), budget=budget)
        assert best.variance == close(variance[cost <= budget].min()) and best.cost <= budget
        assert best.design == make(*best.sizes)
        cheapest = plan.optimize(sd.Cost(prices), variance=1.1 * best.variance)
        assert cheapest.cost == close(cost[variance <= 1.1 * best.variance].min())


@pytest.mark.slow
def test_a_share_is_held_as_an_expected_loss():
    plan, cost = headline().plan(NESTED, "y"), sd.Cost((9, 0, 3, 0))
    best = plan.optimize(cost, budget=80, share=(None, 0.75, None, 2 / 3))
    assert [stage.fraction for stage in best.design.stages] == pytest.approx(
        [None, 0.75, None, 2 / 3]
    )
    assert best.variance == close(best.design.moments(NESTED, "y").variance)
    with refused("out of reach. The best that can be had"):
        plan.optimize(cost, cv=0.001, share=0.5)
    with refused("share must be a fraction for a subsample"):
        plan.optimize(cost, cv=0.1, share=(0.5, None, None, None))
    pytest.importorskip("matplotlib").use("Agg")
    axes = plan.plot(cost, budget=80, cv=True, share=(None, 0.75, None, 2 / 3))
    assert axes.lines[0].get_ydata()[-1] == close(100 * best.cv)
    assert "1 RHC a: units a cell" in axes.texts[0].get_text()


def test_a_plan_reads_back_a_share_and_refuses_bounds_that_conflict():
    plan, cost = headline().plan(NESTED, "y"), sd.Cost((9, 1, 3, 1))
    for share in (0.5, 1):
        best = plan.optimize(cost, budget=80, share=share)
        assert plan.variance(*best.sizes) == close(best.design.moments(NESTED, "y").variance)
    with refused("Lower it to 3"):
        plan.optimize(cost, budget=80, minimum=(None, 4, None, None), maximum=(3, None, None, None))


def test_a_plan_keeps_to_an_allocations_bounds(villages):
    plan = S(sd.Allocation(100, minimum=5, maximum=10), strata="block").plan(villages, "area")
    assert plan.optimize(sd.Cost(1), cv=0.5).sizes == (70,)
    assert plan.optimize(sd.Cost(1), budget=300).sizes == (140,)


def test_a_systematic_branch_is_searched_in_full():
    def design(n=None, m=None):
        return sd.Stratified("big", {True: S(n, certainty="responded"), False: sd.Systematic(m)})

    best = design().plan(NESTED, "y").optimize(sd.Cost((1, 1)), budget=40, maximum=(5, None))
    variances = [design(5, m).moments(NESTED, "y").variance for m in range(1, 36)]
    assert best.sizes == (5, 1 + np.argmin(variances)) != (5, 35)
