"""Each refusal of `observe` names a remedy, and the remedy works."""

import numpy as np
from remedies import Case, P, S, U, following, mend, rows

import sampling_designs as sd

T = {"h": list("aabb"), "c": [1, 2, 3, 4], "y": [1, 2, 3, 6]}
TWICE = {"c": [1, 1, 2], "y": [1, 1, 4], "hit": [1, 2, 3]}
PAIR = {"pi": [0.5, 0.4], "y": [1, 2]}
JOINT = [[0.5, 0.1], [0.1, 0.4]]
KEPT = {"k": [1, 1, 1, 0], "j": [1, 1, 0, 0]}
NESTED = {"c": [1, 1, 2, 2], "y": [1, 3, 0, 0], "k": [1, 1, 0, 0]}


def read(design, **columns):
    return design.observe(T | columns)


def joint(matrix):
    return sd.Sampford(inclusion="pi", joint=matrix).observe(PAIR)


def rhc(p="p", Q="Q", total=1.0):
    stage = sd.RHC(probability=p, group_probability=Q, population=40)
    return read(stage, p=[0.1] * 4, Q=[total / 4] * 4)


def short_of(stage, total):
    """Five units are stated, and the table has four."""
    columns = {"p": [0.1] * 4, "Q": [0.2] * 4, "pi": [0.5] * 4}
    pattern = r"add >> sd.SRSWOR\(unit='c'\) after it"
    return mend(pattern, lambda d: read(d, **columns), stage, stage >> S(unit="c"), gives=total)


