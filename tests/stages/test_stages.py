"""Each scheme against the conformance kit, R, and its own promises."""

from math import comb

import attrs
import numpy as np
import pytest
from sampling_designs_adaptive_cluster import AdaptiveCluster
from sampling_designs_local_pivotal import LocalPivotal
from sampling_designs_midzuno import Midzuno
from sampling_designs_ordered_pps import DesRaj, Murthy
from support import assert_unbiased, close, from_r, nested_frame, refused

import sampling_designs as sd
from sampling_designs.design import layout_of
from sampling_designs.selection.checking import whole_frame
from sampling_designs.stages.sampford import joint_probabilities
from sampling_designs.testing import StageCheckError, check_stage, stage_checks

FIXED = [
    sd.SRSWOR(2),
    sd.SRSWR(2),
    sd.PPSWR(2, size="size"),
    sd.PPSWR(2, size="size", method="lahiri"),
    sd.RHC(2, size="size"),
    sd.Systematic(2),
    sd.Systematic(3, size="size", order="x"),
    sd.Sampford(3, size="size"),
    sd.Systematic(3, size="size", order=sd.Descending("x"), repeat=True),
    sd.Chromy(3, size="size", order="x"),
    sd.ConditionalPoisson(3, size="size"),
    sd.Brewer(2, size="size"),
    sd.Brewer(3, size="size"),
    sd.Cube(3, size="size", balance="x"),
    sd.Pareto(2, size="size"),
    Midzuno(3, size="size"),
    LocalPivotal(2, size="size", coordinates=["x", "z"]),
]
STAGES = [
    *FIXED,
    sd.Poisson(2, size="size", prn="u"),
    sd.Census(),
    sd.HansenHurwitz("responded", k=2),
    sd.UltimateCluster(weight="w"),
    sd.Cube(3, balance="x"),
    sd.Poisson(inclusion="pi"),
    sd.Systematic(2, order=sd.Serpentine("g", "x")),
    DesRaj(2, size="size"),
    Murthy(2, size="size"),
    AdaptiveCluster(2, on="c", coordinates="x"),
]
COLUMNS = {
    sd.Poisson(inclusion="pi"): {"pi": [0.2, 0.5, 1, 0.7, 0.4, 0.3]},
    sd.Systematic(2, order=sd.Serpentine("g", "x")): {"g": [0, 1, 0, 1, 2, 1]},
    AdaptiveCluster(2, on="c", coordinates="x"): {"c": [2, 1, 0, 0, 3, 0], "x": range(6)},
}


@pytest.mark.parametrize("stage", STAGES, ids=repr)
def test_conformance(stage):
    checks = stage_checks(stage, COLUMNS.get(stage))
    assert checks
    for check in checks:
        check()


def test_every_built_in_stage_is_checked():
    built_in = {
        name
        for name, kind in sd.registry.items()
        if kind.__module__.startswith("sampling_designs.")
    }
    assert built_in <= {type(stage).__name__ for stage in STAGES}


class ByMoment(sd.CellStage):
    """SRSWOR, through weights and a second moment."""

    def choose(self, cell, rng):
        return rng.permutation(cell.N)[: cell.n]

    def probability(self, cell, units):
        return 1 / comb(cell.N, cell.n)

    def weights(self, cell, units):
        return cell.N / cell.n

    def fraction_of(self, cell):
        return cell.n / cell.N

    def second_moment(self, cell, units):
        f = self.fraction_of(cell)
        return np.where(np.eye(cell.n), f, 1 + (1 - f) / (cell.n - 1))


class WrongWeight(ByMoment):
    def weights(self, cell, units):
        return (cell.N - 1) / cell.n


class NoCorrection(ByMoment):
    def fraction_of(self, cell):
        return 0


class Lopsided(ByMoment):
    def choose(self, cell, rng):
        p = np.linspace(1, 2, cell.N)
        return rng.choice(cell.N, cell.n, replace=False, p=p / p.sum())


class WrongProbability(ByMoment):
    def probability(self, cell, units):
        return 1 / cell.N**2


class OwnRandomness(ByMoment):
    private = np.random.default_rng(0)

    def choose(self, cell, rng):
        return super().choose(cell, self.private)


class WrongMoments(sd.SRSWOR):
    def exact_moments(self, cells, z):
        found = super().exact_moments(cells, z)
        return found._replace(squared_weight=found.squared_weight**2)


