"""Exact moments, plans, optima and simulation, against closed forms and brute force."""

import itertools
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from support import close, nested_frame, over_all_samples, refused, warned

import sampling_designs as sd

TWO_STAGE = sd.SRSWOR(2, unit="a") >> sd.SRSWOR(2)
THREE_STAGE = sd.SRSWOR(2, unit="a") >> sd.SRSWOR(2, unit="b") >> sd.SRSWOR(2)


def clustered(*counts, seed=0, effect=4):
    frame, rng = nested_frame(*counts, seed=seed), np.random.default_rng(seed + 1)
    for depth in range(1, len(counts)):
        shifts = rng.normal(0, effect * rng.uniform(0.2, 1), math.prod(counts[:depth]))
        frame["y"] += np.repeat(shifts, math.prod(counts[depth:]))
    return frame


N, M = 12, 9
FRAME = clustered(N, M, effect=9)
GRID = FRAME["y"].reshape(N, M)
BETWEEN, WITHIN = GRID.mean(1).var(ddof=1), GRID.var(1, ddof=1)


def test_one_stage_clusters_and_rho():
    rho, S2, n = sd.intraclass_correlation(FRAME, "y", unit="a"), GRID.var(ddof=1), 4
    d = GRID - GRID.mean()
    pairs = sum(row[j] * row[k] for row in d for j, k in itertools.permutations(range(M), 2))
    assert rho == close(pairs / ((M - 1) * (N * M - 1) * S2))
    exact = sd.SRSWOR(n, unit="a").moments(FRAME, "y")
    assert exact.variance == close(
        N**2 / n * (1 - n / N) * (N * M - 1) / (N - 1) * S2 * (1 + (M - 1) * rho)
    )
    assert exact.deff == close((N * M - 1) / (M * (N - 1)) * (1 + (M - 1) * rho))
    assert exact.cv == close(math.sqrt(exact.variance) / GRID.sum())


def test_rho_for_unequal_clusters_is_the_correlation_of_pairs():
    y, unit = np.array([1.0, 3, 8, 9, 7, 2, 4]), [1, 1, 2, 2, 2, 3, 4]
    i, j = np.array([p for p in itertools.permutations(range(7), 2) if unit[p[0]] == unit[p[1]]]).T
    d = y - y.mean()
    assert sd.intraclass_correlation({"y": y, "u": unit}, "y", unit="u") == close(
        d[i] @ d[j] / (d[i] @ d[i])
    )


def test_two_stages_with_equal_and_unequal_m():
    exact = (sd.SRSWOR(4, unit="a") >> sd.SRSWOR(3)).moments(FRAME, "y")
    parts = (1 - 4 / N) * BETWEEN / 4, (1 - 3 / M) * WITHIN.mean() / 12
    assert np.array(exact.components) / (N * M) ** 2 == close(parts)
    m = 2 + np.arange(N) % 5
    exact = (sd.SRSWOR(4, unit="a") >> sd.SRSWOR(dict(enumerate(m)))).moments(FRAME, "y")
    assert exact.variance / (N * M) ** 2 == close(
        parts[0] + ((1 / m - 1 / M) * WITHIN).sum() / (4 * N)
    )


def test_plan_coefficients_are_the_textbook_ones():
    plan = TWO_STAGE.plan(FRAME, "y")
    expected = -BETWEEN / N, BETWEEN - WITHIN.mean() / M, WITHIN.mean()
    assert np.array([plan.constant, *plan.coefficients]) / (N * M) ** 2 == close(expected)


def test_a_plan_is_exact_at_any_size_even_with_short_cells(villages):
    def design(n, m, l):
        return (
            sd.PPSWR(n, unit="zone", size=sd.Count()) >> sd.SRSWOR(m, unit="block") >> sd.SRSWOR(l)
        )

    plan = design(2, 2, 2).plan(villages, "area")
    for sizes in ((3, 2, 5), (1, 7, 40), (9, 9, 72)):
        assert plan.variance(*sizes) == close(design(*sizes).moments(villages, "area").variance)


def test_a_plan_for_equal_random_groups():
    def design(n, m):
        return sd.RHC(n, unit="a", size="a_size") >> sd.SRSWOR(m)

    assert design(2, 2).plan(FRAME, "y").variance(4, 3) == close(
        design(4, 3).moments(FRAME, "y").variance
    )


