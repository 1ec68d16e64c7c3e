"""Composing designs, sizing them, and checking the frame before any draw."""

import pickle

import attrs
import numpy as np
import pytest
from support import close, nested_frame, refused

import sampling_designs as sd

FRAME = {
    "h": list("aaaabbbbbbcc"),
    "psu": [1, 1, 2, 3, 1, 2, 3, 4, 5, 6, 1, 2],
    "size": [2.0, 2, 3, 1, 5, 4, 2, 2, 3, 1, 6, 7],
    "y": list(range(12)),
}


def spoilt(column, value):
    return FRAME | {column: [*FRAME[column][:-1], value]}


def counts(sample, column="h"):
    return dict(
        zip(*(x.tolist() for x in np.unique(sample[column], return_counts=True)), strict=True)
    )


def test_designs_are_values():
    a, b, c = (
        sd.SRSWOR({"a": 2}, strata=["h"], unit="psu"),
        sd.RHC(2, size=sd.Sum("size")),
        sd.Census(),
    )
    assert (a >> b) >> c == a >> (b >> c)
    assert (a >> b >> c).stages == (a, b, c)
    assert len({a >> b, sd.SRSWOR({"a": np.int64(2)}, strata="h", unit="psu") >> b, b >> a}) == 2
    assert sd.SRSWOR(2) != sd.SRSWR(2)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        a.n = 3
    for abstract in (sd.Design, sd.Stage):
        with pytest.raises(TypeError, match="abstract"):
            abstract()


@pytest.mark.parametrize(
    "design",
    [
        sd.RHC(2, unit="psu", size=sd.Sum("size"), groups=[1, 2])
        >> sd.SRSWOR(fraction=0.5, lonely="center"),
        sd.PPSWR(
            sd.Neyman(9, "y"), size=sd.Count(), strata=["h", "it's"], draw="hit", method="lahiri"
        ),
        sd.Census() >> sd.HansenHurwitz("r", k=2.5, pooled=True),
        sd.Stratified(
            "h", {"a": sd.SRSWR({(1, "x"): 2}) >> sd.Poisson(1.5), 2: sd.Systematic(3, order="y")}
        ),
        sd.Sampford(inclusion="pi", joint=np.eye(2)),
    ],
)
def test_repr_rebuilds_and_pickles(design):
    assert eval(repr(design), vars(sd)) == design == pickle.loads(pickle.dumps(design))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sd.SRSWOR(0), "SRSWOR: n must be a positive whole"),
        (lambda: sd.SRSWOR(2.5), "n must be"),
        (lambda: sd.SRSWOR(True), "n must be"),
        (lambda: sd.SRSWOR({"a": 0}), "n must be"),
        (lambda: sd.SRSWOR(2, fraction=0.5), "left out when fraction"),
        (lambda: sd.SRSWOR(fraction=5), "fraction must be in"),
        (lambda: sd.SRSWOR(population=0.1), "never a fraction"),
        (lambda: sd.SRSWOR(2, lonely="adjust"), "'collapse', 'center'"),
        (lambda: sd.SRSWOR(2, unit=["a", "b"]), "unit must be a column name"),
        (lambda: sd.PPSWR(2, size=[1, 2]), "sd.Sum"),
        (lambda: sd.RHC(3, groups=[2, 2]), "number of groups"),
        (lambda: sd.HansenHurwitz("r", k=0.5), "one in k"),
        (lambda: sd.Stratified("h", {"a": 3}), "each label to a design"),
        (lambda: sd.SRSWOR(2) >> sd.Census, r"Call it"),
        (lambda: sd.SRSWOR().draw(FRAME), "needs n"),
        (lambda: sd.Sampford(2).draw(FRAME), "needs size="),
        (lambda: sd.UltimateCluster(weight="size").draw(FRAME), "only reads"),
        (lambda: sd.HansenHurwitz("r", k=2).draw(FRAME), "Put one before it"),
        (lambda: (sd.SRSWOR(2) >> sd.SRSWOR(1, unit="psu")).draw(FRAME), "inside the single rows"),
        (lambda: sd.SRSWOR(2).draw(FRAME, rng="seed"), "rng must be"),
        (lambda: sd.SRSWOR(2).draw(FRAME, stages=2), "stages must be"),
        (lambda: sd.SRSWOR(2).draw({"y": []}), "no rows"),
        (lambda: sd.RHC(2, size="size", groups=[5, 5]).draw(FRAME), "does not divide"),
        (lambda: sd.PPSWR(2, size="size", numbers=[1, 99]).draw(FRAME), "up to 38"),
        (lambda: sd.Stratified("h", {"a": sd.Census()}).draw(FRAME), "no design for.*'b'; 'c'"),
        (lambda: sd.Stratified("h", dict.fromkeys("zabc", sd.Census())).draw(FRAME), "names 'z'"),
        (
            lambda: (sd.SRSWOR(2, unit="h") >> sd.SRSWOR(1, unit="h", strata="psu")).draw(FRAME),
            "cut through a unit",
        ),
    ],
)
def test_mistakes_get_a_remedy(build, message):
    with refused(message):
        build()


