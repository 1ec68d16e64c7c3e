"""The best sizes of a nested design, against brute force and the classical optima."""

import itertools
import math

import numpy as np
import pytest
from planning_cases import BETWEEN, CLUSTERED, GRID, ROY, TWO_STAGE, WITHIN, M, N, clustered
from support import close, refused

import sampling_designs as sd

S = sd.SRSWOR
THREE_STAGE = sd.SRSWOR(2, unit="a") >> sd.SRSWOR(2, unit="b") >> sd.SRSWOR(2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_the_optimum_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    counts = [int(x) for x in rng.integers(4, 14, 2 + seed % 2)]
    frame = clustered(*counts, seed=seed)
    plan = (THREE_STAGE if seed % 2 else TWO_STAGE).plan(frame, "y")
    cost = sd.Cost(
        rng.uniform(1, 10, len(counts)) * [9, 3, 1][: len(counts)],
        travel=seed % 4 // 2 * 60,
        fixed=25,
    )
    grid = np.array(list(itertools.product(*(range(1, k + 1) for k in counts))))
    units = grid.cumprod(1)
    costs = 25 + cost.travel * np.sqrt(grid[:, 0]) + units @ cost.per_unit
    variances = plan.constant + (plan.coefficients / units).sum(1)
    budget, target = (
        np.quantile(costs, rng.uniform(0.05, 0.9)),
        np.quantile(variances, rng.uniform(0.05, 0.9)),
    )
    best = plan.optimize(cost, budget=budget)
    assert best.variance == close(variances[costs <= budget].min(), 1e-9)
    assert best.cost <= budget * (1 + 1e-12)
    assert best.design.moments(frame, "y").variance == close(best.variance, 1e-9)
    assert plan.variance(*best.continuous) <= best.variance * (1 + 1e-9)
    cheapest = costs[variances <= target * (1 + 1e-12)].min()
    assert plan.optimize(cost, variance=target).cost == close(cheapest)
    assert plan.optimize(cost, cv=math.sqrt(target) / abs(frame["y"].sum())).cost == close(cheapest)


def test_the_continuous_optimum_is_the_textbook_one():
    plan, m = (
        TWO_STAGE.plan(CLUSTERED, "y"),
        math.sqrt(WITHIN.mean() / (BETWEEN - WITHIN.mean() / M) * 3),
    )
    assert plan.optimize(sd.Cost((3, 1)), budget=50).continuous == close((50 / (3 + m), m))
    n, m = plan.optimize(sd.Cost((3, 1), travel=4), budget=60).continuous
    assert m == close(
        math.sqrt(plan.coefficients[1] / plan.coefficients[0] * (3 + 2 / math.sqrt(n))), 1e-5
    )


def test_clusters_that_do_not_differ_are_taken_whole():
    frame = CLUSTERED | {
        "y": (GRID - GRID.mean(1, keepdims=True) + np.arange(N)[:, None] / 50 + 9).ravel()
    }
    best = TWO_STAGE.plan(frame, "y").optimize(sd.Cost((5, 1)), budget=56)
    assert (best.sizes, best.continuous) == ((4, M), close((4, M), 1e-6))
    assert "no more than chance" in " ".join(best.notes)


def test_negative_pilot_estimates_are_shown_and_set_aside():
    table = {"psu": [1, 1, 2, 2, 3, 3], "p": [0.1] * 6, "y": [1, 9, 2, 8, 0, 10.5]}
    plan = (
        (sd.PPSWR(unit="psu", probability="p") >> sd.SRSWR(population=20)).observe(table).plan("y")
    )
    best = plan.optimize(sd.Cost((10, 1)), budget=100, minimum=2)
    assert plan.coefficients[0] < 0
    assert best.sizes == (2, 40)
    assert "treated as zero" in best.notes[0]
    assert len(best.design.draw(table, rng=1)) == 80


def test_the_best_follow_up_fraction():
    frame = clustered(3000) | {"responded": np.arange(3000) % 5 > 1}
    S2, S2_2, W2 = frame["y"].var(ddof=1), frame["y"][~frame["responded"]].var(ddof=1), 0.4
    plan = (sd.SRSWOR() >> sd.HansenHurwitz("responded")).plan(frame, "y")
    best = plan.optimize(sd.Cost((1, 12)), budget=900)
    k = math.sqrt(12 * (S2 - W2 * S2_2) / S2_2)  # Hansen and Hurwitz's own
    assert 1 / best.continuous[1] == close(k, 1e-3)
    assert best.design.stages[1].k == pytest.approx(k, rel=0.03)
    assert best.design.moments(frame, "y").variance == pytest.approx(best.variance, rel=0.02)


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


def test_other_kinds_of_size(villages):
    for design in (
        sd.SRSWOR(sd.Neyman(50, "area"), strata="zone"),
        sd.SRSWOR(2, unit="block", strata="zone") >> sd.SRSWOR(fraction=0.1),
        sd.PPSWR(2, unit="block", size=sd.Count()) >> sd.SRSWOR(sd.SelfWeighting(0.1)),
        sd.Sampford(2, unit="block", size=sd.Count()) >> sd.Census(),
    ):
        plan = design.plan(villages, "area")
        best = plan.optimize(sd.Cost((10, 2)[: len(plan.coefficients)]), cv=0.07)
        assert best.design.moments(villages, "area").cv == pytest.approx(0.07, rel=0.2)


def test_impossible_requests():
    plan = TWO_STAGE.plan(CLUSTERED, "y")
    with refused(r"costs 11. Raise the budget"):
        plan.optimize(sd.Cost((10, 1)), budget=5)
    with refused(r"best that can be had is a variance of .* at sizes \(3, 9\)"):
        plan.optimize(sd.Cost((10, 1)), cv=0.001, maximum=(3, None))
    with refused("Stage 2.*costs nothing and has no upper bound"):
        ROY.plan(CLUSTERED, "y").optimize(sd.Cost((10, 0)), budget=50)
    with refused("leave Stage 2.* no size. It can take from 1 to 9"):
        plan.optimize(sd.Cost((10, 1)), budget=50, maximum=(None, 0.5))
    with refused("certainty units"):
        sd.Sampford(3, size="y").draw({"y": [99, 1, 2, 3, 2]}, rng=1).plan("y")
    with refused("2 per_unit costs"):
        plan.optimize(sd.Cost(10), budget=50)
    with refused("one positive number"):
        plan.optimize(sd.Cost((1, 1)), budget=50, cv=0.1)
    with refused("no closed form.*moments"):
        (sd.SRSWOR(9) >> sd.SRSWR(3)).plan(CLUSTERED, "y")
