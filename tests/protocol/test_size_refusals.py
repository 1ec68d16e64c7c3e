"""Each refusal of a size or an allocation names a remedy, and the remedy works."""

from remedies import (
    ANSWERS,
    FOLLOW,
    SPREAD,
    Case,
    F,
    P,
    S,
    allocate,
    by_size,
    draw,
    first,
    following,
    mend,
    rows,
    u,
)

import sampling_designs as sd

CASES = [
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
]


test_the_message_names_a_remedy, test_the_remedy_works = following(CASES)
