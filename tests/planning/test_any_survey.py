"""Sizes from a guess, allocations, plans for any design, and simulated moments."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import norm
from support import close, nested_frame, over_all_samples, real, refused

import sampling_designs as sd

S = sd.SRSWOR
Z = norm.ppf(0.975)


# The expected sizes are the formulas of PracTools' nProp, nPropMoe and nCont.
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"proportion": 0.1, "cv": 0.05}, 0.9 / 0.1 / 0.05**2),
        ({"proportion": 0.5, "margin": 0.03}, Z**2 * 0.25 / 0.03**2),
        ({"sd": 30, "mean": 20, "cv": 0.05, "population": 500}, 1.5**2 / (0.05**2 + 1.5**2 / 500)),
        ({"sd": 10, "margin": 1, "level": 0.9, "deff": 2}, 200 * norm.ppf(0.95) ** 2),
        ({"sd": 10, "margin": 1, "icc": 0.05, "cluster": 21, "response": 0.8}, 200 * Z**2 / 0.8),
        ({"sd": 10, "difference": 2, "power": 0.9}, 2 * 25 * (Z + norm.ppf(0.9)) ** 2),
        ({"proportion": 0.3, "difference": 0.1}, 45 * (Z + norm.ppf(0.8)) ** 2),
    ],
)
def test_sample_size(given, expected):
    size = sd.sample_size(**given)
    assert size.n == math.ceil(round(expected, 8))
    assert all(name in repr(size) for name in given)


def test_sample_sizes_by_domain():
    sizes = sd.sample_size(
        proportion={"a": 0.5, "b": 0.1}, margin=0.05, population={"a": 1000, "b": 1e9}
    )
    assert sizes.n == {"a": 278, "b": 139} and "417" in repr(sizes)


@pytest.mark.parametrize(
    ("message", "given"),
    [
        ("proportion= or sd=", {"margin": 1}),
        ("one of margin=", {"sd": 1, "margin": 1, "cv": 0.1}),
        ("needs mean=", {"sd": 1, "cv": 0.1}),
        ("below 1 for a proportion", {"proportion": 0.5, "margin": 5}),
        ("Domain 'b'.*between 0 and 1", {"proportion": {"a": 0.5, "b": 50}, "margin": 0.1}),
        ("margin has no entry for 'b'", {"sd": {"a": 1, "b": 2}, "margin": {"a": 1}}),
        (
            "a margin of about 0.098",
            {"proportion": 0.5, "margin": 0.02, "population": 100, "response": 0.5},
        ),
    ],
)
def test_a_sample_size_that_cannot_be_had(message, given):
    with refused(message):
        sd.sample_size(**given)


def test_a_plan_from_assumptions_is_cochrans():
    design, guess = S(unit="c") >> S(), {"mean": 50, "sd": 20, "icc": 0.05}
    plan = design.plan(sd.Assumed(**guess))
    assert plan.variance(30, 11) == close(400 * (1 + 10 * 0.05) / 330)
    assert plan.optimize(sd.Cost((90, 10)), budget=1e5).continuous[1] == close(3 * 19**0.5)
    assert "icc 0.05" in repr(plan) and "approximate" in repr(plan)

    between, within = 400 * (1 + 39 * 0.05) / 40, 400 * 0.95
    finite = design.plan(sd.Assumed(**guess, population=(200, 40)), statistic="mean")
    assert finite.variance(30, 10) == close(0.85 * between / 30 + 0.75 * within / 300)
    whole = S(unit="c").plan(sd.Assumed(**guess, population=(200, 40)))
    assert whole.variance(30) == close(8000**2 * 0.85 * between / 30)


def test_assumptions_agree_with_sample_size_and_allow_for_a_loss():
    guess = {"mean": 20, "sd": 30, "population": 5000}
    n = S().plan(sd.Assumed(**guess)).optimize(sd.Cost(1), cv=0.05).sizes[0]
    assert n == sd.sample_size(**guess, cv=0.05).n
    best = (
        (S(strata="h") >> S())
        .plan(sd.Assumed(**guess))
        .optimize(sd.Cost((1, 0)), cv=0.05, share=0.8)
    )
    assert best.sizes == (sd.sample_size(**guess, cv=0.05, response=0.8).n, 0.8)
    assert best.design == S(sd.Proportional(best.sizes[0]), strata="h") >> S(fraction=0.8)


FRAME = nested_frame(5, 4, 3)
FRAME["h"] = FRAME["a"] % 2
FRAME["big"] = FRAME["a"] == 0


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
            found.append((np.dot(prices, units(*sizes)), make(*sizes).moments(FRAME, "y").variance))
    cost, variance = np.array(found).T
    plan = make().plan(FRAME, "y")
    for budget in (60, 100):
        best = plan.optimize(sd.Cost(prices), budget=budget)
        assert best.variance == close(variance[cost <= budget].min()) and best.cost <= budget
        assert best.design == make(*best.sizes)
        cheapest = plan.optimize(sd.Cost(prices), variance=1.1 * best.variance)
        assert cheapest.cost == close(cost[variance <= 1.1 * best.variance].min())


def test_a_share_is_held_as_an_expected_loss():
    plan, cost = headline().plan(FRAME, "y"), sd.Cost((9, 0, 3, 0))
    best = plan.optimize(cost, budget=80, share=(None, 0.75, None, 2 / 3))
    assert [stage.fraction for stage in best.design.stages] == pytest.approx(
        [None, 0.75, None, 2 / 3]
    )
    assert best.variance == close(best.design.moments(FRAME, "y").variance)
    with refused("out of reach. The best that can be had"):
        plan.optimize(cost, cv=0.001, share=0.5)
    with refused("share must be a fraction for a subsample"):
        plan.optimize(cost, cv=0.1, share=(0.5, None, None, None))
    pytest.importorskip("matplotlib").use("Agg")
    axes = plan.plot(cost, budget=80, cv=True, share=(None, 0.75, None, 2 / 3))
    assert axes.lines[0].get_ydata()[-1] == close(100 * best.cv)
    assert "1 RHC a: units a cell" in axes.texts[0].get_text()


def test_double_sampling_is_that_of_practools():
    rng, counts = np.random.default_rng(1), np.array([30_000, 15_000, 5_000])
    g = np.repeat([0, 1, 2], counts)
    frame = {"g": g, "y": rng.normal(np.array([10, 20, 45])[g], np.array([3, 5, 9])[g])}
    W, means, spreads = (
        counts / len(g),
        *np.array([(y.mean(), y.std()) for y in np.split(frame["y"], [30_000, 45_000])]).T,
    )
    V1, V2 = W @ (means - W @ means) ** 2, (W @ spreads) ** 2
    share = np.sqrt(V2 / V1 / 10)
    plan = (S() >> S(sd.Neyman(100, "y"), strata="g")).plan(frame, "y", statistic="mean")
    best = plan.optimize(sd.Cost((1, 10)), budget=2000)
    assert best.continuous == close((2000 / (1 + 10 * share), share), 1e-3)
    n1, n2 = best.design.stages[0].n, best.design.stages[1].n.total
    assert best.variance == close(V1 / n1 + V2 / n2 - frame["y"].var() / len(g), 5e-3)


def test_a_ratio_is_linearized(villages):
    y, x, design = villages["area"], villages["population"], S(40)
    R = y.sum() / x.sum()
    expected = (1 / 40 - 1 / 510) * np.var(y - R * x, ddof=1) / x.mean() ** 2
    moments = design.moments(villages, "area", statistic="ratio", x="population")
    assert (moments.expectation, moments.variance) == close((R, expected)) and not moments.exact
    plan = design.plan(villages, "area", statistic="ratio", x="population")
    assert plan.variance(40) == close(expected) and "linearized" in repr(plan)
    pilot = design.draw(villages, rng=1)
    assert pilot.plan("area", statistic="mean").variance(40) == close(pilot.mean("area").variance)


@pytest.mark.parametrize(
    ("design", "simulated"),
    [
        (S(2, unit="a") >> S(3, pooled=True), 1),
        (sd.PPSWR(2, unit="a", size="a_size") >> S(2, pooled=True), 1),
        (S(3, unit="a") >> sd.RHC(2, unit="a", size="a_size") >> S(sd.SelfWeighting(0.3)), 2),
        (sd.Brewer(3, unit="a", size="a_size") >> S(1), 1),
        (S(2, unit="a") >> sd.Chromy(2, size="b_size"), 2),
        (sd.Pareto(2, unit="a", size="a_size") >> S(1), 1),
        (sd.Poisson(3, size="b_size") >> S(2), 1),
    ],
    ids=repr,
)
def test_simulated_moments_agree_with_enumeration(design, simulated):
    frame = nested_frame(4, 3)
    p, values, _ = over_all_samples(design, frame)
    moments = design.moments(frame, "y", replicates=4000)
    assert abs(moments.variance - p @ (values - p @ values) ** 2) < 3 * moments.error
    assert 0 < moments.error < 0.04 * moments.variance and not moments.exact
    assert f"The first {simulated} stage" in moments.notes[0]


def small_problem(seed):
    rng = np.random.default_rng(seed)
    h = np.repeat([0, 1, 2], [14, 9, 11])
    frame = {
        "h": h,
        "d": rng.integers(2, size=34),
        "y": rng.gamma(3, 1 + h),
        "x": rng.gamma(3, 3 - h),
    }
    return frame, dict(enumerate(rng.uniform(1, 6, 3)))


@pytest.mark.parametrize("seed", range(12))
def test_an_allocation_is_that_of_brute_force(seed):
    frame, cost = small_problem(seed)
    wanted, counts = {"y": 0.25, "x": 0.2}, np.array([14, 9, 11])
    every = np.array(list(itertools.product(*(range(2, N + 1) for N in counts))))
    for name, d in itertools.product(wanted, (0, 1)):
        z = frame[name] * (frame["d"] == d)
        S2 = [z[frame["h"] == h].var(ddof=1) for h in range(3)]
        every = every[(counts**2 / every - counts) @ S2 <= (wanted[name] * z.sum()) ** 2]
    costs = every @ list(cost.values())
    found = S(strata="h").allocate(frame, wanted, by="d", cost=cost)
    assert list(found.sizes.values()) == every[costs.argmin()].tolist()
    assert found.cost == close(costs.min())


@pytest.mark.parametrize(
    "design",
    [
        S(unit="village", strata="block") >> S(5),
        sd.PPSWR(unit="village", strata="block", size=sd.Count()) >> S(sd.SelfWeighting(0.03)),
        sd.RHC(unit="village", strata="block", size=sd.Count()) >> S(5),
        sd.Systematic(unit="village", strata="block", size=sd.Count()) >> S(5),
        S(unit="village", strata="block") >> S(fraction=0.8, unit="village", strata="block"),
    ],
    ids=repr,
)
def test_an_allocation_meets_its_targets_by_moments(design):
    frame = sd.example_frame("household")
    found = design.allocate(frame, {"income": 0.09}, by="zone", overall={"members": 0.05})
    for zone in ("hills", "plain"):
        cv = found.design.moments(frame, frame["income"] * (frame["zone"] == zone)).cv
        assert found.cv["income", zone] == close(cv) and cv <= 0.09
    assert found.design.moments(frame, "members").cv == close(found.cv["members"])
    assert found.cv["members"] <= 0.05 and sum(found.sizes.values()) < 200


def test_allocations_are_those_of_practools():
    N, spread = np.array([215, 65, 252, 50, 149, 144]), np.array([26.8, 10.6, 6.9, 11.1, 9.8, 44.6])
    cost, h = np.array([1400, 200, 300, 600, 450, 1000]), np.repeat(range(6), N)
    noise = np.random.default_rng(0).normal(size=len(h))
    y = np.concatenate(
        [
            11.7 + s * (e - e.mean()) / e.std(ddof=1)
            for s, e in zip(spread, np.split(noise, N.cumsum()[:-1]), strict=True)
        ]
    )
    share, W = N * spread / np.sqrt(cost), N / N.sum()
    rule = sd.Allocation(120, spread=dict(enumerate(spread)), cost=dict(enumerate(cost)))
    drawn = np.bincount(S(rule, strata="h").draw({"h": h}, rng=1)["h"])
    assert abs(drawn - 120 * share / share.sum()).max() < 1  # "totcost"
    n = (
        (W * spread)
        @ np.sqrt(cost)
        * share
        / N.sum()
        / ((0.15 * 11.7) ** 2 + W @ spread**2 / N.sum())
    )
    found = S(strata="h").allocate({"h": h, "y": y}, {"y": 0.15}, cost=dict(enumerate(cost)))
    assert abs(np.array(list(found.sizes.values())) - n).max() < 2  # "totvar"
    assert cost @ n <= found.cost <= cost @ np.ceil(n)


def test_three_variables_in_thirteen_regions():
    rows = real("burkina_faso_eas")
    frame = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    wanted = {"population": 0.05, "households": 0.04, "fieldwork_cost": 0.02}
    design = S(strata=["region", "urban_rural"])
    found = design.allocate(frame, wanted, by="region", cost="fieldwork_cost")
    assert len(found.cv) == 39 and all(cv <= wanted[name] for (name, _), cv in found.cv.items())
    y = frame["households"].astype(float) * (frame["region"] == "Centre")
    assert found.design.moments(frame, y).cv == close(found.cv["households", "Centre"])


def test_targets_that_cannot_be_met(villages):
    design = S(strata="zone")
    best = S(20, strata="zone").moments(villages, "area").cv
    with refused(f"out of reach.*a CV of {1.0005 * best:.4g} for area"):
        design.allocate(villages, {"area": 0.01}, maximum=20)
    assert design.allocate(villages, {"area": 1.001 * best}, maximum=20).sizes == {
        "hills": 20,
        "plain": 20,
    }
    with refused("maximum= is below the least size .zone='hills'.*Raise it to 5"):
        design.allocate(villages, {"area": 0.1}, minimum=5, maximum={"hills": 3, "plain": 99})
    with refused("draws across the strata"):
        (design >> S(9)).allocate(villages, {"area": 0.1})


def test_a_plan_reads_back_a_share_and_refuses_bounds_that_conflict():
    plan, cost = headline().plan(FRAME, "y"), sd.Cost((9, 1, 3, 1))
    for share in (0.5, 1):
        best = plan.optimize(cost, budget=80, share=share)
        assert plan.variance(*best.sizes) == close(best.design.moments(FRAME, "y").variance)
    with refused("Lower it to 3"):
        plan.optimize(cost, budget=80, minimum=(None, 4, None, None), maximum=(3, None, None, None))


def test_a_plan_keeps_to_an_allocations_bounds(villages):
    plan = S(sd.Allocation(100, minimum=5, maximum=10), strata="block").plan(villages, "area")
    assert plan.optimize(sd.Cost(1), cv=0.5).sizes == (70,)
    assert plan.optimize(sd.Cost(1), budget=300).sizes == (140,)


def test_a_systematic_branch_is_searched_in_full():
    def design(n=None, m=None):
        return sd.Stratified("big", {True: S(n, certainty="responded"), False: sd.Systematic(m)})

    best = design().plan(FRAME, "y").optimize(sd.Cost((1, 1)), budget=40, maximum=(5, None))
    variances = [design(5, m).moments(FRAME, "y").variance for m in range(1, 36)]
    assert best.sizes == (5, 1 + np.argmin(variances)) != (5, 35)
