"""The table form that the tests of remedies share."""

import math
import warnings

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
    with warnings.catch_warnings():  # these tables are tiny, so some have a constant y
        warnings.filterwarnings("ignore", "The sample shows no variation")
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