SECOND = sd.SRSWOR(1, unit="h") >> sd.PPSWR(2, unit="psu", size="size")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("h", None, r"Stage 1 \(SRSWOR\): column 'h' is missing in 1 row \(row 11\)"),
        ("h", " ", "'h' is missing"),
        ("psu", None, r"Stage 2 \(PPSWR\): column 'psu' is missing"),
        ("size", 0.0, r"'size' is zero or negative \(h='c', psu=2\).*never be drawn"),
        ("size", -1.0, "zero or negative"),
        ("size", None, "'size' is missing or infinite"),
        ("size", np.inf, "missing or infinite"),
        ("psu", 1, r"'size' varies within a unit \(h='c', psu=1\).*sd.Sum\('size'\)"),
    ],
)
def test_a_bad_frame_fails_whatever_the_seed(as_table, seed, column, value, message):
    with refused(message):
        SECOND.draw(as_table(spoilt(column, value)), rng=seed)


@pytest.mark.parametrize("kind", [sd.RHC, sd.Sampford, sd.Pareto, sd.Systematic])
def test_short_cells_are_taken_whole(kind):
    design = kind(3, strata="h", size="size")
    sample = design.draw(FRAME, rng=1)
    assert counts(sample) == {"a": 3, "b": 3, "c": 2}
    assert sample.weights[sample["h"] == "c"].tolist() == [1, 1]
    assert "1 cell had fewer than n" in repr(sample.summary())
    assert "1 cell short, so taken whole: h='c'" in repr(design.summary(FRAME))
    with refused("n is 7, but no cell has that many"):
        kind(7, strata="h", size="size").draw(FRAME)


@pytest.mark.parametrize("kind", [sd.Sampford, sd.Pareto, sd.Systematic, sd.Poisson])
def test_certainty_units(kind):
    frame = {"size": [1000, 30, *[1] * 20], "id": range(22)}
    sample = kind(6, size="size").draw(frame, rng=1)
    assert dict(zip(sample["id"], sample.weights, strict=True)) == close(
        {k: 1 if k < 2 else 5 for k in {0, 1, *sample["id"]}}
    )
    assert sample.total("size", where={"size": [1000, 30]}).variance == 0
    with refused("no chance"):
        kind(1, size="size").draw({"size": [1e30, 1, 1]})