ROY = sd.PPSWR(2, unit="a", size="a_size") >> sd.PPSWR(2, unit="b", size="b_size")


def test_roys_coefficients_from_a_frame():
    frame = clustered(3, 4, 5)
    y = frame["y"].reshape(3, 4, 5)
    P, Q = frame["a_size"][::20], frame["b_size"][::5].reshape(3, 4)
    P, Q, X = P / P.sum(), Q / Q.sum(1, keepdims=True), y.sum(2)
    A = (X.sum(1) ** 2 / P).sum() - X.sum() ** 2
    B = (((X**2 / Q).sum(1) - X.sum(1) ** 2) / P).sum()
    first = (ROY >> sd.SRSWR(fraction=0.4)).plan(frame, "y")
    second = (ROY >> sd.SRSWR(sd.SelfWeighting(0.2))).plan(frame, "y")
    assert first.coefficients == close((A, B, (5 * y.var(2) / Q / P[:, None]).sum()))
    assert second.coefficients == close((A, B, 5 * y.var(2).sum()))


@pytest.mark.parametrize(
    ("design", "counts"),
    [
        (ROY >> sd.SRSWR(fraction=1.0), (2, 2, 2)),
        (sd.SRSWR(2, unit="a") >> sd.SRSWR(sd.SelfWeighting(2)), (2, 2)),
        (sd.PPSWR(2, unit="a", size="a_size") >> sd.SRSWR({0: 2, 1: 3}), (2, 2)),
        (sd.RHC(2, unit="a", size="a_size") >> sd.SRSWOR({0: 2, 1: 3, 2: 2}), (3, 3)),
        (sd.SRSWOR(5) >> sd.HansenHurwitz("responded", k=2), (6,)),
    ],
)
def test_a_pilots_coefficients_are_unbiased(design, counts):
    frame = clustered(*counts)
    mean = sum(p * np.array(sample.plan("y").coefficients) for p, sample in design.enumerate(frame))
    assert mean == close(design.plan(frame, "y").coefficients, 1e-9)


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


def test_the_continuous_optimum_is_the_notes_formula():
    plan, m = (
        TWO_STAGE.plan(FRAME, "y"),
        math.sqrt(WITHIN.mean() / (BETWEEN - WITHIN.mean() / M) * 3),
    )
    assert plan.optimize(sd.Cost((3, 1)), budget=50).continuous == close((50 / (3 + m), m))
    n, m = plan.optimize(sd.Cost((3, 1), travel=4), budget=60).continuous
    assert m == close(
        math.sqrt(plan.coefficients[1] / plan.coefficients[0] * (3 + 2 / math.sqrt(n))), 1e-5
    )


