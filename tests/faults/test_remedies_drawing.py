"""Remedies for a design or a draw, and the table form that all the tests of remedies share."""

import math

import numpy as np
import pytest
from support import close, refused, warned

import sampling_designs as sd
from sampling_designs import limits

S, U, P = sd.SRSWOR, sd.UltimateCluster, sd.PPSWR

# Two strata, each with two clusters of three rows. y adds up to 12, and x to 78.
F = {
    "h": list("aaaaaabbbbbb"),
    "c": [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4],
    "id": list(range(12)),
    "x": list(range(1, 13)),
    "y": [1] * 12,
}


class Case:
    """A message, the call that gets it, and each remedy as (call, expected figure).

    A remedy with no figure need only give a finite one. Capital keywords lower a limit.
    """

    def __init__(self, pattern, call, *remedies, warns=False, **lowered):
        self.pattern, self.call, self.remedies = pattern, call, remedies
        self.warns, self.lowered = warns, lowered

    def lower_limits(self, monkeypatch):
        for name, limit in self.lowered.items():
            monkeypatch.setattr(limits, name, limit)


def figure(result):
    """A sample stands for its total of y, and an estimate for its value."""
    result = result.total("y") if isinstance(result, sd.Sample) else result
    if isinstance(result, sd.Estimate):
        assert math.isfinite(result.se)
        return result.value
    return result


def following(cases):
    """Two tests: that each message is given, and that each of its remedies works."""

    @pytest.mark.parametrize("case", cases, ids=[case.pattern for case in cases])
    def named(case, monkeypatch):
        case.lower_limits(monkeypatch)
        with (warned if case.warns else refused)(case.pattern):
            case.call()

    remedies = []
    for case in cases:
        for k, remedy in enumerate(case.remedies, 1):
            call, expected = remedy if isinstance(remedy, tuple) else (remedy, None)
            remedies.append(pytest.param(case, call, expected, id=f"{case.pattern}-{k}"))

    @pytest.mark.parametrize(("case", "call", "expected"), remedies)
    def works(case, call, expected, monkeypatch):
        case.lower_limits(monkeypatch)
        found = figure(call())
        if expected is None:
            assert math.isfinite(found)
        else:
            assert found == (close(expected) if isinstance(expected, int | float) else expected)

    return named, works


def mend(pattern, call, bad, *good, gives=None, **keywords):
    """A case whose remedies each change the one argument of the call."""
    remedies = [(lambda value=value: call(value), gives) for value in good]
    return Case(pattern, lambda: call(bad), *remedies, **keywords)


def rows(table, kept):
    return {name: [values[k] for k in kept] for name, values in table.items()}


def draw(design, **columns):
    return design.draw(F | columns, rng=1)


def first(value, name="x"):
    return [value, *F[name][1:]]


def by_size(x, n=2):
    return draw(P(n, size="x"), x=x, y=x)


def branches(labels):
    return sd.Stratified("h", dict.fromkeys(labels, S(2)))


def allocate(total=6, **keywords):
    return draw(S(sd.Allocation(total, **keywords), strata="h"))


def replay(numbers, **keywords):
    return draw(P(2, size="x", numbers=numbers, **keywords), y=F["x"])


def two_prns(second):
    return draw(sd.Pareto(8, size="y", prn="u") >> sd.Pareto(4, size="y", prn=second), u=u, v=v)


