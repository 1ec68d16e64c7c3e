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
