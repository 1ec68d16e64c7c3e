"""The stage protocol, through small stages and rules such as a plugin would hold."""

import dataclasses
from itertools import combinations, permutations
from math import comb, perm

import attrs
import numpy as np
import pytest
from support import (
    assert_simulated,
    assert_unbiased,
    close,
    nested_frame,
    over_all_samples,
    refused,
)

import sampling_designs as sd
from sampling_designs import plugins


@pytest.fixture
def reset_registry(monkeypatch):
    """Resets the registry, now and whenever it is called. The test's end restores it."""

    def reset():
        for name, value in vars(plugins.Registry()).items():
            monkeypatch.setattr(sd.registry, name, value)

    reset()
    return reset


def reloaded(sample, folder):
    sample.save(folder / "sample.json")
    return sd.load(folder / "sample.json")


# A random size.


class Inverse(sd.CellStage):
    """Draws until it has three rare units, and weighs them by Murthy's method."""

    fixed_size, ordered = False, True

    def choose(self, cell, rng):
        order = rng.permutation(cell.N)
        return order[: np.flatnonzero(cell.flags("rare")[order])[2] + 1]

    def outcomes(self, cell):
        rare = cell.flags("rare")
        for count in range(3, cell.N + 1):
            for units in map(np.array, permutations(range(cell.N), count)):
                if rare[units[-1]] and rare[units].sum() == 3:
                    yield 1 / perm(cell.N, count), sd.Picks(units)

    def weights(self, cell, units):
        rare = cell.flags("rare")[units]
        return cell.N / (len(units) - 1) * np.where(rare, 2 / 3, 1)

    def second_moment(self, cell, units):
        """Murthy's: w_ij / (w_i w_j), with 1 / w_i on the diagonal."""
        rare, w, m = 1 * cell.flags("rare")[units], self.weights(cell, units), len(units)
        pairs = cell.N * (cell.N - 1) / ((m - 1) * (m - 2)) * (3 - rare[:, None] - rare) / 3
        return np.where(np.eye(m), 1 / w, pairs / np.outer(w, w))


RARE = {"rare": np.arange(6) < 4, "y": np.array([9.0, 4, 7, 12, 1, 2])}


def test_a_stage_without_n_is_no_census():
    assert_unbiased(Inverse(), RARE)
    assert {len(Inverse().draw(RARE, rng=seed)) for seed in range(20)} == {3, 4, 5}


def test_a_stage_without_n_shows_its_expected_size():
    size = 3 * 7 / 5  # k (N + 1) / (rare + 1)
    assert "4.2" in repr(Inverse().summary(RARE))
    moments = Inverse().moments(RARE, "y")
    assert moments.deff == close(moments.variance / (6 * (6 / size - 1) * RARE["y"].var(ddof=1)))


def test_asking_for_an_absent_n():
    class Needy(Inverse):
        def choose(self, cell, rng):
            return np.arange(cell.n)

    with refused("Needy.*needs n, or fraction="):
        Needy().draw(RARE, rng=1)


@pytest.mark.parametrize(
    ("size", "n"), [({"n": 2}, 2), ({"n": 2.0}, 2), ({"fraction": 0.5}, 3), ({"n": 2.5}, 2.5)]
)
def test_a_whole_n_is_an_int_for_a_random_size(size, n):
    seen = []

    class Watched(Inverse):
        def choose(self, cell, rng):
            seen.append(cell.n)
            return super().choose(cell, rng)

    Watched(**size).draw(RARE, rng=1)
    assert {(type(each), each) for each in seen} == {(type(n), n)}


# The order of an unordered stage's units.


class Backwards(sd.CellStage):
    """An SRSWOR whose weights tell the order in which it was given the units."""

    def choose(self, cell, rng):
        return rng.permutation(cell.N)[: cell.n]

    def outcomes(self, cell):
        for units in combinations(range(cell.N), cell.n):
            yield 1 / comb(cell.N, cell.n), sd.Picks(np.array(units[::-1]))

    def weights(self, cell, units):
        return 2.0 + np.arange(len(units))


def test_unsorted_outcomes_agree_with_draws():
    frame = {"y": [1, 10, 100, 1000]}
    expected = {2 * a + 3 * b for a, b in combinations(frame["y"], 2)}
    assert {s.total("y").value for _, s in Backwards(2).enumerate(frame)} == expected
    assert set(Backwards(2).simulate(frame, "y", 100, rng=1).values) == expected
    assert Backwards(2).draw(frame, rng=1).total("y").value in expected