def test_clusters_that_do_not_differ_are_taken_whole():
    frame = FRAME | {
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
    plan = TWO_STAGE.plan(FRAME, "y")
    with refused(r"costs 11. Raise the budget"):
        plan.optimize(sd.Cost((10, 1)), budget=5)
    with refused(r"best that can be had is a variance of .* at sizes \(3, 9\)"):
        plan.optimize(sd.Cost((10, 1)), cv=0.001, maximum=(3, None))
    with refused("Stage 2.*costs nothing and has no upper bound"):
        ROY.plan(FRAME, "y").optimize(sd.Cost((10, 0)), budget=50)
    with refused("leave Stage 2.* no size. It can take from 1 to 9"):
        plan.optimize(sd.Cost((10, 1)), budget=50, maximum=(None, 0.5))
    with refused("certainty units"):
        sd.Sampford(3, size="y").draw({"y": [99, 1, 2, 3, 2]}, rng=1).plan("y")
    with refused("2 per_unit costs"):
        plan.optimize(sd.Cost(10), budget=50)
    with refused("one positive number"):
        plan.optimize(sd.Cost((1, 1)), budget=50, cv=0.1)
    with refused("no closed form.*moments"):
        (sd.SRSWOR(9) >> sd.SRSWR(3)).plan(FRAME, "y")


def test_simulation_agrees_with_enumeration():
    design, frame = sd.RHC(3, unit="a", size="a_size") >> sd.SRSWOR(2), clustered(5, 3)
    p, values, variances = over_all_samples(design, frame)
    truth, se = frame["y"].sum(), np.sqrt(variances)
    for quantile, factor in (("t", stats.t.ppf(0.975, 2)), ("normal", stats.norm.ppf(0.975))):
        study = design.simulate(frame, "y", 20_000, rng=1, quantile=quantile)
        expected = {
            "bias": 0,
            "variance": p @ (values - truth) ** 2,
            "mean_variance": p @ variances,
            "acv": 100 * p @ (se / abs(values)),
            "acp": 100 * p @ (abs(values - truth) <= factor * se),
            "al": 2 * factor * p @ se,
        }
        for name, value in expected.items():
            assert abs(getattr(study, name) - value) < 4 * study.errors[name], name
    assert study.errors["bias"] == pytest.approx(math.sqrt(expected["variance"] / 20_000), rel=0.03)


def test_simulation_counts_negative_variances():
    design, frame = (
        sd.RHC(3, size="size") >> sd.SRSWOR(2),
        {"size": [1, 2, 3, 9], "y": [2, 2, 3, 3]},
    )
    p, _, variances = over_all_samples(design, frame)
    study = design.simulate(frame, "y", 5000, rng=1)
    assert (
        0 < p @ (variances < 0) == pytest.approx(study.negative, abs=4 * study.errors["negative"])
    )
    assert "no interval" in study.notes[0]


def test_simulating_strata_and_means(villages):
    design = sd.Stratified(
        "zone", {"hills": sd.Poisson(20), "plain": sd.SRSWOR(4, unit="block") >> sd.SRSWOR(5)}
    )
    study = design.simulate(villages, "area", 4000, rng=1)
    assert (
        abs(study.variance - design.moments(villages, "area").variance)
        < 4 * study.errors["variance"]
    )
    means = sd.SRSWOR(20).simulate(villages, "area", 50, rng=1, statistic="mean")
    assert means.variances * 510**2 == close(
        sd.SRSWOR(20).simulate(villages, "area", 50, rng=1).variances
    )


def dask_executor(stack):
    distributed = pytest.importorskip("dask.distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    cluster = stack(
        distributed.LocalCluster(
            n_workers=2, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        )
    )
    return stack(distributed.Client(cluster)).get_executor()


@pytest.mark.parametrize(
    "start",
    [
        lambda stack: stack(ThreadPoolExecutor(3)),
        lambda stack: stack(ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))),
        dask_executor,
    ],
    ids=["threads", "processes", "dask"],
)
def test_workers_change_no_result(start):
    from contextlib import ExitStack

    frame = sd.example_frame("household")
    design = sd.PPSWR(5, unit="block", size=sd.Count()) >> sd.SRSWOR(9)
    alone = design.simulate(frame, "income", 500, rng=7)
    with ExitStack() as stack:
        shared = design.simulate(frame, "income", 500, rng=7, executor=start(stack.enter_context))
    assert np.array_equal(alone.values, shared.values)
    assert np.array_equal(alone.variances, shared.variances)


@pytest.mark.parametrize("kind", [sd.SRSWOR, sd.SRSWR])
def test_a_plan_follows_an_allocation_through_full_and_tiny_strata(kind):
    h = np.repeat(range(5), [20, 900, 60, 10, 10])
    frame = {
        "h": h,
        "y": 50 + np.random.default_rng(0).normal(size=1000) * np.array([900, 9, 20, 0.1, 0.1])[h],
    }
    plan = kind(sd.Neyman(50, "y"), strata="h").plan(frame, "y")
    for total in (10, 40, 120, 600):
        exact = kind(sd.Neyman(total, "y"), strata="h").moments(frame, "y").variance
        assert plan.variance(total) == pytest.approx(exact, rel=0.05)


def test_costs_allow_for_each_cells_least_size():
    frame = clustered(400) | {"h": np.append(np.zeros(300), np.arange(100) // 2 + 1)}
    best = sd.SRSWOR(fraction=0.5, strata="h").plan(frame, "y").optimize(sd.Cost(1), budget=100)
    assert len(best.design.draw(frame, rng=1)) == pytest.approx(best.cost, abs=1)
    plan = (TWO_STAGE >> sd.HansenHurwitz("responded", k=2)).plan(FRAME, "y")
    with warned("must round up, so the real cost is well above"):
        plan.optimize(sd.Cost((5, 1, 30)), budget=150)
