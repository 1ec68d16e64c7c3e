"""Each refusal of a study or a plan names a remedy, and the remedy works."""

import re

import numpy as np
import pytest
from cases.four_rows import T
from remedies import Case, F, P, S, U, branches, draw, first, following, mend, rows

import sampling_designs as sd

SMALL = rows(F, range(6))
TWO = S(2, unit="c") >> S(2)
POOLED = S(3, unit="c") >> S(4, pooled=True)
COST = sd.Cost(per_unit=(10, 1))


def pilot(design, **columns):
    return draw(design, **columns).plan("x").total


def simulated(design, frame=F):
    return design.simulate(frame, "y", replicates=5, rng=1).values.mean()


def compared(design):
    return sd.compare({"it": design}, F, "y", replicates=5, rng=1)["it"].values.mean()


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


test_the_message_names_a_remedy, test_the_remedy_works = following(PLANNING)
