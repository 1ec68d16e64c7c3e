"""Allocation for several targets, against brute force and PracTools."""

import itertools

import numpy as np
import pytest
from support import close, real, refused

import sampling_designs as sd

S = sd.SRSWOR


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


@pytest.mark.slow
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


@pytest.mark.slow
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


COUNTS = np.array([14, 9, 11])
EVERY = np.array(list(itertools.product(*(range(2, N + 1) for N in COUNTS))))


def textbook_cvs(frame, rates):
    """For every allocation, the CV of y and x in both domains, from n r respondents a stratum."""
    cvs = []
    for name, d in itertools.product("yx", (0, 1)):
        z = frame[name] * (frame["d"] == d)
        S2 = [z[frame["h"] == h].var(ddof=1) for h in range(3)]
        cvs.append(np.sqrt((COUNTS**2 / (EVERY * rates) - COUNTS) @ S2) / z.sum())
    return np.array(cvs).T


@pytest.mark.parametrize("seed", range(4))
def test_a_budget_buys_the_least_cvs_of_brute_force(seed):
    frame, cost = small_problem(seed)
    frame["r"] = np.array([0.9, 0.6, 1] if seed % 2 else [1.0] * 3)[frame["h"]]
    costs, goals = EVERY @ list(cost.values()), np.array([1, 1, 1.5, 1.5])
    budget = np.quantile(costs, 0.1 + 0.2 * seed)
    worst = (textbook_cvs(frame, frame["r"][[0, 14, 23]]) / goals).max(axis=1)
    found = S(strata="h").allocate(
        frame, {"y": 1, "x": 1.5}, by="d", cost=cost, budget=budget, response="r"
    )
    assert (list(found.cv.values()) / goals).max() == close(worst[costs <= budget].min())
    assert found.cost <= budget


@pytest.mark.parametrize("seed", range(4))
def test_sizes_for_nonresponse_are_those_of_brute_force(seed):
    frame, cost = small_problem(seed)
    rates = {0: 0.7, 1: 0.95, 2: 0.8}
    cvs, costs = textbook_cvs(frame, list(rates.values())), EVERY @ list(cost.values())
    best = np.where((cvs <= 0.3).all(axis=1), costs, np.inf).argmin()
    found = S(strata="h").allocate(frame, {"y": 0.3, "x": 0.3}, by="d", cost=cost, response=rates)
    assert list(found.sizes.values()) == EVERY[best].tolist() and found.cost == close(costs[best])
    assert list(found.cv.values()) == close(cvs[best].tolist())
    assert list(found.respondents.values()) == close((EVERY[best] * [*rates.values()]).tolist())
    assert "approximate" in found.notes[0] and "approximate CV" in str(found)


@pytest.mark.parametrize(
    "design",
    [
        S(strata="zone"),
        S(unit="block", strata="zone") >> S(15),
    ],
    ids=repr,
)
def test_cvs_under_nonresponse_are_those_of_a_simulation(design, villages):
    found = design.allocate(villages, {"area": 1}, budget=200, response=0.6)
    survey = found.design >> sd.Respond(0.6) >> sd.Adjust("responded")
    study = survey.simulate(villages, "area", 600, rng=1)
    planned = (found.cv["area"] * study.truth) ** 2
    assert abs(planned - study.variance) < 3 * study.errors["variance"]
    assert found.design.moments(villages, "area").variance < 0.7 * study.variance


@pytest.mark.parametrize(
    "design", [sd.PPSWR(size="x"), sd.Systematic(size="x"), sd.SRSWR(unit="u") >> S(1)], ids=repr
)
def test_nonresponse_adds_variance_for_repeated_hits_and_certainty_units(design):
    y = np.array([3.0, 1, 4, 9, 30])
    frame = {"id": np.arange(5), "u": [0, 0, 1, 1, 1], "x": [1, 2, 3, 4, 20], "y": y}
    found = design.allocate(frame, {"y": 1}, budget=3, maximum=3, minimum=2, response=0.8)
    every = found.design.enumerate(frame)
    weights = np.array([np.bincount(s["id"], s.weights, 5) for _, s in every])
    p = np.array([chance for chance, _ in every])
    added = (1 / 0.8 - 1) * 5 / 4 * (p @ weights**2) @ (y - y.mean()) ** 2
    assert (found.cv["y"] * y.sum()) ** 2 == close(p @ (weights @ y - y.sum()) ** 2 + added)