class WildApproximation(ByMoment):
    approximation = "a guess"

    def fraction_of(self, cell):
        return -3


def test_a_stage_from_weights_and_a_second_moment():
    check_stage(ByMoment(2))
    frame = nested_frame(6)
    assert ByMoment(3).moments(frame, "y").variance == close(
        36 * (1 / 3 - 1 / 6) * frame["y"].var(ddof=1)
    )


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (WrongWeight, "total is biased.*weight"),
        (NoCorrection, "second moment is biased.*finite-population"),
        (Lopsided, "draw disagrees with its enumeration"),
        (WrongProbability, "probabilities sum to 0.4"),
        (OwnRandomness, "one seed gave two"),
        (WrongMoments, "exact moments are wrong"),
        (WildApproximation, "approximate variance averages"),
    ],
)
def test_wrong_stages_fail(kind, message):
    with pytest.raises(StageCheckError, match=message):
        check_stage(kind(2))


def test_without_joint_probabilities_the_variance_is_labelled(villages):
    class Plain(sd.CellStage):
        choose = ByMoment.choose

    total = Plain(20).draw(villages, rng=1).total("area")
    assert total.kind == "approximate"
    assert "Hajek" in total.notes[0]
    with refused("Define probability"):
        Plain(2).enumerate(nested_frame(4))


def test_a_stage_that_repeats_a_unit_is_refused(villages):
    class Stuck(ByMoment):
        def choose(self, cell, rng):
            return [0, 0]

    with refused("different numbers from 0 to 509"):
        Stuck(2).draw(villages)


def sampford_matrix(sizes, n, rows):
    cells = whole_frame(layout_of(sd.Sampford(n, size="s")), {"s": sizes})[0].cells
    pi = cells.inclusion("s")
    i, j = np.indices((rows, len(sizes))).reshape(2, -1)
    return np.where(i == j, pi[i], joint_probabilities(cells, pi, i, j)).reshape(rows, -1), pi


def test_sampford_matches_r():
    ours, pi = sampford_matrix([3, 1, 4, 1.5, 9, 2, 6, 5, 3.5, 5.5, 8, 30], 5, 11)
    assert pi[-1] == 1
    assert ours[:, :11].ravel() == close(from_r("sampford 5 of 12"))
    k = np.arange(1, 41)
    assert sampford_matrix(1 + k % 7 + k / 10, 12, 3)[0].T.ravel() == close(
        from_r("sampford 12 of 40"), 1e-9
    )


def test_sampford_is_stable_for_large_samples():
    sizes = np.random.default_rng(0).lognormal(0, 1.5, 3000)
    joint, pi = sampford_matrix(sizes, 600, 20)
    assert joint.sum(1) == close(600 * pi[:20])  # as in every design of fixed size
    assert (joint > 0).all()
    sample = sd.Sampford(600, size="s").draw({"s": sizes}, rng=1)
    assert len(sample) == 600
    assert sample.total("s").value == close(sizes.sum())