u, v = np.random.default_rng(0).random((2, 12))
SPREAD = [1] * 6 + [2] * 6
FOLLOW = sd.HansenHurwitz("r", k=2)
ANSWERS = [True, False] * 6
UNEVEN = sd.Stratified("h", {"a": sd.Census(unit="c"), "b": sd.Census(unit="id")})
SHARED = {"c": np.arange(200) // 20, "u": np.repeat(u[:10], 20), "y": np.ones(200)}

CASES = [
    mend("is a class. Call it", lambda s: draw(S(2, unit="c") >> s), S, S(2), gives=12),
    Case(r"design.draw\(frame, rng=1\)", lambda: S(2).draw(), (lambda: draw(S(2)), 12)),
    Case("Name it: rng=1", lambda: S(2).draw(F, 1), (lambda: draw(S(2)), 12)),
    mend(
        "from 0 up, or a NumPy Generator",
        lambda r: S(2).draw(F, rng=r),
        -1,
        None,
        0,
        np.random.default_rng(1),
        gives=12,
    ),
    Case("Write strata=", lambda: S(2, stratum="h"), (lambda: len(draw(S(2, strata="h"))), 4)),
    Case("The seed goes to the draw", lambda: S(2, seed=1), (lambda: draw(S(2)), 12)),
    Case(
        r"use sd.UltimateCluster\(weight=...\).observe",
        lambda: S(weights="x"),
        (lambda: U(weight="x").observe(F), 78),
    ),
    Case(
        "Give the stage strata=",
        lambda: S(2).draw(F, strata="h", rng=1),
        (lambda: len(draw(S(2, strata="h"))), 4),
    ),
    Case(
        "Give the stage size=",
        lambda: sd.Poisson(12).draw(F, size="x", rng=1),
        (lambda: draw(sd.Poisson(12, size="x")), 12),
    ),
    mend(
        "needs n, or fraction=, to draw",
        lambda s: len(draw(s)),
        S(),
        S(3),
        S(fraction=0.25),
        gives=3,
    ),
    mend(
        "needs size=.*Add it to the stage",
        lambda s: draw(s, y=F["x"]),
        P(2),
        P(2, size="x"),
        gives=78,
    ),
    mend("Give it one row a unit", lambda f: S(2).draw(f, rng=1), rows(F, []), F, gives=12),
    mend(
        r"Lower n, check unit=, or use sd.Census\(\)",
        draw,
        S(5, unit="c"),
        S(2, unit="c"),
        S(5, unit="id"),
        sd.Census(unit="c"),
        gives=12,
    ),
    Case(
        r"Use observe\(\), or draw with another stage",
        lambda: draw(U(2)),
        (lambda: U(2, unit="h").observe(F), 12),
        (lambda: draw(S(2)), 12),
    ),
    # The shape of a design
    mend("no design for these labels.*Add them", lambda x: draw(branches(x)), "a", "ab", gives=12),
    Case(
        "Remove that branch, or supply its rows",
        lambda: draw(branches("abc")),
        (lambda: draw(branches("ab")), 12),
        (lambda: draw(branches("abc"), h=list("abc") * 4), 12),
    ),
    mend(
        "Give all the rows of a unit the same value",
        lambda g: draw(S(4, unit="c") >> S(2, unit="c", strata="g"), g=g),
        [0, 1] * 6,
        F["h"],
        gives=12,
    ),
    mend(
        r"Put one before it, or sd.Census\(\)",
        lambda d: draw(d, r=ANSWERS),
        FOLLOW,
        S(8) >> FOLLOW,
        sd.Census() >> FOLLOW,
        gives=12,
    ),
    mend(
        "Put it in each one",
        lambda d: draw(d, r=[True] * 3 + [False] * 9),
        UNEVEN >> FOLLOW,
        sd.Stratified(
            "h", {"a": sd.Census(unit="c") >> FOLLOW, "b": sd.Census(unit="id") >> FOLLOW}
        ),
        gives=12,
    ),
    mend(
        "Give that stage a unit=, or reorder the stages",
        draw,
        S(2) >> S(2, unit="c"),
        S(2, unit="h") >> S(2, unit="c"),
        S(2, unit="c") >> S(2),
        gives=12,
    ),
    mend(
        "Use strata= in place of many branches",
        lambda make: draw(make()),
        lambda: branches("ab"),
        lambda: S(2, strata="h"),
        gives=12,
        STAGES=1,
    ),
    mend(
        "Shorten it",
        lambda make: draw(make()),
        lambda: S(9) >> S(7) >> S(5),
        lambda: S(9) >> S(5),
        gives=12,
        DEPTH=2,
    ),
    # Sizes of units
    Case(
        "give it a positive size, or remove it",
        lambda: by_size(first(0)),
        (lambda: by_size(first(1)), 78),
        (lambda: P(2, size="x").draw(rows(F, range(1, 12)), rng=1).total("x"), 77),
    ),
    mend(
        "above 1e200.*Rescale it", lambda k: draw(P(2, size="x"), x=[k] * 12), 1e201, 1.0, gives=12
    ),
    Case(
        "Cap the largest sizes",
        lambda: by_size([1e150] + [1e-160] * 11),
        (lambda: draw(P(2, size="x"), x=[1e-160] * 12), 12),
    ),
    Case(
        "Raise n, or put them in a stratum of their own",
        lambda: draw(sd.Sampford(2, size="x"), x=[1e20] * 2 + [1] * 10),
        (lambda: draw(sd.Sampford(4, size="x"), x=[1e20] * 2 + [1] * 10), 12),
        (
            lambda: draw(
                sd.Sampford(2, size="x", strata="big"),
                x=[1e20] * 2 + [1] * 10,
                big=[1] * 2 + [0] * 10,
            ),
            12,
        ),
    ),
    mend("missing or infinite.*Fill in a number", by_size, first(None), first(1), gives=78),
    mend(
        r"Give each unit one value; as a size, sd.Sum\('x'\)",
        lambda size: draw(P(2, unit="c", size=size)),
        "x",
        "c",
        sd.Sum("x"),
    ),
    Case(
        "HansenHurwitz.*Fill it in as true or false",
        lambda: draw(sd.Census() >> FOLLOW, r=[None, *ANSWERS[1:]]),
        (lambda: draw(sd.Census() >> FOLLOW, r=ANSWERS), 12),
    ),
    # Sizes of samples
    Case(
        "Give each cell one value, or add the column that tells them apart to strata=",
        lambda: draw(S("n"), n=[2] * 6 + [3] * 6),
        (lambda: len(draw(S("n"), n=[2] * 12)), 2),
        (lambda: len(draw(S("n", strata="h"), n=[2] * 6 + [3] * 6)), 5),
    ),
    mend(
        "must give n as a positive whole number",
        lambda n: len(draw(S("n"), n=[n] * 12)),
        0,
        3,
        gives=3,
    ),
    mend("Add strata=", lambda by: len(draw(S({"a": 2, "b": 3}, strata=by))), (), "h", gives=5),
    mend(
        "no entry.*Add them",
        lambda n: len(draw(S(n, strata="h"))),
        {"a": 2},
        {"a": 2, "b": 3},
        gives=5,
    ),
    mend(
        "Remove them",
        lambda n: len(draw(S(n, strata="h"))),
        {"a": 2, "b": 3, "z": 2},
        {"a": 2, "b": 3},
        gives=5,
    ),
    mend(
        "Give it a column of labels, then a column of values",
        lambda n: len(draw(S(n, strata="h"))),
        [{"n": 2}, {"n": 3}],
        [{"h": "a", "n": 2}, {"h": "b", "n": 3}],
        gives=5,
    ),
    mend(
        "Give one a label",
        lambda h: len(draw(S([{"h": x, "n": 2} for x in h], strata="h"))),
        "aab",
        "ab",
        gives=4,
    ),
    Case(
        "Raise the total, or merge strata",
        lambda: draw(S(sd.Proportional(3), strata="c")),
        (lambda: len(draw(S(sd.Proportional(4), strata="c"))), 4),
        (lambda: len(draw(S(sd.Proportional(3), strata="h"))), 3),
    ),
    mend(
        r"Lower the total, or use sd.Census\(\)",
        lambda s: len(draw(s)),
        S(sd.Proportional(13), strata="h"),
        S(sd.Proportional(12), strata="h"),
        sd.Census(),
        gives=12,
    ),
    mend(
        "above 1e100.*Rescale it",
        lambda k: draw(S(sd.Neyman(6, "x"), strata="h"), x=k * u),
        1e110,
        1,
        gives=12,
    ),
    mend(
        r"use sd.Allocation\(6, spread='s'\)",
        lambda n: draw(S(n, strata="h"), s=SPREAD)["h"].tolist(),
        sd.Neyman(6, "s"),
        sd.Allocation(6, spread="s"),
        gives=list("aabbbb"),
    ),
    Case(
        r"use sd.Allocation\(3, spread='s', minimum=1",
        lambda: draw(S(sd.Neyman(3, "s"), strata="h"), s=SPREAD),
        (lambda: len(draw(S(sd.Allocation(3, spread="s", minimum=1), strata="h"), s=SPREAD)), 3),
    ),
    mend(
        "out of range.*Mend it",
        lambda k: draw(S(sd.Allocation(6, cost="k"), strata="h"), k=[k] * 12),
        0,
        1,
        gives=12,
    ),
    mend(
        "adds up to less than 0.*Mend it",
        lambda x: draw(S(sd.Allocation(6, size="x"), strata="h"), x=first(x)),
        -99,
        1,
        gives=12,
    ),
    mend(
        "Mend one of them",
        lambda b: allocate(minimum={"a": b[0], "b": 2}, maximum=b[1]),
        (4, 3),
        (3, 3),
        (4, 4),
        gives=12,
    ),
    Case(
        "Change the total, or minimum= and maximum=",
        lambda: allocate(3),
        (lambda: len(allocate(4)), 4),
        (lambda: len(allocate(3, minimum=1)), 3),
    ),
    Case(
        "units to draw.*Lower n, or draw the strata separately",
        lambda: draw(S(4, strata="h")),
        (lambda: draw(S(3, strata="h")), 12),
        (lambda: S(4, strata="h").draw(rows(F, range(6)), rng=1), 6),
        ROWS=6,
    ),
    Case(
        "rows to draw.*Lower n, or draw the strata separately",
        lambda: draw(sd.SRSWR(3, unit="c", strata="h")),
        (lambda: draw(sd.SRSWR(2, unit="c", strata="h")), 12),
        (lambda: sd.SRSWR(3, unit="c", strata="h").draw(rows(F, range(6)), rng=1), 6),
        ROWS=12,
    ),
    # Particular stages
    mend(
        "Use method='cumulative'",
        lambda m: len(P(10**5, size="x", method=m).draw({"x": [1e9] + [1] * 2000})),
        "lahiri",
        "cumulative",
        gives=10**5,
    ),
    Case(
        "Remove it, or the strata",
        lambda: replay([1, 78], strata="h"),
        (lambda: replay(None, strata="h"), 78),
        (lambda: replay([1, 78])["x"].tolist(), [1, 12]),
    ),
    mend("needs 2 numbers above 0 and up to 78", replay, [1, 79], [1, 78], gives=78),
    mend(
        "needs pairs of a unit from 1 to 12",
        lambda k: replay([(1, 1), (k, 1)], method="lahiri"),
        13,
        12,
        gives=78,
    ),
    mend(
        "Add more",
        lambda more: replay([(1, 1), (2, 9), *more], method="lahiri"),
        [],
        [(3, 2)],
        gives=78,
    ),
    mend(
        "add up to the cell's units, or leave it out",
        lambda g: draw(sd.RHC(2, size="x", groups=g), y=F["x"]),
        [5, 5],
        [5, 7],
        None,
        gives=78,
    ),
    mend(
        "Give uniform random numbers",
        lambda x: draw(sd.Pareto(4, size="y", prn="u"), u=x),
        F["x"],
        u,
        gives=12,
    ),
    mend(
        "its own column of independent numbers, or leave prn= out",
        two_prns,
        "u",
        "v",
        None,
        gives=12,
    ),
    Case(
        "hit a unit twice.*Leave prn= out, or draw the earlier stage without",
        lambda: draw(sd.SRSWR(2, unit="c") >> sd.Pareto(2, size="y", prn="u"), u=u),
        lambda: draw(S(2, unit="c") >> sd.Pareto(2, size="y", prn="v"), v=v),
        (lambda: draw(sd.SRSWR(2, unit="c") >> sd.Pareto(2, size="y")), 12),
    ),
    Case(
        "its own, or name in unit= the level",
        lambda: sd.Pareto(4, size="y", prn="u").draw(SHARED, rng=1),
        (
            lambda: sd.Pareto(4, size="y", prn="u").draw(
                SHARED | {"u": np.random.default_rng(1).random(200)}, rng=1
            ),
            200,
        ),
        (lambda: sd.Pareto(4, size="y", prn="u", unit="c").draw(SHARED, rng=1), 200),
    ),
    mend(
        "units in a cell.*Use more strata, or sd.Pareto",
        draw,
        sd.Sampford(4, size="y"),
        sd.Sampford(2, size="y", strata="h"),
        sd.Pareto(4, size="y"),
        gives=12,
        JOINT_UNITS=3,
    ),
    mend(
        "pairs of units.*Use more strata, or sd.Pareto",
        draw,
        sd.Sampford(4, size="y"),
        sd.Sampford(2, size="y", strata="h"),
        sd.Pareto(4, size="y"),
        gives=12,
        PAIRS=5,
    ),
]

test_the_message_names_a_remedy, test_the_remedy_works = following(CASES)
