"""Each refusal of a particular scheme names a remedy, and the remedy works."""

import numpy as np
from remedies import Case, F, P, S, draw, following, mend, replay, two_prns, u, v

import sampling_designs as sd

SHARED = {"c": np.arange(200) // 20, "u": np.repeat(u[:10], 20), "y": np.ones(200)}
CASES = [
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