def test_unsorted_outcomes_give_a_later_stage_the_order_of_a_draw():
    frame = {"y": [1, 10, 100, 1000, 10_000]}
    listed = {tuple(s["y"]) for _, s in Backwards(3).enumerate(frame)}
    assert tuple(Backwards(3).draw(frame, rng=1)["y"]) in listed


# A variance of rank two.


def halves_form(first, N):
    """Two SRSWORs of two units, one from each half of a cell of N."""
    factor = 1 - 4 / N
    scale = np.column_stack([first, ~first]).astype(float)
    return sd.SecondMoment(np.full(4, 2 * factor), np.full((1, 2), -factor), scale)


def halves_outcomes(cell):
    half = cell.N // 2
    for low in combinations(range(half), 2):
        for high in combinations(range(half, cell.N), 2):
            yield comb(half, 2) ** -2, sd.Picks(np.array(low + high))


def two_from_each_half(N, rng):
    return np.append(rng.permutation(N // 2)[:2], N // 2 + rng.permutation(N // 2)[:2])


class Halves(sd.CellStage):
    def choose(self, cell, rng):
        return two_from_each_half(cell.N, rng)

    def outcomes(self, cell):
        return halves_outcomes(cell)

    def weights(self, cell, units):
        return cell.N / 4

    def second_moment(self, cell, units):
        return halves_form(units < cell.N // 2, cell.N)


class DenseHalves(Halves):
    def second_moment(self, cell, units):
        first = units < cell.N // 2
        return 1 - (1 - 4 / cell.N) * (2 * np.eye(4) - (first[:, None] == first))


class AllHalves(sd.Stage):
    def select(self, cells, rng):
        each = zip(cells.starts, cells.counts, strict=True)
        return sd.Picks(np.concatenate([s + np.sort(two_from_each_half(N, rng)) for s, N in each]))

    def outcomes(self, cell):
        return halves_outcomes(cell)

    def weigh(self, cells, picks):
        cell, factor = cells.cell_of(picks.units), 1 - 4 / cells.counts
        first = picks.units - cells.starts[cell] < cells.counts[cell] // 2
        constant, scale = np.column_stack([-factor, -factor]), np.column_stack([first, ~first])
        form = sd.SecondMoment(2 * factor[cell], constant, 1.0 * scale)
        return sd.Weighing(cells.counts[cell] / 4, form)


rank_two = pytest.mark.parametrize("kind", [Halves, AllHalves])
WIDE = nested_frame(6, 8, 3) | {"domain": np.arange(144) % 5 % 2}
WIDE["zone"] = WIDE["a"] % 2
DESIGNS = {
    "alone": lambda kind: kind(4),
    "strata": lambda kind: kind(4, strata="a"),
    "above": lambda kind: kind(4, unit="a") >> sd.SRSWOR(3),
    "between": lambda kind: sd.SRSWOR(3, unit="a") >> kind(4, unit="b") >> sd.SRSWOR(2),
    "twice": lambda kind: kind(4, unit="a") >> kind(4, unit="b"),
    "subsampled": lambda kind: kind(4, strata="a") >> sd.SRSWOR(20, pooled=True),
    "subsample": lambda kind: sd.SRSWOR(20) >> kind(4),
    "branch": lambda kind: sd.Stratified("zone", {0: kind(4, strata="a"), 1: sd.SRSWOR(5)}),
}


def with_dense_twin(kind, name):
    return (DESIGNS[name](each).draw(WIDE, rng=3) for each in (kind, DenseHalves))


@rank_two
def test_rank_two_is_unbiased(kind):
    assert_unbiased(kind(4), nested_frame(8))
    assert_unbiased(sd.SRSWOR(2, unit="a") >> kind(4), nested_frame(3, 6))
    assert_unbiased(kind(4, unit="a") >> sd.SRSWOR(2), nested_frame(6, 3))


@pytest.mark.slow
@rank_two
@pytest.mark.parametrize("name", DESIGNS)
def test_rank_two_matches_its_dense_matrix(kind, name, reset_registry, tmp_path):
    sample, dense = with_dense_twin(kind, name)
    sd.registry.register(kind)
    for each in (sample, reloaded(sample, tmp_path)):
        assert each.total("y").variance == close(dense.total("y").variance)
        ours, theirs = (s.mean("y", by="domain") for s in (each, dense))
        assert [ours[d].variance for d in (0, 1)] == close([theirs[d].variance for d in (0, 1)])
        assert np.asarray(ours.covariance) == close(np.asarray(theirs.covariance))


@rank_two
@pytest.mark.parametrize("name", [name for name in DESIGNS if name != "subsampled"])
def test_rank_two_replicate_weights(kind, name):
    sample, dense = with_dense_twin(kind, name)
    replicates, total = sample.replicate_weights(), dense.total("y")
    spread = sample["y"] @ replicates.weights - total.value
    assert replicates.exact and replicates.scale * spread @ spread == close(total.variance)


@rank_two
def test_rank_two_merge_strata(kind):
    sample, dense = (s.merge_strata([0, 1]) for s in with_dense_twin(kind, "strata"))
    assert sample.total("y").variance == close(dense.total("y").variance)


# Rules.


class Shared(sd.Rule):
    """Shares a total in proportion to the cells' units, so each size depends on the other cells."""

    def sizes(self, cells, most):
        return self.total * cells.counts / cells.counts.sum()


class PlainRule(Shared):
    def __init__(self, total):
        self.total = total


@dataclasses.dataclass(frozen=True)
class FrozenDataRule(Shared):
    total: int


@dataclasses.dataclass
class DataRule(Shared):
    total: int


@attrs.frozen
class AttrsRule(Shared):
    total: int


rules = pytest.mark.parametrize("rule", [PlainRule, FrozenDataRule, DataRule, AttrsRule])
UNEVEN = {"a": np.repeat([0, 1, 2], [3, 4, 6]), "y": np.random.default_rng(0).gamma(2, 5, 13)}


@rules
@pytest.mark.parametrize("through", ["hook", "register"])
def test_a_rule_saves_and_loads(rule, through, reset_registry, monkeypatch, tmp_path):
    if through == "hook":

        class Plugin:
            @sd.hookimpl
            def sampling_rules(self):
                return [rule]

        source = plugins.Source("rules", "rules", Plugin)
        monkeypatch.setattr(plugins, "installed", lambda group: ([source], []))
    else:
        sd.registry.register(rule)
    assert sd.registry.rules == {rule.__name__: rule}
    sample = sd.SRSWOR(rule(9), strata="a").draw(UNEVEN, rng=1)
    assert np.bincount(sample["a"]).tolist() == [2, 3, 4]
    loaded = reloaded(sample, tmp_path)
    assert loaded.design == sample.design and loaded.design.n == rule(9)
    assert loaded.total("y").variance == sample.total("y").variance


@rules
def test_a_missing_rule_is_named(rule, reset_registry, tmp_path):
    sd.registry.register(rule)
    sd.SRSWOR(rule(9), strata="a").draw(UNEVEN, rng=1).save(tmp_path / "sample.json")
    reset_registry()
    with refused(f"{rule.__name__}.*(nstall|egister)"):
        sd.load(tmp_path / "sample.json")


@rules
def test_a_shared_total_is_shared_within_each_sample(rule):
    design = sd.SRSWOR(2, unit="a") >> sd.SRSWOR(rule(6))
    assert_unbiased(design, UNEVEN)
    samples = [sample for _, sample in design.enumerate(UNEVEN)]
    counts = {tuple(np.bincount(s["a"], minlength=3)) for s in samples}
    assert counts == {(3, 3, 0), (2, 0, 4), (0, 2, 4)}
    listed = np.array([s.weights @ s["y"] for s in samples])
    drawn = [design.draw(UNEVEN, rng=seed).total("y").value for seed in range(5)]
    for value in [*drawn, *design.simulate(UNEVEN, "y", 100, rng=1).values]:
        assert abs(listed - value).min() < 1e-9


def test_the_moments_of_a_shared_total_are_simulated():
    design = sd.SRSWOR(2, unit="a") >> sd.SRSWOR(PlainRule(6))
    p, values, _ = over_all_samples(design, UNEVEN)
    assert_simulated(design, UNEVEN, p @ (values - p @ values) ** 2)


def test_a_rule_may_edit_what_it_is_given():
    class Capped(sd.Rule):
        def sizes(self, cells, most):
            most[most > 5] = 5
            return most

    assert sd.SRSWOR(Capped()).draw({"y": range(20)}, rng=1).weights.tolist() == [4] * 5


def test_a_rule_must_give_numbers():
    class ByLabel(sd.Rule):
        def sizes(self, cells, most):
            return {"a": 2}

    with refused("finite size"):
        sd.SRSWOR(ByLabel()).draw({"y": range(20)}, rng=1)
