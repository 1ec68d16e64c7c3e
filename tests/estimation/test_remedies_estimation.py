"""Remedies for estimates, calibration, replicate weights and planning."""

import pickle
import re

import numpy as np
import pytest
from remedies import (
    ANSWERS,
    Case,
    F,
    P,
    S,
    U,
    branches,
    draw,
    first,
    following,
    mend,
    rows,
)

import sampling_designs as sd

T = {"h": list("aabb"), "g": list("pqpq"), "x": [1, 2, 2, 3], "y": [1, 2, 3, 6]}
GAP = [1, 2, 3, None]
H, G = {"a": 4, "b": 6}, {"p": 5, "q": 5}
RULES = ("collapse", "center", "average", "certainty")
SMALL = rows(F, range(6))
TWO = S(2, unit="c") >> S(2)
POOLED = S(3, unit="c") >> S(4, pooled=True)
COST = sd.Cost(per_unit=(10, 1))


def sample(**columns):
    """Four rows of weight 2."""
    return S(population=8).observe(T | columns)


def lonely(rule=None):
    """Strata b and c have one row each."""
    return S(strata="h", population=4, lonely=rule).observe(T | {"h": list("aabc")})


def single(rule=None):
    return S(population=4, lonely=rule).observe({"y": [3]})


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


def replicated(replicates):
    return replicates.weights.shape[0]


def pilot(design, **columns):
    return draw(design, **columns).plan("x").total


def simulated(design, frame=F):
    return design.simulate(frame, "y", replicates=5, rng=1).values.mean()


def compared(design):
    return sd.compare({"it": design}, F, "y", replicates=5, rng=1)["it"].values.mean()


def enumerated(design, frame):
    return sum(p for p, _ in design.enumerate(frame))


def optimum(cost=COST, design=TWO, **keywords):
    return design.plan(F, "x").optimize(cost, **keywords)


def quoted(call, pattern):
    """The number that a refusal quotes."""
    with pytest.raises(sd.DesignError) as error:
        call()
    return float(re.search(pattern, str(error.value))[1].replace(",", ""))


def at_the_quoted_budget(cost):
    return optimum(cost, budget=quoted(lambda: optimum(cost, budget=1), r"costs (\S+)\. ")).cost


