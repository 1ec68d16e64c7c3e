"""The cube method, against enumeration and least squares."""

from itertools import combinations

import numpy as np
import pytest
from support import close, nested_frame, over_all_samples, real, refused

import sampling_designs as sd
from sampling_designs.authoring import balancing
from sampling_designs.stages.cube import Cube


def units(count):
    rng = np.random.default_rng(1)
    frame = {name: rng.gamma(2, 5, count) for name in "xzwty"}
    frame |= {"id": np.arange(count), "s": rng.uniform(1, 3, count)}
    return frame | {"twice": 2 * frame["x"], "odd": frame["id"] % 2, "even": 1 - frame["id"] % 2}


def chances(design, frame):
    return {tuple(sorted(sample["id"])): p for p, sample in design.enumerate(frame)}


def inclusion(design, frame):
    found = np.zeros(len(frame["id"]))
    for sample, p in chances(design, frame).items():
        assert len(sample) == design.n
        found[list(sample)] += p
    return found


def residual_variance(sample, balance):
    free = sample["stage1_inclusion"] < 1
    pi = sample["stage1_inclusion"][free]
    a = np.column_stack([pi, *(sample[name][free] for name in balance)]) / pi[:, None]
    root = np.sqrt(1 - pi)
    u = root * sample["y"][free] / pi
    b, _, rank, _ = np.linalg.lstsq(a * root[:, None], u, rcond=1e-10)
    residual = ((u - root * (a @ b)) ** 2).sum()
    fitted = (1 - pi) @ (a @ b - np.average(a @ b, weights=1 - pi)) ** 2
    landing = min(1, rank / 4 / (1 - pi).sum())
    return (residual + landing * fitted) * len(pi) / (len(pi) - rank), len(pi) - rank


def test_a_balancing_variable_has_the_variance_of_the_landing():
    design = Cube(40, balance=["population", "households"])
    study = design.simulate(sd.example_frame(), "population", 200, rng=1)
    assert 0.5 < study.mean_variance / study.variance < 2


@pytest.mark.parametrize("balance", ["x", ["x", sd.Sum("z"), sd.Count()], sd.Count()])
def test_the_repr_rebuilds_it(balance):
    design = Cube(3, balance=balance, size="s")
    assert eval(repr(design), vars(sd) | {"Cube": Cube}) == design


def test_refusals():
    with refused("balance must be a column name"):
        Cube(3, balance=["x", 1])
    with refused("'x' is missing"):
        Cube(2, balance="x").draw(units(3) | {"x": [1, 2, np.nan]})
    with refused("needs inclusion="):
        Cube(balance="x", population=9).observe(units(4))
    with refused("too many possible samples"):
        Cube(3, balance="x").enumerate(units(12))


def test_inclusion_is_exact_with_very_skewed_sizes():
    s = np.array([1e-4, 0.03, 1, 50, 60, 70, 80, 1e5])
    found = inclusion(Cube(4, balance=["x", "z"], size="s"), units(8) | {"s": s})
    assert found == close(np.append(3 * s[:-1] / s[:-1].sum(), 1), 1e-8)


@pytest.mark.parametrize(("n", "N"), [(1, 20), (3, 6), (6, 6)])
@pytest.mark.parametrize("balance", [[], ["x", "twice"], ["odd", "even"], ["x", "z", "w"]])
def test_equal_inclusion_is_exact(n, N, balance):
    assert inclusion(Cube(n, balance=balance), units(N)) == close(np.full(N, n / N))


@pytest.mark.parametrize("balance", [["x", "z", "w"], ["odd", "even", "x"]])
def test_draws_agree_with_enumeration(balance):
    from scipy.stats import chisquare

    frame, draws = units(6), 3000
    expected = chances(Cube(3, balance=balance), frame)
    many = {name: np.tile(x, draws) for name, x in frame.items()}
    many["h"] = np.arange(draws).repeat(6)
    ids = np.sort(Cube(3, balance=balance, strata="h").draw(many, rng=1)["id"].reshape(-1, 3))
    seen = [(ids == sample).all(1).sum() for sample in expected]
    assert sum(seen) == draws
    assert chisquare(seen, draws * np.array([*expected.values()])).pvalue > 1e-3


