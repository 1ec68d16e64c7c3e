"""Each refusal of a design or a draw names a remedy, and the remedy works."""

import numpy as np
from remedies import ANSWERS, FOLLOW, Case, F, P, S, U, branches, draw, following, mend, rows

import sampling_designs as sd

UNEVEN = sd.Stratified("h", {"a": sd.Census(unit="c"), "b": sd.Census(unit="id")})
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
]


test_the_message_names_a_remedy, test_the_remedy_works = following(CASES)