OBSERVING = [
    mend("no rows.*Check it", S(population=8).observe, rows(T, []), T, gives=24),
    Case(
        "needs population=.*If you have only weights, use sd.UltimateCluster",
        lambda: read(S()),
        (lambda: read(S(population=8)), 24),
        (lambda: read(S(population="N"), N=[8] * 4), 24),
        (lambda: read(U(weight="w"), w=[2] * 4), 24),
    ),
    mend(
        "never a sampling fraction", lambda N: read(S(population="N"), N=[N] * 4), 0.5, 8, gives=24
    ),
    Case(
        "Check it, and unit= and strata=",
        lambda: read(S(population=2)),
        (lambda: read(S(population=4)), 12),
        (lambda: read(S(population=2, unit="h")), 12),
        (lambda: read(S(population=2, strata="h")), 12),
    ),
    mend("below the number of units.*Check it", lambda N: read(U(population=N)), 2, 8, gives=24),
    mend(
        "Check n, unit= and strata=",
        read,
        S(2, population=8),
        S(4, population=8),
        S(2, population=4, unit="h"),
        S(2, population=4, strata="h"),
        gives=24,
    ),
    mend(
        "Give probabilities, not weights",
        lambda p: read(sd.Poisson(inclusion="p"), p=[p] * 4),
        2,
        0.5,
        gives=24,
    ),
    mend(
        "needs inclusion=.*Add it",
        lambda p: read(sd.Poisson(inclusion=p), p=[0.5] * 4),
        None,
        "p",
        gives=24,
    ),
    mend("Fill in a number", lambda w: read(U(weight="w"), w=[w, 2, 2, 2]), None, 2, gives=24),
    mend(
        "codes for missing, remove those rows",
        U(weight="w").observe,
        T | {"w": [2, 2, 2, -9]},
        rows(T | {"w": [2] * 4}, range(3)),
        gives=12,
        warns=True,
    ),
    short_of(S(5, unit="c", population=10), 30),
    short_of(sd.SRSWR(5, unit="c", population=10), 30),
    short_of(P(5, unit="c", probability="p"), 30),
    short_of(sd.RHC(5, unit="c", probability="p", group_probability="Q", population=10), 30),
    short_of(sd.Sampford(5, unit="c", inclusion="pi"), 30),
    short_of(sd.Pareto(5, unit="c", inclusion="pi"), 30),
    short_of(sd.Systematic(5, unit="c", population=10), 30),
    mend(
        r"add >> sd.SRSWOR\(strata=\['h'\]\)",
        read,
        S(3, strata="h", population=6),
        S(3, strata="h", population=6) >> S(strata=["h"]),
        gives=36,
    ),
    mend(
        r"add >> sd.SRSWOR\(\)",
        read,
        sd.SRSWR(5, population=10),
        sd.SRSWR(5, population=10) >> S(),
        gives=30,
    ),
    mend(
        "name the column that numbers the hits in draw=",
        lambda d: sd.SRSWR(3, unit="c", population=6, draw=d).observe(TWICE),
        None,
        "hit",
        gives=12,
    ),
    Case(
        "name it in draw=. If not, state n",
        lambda: sd.SRSWR(unit="c", population=6).observe(TWICE),
        (lambda: sd.SRSWR(unit="c", population=6, draw="hit").observe(TWICE), 12),
        (lambda: sd.SRSWR(2, unit="c", population=6).observe(TWICE), 18),
        warns=True,
    ),
    mend(
        "Give both stages a unit=",
        lambda c: read(S(4, unit=c, population=8) >> sd.SRSWR(4, unit=c)).total(
            "y", variance="ultimate_cluster"
        ),
        None,
        "c",
        gives=24,
    ),
    mend(
        "use UltimateCluster alone",
        read,
        U(unit="h", weight="c") >> S(population=4),
        U(unit="h", weight="c"),
        gives=38,
        warns=True,
    ),
    mend(
        "Give that stage selected= too, or give this one population=",
        lambda d: read(d, **KEPT),
        S(4, population=8) >> S(3, selected="k") >> S(population=3),
        S(4, population=8) >> S(3, selected="k") >> S(selected="j"),
        S(4, population=8) >> S(3, selected="k", population=4) >> S(population=3),
    ),
    mend(
        "If that may be false, give it population=",
        lambda N: read(S(3, strata="h", population=6) >> S(population=N)),
        None,
        6,
        gives=36,
        warns=True,
    ),
    Case(
        "Give it population=, or keep the earlier sample in the table and give selected=",
        lambda: read(sd.Poisson(inclusion="p") >> S(), p=[0.5] * 4),
        (lambda: read(sd.Poisson(inclusion="p") >> S(population=8), p=[0.5] * 4), 48),
        (lambda: read(sd.Poisson(inclusion="p") >> S(selected="j"), p=[0.5] * 4, **KEPT), 12),
    ),
    mend(
        "Mend it, or leave it out",
        lambda N: read(S(6, population=12) >> S(population=N)),
        12,
        6,
        None,
        gives=36,
    ),
    mend(
        "Fill it in as true or false",
        lambda k: read(S(4, population=8) >> S(selected="k"), k=[1, 1, 0, k]),
        None,
        0,
        gives=12,
    ),
    mend(
        "Give each unit one value",
        lambda k: (S(2, unit="c", population=4) >> S(unit="c", selected="k")).observe(
            NESTED | {"k": k}
        ),
        [1, 0, 1, 1],
        [1] * 4,
        gives=8,
    ),
    mend("is below n. Check them both", lambda N: read(S(6, population=N) >> S()), 5, 12, gives=36),
    Case(
        "State n as a number, column or mapping, or give stage 2 selected=",
        lambda: read(S(unit="h", population=4) >> sd.Poisson(inclusion="p"), p=[0.5] * 4),
        (lambda: read(S(2, unit="h", population=4) >> sd.Poisson(inclusion="p"), p=[0.5] * 4), 48),
        (
            lambda: read(
                S("n", unit="h", population=4) >> sd.Poisson(inclusion="p"), p=[0.5] * 4, n=[2] * 4
            ),
            48,
        ),
        (
            lambda: read(
                S(unit="h", population=4) >> sd.Poisson(inclusion="p", selected="j"),
                p=[0.5] * 4,
                **KEPT,
            ),
            12,
        ),
    ),
    Case(
        "select some, or draw across cells with pooled=True",
        lambda: (sd.Census(unit="c") >> S(selected="k")).observe(NESTED),
        (lambda: (sd.Census(unit="c") >> S(selected="k")).observe(NESTED | {"k": [1] * 4}), 4),
        (lambda: (sd.Census(unit="c") >> S(selected="k", pooled=True)).observe(NESTED), 8),
    ),
    Case(
        "c=2.*merge the strata",
        lambda: S(selected="k", strata="c").observe(NESTED),
        (lambda: S(selected="k").observe(NESTED), 8),
    ),
    mend("are they swapped", lambda names: rhc(*names), "Qp", "pQ", gives=30),
    mend(
        "should add up to 1.*Check it", lambda total: rhc(total=total), 2, 1, gives=30, warns=True
    ),
    mend("Give one row and column a unit", joint, np.full((3, 3), 0.1), JOINT, gives=7),
    mend(
        "order of appearance, with inclusion on the diagonal",
        joint,
        [[0.4, 0.1], [0.1, 0.5]],
        JOINT,
        gives=7,
    ),
    mend("Check the matrix and its order", joint, [[0.5, 0.45], [0.45, 0.4]], JOINT, gives=7),
    mend("Leave joint= out", joint, JOINT, None, gives=7, JOINT_UNITS=1),
]


test_the_message_names_a_remedy, test_the_remedy_works = following(OBSERVING)