@pytest.mark.parametrize(
    ("n", "message"),
    [({"a": 1, "b": 2}, "no entry.*'c'"), ({"a": 1, "b": 2, "c": 1, "d": 1}, "does not have: 'd'")],
)
def test_a_mapping_must_fit_the_frame(n, message):
    with refused(message):
        sd.SRSWOR(n, strata="h").draw(FRAME)
    with refused(message):
        (sd.SRSWOR(1, unit="h") >> sd.SRSWOR(n)).draw(FRAME)


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ({"n": {"a": 1, "b": 4, "c": 2}}, (1, 4, 2)),
        ({"n": "take"}, (3, 2, 1)),
        ({"fraction": 0.5}, (2, 3, 1)),
        ({"fraction": 0.01}, (1, 1, 1)),
        ({"n": sd.Proportional(9)}, (3, 4, 2)),
        ({"n": sd.Proportional(4)}, (1, 2, 1)),
    ],
)
def test_forms_of_n(size, expected):
    sample = sd.SRSWOR(strata="h", **size).draw(
        FRAME | {"take": [3] * 4 + [2] * 6 + [1] * 2}, rng=1
    )
    assert tuple(counts(sample).values()) == expected
    assert sample.weights.sum() == close(12)


def test_allocations_follow_their_formulas():
    rng, N = np.random.default_rng(0), np.array([500, 300, 20, 180])
    h = np.repeat(range(4), N)
    frame = {"h": h, "x": rng.normal(size=1000) * np.array([1, 3, 200, 2])[h]}
    assert list(
        counts(sd.SRSWOR(sd.Proportional(151), strata="h").draw(frame, rng=1)).values()
    ) == [76, 45, 3, 27]
    claims = np.array([N[k] * frame["x"][h == k].std(ddof=1) for k in (0, 1, 3)])
    found = list(counts(sd.SRSWOR(sd.Neyman(120, "x"), strata="h").draw(frame, rng=1)).values())
    assert (found.pop(2), sum(found)) == (20, 100)
    assert found == pytest.approx(100 * claims / claims.sum(), abs=0.7)
    with refused("cannot give each of the 4 cells"):
        sd.SRSWOR(sd.Proportional(3), strata="h").draw(frame)


def test_self_weighting():
    frame = {"psu": np.repeat(range(4), [100, 200, 300, 400])}
    for first in (sd.SRSWOR(2, unit="psu"), sd.PPSWR(2, unit="psu", size=sd.Count())):
        assert (first >> sd.SRSWOR(sd.SelfWeighting(0.02))).draw(frame, rng=1).weights == close(50)


@pytest.mark.parametrize(
    ("n2", "k", "m"), [(0, 2, 0), (1, 3, 1), (2, 3, 2), (3, 3, 2), (7, 2, 4), (21, 1.4, 15)]
)
def test_the_follow_up_rounding_rule(n2, k, m):
    sample = (sd.Census() >> sd.HansenHurwitz("r", k=k)).draw(
        {"r": [True] * 3 + [False] * n2}, rng=1
    )
    assert (len(sample), sample["stage2_visit"].sum()) == (3 + m, m)


def test_each_hit_gets_its_own_subsample():
    sample = (sd.SRSWR(6, unit="a") >> sd.SRSWOR(2)).draw(nested_frame(1, 50), rng=1)
    assert len({tuple(pair) for pair in sample["b"].reshape(6, 2)}) == 6


def test_a_seed_gives_one_sample_from_any_container(as_table):
    design = sd.RHC(2, unit="psu", strata="h", size="size")
    assert design.draw(as_table(FRAME), rng=5).to_dict() == design.draw(FRAME, rng=5).to_dict()


def test_limits_refuse_at_once(villages):
    with refused("too many units to draw"):
        sd.SRSWR(10**12).draw(villages)
    with refused("too many rows to draw"):
        sd.SRSWR(10**6, unit="zone").draw(villages)
    with refused("too many sampled units in a cell.*Pareto"):
        sd.Sampford(5000, size="s").draw({"s": np.ones(20_000)})
    with refused("too many expected trials"):
        sd.PPSWR(10**6, size="s", method="lahiri").draw({"s": [1e9] + [1] * 999})
    with refused("too many units in joint"):
        sd.Sampford(joint=[[0]] * 4000)
    design = sd.Census()
    for _ in range(32):
        design = design >> sd.Census()
    with refused("too many stages in a chain: 33"):
        design.draw(villages)
