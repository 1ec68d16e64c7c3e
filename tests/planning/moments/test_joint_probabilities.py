"""`Design.joint_probabilities`, against R, enumeration and exact fractions."""

from fractions import Fraction

import attrs
import numpy as np
import pytest
from sampling_designs_midzuno import Midzuno
from sampling_designs_ordered_pps import Murthy
from support import close, enumerated_joint, from_r, nested_frame, refused

import sampling_designs as sd
from sampling_designs.testing import StageCheckError, stage_checks

FRAME = nested_frame(3, 3) | {"z": np.arange(9) % 2, "x": np.array([1, 2, 3, 2, 40, 1, 4, 2, 3])}
FRAME |= {"first": FRAME["a"] == 0, "h": FRAME["a"] // 2}
BY_SIZE = {"unit": "a", "size": "a_size"}
SIZES = {"x": [1.0, 2, 3, 4, 2]}
DESIGNS = [
    sd.SRSWOR(4, strata="z") >> sd.SRSWOR(5),
    sd.SRSWOR(3, certainty="responded", strata="z"),
    sd.SRSWOR(2, unit="a") >> sd.SRSWOR(1, strata="z"),
    sd.RHC(2, **BY_SIZE) >> sd.RHC(2, size="a_size"),
    sd.Brewer(2, **BY_SIZE) >> sd.Poisson(1.5, size="x"),
    *(kind(n, size="x") for kind in (sd.Sampford, sd.ConditionalPoisson) for n in (2, 4)),
    *(kind(n, size="x") for kind in (sd.Brewer, sd.Systematic) for n in (3, 4)),
    sd.Pareto(2, size="b_size"),
    sd.PPSWR(3, **BY_SIZE) >> sd.SRSWR(2),
    sd.PPSWR(3, **BY_SIZE) >> sd.SRSWOR(2) >> sd.SRSWOR(2, unit="a"),
    sd.SRSWOR(3, unit="a") >> sd.SRSWR(2) >> sd.SRSWOR(2, unit="a"),
    sd.Chromy(4, **BY_SIZE) >> sd.SRSWOR(2),
    sd.SRSWR(2, unit="a") >> sd.Only("responded", sd.Poisson(0.5)),
    sd.Stratified("h", {0: sd.SRSWR(2, unit="a") >> sd.SRSWOR(2), 1: sd.SRSWOR(1)}),
    sd.Sampford(2, **BY_SIZE) >> sd.SRSWOR(sd.SelfWeighting(0.4)),
    sd.Sampford(4, size="x") >> sd.SRSWOR(2),
    sd.SRSWOR(6) >> sd.HansenHurwitz("responded", k=2),
    sd.SRSWOR(5) >> sd.SRSWOR(1, strata="a"),
    sd.SRSWOR(5) >> sd.Only("first", sd.SRSWOR(1)),
    sd.SRSWOR(6) >> sd.SRSWOR(5) >> sd.Stratified("z", {0: sd.SRSWOR(1), 1: sd.SRSWOR(2)}),
    Midzuno(2, **BY_SIZE) >> Murthy(2, size="x"),
]


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_they_are_the_enumerated_ones(design):
    assert design.joint_probabilities(FRAME) == pytest.approx(
        enumerated_joint(design, FRAME), abs=1e-12
    )


@pytest.mark.parametrize(
    ("kind", "name"), [(sd.Sampford, "sampford"), (sd.ConditionalPoisson, "maximum entropy")]
)
def test_they_match_r(kind, name):
    joint = kind(5, size="x").joint_probabilities(
        {"x": [3, 1, 4, 1.5, 9, 2, 6, 5, 3.5, 5.5, 8, 30]}
    )
    assert joint[:11, :11].ravel() == close(from_r(f"{name} 5 of 12"), 1e-9)
    assert (joint[11] == joint.diagonal()).all()


def test_small_chances_keep_their_digits():
    a, b = Fraction(1, 10**12 + 3), Fraction(2, 10**12 + 3)
    exact = 1 - (1 - a) ** 7 - (1 - b) ** 7 + (1 - a - b) ** 7
    joint = sd.PPSWR(7, size="x").joint_probabilities({"x": [1, 2, 1e12]})
    assert joint[0, 1] / float(exact) == close(1, 1e-13)


def test_an_empty_row_keeps_its_place():
    frame = {"h": [1, None, 1, 1], "y": [4, None, 7, 1]}
    joint = sd.SRSWOR(2, strata="h").joint_probabilities(frame)
    assert joint[0] == close([2 / 3, 0, 1 / 3, 1 / 3])


@pytest.mark.parametrize(
    ("design", "why"),
    [
        (sd.RHC(8, size="population"), "no formula"),
        (sd.SRSWOR(9) >> sd.Sampford(3, size="population"), "other than an SRSWOR"),
        (sd.SRSWOR(4, unit="block") >> sd.SRSWOR(9, pooled=True), "pool"),
        (sd.SRSWR(4, strata="zone") >> sd.SRSWOR(3), "repeated hits"),
    ],
    ids=repr,
)
def test_no_closed_form_is_refused_with_a_remedy(design, why):
    with refused(f"no closed form here, because .*{why}.*enumerate"):
        design.joint_probabilities(sd.example_frame())


def test_a_large_frame_is_refused_unread():
    with refused("too many rows for a matrix: 1,000,000,000,000"):
        sd.SRSWOR(2).joint_probabilities({"y": range(10**12)})
    with refused("lazy.*3,000"):
        sd.SRSWOR(2).joint_probabilities(pytest.importorskip("polars").LazyFrame({"y": [1, 2]}))


@pytest.mark.parametrize("base", [sd.SRSWOR, sd.SRSWR, sd.Sampford])
def test_a_subclass_with_another_draw_inherits_no_formula(base):
    class FirstTwo(base):
        def select(self, cells, rng):
            return sd.Picks(np.arange(2))

    class Listing(FirstTwo):
        def outcomes(self, cell):
            return [(1.0, sd.Picks(np.arange(2)))]

    keywords = {"size": "x"} if base is sd.Sampford else {}
    with refused("changes the draw"):
        FirstTwo(2, **keywords).joint_probabilities(SIZES)
    assert Listing(2, **keywords).joint_probabilities(SIZES)[0] == close([1, 1, 0, 0, 0])


def test_a_plugins_approximate_joint_probabilities_are_not_used():
    class Rough(Midzuno):
        approximation = "they are rough"

        def joint_probabilities(self, cell, units):
            return 0.3

    exact = enumerated_joint(Midzuno(3, size="x"), SIZES)
    assert Rough(3, size="x").joint_probabilities(SIZES) == close(exact)


def test_a_cell_stage_has_both_meanings_of_the_name():
    @attrs.frozen
    class Slotted(Midzuno):
        def joint_probabilities(self, cell, units=None):
            return super().joint_probabilities(cell, np.arange(cell.N) if units is None else units)

        def inclusion_probabilities(self, cell):
            return (self.joint_probabilities(cell) * (1 - np.eye(cell.N))).sum(1) / (cell.n - 1)

    class Mixin:
        joint_probabilities = Midzuno.joint_probabilities

    class Mixed(Mixin, Midzuno):
        pass

    exact = enumerated_joint(Midzuno(3, size="x"), SIZES)
    for kind in (Midzuno, Slotted, Mixed):
        assert kind(3, size="x").joint_probabilities(SIZES) == close(exact)
        assert kind(3, size="x").joint_probabilities(frame=SIZES) == close(exact)


def test_a_base_without_the_hook_hides_no_later_bases():
    class Labelled(sd.CellStage):
        pass

    class Both(Labelled, Midzuno):
        pass

    assert Both.joint_probabilities is Midzuno.joint_probabilities


def test_check_stage_finds_a_wrong_formula():
    class Wrong(sd.Sampford):
        def pair_chances_in_cell(self, cell):
            pi = cell.inclusion(self.size)
            return np.where(np.eye(cell.N), pi, np.outer(pi, pi))

    checks = stage_checks(Wrong(2, size="size"))
    with pytest.raises(StageCheckError, match="joint probability of"):
        next(check for check in checks if check.name.endswith("joint probabilities"))()
