"""certainty=, and the expected hits of a whole design."""

import attrs
import numpy as np
import pytest
from sampling_designs_midzuno import Midzuno
from support import assert_unbiased, close, nested_frame, quietly, refused

import sampling_designs as sd

S = sd.SRSWOR
FRAME = nested_frame(7) | {"big": np.arange(7) == 2, "x": np.array([1, 2, 5, 1.5, 2, 1, 3])}
WITH = {
    "SRSWOR": S(3, certainty="big"),
    "RHC": sd.RHC(3, size="x", certainty="big"),
    "Sampford": sd.Sampford(4, size="x", certainty=3),
    "Poisson": sd.Poisson(3, size="x", certainty=5),
    "plugin": Midzuno(3, size="x", certainty="big"),
    "fraction": S(fraction=0.5, certainty="big"),
}


def counted_hits(design, frame):
    rows = len(frame["y"])
    samples = design.enumerate(frame | {"row": np.arange(rows)})
    return sum(p * np.bincount(sample["row"], minlength=rows) for p, sample in samples)


@pytest.mark.parametrize("name", WITH)
def test_certainty_units_are_always_taken_and_count_towards_n(name):
    stage = WITH[name]
    assert stage.moments(FRAME, "y").variance == close(assert_unbiased(stage, FRAME))
    hits = counted_hits(stage, FRAME)
    assert hits[2] == close(1) and hits.sum() == close(stage.n or 4)


def test_it_composes_and_is_shared_out_with_the_total():
    frame = nested_frame(3, 5) | {"big": np.tile(np.arange(5) == 1, 3)}
    nested = S(2, unit="a") >> S(3, certainty="big")
    assert nested.moments(frame, "y").variance == close(assert_unbiased(nested, frame))
    assert_unbiased(S(5) >> S(3, certainty="big"), FRAME)
    assert_unbiased(WITH["SRSWOR"] >> S(2), FRAME)
    sample = S(sd.Proportional(9), strata="a", certainty="big").draw(frame, rng=1)
    assert np.bincount(sample["a"]).tolist() == [3, 3, 3] and sample["big"].sum() == 3
    assert "3 cells with certainty units" in repr(sample.design.summary(frame))


def test_its_export_reads_back_and_it_saves(tmp_path):
    sample = WITH["SRSWOR"].draw(FRAME, rng=1)
    assert sorted(sample.weights) == [1, 3, 3] and set(sample["stage1_population"]) == {7}
    sample.save(tmp_path / "sample.json")
    read = S(3, population="stage1_population", certainty="big").observe(sample.to_dict())
    free = sample["y"][~sample["big"]]
    for each in (read, sd.load(tmp_path / "sample.json")):
        assert each.total("y").variance == close(36 * (1 - 2 / 6) * free.var(ddof=1) / 2)
        assert each.total("y").df == 1


def test_what_it_cannot_mean_is_refused():
    with refused("certainty units fill n.*Raise n"):
        sd.Sampford(2, size="x", certainty=3).draw(FRAME)
    with refused("a flag column or, with size="):
        S(3, certainty=5)
    with refused("unless the stage draws n different units"):
        sd.PPSWR(3, size="x", certainty=5)
    with refused("certainty units"):
        WITH["SRSWOR"].draw(FRAME, rng=1).plan("y")
    with quietly():
        kinds = {
            (S(5) >> S(2, certainty="big")).draw(FRAME, rng=k).total("y").kind for k in range(9)
        }
    assert kinds == {"approximate"}


def test_a_plugin_keeps_its_own_meaning_of_the_word():
    @attrs.frozen
    class Field(S):
        certainty: float = attrs.field(default=0.9, kw_only=True)

    class Member(S):
        certainty = 0.9

    for stage in (Field(3), Member(3)):
        assert stage.certainty == 0.9 and len(stage.draw(FRAME, rng=1)) == 3


NESTED = nested_frame(3, 4)
a = {"unit": "a"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [
        sd.PPSWR(2, size="a_size", **a) >> sd.Sampford(2, size="b_size"),
        sd.Poisson(2, size="a_size", **a) >> sd.SRSWR(2),
        S(2, **a) >> Midzuno(2, size="b_size"),
        sd.SRSWR(3, **a) >> S(2, **a),
        S(5) >> sd.HansenHurwitz("responded", k=2),
        S(2, **a) >> S(sd.SelfWeighting(0.3)),
        sd.Stratified("responded", {True: S(2), False: sd.Systematic(3, size="b_size")}),
        sd.Sampford(3, size="b_size", certainty=1.8),
    ],
    ids=repr,
)
def test_expected_hits_are_the_enumerated_ones(design):
    frame = NESTED | {"b_size": np.where(np.arange(12) == 5, 1.85, NESTED["b_size"].clip(0, 1.7))}
    assert design.expected_hits(frame) == close(counted_hits(design, frame))


@pytest.mark.parametrize(
    "design",
    [sd.RHC(3, size="b_size"), sd.Pareto(3, size="b_size"), S(2, **a) >> S(3, pooled=True)],
)
def test_expected_hits_with_no_closed_form_are_refused(design):
    with refused("expected hits have no closed form.*enumerate"):
        design.expected_hits(NESTED)


@pytest.mark.parametrize("kind", [sd.Poisson, sd.Brewer, sd.ConditionalPoisson, sd.Systematic])
def test_a_certain_unit_cannot_be_read_with_a_smaller_probability(kind):
    stage = kind(inclusion="p", certainty="c")
    table = {"y": [10, 20, 30], "c": [True, False, False]}
    with refused("probability is below 1.*Set their probabilities to 1"):
        stage.observe(table | {"p": [0.2, 0.5, 0.5]})
    assert stage.observe(table | {"p": [1, 0.5, 0.5]}).total("y").value == 110
