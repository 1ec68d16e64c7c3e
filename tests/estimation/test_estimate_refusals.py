"""Each refusal of an estimate names a remedy, and the remedy works."""

import pickle

import numpy as np
import pytest
from cases.four_rows import GAP, H, T, lonely, sample
from remedies import ANSWERS, Case, S, draw, first, following, mend

import sampling_designs as sd


def negative(variance):
    stage = sd.Sampford(inclusion="pi", joint=[[0.5, 0.4], [0.4, 0.5]])
    return stage.observe({"pi": [0.5, 0.5], "y": [1, 3]}).total("y", variance=variance)


def numbered():
    return S(population=4).observe({0: [1, 2], 1: [3, 4]})


def calibrated_gap():
    return sample(y=GAP).calibrate({}, population=8)


def crossing(stages):
    design = S(11)
    for name in ["h", "k", "m"][:stages]:
        design >>= S({"h": 5, "k": 4, "m": 2}[name], strata=name, pooled=True)
    return draw(design, k=ANSWERS, m=[1, 1, 2, 2] * 3)


def linked(stage):
    return draw(stage(3, unit="c", size=sd.Count()) >> sd.Pareto(6, size="y", pooled=True))


ESTIMATES = [
    Case(
        r"Fill them in, pass missing='drop'.*adjust\(responded\).*use lost\({'y': None}\)",
        lambda: sample(y=GAP).total("y"),
        (sample, 24),
        (lambda: sample(y=GAP).total("y", missing="drop"), 12),
        (lambda: sample(y=GAP).adjust([y is not None for y in GAP]), 16),
        (lambda: sample(y=GAP).lost({"y": None}), 16),
    ),
    Case(
        r"use lost\({'y': None}, strata='h'\)",
        lambda: draw(S(6, strata="h"), y=first(None, "y")).total("y"),
        (lambda: draw(S(6, strata="h"), y=first(None, "y")).lost({"y": None}, strata="h"), 12),
    ),
    Case(
        "missing in 1 row.*adjust",
        lambda: calibrated_gap().total("y"),
        (lambda: calibrated_gap().adjust([y is not None for y in GAP]), 16),
    ),
    mend("above 1e100.*Mend it", lambda y: sample(y=[1, 2, 3, y]).total("y"), np.inf, 6, gives=24),
    mend(
        "Give a column name, or one value a row",
        lambda y: sample().total(y),
        [1, 2],
        "y",
        T["y"],
        gives=24,
    ),
    Case(
        "Write names as text, like '0', or pass values as a NumPy array",
        lambda: numbered().total([0, 1]),
        (lambda: numbered().total(["0", "1"])["1"], 14),
        (lambda: numbered().total(np.array([0, 1])), 2),
    ),
    Case(
        r"use proportion\('h'\); to estimate within each, pass by='h'",
        lambda: sample().mean("h"),
        (lambda: sample().proportion("h")["a"], 0.5),
        (lambda: sample().mean("y", by="h")["a"], 1.5),
    ),
    mend(
        "has no 'A'.*It has 'a'",
        lambda h: sample().total("y", where={"h": h}),
        "A",
        "a",
        gives=6,
        warns=True,
    ),
    mend(
        "Group them first", lambda y: sample().proportion(y)["a"], "y", "h", gives=0.5, CATEGORIES=2
    ),
    mend(
        "no categories. Fill it in",
        lambda h: sample(h=h).proportion("h", missing="drop")["a"],
        [None] * 4,
        T["h"],
        gives=0.5,
    ),
    mend(
        "no count for 'b'. Add them",
        lambda N: sample().mean("y", by="h", population=N)["b"],
        {"a": 4},
        H,
        gives=3,
    ),
    mend(
        "one total for each column",
        lambda f: sample().smooth(f, "y", "x"),
        lambda y: y,
        lambda y, x: y / x,
        gives=1.5,
    ),
    mend("Smooth it", lambda f: sample().smooth(f, "y"), np.floor, lambda y: y, gives=24),
    mend(
        "Use 'a'. 'b'",
        lambda k: sample().total("y", by="h").contrast({k: 1, "a": -1}),
        "z",
        "b",
        gives=12,
    ),
    mend(
        "Estimate again from the sample",
        lambda step: step(sample().total("y", by="h")).difference("b", "a"),
        lambda e: pickle.loads(pickle.dumps(e)),
        lambda e: e,
        gives=12,
    ),
    Case(
        r"Use contrast\(\)",
        lambda: sample().total("y", by="h").covariance,
        (lambda: sample().total("y", by="h").contrast({"b": 1, "a": -1}), 12),
        COVARIANCE=1,
    ),
    Case(
        r"too many values.*Use contrast\(\)",
        lambda: sample().total(["x", "y"]).covariance,
        (lambda: sample().total(["x", "y"]).contrast({"y": 1, "x": -1}), 8),
        REPLICATE_CELLS=4,
    ),
    Case(
        r"covariance: 3.*Use contrast\(\)",
        lambda: lonely("center").total("y", by="x").covariance,
        (lambda: lonely("center").total("y", by="x").contrast({3: 1, 1: -1}), 22),
        COVARIANCE=2,
    ),
    mend(
        "With variance='nonnegative' it is",
        negative,
        "unbiased",
        "nonnegative",
        gives=8,
        warns=True,
    ),
    Case(
        "Use fewer pooled stages with crossing strata, or variance='ultimate_cluster'",
        lambda: crossing(3).total("x"),
        lambda: crossing(0).total("x"),
        lambda: crossing(3).total("x", variance="ultimate_cluster"),
        TERMS=5,
    ),
    Case(
        "Use an approximate variance for the stage, or variance='ultimate_cluster'",
        lambda: linked(sd.Sampford).total("x"),
        lambda: linked(sd.Pareto).total("x"),
        lambda: linked(sd.Sampford).total("x", variance="ultimate_cluster"),
        PAIRS=3,
    ),
]


test_the_message_names_a_remedy, test_the_remedy_works = following(ESTIMATES)


@pytest.mark.parametrize("name", ["total", "mean", "ratio", "median", "standard_deviation"])
def test_a_named_statistic_refuses_the_wrong_number_of_columns(name):
    sample = sd.SRSWOR(3).draw({"y": [1, 2, 4, 8]}, rng=1)
    for columns in ([], ["y"] * 3):
        with pytest.raises(sd.DesignError, match=f"columns?, not {len(columns)}"):
            sample.estimate(name, *columns)