def test_nonresponse_puts_a_cv_out_of_reach_of_a_census(villages):
    y = villages["area"]
    best = np.sqrt(len(y) * y.var(ddof=1) * (1 / 0.5 - 1)) / y.sum()
    with refused(f"out of reach.*a CV of {1.0005 * best:.4g} for area.*even in a census"):
        S().allocate(villages, {"area": 0.99 * best}, response=0.5)
    assert "Fewer than 5" in S().allocate(villages, {"area": 0.9}, response=0.5).notes[2]
    for wrong in (0, 80, "population", {"hills": 0.5, "plain": None}, [0.5]):
        with refused("like 0.8|not percentages"):
            S(strata="zone").allocate(villages, {"area": 0.1}, response=wrong)


def test_budgets_at_the_extremes(villages):
    design, wanted = S(strata="zone"), {"area": 0.1}
    with refused("too small for the least sizes, 4 units.*Raise budget= to 112,"):
        design.allocate(villages, wanted, cost=sd.Cost(3, fixed=100), budget=111)
    assert design.allocate(villages, wanted, cost=sd.Cost(3, fixed=100), budget=112).cost == 112
    census = design.allocate(villages, wanted, budget=600)
    assert census.cost == 510 and "90 of the budget is left" in census.notes[-1]
    capped = design.allocate(
        villages, wanted, by="zone", budget=100, maximum={"hills": 5, "plain": 200}
    )
    assert capped.sizes == {"hills": 5, "plain": 95} and "area, hills" in capped.notes[-1]
    for wrong in (0, -1, np.nan, np.inf, "100", True):
        with refused("budget"):
            design.allocate(villages, wanted, budget=wrong)


def test_a_budget_holds_where_the_cost_is_not_in_proportion_to_the_sizes(villages):
    design = sd.PPSWR(unit="block", strata="zone", size=sd.Count()) >> S(sd.SelfWeighting(0.2))
    found = design.allocate(villages, {"area": 1}, cost=sd.Cost((100, 10)), budget=2500)
    rows = found.design.expected_hits(villages).sum()
    assert found.cost == close(100 * sum(found.sizes.values()) + 10 * rows)
    assert 2300 < found.cost <= 2500


def many_strata(count):
    h = np.repeat(np.arange(count), 30)
    y = np.random.default_rng(1).gamma(2, 1 + h % 3)
    return {"h": h, "pair": h // 2, "y": y}, y.reshape(-1, 30)


def test_thousands_of_strata_as_domains_each_get_the_textbook_size():
    frame, y = many_strata(3000)
    n = np.ceil(1 / ((0.2 * y.mean(axis=1)) ** 2 / y.var(axis=1, ddof=1) + 1 / 30)).clip(2)
    found = S(strata="h").allocate(frame, {"y": 0.2}, by="h")
    assert list(found.sizes.values()) == n.tolist()
    both = S(strata="h").allocate(frame, {"y": 0.2}, by="h", overall={"y": 0.003})
    assert (list(both.sizes.values()) >= n).all() and 0.00299 < both.cv["y"] <= 0.003


def test_thousands_of_domains_cost_no_more_than_neyman_rounded_up():
    frame, y = many_strata(2400)
    spread, totals = y.std(axis=1, ddof=1).reshape(-1, 2), y.reshape(-1, 60).sum(axis=1)
    allowed = (0.15 * totals) ** 2 + 30 * (spread**2).sum(axis=1)
    neyman = 900 * spread * (spread.sum(axis=1) / allowed)[:, None]
    found = S(strata="h").allocate(frame, {"y": 0.15}, by="pair")
    n = np.reshape(list(found.sizes.values()), (-1, 2))
    assert ((900 * spread**2 / n).sum(axis=1) <= allowed).all() and neyman.max() < 30
    assert (n <= np.ceil(neyman).clip(2)).all()