def follow_up(m):
    frame = {"c": np.arange(400) // 40, "y": np.arange(400) % 7, "r": np.arange(400) % 2 == 0}
    plan = (S(2, unit="c") >> S(4) >> sd.HansenHurwitz("r", k=2)).plan(frame, "y")
    cost = sd.Cost(per_unit=(1, 1, 5))
    return plan.optimize(cost, budget=400, minimum=(2, m, 0.5), maximum=(10, m, 0.5)).variance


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

LONELY = [
    mend(
        "Give the stage lonely= one of",
        lambda rule: lonely(rule).total("y"),
        None,
        *RULES,
        gives=42,
        warns=True,
    ),
    Case(
        r"merge chosen strata, with sample.merge_strata\(\[...\]\)",
        lambda: lonely().total("y"),
        (lambda: lonely().merge_strata(["b", "c"]), 42),
        warns=True,
    ),
    Case(
        "in a cell, so.*lonely='certainty'",
        lambda: single().total("y"),
        (lambda: single("certainty"), 12),
        warns=True,
    ),
    mend(
        "try lonely='certainty'",
        lambda rule: single(rule).total("y"),
        "center",
        "certainty",
        gives=12,
        warns=True,
    ),
    mend(
        "Use lonely='center' or 'collapse'",
        lambda rule: lonely(rule).total("y", by="h")["b"],
        "average",
        "center",
        "collapse",
        gives=12,
        warns=True,
    ),
    Case(
        "give its stage lonely=",
        lambda: draw(S(2, unit="c") >> S(1)).merge_strata([1, 2]),
        (lambda: draw(S(2, unit="c") >> S(1, lonely="collapse")), 12),
    ),
    mend(
        "Put it in one group",
        lambda groups: lonely().merge_strata(*groups),
        [["a", "b"], ["b", "c"]],
        [["a", "b", "c"]],
        gives=42,
    ),
    mend("It has 'a'. 'b'. 'c'", lambda h: lonely().merge_strata(["b", h]), "z", "c", gives=42),
]

CALIBRATION = [
    mend(
        "Leave that out",
        lambda more: sample(z=[0] * 4).calibrate({"h": H} | more),
        {"z": 5},
        {},
        gives=33,
    ),
    mend(
        "Drop one of them",
        lambda names: sample(z=T["x"]).calibrate(dict(zip(names, (16, 17), strict=False))),
        "xz",
        "x",
        "z",
        gives=24,
    ),
    Case(
        "Widen the bounds, merge small cells, or check the totals",
        lambda: sample().calibrate({"h": {"a": 2, "b": 6}}, bounds=(0.8, 1.2)),
        (lambda: sample().calibrate({"h": {"a": 2, "b": 6}}, bounds=(0.4, 2)), 30),
        (lambda: sample(h=["ab"] * 4).calibrate({"h": {"ab": 8}}, bounds=(0.8, 1.2)), 24),
        (lambda: sample().calibrate({"h": {"a": 4, "b": 4}}, bounds=(0.8, 1.2)), 24),
    ),
    mend(
        "no positive count.*Add them",
        lambda N: sample().poststratify("h", N),
        {"a": 4},
        H,
        gives=33,
    ),
    Case(
        "Merge each with a neighbour",
        lambda: sample().poststratify("h", {"a": 4, "b": 5, "c": 1}),
        (lambda: sample(h=["a", "a", "bc", "bc"]).poststratify("h", {"a": 4, "bc": 6}), 33),
    ),
    mend(
        "Scale them to one population",
        lambda g: sample().rake({"h": H, "g": g}),
        {"p": 1, "q": 1},
        G,
        gives=33,
    ),
    mend(
        "missing or infinite.*Fill it in",
        lambda x: sample(x=x).calibrate({"x": 16}),
        GAP,
        T["x"],
        gives=24,
    ),
    Case(
        "4, and the limit is 3. Merge cells, or give crossed",
        lambda: sample().poststratify(["h", "g"], {(h, g): 2 for h in H for g in G}),
        (lambda: sample().poststratify("h", H), 33),
        (lambda: sample().rake({"h": H, "g": G}), 33),
        CONSTRAINTS=3,
    ),
    Case(
        "3, and the limit is 2. Merge cells, or give crossed",
        lambda: sample().calibrate({"h": H, "g": G}),
        (lambda: sample().poststratify("h", H), 33),
        CONSTRAINTS=2,
    ),
]

REPLICATES = [
    mend(
        r"Ask for fewer, as in replicate_weights\('fay'",
        lambda count: sample().replicate_weights("fay", count, rng=1).weights.shape,
        None,
        2,
        gives=(4, 2),
        REPLICATE_CELLS=200,
    ),
    mend(
        "'brr' needs exactly two units.*Use method='jackknife'",
        lambda method: replicated(draw(S(3)).replicate_weights(method)),
        "brr",
        "jackknife",
        gives=3,
    ),
    Case(
        r"needs at least two units.*Use method='fay' with a lonely= rule, or call merge_strata",
        lambda: lonely().replicate_weights("jackknife"),
        (lambda: replicated(lonely("center").replicate_weights("fay")), 4),
        (lambda: replicated(lonely().merge_strata(["b", "c"]).replicate_weights("jackknife")), 4),
    ),
    mend(
        "Use variance='nonnegative', and a lonely= other than 'center'",
        lambda rule: replicated(lonely(rule).replicate_weights(variance="nonnegative")),
        "center",
        "collapse",
        "average",
        "certainty",
        gives=4,
        BLOCK=3,
    ),
    mend(
        "cannot be estimated.*lonely= one of",
        lambda rule: replicated(lonely(rule).replicate_weights()),
        None,
        *RULES,
        gives=4,
    ),
]

PLANNING = [
    Case(
        r"Use a smaller frame, or design.simulate\(\)",
        lambda: S(2).enumerate(F),
        (lambda: len(S(2).enumerate(SMALL)), 15),
        (lambda: simulated(S(2)), 12),
        (lambda: S(2).moments(F, "x").variance, 144 * (1 - 2 / 12) * 13 / 2),
        SAMPLES=20,
    ),
    Case(
        r"possible samples.*design.simulate\(\)",
        lambda: POOLED.enumerate(F),
        (lambda: simulated(POOLED), 12),
        SAMPLES=20,
    ),
    Case(
        "Study each branch on its own rows, or use strata=",
        lambda: branches("ab").moments(F, "x"),
        (lambda: S(2).moments(SMALL, "x").variance, 42),
        (lambda: S(2, strata="h").moments(F, "x").variance, 84),
        BRANCHED_ROWS=12,
    ),
    mend(
        "Fill them in, or remove those rows",
        lambda f: S(2).moments(f, "x").expectation,
        F | {"x": first(None)},
        F | {"x": first(0)},
        rows(F, range(1, 12)),
        gives=77,
    ),
    mend(
        "Use fewer",
        lambda R: len(S(2).simulate(F, "x", replicates=R, rng=1).values),
        6,
        5,
        gives=5,
        REPLICATES=5,
    ),
    Case(
        "Check y and unit=",
        lambda: sd.intraclass_correlation(F, "y", unit="id"),
        (lambda: sd.intraclass_correlation(F, "c", unit="h"), 57 / 75),
    ),
    mend(
        "Add a stage that samples",
        lambda d: d.plan(F, "x").total,
        sd.Census(unit="c"),
        sd.Census(unit="c") >> S(2),
        gives=78,
    ),
    Case(
        r"some rows only. Plan from a frame, or from sd.Assumed",
        lambda: draw(branches("ab")).plan("x"),
        (lambda: branches("ab").plan(F, "x").variance(2, 2), 84),
        (lambda: S().plan(sd.Assumed(mean=1, sd=2)).variance(4), 1),
    ),
    Case(
        r"pool.*with moments\(\), which simulates it, or with sd.compare\(\)",
        lambda: POOLED.plan(F, "x"),
        (lambda: POOLED.moments(F, "y").expectation, 12),
        (lambda: compared(POOLED), 12),
    ),
    Case(
        r"UltimateCluster.*the stages that drew it",
        lambda: U(weight="x").observe(F).plan("y"),
        lambda: S(population=20).observe(F).plan("x").variance(4),
    ),
    mend("Take at least two units from every cell", lambda m: pilot(S(2, unit="c") >> S(m)), 1, 2),
    Case(
        r"Pilot with sd.RHC or sd.PPSWR, or compare sizes on a frame with moments\(\)",
        lambda: pilot(sd.Sampford(4, size="x"), x=first(99)),
        (lambda: pilot(sd.RHC(4, size="x"), x=first(99)), 176),
        (lambda: pilot(P(4, size="x"), x=first(99)), 176),
        (lambda: sd.Sampford(4, size="x").moments(F | {"x": first(99)}, "x").expectation, 176),
    ),
    mend(
        "the pilot needs population=",
        lambda N: (
            P(fraction=0.5, probability="p", population=N)
            .observe(T | {"p": [0.125] * 4})
            .plan("y")
            .total
        ),
        None,
        8,
        gives=24,
    ),
    mend(
        "It can take from . to 4",
        lambda n: optimum(budget=99, minimum=(n, 2)).sizes,
        5,
        4,
        gives=(4, 3),
    ),
    Case(
        "Give it a cost, or maximum=",
        lambda: optimum(sd.Cost(per_unit=(10, 0)), S(2, unit="c") >> sd.SRSWR(2), budget=40),
        lambda: optimum(COST, S(2, unit="c") >> sd.SRSWR(2), budget=40).variance,
        (
            lambda: (
                optimum(
                    sd.Cost(per_unit=(10, 0)),
                    S(2, unit="c") >> sd.SRSWR(2),
                    budget=40,
                    maximum=(4, 5),
                ).sizes
            ),
            (4, 5),
        ),
    ),
    Case(
        "Raise the budget to at least that",
        lambda: optimum(budget=1),
        lambda: at_the_quoted_budget(COST),
        lambda: at_the_quoted_budget(sd.Cost(per_unit=(10, 1), travel=100.0002)),
    ),
    mend("take more units in fewer cells", follow_up, 4, 40, warns=True),
]

test_the_message_names_a_remedy, test_the_remedy_works = following(
    ESTIMATES + LONELY + CALIBRATION + REPLICATES + PLANNING
)