def test_the_landing_has_the_least_cost():
    # With no flight, the best design is a vertex: try every basis of four samples.
    frame, balance = units(4), ["x", "z", "w"]
    pi = np.array([0.3, 0.45, 0.55, 0.7])
    a = np.array([pi, *(frame[name] for name in balance)]) / pi
    state = np.array([np.isin(range(4), pair) for pair in combinations(range(4), 2)]).T * 1.0
    cost = ((a @ (state - pi[:, None])) ** 2).sum(0)
    bases = [list(b) for b in combinations(range(6), 4) if abs(np.linalg.det(state[:, b])) > 0.1]
    designs = [(b, np.linalg.solve(state[:, b], pi)) for b in bases]
    samples, p = balancing._landing(pi, a)
    s = np.eye(4)[samples].sum(1)
    assert p @ s == close(pi)
    least = min(cost[b] @ x for b, x in designs if x.min() > -1e-12)
    assert p @ (((s - pi) @ a.T) ** 2).sum(1) == close(least, 1e-7)


def test_dropping_variables_keeps_size_and_inclusion(monkeypatch):
    monkeypatch.setattr(balancing, "_CANDIDATES", 5)
    frame, draws = units(10), 2000
    many = {name: np.tile(x, draws) for name, x in frame.items()}
    many["h"] = np.arange(draws).repeat(10)
    sample = Cube(4, balance=list("xzwt"), size="s", strata="h").draw(many, rng=1)
    assert set(np.bincount(sample["h"])) == {4}
    pi = 4 * frame["s"] / frame["s"].sum()
    assert np.bincount(sample["id"]) / draws == pytest.approx(pi, abs=4 * 0.5 / draws**0.5)


def test_many_dummies_balance_exactly():
    group = np.arange(200) % 20
    dummies = {f"d{k}": 1 * (group == k) for k in range(20)}
    sample = Cube(60, balance=list(dummies)).draw(dummies | {"group": group}, rng=1)
    assert set(np.bincount(sample["group"])) == {3}


@pytest.mark.parametrize("balance", [["x"], ["x", "twice", "s", "z"], ["odd", "even"]])
def test_variance_and_df_are_those_of_weighted_least_squares(balance):
    frame = units(60)
    frame["s"][:2] = 100
    sample = Cube(15, balance=balance, size="s").draw(frame, rng=1)
    table = {name: sample[name] for name in ["y", "stage1_inclusion", *balance]}
    read = Cube(balance=balance, inclusion="stage1_inclusion").observe(table)
    for total in sample.total("y"), read.total("y"):
        assert (total.variance, total.df) == close(residual_variance(sample, balance), 1e-8)


def test_too_few_units_fall_back_to_hajek():
    sample = Cube(3, balance=["x", "z"], size="s").draw(units(30), rng=1)
    assert sample.total("y").variance == close(residual_variance(sample, [])[0])
    assert "ignores the balancing" in " ".join(str(sample.total("y")).split())


def test_missing_units_fall_back_to_hajek():
    table = units(6) | {"pi": np.linspace(0.1, 0.4, 6)}
    ours, theirs = Cube(8, balance="x", inclusion="pi"), sd.Pareto(8, inclusion="pi")
    later = sd.SRSWOR(pooled=True, population=8)
    found, expected = ((first >> later).observe(table).total("y") for first in (ours, theirs))
    assert found.variance == close(expected.variance)


def test_one_uncertain_unit_is_lonely():
    with pytest.raises((sd.DesignError, sd.DesignWarning), match="(?i)lonely|single|one unit"):
        Cube(1, balance="x").draw(units(9), rng=1).total("y").ci()


@pytest.mark.parametrize(
    ("design", "shape"),
    [
        (sd.SRSWOR(2, unit="a") >> Cube(3, balance="b_size"), (3, 5)),
        (Cube(3, unit="a", balance=[sd.Sum("b_size"), sd.Count()]) >> sd.SRSWOR(2), (5, 3)),
    ],
)
def test_it_composes(design, shape):
    frame = nested_frame(*shape)
    p, values, variances = over_all_samples(design, frame)
    assert p @ values == close(frame["y"].sum())
    assert 0.5 < p @ variances / (p @ (values - p @ values) ** 2) < 2


@pytest.mark.slow
@pytest.mark.parametrize("y", ["Surfacescult", "Surfacesbois"])
def test_intervals_cover_on_swiss_municipalities(y):
    rows = real("swiss_municipalities")
    frame = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    design = Cube(400, size="HApoly", balance=[sd.Count(), "POPTOT"])
    error = 100 * np.sqrt(0.95 * 0.05 / 400)  # tests/benchmarks/cube.py takes more draws
    assert 93 - error <= design.simulate(frame, y, 400, rng=1).acp <= 97 + error