@pytest.mark.parametrize("stage", FIXED, ids=repr)
@pytest.mark.parametrize("N", [7, 10, 49, 101])
def test_fixed_size_methods_give_exactly_n(stage, N):
    rng = np.random.default_rng(N)
    frame = {
        "size": rng.lognormal(0, 1.5, N),
        "x": rng.random(N),
        "z": rng.random(N),
        "id": np.arange(N),
    }
    for n in (1, 3, N // 2, N - 1, N):
        sample = attrs.evolve(stage, n=n).draw(frame, rng=rng)
        assert len(sample) == n
        assert stage.replace or len(set(sample["id"])) == n


def test_permanent_random_numbers_decide_the_draw(villages):
    frame = villages | {"u": np.random.default_rng(0).random(510), "id": np.arange(510)}
    pi = 30 * frame["population"] / frame["population"].sum()
    poisson, pareto = (
        kind(30, size="population", prn="u").draw(frame) for kind in (sd.Poisson, sd.Pareto)
    )
    assert poisson["id"].tolist() == np.flatnonzero(frame["u"] < pi).tolist()
    ranks = frame["u"] / (1 - frame["u"]) / (pi / (1 - pi))
    assert set(pareto["id"]) == set(np.argsort(ranks)[:30])


def test_systematic_takes_every_kth_and_uses_successive_differences():
    y = np.random.default_rng(0).permutation(100) ** 2.0
    sample = sd.Systematic(10, order="y").draw({"y": y}, rng=1)
    assert set(np.diff(np.sqrt(sample["y"]))) == {10}
    expected = 100**2 * 0.9 / 10 * (np.diff(sample["y"]) ** 2).sum() / (2 * 9)
    assert sample.total("y").variance == close(expected)
    read = sd.Systematic(population=100, order="y").observe({"y": np.roll(sample["y"], 3)})
    assert read.total("y").variance == close(expected)


def test_reading_joint_probabilities():
    frame = nested_frame(5)
    design = sd.Sampford(3, size="a_size")
    every = list(design.enumerate(frame))
    taken = np.array([np.isin(frame["a"], sample["a"]) for _, sample in every]) * 1.0
    joint = taken.T * [p for p, _ in every] @ taken
    for _, sample in every:
        units = sample["a"][::-1]
        table = {"label": units * 7 % 5, "y": frame["y"][units], "pi": joint.diagonal()[units]}
        exact = sd.Sampford(unit="label", inclusion="pi", joint=joint[np.ix_(units, units)])
        assert exact.observe(table).total("y").variance == close(sample.total("y").variance)
    u, c = table["y"] / table["pi"], 1.5 * (1 - table["pi"])
    hajek = sd.Sampford(inclusion="pi").observe(table).total("y")
    assert (hajek.kind, hajek.variance) == ("approximate", close(c @ (u - c @ u / c.sum()) ** 2))
    with refused("joint is 5 by 5.*3 units"):
        sd.Sampford(inclusion="pi", joint=joint).observe(table)
    with refused("diagonal of joint differs"):
        sd.Sampford(inclusion="pi", joint=joint[np.ix_(units[::-1], units[::-1])]).observe(table)


def test_an_approximate_stage_composes_like_its_exact_twin():
    """With equal sizes Hajek's formula is the SRSWOR one, so its rank-one term must be unbiased."""
    frame = nested_frame(5, 3) | {"one": np.ones(15)}
    first = sd.Pareto(3, unit="a", size="one")
    assert_unbiased(first >> sd.SRSWOR(2) >> sd.SRSWOR(2, unit="a"), frame)
    assert_unbiased(first >> sd.Pareto(4, size="one", pooled=True), frame)


def test_the_local_pivotal_method_spreads_the_sample():
    x, z = np.random.default_rng(0).random((2, 150))
    frame = {"x": x, "z": z, "y": x + z}
    study = LocalPivotal(15, coordinates=["x", "z"]).simulate(frame, "y", 60, rng=1)
    assert study.variance < 0.5 * sd.SRSWOR(15).moments(frame, "y").variance


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("choose", None, "different numbers"),
        ("weights", [1.0] * 9, r"weights came with shape \(9,\)"),
        ("second_moment", np.eye(5), "the matrix came with shape"),
    ],
)
def test_an_authors_slips_are_explained(method, result, message):
    with pytest.raises(StageCheckError, match=message):
        check_stage(type("Slip", (ByMoment,), {method: lambda *_: result})(2))


def test_a_cell_stage_with_replacement_says_what_it_lacks(villages):
    urn = type("Urn", (ByMoment,), {"replace": True})
    with refused("cannot describe a sample drawn with replacement"):
        urn(inclusion="p").observe({"p": [0.2, 0.3]})
    with refused(r"must define weights\(\) and second_moment"):
        type("Bare", (Midzuno,), {"replace": True})(2).draw(villages)


def test_an_author_can_refuse_cells(villages):
    class Pairs(ByMoment):
        def check(self, cells):
            cells.require(cells.n == 2, "n is not 2", "Use 2.")

    with refused(r"n is not 2 \(zone='plain'\)"):
        Pairs({"hills": 2, "plain": 3}, strata="zone").draw(villages)


def test_the_local_pivotal_variance_follows_its_formula():
    x, z, y, size = np.random.default_rng(0).random((4, 60))
    frame = {"x": x, "z": z, "y": y, "size": 1 + size}
    sample = LocalPivotal(9, size="size", coordinates=["x", "z"]).draw(frame, rng=1)
    pi = 9 * sample["size"] / frame["size"].sum()
    u, at = sample["y"] / pi, sample["x"] + 1j * sample["z"]
    nearest = (abs(at[:, None] - at) + np.diag([np.inf] * 9)).argmin(1)
    assert sample.total("y").variance == close((1 - pi) @ (u - u[nearest]) ** 2 / 2)
